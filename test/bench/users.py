"""A call among 100,000 users who are logged on, beside one among 1,000. Any of them calls."""

import contextlib
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import servers
from measure import BUILD, SERVER_CORE, Figures, cpu_seconds, pss_megabytes
from measure import report, running, scratch_folder, steadily, verdict

RATE = 1000
WARM_UP_SECONDS = 6  # meanwhile it holds every binding against the profiles, and opens its ports


@dataclass
class Site:
    folder: Path
    users: int
    server: servers.Address
    callees: servers.Address

    def prepare(self) -> None:
        users = servers.USERS[: self.users]
        with servers.bare_mcpttd(self.folder):
            servers.insert(self.folder, "user (id) VALUES (?)", [(user,) for user in users])
            servers.log_on(users, self.callees)
        moved = servers.CONFIGURATION.replace(f"udp:{servers.SERVER[0]}", f"udp:{self.server[0]}")
        (self.folder / "mcpttd.conf").write_text(moved)

    def start(self, stack: contextlib.ExitStack) -> tuple[int, float]:
        """The process, and the milliseconds until its first answer."""
        command, began = [str(BUILD / "mcpttd"), "-c", "mcpttd.conf"], time.perf_counter()
        pid = stack.enter_context(running(command, self.folder, "server", SERVER_CORE)).pid
        options = servers.request("OPTIONS", servers.CALLING, servers.CALLER, "")
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.bind(servers.CALLER)
            sock.settimeout(0.002)
            for _ in range(5000):
                sock.sendto(options, self.server)
                with contextlib.suppress(TimeoutError):
                    if sock.recv(4096).startswith(b"SIP/2.0 200"):
                        return pid, (time.perf_counter() - began) * 1000
        raise SystemExit("the server does not answer")


def run(sites: list[Site], seconds: int) -> Figures:
    """The two work at once on one core, so that both see the same machine."""
    with contextlib.ExitStack() as stack:
        pids, start_ups_ms = zip(*[site.start(stack) for site in sites])
        time.sleep(3)
        loads = [
            stack.enter_context(
                servers.dial(
                    site.users, RATE, WARM_UP_SECONDS + seconds, 1000, site.server, site.callees
                )
            )
            for site in sites
        ]
        time.sleep(WARM_UP_SECONDS)
        before = [cpu_seconds(pid) for pid in pids]
        time.sleep(seconds)
        costs = [(cpu_seconds(pid) - at) * 1e6 / RATE / seconds for pid, at in zip(pids, before)]
        sizes = [pss_megabytes(pid) for pid in pids]
        for calls in map(servers.outcome, loads):
            if calls["released"] < 0.999 * RATE * (WARM_UP_SECONDS + seconds):
                raise TimeoutError(f"the load was not carried: {calls}")
    figures = {"CPU, many / few": costs[1] / costs[0]}
    for site, cost, size, start_up_ms in zip(sites, costs, sizes, start_ups_ms):
        figures[f"{site.users:,} users, CPU per call, us"] = cost
        figures[f"{site.users:,} users, memory (PSS), MB"] = size
        figures[f"{site.users:,} users, start to first answer, ms"] = start_up_ms
    return figures


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"\nMany users, {RATE} calls/s: {rounds} rounds of {seconds} s", flush=True)
    with contextlib.ExitStack() as stack:
        sites = [
            Site(scratch_folder(stack), 1000, servers.OTHER_SERVER, servers.OTHER_DIALLED),
            Site(scratch_folder(stack), 100000, servers.SERVER, servers.DIALLED),
        ]
        for site in sites:
            site.prepare()
        median = report([steadily(lambda: run(sites, seconds)) for _ in range(rounds)])
    return verdict("at most 1.2 times as much", median["CPU, many / few"] <= 1.2)
