"""A real NAT, and a real lossy link, made by nftables."""

import re
import struct

import pytest

from support.client import Client, add_users, tones_in, write_tones
from support.floor import ACK, GRANTED, IDLE, TAKEN, field
from support.media import receive
from support.namespaces import Host
from support.room import take_floor
from support.site import ANN, BOB

SERVER, PUBLIC = "198.51.100.1", "198.51.100.2"
GATEWAY, PRIVATE = "192.168.7.1", "192.168.7.2"
RECEIVER_REPORT = struct.pack("!BBHI", 0x80, 201, 1, 1)

MASQUERADE = """
table ip nat {
    chain out {
        type nat hook postrouting priority srcnat
        oifname "outer" masquerade fully-random
    }
}
"""


@pytest.fixture
def inside(site):
    """A host behind a NAT that changes every port. The server is on the other side."""
    outside, nat, inside = (Host(site) for _ in range(3))
    nat.link("outer", PUBLIC, outside, "eth0", SERVER)
    nat.link("inner", GATEWAY, inside, "eth0", PRIVATE)
    inside.run(f"ip route add default via {GATEWAY}")
    nat.run("tee /proc/sys/net/ipv4/ip_forward", "1")
    nat.run("nft -f -", MASQUERADE)
    outside.start_server(site, SERVER)
    return inside


def open_ports(media, how):
    speech, floor = {
        "empty": (b"", b""),
        "rtp-and-ack": (media.packet(b"", type=20), None),
        "rtcp": (RECEIVER_REPORT, RECEIVER_REPORT),
    }[how]
    media.speech.sendto(speech, media.server.speech)
    media.control.sendto(RECEIVER_REPORT, media.server.control)
    if floor is None:
        media.ptt.send(ACK, field(10, b"\0\0"), field(12, b"\x05\0"))
    else:
        media.ptt.send_raw(floor)


@pytest.mark.parametrize(
    "transport, how", [("udp", "empty"), ("udp", "rtp-and-ack"), ("tcp", "rtcp")]
)
def test_two_clients_behind_one_nat(site, inside, transport, how):
    with inside.inside():
        ann, bob = (site.direct(user, host=PRIVATE, transport=transport) for user in (ANN, BOB))
    for device in (ann, bob):
        response = device.register()
        assert f"received={PUBLIC}" in response["Via"]
        device.log_on()
    ours, theirs = ann.call(bob, sdp=ann.media.sdp(floor="mc_implicit_request"))

    # Both were told before their ports were open, and are told again.
    for device, told in ((ann, GRANTED), (bob, TAKEN)):
        open_ports(device.media, how)
        device.floor.expect(told)
    assert ann.media.is_heard_by(bob.media)
    ann.floor.release().expect(IDLE)
    bob.floor.expect(IDLE)
    take_floor(bob, ann)
    assert bob.media.is_heard_by(ann.media)
    assert receive(ann.media.control) == RECEIVER_REPORT
    assert ours.ask("BYE").status == 200
    theirs.take("BYE")


def test_a_callee_that_opens_its_ports_while_it_rings(site, inside):
    with inside.inside():
        ann, bob = (site.direct(user, host=PRIVATE).log_on() for user in (ANN, BOB))
    ours = ann.invite(BOB, sdp=ann.media.sdp(floor="mc_implicit_request"))
    theirs = bob.ring()
    bob.media.aim(theirs)
    open_ports(bob.media, "empty")
    site.servers[0].status()
    bob.accept(theirs)
    ann.connect(ours)
    bob.floor.expect(TAKEN)
    assert ann.media.is_heard_by(bob.media)


def test_our_clients_behind_a_nat(site, inside):
    add_users(site, ANN, BOB)
    spoken, heard = write_tones(site.folder / "a.wav", [400, 1000]), site.folder / "b.wav"

    def client(user, *flags):
        return Client(site, site.servers[0], user, "--local", PRIVATE, *flags, prefix=inside.prefix)

    bob = client(BOB, "--record", heard).tell("wait taken", "wait ended")
    bob.expect("logged-on")
    assert client(ANN).tell("call bob", f"send {spoken}", "wait idle", "sleep 0.1").finish() == 0
    assert bob.finish() == 0
    assert tones_in(heard) == [400, 1000]


LOSS = """
table ip loss {
    chain in {
        type filter hook input priority filter
        udp sport != 5060 udp dport != 5060 counter numgen random mod 100 < 20 counter drop
    }
}
"""


def test_with_a_fifth_of_the_packets_lost_each_request_is_granted_or_denied(site):
    host = Host(site)
    host.run("nft -f -", LOSS)
    server = host.start_server(site, site.host(1))
    add_users(site, ANN, BOB)
    bob = Client(site, server, BOB, prefix=host.prefix)
    bob.expect("logged-on")
    ann = Client(site, server, ANN, "--no-queueing", prefix=host.prefix).tell("call bob")
    for _ in range(12):
        ann.tell("press").expect("granted")
        ann.tell("release")
    bob.tell(f"send {write_tones(site.folder / 'a.wav', [400], seconds=25)}").expect("granted")
    for _ in range(12):
        assert ann.tell("press").expect("denied")["cause"] == 1
    assert ann.finish() == 0

    seen, dropped = map(int, re.findall(r"packets (\d+)", host.run("nft list ruleset")))
    assert 0.05 < dropped / seen < 0.4
