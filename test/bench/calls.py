"""The cost of a private call, beside Kamailio's, with SIPp on both sides."""

import csv
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import servers
from measure import HERE, LOAD_CORE, cpu_seconds, pss_megabytes, running, spread, verdict

RATE = 1000
LOW_RATE = 200


@dataclass
class Result:
    cpu_us: float
    pss_mb: float
    failed: int


def sipp(scenario: str, address: tuple[str, int], media_port: int) -> list[str]:
    return [
        *("sipp", "-sf", str(HERE / scenario), "-i", address[0], "-p", str(address[1])),
        *("-mp", str(media_port), "-buff_size", "4194304", "-nostdin"),
    ]


def run(server: Callable[[Path], AbstractContextManager[int]], rate: int, seconds: int) -> Result:
    calls = rate * seconds
    load = [
        *sipp("caller.xml", servers.CALLER, 6000),
        *("-r", str(rate), "-m", str(calls), "-l", str(calls), "-timeout", str(seconds + 40)),
        *("-trace_stat", "-stf", "caller.csv", "%s:%d" % servers.SERVER),
    ]
    with tempfile.TemporaryDirectory() as name, server(folder := Path(name)) as pid:
        with running(sipp("callee.xml", servers.CALLEE, 6010), folder, "callee", LOAD_CORE):
            time.sleep(0.5)
            before = cpu_seconds(pid)
            with running(load, folder, "caller", LOAD_CORE) as caller:
                time.sleep(seconds)
                pss_mb = pss_megabytes(pid)
                caller.wait()
            cpu_us = (cpu_seconds(pid) - before) / calls * 1e6
        with open(folder / "caller.csv") as file:
            last = list(csv.DictReader(file, delimiter=";"))[-1]
    return Result(cpu_us, pss_mb, calls - int(last["SuccessfulCall(C)"]))


def report(name: str, results: list[Result]) -> None:
    cpu = spread([result.cpu_us for result in results])
    memory = spread([result.pss_mb for result in results], 1)
    print(f"{name:<24}{cpu:<22}{memory:<24}{sum(result.failed for result in results)}")


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"Private calls: {rounds} interleaved rounds of {seconds} s", flush=True)
    ours, theirs, ours_slowly = [], [], []
    for _ in range(rounds):
        ours.append(run(servers.mcpttd, RATE, seconds))
        theirs.append(run(servers.kamailio, RATE, seconds))
        ours_slowly.append(run(servers.mcpttd, LOW_RATE, seconds // 4))

    print(f"{'':<24}{'CPU per call, us':<22}{'memory (PSS), MB':<24}failed calls")
    report(f"mcpttd, {RATE}/s", ours)
    report(f"Kamailio, {RATE}/s", theirs)
    report(f"mcpttd, {LOW_RATE}/s", ours_slowly)
    cpu = [a.cpu_us / b.cpu_us for a, b in zip(ours, theirs)]
    memory = [a.pss_mb / b.pss_mb for a, b in zip(ours, theirs)]
    growth = [a.cpu_us / b.cpu_us for a, b in zip(ours, ours_slowly)]
    print(f"{'mcpttd / Kamailio':<24}{spread(cpu, 2):<22}{spread(memory, 2)}")
    print(f"{f'{RATE}/s / {LOW_RATE}/s':<24}{spread(growth, 2)}")
    return all(
        [
            verdict("no call fails", not any(result.failed for result in ours + ours_slowly)),
            verdict("CPU at most 0.8 times Kamailio's", statistics.median(cpu) <= 0.8),
            verdict("memory at most 0.25 times Kamailio's", statistics.median(memory) <= 0.25),
            verdict("CPU per call does not grow with load", statistics.median(growth) <= 1),
        ]
    )
