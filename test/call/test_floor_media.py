"""The floor's SDP and packets, and the media of a call with floor control."""

import base64

import pytest

from support.bodies import Sdp
from support.floor import (
    ACK,
    DENY,
    GRANTED,
    IDLE,
    INDICATOR,
    MESSAGE_TYPE,
    POSITION_INFO,
    PRIORITY,
    RELEASE,
    REQUEST,
    REVOKE,
    SOURCE,
    SSRC,
    TAKEN,
    WANTS_ACK,
    field,
    message,
)
from support.media import AMR_WB, Media, receive, udp_socket
from support.room import PRIORITIES, QUEUEING, Room, call, take_floor
from support.server import eventually
from support.site import BOB, CAT

BOTH = {"mc_implicit_request": "", "mc_granted": ""}


@pytest.mark.parametrize(
    "offered, answered",
    [
        ("", {}),
        ("mc_queueing", {"mc_queueing": ""}),
        ("mc_queing; mc_priority=7;unknown=1", {"mc_priority": "7"}),
        ("mc_queueing:mc_priority=200", {"mc_queueing": "", "mc_priority": "200"}),
        ("mc_granted", {}),
        ("mc_implicit_request", {"mc_implicit_request": ""}),
        ("mc_granted;mc_implicit_request", BOTH),
    ],
)
def test_the_answer_has_only_what_the_offer_had(net, offered, answered):
    ours, theirs = call(net, caller=offered)
    assert Sdp(ours.answer).floor_terms == answered
    ceiling = "200" if "200" in offered else "9"
    assert Sdp(theirs.invite).floor_terms == {"mc_queueing": "", "mc_priority": ceiling}


def test_a_refresh_does_not_request_the_floor_again(net):
    terms = "mc_granted;mc_implicit_request"
    ours, _ = call(net, caller=terms)
    net.ann.floor.expect(GRANTED)
    net.ann.floor.release().expect(IDLE)
    assert Sdp(ours.ask("INVITE", parts=[net.ann.media.sdp(floor=terms)])).floor_terms == {}
    net.ann.floor.expect_nothing()


def test_an_answer_cannot_raise_the_priority(one):
    call(one, callee="mc_priority=200")
    assert take_floor(one.bob, one.ann, priority=200).fields[PRIORITY][0] == 9


def test_udp_in_capitals(net):
    kind, text = net.ann.media.sdp(floor="")
    ours, _ = net.ann.call(net.bob, sdp=(kind, text.replace("udp MCPTT", "UDP MCPTT")))
    assert f"m=application {net.ann.media.server.floor[1]} UDP MCPTT" in Sdp(ours.answer).lines
    net.ann.floor.expect(IDLE)


def test_each_party_gets_the_ssrc_that_it_asked_for(net):
    ours, _ = call(net, "mc_floor_ssrc=4294967295", "mc_floor_ssrc=7")
    assert int(Sdp(ours.answer).floor_terms["mc_floor_ssrc"]) < 2**32
    take_floor(net.ann, net.bob)
    assert {each.ssrc for each in net.ann.floor.received} == {4294967295}
    assert {each.ssrc for each in net.bob.floor.received} == {7}


@pytest.mark.parametrize("caller, callee", [(None, None), ("mc_no_floor_ctrl", None), ("", None)])
def test_without_a_floor_stream_the_call_is_full_duplex(net, caller, callee):
    answer = {"sdp": net.bob.media.sdp(floor=callee)}
    ours, theirs = net.ann.call(net.bob, answer, sdp=net.ann.media.sdp(floor=caller))
    assert Sdp(ours.answer).floor[1] == 0 and bool(Sdp(theirs.invite).floor[1]) == (caller == "")
    net.advance(100)
    assert net.ann.media.is_heard_by(net.bob.media) and net.bob.media.is_heard_by(net.ann.media)
    net.ann.floor.expect_nothing()


def test_a_later_offer_cannot_drop_the_floor(one):
    ours, _ = call(one)
    assert ours.ask("INVITE", parts=[one.ann.media.sdp()]).status == 488
    one.ann.media.say()
    one.ann.floor.expect(REVOKE, 3)


def test_a_later_offer_changes_the_terms(one):
    ours, _ = call(one)
    take_floor(one.bob, one.ann, priority=9)
    ours.ask("UPDATE", parts=[one.ann.media.sdp(floor=QUEUEING)])
    one.ann.floor.request().expect(POSITION_INFO)


FORMS = {
    "fields in another order": [field(13, b"\x00\x00"), field(0, b"\x05\x00")],
    "the old numbers": [field(116, b"\x80\x00"), field(102, b"\x05\x00")],
    "unknown fields": [field(99, b"abcde"), field(200, b"x" * 300), field(0, b"\x05\x00")],
    "track info and location": [field(11, bytes(6)), field(19, b"\0"), field(0, b"\x05\x00")],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_request_is_read_in_any_form(one, form):
    call(one)
    assert one.ann.floor.send(REQUEST, *FORMS[form]).expect(GRANTED).fields[PRIORITY][0] == 5


def test_several_messages_in_one_datagram(net):
    call(net)
    receiver_report = bytes.fromhex("80c90001 11223344")
    unknown = message(13) + message(REQUEST, name=b"MCPC") + receiver_report
    net.ann.floor.send_raw(unknown + message(REQUEST) + message(RELEASE))
    assert [net.ann.floor.next().type for _ in range(2)] == [GRANTED, IDLE]


def test_an_ack_when_asked(net):
    call(net)
    take_floor(net.ann, net.bob)
    ack = net.ann.floor.send(RELEASE | WANTS_ACK).expect(ACK)
    assert ack.fields == {SOURCE: b"\x00\x02", MESSAGE_TYPE: b"\x04\x00"}
    net.ann.floor.expect(IDLE)


def test_a_client_cannot_send_the_servers_messages(net):
    call(net)
    take_floor(net.ann, net.bob)
    for kind in (GRANTED, TAKEN, IDLE, REVOKE, DENY, ACK):
        net.bob.floor.send(kind, field(2, b"\x00\x04"))
    net.ann.floor.expect_nothing()
    net.bob.floor.expect_nothing()
    assert net.ann.media.is_heard_by(net.bob.media)


def test_a_malformed_floor_packet_is_counted_and_changes_nothing(net):
    call(net)
    good = message(REQUEST, field(0, b"\x05\x00"))
    bad = [
        good[:-4],
        good + b"\0",
        good + good[:8],
        b"\x40" + good[1:],
        good[:12] + b"\x00\x40\x05\x00",
        b"\x80\xcc\x00\x00",
        b"\xa0" + good[1:-1] + b"\xfc",
    ]
    for packet in bad + [b""]:
        net.ann.floor.send_raw(packet)
    take_floor(net.bob, net.ann)
    assert eventually(lambda: net.near.status()["packets_malformed"] >= len(bad))
    assert net.near.status()["packets_malformed"] == len(bad)


def test_nobody_else_can_take_or_release_the_floor(net):
    call(net)
    take_floor(net.ann, net.bob, priority=1)
    for host in (net.stranger, net.trusted):
        stranger = net.keep(udp_socket(host))
        for packet in (
            message(RELEASE, ssrc=net.ann.media.ssrc),
            message(REQUEST, field(0, b"\t\0")),
        ):
            stranger.sendto(packet, net.ann.media.server.floor)
        stranger.sendto(net.ann.media.packet(b"intruder"), net.ann.media.server.speech)
        assert receive(stranger, 0.1) is None
    net.bob.floor.send_raw(message(RELEASE, ssrc=net.ann.media.ssrc))
    net.bob.floor.expect(TAKEN)
    net.ann.floor.expect_nothing()
    assert net.ann.media.is_heard_by(net.bob.media)


def test_a_member_cannot_speak_for_another_by_naming_its_address(site):
    a, b, c = Room(site).fill(3)
    take_floor(c, a, b)
    assert a.dialog.ask("INVITE", parts=[c.media.sdp(floor=QUEUEING)]).status == 200
    assert c.media.is_heard_by(b.media)


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.slow_clock
def test_by_default_we_send_only_fields_that_mcop_reads(site, extended):
    net = site.deploy(f"floor_extended_fields {'yes' if extended else 'no'}")
    call(net, PRIORITIES, QUEUEING)
    take_floor(net.ann, net.bob)
    net.bob.floor.request().expect(POSITION_INFO)
    net.ann.floor.release().expect(TAKEN)
    net.ann.floor.request().expect(DENY)
    net.ann.media.say()
    net.ann.floor.expect(REVOKE)
    messages = net.ann.floor.received + net.bob.floor.received
    assert {each.type: list(each.fields) for each in messages} == {
        IDLE: [8, 13],
        GRANTED: [0, 1, 13, 14],
        TAKEN: [4, 5, 8, 13] + [14, 19] * extended,
        DENY: [2] + [13] * extended,
        REVOKE: [2] + [13] * extended,
        POSITION_INFO: [3] + [13] * extended,
    }
    granted, taken = net.ann.floor.received[1], net.bob.floor.received[1]
    assert (granted.number(INDICATOR), taken.number(INDICATOR)) == (0x8000, 0x8400)
    for each in [granted] + [taken] * extended:
        assert each.fields[SSRC] == net.ann.media.ssrc.to_bytes(4, "big") + bytes(2)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_listeners_stream_plays_cleanly_as_talkers_change(site, servers):
    """Each talker is one source, whose numbers have no gap, and each burst starts with a marker."""
    room = Room(site, "floor_t8_ms 20000", servers=servers)
    a, b = room.fill(2)
    listener = room.join(codecs={110: AMR_WB})
    b.media.ssrc = a.media.ssrc
    heard = {a: [], b: []}
    for talker, other in ((a, b), (b, a)) * 2:
        talker.media.say()
        talker.floor.expect(REVOKE, 3)
        take_floor(talker, other, listener)
        for _ in range(3):
            payload = talker.media.say()
            heard[talker].append(listener.media.hear())
            assert heard[talker][-1].payload == payload
        talker.floor.release()
        for member in (a, b, listener):
            member.floor.expect(IDLE)

    assert len({(talker, packet.ssrc) for talker in heard for packet in heard[talker]}) == 2
    assert heard[a][0].ssrc != heard[b][0].ssrc
    for packets in heard.values():
        assert [(p.type, p.marker) for p in packets] == [(110, 1), (110, 0), (110, 0)] * 2
        assert [p.sequence - packets[0].sequence for p in packets] == list(range(6))
        assert [p.timestamp - packets[0].timestamp for p in packets] == [
            0,
            320,
            640,
            1280,
            1600,
            1920,
        ]


def key(text):
    return "a=key-mgmt:mikey " + base64.b64encode(text.encode() * 40).decode()


@pytest.mark.slow_clock
def test_srtp_and_its_keys_pass_unchanged(net):
    ann, bob = net.ann.media, net.bob.media
    theirs_mikey = ("application/mikey", b"\x01\x00\r\n\r\n\xff answer")
    ours_mikey = ("application/mikey", bytes(range(256)))
    invite = net.ann.invitation(BOB, sdp=ann.sdp({97: AMR_WB}, "", None, [key("a")], "RTP/SAVP"))
    parts = [*invite.parts.items(), ours_mikey]
    answer = {
        "sdp": bob.sdp({97: AMR_WB}, "", None, [key("b")], "RTP/SAVP"),
        "parts": [theirs_mikey],
    }
    ours, theirs = net.ann.call(net.bob, answer, parts=parts)
    for got, line, mikey in (
        (theirs.invite, key("a"), ours_mikey),
        (ours.answer, key("b"), theirs_mikey),
    ):
        assert line in Sdp(got).lines and "RTP/SAVP 97\r\n" in Sdp(got).text
        assert got.parts[mikey[0]] == mikey[1]

    net.ann.floor.expect(IDLE)
    net.bob.floor.expect(IDLE)
    for _ in range(2):
        ann.say()
        net.ann.floor.expect(REVOKE)
        take_floor(net.ann, net.bob)
        packet = ann.packet(b"ciphertext, then an MKI and a tag")
        ann.speech.sendto(packet, ann.server.speech)
        assert receive(bob.speech) == packet
        net.ann.floor.release().expect(IDLE)
        net.bob.floor.expect(IDLE)

    request = theirs.send("INVITE", parts=[bob.sdp({97: AMR_WB}, "", None, [key("c")], "RTP/SAVP")])
    relayed = ours.take("INVITE", parts=[ann.sdp({97: AMR_WB}, "", None, [key("d")], "RTP/SAVP")])
    assert key("c") in Sdp(relayed).lines and key("a") not in Sdp(relayed).lines
    assert key("d") in Sdp(net.bob.final(request)).lines


def test_a_secure_call_cannot_be_made_plain(one):
    answer = {"sdp": one.bob.media.sdp(protocol="RTP/SAVP")}
    ours, _ = one.ann.call(one.bob, answer, sdp=one.ann.media.sdp(protocol="RTP/SAVP"))
    assert ours.ask("INVITE", parts=[one.ann.media.sdp()]).status == 488


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_talker_moves_to_a_new_address_and_keeps_the_floor(net, method):
    ours, _ = call(net)
    take_floor(net.ann, net.bob)
    old, new = net.ann.media, net.keep(Media(net.host(10)))
    new.aim(ours.ask(method, parts=[new.sdp(floor=PRIORITIES)]))
    old.say()
    old.ptt.release()
    assert new.is_heard_by(net.bob.media)
    new.ptt.release().expect(IDLE)
    net.bob.floor.expect(IDLE)
    net.bob.floor.request().expect(GRANTED)
    new.ptt.expect(TAKEN)
    assert net.bob.media.is_heard_by(new) and old.hears_nothing()
    old.ptt.expect_nothing()


@pytest.mark.slow_clock
def test_learnt_ports_survive_a_refresh_and_are_learnt_anew_after_a_new_mapping(one):
    cat = one.direct(CAT).log_on()
    offer = cat.media.sdp(host=one.host(99))
    ours, _ = cat.call(one.bob, sdp=offer)
    assert cat.media.is_heard_by(one.bob.media)
    remapped = one.direct(CAT)
    remapped.media.aim(ours.ask("INVITE", parts=[offer]))
    remapped.media.say()
    assert one.bob.media.is_heard_by(cat.media) and one.bob.media.hears_nothing()
    ours.peer = remapped
    request = remapped.authorised(ours.request("INVITE", parts=[offer]))
    ours.ack(remapped.ask(request))
    assert remapped.media.is_heard_by(one.bob.media) and one.bob.media.is_heard_by(remapped.media)


def test_the_relay_allocates_nothing_for_a_packet(site):
    room = Room(site, "module test-allocations")
    a, b, c = room.fill(3)
    take_floor(a, b, c)

    def allocations_during(packets):
        before = site.near.command("allocations")
        for _ in range(packets):
            assert a.media.is_heard_by(b.media, c.media)
            a.media.control.sendto(bytes.fromhex("80c90001 11223344"), a.media.server.control)
        return site.near.command("allocations") - before

    # The command allocates, and so does the tick of each second, which most rounds do not meet.
    least = [min(allocations_during(packets) for _ in range(50)) for packets in (0, 10)]
    assert 0 < least[0] == least[1]
