"""The cost of a private call, beside Kamailio's, with SIPp on both sides."""

import contextlib
import csv
import socket
import time
from pathlib import Path

import servers
from measure import BUILDS, HERE, LOAD_CORE, Figures, cpu_seconds, pss_megabytes, report, running
from measure import scratch_folder, steadily, verdict

RATE = 1000
LOW_RATE = 200
TURNS_A_SECOND = 4  # with longer pauses a server would close its idle ports, and open them again
WARM_UP_SECONDS = 1


def sipp(scenario: str, address: servers.Address) -> list[str]:
    media_port, control_port = 10 * address[1] - 44000, address[1] + 3000
    return [
        *("sipp", "-sf", str(HERE / scenario), "-i", address[0], "-p", str(address[1])),
        *("-mp", str(media_port), "-buff_size", "4194304", "-nostdin"),
        *("-ci", address[0], "-cp", str(control_port)),
    ]


class Load:
    """A SIPp on each side of one server. The caller starts at no calls a second."""

    def __init__(
        self, stack: contextlib.ExitStack, pid: int, place: servers.Place, rate: int = RATE
    ) -> None:
        self.pid, self.rate, self.folder = pid, rate, scratch_folder(stack)
        self.server, self.control = place.server[0], (place.caller[0], place.caller[1] + 3000)
        caller = sipp("caller.xml", place.caller) + ["%s:%d" % place.server]
        caller += "-r 0 -l 100000 -trace_stat -stf caller.csv".split()
        callee = sipp("callee.xml", place.callee)
        stack.enter_context(running(callee, self.folder, "callee", LOAD_CORE))
        self.caller = stack.enter_context(running(caller, self.folder, "caller", LOAD_CORE))
        servers.await_listening(self.folder / "caller.log", self.control)

    def tell(self, keys: str) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.sendto(keys.encode(), self.control)

    def call_for(self, seconds: float) -> None:
        self.tell(f"cset rate {self.rate}")
        time.sleep(seconds)
        self.tell("cset rate 0")

    def finish(self) -> int:
        """Returns how many calls were made. A call that fails makes the round void."""
        self.tell("q")
        self.caller.wait(60)
        with open(self.folder / "caller.csv") as file:
            last = list(csv.DictReader(file, delimiter=";"))[-1]
        if failed := int(last["TotalCallCreated"]) - int(last["SuccessfulCall(C)"]):
            raise TimeoutError(f"{failed} calls to {self.server} failed")
        return int(last["TotalCallCreated"])


def ours(stack: contextlib.ExitStack, place: servers.Place, build: Path, rate: int = RATE) -> Load:
    """Kamailio sheds no calls when the machine stalls, and so neither does this."""
    pid = stack.enter_context(
        servers.mcpttd(scratch_folder(stack), "max_lag_ms 5000\n", place, build)
    )
    return Load(stack, pid, place, rate)


def theirs(stack: contextlib.ExitStack) -> Load:
    pid = stack.enter_context(servers.kamailio(scratch_folder(stack)))
    return Load(stack, pid, servers.PLACES[0])


def take_turns(loads: list[Load], seconds: int) -> list[float]:
    """In turns, so that all see the same machine. Returns each one's us for a call."""
    for load in loads * WARM_UP_SECONDS * TURNS_A_SECOND:
        load.call_for(1 / TURNS_A_SECOND)
    time.sleep(1)
    before = [cpu_seconds(load.pid) for load in loads]
    for load in loads * seconds * TURNS_A_SECOND:
        load.call_for(1 / TURNS_A_SECOND)
    share = seconds / (seconds + WARM_UP_SECONDS)
    calls = [load.finish() * share for load in loads]
    return [(cpu_seconds(each.pid) - at) * 1e6 / n for each, at, n in zip(loads, before, calls)]


def cpu(seconds: int) -> Figures:
    with contextlib.ExitStack() as stack:
        loads = [theirs(stack), ours(stack, servers.PLACES[1], BUILDS[0], LOW_RATE)]
        loads += [ours(stack, *each) for each in zip(servers.PLACES[2:], BUILDS)]
        their_cost, slowly, cost, *earlier = take_turns(loads, seconds)
    return {
        "mcpttd, CPU per call, us": cost,
        "Kamailio, CPU per call, us": their_cost,
        "mcpttd / Kamailio": cost / their_cost,
        f"{RATE}/s / {LOW_RATE}/s": cost / slowly,
        **{"mcpttd / the other build": cost / each for each in earlier},
    }


def megabytes_under(load: Load, seconds: int) -> float:
    load.call_for(seconds)
    size = pss_megabytes(load.pid)
    load.finish()
    return size


def memory(seconds: int) -> Figures:
    with contextlib.ExitStack() as stack:
        size = megabytes_under(ours(stack, servers.PLACES[0], BUILDS[0]), seconds)
    with contextlib.ExitStack() as stack:
        their_size = megabytes_under(theirs(stack), seconds)
    return {"mcpttd, MB": size, "Kamailio, MB": their_size, "mcpttd / Kamailio": size / their_size}


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"Private calls: {rounds} interleaved rounds of {seconds} s", flush=True)
    median = report([steadily(lambda: cpu(seconds)) for _ in range(rounds)])
    return all(
        [
            verdict("CPU at most 0.8 times Kamailio's", median["mcpttd / Kamailio"] <= 0.8),
            verdict(
                "CPU per call does not grow with load", median[f"{RATE}/s / {LOW_RATE}/s"] <= 1
            ),
        ]
    )


def benchmark_memory(rounds: int, seconds: int) -> bool:
    print(f"\nMemory (PSS) after {seconds} s at {RATE} calls/s: {rounds} rounds", flush=True)
    median = report([steadily(lambda: memory(seconds)) for _ in range(rounds)])
    return verdict("at most 0.25 times Kamailio's", median["mcpttd / Kamailio"] <= 0.25)
