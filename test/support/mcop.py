"""Plays the recorded messages of the MCOP SDK's client, and reads only what that client can."""

import hashlib
import re
import struct
from xml.etree import ElementTree

from support.bodies import SDP, Sdp
from support.floor import DENY, REVOKE, FloorMessage
from support.media import receive, udp_socket
from support.sip import Message, Peer, token

PASSWORD = "secret"
LONGEST_TIMER = 2**31 // 1000  # seconds: its timers are signed milliseconds
RECORDED_ADDRESS = re.compile(r"127\.0\.11\.[23](:\d+)?")


def readable_parts(message):
    """It unquotes no boundary, knows no parameter of a part's type, and stops at a blank line."""
    kind, _, boundary = (message["Content-Type"] or "").partition(";boundary=")
    if not boundary:
        return {kind: message.body.decode()} if kind else {}
    pieces = message.body.decode().split(f"--{boundary}")[1:-1]
    heads_and_texts = (piece.split("\r\n\r\n")[:2] for piece in pieces)
    return {re.search(r"Content-Type: (.*?)(\r|$)", h)[1]: text for h, text in heads_and_texts}


def element(text, name):
    node = ElementTree.fromstring(text).find(f".//{{*}}{name}")
    return None if node is None else "".join(node.itertext()).strip()


def edited_sample(text, swaps):
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    head, _, body = text.partition("\r\n\r\n")
    start, *lines = head.split("\r\n")
    message = Message(start, [line.split(": ", 1) for line in lines], body)
    return message.set({"Content-Length": None})


class Handset(Peer):
    """Only addresses, ports, dialog numbers and digests differ from the recorded bytes."""

    def __init__(self, samples, letter, host, server, transport):
        super().__init__(host, server, transport)
        self.samples, self.letter, self.host = samples, letter, host
        self.id = f"sip:mcptt_id_{letter}@example.org"
        self.speech, self.floor = udp_socket(host), udp_socket(host)
        self.challenge, self.count = None, 0
        self.call = self.far = None
        self.registration = {"Call-ID": token()}
        self.sequence = self.packets = 0
        self.ssrc = struct.pack("!I", 0xD6825400 + ord(letter))

    def close(self):
        for each in (self.socket, self.speech, self.floor):
            each.close()

    def recorded(self, name, swaps=()):
        """The sample as this handset, whichever of the two it was recorded from, would send it."""
        text = (self.samples / f"mcop-{name}.sip").read_bytes().decode()
        if re.search(r"Contact: <sip:mcptt-(.)|$", text)[1] not in (None, self.letter):
            other = {"a": "b", "b": "a"}
            text = re.sub(r"(mcptt-|mcptt_id_)([ab])@", lambda m: f"{m[1]}{other[m[2]]}@", text)
        text = RECORDED_ADDRESS.sub(lambda m: self.claims if m[1] else self.host, text)
        text = re.sub(r"transport=\w+", f"transport={self.transport}", text)
        for medium, sock in (("audio", self.speech), ("application", self.floor)):
            text = re.sub(rf"m={medium} \d+", f"m={medium} {sock.getsockname()[1]}", text)
        return edited_sample(text, swaps)

    def credentials(self, request):
        """It answers the last challenge, always by MD5, under that challenge's label."""

        def md5(*fields):
            return hashlib.md5(":".join(fields).encode()).hexdigest()

        self.count += 1
        nonce = re.search(r'nonce="([^"]*)"', self.challenge)[1]
        label = re.search(r"algorithm=([\w-]+)|$", self.challenge)[1] or "MD5"
        name, count, cnonce = f"mcptt-{self.letter}@example.org", f"{self.count:08x}", token()
        secret, target = md5(name, "example.org", PASSWORD), md5(request.method, request.uri)
        return (
            f'Digest username="{name}",realm="example.org",nonce="{nonce}",uri="{request.uri}",'
            f'response="{md5(secret, nonce, count, cnonce, "auth", target)}",algorithm={label},'
            f'cnonce="{cnonce}",qop=auth,nc={count}'
        )

    def start(self, request):
        self.sequence += 1
        request.set({"Via": self.via(), "CSeq": f"{self.sequence} {request.method}"})
        if self.challenge:
            request.set({"Authorization": self.credentials(request)})
        return self.send(request)

    def play(self, name, headers=None, swaps=()):
        """A whole transaction, with one more try after a challenge."""
        request = self.recorded(name, swaps).set({"Call-ID": token()}).set(headers)
        response = self.final(self.start(request))
        if response.status == 401:
            self.challenge, self.count = response.all("WWW-Authenticate")[-1], 0
            response = self.final(self.start(request))
        return response

    def register(self, name="register-initial"):
        response = self.play(name, self.registration)
        assert response.status == 200, response
        return response

    def answer(self, request, name):
        copied = {key: request.all(key) for key in ("Via", "From", "Call-ID", "CSeq")}
        to = request["To"] + ";tag=1899550725" * (";tag=" not in request["To"])
        return self.send(self.recorded(name).set({**copied, "To": to}))

    def take(self, method):
        """Answers keep-alives on the way."""
        while (request := self.pick(lambda m: not m.status)).method == "OPTIONS":
            self.answer(request, "200-to-message")
        assert request.method == method, request
        if method not in ("INVITE", "ACK"):
            self.answer(request, f"200-to-{method.lower()}")
        return request

    def affiliations(self):
        """From the next NOTIFY, which it can read only if the PIDF stands alone."""
        notify = self.take("NOTIFY")
        assert notify["Content-Type"] == "application/pidf+xml"
        presence = ElementTree.fromstring(notify.body)
        assert presence.get("entity") == self.id
        own = presence.iterfind(f"{{*}}tuple[@id='{self.id}']//{{*}}affiliation")
        return {each.get("group"): each.get("status") for each in own}

    def dial(self, name):
        return self.start(self.recorded(name).set({"Call-ID": token()}))

    def enter(self, message, local, remote):
        sdp = readable_parts(message)[SDP].rstrip() + "\r\n"
        self.far = Sdp(Message("", [("Content-Type", SDP)], sdp))
        self.floor.sendto(struct.pack("!BBHI", 0x80, 201, 1, 1), self.far.floor)  # as it does live
        self.call = {"From": message[local], "To": message[remote], "Call-ID": message["Call-ID"]}
        self.target = re.search(r"<(.*?)>", message["Contact"])[1]

    def in_dialog(self, name):
        request = self.recorded(name).set(self.call)
        request.start = f"{request.method} {self.target} SIP/2.0"
        return request

    def connect(self, invite):
        response = self.final(invite)
        assert response.status == 200, response
        self.enter(response, "From", "To")
        self.send(
            self.in_dialog("ack-2xx").set({"Via": self.via(), "CSeq": f"{invite.sequence} ACK"})
        )

    def pick_up(self):
        """Returns the invitation's parts."""
        invite = self.take("INVITE")
        answer = self.answer(invite, "200-to-invite-multipart")
        self.take("ACK")
        self.enter(invite.set({"To": answer["To"]}), "To", "From")
        return invite

    def hang_up(self):
        assert self.final(self.start(self.in_dialog("bye"))).status == 200

    def signal(self, name):
        data = (self.samples / f"mcop-floor-{name}.bin").read_bytes()
        self.floor.sendto(data[:4] + self.ssrc + data[8:], self.far.floor)

    def expect_floor(self, wanted):
        """What was said before its ports were open may be repeated."""
        while (got := FloorMessage(receive(self.floor))).type & 0xF != wanted:
            pass
        if wanted in (DENY, REVOKE):
            assert got.fields[2][2:], "it crashes on a cause that has no phrase"
        return got

    def say(self):
        """Returns the payload."""
        data = (self.samples / "mcop-rtp-pt114.bin").read_bytes()
        self.packets += 1
        header = struct.pack("!HI", self.packets, 320 * self.packets)
        self.speech.sendto(data[:2] + header + self.ssrc + data[12:], self.far.speech)
        return data[12:]

    def hear(self):
        data = receive(self.speech)
        assert data and data[1] & 0x7F == 114
        return data[12:]
