"""tshark reads every kind of floor message that the server and the client send."""

import subprocess

import pytest

from support import floor
from support.client import Client, add_users
from support.room import PRIORITIES, QUEUEING, call, take_floor
from support.site import ANN, BOB, CAT

FIELDS = {
    "subtype": "rtcp.app.subtype",
    "talker": "rtcp.mcptt.granted_partys_id",
    "deny": "rtcp.app_data.mcptt.rej_cause.floor_deny",
    "revoke": "rtcp.app_data.mcptt.rej_cause.floor_revoke",
    "position": "rtcp.app_data.mcptt.queue_pos_inf",
    "queued_at": "rtcp.app_data.mcptt.queue_pri_lev",
    "sequence": "rtcp.app_data.mcptt.msg_seq_num",
    "indicator": "rtcp.app_data.mcptt.floor_ind",
    "acked": "rtcp.app_data.mcptt.msg_type",
    "ssrc": "rtcp.app_data.mcptt.rtcp",
    **{name: f"rtcp.app_data.mcptt.{name}" for name in ("priority", "duration", "source")},
}
# A length that is a word too short raises no finding by itself.
FAULTY = "_ws.expert || (count(rtcp.length)==1 && udp.length != {rtcp.length * 4 + 12})"


def tshark(folder, datagrams, *arguments):
    text = "".join(f"000000 {datagram.hex(' ')}\n" for datagram in datagrams)
    make = ["text2pcap", "-q", "-4", "127.0.0.1,127.0.0.1", "-u", "5000,5002", "-", "floor.pcap"]
    subprocess.run(make, input=text, text=True, cwd=folder, check=True, capture_output=True)
    read = ["tshark", "-n", "-r", "floor.pcap", "-d", "udp.port==5002,rtcp", *arguments]
    return subprocess.run(read, cwd=folder, text=True, check=True, capture_output=True).stdout


def decode(folder, messages):
    """The values of each message. Two faulty ones at the end show that faults are found."""
    datagrams = [message.data for message in messages]
    good = floor.message(0, floor.field(0, b"\x07\x00"), floor.field(13, b"\x80\x00"))
    faulty = [good[:3] + b"\x03" + good[4:], floor.message(0, floor.field(99, b"ab"))]
    found = tshark(folder, datagrams + faulty, "-Y", FAULTY, "-T", "fields", "-e", "frame.number")
    assert found.split() == [str(len(datagrams) + n) for n in (1, 2)]

    columns = [word for name in FIELDS.values() for word in ("-e", name)]
    rows = [
        line.split("\t")
        for line in tshark(folder, datagrams, "-T", "fields", *columns).split("\n")[:-1]
    ]
    return [
        {
            name: value if name == "talker" else int(value, 0)
            for name, value in zip(FIELDS, row)
            if value
        }
        for row in rows
    ]


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.slow_clock
def test_the_servers_messages(site, extended):
    net = site.deploy(f"floor_extended_fields {int(extended)}")
    ann, bob = net.ann, net.bob
    ann.media.ssrc, bob.media.ssrc = 1111, 2222
    call(net, QUEUEING, PRIORITIES)
    take_floor(bob, ann, priority=5)
    ann.floor.request(3).expect(floor.POSITION_INFO)
    bob.floor.send(floor.RELEASE | floor.WANTS_ACK).expect(floor.ACK)
    ann.floor.expect(floor.GRANTED)
    bob.floor.expect(floor.TAKEN)
    bob.floor.request(2).expect(floor.DENY)
    bob.floor.request(9)
    ann.floor.expect(floor.REVOKE)

    def newer(**values):
        return values if extended else {}

    assert decode(site.folder, ann.floor.received + bob.floor.received) == [
        dict(subtype=5, sequence=1, indicator=0x8400),
        dict(subtype=2, talker=BOB, sequence=3, indicator=0x8400, **newer(ssrc=2222)),
        dict(subtype=9, position=1, queued_at=3, **newer(indicator=0x8400)),
        dict(subtype=1, priority=3, duration=30, ssrc=1111, indicator=0x8400),
        dict(subtype=6, revoke=4, **newer(indicator=0x8400)),
        dict(subtype=5, sequence=2, indicator=0x8000),
        dict(subtype=1, priority=5, duration=30, ssrc=2222, indicator=0x8000),
        dict(subtype=10, source=2, acked=4),
        dict(subtype=2, talker=ANN, sequence=4, indicator=0x8000, **newer(ssrc=1111)),
        dict(subtype=3, deny=1, **newer(indicator=0x8000)),
    ]


def test_the_clients_messages(one):
    """The server relays them, to a controlling function that the test plays."""
    add_users(one, CAT)
    hop = "udp:%s:%d" % one.bob.address
    one.sql("INSERT INTO route (identity, role, server) VALUES (?, 'controlling', ?)", CAT, hop)
    no_repeats = ("--timer", "T101=60000", "--timer", "T104=60000")
    cat = Client(one, one.near, CAT, *no_repeats).tell("call bob", "press 6", "wait queued")
    one.bob.accept(one.bob.expect("INVITE"))
    there = one.bob.floor
    there.expect(floor.REQUEST)
    there.send(floor.POSITION_INFO | floor.WANTS_ACK, floor.field(3, b"\x01\x06"))
    there.expect(floor.ACK)
    there.expect(floor.POSITION_REQUEST)
    cat.tell("release")
    there.expect(floor.RELEASE)
    assert decode(one.folder, there.received) == [
        dict(subtype=0, priority=6),
        dict(subtype=10, source=0, acked=9),
        dict(subtype=8),
        dict(subtype=4),
    ]
