"""A real NAT, and a real lossy link, made by nftables."""

import re
import struct

import pytest

from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.device import hang_up
from support.floor import ACK, GRANTED, IDLE, TAKEN, field
from support.media import receive
from support.namespaces import Host, Nat, network
from support.room import take_floor
from support.server import eventually
from support.site import ANN, BOB

SERVER, PUBLIC, PRIVATE = Nat.SERVER, Nat.PUBLIC, Nat.PRIVATE
RECEIVER_REPORT = struct.pack("!BBHI", 0x80, 201, 1, 1)
BINDING_REQUEST = struct.pack("!HHI12x", 1, 0, 0x2112A442)  # RFC 8489 5


@pytest.fixture
def nat(site):
    nat = Nat(site)
    nat.outside.start_server(site, SERVER)
    return nat


@pytest.fixture
def inside(nat):
    return nat.inside


def open_ports(media, how):
    speech, floor = {
        "stun": (BINDING_REQUEST, BINDING_REQUEST),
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
    "transport, how", [("udp", "stun"), ("udp", "rtp-and-ack"), ("tcp", "rtcp")]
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
    open_ports(bob.media, "stun")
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
    ann = client(ANN).tell("call bob", f"send {spoken}", "wait idle")
    await_frames(heard, 30)
    assert ann.finish() == 0
    assert bob.finish() == 0
    assert tones_in(heard) == [400, 1000]


def test_speech_goes_on_when_the_nat_forgets_its_mappings_in_a_call(site, nat):
    with nat.inside.inside():
        ann, bob = (site.direct(user, host=PRIVATE).log_on() for user in (ANN, BOB))
    ann.call(bob)
    assert eventually(lambda: speak_until_heard(ann, bob) and speak_until_heard(bob, ann))
    nat.forget()
    site.advance(1)
    assert eventually(lambda: speak_until_heard(ann, bob) & speak_until_heard(bob, ann))


def speak_until_heard(talker, listener):
    listener.media.say()
    payload = talker.media.say()
    return any(each.payload == payload for each in iter(lambda: listener.media.hear(0.2), None))


ONE_TO_ONE = f"""
table ip nat {{
    chain in {{
        type nat hook prerouting priority dstnat
        ip daddr {PUBLIC} dnat to {PRIVATE}
    }}
    chain out {{
        type nat hook postrouting priority srcnat
        ip saddr {PRIVATE} snat to {PUBLIC}
    }}
}}
"""


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_server_behind_one_to_one_nat(site, transport):
    nat = Nat(site, ONE_TO_ONE)
    server = site.configure(host=PRIVATE)
    text = re.sub(r"(?m)^listen .*", rf"\g<0> advertise {PUBLIC}", server.config.read_text())
    server.config.write_text(text)
    server.prefix, server.address = nat.inside.prefix, (PUBLIC, 5060)
    server.start()
    with nat.outside.inside():
        ann, bob = (site.direct(u, host=SERVER, transport=transport).log_on() for u in (ANN, BOB))
    ours, theirs = ann.call(bob, sdp=ann.media.sdp(floor="mc_implicit_request"))
    assert PRIVATE.encode() not in bytes(theirs.invite) + bytes(ours.answer)
    bob.floor.expect(TAKEN)
    assert ann.media.is_heard_by(bob.media)
    hang_up(theirs, ours)


NO_FRAGMENTS = """
table ip wall {
    chain in {
        type filter hook prerouting priority -500
        ip frag-off & 0x3fff != 0 counter drop
    }
}
"""


def fragments_dropped(hosts):
    return sum(int(re.search(r"packets (\d+)", h.run("nft list ruleset"))[1]) for h in hosts)


def test_where_fragments_are_dropped_a_call_between_two_servers_and_two_radios_connects(site):
    hosts = network(site, 3)
    for host in hosts:
        host.run("nft -f -", NO_FRAGMENTS)
    peers = [f"trusted_peer {host.address}" for host in hosts[:2]]
    near, far = (host.start_server(site, host.address, *peers) for host in hosts[:2])
    site.route(BOB, "terminating", far)
    with hosts[2].inside():
        ann = site.direct(ANN, near, hosts[2].address, transport="tcp").log_on()
        bob = site.direct(BOB, far, hosts[2].address, transport="tcp").log_on()
    ours, theirs = ann.call(bob, sdp=ann.media.sdp(floor="mc_implicit_request"))
    assert ann.media.is_heard_by(bob.media)
    hang_up(ours, theirs)
    assert fragments_dropped(hosts) == 0

    bob.media.speech.sendto(bytes(1500), far.address)
    assert eventually(lambda: fragments_dropped(hosts))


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
