"""TS 24.379 11.1.1.3.1.1 steps 11A, 12 and 15a, and the race at the controlling function."""

import random

import pytest

from support.bodies import info, info_of, list_of
from support.device import TERMINATING, hang_up
from support.floor import GRANTED, TAKEN
from support.server import eventually, run
from support.sip import Dialog
from support.site import ANN, BOB, CAT

FIRST = {"session-type": "first-to-answer"}
NOT_SELECTED = "not selected for call"


def prepare(site):
    site.profile("ann", allow_request_first_to_answer_call=1)
    site.cat = site.user("cat")
    return site


@pytest.fixture
def crews(net):
    return prepare(net)


@pytest.fixture
def near(one):
    return prepare(one)


def test_all_ring_and_the_first_to_answer_is_kept(crews):
    ann, bob, cat = crews.ann, crews.bob, crews.cat
    invite = ann.invite(bob, cat, elements=FIRST, headers={"Answer-Mode": "Auto"})
    to_bob, to_cat = bob.ring(), cat.ring()
    for callee, ringing in (bob, to_bob), (cat, to_cat):
        assert (ringing["Priv-Answer-Mode"], ringing["Answer-Mode"]) == ("Manual", None)
        assert info_of(ringing)["session-type"] == "first-to-answer"
        assert info_of(ringing)["mcptt-request-uri"] == callee.identity
        assert "application/resource-lists+xml" not in ringing.parts
    ann.expect(183)
    ann.expect_nothing()

    theirs = cat.accept(to_cat, parts=[info({"mcptt-called-party-id": BOB})])
    ours = ann.connect(invite)
    assert info_of(ours.answer)["mcptt-called-party-id"] == CAT
    bob.take_cancel(to_bob)
    assert ann.media.is_heard_by(cat.media) and cat.media.is_heard_by(ann.media)
    hang_up(ours, theirs)
    crews.assert_idle()


def test_a_device_set_to_automatic_is_asked_for_manual_answer(near):
    dan = near.user("dan", mode="automatic")
    near.ann.invite(dan, BOB, elements=FIRST, headers={"Priv-Answer-Mode": "Auto"})
    assert dan.expect("INVITE")["Priv-Answer-Mode"] == "Manual"
    near.ann.expect_nothing()


def test_one_who_answers_too_gets_ack_then_bye_and_hears_nothing(crews):
    ann, bob, cat = crews.ann, crews.bob, crews.cat
    invite = ann.invite(bob, cat, elements=FIRST)
    to_bob, to_cat = bob.ring(), cat.ring()
    cat.accept(to_cat)
    ann.connect(invite)
    bob.reply(bob.expect("CANCEL"), 200)
    late = bob.accept(to_bob)
    assert ann.media.is_heard_by(cat.media)
    bob.media.say()
    assert bob.media.hears_nothing() and ann.media.hears_nothing()
    assert info_of(late.take("BYE"))["release-reason"] == NOT_SELECTED


def test_a_loser_who_ignores_the_cancel_gets_bye_too(near):
    invite = near.ann.invite(BOB, CAT, elements=FIRST)
    to_bob = near.bob.ring()
    near.cat.accept(near.cat.expect("INVITE"))
    near.ann.connect(invite)
    near.bob.reply(near.bob.expect("CANCEL"), 200)
    near.advance(5)
    bye = near.bob.expect("BYE")
    assert bye["Call-ID"] == to_bob["Call-ID"] and near.bob.tag in bye["To"]
    assert info_of(bye)["release-reason"] == NOT_SELECTED


def test_the_winner_is_named_on_the_floor(crews):
    ann, cat = crews.ann, crews.cat
    invite = ann.invite(BOB, cat, elements=FIRST, sdp=ann.media.sdp(floor=""))
    cat.accept(cat.expect("INVITE"))
    ann.connect(invite)
    ann.floor.next(), cat.floor.next()
    cat.floor.request().expect(GRANTED)
    assert ann.floor.expect(TAKEN).talker == CAT


def test_a_failure_does_not_end_the_race(crews):
    invite = crews.ann.invite(BOB, "sip:nobody@example.org", CAT, elements=FIRST)
    crews.bob.reply(crews.bob.expect("INVITE"), 603)
    crews.bob.expect("ACK")
    crews.cat.accept(crews.cat.expect("INVITE"))
    assert info_of(crews.ann.connect(invite).answer)["mcptt-called-party-id"] == CAT


@pytest.mark.parametrize("statuses, outcome", [((486, 486), 486), ((486, 603), 480)])
def test_all_fail(crews, statuses, outcome):
    invite = crews.ann.invite(BOB, CAT, elements=FIRST)
    for callee, status in zip((crews.bob, crews.cat), statuses):
        callee.reply(callee.expect("INVITE"), status)
    assert crews.ann.final(invite).status == outcome
    crews.assert_idle()


def test_all_failing_alike_gives_their_warning(crews):
    crews.sql("UPDATE profile SET allow_private_call_participation = 0")
    assert crews.ann.refusal(BOB, CAT, elements=FIRST) == (403, 127)


def test_nobody_replies(crews):
    invite = crews.ann.invite(BOB, CAT, elements=FIRST)
    crews.bob.expect("INVITE"), crews.cat.ring(), crews.ann.expect(183)
    crews.advance(61)
    assert crews.ann.final(invite).status == 480
    for _ in range(3):
        crews.advance(33)
    crews.assert_idle()


def test_the_caller_cancels(crews):
    invite = crews.ann.invite(BOB, CAT, elements=FIRST)
    to_bob, to_cat = crews.bob.ring(), crews.cat.ring()
    crews.ann.expect(183)
    crews.ann.send(crews.ann.companion(invite, "CANCEL"))
    assert crews.ann.final(invite).status == 487
    crews.bob.take_cancel(to_bob), crews.cat.take_cancel(to_cat)
    crews.assert_idle()


def test_a_user_listed_twice_rings_once(crews):
    crews.ann.invite(BOB, "sip:bob@EXAMPLE.org;user=ip", elements=FIRST)
    crews.bob.expect("INVITE")
    crews.bob.expect_nothing()


def test_callees_here_and_on_another_server(site):
    site.deploy(servers=2).profile("ann", allow_request_first_to_answer_call=1)
    cat = site.user("cat", site.near)
    invite = site.ann.invite(BOB, CAT, elements=FIRST)
    to_bob = site.bob.ring()
    cat.accept(cat.expect("INVITE"))
    site.ann.connect(invite)
    site.bob.take_cancel(to_bob)
    assert site.ann.media.is_heard_by(cat.media)


def test_steps_10_11a_and_12_in_order(one):
    one.list_callees("ann", CAT)
    one.profile("ann", allow_private_call=0)
    assert one.ann.refusal(BOB, elements=FIRST) == (403, 107)
    one.profile("ann", allow_private_call=1)
    assert one.ann.refusal(BOB, elements=FIRST) == (403, 156)
    one.profile("ann", allow_request_first_to_answer_call=1)
    assert one.ann.refusal(BOB, "sip:dan@example.org", elements=FIRST) == (403, 153)
    assert one.logged("warning=153", "step=11.1.1.3.1.1/12")
    assert one.ann.refusal(elements=FIRST) == (403, 145)
    assert one.ann.refusal(CAT, elements=FIRST, sdp=one.ann.media.sdp({0: "PCMU/8000"}))[0] == 488


def test_step_15a_filters_and_keeps_the_session_type(near):
    near.list_callees("ann", CAT)
    controller = near.peer()
    near.sql(
        "INSERT INTO route (identity, role, server) VALUES (?, 'controlling', ?)",
        ANN,
        f"udp:{controller.claims}",
    )
    near.ann.invite(BOB, CAT, elements=FIRST)
    filtered = controller.expect("INVITE")
    assert list_of(filtered) == [CAT] and info_of(filtered)["session-type"] == "first-to-answer"
    controller.reply(filtered, 486)
    controller.expect("ACK")

    near.profile("ann", allow_private_call_to_any_user=1)
    near.ann.invite(BOB, CAT, elements=FIRST)
    assert list_of(controller.expect("INVITE")) == [BOB, CAT]


def test_146_and_159_are_for_private_calls_alone(near):
    dan = near.user("dan", mode=None)
    near.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)
    assert near.ann.refusal(dan) == (480, 146) and near.ann.refusal(BOB) == (403, 159)
    near.ann.invite(BOB, dan, elements=FIRST)
    near.bob.expect("INVITE"), dan.expect("INVITE")


def test_step_2_at_the_terminating_function(near):
    elements = {**FIRST, "mcptt-request-uri": BOB, "mcptt-calling-user-id": ANN}
    assert near.ann.refusal(elements=elements, uri=TERMINATING) == (403, 104)


@pytest.mark.slow_clock
def test_128_ring_at_once_and_129_are_refused(near):
    crews = [near.user(f"crew{number}") for number in range(128)]
    refusal = near.ann.final(near.ann.invite(*crews, BOB, elements=FIRST))
    assert refusal.outcome == (403, 100) and "128" in refusal["Warning"]

    invite = near.ann.invite(*crews, elements=FIRST)
    ringing = [crew.ring() for crew in crews]
    theirs = crews[-1].accept(ringing[-1])
    ours = near.ann.connect(invite)
    for crew, request in zip(crews[:-1], ringing):
        crew.take_cancel(request)
    assert near.ann.media.is_heard_by(crews[-1].media)
    hang_up(ours, theirs)
    near.assert_idle()


def test_with_the_module_off(site):
    site.deploy(modules=("warnings", "private-call", "functional-alias"))
    site.profile("ann", allow_request_first_to_answer_call=1)
    assert site.ann.refusal(BOB, elements=FIRST) == (403, 100)
    hang_up(*site.ann.call(site.bob))


def test_it_needs_private_call(site):
    result = run("mcpttd", "--check", "-c", site.configure(modules=("first-to-answer",)).config)
    assert result.returncode == 1 and "first-to-answer" in result.stderr
    assert '"module private-call"' in result.stderr


class Callee:
    """Does what the race's script says, and then behaves."""

    def __init__(self, device):
        self.device = device
        self.invite = device.expect("INVITE")
        device.media.aim(self.invite)
        self.final = self.dialog = None
        self.acknowledged = self.released = False

    def respond(self, status):
        if self.final:
            return
        parts = [self.device.media.sdp()] if status == 200 else []
        response = self.device.reply(self.invite, status, parts=parts, tag=self.device.tag)
        self.final = status if status >= 200 else None
        if status == 200:
            self.dialog = Dialog(self.device, self.invite, response, is_caller=False)

    def behave(self, timeout=0.01):
        while request := self.device.next(timeout):
            self.acknowledged |= request.method == "ACK"
            self.released |= request.method == "BYE"
            if request.method != "ACK":
                self.device.reply(request, 200, tag=self.device.tag)
            if request.method == "CANCEL":
                self.respond(487)

    def is_in_call(self):
        self.behave()
        return self.final == 200 and not self.released


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_events_ends_with_one_winner_at_most(crews, seed):
    chance = random.Random(seed)
    ann, devices = crews.ann, [crews.bob, crews.cat, crews.user("dan"), crews.user("eve")]
    hang_up(*ann.call(devices[0]))  # the servers' connections, which stay, have a timer each
    crews.advance(40)
    timers = [server.status()["timers"] for server in crews.servers]

    for _ in range(6):
        invite = ann.invite(*devices, elements=FIRST)
        callees = [Callee(device) for device in devices]
        script = [(each, chance.choice([200, 200, 486, 603])) for each in callees]
        script += [(each, 180) for each in callees if chance.random() < 0.7]
        script += [(None, "CANCEL")] * (chance.random() < 0.4)
        chance.shuffle(script)
        for callee, action in script:
            callee.respond(action) if callee else ann.send(ann.companion(invite, action))
            if chance.random() < 0.3:
                chance.choice(callees).behave()

        response = ann.final(invite)
        if response.status == 200:
            ann.media.aim(response)
            dialog = Dialog(ann, invite, response, is_caller=True)
            dialog.ack()
            named = info_of(response)["mcptt-called-party-id"]
            winner = next(each for each in callees if each.device.identity == named)
            assert eventually(lambda: [each for each in callees if each.is_in_call()] == [winner])
            assert ann.media.is_heard_by(winner.device.media)
            assert dialog.ask("BYE").status == 200
        assert eventually(lambda: not any([each.is_in_call() for each in callees]))
        assert all(each.acknowledged for each in callees if each.final == 200)
        assert not any(device.media.hear(0) for device in devices)
        assert eventually(lambda: [each.behave() for each in callees] and not crews.far.holds())
        crews.assert_idle()
        for each in callees:
            each.behave(0)  # the last ACK may have come since

    def timers_are_back():
        crews.advance(40)
        return all(each.status()["timers"] <= before for each, before in zip(crews.servers, timers))

    assert eventually(timers_are_back)
