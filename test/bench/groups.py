"""Group calls of 10, 100 and 1,000: their set-up, and their speech beside a bare sendmmsg loop."""

import contextlib
import os
import re
import resource
import socket
import sqlite3
import statistics
import tempfile
import time
from pathlib import Path

import servers
from floor import GRANTED, RELEASE, REQUEST, SPEECH, Address, Side, confirm, headers, say_bye
from measure import BUILD, LOAD_CORE, SERVER_CORE, cpu_seconds, running, spread, verdict

SIZES = (10, 100, 1000)
PACKETS = 150  # in one burst; the listeners' sockets hold them all
BARE = (servers.SERVER[0], 5062)
CALLER = servers.USERS[17]
MEMBERS = servers.USERS[5000 : 5000 + max(SIZES)]
INFO = "Content-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n"
TAGS = 'Accept-Contact: *;+g.3gpp.mcptt;+g.3gpp.icsi-ref="3gpp-service.ims.icsi.mcptt"\r\n'


def provision(folder: Path, size: int) -> None:
    group = f"sip:group{size}@example.org"
    rows = [(group, user) for user in (CALLER, *MEMBERS[:size])]
    with contextlib.closing(sqlite3.connect(folder / "profiles.db")) as db, db:
        db.execute(
            "INSERT INTO talkgroup (id, minimum_number_to_start, ends_when_initiator_leaves)"
            " VALUES (?, ?, 1)",
            (group, size),
        )
        db.executemany(
            "INSERT INTO member (talkgroup, user, implicit_affiliation) VALUES (?, ?, 1)", rows
        )


def set_up(caller: Side, core: Side, listeners: list[socket.socket]) -> tuple[str, float]:
    """Returns the caller's 200, which waits for every member's, and the milliseconds that it took."""
    body = (
        f"--b\r\nContent-Type: application/sdp\r\n\r\n{caller.sdp}\r\n--b\r\n{INFO}"
        "<mcpttinfo><mcptt-Params><session-type>prearranged</session-type><mcptt-request-uri>"
        f"sip:group{len(listeners)}@example.org</mcptt-request-uri></mcptt-Params></mcpttinfo>\r\n--b--\r\n"
    )
    rest = caller.contact + TAGS + "Content-Type: multipart/mixed;boundary=b\r\n"
    offers = [
        re.sub(r"audio \d+", f"audio {each.getsockname()[1]}", core.sdp) for each in listeners
    ]
    answered: set[str] = set()
    start = time.perf_counter()
    caller.sip.sendto(servers.request("INVITE", CALLER, servers.CALLER, rest, body), servers.SERVER)
    while len(answered) < len(listeners):
        copied = headers(core.expect("INVITE"), "Via", "From", "Call-ID", "CSeq")
        if copied not in answered:
            answer = f"SIP/2.0 200 OK\r\n{copied}To: <sip:b@example.org>;tag=b\r\n{core.contact}"
            answer += f"Content-Type: application/sdp\r\n\r\n{offers[len(answered)]}"
            core.sip.sendto(answer.encode(), servers.SERVER)
            answered.add(copied)
    return confirm(caller), (time.perf_counter() - start) * 1000


def hang_up(caller: Side, core: Side, answer: str, size: int) -> None:
    say_bye(caller, answer)
    caller.expect("SIP/2.0 200")
    ended: set[str] = set()
    while len(ended) < size:
        copied = headers(core.expect("BYE"), "Via", "From", "To", "Call-ID", "CSeq")
        core.sip.sendto(f"SIP/2.0 200 OK\r\n{copied}\r\n".encode(), servers.SERVER)
        ended.add(copied)


def cost_of_burst(pid: int, caller: Side, relay: Address, listeners: list[socket.socket]) -> float:
    """Microseconds of CPU for each packet delivered."""
    before = cpu_seconds(pid)
    for _ in range(PACKETS):
        caller.speech.sendto(SPEECH, relay)
        time.sleep(0.02)
    cpu_us = (cpu_seconds(pid) - before) * 1e6
    delivered = 0
    for listener in listeners:
        with contextlib.suppress(BlockingIOError):
            while listener.recv(256):
                delivered += 1
    if delivered != PACKETS * len(listeners):
        raise SystemExit(f"{delivered} packets of {PACKETS * len(listeners)} were delivered")
    return cpu_us / delivered


def measure(
    folder: Path, pid: int, sides: list[Side], listeners: list[socket.socket]
) -> dict[str, float]:
    caller, core = sides
    before = cpu_seconds(pid)
    answer, set_up_ms = set_up(caller, core, listeners)
    time.sleep(0.5)
    set_up_cpu_us = (cpu_seconds(pid) - before) * 1e6
    port = int(re.findall(r"m=audio (\d+)", answer)[0])
    caller.send_floor(REQUEST, port + 2)
    while caller.floor.recv(256)[0] & 15 != GRANTED:
        pass
    time.sleep(0.1)
    cost_of_burst(pid, caller, (servers.SERVER[0], port), listeners)  # the kernel's buffers grow
    ours = cost_of_burst(pid, caller, (servers.SERVER[0], port), listeners)
    caller.send_floor(RELEASE, port + 2)
    hang_up(caller, core, answer, len(listeners))

    ports = [str(each.getsockname()[1]) for each in listeners]
    command = [str(BUILD / "bench" / "fan-out"), BARE[0], str(BARE[1]), servers.CALLEE[0], *ports]
    with running(command, folder, "bare", SERVER_CORE) as loop:
        time.sleep(0.3)
        bare = cost_of_burst(loop.pid, caller, BARE, listeners)
    return {
        "set-up, ms": set_up_ms,
        "set-up per member, us": set_up_ms * 1000 / len(listeners),
        "set-up CPU per member, us": set_up_cpu_us / len(listeners),
        "CPU per packet delivered, us": ours,
        "the same by a bare loop, us": bare,
        "ratio": ours / bare,
    }


def run() -> dict[int, dict[str, float]]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        pid = stack.enter_context(servers.mcpttd(folder, "module group-call\n"))
        for size in SIZES:
            provision(folder, size)
        servers.log_on(CALLER, servers.CALLER)
        for user in MEMBERS:
            servers.log_on(user, servers.CALLEE, "manual")
        sides = [Side(stack, servers.CALLER), Side(stack, servers.CALLEE)]
        sides[0].floor.settimeout(5)
        sides[1].sip.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        listeners = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in MEMBERS]
        for listener in listeners:
            listener.bind((servers.CALLEE[0], 0))
            listener.setblocking(False)
        time.sleep(2)  # for the affiliations, and the review that follows the edits
        return {size: measure(folder, pid, sides, listeners[:size]) for size in SIZES}


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"Group calls with {SIZES} listeners: {rounds} rounds", flush=True)
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    )
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {LOAD_CORE})
    results = [run() for _ in range(rounds)]
    os.sched_setaffinity(0, cores)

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
    for size in SIZES:
        ratio = statistics.median(values(size, "ratio"))
        checks.append(
            verdict(f"a packet to {size} costs at most 1.5 times the bare loop's", ratio <= 1.5)
        )
    return all(checks)
