"""A call among 100,000 users who are logged on, beside one among 1,000. Any of them calls."""

import contextlib
import socket
import time
from pathlib import Path

import servers
from measure import BUILD, SERVER_CORE, Figures, cpu_seconds, pss_megabytes
from measure import report, running, scratch_folder, verdict

FEW, MANY = 1000, 100000
RATE = 1000


def prepare(folder: Path, count: int) -> Path:
    with servers.bare_mcpttd(folder):
        servers.insert(folder, "user (id) VALUES (?)", [(user,) for user in servers.USERS[:count]])
        servers.log_on(servers.USERS[:count], servers.DIALLED)
    return folder


def await_answer() -> None:
    options = servers.request("OPTIONS", servers.CALLING, servers.CALLER, "")
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(servers.CALLER)
        sock.settimeout(0.002)
        for _ in range(5000):
            sock.sendto(options, servers.SERVER)
            with contextlib.suppress(TimeoutError):
                if sock.recv(4096).startswith(b"SIP/2.0 200"):
                    return
    raise SystemExit("the server does not answer")


def measure(folder: Path, count: int, seconds: int) -> Figures:
    began = time.perf_counter()
    with running([BUILD / "mcpttd", "-c", "mcpttd.conf"], folder, "server", SERVER_CORE) as server:
        await_answer()
        start_up_ms = (time.perf_counter() - began) * 1000
        # Meanwhile it holds every binding against the profiles, which may have been edited.
        servers.outcome(servers.dial(count, RATE, 5, 1000))
        before = cpu_seconds(server.pid)
        calls = servers.outcome(servers.dial(count, RATE, seconds, 1000))
        if calls["released"] != calls["offered"]:
            raise SystemExit(f"calls failed: {calls}")
        cpu_us = (cpu_seconds(server.pid) - before) * 1e6 / calls["offered"]
        figures = {"CPU per call, us": cpu_us, "memory (PSS), MB": pss_megabytes(server.pid)}
    figures["start to first answer, ms"] = start_up_ms
    return {f"{count:,} users, {name}": value for name, value in figures.items()}


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"\nMany users, {RATE} calls/s: {rounds} interleaved rounds of {seconds} s", flush=True)
    results = []
    with contextlib.ExitStack() as stack:
        few, many = (prepare(scratch_folder(stack), count) for count in (FEW, MANY))
        for _ in range(rounds):
            figures = measure(few, FEW, seconds) | measure(many, MANY, seconds)
            costs = [figures[f"{count:,} users, CPU per call, us"] for count in (FEW, MANY)]
            results.append(figures | {"CPU, many / few": costs[1] / costs[0]})
    return verdict("at most 1.2 times as much", report(results)["CPU, many / few"] <= 1.2)
