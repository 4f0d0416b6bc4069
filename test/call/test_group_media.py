"""Speech in group calls: buffering, repacking, SRTP, large groups, and pre-established sessions."""
import random
import signal
import struct
import time

import pytest
from support import floor, standing
from support.barrier import catch_up
from support.bodies import Sdp, info_of
from support.groups import CREW, LISTEN, TALK, Group, Roster, answer, change, crew_of
from support.groups import insert, leave, take_bye
from support.media import AMR_WB, receive
from support.room import take_floor
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, DISCONNECT, Standing, entry

OCTETS = f"{AMR_WB} octet-align=1"
FRAME_BITS = {0: 132, 2: 253, 8: 477, 9: 40, 15: 0}  # TS 26.201 table 1a
KEY = ["a=key-mgmt:mikey " + "A" * 40]


def pack(frames, octet_aligned):
    """RFC 4867 4.3 and 4.4, from (type, string of bits) pairs."""
    fields = ["1111"] + [
        f"{int(n < len(frames) - 1)}{kind:04b}1" for n, (kind, _) in enumerate(frames)
    ]
    fields += [bits for _, bits in frames]
    bits = "".join(field + "0" * (-len(field) % 8 * octet_aligned) for field in fields)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def random_frames(chance):
    kinds = chance.choices(list(FRAME_BITS), k=chance.randint(1, 4))
    return [(kind, "".join(chance.choices("01", k=FRAME_BITS[kind]))) for kind in kinds]


def unconfirmed_call(site, *names):
    others = [site.user(name, mode="automatic") for name in names]
    crew = Group(site, site.ann, *others)
    assert crew.join(site.ann, floor=TALK).answer["P-Answer-State"] == "Unconfirmed"
    site.ann.floor.expect(floor.GRANTED)
    return site.ann, *others


def say(device, count):
    said = [device.media.say() for _ in range(count)]
    time.sleep(0.05)
    return said


def hear(device, count):
    return [(heard := device.media.hear()) and heard.payload for _ in range(count)]


def test_the_first_words_reach_each_member_who_answers_after_them(net):
    ann, cat, dan = unconfirmed_call(net, "cat", "dan")
    said = say(ann, 20)
    answer(cat)
    said += say(ann, 5)
    assert cat.floor.expect(floor.TAKEN).talker == ANN
    assert hear(cat, 25) == said
    ann.floor.release()
    cat.floor.expect(floor.IDLE)

    answer(dan)
    assert dan.floor.expect(floor.TAKEN).talker == ANN
    assert hear(dan, 25) == said
    dan.floor.expect(floor.IDLE)
    assert cat.media.hears_nothing() and dan.media.hears_nothing()


def test_held_speech_is_played_at_nearly_its_own_pace(one):
    ann, cat = unconfirmed_call(one, "cat")
    for _ in range(25):
        ann.media.say()
        one.advance(0.02)
    began = time.monotonic()
    answer(cat)
    assert all(hear(cat, 25))
    assert time.monotonic() - began > 0.3


def test_the_buffer_keeps_the_first_words_up_to_its_bound(site):
    site.deploy("group_call_buffer_ms 200")
    ann, cat = unconfirmed_call(site, "cat")
    said = []
    for _ in range(30):
        said.append(ann.media.say())
        catch_up()
    answer(cat)
    assert hear(cat, 10) == said[:10]
    assert cat.media.hears_nothing()
    assert ann.media.is_heard_by(cat.media)


def test_another_talker_ends_the_buffering(one):
    ann, cat, dan = unconfirmed_call(one, "cat", "dan")
    said = say(ann, 3)
    answer(cat)
    assert hear(cat, 3) == said
    ann.floor.release()
    cat.floor.drain()
    cat.floor.request().expect(floor.GRANTED)
    assert cat.media.is_heard_by(ann.media)
    answer(dan)
    assert dan.floor.expect(floor.TAKEN).talker == CAT
    assert cat.media.is_heard_by(dan.media)


def test_a_lone_caller_may_take_the_floor_while_others_are_expected(one):
    cat = one.user("cat", mode="automatic")
    Group(one, one.ann, cat).join(one.ann)
    one.ann.floor.expect(floor.IDLE)
    one.ann.floor.request().expect(floor.GRANTED)


@pytest.mark.parametrize("caller_is_aligned", [False, True])
def test_members_with_different_framings_hear_each_other(net, caller_is_aligned):
    crew, ann, bob, cat = crew_of(net, "cat")
    own, other = (OCTETS, AMR_WB) if caller_is_aligned else (AMR_WB, OCTETS)
    invite = crew.invite(ann, sdp=ann.media.sdp({114: own, 0: "PCMU/8000"}, floor=LISTEN))
    invitation = bob.expect("INVITE")
    offer = Sdp(invitation)
    assert offer.codecs == [AMR_WB, AMR_WB]
    assert (
        offer.find(rf"a=fmtp:{offer.types[1]} (.*)") == f"octet-align={int(not caller_is_aligned)}"
    )
    answer(bob, invitation, codecs={offer.types[1]: other})
    ann.connect(invite)
    answer(cat, codecs={114: own})
    dan = crew.add(net.user("dan"))
    dan.reply(dan.expect("INVITE"), 486)
    crew.join(dan, sdp=dan.media.sdp({101: other}, floor=LISTEN))
    parties = {ann: (114, caller_is_aligned), cat: (114, caller_is_aligned)}
    parties |= {bob: (offer.types[1], not caller_is_aligned), dan: (101, not caller_is_aligned)}

    chance = random.Random(4867)
    for talker in (ann, bob, dan):
        for device in parties:
            device.floor.drain()
        talker.floor.request().expect(floor.GRANTED)
        for _ in range(20):
            frames = random_frames(chance)
            talker.media.say(pack(frames, parties[talker][1]), type=parties[talker][0])
            for listener in parties.keys() - {talker}:
                heard = listener.media.hear()
                assert (heard.type, heard.payload) == (
                    parties[listener][0],
                    pack(frames, parties[listener][1]),
                )
        talker.floor.release().expect(floor.IDLE)


def test_repacking_passes_over_rtp_extensions_and_drops_a_damaged_payload(one):
    crew, ann, bob = crew_of(one)
    invite = crew.invite(ann, floor=TALK)
    answer(bob, codecs={97: OCTETS})
    ann.connect(invite)
    bob.floor.expect(floor.TAKEN)
    frames = random_frames(random.Random(1))
    header = ann.media.packet(b"")
    extras = bytes(4) + struct.pack("!HH", 0xBEDE, 1) + bytes(4)
    for damaged in (
        b"\x90" + header[1:] + b"\0\0\xff\xff",
        b"\xa0" + header[1:] + b"\xf4\xff",
        header + b"\xf4\x40",
    ):
        ann.media.speech.sendto(damaged, ann.media.server.speech)
    whole = b"\xb1" + header[1:] + extras + pack(frames, False) + b"\0\0\3"
    ann.media.speech.sendto(whole, ann.media.server.speech)
    assert receive(bob.media.speech)[12:] == pack(frames, True)
    assert one.near.status()["packets_malformed"] == 3


def test_an_srtp_call_refuses_the_odd_leg_with_488(net):
    chat, ann, bob = crew_of(net, type="chat")

    def secure(device, codecs):
        return device.media.sdp(codecs, floor="", protocol="RTP/SAVP", extra=KEY)

    chat.join(ann, sdp=secure(ann, {96: AMR_WB}))
    for odd in (secure(bob, {96: OCTETS}), secure(bob, {97: AMR_WB}), bob.media.sdp(floor="")):
        assert chat.refusal(bob, sdp=odd) == (488, None)
    chat.join(bob, sdp=secure(bob, {95: OCTETS, 96: AMR_WB}))
    bob.floor.expect(floor.IDLE)
    bob.floor.request().expect(floor.GRANTED)
    packet = bob.media.packet(b"ciphertext and tag", type=96)
    bob.media.speech.sendto(packet, bob.media.server.speech)
    assert receive(ann.media.speech) == packet


def test_an_srtp_call_offers_one_framing_and_a_plain_call_takes_no_srtp(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    invite = crew.invite(ann, sdp=ann.media.sdp(floor="", protocol="RTP/SAVP", extra=KEY))
    for device in (bob, cat):
        invitation = device.expect("INVITE")
        assert Sdp(invitation).types == [96]
        answer(device, invitation, codecs={96: OCTETS}, protocol="RTP/SAVP")
    assert ann.final(invite).status == 488
    take_bye(bob, cat)

    crew.start(ann, bob)
    answer(cat, protocol="RTP/SAVP", extra=KEY)
    take_bye(cat)
    assert crew.refusal(cat, sdp=cat.media.sdp(floor="", protocol="RTP/SAVP", extra=KEY)) == (
        488,
        None,
    )


def test_a_member_with_no_floor_line_listens_and_only_the_talkers_reports_are_relayed(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    crew.start(ann, bob)
    answer(cat, floor=None)
    take_floor(ann, bob)
    assert ann.media.is_heard_by(bob.media, cat.media)
    cat.media.say()
    assert bob.media.hears_nothing()
    for device, report in ((bob, b"\x80\xc9\0\1bob!"), (ann, b"\x80\xc8\0\1ann!")):
        device.media.control.sendto(report, device.media.server.control)
    assert receive(cat.media.control).endswith(b"ann!")


def test_inviting_a_large_group_leaves_turns_for_other_calls(one):
    """All its members are behind one peer, which never answers."""
    count = 600
    sink = one.peer()
    crew = Group(one, one.ann)
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < {count}) "
    insert(one, "route", identity="sip:m*", server="udp:%s:%d" % sink.address)
    one.sql(
        numbers + "INSERT INTO member (talkgroup, user) SELECT ?, 'sip:m' || i || '@x' FROM n", CREW
    )
    one.near.state(
        numbers + "INSERT INTO affiliated_member SELECT ?, 'sip:m' || i || '@x', 0 FROM n", CREW
    )
    cat = one.user("cat")
    cat.call(one.bob)

    crew.invite(one.ann)
    invited_by_then = set()
    while (invited := one.near.log().count("inviting") - 1) < count:
        assert cat.media.is_heard_by(one.bob.media)
        invited_by_then.add(invited)
    assert len(invited_by_then) > 10
    assert eventually(lambda: one.near.status()["calls"] == 2)


def group_entry(kind="prearranged", **elements):
    return entry(CREW, {"session-type": kind, **elements})


def test_a_group_call_by_refer_and_by_connect(net):
    cat = net.user("cat", mode="automatic")
    Group(net, net.ann, net.bob, cat)
    ours, theirs = Standing(net.ann, "mc_implicit_request"), Standing(cat)
    assert ours.refer(group_entry()).status == 200

    for control in (theirs.take(CONNECT), connect := ours.take(CONNECT)):
        assert (control.kind, control.text(standing.GROUP)) == (3, CREW)
    assert connect.fields[standing.ANSWER_STATE] == b"\0\0"
    net.ann.floor.expect(floor.GRANTED)
    answer(net.bob)
    assert cat.floor.expect(floor.TAKEN).talker == net.bob.floor.expect(floor.TAKEN).talker == ANN
    assert net.ann.media.is_heard_by(cat.media, net.bob.media)
    Roster(net.ann, ours.call).until({ANN, BOB, CAT})

    assert ours.leave().status == 200
    assert ours.refer(group_entry()).status == 200
    again = ours.take(CONNECT)
    assert (again.warning, again.fields[standing.ANSWER_STATE]) == (123, b"\0\1")
    assert again.call != connect.call and again.call.split("@")[0] == connect.call.split("@")[0]
    leave(net.bob)
    assert ours.leave().status == 200
    assert theirs.take(DISCONNECT).cause == 5


def test_a_chat_by_refer_and_the_refusals_of_both_functions(one):
    chat = Group(one, one.bob, type="chat", maximum_duration=10)
    session = Standing(one.ann)
    one.profile("ann", allow_chat_group_call=0, allow_private_call=0)
    assert session.refer(group_entry("chat")).outcome == (403, 108)
    one.profile("ann", allow_chat_group_call=1)
    assert session.refer(group_entry("chat"), group_entry("chat")).outcome == (403, 145)
    assert session.refer(group_entry("chat")).status == 200
    assert session.take(DISCONNECT).warning == 116

    chat.add(one.ann, affiliated=False)
    assert session.refer(group_entry("chat")).status == 200
    assert session.take(CONNECT).kind == 4
    assert chat.affiliated() == {ANN, BOB}
    one.advance(10)
    assert session.take(DISCONNECT).cause == 7


def test_emergencies_reach_a_session_by_reinvite(net):
    cat = net.user("cat", mode="automatic")
    Group(net, net.ann, cat)
    net.profile("ann", allow_emergency_group_call=1, allow_cancel_group_emergency=1)
    ours, theirs = Standing(net.ann), Standing(cat)
    assert ours.refer(group_entry(**{"emergency-ind": "true"})).status == 200
    for session in (theirs, ours):
        told = session.take_reinvite()
        assert (info_of(told)["emergency-ind"], told["Resource-Priority"]) == ("true", "mcpttp.15")
        session.take(CONNECT)

    net.ann.dialog = ours.dialog
    assert change(net.ann, {"emergency-ind": "false"}, floor="").status == 200
    assert info_of(theirs.take_reinvite())["emergency-ind"] == "false"


@pytest.mark.slow_clock
@pytest.mark.parametrize("kind", ["group", "private"])
def test_a_bye_does_not_overtake_the_last_words(one, kind):
    crew, ann, bob = crew_of(one)
    if kind == "group":
        crew.start(ann, bob)
        take_floor(ann, bob)
    else:
        ann.dialog, bob.dialog = ann.call(bob)
    one.near.process.send_signal(signal.SIGSTOP)
    try:
        said = [ann.media.say() for _ in range(30)]
        ann.dialog.send("BYE")
    finally:
        one.near.process.send_signal(signal.SIGCONT)
    take_bye(bob)
    assert [heard and heard.payload for heard in (bob.media.hear(0) for _ in said)] == said
