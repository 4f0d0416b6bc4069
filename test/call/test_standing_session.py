"""A pre-established session's own life, and calls to it."""

import base64
import os
import random

import pytest

from support.bodies import Sdp, info_of
from support.device import hang_up
from support.floor import GRANTED, IDLE, TAKEN, field, message
from support.room import take_floor
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.standing import (
    BUSY,
    CONNECT,
    DISCONNECT,
    INVITING,
    NOT_ACCEPTED,
    PCK,
    SESSION,
    STREAMS,
)
from support.standing import ACKNOWLEDGEMENT, REASON_CODE, Standing, ask_for_session, entry

AUTO = {"Answer-Mode": "Auto"}
OCTET_ALIGNED = {97: "AMR-WB/16000 octet-align=1"}


def test_set_up_refresh_and_release(one):
    session = Standing(
        one.ann,
        "mc_queueing;mc_priority=5;mc_granted",
        codecs={0: "PCMU/8000", **OCTET_ALIGNED, 98: "AMR-WB/16000"},
    )
    answer = session.dialog.answer
    assert answer["P-Asserted-Identity"] == f"<{SESSION}>" and "norefersub" in answer.tokens(
        "Supported"
    )
    assert answer["Session-Expires"] and session.dialog.target != SESSION
    assert Sdp(answer).types == [97] and Sdp(answer).floor_terms == {
        "mc_queueing": "",
        "mc_priority": "5",
    }
    assert session.dialog.ask("UPDATE").status == 200
    assert session.dialog.ask("BYE").status == 200
    assert session.refer(one.bob).status == 404
    one.assert_idle()


def test_refusals(site):
    site.deploy("pre_established_sessions_per_user 2", "media_ports 20000-20011")
    ann, cat = site.ann, site.device(CAT)
    assert cat.final(ask_for_session(cat)).outcome == (403, 100)
    assert ann.refusal(uri="sip:no-session@example.org", parts=[ann.media.sdp(floor="")])[0] == 404
    assert ann.final(ask_for_session(ann, codecs={0: "PCMU/8000"})).status == 488
    assert ann.final(ask_for_session(ann, floor=None)).status == 488
    Standing(ann), Standing(ann)
    assert ann.final(ask_for_session(ann)).outcome == (403, 100)
    Standing(site.bob)
    assert site.bob.final(ask_for_session(site.bob)).status == 500


def test_with_the_module_off(site):
    site.deploy(modules=("warnings", "private-call"))
    assert site.ann.final(ask_for_session(site.ann)).outcome == (403, 100)
    assert site.ann.transact("REFER", {"Refer-To": "<cid:x>"}).outcome == (403, 100)


def test_media_changes_while_idle_and_keeps_its_codec_in_a_call(one):
    session = Standing(one.ann)
    ports = one.ann.media.server.speech

    def change(**sdp):
        return session.dialog.ask("INVITE", parts=[one.ann.media.sdp(**{"floor": "", **sdp})])

    assert change(codecs={0: "PCMU/8000"}).status == change(floor=None).status == 488
    answer = one.ann.media.aim(change(codecs=OCTET_ALIGNED))
    assert (answer.types, answer.speech) == ([97], ports)

    assert session.refer(one.bob).status == 200
    one.bob.accept(one.bob.expect("INVITE"), sdp=one.bob.media.sdp(OCTET_ALIGNED, floor=""))
    session.take(CONNECT)
    assert change().status == 488

    moved = one.device(ANN).media
    moved.aim(session.dialog.ask("UPDATE", parts=[moved.sdp(OCTET_ALIGNED, floor="")]))
    one.bob.floor.expect(IDLE)
    one.bob.floor.request().expect(GRANTED)
    assert moved.ptt.expect(TAKEN) and one.bob.media.is_heard_by(moved)


@pytest.mark.parametrize("ending", ["bye", "timer", "log-off", "lapse", "shutdown"])
def test_the_session_takes_its_call_down(site, ending):
    site.deploy("floor_t4_ms 0", "private_call_max_duration_with_floor_control 9000")
    if ending == "lapse":
        site.ann.log_on(headers={"Expires": 100})
    session = Standing(site.ann)
    if ending == "timer":
        site.advance(1000)
    theirs = session.call_to(site.bob)
    if ending == "bye":
        assert session.dialog.ask("BYE").status == 200
    elif ending == "log-off":
        site.ann.log_off()
    elif ending == "shutdown":
        site.near.stop(patiently=True)
    else:
        site.advance(101 if ending == "lapse" else 801)
    theirs.take("BYE")
    if ending != "bye":
        session.dialog.take("BYE")
    if ending != "shutdown":
        site.assert_idle()


def test_a_session_ends_with_its_own_device(one):
    first, second = one.direct(CAT).log_on(), one.direct(CAT).log_on()
    sessions = Standing(first), Standing(second)
    first.log_off()
    sessions[0].dialog.take("BYE")
    sessions[1].call_to(one.bob)


@pytest.mark.parametrize("caller", ["on-demand", "pre-established"])
@pytest.mark.parametrize("callee", ["on-demand", "automatic", "manual"])
def test_all_pairings_carry_speech_and_floor(net, caller, callee):
    ann, bob = net.ann, net.bob
    ours = Standing(ann) if caller == "pre-established" else None
    theirs = Standing(bob, codecs={105: "AMR-WB/16000"}) if callee != "on-demand" else None
    headers = AUTO if callee == "automatic" else {}

    for hangs_up in "caller", "callee":
        offer = ann.media.sdp(floor="mc_implicit_request")
        if ours:
            assert ours.refer(entry(bob, headers=headers, parts=[offer])).status == 200
        else:
            invite = ann.invite(bob, headers=headers, sdp=offer)
        if callee == "manual":
            assert theirs.take_reinvite()["Answer-Mode"] == "Manual"
        if theirs:
            assert theirs.take(CONNECT).text(INVITING) == ANN
        else:
            answered = bob.accept(bob.expect("INVITE"))
        placed = ours.take(CONNECT) if ours else ann.connect(invite)

        ann.floor.expect(GRANTED)
        while (told := bob.floor.next()).type != TAKEN:
            pass
        assert told.talker == ANN and ann.media.is_heard_by(bob.media)
        ann.floor.drain(), bob.floor.drain()
        ann.floor.release().expect(IDLE), bob.floor.expect(IDLE)
        take_floor(bob, ann)
        assert bob.media.is_heard_by(ann.media)

        if hangs_up == "caller":
            assert (ours.leave() if ours else placed.ask("BYE")).status == 200
            theirs.take(DISCONNECT) if theirs else answered.take("BYE")
        else:
            assert (theirs.leave() if theirs else answered.ask("BYE")).status == 200
            ours.take(DISCONNECT) if ours else placed.take("BYE")
        ann.expect_nothing(0.05), bob.expect_nothing(0.05)
    for session in filter(None, (ours, theirs)):
        assert session.dialog.ask("BYE").status == 200
    net.assert_idle()


def test_manual_answer_rings_for_as_long_as_any_call(one):
    session = Standing(one.bob)
    invite = one.ann.invite(BOB)
    ringing = one.bob.ring()
    assert info_of(ringing)["mcptt-calling-user-id"] == ANN
    assert "mc_no_floor_ctrl" in Sdp(ringing).floor_terms
    one.ann.expect(180)
    one.advance(45)
    session.take_reinvite(invite=ringing)
    ours = one.ann.connect(invite)
    assert session.take(CONNECT, None).fields[STREAMS] == bytes([1, 0])
    for _ in range(7):
        one.advance(0.5)
    assert one.bob.media.is_heard_by(one.ann.media) and ours.ask("BYE").status == 200


@pytest.mark.parametrize("status", [486, 487, 200])
def test_a_reinvite_that_is_declined_or_cancelled_leaves_the_session(one, status):
    session = Standing(one.bob)
    invite = one.ann.invite(BOB)
    ringing = one.bob.ring()
    one.ann.expect(180)
    if status != 486:
        one.ann.ask(one.ann.companion(invite, "CANCEL"))
        one.bob.reply(one.bob.expect("CANCEL"), 200)
    session.take_reinvite(status, ringing)
    assert one.ann.final(invite).status == (486 if status == 486 else 487)
    if status == 200:
        session.take(DISCONNECT)
    assert session.next(0.1) is None
    session.call_to(one.ann)


def test_a_session_that_is_busy_or_does_not_match_gets_an_ordinary_invite(one):
    session = Standing(one.bob)

    def is_ordinary(caller, **sdp):
        invite = caller.invite(BOB, headers=AUTO, sdp=caller.media.sdp(**sdp))
        received = one.bob.expect("INVITE")
        one.bob.reply(received, 486)
        one.bob.expect("ACK")
        return caller.final(invite).status == 486 and ";tag=" not in received["To"]

    assert is_ordinary(one.ann, codecs={96: "AMR-WB/16000 mode-set=0"})
    assert is_ordinary(one.ann, protocol="RTP/SAVP", extra=["a=key-mgmt:mikey AAAA"])
    session.call_to(one.ann)
    assert is_ordinary(one.user("cat"))


@pytest.mark.parametrize("code, status", [(BUSY, 486), (NOT_ACCEPTED, 480), (None, 480)])
def test_a_refusing_or_missing_acknowledgement_releases_the_caller(net, code, status):
    session = Standing(net.bob)
    invite = net.ann.invite(BOB, headers=AUTO)
    first = session.take(CONNECT, code)
    for _ in range(0 if code else 5):
        net.far.advance(0.5)
        assert session.next().data == first.data
    net.far.advance(0 if code else 0.5)
    assert net.ann.final(invite).status == status
    assert session.take(DISCONNECT).call == first.call


def test_a_disconnect_is_repeated_until_c56_and_then_the_session_is_free(one):
    session = Standing(one.bob)
    invite = one.ann.invite(BOB, headers=AUTO)
    session.take(CONNECT)
    one.ann.connect(invite).ask("BYE")
    for _ in range(6):
        session.take(DISCONNECT, None)
        one.advance(0.5)
    assert session.next(0.1) is None
    one.ann.invite(BOB, headers=AUTO)
    session.take(CONNECT)


def test_a_connect_carries_the_callers_key(one):
    session, key = Standing(one.bob, protocol="RTP/SAVP"), os.urandom(600)
    line = f"a=key-mgmt:mikey {base64.b64encode(key).decode()}"
    one.ann.invite(BOB, headers=AUTO, sdp=one.ann.media.sdp(protocol="RTP/SAVP", extra=[line]))
    assert session.take(CONNECT).fields[PCK] == key


def test_an_emergency_call_comes_by_reinvite(one):
    one.profile("ann", allow_emergency_private_call=1)
    session = Standing(one.bob)
    invite = one.ann.invite(BOB, headers=AUTO, elements={"emergency-ind": "true"})
    received = session.take_reinvite()
    assert (info_of(received)["emergency-ind"], received["Answer-Mode"]) == ("true", "Auto")
    one.ann.connect(invite)


def test_the_loser_of_a_race_is_cancelled_on_its_session(one):
    one.profile("ann", allow_request_first_to_answer_call=1)
    session, cat = Standing(one.bob), one.user("cat")
    invite = one.ann.invite(BOB, CAT, elements={"session-type": "first-to-answer"})
    ringing = one.bob.ring()
    theirs = cat.accept(cat.expect("INVITE"))
    ours = one.ann.connect(invite)
    one.bob.reply(one.bob.expect("CANCEL"), 200)
    session.take_reinvite(200, ringing)
    session.take(DISCONNECT)
    assert one.ann.media.is_heard_by(cat.media) and one.bob.media.hears_nothing()
    hang_up(ours, theirs)


def test_a_refer_that_crosses_an_incoming_call_is_refused(one):
    session = Standing(one.bob)
    invite = one.ann.invite(BOB, headers=AUTO)
    session.take(CONNECT, None)
    assert session.refer(one.ann).status == 486
    session.acknowledge()
    one.ann.connect(invite)
    assert one.ann.media.is_heard_by(one.bob.media)


def test_a_thousand_calls_leak_nothing_and_share_no_packet(one):
    ours, theirs = Standing(one.ann, "mc_no_floor_ctrl"), Standing(one.bob)
    idle = one.near.holds()
    for number in range(1000):
        assert ours.refer(entry(BOB, headers=AUTO)).status == 200
        theirs.take(CONNECT), ours.take(CONNECT, None)
        one.ann.media.say(b"a late packet of the last call")
        one.near.status()
        ours.acknowledge()
        assert one.ann.media.is_heard_by(one.bob.media), number
        assert ours.leave().status == 200
        one.ann.media.say(b"a packet between two calls")
        theirs.take(DISCONNECT)
    assert one.bob.media.hears_nothing()
    assert eventually(lambda: one.near.holds() == idle)


def test_only_the_clients_own_sound_acknowledgement_counts(one):
    session, stranger = Standing(one.bob), one.device(CAT, host=one.stranger).media
    invite = one.ann.invite(BOB, headers=AUTO)
    session.take(CONNECT, None)
    refusal = message(ACKNOWLEDGEMENT, field(REASON_CODE, b"\0\1"), name=b"MCPC")
    stranger.floor.sendto(refusal, one.bob.media.server.floor)
    chance = random.Random(1)
    for _ in range(100):
        one.bob.floor.send_raw(
            refusal[:12] + bytes([6, chance.randrange(3, 256)]) + chance.randbytes(2)
        )
        one.bob.floor.send_raw(refusal[: chance.randrange(16)])
    one.bob.floor.send_raw(message(ACKNOWLEDGEMENT, name=b"MCPC"))
    session.acknowledge()
    one.ann.connect(invite)


def test_a_session_behind_nat_is_reached_where_its_packets_come_from(one):
    cat = one.direct(CAT).log_on()
    session = Standing(cat, host=one.host(200))
    cat.floor.send_raw(message(10))
    cat.media.say()
    one.near.status()
    invite = one.ann.invite(CAT, headers=AUTO)
    session.take(CONNECT)
    one.ann.connect(invite)
    assert one.ann.media.is_heard_by(cat.media) and cat.media.is_heard_by(one.ann.media)
