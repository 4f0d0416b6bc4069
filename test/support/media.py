"""A party's media sockets."""

import os
import random
import select
import socket
import struct
from collections import namedtuple

from support.bodies import SDP, Sdp
from support.floor import Floor
from support.sip import PATIENCE, family_of

Rtp = namedtuple("Rtp", "marker type sequence timestamp ssrc payload")
AMR_WB = "AMR-WB/16000"


def udp_socket(host, port=0):
    sock = socket.socket(family_of(host), socket.SOCK_DGRAM)
    sock.bind((host, port))
    return sock


def receive(sock, timeout=PATIENCE):
    return sock.recv(65535) if select.select([sock], [], [], timeout)[0] else None


class Media:
    def __init__(self, host):
        self.host = host
        self.speech, self.control, self.floor = (udp_socket(host) for _ in range(3))
        self.server = None  # the server's SDP
        self.ssrc = random.getrandbits(32)
        self.sequence = 1000
        self.version = 0
        self.ptt = Floor(self)

    def close(self):
        for sock in (self.speech, self.control, self.floor):
            sock.close()

    def sdp(self, codecs=None, floor=None, host=None, extra=(), protocol="RTP/AVP"):
        """`codecs` maps a type to "rtpmap" or "rtpmap fmtp". `floor` is the floor's fmtp."""
        codecs = codecs or {96: AMR_WB}
        host = host or self.host
        self.version += 1
        address = f"IN IP{6 if ':' in host else 4} {host}"
        lines = ["v=0", f"o=- 1 {self.version} {address}", "s=-", f"c={address}", "t=0 0"]
        lines += [
            f"m=audio {self.speech.getsockname()[1]} {protocol} " + " ".join(map(str, codecs))
        ]
        for number, codec in codecs.items():
            name, _, parameters = codec.partition(" ")
            lines += [f"a=rtpmap:{number} {name}"]
            lines += [f"a=fmtp:{number} {parameters}"] if parameters else []
        lines += [f"a=rtcp:{self.control.getsockname()[1]}", *extra]
        if floor is not None:
            lines += [f"m=application {self.floor.getsockname()[1]} udp MCPTT"]
            lines += [f"a=fmtp:MCPTT {floor}"] if floor else []
        return SDP, "\r\n".join(lines) + "\r\n"

    def aim(self, message):
        self.server = Sdp(message)
        return self.server

    def packet(self, payload, type=None, marker=False):
        self.sequence += 1
        second = (self.server.types[0] if type is None else type) | marker << 7
        header = (0x80, second, self.sequence % 2**16, self.sequence * 320 % 2**32, self.ssrc)
        return struct.pack("!BBHII", *header) + payload

    def say(self, payload=None, type=None, marker=False):
        payload = payload or os.urandom(33)
        self.speech.sendto(self.packet(payload, type, marker), self.server.speech)
        return payload

    def hear(self, timeout=PATIENCE):
        data = receive(self.speech, timeout)
        if data is None:
            return None
        _, second, *numbers = struct.unpack("!BBHII", data[:12])
        return Rtp(second >> 7, second & 0x7F, *numbers, data[12:])

    def is_heard_by(self, *listeners):
        """Says something. True if it is the next thing that each listener hears."""
        payload = self.say()
        return all((heard := each.hear()) and heard.payload == payload for each in listeners)

    def hears_nothing(self):
        return self.hear(0.15) is None
