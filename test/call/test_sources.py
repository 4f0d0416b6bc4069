"""Whose packet is it? Behind a NAT, an SDP does not say."""

import struct

import pytest

from support import floor
from support.bodies import Sdp
from support.device import hang_up
from support.groups import Group, answer
from support.media import Media, receive, udp_socket
from support.site import CAT

INSIDE = "192.168.1.7"
STUN = struct.pack("!HHI", 0x11, 0, 0x2112A442) + bytes(12)


def call_from_behind_nat(site, host=INSIDE, floor=None):
    """Cat's SDP names ports from which nothing comes. Bob is behind a core."""
    cat = site.direct(CAT).log_on()
    named = site.keep(Media(cat.media.host))
    cat.dialog, _ = cat.call(site.bob, sdp=named.sdp(host=host, floor=floor))
    return cat, site.bob, named


def neighbour_of(site, device):
    media = site.keep(Media(device.media.host))
    media.server = device.media.server
    return media


def remap(site, media):
    """The NAT gives its speech a new port. Returns the old socket."""
    old, media.speech = site.keep(media.speech), udp_socket(media.host)
    return old


def talk_both_ways(first, second):
    return first.media.is_heard_by(second.media) and second.media.is_heard_by(first.media)


@pytest.mark.parametrize(
    "junk", [b"", b"\r\n", bytes(20), b"\x80\x60\0\0", b"\x80\xc9\0\x09" + bytes(8)]
)
def test_nothing_is_learnt_from_what_is_not_a_packet(one, junk):
    cat, bob, _ = call_from_behind_nat(one)
    eve = neighbour_of(one, cat)
    eve.speech.sendto(junk, eve.server.speech)
    assert talk_both_ways(cat, bob) and eve.hears_nothing()


@pytest.mark.parametrize("keep_alive", ["header", "report", "stun"])
@pytest.mark.parametrize("host", [INSIDE, None], ids=["inside-address", "inside-port"])
def test_a_keep_alive_shows_the_port(one, keep_alive, host):
    cat, bob, _ = call_from_behind_nat(one, host)
    packets = {
        "header": cat.media.packet(b""),
        "report": struct.pack("!BBHI", 0x80, 201, 1, 7),
        "stun": STUN,
    }
    cat.media.speech.sendto(packets[keep_alive], cat.media.server.speech)
    one.near.status()
    assert bob.media.is_heard_by(cat.media) and bob.media.hears_nothing()


def test_nothing_is_learnt_before_the_party_is_told_its_port(site):
    one = site.deploy("media_ports 20000-20007", "emergency_reserve_percent 0")
    cat = one.direct(CAT).log_on()
    invite = cat.invite(one.bob, sdp=cat.media.sdp(host=INSIDE))
    theirs = one.bob.ring()
    eve = one.keep(Media(cat.media.host))
    for port in (20000, 20004):
        eve.speech.sendto(eve.packet(b"x", type=96), (one.near.host, port))
    one.near.status()
    one.bob.accept(theirs)
    cat.connect(invite)
    assert talk_both_ways(cat, one.bob) and eve.hears_nothing()


def test_a_direct_clients_ports_cannot_be_guessed_from_an_earlier_call(one):
    cat, ports = one.direct(CAT).log_on(), []
    for _ in range(8):
        hang_up(*cat.call(one.bob))
        ports.append(cat.media.server.speech[1])
        one.advance(1.2)
    assert len({later - earlier for earlier, later in zip(ports, ports[1:])}) > 4


def test_speech_goes_on_when_the_nat_changes_the_port(one):
    cat, bob, _ = call_from_behind_nat(one)
    assert talk_both_ways(cat, bob)
    late = cat.media.packet(b"late")
    cat.media.is_heard_by(bob.media)
    old = remap(one, cat.media)
    one.advance(0.5)
    assert talk_both_ways(cat, bob)

    for wait in (0, 1, 60):
        one.advance(wait)
        old.sendto(late, cat.media.server.speech)
        one.near.status()
        assert bob.media.is_heard_by(cat.media) and bob.media.hears_nothing()

    cat.media.speech, old = old, cat.media.speech
    one.keep(old)
    assert talk_both_ways(cat, bob)


def test_so_does_the_floor(one):
    cat, bob, _ = call_from_behind_nat(one, floor="")
    cat.floor.request().expect(floor.IDLE)
    cat.floor.expect(floor.GRANTED)
    one.keep(cat.media.floor)
    cat.media.floor = udp_socket(cat.media.host)
    one.advance(0.5)
    cat.floor.release().expect(floor.IDLE)


def test_a_neighbour_cannot_take_over_a_stream_however_long_it_is_silent(one):
    cat, bob, _ = call_from_behind_nat(one)
    assert talk_both_ways(cat, bob)
    eve, far = neighbour_of(one, cat), one.keep(Media(one.host(17)))
    far.server, far.ssrc, far.sequence = cat.media.server, cat.media.ssrc, cat.media.sequence
    one.advance(100)
    eve.say(), far.say()
    assert bob.media.hears_nothing() and bob.media.is_heard_by(cat.media)


@pytest.mark.slow_clock
def test_a_late_packet_does_not_undo_a_new_offer(one):
    cat, bob, named = call_from_behind_nat(one)
    assert talk_both_ways(cat, bob)
    late, old = cat.media.packet(b"late"), remap(one, cat.media)
    remap(one, named)
    assert cat.dialog.ask("INVITE", parts=[named.sdp(host=INSIDE)]).status == 200
    old.sendto(late, cat.media.server.speech)
    cat.media.ssrc += 1
    assert talk_both_ways(cat, bob)


def test_one_with_no_nat_takes_its_port_back_from_whoever_was_quicker(one):
    cat = one.direct(CAT).log_on()
    cat.call(one.bob)
    eve = neighbour_of(one, cat)
    eve.speech.sendto(eve.packet(b""), eve.server.speech)
    one.near.status()
    assert talk_both_ways(cat, one.bob)
    eve.say()
    assert one.bob.media.hears_nothing()


def test_a_third_address_gets_nothing_until_it_has_sent(one):
    cat, third = one.direct(CAT).log_on(), one.keep(Media(one.host(17)))
    one.bob.call(
        cat, sdp=one.bob.media.sdp(floor="mc_implicit_request"), answer={"sdp": third.sdp(floor="")}
    )
    one.bob.floor.expect(floor.GRANTED)
    one.bob.media.say()
    one.bob.media.control.sendto(
        struct.pack("!BBHI", 0x80, 201, 1, 7), one.bob.media.server.control
    )
    assert third.hears_nothing() and not receive(third.control, 0) and not receive(third.floor, 0)
    third.server = cat.media.server
    third.speech.sendto(third.packet(b""), third.server.speech)
    one.near.status()
    assert one.bob.media.is_heard_by(third)


def test_those_whose_source_is_certain_share_a_port_and_no_others(one):
    hosts = {"alone": 20, "apart": 21, "first": 22, "second": 22, "natted": 23}
    radios = {
        name: one.direct(f"sip:{name}@example.org", host=one.host(n)) for name, n in hosts.items()
    }
    radios["natted"].claims = f"{INSIDE}:5060"
    crew = Group(one, one.ann, one.bob, *(radio.log_on() for radio in radios.values()))
    invite = crew.invite(one.ann)
    ports = {
        name: Sdp(answer(each).invite).speech for name, each in {**radios, "bob": one.bob}.items()
    }
    shared = Sdp(one.ann.connect(invite).answer).speech
    assert ports["alone"] == ports["apart"] == ports["bob"] == shared
    assert ports["first"] != ports["second"] and ports["natted"] != shared


def test_a_port_that_only_stun_keeps_open_is_followed_once_the_old_one_has_fallen_silent(one):
    cat, bob, _ = call_from_behind_nat(one)
    assert talk_both_ways(cat, bob)
    cat.media.speech.sendto(STUN, cat.media.server.speech)
    remap(one, cat.media)
    for seconds, is_followed in ((15, False), (16, True)):
        one.advance(seconds)
        cat.media.speech.sendto(STUN, cat.media.server.speech)
        one.near.status()
        bob.media.say()
        assert cat.media.hear() if is_followed else cat.media.hears_nothing()


def test_speech_follows_a_client_that_logs_on_again_from_a_new_address(one):
    cat, bob, _ = call_from_behind_nat(one)
    assert talk_both_ways(cat, bob)
    moved = one.direct(CAT, host=one.host(17))
    moved.client_id, moved.media.server = cat.client_id, cat.media.server
    moved.log_on()
    assert talk_both_ways(moved, bob) and cat.media.hears_nothing()
