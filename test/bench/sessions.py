"""Pre-established sessions: the time from request to floor grant, and the memory of an idle one."""

import contextlib
import os
import re
import statistics
import struct
import tempfile
import time
from pathlib import Path
from urllib.parse import quote

import servers
from floor import GRANTED, Side, accept, confirm, headers, invitation, say_bye
from measure import LOAD_CORE, pss_megabytes, spread, verdict

SESSIONS = 3000
CALLS = 1000
CONNECT, DISCONNECT = 16, 17
ACKNOWLEDGEMENT = struct.pack("!BBHI4sBBH", 0x82, 204, 3, 1, b"MCPC", 6, 2, 0)
INFO = "<mcpttinfo><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>"
CALLER, CALLEE = servers.USERS[17], servers.USERS[4711]


def open_session(side: Side, user: str) -> str:
    """Returns the 200."""
    rest = side.contact + "Content-Type: application/sdp\r\n"
    invite = servers.request("INVITE", user, side.sip.getsockname(), rest, side.sdp)
    side.sip.sendto(invite.replace(b"sip:mcptt@", b"sip:mcptt-session@"), servers.SERVER)
    return confirm(side)


def await_packet(side: Side, name: bytes, subtype: int) -> None:
    while True:
        data, source = side.floor.recvfrom(2048)
        if (data[8:12], data[0] & 31) == (name, subtype):
            break
    if name == b"MCPC":
        side.floor.sendto(ACKNOWLEDGEMENT, source)


def by_invite(caller: Side, callee: Side) -> float:
    invite = invitation(caller)
    start = time.perf_counter()
    caller.sip.sendto(invite, servers.SERVER)
    accept(callee)
    await_packet(caller, b"MCPT", GRANTED)
    elapsed = time.perf_counter() - start
    say_bye(caller, confirm(caller))
    copied = headers(callee.expect("BYE"), "Via", "From", "To", "Call-ID", "CSeq")
    callee.sip.sendto(f"SIP/2.0 200 OK\r\n{copied}\r\n".encode(), servers.SERVER)
    caller.expect("SIP/2.0 200")
    return elapsed * 1000


def by_refer(caller: Side, callee: Side, session: str) -> float:
    def refer(rest: str, body: str = "") -> bytes:
        request = servers.request(
            "REFER", CALLER, servers.CALLER, "Refer-Sub: false\r\n" + rest, body
        )
        return request.replace(b"sip:mcptt@example.org", session.encode(), 1)

    request = refer(
        "Refer-To: <cid:l>\r\nContent-ID: <l>\r\nContent-Type: application/resource-lists+xml\r\n",
        f'<resource-lists><list><entry uri="{CALLEE}?body={quote(INFO)}"/></list></resource-lists>',
    )
    start = time.perf_counter()
    caller.sip.sendto(request, servers.SERVER)
    await_packet(callee, b"MCPC", CONNECT)
    await_packet(caller, b"MCPC", CONNECT)
    await_packet(caller, b"MCPT", GRANTED)
    elapsed = time.perf_counter() - start
    caller.expect("SIP/2.0 200")
    caller.sip.sendto(refer(f"Refer-To: <{session};method=BYE>\r\n"), servers.SERVER)
    caller.expect("SIP/2.0 200")
    await_packet(caller, b"MCPC", DISCONNECT)
    await_packet(callee, b"MCPC", DISCONNECT)
    time.sleep(0.001)  # for those Acknowledgements, which another socket's REFER could overtake
    return elapsed * 1000


def kilobytes_each(pid: int, side: Side) -> float:
    users = servers.USERS[5000 : 5000 + SESSIONS]
    for user in users:
        servers.log_on(user, (servers.CALLER[0], servers.CALLER[1] + 1))
    before = pss_megabytes(pid)
    for user in users:
        open_session(side, user)
    return (pss_megabytes(pid) - before) * 1024 / SESSIONS


def run() -> dict[str, float]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        lines = "module pre-established\nmedia_ports 10000-29999\n"
        pid = stack.enter_context(servers.mcpttd(folder, lines))
        caller, callee = Side(stack, servers.CALLER), Side(stack, servers.CALLEE)
        caller.sdp += "a=fmtp:MCPTT mc_implicit_request\r\n"
        caller.floor.settimeout(5)
        callee.floor.settimeout(5)
        figures = {"idle session, KB": kilobytes_each(pid, caller)}
        delays: dict[str, list[float]] = {"INVITE": []}
        for _ in range(CALLS):
            delays["INVITE"].append(by_invite(caller, callee))
            time.sleep(0.001)
        session = re.findall(r"Contact: <(.*?)>", open_session(caller, CALLER))[0]
        open_session(callee, CALLEE)
        delays["REFER"] = [by_refer(caller, callee, session) for _ in range(CALLS)]
    for method, values in delays.items():
        percentiles = statistics.quantiles(values, n=100)
        figures |= {f"{method} p50, ms": percentiles[49], f"{method} p99, ms": percentiles[98]}
    return figures


def benchmark(rounds: int, seconds: int) -> bool:
    print(
        f"Request to Floor Granted, with {SESSIONS} sessions standing: {rounds} rounds", flush=True
    )
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {LOAD_CORE})
    results = [run() for _ in range(rounds)]
    os.sched_setaffinity(0, cores)
    for name in results[0]:
        print(f"{name:<24}{spread([result[name] for result in results], 2)}")
    each = statistics.median(result["idle session, KB"] for result in results)
    return verdict("an idle session takes at most 16 KB", each <= 16)
