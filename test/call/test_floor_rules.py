"""The floor's further rules (TS 24.380 6.3): emergencies, cut-in, flow control, queues, SSRCs."""

import struct

import pytest

from support.aliases import SIGNALLER, activate, define
from support.floor import ACK, ALIAS, DENY, FLOW, FLOW_CONTROL, GRANTED, IDLE, INDICATOR, LOCATION
from support.floor import POSITION_INFO, PURPOSE, QUEUED_REQUESTS, QUEUED_USERS, REQUEST, RESULT
from support.floor import REVOKE, SSRC, TAKEN, USER_ID, WANTS_ACK, field
from support.groups import LISTEN, TALK, answer, change, crew_of
from support.media import receive
from support.positions import move
from support.regroups import PATIENT, Sites
from support.room import take_floor
from support.site import ANN, BOB, CAT

DECLARE = {"emergency-ind": "true"}


def call(site, *names, **columns):
    crew, *members = crew_of(site, *names, **columns)
    site.profile("ann", allow_emergency_group_call=1)
    return crew, members


@pytest.mark.parametrize("state", ["pre-empted", "too-long", "queued", "joining"])
@pytest.mark.slow_clock
def test_an_emergency_gets_the_floor_in_any_state(one, state):
    crew, (ann, bob, cat) = call(one, "cat")
    crew.rule(bob, user_priority=9)
    if state == "joining":
        crew.start(bob, cat)
        take_floor(bob, cat)
        ann.expect("INVITE")
        assert "mc_implicit_request" in crew.join(ann, DECLARE, TALK).answer.body.decode()
    elif state == "queued":
        crew.start(ann, bob, cat)
        take_floor(bob, ann)
        ann.floor.request().expect(POSITION_INFO)
        assert change(ann, DECLARE).status == 200
    else:
        crew.start(ann, bob, cat)
        take_floor(ann, bob)
        if state == "pre-empted":
            bob.floor.request(9)
        else:
            for _ in range(11):
                assert ann.media.is_heard_by(cat.media)
                one.advance(2.8)
        ann.floor.expect(REVOKE)
        assert change(ann, DECLARE, floor=TALK).status == 200
    if state in ("joining", "queued"):
        assert bob.floor.until(REVOKE).cause == 4
        bob.floor.release()
    assert ann.floor.until(GRANTED).number(INDICATOR) & 0x1000
    assert ann.media.is_heard_by(cat.media)


def test_one_who_can_no_longer_talk_leaves_the_queue(one):
    crew, (ann, bob, cat) = call(one, "cat")
    crew.start(ann, bob, cat)
    take_floor(ann, bob, cat)
    bob.floor.request().expect(POSITION_INFO)
    held = bob.media.sdp(floor=LISTEN, extra=["a=recvonly"])
    assert bob.dialog.ask("INVITE", parts=[held]).status == 200
    bob.floor.expect(DENY, 5)
    ann.floor.release()
    cat.floor.expect(IDLE)


@pytest.mark.parametrize(
    "bad", [field(13, bytes(4)), field(0, b"\1"), field(19, b"\6\1"), field(14, b"")]
)
def test_a_bad_optional_field_is_ignored(one, bad):
    crew, (ann, bob) = call(one)
    crew.start(ann, bob)
    ann.floor.send(REQUEST, bad).expect(GRANTED)


def test_audio_cut_in(net):
    crew, (ann, bob, cat) = call(net, "cat", audio_cut_in=1)
    crew.rule(ann, user_priority=9)
    crew.start(ann, bob, cat)
    assert "mc_queueing" not in {**ann.media.server.floor_terms, **bob.media.server.floor_terms}
    take_floor(ann, bob, cat)
    bob.floor.request(0).expect(GRANTED)
    ann.floor.expect(REVOKE, 4)
    assert ann.floor.expect(TAKEN).talker == cat.floor.expect(TAKEN).talker == BOB
    assert bob.media.is_heard_by(ann.media, cat.media)

    assert change(ann, DECLARE, floor=TALK).status == 200
    ann.floor.until(GRANTED)
    assert cat.floor.request().until(DENY).cause == 1


def test_media_flow_control_stops_speech_to_its_sender_alone(net):
    crew, (ann, bob, cat) = call(net, "cat")
    crew.start(ann, bob, cat)
    bob.floor.send(FLOW_CONTROL | WANTS_ACK, field(FLOW, b"\0\0")).expect(ACK)
    take_floor(ann, bob, cat)
    assert ann.media.is_heard_by(cat.media) and bob.media.hears_nothing()
    bob.floor.send(FLOW_CONTROL | WANTS_ACK, field(FLOW, b"\x80\0")).expect(ACK)
    assert ann.media.is_heard_by(bob.media, cat.media)


def users(*identities):
    return bytes([len(identities)]) + b"".join(
        bytes([len(each)]) + each.encode() for each in identities
    )


def cancel(device, *identities):
    listed = [field(QUEUED_USERS, users(*identities))] if identities else []
    result = device.floor.send(QUEUED_REQUESTS, field(PURPOSE, bytes(2)), *listed).until(
        QUEUED_REQUESTS
    )
    assert result.number(PURPOSE) == 1
    return result.number(RESULT), result.fields.get(QUEUED_USERS)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_dispatcher_cancels_queued_requests_wherever_the_floor_is(site, servers):
    sites = Sites(site, PATIENT, servers=servers)
    ann, bob, cat, dan = sites.all
    sites.police.rule(dan, participant_type="Dispatch Supervisor")
    sites.join().start(ann, bob, cat, dan)
    assert (cancel(cat), cancel(dan)) == ((1, None), (2, None))
    take_floor(ann, bob, cat, dan)
    assert [each.floor.request().expect(POSITION_INFO).place[0] for each in (cat, bob)] == [1, 2]

    assert cancel(dan, ANN) == (3, users(ANN))
    assert cancel(dan, CAT, ANN) == (5, users(ANN))
    notice = cat.floor.expect(QUEUED_REQUESTS)
    assert (notice.number(PURPOSE), notice.fields[USER_ID].decode()) == (2, dan.identity)
    assert bob.floor.expect(POSITION_INFO).place[0] == 1
    assert cancel(dan) == (0, None)
    assert bob.floor.expect(QUEUED_REQUESTS).number(PURPOSE) == 2
    ann.floor.release()
    cat.floor.expect(IDLE)


@pytest.mark.parametrize("servers", [1, 3])
def test_floor_taken_says_in_which_role_the_talker_speaks_and_from_where(site, servers):
    site.deploy("floor_extended_fields yes", servers=servers)
    crew, (ann, bob) = call(site)
    define(site, SIGNALLER, "ann")
    activate(ann, SIGNALLER)
    here, there = bytes.fromhex("06 444444 016c16"), bytes.fromhex("06 b0369d cdcba9")

    def taken(*fields):
        ann.floor.send(REQUEST, *fields).expect(GRANTED)
        message = bob.floor.expect(TAKEN)
        ann.floor.release().expect(IDLE), bob.floor.expect(IDLE)
        return message.fields.get(ALIAS), message.fields[LOCATION]

    move(ann, 48, 2)
    crew.start(ann, bob, elements={"functional-alias-URI": SIGNALLER})
    assert taken(field(LOCATION, there)) == (SIGNALLER.encode(), b"\0")
    site.profile("ann", allow_location_info_when_talking=1)
    assert ann.dialog.ask("BYE").status == 200
    bob.dialog.take("BYE")

    crew.start(ann, bob, elements={"functional-alias-URI": SIGNALLER}, headers={"Privacy": "id"})
    assert taken(field(LOCATION, there)) == (None, there)
    assert taken() == (None, here if servers == 1 else b"\0")


def test_the_ssrc_that_is_named_is_the_one_that_is_heard(site):
    crew, (ann, bob, cat) = call(site.deploy("floor_extended_fields yes"), "cat")
    invite = crew.invite(ann, floor=TALK)
    answer(bob), answer(cat), ann.connect(invite)
    bob.media.ssrc = ann.media.ssrc
    named = []
    for talker in (ann, bob, ann):
        if named:
            talker.floor.request()
        named += [int.from_bytes(cat.floor.until(TAKEN).fields[SSRC][:4], "big")]
        talker.media.say()
        assert cat.media.hear().ssrc == named[-1]
        own = struct.pack("!I", talker.media.ssrc)
        report = b"\x80\xc8\0\6" + own + bytes(20) + b"\x81\xca\0\2" + own + b"\1\1a\0"
        talker.media.control.sendto(report, talker.media.server.control)
        assert receive(cat.media.control) == report.replace(own, struct.pack("!I", named[-1]))
        talker.floor.release()
        cat.floor.until(IDLE)
    assert named[0] != named[1] != named[2]


@pytest.mark.parametrize(
    "second, heard",
    [((104, 103, 105), [104, 103, 105]), ((900, 899, 901), [103, 104]), ((7, 8, 6), [103, 104])],
)
def test_reordered_packets_repeat_no_number(one, second, heard):
    crew, (ann, bob) = call(one)
    crew.start(ann, bob)
    numbers = []
    for burst in (100, 101, 102), second:
        take_floor(ann, bob)
        for ann.media.sequence in (number - 1 for number in burst):
            ann.media.say()
        while packet := bob.media.hear(0.2 if len(numbers) >= 3 + len(heard) else 5):
            numbers += [packet.sequence]
            if len(numbers) == 3:
                break
        ann.floor.release().expect(IDLE), bob.floor.expect(IDLE)
    assert numbers == [100, 101, 102, *heard]


def test_a_queued_request_is_denied_at_a_merge(site):
    sites = Sites(site, servers=1)
    ann, bob, cat, dan = sites.all
    sites.fire.start(ann, bob), sites.police.start(cat, dan)
    take_floor(ann, bob)
    bob.floor.request().expect(POSITION_INFO)
    sites.join()
    bob.floor.until(DENY)
