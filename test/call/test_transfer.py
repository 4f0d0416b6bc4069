"""Call-back, remotely initiated calls, transfer and forwarding. They need no other module."""

import pytest

from support.aliases import SIGNALLER, TO_ALIAS, activate, define
from support.bodies import info, info_of, resource_list
from support.device import hang_up
from support.sip import tag_in
from support.site import ANN, BOB, CAT

DAN = "sip:dan@example.org"
TRANSFER = {"request-type": "transfer-private-call-request", "mcptt-called-party-id": CAT}
TRANSFERRED = {"call-transfer-ind": "true"}
FORWARD = {"request-type": "forward-private-call-request", "forwarding-target-id": CAT}
FORWARDED = {"call-forwarding-ind": "true"}


@pytest.fixture(params=[1, 3], ids=["one-server", "three-servers"])
def office(site, request):
    """Ann may call only Bob."""
    site.deploy(modules=("warnings", "private-call"), servers=request.param)
    site.cat = site.user("cat")
    site.list_callees("ann", BOB)
    return site


def forward(site, name, target, condition="immediate", **columns):
    site.profile(name, allow_call_forwarding=1)
    columns = {"call_forwarding_target": target, "call_forwarding_condition": condition, **columns}
    assignments = "".join(f", {column} = ?" for column in columns)
    site.sql(
        f"UPDATE user SET call_forwarding_on = 1{assignments} WHERE profile = ?",
        *columns.values(),
        name,
    )


REQUESTS = {
    "private-call-call-back": (
        "allow_request_private_call_call_back",
        151,
        {"urgency-ind": "high", "time-of-request": "2030-01-02T03:04:05Z"},
    ),
    "private-call-call-back-cancel": ("allow_cancel_private_call_call_back", 152, {}),
    "remotely-initiated-private-call": (
        "allow_request_remote_init_private_call",
        158,
        {"notify-remote-user": "true"},
    ),
    "transfer-private-call": ("allow_call_transfer", 170, {"mcptt-called-party-id": CAT}),
    "forward-private-call": ("allow_call_forward_manual_input", 173, {"forwarding-target-id": CAT}),
}


@pytest.mark.parametrize("subject", REQUESTS)
def test_a_request_needs_its_right_and_a_response_none(office, subject):
    right, warning, fields = REQUESTS[subject]
    request = {"request-type": f"{subject}-request", "mcptt-calling-user-id": CAT, **fields}
    response = {"response-type": f"{subject}-response"}
    for elements in request, {**request, **response}:
        assert office.ann.final(office.ann.message(BOB, elements)).outcome == (403, warning)
    office.bob.expect_nothing()

    office.profile("ann", **{right: 1})
    expected = {**request, "mcptt-calling-user-id": ANN, "mcptt-request-uri": BOB}
    assert expected.items() <= office.ann.tell(office.bob, request).items()
    expected = {**response, "mcptt-calling-user-id": BOB, "mcptt-request-uri": ANN}
    assert office.bob.tell(office.ann, response) == expected
    office.assert_idle()


CALL_BACK_RESPONSE = {"response-type": "private-call-call-back-response"}


def test_messages_that_go_nowhere(office):
    ann = office.ann
    assert ann.final(ann.message(DAN, CALL_BACK_RESPONSE)).status == 404
    for callees in [], [resource_list(BOB, CAT)]:
        assert ann.transact("MESSAGE", parts=[info(CALL_BACK_RESPONSE), *callees]).outcome == (
            403,
            145,
        )
    stranger = office.device(DAN, office.near)
    assert stranger.final(stranger.message(BOB, CALL_BACK_RESPONSE)).outcome == (404, 141)
    other = {"request-type": "group-selection-change-request", **CALL_BACK_RESPONSE}
    assert ann.final(ann.message(BOB, other)).outcome == (403, 100)
    office.profile("ann", allow_call_transfer=1)
    assert ann.final(ann.message(BOB, {**TRANSFER, "mcptt-called-party-id": None})).outcome == (
        403,
        145,
    )


def test_a_message_reaches_all_devices_and_one_acceptance_is_enough(office):
    second = office.device(BOB).log_on()
    request = office.ann.message(BOB, CALL_BACK_RESPONSE)
    office.bob.take_message(486)
    office.ann.send(request)
    office.ann.expect_nothing()
    second.take_message()
    assert office.ann.final(request).status == 200
    office.bob.expect_nothing()


def test_a_message_to_a_silent_device(office):
    request = office.ann.message(BOB, CALL_BACK_RESPONSE)
    office.bob.expect("MESSAGE")
    office.advance(21)
    assert office.ann.final(request).status == 480
    office.assert_idle()


def test_unannounced_transfer(office):
    ann, bob, cat = office.ann, office.bob, office.cat
    office.profile("bob", allow_call_transfer=1)
    office.profile("ann", max_simultaneous_private_calls=1)
    old = ann.call(bob)
    assert ann.refusal(cat, elements=TRANSFERRED) == (403, 170)
    assert office.logged("warning=170", "step=11.1.1.3.1.1/11c")

    assert bob.tell(ann, TRANSFER)["mcptt-called-party-id"] == CAT
    assert ann.refusal(cat) == (403, 144)
    assert ann.refusal(DAN, elements=TRANSFERRED) == (403, 170)
    assert ann.refusal(cat, elements=FORWARDED) == (403, 173)
    assert ann.refusal(cat, elements={**TRANSFERRED, **FORWARDED}) == (403, 173)
    assert bob.refusal(cat, elements=TRANSFERRED) == (403, 170)
    new = ann.call(cat, elements=TRANSFERRED, headers={"Replaces": "x;to-tag=a;from-tag=b"})
    assert new[1].invite["Replaces"] is None
    hang_up(*old)
    assert ann.media.is_heard_by(cat.media)
    hang_up(*new)
    assert ann.refusal(cat, elements=TRANSFERRED) == (403, 170)
    office.assert_idle()


def test_a_pair_is_remembered_for_60_seconds(office):
    office.profile("bob", allow_call_transfer=1)
    office.bob.tell(office.ann, TRANSFER)
    office.advance(55)
    invite = office.ann.invite(CAT, elements=TRANSFERRED)
    office.cat.reply(office.cat.expect("INVITE"), 486)
    assert office.ann.final(invite).status == 486
    office.advance(6)
    assert office.ann.refusal(CAT, elements=TRANSFERRED) == (403, 170)


def test_announced_transfer(office):
    ann, bob, cat = office.ann, office.bob, office.cat
    office.profile("bob", allow_call_transfer=1)
    office.profile("cat", max_simultaneous_private_calls=1)
    ann.call(bob)
    ours, theirs = bob.call(cat, elements={"transfer-announced-ind": "true"})
    value = info_of(ours.answer)["replaces-header-value"]
    assert (
        value
        == f"{theirs.invite['Call-ID']};to-tag={cat.tag};from-tag={tag_in(theirs.invite['From'])}"
    )

    assert (
        bob.tell(ann, {**TRANSFER, "replaces-header-value": value})["replaces-header-value"]
        == value
    )
    _, final = ann.call(
        cat, elements=TRANSFERRED, headers={"Replaces": value, "Require": "replaces"}
    )
    assert final.invite["Replaces"] == value


def test_a_replaces_value_cannot_add_a_header(office):
    office.profile("bob", allow_call_transfer=1)
    request = office.bob.message(ANN, {**TRANSFER, "replaces-header-value": "x\nEvil: yes"})
    assert office.bob.final(request).status == 400


def test_immediate_forwarding(office):
    ann, cat = office.ann, office.cat
    assert ann.refusal(cat, elements=FORWARDED) == (403, 173)
    assert office.logged("warning=173", "step=11.1.1.3.1.1/11d")
    forward(office, "bob", CAT)
    assert ann.refusal(BOB) == (480, 175)
    request = ann.take_message()
    expected = {**FORWARD, "forwarded-by-mcptt-id": BOB, "forwarding-reason": "immediate"}
    assert expected.items() <= request.items() and request["mcptt-calling-user-id"] == BOB
    office.bob.expect_nothing()

    dialogs = ann.call(cat, elements={**FORWARDED, "forwarded-by-mcptt-id": DAN})
    assert info_of(dialogs[1].invite)["forwarded-by-mcptt-id"] == BOB
    hang_up(*dialogs)
    hang_up(*cat.call(office.bob))
    office.assert_idle()


def test_forwarding_needs_the_right_and_the_switch(office):
    forward(office, "bob", CAT)
    office.profile("bob", allow_call_forwarding=0)
    hang_up(*office.ann.call(office.bob))
    office.profile("bob", allow_call_forwarding=1)
    office.sql("UPDATE user SET call_forwarding_on = 0")
    hang_up(*office.ann.call(office.bob))


def test_a_caller_whom_the_callee_bars_is_not_forwarded(office):
    forward(office, "bob", CAT)
    office.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)
    assert office.ann.refusal(BOB) == (403, 159)
    office.ann.expect_nothing()


@pytest.mark.slow_clock
def test_forwarding_on_no_answer(office):
    ann, bob = office.ann, office.bob
    forward(office, "bob", CAT, "no-answer", call_forwarding_no_answer_timeout=10)
    dialogs = ann.call(bob)
    office.advance(11)
    hang_up(*dialogs)

    invite = ann.invite(bob)
    ringing = bob.ring()
    ann.expect(180)
    office.advance(9)
    bob.expect_nothing()
    office.advance(1)
    bob.take_cancel(ringing)
    assert ann.final(invite).outcome == (480, 175)
    assert ann.take_message()["forwarding-reason"] == "no-answer"
    ann.call(office.cat, elements=FORWARDED)


def test_a_callee_who_is_not_logged_on_is_forwarded_at_once(office):
    forward(office, "bob", CAT, "no-answer")
    office.bob.log_off()
    assert office.ann.refusal(BOB) == (480, 175)
    assert office.ann.take_message()["forwarding-reason"] == "no-answer"


def test_manual_forwarding_once(office):
    ann, bob, cat = office.ann, office.bob, office.cat
    office.sql("UPDATE profile SET allow_call_forward_manual_input = 1")
    invite = ann.invite(bob)
    ringing = bob.ring()
    request = bob.message(ann, {**FORWARD, "forwarding-reason": "immediate"})
    assert ann.final(invite).outcome == (480, 175)
    assert ann.take_message()["forwarding-reason"] == "manual-input"
    assert bob.final(request).status == 200
    bob.take_cancel(ringing)

    invite = ann.invite(cat, elements=FORWARDED)
    ringing = cat.ring()
    assert cat.final(cat.message(ann, {**FORWARD, "forwarding-target-id": BOB})).outcome == (
        403,
        174,
    )
    cat.accept(ringing)
    ann.connect(invite)


def test_a_loop_of_immediate_forwardings_ends_with_174(office):
    forward(office, "bob", CAT)
    forward(office, "cat", BOB)
    callee, elements = BOB, {}
    for _ in range(3):
        assert office.ann.refusal(callee, elements=elements) == (480, 175)
        callee, elements = office.ann.take_message()["forwarding-target-id"], FORWARDED
    assert office.ann.refusal(callee, elements=elements) == (480, 174)
    office.ann.expect_nothing()


def test_a_second_forwarding_on_no_answer_ends_with_174(office):
    forward(office, "bob", CAT, "no-answer")
    forward(office, "cat", BOB, "no-answer")
    office.bob.log_off()
    assert office.ann.refusal(BOB) == (480, 175)
    office.ann.take_message()
    invite = office.ann.invite(CAT, elements=FORWARDED)
    office.cat.ring(), office.ann.expect(180)
    office.advance(20)
    assert office.ann.final(invite).outcome == (480, 174)


def test_forwarding_to_an_alias(net):
    cat = net.user("cat")
    net.list_callees("ann", BOB)
    define(net, SIGNALLER, "cat")
    activate(cat, SIGNALLER)
    forward(net, "bob", SIGNALLER, forward_to_functional_alias=1)
    assert net.ann.refusal(BOB) == (480, 175)
    assert net.ann.take_message()["forwarding-target-is-functional-alias"] == "true"
    resolved = {**FORWARDED, "called-functional-alias-URI": SIGNALLER}
    assert net.ann.refusal(cat, elements=resolved) == (403, 173)
    assert net.ann.refusal(SIGNALLER, elements={**FORWARDED, **TO_ALIAS})[0] == 300
    net.ann.call(cat, elements=resolved)
    assert net.ann.refusal(SIGNALLER, elements={**FORWARDED, **TO_ALIAS}) == (403, 173)


def test_175_drives_forwarding_with_warnings_off(site):
    site.deploy(modules=("private-call",), servers=2)
    forward(site, "bob", CAT)
    assert site.ann.final(site.ann.invite(BOB))["Warning"].endswith(' "175"')
    assert site.ann.take_message()["forwarding-target-id"] == CAT


@pytest.mark.parametrize("elements, warning", [(TRANSFER, 170), (FORWARD, 173)])
def test_nobody_permits_a_call_of_their_own(office, elements, warning):
    office.profile("ann", allow_call_transfer=1, allow_call_forward_manual_input=1)
    assert office.ann.final(office.ann.message(ANN, elements)).outcome == (403, warning)


def test_a_first_to_answer_call_is_not_forwarded(one):
    one.sql(
        "UPDATE profile SET allow_call_forward_manual_input = 1,"
        " allow_request_first_to_answer_call = 1"
    )
    forward(one, "bob", CAT)
    one.ann.invite(BOB, elements={"session-type": "first-to-answer"})
    one.bob.ring()
    assert one.bob.final(one.bob.message(ANN, FORWARD)).outcome == (403, 173)


def test_the_body_of_a_response_to_a_message_is_dropped(office):
    request = office.ann.message(BOB, CALL_BACK_RESPONSE)
    office.bob.reply(
        office.bob.expect("MESSAGE"), 200, parts=[info({"mcptt-calling-user-id": CAT})]
    )
    assert office.ann.final(request).body == b""
