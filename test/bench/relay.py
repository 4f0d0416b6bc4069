"""Speech in 500 two-party calls, beside rtpengine. Each has one talker, who changes every 2 s."""

import contextlib
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import servers
from measure import (
    BUILDS,
    Figures,
    cpu_seconds,
    percentiles,
    report,
    scratch_folder,
    steadily,
    verdict,
)
from parties import GRANTED, IDLE, RELEASE, REQUEST, Side, drain, pair, speech, speech_port

CALLS = 500
FRAME_MS = 20
BURST_FRAMES = 100


@dataclass
class Call:
    talker: Side
    listener: Side
    ports: dict[Side, int]  # the relay's, for speech
    frames_left: int = 0
    said: int = 0
    asked_ns: int = 0


class Conversations:
    def __init__(
        self, pid: int, sides: tuple[Side, Side], calls: list[Call], has_floor: bool
    ) -> None:
        self.pid, self.sides, self.has_floor = pid, sides, has_floor
        self.calls = {call.ports[sides[0]] + 2: call for call in calls}
        self.grants_ns: list[int] = []
        self.bursts = self.heard = 0
        for side in sides:
            side.floor.setblocking(False)
            side.speech.setblocking(False)

    def begin_burst(self, call: Call) -> None:
        """The first bursts differ in length, so that the calls do not change talker together."""
        self.bursts += 1
        call.frames_left = 1 + self.bursts % BURST_FRAMES if self.bursts <= CALLS else BURST_FRAMES

    def say(self, call: Call) -> None:
        port = call.ports[call.talker]
        call.said += 1
        call.frames_left -= 1
        call.talker.speech.sendto(speech(call.said, port), (call.talker.server, port))
        if not call.frames_left and self.has_floor:
            call.asked_ns = 0
            call.talker.send_floor(RELEASE, port + 2)
        elif not call.frames_left:
            call.talker, call.listener = call.listener, call.talker
            self.begin_burst(call)

    def take_floor_messages(self, side: Side) -> None:
        """A listener who hears Idle takes over."""
        with contextlib.suppress(BlockingIOError):
            while True:
                data, port = side.receive(side.floor)
                call = self.calls[port]
                if data[0] & 15 == IDLE and side is call.listener and not call.asked_ns:
                    call.talker, call.listener = call.listener, call.talker
                    side.send_floor(REQUEST, port)
                    call.asked_ns = side.sent_ns
                elif data[0] & 15 == GRANTED:
                    self.grants_ns.append(side.arrived_ns - call.asked_ns)
                    self.begin_burst(call)

    def talk_for_a_second(self) -> None:
        slots = [list(self.calls.values())[start::FRAME_MS] for start in range(FRAME_MS)]
        start = time.monotonic()
        for tick in range(1010):
            time.sleep(max(0, start + tick / 1000 - time.monotonic()))
            for call in slots[tick % FRAME_MS] if tick < 1000 else []:
                if call.frames_left:
                    self.say(call)
            for side in self.sides:
                self.take_floor_messages(side)
                self.heard += drain(side.speech)

    def cost(self, seconds: int, cpu: float) -> float:
        """Microseconds of CPU for each packet of speech that a listener got."""
        said = sum(call.said for call in self.calls.values())
        if self.heard < 0.999 * said or said < 0.95 * CALLS * seconds * 1000 / FRAME_MS:
            raise TimeoutError(f"{said} packets were sent in {seconds} s, and {self.heard} arrived")
        return cpu * 1e6 / self.heard


def converse(stack: contextlib.ExitStack, pid: int, place: servers.Place) -> Conversations:
    sides = pair(stack, place)
    calls = [Call(*sides, dict.fromkeys(sides, sides[0].connect(sides[1]))) for _ in range(CALLS)]
    return Conversations(pid, sides, calls, has_floor=True)


def ours(stack: contextlib.ExitStack, place: servers.Place, build: Path) -> Conversations:
    pid = stack.enter_context(servers.mcpttd(scratch_folder(stack), place=place, build=build))
    return converse(stack, pid, place)


def take_turns(contestants: list[Conversations], seconds: int) -> list[float]:
    """A second at a time, so that all see the same machine. Returns the cost of each."""
    before = [cpu_seconds(each.pid) for each in contestants]
    for conversations in contestants * seconds:
        conversations.talk_for_a_second()
    return [each.cost(seconds, cpu_seconds(each.pid) - at) for each, at in zip(contestants, before)]


def ask_rtpengine(control: socket.socket, command: str, number: int, side: Side) -> int:
    """Sends it a side's SDP, and returns the port to which the other side is to send."""
    sdp = side.sdp.replace("c=", "o=- 1 1 IN IP4 127.0.0.2\r\ns=-\r\nc=").split("m=application")[0]
    fields = {"command": command, "call-id": f"c{number}", "from-tag": "a", "sdp": sdp}
    fields |= {"to-tag": "b"} if command == "answer" else {}
    encoded = "".join(f"{len(text)}:{text}" for field in fields.items() for text in field)
    control.sendto(f"{command}{number} d{encoded}e".encode(), servers.RTPENGINE)
    reply = control.recv(8192).decode()
    if "6:result2:ok" not in reply:
        raise SystemExit(f"rtpengine says: {reply}")
    return speech_port(reply)


def theirs(stack: contextlib.ExitStack) -> Conversations:
    pid = stack.enter_context(servers.rtpengine(scratch_folder(stack)))
    caller, callee = (Side(stack, (servers.CALLER[0], 0), "") for _ in range(2))
    calls = []
    for number in range(CALLS):
        ports = {callee: ask_rtpengine(caller.sip, "offer", number, caller)}
        ports[caller] = ask_rtpengine(caller.sip, "answer", number, callee)
        calls.append(Call(caller, callee, ports))
    conversations = Conversations(pid, (caller, callee), calls, has_floor=False)
    for call in calls:
        conversations.begin_burst(call)
    return conversations


def run(seconds: int) -> Figures:
    with contextlib.ExitStack() as stack:
        builds = [ours(stack, *each) for each in zip(servers.PLACES[1:], BUILDS)]
        their_cost, cost, *earlier = take_turns([theirs(stack), *builds], seconds)
    grants_ns = builds[0].grants_ns[CALLS:]  # the first come all at once
    return {
        "mcpttd, CPU per packet, us": cost,
        "rtpengine, CPU per packet, us": their_cost,
        "mcpttd / rtpengine": cost / their_cost,
        **{"mcpttd / the other build": cost / each for each in earlier},
    } | percentiles("Floor Request to Granted", grants_ns)


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"\n{CALLS} calls talking: {rounds} interleaved rounds of {seconds} s", flush=True)
    median = report([steadily(lambda: run(seconds)) for _ in range(rounds)])
    return all(
        [
            verdict("CPU at most 0.7 times rtpengine's", median["mcpttd / rtpengine"] <= 0.7),
            verdict("p99 under 3 ms", median["Floor Request to Granted, p99, ms"] < 3),
        ]
    )
