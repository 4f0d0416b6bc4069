"""Emergency private calls, and Resource-Priority (11.1.1.3.1.1 steps 1 and 20)."""

import pytest

from support.aliases import SIGNALLER, TO_ALIAS, activate, define
from support.bodies import Sdp, info, info_of
from support.device import hang_up
from support.floor import DENY, GRANTED, IDLE, INDICATOR, REVOKE, TAKEN
from support.room import call, take_floor
from support.server import run
from support.sip import Dialog
from support.site import BOB, CAT

EMERGENCY = {"emergency-ind": "true", "alert-ind": "false"}
WITH_ALERT = {"emergency-ind": "true", "alert-ind": "true"}
CANCEL = {"emergency-ind": "false"}
HIGHEST = {"Resource-Priority": "mcpttp.15"}
NORMAL_CALL, EMERGENCY_CALL = 0x8000, 0x1000


@pytest.fixture
def mine(net):
    net.profile("ann", allow_emergency_private_call=1)
    return net


def indications(message):
    return {name: value for name, value in info_of(message).items() if name in WITH_ALERT}


def change(ours, theirs, elements, floor=None, their_floor=None, status=200):
    """A re-INVITE that reaches the other party. Returns it as received, and the response."""
    request = ours.send("INVITE", parts=[ours.peer.media.sdp(floor=floor), info(elements)])
    answer = [theirs.peer.media.sdp(floor=their_floor)] if status == 200 else []
    received = theirs.take("INVITE", status, parts=answer)
    theirs.peer.expect("ACK")
    response = ours.peer.final(request)
    assert response.status == status
    return received, response


def accepted_change(ours, theirs, elements, **options):
    received, response = change(ours, theirs, elements, **options)
    ours.ack(response)
    return received, response


def refused_change(ours, elements, headers=None):
    response = ours.ask("INVITE", headers, [ours.peer.media.sdp(), info(elements)])
    assert response.status == 403
    return indications(response)


def test_an_emergency_call(mine):
    ours, theirs = mine.ann.call(mine.bob, elements=EMERGENCY, headers=HIGHEST)
    assert indications(theirs.invite) == EMERGENCY
    assert theirs.invite["Resource-Priority"] == "mcpttp.15"
    assert ours.answer["Warning"] is None
    hang_up(ours, theirs)
    mine.assert_idle()


def test_it_needs_the_right_and_the_right_recipient(net):
    def refusal():
        response = net.ann.final(net.ann.invite(BOB, elements=EMERGENCY, headers=HIGHEST))
        return response.status, info_of(response)

    assert refusal() == (403, CANCEL)
    net.profile("ann", allow_emergency_private_call=1, mcptt_private_recipient=CAT)
    assert refusal() == (403, CANCEL)
    net.profile("ann", mcptt_private_recipient=BOB)
    net.ann.call(net.bob, elements=EMERGENCY)


def test_the_recipient_may_be_an_alias(mine):
    define(mine, SIGNALLER, "bob")
    activate(mine.bob, SIGNALLER)
    mine.profile("ann", mcptt_private_recipient=SIGNALLER)
    resolved = {**EMERGENCY, "called-functional-alias-URI": SIGNALLER}
    assert mine.ann.refusal(BOB, elements=resolved)[0] == 403
    assert mine.ann.refusal(SIGNALLER, elements={**EMERGENCY, **TO_ALIAS})[0] == 300
    mine.ann.call(mine.bob, elements=resolved)


def test_a_first_to_answer_call_can_be_one(one):
    elements = {**EMERGENCY, "session-type": "first-to-answer"}
    one.profile("ann", allow_request_first_to_answer_call=1)
    assert one.ann.refusal(BOB, CAT, elements=elements)[0] == 403
    one.profile("ann", allow_emergency_private_call=1)
    one.ann.invite(BOB, CAT, elements=elements)
    assert indications(one.bob.expect("INVITE")) == EMERGENCY


def test_emergency_with_imminent_peril_gets_150(mine):
    assert mine.ann.refusal(BOB, elements={**EMERGENCY, "imminentperil-ind": "true"}) == (403, 150)
    mine.ann.call(mine.bob, elements={**EMERGENCY, "imminentperil-ind": "false"})


def test_note_2_lifts_the_limit_of_calls(mine):
    mine.sql("UPDATE profile SET max_simultaneous_private_calls = 0")
    assert mine.ann.refusal(BOB) == (486, 124)
    mine.ann.call(mine.bob, elements=EMERGENCY)


@pytest.mark.parametrize(
    "rights", [{}, {"allow_activate_emergency_alert": 1, "private_emergency_alert": CAT}]
)
def test_an_alert_that_is_not_allowed_gives_149_and_an_info_after_the_ack(mine, rights):
    mine.profile("ann", allow_private_call=1, **rights)
    invite = mine.ann.invite(BOB, elements=WITH_ALERT, headers=HIGHEST)
    received = mine.bob.expect("INVITE")
    assert indications(received) == EMERGENCY
    mine.bob.accept(received)
    ours = mine.ann.connect(invite, ack=False)
    assert ours.answer.outcome == (200, 149)
    mine.ann.expect_nothing()
    ours.ack()
    told = ours.take("INFO")
    assert told["Info-Package"] == "g.3gpp.mcptt-info" and indications(told) == EMERGENCY


def test_149_is_sent_with_warnings_off(site):
    site.deploy(modules=("private-call",)).profile("ann", allow_emergency_private_call=1)
    ours, _ = site.ann.call(site.bob, elements=WITH_ALERT)
    assert ours.answer["Warning"].endswith(' "149"') and ours.take("INFO")


def test_an_alert_that_is_allowed_and_its_cancellation(mine):
    mine.profile("ann", allow_activate_emergency_alert=1, allow_cancel_private_emergency_call=1)
    ours, theirs = mine.ann.call(mine.bob, elements=WITH_ALERT)
    assert indications(theirs.invite) == WITH_ALERT and ours.answer["Warning"] is None

    received, response = accepted_change(ours, theirs, {**CANCEL, "alert-ind": "false"})
    assert response.outcome == (200, 149)
    assert (
        indications(received) == indications(ours.take("INFO")) == {**CANCEL, "alert-ind": "true"}
    )

    mine.profile("ann", allow_cancel_emergency_alert=1)
    accepted_change(ours, theirs, WITH_ALERT)
    received, response = accepted_change(ours, theirs, {**CANCEL, "alert-ind": "false"})
    assert indications(received)["alert-ind"] == "false" and response["Warning"] is None


@pytest.mark.parametrize("by", ["ann", "bob"])
def test_upgrade_and_cancellation(net, by):
    ours, theirs = net.ann.call(net.bob)[:: 1 if by == "ann" else -1]
    assert refused_change(ours, EMERGENCY) == CANCEL
    assert refused_change(ours, CANCEL, HIGHEST) == CANCEL
    theirs.peer.expect_nothing()

    net.profile(by, allow_emergency_private_call=1)
    received, _ = accepted_change(ours, theirs, EMERGENCY)
    assert indications(received) == EMERGENCY and received["Resource-Priority"] == "mcpttp.15"
    for party in ours, theirs:
        assert refused_change(party, CANCEL) == {"emergency-ind": "true"}
    assert indications(accepted_change(theirs, ours, EMERGENCY)[0]) == {}

    net.sql("UPDATE profile SET allow_cancel_private_emergency_call = 1")
    received, _ = accepted_change(theirs, ours, CANCEL)
    assert (
        info_of(received)["emergency-ind"] == "false"
        and received["Resource-Priority"] == "mcpttp.0"
    )
    assert net.ann.media.is_heard_by(net.bob.media)


def test_an_upgrade_that_the_other_party_refuses_does_not_hold(mine):
    ours, theirs = mine.ann.call(mine.bob)
    change(ours, theirs, EMERGENCY, status=488)
    assert indications(accepted_change(ours, theirs, CANCEL)[0]) == {}


def test_an_upgrade_with_an_alert_that_is_not_allowed(mine):
    ours, theirs = mine.ann.call(mine.bob)
    received, response = accepted_change(ours, theirs, WITH_ALERT)
    assert response.outcome == (200, 149)
    assert indications(received) == indications(ours.take("INFO")) == EMERGENCY


@pytest.mark.slow_clock
def test_an_emergency_outranks_every_priority_on_the_floor(mine):
    ann, bob = mine.ann, mine.bob
    answer = {"sdp": bob.media.sdp(floor="mc_priority=9")}
    ann.call(bob, answer, elements=EMERGENCY, sdp=ann.media.sdp(floor=""))
    ann.floor.expect(IDLE), bob.floor.expect(IDLE)
    assert take_floor(bob, ann, priority=9).number(INDICATOR) == EMERGENCY_CALL
    ann.floor.request()
    bob.floor.expect(REVOKE, cause=4)
    bob.floor.release()
    ann.floor.expect(GRANTED), bob.floor.expect(TAKEN)
    bob.floor.request(9).expect(DENY)


@pytest.mark.slow_clock
def test_an_upgrade_takes_the_floor_and_a_cancellation_gives_up_the_rank(mine):
    ann, bob = mine.ann, mine.bob
    mine.profile("ann", allow_cancel_private_emergency_call=1)
    ours, theirs = call(mine, caller="")
    take_floor(bob, ann, priority=9)
    terms = {"floor": "mc_implicit_request", "their_floor": "mc_priority=9"}
    received, response = accepted_change(ours, theirs, EMERGENCY, **terms)
    assert "mc_implicit_request" in Sdp(response).floor_terms
    assert "mc_implicit_request" not in Sdp(received).floor_terms
    bob.floor.expect(REVOKE, cause=4)
    bob.floor.release()
    ann.floor.expect(GRANTED), bob.floor.expect(TAKEN)
    ann.floor.release().expect(IDLE), bob.floor.expect(IDLE)

    _, response = accepted_change(ours, theirs, CANCEL, **terms)
    assert "mc_implicit_request" not in Sdp(response).floor_terms
    assert take_floor(bob, ann).number(INDICATOR) == NORMAL_CALL
    ann.floor.request().expect(DENY)


def test_step_1(one):
    one.profile("ann", allow_emergency_private_call=1)
    assert one.ann.refusal(BOB, headers={"Resource-Priority": "ets.0, MCPTTP.15"})[0] == 403
    assert one.logged("status=403", "step=11.1.1.3.1.1/1 ")
    required = {"Require": "resource-priority"}
    assert one.ann.refusal(BOB, headers={**required, "Resource-Priority": "ets.0"})[0] == 417
    _, theirs = one.ann.call(one.bob, headers={**required, "Resource-Priority": "ets.0, mcpttq.3"})
    assert theirs.invite["Resource-Priority"] == "ets.0, mcpttq.3"


def test_a_wrong_priority_is_corrected_by_update(site):
    site.deploy("emergency_resource_priority mcptt.12", servers=3)
    site.profile("ann", allow_emergency_private_call=1)
    ann = site.ann
    invite = ann.invite(BOB, elements=WITH_ALERT, headers={**HIGHEST, "Supported": "timer, 100rel"})
    received = site.bob.expect("INVITE")
    assert received["Resource-Priority"] == "mcptt.12"
    site.bob.accept(received)

    progress = ann.expect(183)
    assert progress["Require"] == "100rel"
    ann.expect_nothing()
    early = Dialog(ann, invite, progress, is_caller=True)
    assert early.ask("PRACK", {"RAck": f"{progress['RSeq']} {invite['CSeq']}"}).status == 200
    assert early.take("UPDATE")["Resource-Priority"] == "mcptt.12"
    ann.connect(invite).take("INFO")


@pytest.mark.parametrize("value", ["15", "mcpttp.", "a.b.c", "a.b, c.d"])
def test_a_bad_priority_in_the_configuration(site, value):
    result = run(
        "mcpttd", "--check", "-c", site.configure(f"emergency_resource_priority {value}").config
    )
    assert result.returncode == 1 and "such as mcpttp.15" in result.stderr
