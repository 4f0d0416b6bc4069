"""A client's side of a pre-established session (TS 24.379 8, TS 24.380 8.3)."""

import select
import socket
import struct
from urllib.parse import quote

from support.barrier import catch_up
from support.bodies import info, resource_list
from support.floor import FloorMessage, field, message
from support.sip import PATIENCE, multipart, tag_in

SESSION = "sip:mcptt-session@example.org"
CONNECT, DISCONNECT, ACKNOWLEDGEMENT = 16, 17, 2
STREAMS, IDENTITY, WARNING, ANSWER_STATE, INVITING, REASON_CODE, CAUSE, INVITED = (
    0,
    1,
    2,
    4,
    5,
    6,
    7,
    8,
)
GROUP, PCK = 3, 192
ACCEPTED, BUSY, NOT_ACCEPTED = range(3)


class Control:
    def __init__(self, data):
        self.data = data
        first, kind, words, _, name = struct.unpack("!BBHI4s", data[:12])
        assert (first & 0xE0, kind, name, len(data)) == (0x80, 204, b"MCPC", 4 * words + 4), data
        self.type = first & 0x1F
        self.fields = {}
        rest = data[12:]
        while rest:
            head = 3 if rest[0] >= 192 else 2
            end = head + int.from_bytes(rest[1:head], "big")
            self.fields[rest[0]], rest = rest[head:end], rest[(end + 3) // 4 * 4 :]
        self.kind = self.fields[IDENTITY][0]
        assert self.kind in (3, 4) or GROUP not in self.fields and self.kind == 1
        self.call = self.fields[IDENTITY][1:].decode()

    def text(self, number):
        return self.fields[number].decode() if number in self.fields else None

    @property
    def cause(self):
        return int.from_bytes(self.fields[CAUSE], "big")

    @property
    def warning(self):
        return int(self.text(WARNING)[:3]) if WARNING in self.fields else None


def entry(callee, elements=None, headers=None, parts=()):
    kind, body = multipart([info({"session-type": "private", **(elements or {})}), *parts])
    pairs = {**(headers or {}), "Content-Type": kind, "body": body}
    escaped = "&".join(f"{name}={quote(value, safe='')}" for name, value in pairs.items())
    return f"{getattr(callee, 'identity', callee)}?{escaped}"


def ask_for_session(device, floor="", **sdp):
    return device.invite(uri=SESSION, parts=[device.media.sdp(floor=floor, **sdp)])


class Standing:
    def __init__(self, device, floor="", **sdp):
        self.device = device
        self.media = device.media
        self.terms = floor
        self.dialog = device.connect(ask_for_session(device, floor, **sdp))
        self.call = self.latest = None

    def target_dialog(self):
        tags = f"local-tag={tag_in(self.dialog.local)};remote-tag={tag_in(self.dialog.remote)}"
        return f"{self.dialog.invite['Call-ID']};{tags}"

    def referral(self, entries, headers=None, parts=(), inside=False, sender=None):
        usual = {"Refer-To": "<cid:list%40here>", "Refer-Sub": "false", "Supported": "norefersub"}
        kind, text = resource_list(*entries)
        if parts:
            parts = [(f"{kind}\r\nContent-ID: <list@here>", text), *parts]
        elif entries:
            parts, usual["Content-ID"] = [(kind, text)], "<list@here>"
        if inside:
            return self.dialog.request("REFER", {**usual, **(headers or {})}, parts)
        sender = sender or self.device
        headers = {**usual, "Target-Dialog": self.target_dialog(), **(headers or {})}
        return sender.authorised(sender.request("REFER", self.dialog.target, headers, parts))

    def refer(self, *entries, **options):
        entries = [each if isinstance(each, str) else entry(each) for each in entries]
        return (options.get("sender") or self.device).ask(self.referral(entries, **options))

    def leave(self, call=None, **options):
        return self.refer(headers={"Refer-To": f"<{call or self.call};method=BYE>"}, **options)

    def next(self, timeout=PATIENCE):
        """The next Connect or Disconnect. Floor messages before it are passed over."""
        while select.select([self.media.floor], [], [], timeout)[0]:
            if (data := self.media.floor.recv(2048))[8:12] == b"MCPC":
                self.latest = data
                return Control(data)
            FloorMessage(data)
        return None

    def acknowledge(self, code=ACCEPTED):
        """Passes over the repeats that T55 or T56 sent before this arrived, and no later one."""
        reason = field(REASON_CODE, struct.pack("!H", code))
        self.media.ptt.send_raw(message(ACKNOWLEDGEMENT, reason, name=b"MCPC"))
        catch_up(self.device.server[0])
        sock = self.media.floor
        while (
            select.select([sock], [], [], 0)[0] and sock.recv(2048, socket.MSG_PEEK) == self.latest
        ):
            sock.recv(2048)

    def take(self, kind, code=ACCEPTED):
        control = self.next()
        assert control and control.type == kind, control and control.fields
        self.call = control.call
        if code is not None:
            self.acknowledge(code)
        return control

    def take_reinvite(self, status=200, invite=None, **sdp):
        invite = invite or self.device.expect("INVITE")
        assert invite["Call-ID"] == self.dialog.invite["Call-ID"]
        parts = [self.media.sdp(floor=self.terms, **sdp)] if status == 200 else []
        self.device.reply(invite, status, parts=parts)
        self.device.pick(lambda m: m.method == "ACK")
        return invite

    def call_to(self, callee, **options):
        """A whole set-up, to a callee with no session. Returns the callee's dialog."""
        response = self.refer(entry(callee, **options))
        assert response.status == 200, response
        theirs = callee.accept(callee.expect("INVITE"))
        self.connect = self.take(CONNECT)
        return theirs
