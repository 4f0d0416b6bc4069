"""The least of a client: enough to place, answer and end calls, and to time what comes back."""

import contextlib
import re
import socket
import struct
import time
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import servers
from servers import Address

SO_TIMESTAMPNS = 35
REQUEST, GRANTED, RELEASE, IDLE, CONNECT, DISCONNECT = 0, 1, 4, 5, 16, 17
ACKNOWLEDGEMENT = struct.pack("!BBHI4sBBH", 0x82, 204, 3, 1, b"MCPC", 6, 2, 0)
INFO = "<mcpttinfo><mcptt-Params><session-type>%s</session-type>%s</mcptt-Params></mcpttinfo>"
TAGS = 'Accept-Contact: *;+g.3gpp.mcptt;+g.3gpp.icsi-ref="3gpp-service.ims.icsi.mcptt"\r\n'


def speech(number: int = 1, ssrc: int = 1) -> bytes:
    """20 ms of AMR-WB at its highest rate."""
    return struct.pack("!BBHII", 0x80, 96, number, number * 320, ssrc) + b"\xf4\x40" + bytes(59)


def headers(message: str, *names: str) -> str:
    return "".join(f"{line}\r\n" for line in message.split("\r\n") if line.split(":")[0] in names)


def speech_port(description: str) -> int:
    return int(re.findall(r"m=audio (\d+)", description)[0])


class Side:
    """The callers, or the callees. Each call has its own ports at the server, so one set serves."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        address: Address,
        user: str,
        server: str = servers.SERVER[0],
    ) -> None:
        self.address, self.user, self.server = address, user, server
        self.sip, self.speech, self.floor = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)
        )
        for sock, port in ((self.sip, address[1]), (self.speech, 0), (self.floor, 0)):
            sock.bind((address[0], port))
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            sock.settimeout(5)
        self.sdp = (
            f"v=0\r\nc=IN IP4 {address[0]}\r\nm=audio {self.speech.getsockname()[1]} RTP/AVP 96\r\n"
            f"a=rtpmap:96 AMR-WB/16000\r\nm=application {self.floor.getsockname()[1]} udp MCPTT\r\n"
        )
        self.contact = "Contact: <sip:%s:%d>\r\n" % address
        self.sent_ns = self.arrived_ns = 0  # of the last packet; the kernel stamps an arrival

    def send(self, sock: socket.socket, data: bytes, port: int = servers.SERVER[1]) -> None:
        self.sent_ns = time.time_ns()
        sock.sendto(data, (self.server, port))

    def receive(self, sock: socket.socket) -> tuple[bytes, int]:
        """A packet, and the port that it came from."""
        data, stamps, _, (_, port) = sock.recvmsg(8192, 64)
        seconds, nanoseconds = struct.unpack("ll", stamps[0][2])
        self.arrived_ns = seconds * 10**9 + nanoseconds
        return data, port

    def expect(self, start: str) -> str:
        while not (message := self.receive(self.sip)[0].decode()).startswith(start):
            pass
        return message

    def send_floor(self, subtype: int, port: int) -> None:
        self.send(self.floor, struct.pack("!BBHI4s", 0x80 | subtype, 204, 2, 1, b"MCPT"), port)

    def expect_floor(self, subtype: int, name: bytes = b"MCPT") -> None:
        while True:
            data, port = self.receive(self.floor)
            if (data[8:12], data[0] & 31) == (name, subtype):
                break
        if name == b"MCPC":
            self.send(self.floor, ACKNOWLEDGEMENT, port)

    def request(self, method: str, rest: str, body: str = "", uri: str = servers.SERVICE) -> None:
        self.send(self.sip, servers.request(method, self.user, self.address, rest, body, uri))

    def invite(self, info: str, callee: str = "") -> None:
        parts = {"sdp": self.sdp, "vnd.3gpp.mcptt-info+xml": info}
        if callee:
            parts["resource-lists+xml"] = resource_list(callee)
        body = "".join(
            f"--b\r\nContent-Type: application/{kind}\r\n\r\n{part}\r\n"
            for kind, part in parts.items()
        )
        rest = self.contact + TAGS + "Content-Type: multipart/mixed;boundary=b\r\n"
        self.request("INVITE", rest, body + "--b--\r\n")

    def call(self, callee: "Side") -> None:
        self.invite(INFO % ("private", ""), callee.user)

    def call_group(self, group: str) -> None:
        self.invite(INFO % ("prearranged", f"<mcptt-request-uri>{group}</mcptt-request-uri>"))

    def refer(self, session: str, callee: "Side") -> None:
        rest = "Refer-Sub: false\r\nRefer-To: <cid:l>\r\nContent-ID: <l>\r\n"
        rest += "Content-Type: application/resource-lists+xml\r\n"
        entry = f"{callee.user}?body={quote(INFO % ('private', ''))}"
        self.request("REFER", rest, resource_list(entry), session)

    def open_session(self) -> str:
        """Returns the identity of a new pre-established session."""
        rest = self.contact + "Content-Type: application/sdp\r\n"
        self.request("INVITE", rest, self.sdp, "sip:mcptt-session@example.org")
        return str(re.findall(r"Contact: <(.*?)>", self.confirm())[0])

    def respond(self, method: str, endings: Iterable[str]) -> None:
        """Answers one request for each ending. A retransmission does not count."""
        answered = {""}
        for ending in endings:
            copied = ""
            while copied in answered:
                copied = headers(self.expect(method), "Via", "From", "Call-ID", "CSeq")
            answered.add(copied)
            response = f"SIP/2.0 200 OK\r\n{copied}To: <sip:b@example.org>;tag=b\r\n{ending}"
            self.send(self.sip, response.encode())

    def accept(self, *answers: str) -> None:
        start = f"{self.contact}Content-Type: application/sdp\r\n\r\n"
        self.respond("INVITE", [start + sdp for sdp in answers or [self.sdp]])

    def confirm(self) -> str:
        """Acknowledges the 200 to an INVITE, and returns it."""
        answer = self.expect("SIP/2.0 200")
        copied = headers(answer, "Via", "From", "To", "Call-ID")
        self.send(self.sip, f"ACK sip:s SIP/2.0\r\n{copied}CSeq: 1 ACK\r\n\r\n".encode())
        return answer

    def hang_up(self, answer: str, callees: "Side", count: int = 1) -> None:
        copied = headers(answer, "From", "To", "Call-ID")
        via = "Via: SIP/2.0/UDP %s:%d;branch=z9hG4bK%d\r\n" % (*self.address, time.time_ns())
        self.send(self.sip, f"BYE sip:s SIP/2.0\r\n{via}{copied}CSeq: 2 BYE\r\n\r\n".encode())
        self.expect("SIP/2.0 200")
        callees.respond("BYE", ["\r\n"] * count)

    def connect(self, callee: "Side") -> int:
        """Sets a private call up, and returns the server's port for its speech."""
        self.call(callee)
        callee.accept()
        return speech_port(self.confirm())


def resource_list(uri: str) -> str:
    return f'<resource-lists><list><entry uri="{uri}"/></list></resource-lists>'


def pair(
    stack: contextlib.ExitStack, place: servers.Place = servers.PLACES[0]
) -> tuple[Side, Side]:
    """The two users whom servers.mcpttd has logged on."""
    caller = Side(stack, place.caller, servers.CALLING, place.server[0])
    return caller, Side(stack, place.callee, servers.CALLED, place.server[0])


def drain(sock: socket.socket) -> int:
    """Empties a socket, and says how many packets were in it."""
    timeout, count = sock.gettimeout(), 0
    sock.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while sock.recv(256):
            count += 1
    sock.settimeout(timeout)
    return count


def add_group(folder: Path, members: list[str], to_start: int) -> str:
    group = f"sip:group{len(members)}@example.org"
    columns = "id, minimum_number_to_start, ends_when_initiator_leaves"
    servers.insert(folder, f"talkgroup ({columns}) VALUES (?, ?, 1)", [(group, to_start)])
    rows = [(group, user) for user in members]
    servers.insert(folder, "member (talkgroup, user, implicit_affiliation) VALUES (?, ?, 1)", rows)
    return group
