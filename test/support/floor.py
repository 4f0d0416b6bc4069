"""Floor control messages (TS 24.380 8), written from the standard's tables."""

import select
import struct

from support.barrier import catch_up
from support.sip import PATIENCE

REQUEST, GRANTED, TAKEN, DENY, RELEASE, IDLE, REVOKE = range(7)
POSITION_REQUEST, POSITION_INFO, ACK, FLOW_CONTROL, QUEUED_REQUESTS = 8, 9, 10, 11, 14
WANTS_ACK = 0x10

PRIORITY, DURATION, CAUSE, QUEUE_INFO, GRANTED_PARTY, PERMISSION = range(6)
SEQUENCE, SOURCE, MESSAGE_TYPE, INDICATOR, SSRC, ALIAS = 8, 10, 12, 13, 14, 17
USER_ID, LOCATION, PURPOSE, QUEUED_USERS, RESULT, FLOW = 6, 19, 21, 22, 23, 24


def field(number, value):
    head = struct.pack("!BH" if number >= 192 else "!BB", number, len(value))
    return head + value + bytes(-(len(head) + len(value)) % 4)


def message(subtype, *fields, ssrc=0x11223344, name=b"MCPT"):
    body = b"".join(fields)
    return struct.pack("!BBHI4s", 0x80 | subtype, 204, 2 + len(body) // 4, ssrc, name) + body


class FloorMessage:
    def __init__(self, data):
        self.data = data
        first, kind, words, self.ssrc, name = struct.unpack("!BBHI4s", data[:12])
        assert (first & 0xE0, kind, name, len(data)) == (0x80, 204, b"MCPT", 4 * words + 4)
        self.type = first & 0x1F
        self.fields = {}
        rest = data[12:]
        while rest:
            size = (2 + rest[1] + 3) // 4 * 4
            assert not any(rest[2 + rest[1] : size])
            self.fields[rest[0]], rest = rest[2 : 2 + rest[1]], rest[size:]

    def __repr__(self):
        return f"<floor message {self.type} {self.fields}>"

    def number(self, number):
        return int.from_bytes(self.fields[number][:2], "big")

    @property
    def cause(self):
        return self.number(CAUSE)

    @property
    def talker(self):
        return self.fields[GRANTED_PARTY].decode()

    @property
    def place(self):
        """The position in the queue, and the priority."""
        return tuple(self.fields[QUEUE_INFO])


class Floor:
    """A participant's side of the floor, on its media's floor port."""

    def __init__(self, media):
        self.media = media
        self.received = []

    def send_raw(self, data):
        self.media.floor.sendto(data, self.media.server.floor)

    def send(self, subtype, *fields):
        self.send_raw(message(subtype, *fields, ssrc=self.media.ssrc))
        return self

    def request(self, priority=None):
        return self.send(REQUEST, *([] if priority is None else [field(0, bytes([priority, 0]))]))

    def release(self):
        return self.send(RELEASE)

    def next(self, timeout=PATIENCE):
        while select.select([self.media.floor], [], [], timeout)[0]:
            if data := self.media.floor.recv(2048):
                self.received.append(FloorMessage(data))
                return self.received[-1]
        return None

    def expect(self, kind, cause=None, timeout=PATIENCE):
        got = self.next(timeout)
        assert got and got.type == kind, f"expected floor message {kind}, got {got}"
        assert cause is None or got.cause == cause, got
        return got

    def until(self, kind):
        """Passes over messages of other kinds."""
        while (got := self.next()) and got.type != kind:
            pass
        assert got, f"no floor message {kind} among {self.received}"
        return got

    def expect_nothing(self, timeout=0.1):
        got = self.next(timeout)
        assert got is None, got

    def drain(self):
        drain(self)


def drain(*floors):
    """Reads what the servers have to say so far, and what their shortest timers add."""
    catch_up()
    by_socket = {floor.media.floor: floor for floor in floors}
    while ready := select.select(list(by_socket), [], [], 0.02)[0]:
        for each in ready:
            by_socket[each].next(0)
