"""Group calls of 10, 100 and 1,000: their set-up, and their speech beside a bare sendmmsg loop."""

import contextlib
import re
import socket
import statistics
import time
from pathlib import Path

import servers
from measure import BUILD, SERVER_CORE, Figures, cpu_seconds, running
from measure import scratch_folder, spread, verdict
from parties import GRANTED, RELEASE, REQUEST, Side, add_group, drain, pair, speech, speech_port

SIZES = (10, 100, 1000)
RATIOS_MAX = (1.5, 1.25, 1.25)
PACKETS = 25  # in one burst
BURSTS = 6  # by each of the two, in turns
BARE_PORT = 5062
MEMBERS = servers.USERS[5000 : 5000 + max(SIZES)]


def cost_of_burst(pid: int, caller: Side, port: int, listeners: list[socket.socket]) -> float:
    """Microseconds of CPU for each packet delivered."""
    before = cpu_seconds(pid)
    for _ in range(PACKETS):
        caller.send(caller.speech, speech(), port)
        time.sleep(0.02)
    cpu_us = (cpu_seconds(pid) - before) * 1e6
    delivered = sum(map(drain, listeners))
    if delivered != PACKETS * len(listeners):
        raise SystemExit(f"{delivered} packets of {PACKETS * len(listeners)} were delivered")
    return cpu_us / delivered


def measure(
    folder: Path, pid: int, sides: tuple[Side, Side], group: str, listeners: list[socket.socket]
) -> Figures:
    caller, core = sides
    ports = [str(each.getsockname()[1]) for each in listeners]
    answers = [re.sub(r"audio \d+", f"audio {port}", core.sdp) for port in ports]
    before, start = cpu_seconds(pid), time.perf_counter()
    caller.call_group(group)
    core.accept(*answers)
    answer = caller.confirm()  # the 200 waits for every member's
    set_up_ms = (time.perf_counter() - start) * 1000
    time.sleep(0.5)
    set_up_cpu_us = (cpu_seconds(pid) - before) * 1e6
    port = speech_port(answer)
    caller.send_floor(REQUEST, port + 2)
    caller.expect_floor(GRANTED)

    command = [str(BUILD / "bench/fan-out"), servers.SERVER[0], str(BARE_PORT), core.address[0]]
    with running(command + ports, folder, "bare", SERVER_CORE) as loop:
        time.sleep(0.3)
        relays = [(pid, port), (loop.pid, BARE_PORT)] * (1 + BURSTS)
        costs = [cost_of_burst(relay, caller, at, listeners) for relay, at in relays]
    ours, bare = statistics.mean(costs[2::2]), statistics.mean(costs[3::2])  # the first warm up
    caller.send_floor(RELEASE, port + 2)
    caller.hang_up(answer, core, len(listeners))
    return {
        "set-up, ms": set_up_ms,
        "set-up per member, us": set_up_ms * 1000 / len(listeners),
        "set-up CPU per member, us": set_up_cpu_us / len(listeners),
        "CPU per packet delivered, us": ours,
        "the same by a bare loop, us": bare,
        "ratio": ours / bare,
    }


def run() -> dict[int, Figures]:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        pid = stack.enter_context(servers.mcpttd(folder, "module group-call\n"))
        groups = {
            size: add_group(folder, [servers.CALLING, *MEMBERS[:size]], size) for size in SIZES
        }
        servers.log_on([servers.CALLING], servers.CALLER)
        servers.log_on(MEMBERS, servers.CALLEE, "manual")
        sides = pair(stack)
        listeners = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in MEMBERS]
        for listener in listeners:
            listener.bind((servers.CALLEE[0], 0))
        time.sleep(2)  # for the affiliations, and the review that follows the edits
        figures = {n: measure(folder, pid, sides, groups[n], listeners[:n]) for n in SIZES}
    return figures


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"\nGroup calls with {SIZES} listeners: {rounds} rounds", flush=True)
    results = [run() for _ in range(rounds)]

    def values(size: int, name: str) -> list[float]:
        return [result[size][name] for result in results]

    def grows_in_proportion(name: str) -> bool:
        medians = [statistics.median(values(size, name)) for size in SIZES]
        return verdict(
            f"{name} at 1,000: at most 1.25 times that at 10 or 100",
            medians[-1] <= 1.25 * max(medians[:-1]),
        )

    for name in results[0][SIZES[0]]:
        print(f"{name:<30}" + "".join(f"{spread(values(size, name), 2):>26}" for size in SIZES))
    checks = [grows_in_proportion(name) for name in results[0][SIZES[0]] if " per " in name]
    for size, most in zip(SIZES, RATIOS_MAX):
        ratio = statistics.median(values(size, "ratio"))
        checks.append(
            verdict(f"a packet to {size} costs at most {most} times the bare loop's", ratio <= most)
        )
    return all(checks)
