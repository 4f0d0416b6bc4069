"""The time from Floor Request to Floor Granted, while every call of many is talking."""

import contextlib
import json
import os
import re
import socket
import statistics
import struct
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import servers
from measure import BUILD, LOAD_CORE, cpu_seconds, spread, verdict

CALLS = 500
FRAME_MS = 20
BURST_FRAMES = 100
SO_TIMESTAMPNS = 35
REQUEST, GRANTED, RELEASE, IDLE = 0, 1, 4, 5
SPEECH = struct.pack("!BBHII", 0x80, 96, 1, 1, 1) + bytes(61)

Address = tuple[str, int]


class Side:
    """The callers, or the callees. Each call has its own ports at the server, so one set serves."""

    def __init__(self, stack: contextlib.ExitStack, address: Address) -> None:
        self.sip, self.speech, self.floor = (
            stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(3)
        )
        self.sip.bind(address)
        self.sip.settimeout(5)
        self.speech.bind((address[0], 0))
        self.floor.bind((address[0], 0))
        self.floor.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.floor.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.floor.setblocking(False)
        self.sdp = (
            f"v=0\r\nc=IN IP4 {address[0]}\r\nm=audio {self.speech.getsockname()[1]} RTP/AVP 96\r\n"
            f"a=rtpmap:96 AMR-WB/16000\r\nm=application {self.floor.getsockname()[1]} udp MCPTT\r\n"
        )
        self.contact = "Contact: <sip:%s:%d>\r\n" % address

    def expect(self, start: str) -> str:
        while not (message := self.sip.recv(8192).decode()).startswith(start):
            pass
        return message

    def send_floor(self, subtype: int, port: int) -> None:
        message = struct.pack("!BBHI4s", 0x80 | subtype, 204, 2, 1, b"MCPT")
        self.floor.sendto(message, (servers.SERVER[0], port))


@dataclass
class Call:
    speech: Address
    talker: Side
    listener: Side
    frames_left: int = 0
    asked_ns: int = 0


def headers(message: str, *names: str) -> str:
    return "".join(f"{line}\r\n" for line in message.split("\r\n") if line.split(":")[0] in names)


def invitation(caller: Side) -> bytes:
    body = (
        f"--b\r\nContent-Type: application/sdp\r\n\r\n{caller.sdp}\r\n"
        "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<mcpttinfo><mcptt-Params>"
        "<session-type>private</session-type></mcptt-Params></mcpttinfo>\r\n"
        "--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n<resource-lists><list>"
        f'<entry uri="{servers.USERS[4711]}"/></list></resource-lists>\r\n--b--\r\n'
    )
    rest = caller.contact + "Content-Type: multipart/mixed;boundary=b\r\n"
    return servers.request("INVITE", servers.USERS[17], servers.CALLER, rest, body)


def accept(callee: Side) -> None:
    copied = headers(callee.expect("INVITE"), "Via", "From", "Call-ID", "CSeq")
    answer = f"SIP/2.0 200 OK\r\n{copied}To: <sip:b@example.org>;tag=b\r\n{callee.contact}"
    answer += f"Content-Type: application/sdp\r\n\r\n{callee.sdp}"
    callee.sip.sendto(answer.encode(), servers.SERVER)


def confirm(caller: Side) -> str:
    """Acknowledges the 200 to an INVITE, and returns it."""
    answer = caller.expect("SIP/2.0 200")
    copied = headers(answer, "Via", "From", "To", "Call-ID")
    caller.sip.sendto(f"ACK sip:s SIP/2.0\r\n{copied}CSeq: 1 ACK\r\n\r\n".encode(), servers.SERVER)
    return answer


def say_bye(caller: Side, answer: str) -> None:
    copied = headers(answer, "From", "To", "Call-ID")
    via = "Via: SIP/2.0/UDP %s:%d;branch=z9hG4bK%d\r\n" % (*servers.CALLER, time.time_ns())
    caller.sip.sendto(
        f"BYE sip:s SIP/2.0\r\n{via}{copied}CSeq: 2 BYE\r\n\r\n".encode(), servers.SERVER
    )


def set_up(caller: Side, callee: Side) -> Call:
    caller.sip.sendto(invitation(caller), servers.SERVER)
    accept(callee)
    port = int(re.findall(r"m=audio (\d+)", confirm(caller))[0])
    return Call((servers.SERVER[0], port), caller, callee)


def take_floor_messages(side: Side, calls: dict[int, Call], delays_ms: list[float]) -> None:
    """A talker who hears Idle hands over to the other side. The kernel stamps each arrival."""
    with contextlib.suppress(BlockingIOError):
        while True:
            data, stamps, _, (_, port) = side.floor.recvmsg(256, 64)
            call = calls[port]
            if data[0] & 15 == IDLE and side is call.listener and not call.asked_ns:
                call.talker, call.listener = call.listener, call.talker
                call.asked_ns = time.time_ns()
                side.send_floor(REQUEST, port)
            elif data[0] & 15 == GRANTED:
                seconds, nanoseconds = struct.unpack("ll", stamps[0][2])
                delays_ms.append((seconds * 10**9 + nanoseconds - call.asked_ns) / 1e6)
                is_first = len(delays_ms) <= CALLS
                call.frames_left = 1 + len(delays_ms) % BURST_FRAMES if is_first else BURST_FRAMES


def talk(sides: list[Side], calls: dict[int, Call], seconds: int) -> list[float]:
    slots = [list(calls.items())[start::FRAME_MS] for start in range(FRAME_MS)]
    delays_ms: list[float] = []
    start = time.monotonic()
    for tick in range(seconds * 1000):
        time.sleep(max(0, start + tick / 1000 - time.monotonic()))
        for port, call in slots[tick % FRAME_MS]:
            if call.frames_left:
                call.talker.speech.sendto(SPEECH, call.speech)
                call.frames_left -= 1
                if not call.frames_left:
                    call.asked_ns = 0
                    call.talker.send_floor(RELEASE, port)
        for side in sides:
            take_floor_messages(side, calls, delays_ms)
    return delays_ms[CALLS:]  # the first requests come all at once, before anyone talks


def relayed(folder: Path) -> int:
    command = [str(BUILD / "mcpttctl"), "-c", str(folder / "mcpttd.conf"), "--json", "status"]
    return int(json.loads(subprocess.check_output(command))["packets_relayed"])


def run(seconds: int) -> dict[str, float]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        pid = stack.enter_context(servers.mcpttd(folder))
        sides = [Side(stack, servers.CALLER), Side(stack, servers.CALLEE)]
        calls = {call.speech[1] + 2: call for call in (set_up(*sides) for _ in range(CALLS))}
        before = cpu_seconds(pid)
        delays_ms = talk(sides, calls, seconds)
        cpu_us, packets = (cpu_seconds(pid) - before) * 1e6, relayed(folder)
    percentiles = statistics.quantiles(delays_ms, n=100)
    return {
        "p50, ms": percentiles[49],
        "p99, ms": percentiles[98],
        "maximum, ms": max(delays_ms),
        "grants": len(delays_ms),
        "packets a second": packets / seconds,
        "CPU per packet, us": cpu_us / packets,
    }


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 2, 5)
    print(
        f"Floor Request to Granted, {CALLS} calls talking: {rounds} rounds of {seconds} s",
        flush=True,
    )
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {LOAD_CORE})
    results = [run(seconds) for _ in range(rounds)]
    os.sched_setaffinity(0, cores)
    for name in results[0]:
        print(f"{name:<24}{spread([result[name] for result in results], 2 if ',' in name else 0)}")
    median = {name: statistics.median(result[name] for result in results) for name in results[0]}
    return all(
        [
            verdict("all calls were talking", median["packets a second"] > 0.95 * CALLS * 50),
            verdict("p99 at most 5 ms", median["p99, ms"] <= 5),
        ]
    )
