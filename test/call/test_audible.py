"""A call that connects can be heard at both ends. Any other gets 488."""

import pytest

from support import floor
from support.bodies import Sdp
from support.groups import LISTEN, TALK, answer, crew_of
from support.media import AMR_WB, receive
from support.srtp import Sdes, receiver_for
from support.standing import CONNECT, Standing

ALIGNED, PACKED = f"{AMR_WB} octet-align=1", AMR_WB
NARROW, WIDER = f"{AMR_WB} mode-set=0,1,2", f"{AMR_WB} mode-set=0,1,2,8"
# One comfort noise frame (type 9, 40 bits), in RFC 4867 4.4 and 4.3.
FRAMES = {ALIGNED: bytes.fromhex("f04c0102030405"), PACKED: bytes.fromhex("f4c04080c10140")}
SAVP = "RTP/SAVP"


def is_aligned(sdp, number):
    return "octet-align=1" in (sdp.find(rf"a=fmtp:{number} (.*)") or "")


def modes_of(message):
    sdp = Sdp(message)
    return {sdp.find(rf"a=fmtp:{number} .*mode-set=([\d,]+)") for number in sdp.types}


def ends_with_488(caller, callee, offer, answer):
    invite = caller.invite(callee, sdp=offer)
    callee.accept(callee.expect("INVITE"), sdp=answer).take("BYE")
    return caller.final(invite).status == 488


@pytest.mark.parametrize("callers, callees", [(ALIGNED, PACKED), (PACKED, ALIGNED)])
def test_a_private_call_offers_both_framings_and_repacks(net, callers, callees):
    ann, bob = net.ann, net.bob
    invite = ann.invite(bob, sdp=ann.media.sdp({110: callers}))
    theirs = bob.expect("INVITE")
    offer = Sdp(theirs)
    assert [is_aligned(offer, each) for each in offer.types] == [
        callers == ALIGNED,
        callers != ALIGNED,
    ]
    bob.accept(theirs, sdp=bob.media.sdp({offer.types[1]: callees}))
    answered = Sdp(ann.connect(invite).answer)
    assert answered.types == [110] and is_aligned(answered, 110) == (callers == ALIGNED)
    ann.media.say(FRAMES[callers])
    assert bob.media.hear()[1::4] == (offer.types[1], FRAMES[callees])
    bob.media.say(FRAMES[callees], type=offer.types[1])
    assert ann.media.hear()[1::4] == (110, FRAMES[callers])


def test_a_session_in_the_other_framing_takes_a_call(one):
    one.bob.log_on("automatic")
    session = Standing(one.bob, codecs={100: ALIGNED})
    invite = one.ann.invite(one.bob, sdp=one.ann.media.sdp(floor="mc_implicit_request"))
    session.take(CONNECT)
    one.ann.connect(invite)
    one.ann.floor.expect(floor.GRANTED)
    one.ann.media.say(FRAMES[PACKED])
    assert one.bob.media.hear().payload == FRAMES[ALIGNED]


@pytest.mark.parametrize(
    "offered, answered", [(NARROW, NARROW), (NARROW, AMR_WB), (AMR_WB, NARROW)]
)
def test_a_mode_set_of_either_end_binds_both(net, offered, answered):
    ann, bob = net.ann, net.bob
    ours, theirs = ann.call(
        bob, sdp=ann.media.sdp({96: offered}), answer={"sdp": bob.media.sdp({96: answered})}
    )
    assert modes_of(theirs.invite) == {"0,1,2" if offered == NARROW else None}
    assert modes_of(ours.answer) == {"0,1,2"}
    assert ours.ask("INVITE", parts=[ann.media.sdp({96: WIDER})]).status == 488
    assert modes_of(ours.ask("INVITE", parts=[ann.media.sdp()])) == {"0,1,2"}


@pytest.mark.parametrize("offered, answered", [(NARROW, WIDER), (WIDER, NARROW)])
def test_a_callee_with_another_mode_set_is_refused(net, offered, answered):
    assert ends_with_488(
        net.ann, net.bob, net.ann.media.sdp({96: offered}), net.bob.media.sdp({96: answered})
    )


@pytest.mark.parametrize(
    "callers, others, is_heard",
    [
        (NARROW, NARROW, True),
        (NARROW, AMR_WB, True),
        (NARROW, WIDER, False),
        (AMR_WB, NARROW, False),
        (AMR_WB, f"{AMR_WB} mode-set=0,1,2,3,4,5,6,7,8", True),
    ],
)
def test_a_groups_mode_set_is_its_first_callers(net, callers, others, is_heard):
    crew, ann, bob, invited, joiner = crew_of(net, "invited", "joiner")
    invite = crew.invite(ann, sdp=ann.media.sdp({96: callers}, floor=LISTEN))
    joiner.reply(joiner.expect("INVITE"), 486)
    joiner.expect("ACK")
    answer(bob)
    ann.connect(invite)
    dialog = answer(invited, codecs={96: others})
    joined = joiner.final(crew.invite(joiner, sdp=joiner.media.sdp({96: others}, floor=LISTEN)))
    if not is_heard:
        dialog.take("BYE")
        assert joined.status == 488
        return
    invited.floor.expect(floor.IDLE)
    assert modes_of(joined) == {"0,1,2" if callers == NARROW else "0,1,2,3,4,5,6,7,8"}


def is_decrypted(talker, key, listener):
    """Under the key that the listener's SDP gives, and with a payload type that it has named."""
    packet = talker.media.packet(b"speech")
    talker.media.speech.sendto(key.sender.protect(packet), talker.media.server.speech)
    plain = receiver_for(listener.media.server).unprotect(receive(listener.media.speech))
    return plain == packet and plain[1] in listener.named_types


@pytest.mark.parametrize("protocol", [SAVP, "RTP/AVP"])
@pytest.mark.parametrize("callees_type", [96, 104])
def test_real_srtp_passes_between_two(net, protocol, callees_type):
    ann, bob, anns, bobs = net.ann, net.bob, Sdes(), Sdes()
    ann.named_types, bob.named_types = [96], [callees_type]
    _, theirs = ann.call(
        bob,
        sdp=ann.media.sdp(protocol=protocol, extra=[anns.line]),
        answer={"sdp": bob.media.sdp({callees_type: AMR_WB}, protocol=protocol, extra=[bobs.line])},
    )
    assert Sdp(theirs.invite).types == [96]
    assert is_decrypted(ann, anns, bob) and is_decrypted(bob, bobs, ann)


@pytest.mark.parametrize(
    "offered, offers_key, answered, answers_key",
    [
        (SAVP, True, "RTP/AVP", False),
        (SAVP, False, "RTP/AVP", False),
        (SAVP, True, SAVP, False),
        ("RTP/AVP", False, SAVP, True),
        ("RTP/AVP", True, SAVP, False),
    ],
)
def test_ends_that_differ_on_srtp_are_not_connected(
    net, offered, offers_key, answered, answers_key
):
    offer = net.ann.media.sdp(protocol=offered, extra=[Sdes().line] * offers_key)
    reply = net.bob.media.sdp(protocol=answered, extra=[Sdes().line] * answers_key)
    assert ends_with_488(net.ann, net.bob, offer, reply)


def test_optional_srtp_that_is_declined_is_plain_speech_with_each_ends_type(net):
    ann, bob = net.ann, net.bob
    ours, _ = ann.call(
        bob, sdp=ann.media.sdp(extra=[Sdes().line]), answer={"sdp": bob.media.sdp({104: AMR_WB})}
    )
    assert "crypto" not in Sdp(ours.answer).text and Sdp(ours.answer).types == [96]
    ann.media.say()
    assert bob.media.hear().type == 104


def test_sdes_cannot_serve_a_group(net):
    crew, ann, bob, cat = crew_of(net, "cat")

    def offer(device, protocol, terms=LISTEN):
        return device.media.sdp(floor=terms, protocol=protocol, extra=[Sdes().line])

    assert crew.refusal(ann, sdp=offer(ann, SAVP)) == (488, None)
    invite = crew.invite(ann, sdp=offer(ann, "RTP/AVP", TALK))
    assert b"crypto" not in answer(bob).invite.body
    assert b"crypto" not in ann.connect(invite).answer.body
    answer(cat, protocol=SAVP, extra=[Sdes().line]).take("BYE")
    assert crew.refusal(cat, sdp=offer(cat, SAVP)) == (488, None)
    assert b"crypto" not in crew.join(cat, sdp=offer(cat, "RTP/AVP")).answer.body
    ann.floor.expect(floor.GRANTED)
    cat.floor.expect(floor.TAKEN)
    assert ann.media.is_heard_by(bob.media, cat.media)


@pytest.mark.parametrize("old, new", [("crypto:1", "crypto:2"), ("SHA1_80", "SHA1_32")])
def test_a_key_of_a_kind_that_was_not_offered_is_refused(one, old, new):
    offer = one.ann.media.sdp(protocol=SAVP, extra=[Sdes().line])
    reply = one.bob.media.sdp(protocol=SAVP, extra=[Sdes().line.replace(old, new)])
    assert ends_with_488(one.ann, one.bob, offer, reply)
