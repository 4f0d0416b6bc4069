"""A caller whom nobody hears learns it, and the operator does too."""

import pytest

from support.barrier import catch_up
from support.bodies import info, info_of
from support.client import Client, add_users
from support.floor import GRANTED, IDLE, REVOKE
from support.groups import ACTION, CREW, LISTEN, TALK, TNG1, YARD, Elsewhere, Group
from support.groups import answer, change, crew_of, decline, insert, leave, take_bye, take_change
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, Standing, entry
from test_group_emergency import (
    ALERT,
    EMERGENCY,
    NO_ALERT,
    NO_EMERGENCY,
    PERIL,
    allow,
    declared,
    has,
)
from test_metrics import figures, get

pytestmark = pytest.mark.metrics

TIMEOUT = 20
UNCONFIRMED = "Unconfirmed"
UNHEARD = '399 example.org "Nobody hears you yet"'


def deploy(site, servers=1, mode="automatic", timeout=TIMEOUT):
    site.deploy(f"unheard_timeout {timeout}", "floor_t1_ms 6000", servers=servers, mode=mode)
    allow(site, "ann")
    return site


@pytest.fixture
def one(site):
    return deploy(site)


@pytest.fixture(params=[1, 3], ids=["one-server", "three-servers"])
def net(site, request):
    return deploy(site, request.param)


def events(server, kind):
    return [event for event in server.ask("events") if event["kind"] == kind]


def unheard(server):
    return [(each["detail"], each["user"]) for each in events(server, "unheard")]


def talk_for(site, talker, seconds):
    """The floor stays taken only while speech comes."""
    for _ in range(seconds // 4):
        talker.media.say()
        site.advance(4)


def new_invite(device, *earlier):
    known = [each["Call-ID"] for each in earlier]
    return device.pick(lambda m: m.method == "INVITE" and m["Call-ID"] not in known)


def far_focus(site, group=CREW):
    """The test plays the group's server."""
    focus = site.device("sip:cf@partner.example", add=False)
    insert(site, "route", identity=group, role="controlling", server=f"udp:{focus.claims}")
    return focus


def accept_as_focus(focus, invite):
    headers = {"Contact": f"{focus.contact('focus-1')};isfocus"}
    focus.dialog = focus.accept(invite, headers, focus.media.sdp(floor=LISTEN))


def alert_is_unheard(device):
    """All of it, since another element could make it a cancellation, or someone else's alert."""
    return device.take_message() == {
        **ALERT,
        "alert-ind-rcvd": "false",
        "mcptt-request-uri": device.identity,
        "mcptt-calling-user-id": device.identity,
        "mcptt-calling-group-id": CREW,
        "mcptt-client-id": device.client_id,
    }


def test_an_ordinary_call_that_only_its_caller_is_in_ends(net):
    crew, ann, bob = crew_of(net, hang_timer=0)
    assert crew.join(ann).answer["P-Answer-State"] == UNCONFIRMED
    bob.expect("INVITE")
    net.advance(TIMEOUT)
    take_bye(ann)
    assert net.near is not net.far or ann.floor.until(REVOKE).cause == 1
    assert net.logged("warning unheard what=call", f"from={ANN}", f"to={CREW}")
    assert unheard(net.controller) == [("call", ANN)]
    assert figures(net.controller)["mcpttd_unheard_total"] == 0
    assert net.controller.ask("history")[0]["reason"] == "nobody heard the caller"


@pytest.mark.parametrize("answers", [True, False])
def test_it_goes_on_while_someone_rings(one, answers):
    cat = one.user("cat")
    crew = Group(one, one.ann, one.bob, cat, hang_timer=0)
    crew.join(one.ann)
    ringing = cat.ring()
    assert eventually(lambda: one.near.status())
    one.advance(TIMEOUT + 2)
    one.ann.expect_nothing()
    if answers:
        answer(cat, ringing)
        one.advance(TIMEOUT)
        one.ann.expect_nothing()
        assert unheard(one.near) == []
    else:
        decline(cat, invite=ringing)
        one.advance(1)
        take_bye(one.ann)
        assert unheard(one.near) == [("call", ANN)]


@pytest.mark.parametrize("action, outcome", [("abandon", (480, 112)), ("proceed", (200, 111))])
def test_a_silent_required_member_is_decided_on_when_tng1_ends(net, action, outcome):
    crew, ann, bob = crew_of(net, **{TNG1: 8, ACTION: action})
    crew.rule(bob, required=1)
    invite = crew.invite(ann)
    bob.expect("INVITE")
    net.advance(0.1)
    net.advance(8)
    assert ann.final(invite).outcome == outcome


@pytest.mark.parametrize("asked, what", [(EMERGENCY, "emergency"), (PERIL, "imminent-peril")])
def test_a_call_for_help_with_nobody_to_invite_connects_is_revoked_once_and_goes_on(
    net, asked, what
):
    crew = Group(net, net.ann, hang_timer=10)
    ann, bob = net.ann, crew.add(net.bob, affiliated=False)
    crew.join(ann, asked, floor=TALK)
    ann.floor.expect(GRANTED)
    talk_for(net, ann, TIMEOUT)
    assert ann.floor.until(REVOKE).cause == 1
    ann.floor.release().until(IDLE)
    assert unheard(net.controller) == [(what, ANN)]

    ann.floor.request().until(GRANTED)
    talk_for(net, ann, TIMEOUT + 4)
    ann.floor.expect_nothing()
    ann.floor.release().until(IDLE)
    net.advance(30)
    ann.expect_nothing(), bob.expect_nothing()

    crew.affiliate(bob)
    answer(bob)
    assert eventually(lambda: events(net.controller, "heard"))[0]["other"] == BOB
    assert unheard(net.controller) == [(what, ANN)]


def test_members_are_invited_again_and_the_named_ones_too_until_one_answers(one):
    crew, ann, bob = crew_of(one)
    cat = crew.add(one.user("cat"), affiliated=False, invited_if_unheard=1)
    crew.join(ann, EMERGENCY)
    first = bob.expect("INVITE")
    decline(bob, 480, first)
    cat.expect_nothing()
    one.advance(TIMEOUT)
    second = new_invite(bob, first)
    decline(bob, 486, second)
    assert info_of(answer(cat).invite)["emergency-ind"] == "true"
    one.advance(TIMEOUT)
    bob.expect_nothing()


def test_one_who_was_not_talking_is_told_now_and_at_the_next_press(one):
    Group(one, one.ann).join(one.ann, EMERGENCY)
    one.advance(TIMEOUT)
    assert one.ann.floor.until(REVOKE).cause == 1
    one.ann.floor.request().until(GRANTED)
    assert one.ann.floor.until(REVOKE).cause == 1


def test_a_call_for_help_that_only_rings_is_connected_in_time(site):
    crew, ann, bob = crew_of(deploy(site, mode="manual"))
    invite = crew.invite(ann, EMERGENCY, floor=TALK)
    ringing = bob.ring()
    site.advance(TIMEOUT)
    ann.connect(invite)
    assert ann.floor.until(REVOKE).cause == 1
    answer(bob, ringing)


@pytest.mark.parametrize("type", ["prearranged", "chat"])
@pytest.mark.parametrize("responds", [True, False])
def test_after_a_re_invite_only_a_party_that_responds_counts(net, type, responds):
    crew, ann, bob = crew_of(net, type=type, hang_timer=0)
    crew.start(ann, bob) if type == "prearranged" else (crew.join(ann), crew.join(bob))
    assert change(ann, EMERGENCY).status == 200
    if responds:
        take_change(bob)
        assert eventually(lambda: events(net.controller, "heard"))
    net.advance(TIMEOUT)
    assert unheard(net.controller) == [("emergency", ANN)] * (not responds)


def test_a_second_declarer_is_heard_by_one_who_takes_the_notice(one):
    crew, ann, bob = crew_of(one, hang_timer=0)
    allow(one, "bob")
    crew.start(ann, bob, elements=EMERGENCY)
    assert change(bob, EMERGENCY).status == 200
    ann.take_message()
    assert eventually(lambda: len(events(one.near, "heard")) == 2)
    one.advance(TIMEOUT)
    assert unheard(one.near) == []


def test_a_call_for_help_by_refer(one):
    crew = Group(one, one.ann)
    session = Standing(one.ann)
    assert session.refer(entry(crew.id, {"session-type": "prearranged", **EMERGENCY})).status == 200
    session.take(CONNECT)
    one.advance(TIMEOUT)
    assert unheard(one.near) == [("emergency", ANN)]


@pytest.mark.parametrize("cancels", [True, False])
def test_hanging_up_early_is_unheard_and_cancelling_is_not(one, cancels):
    Group(one, one.ann).join(one.ann, EMERGENCY)
    if cancels:
        assert change(one.ann, NO_EMERGENCY).status == 200
        take_bye(one.ann)
    else:
        leave(one.ann)
    assert eventually(lambda: one.near.ask("calls") == [])
    assert unheard(one.near) == [("emergency", ANN)] * (not cancels)


@pytest.mark.parametrize("callee", ["answers", "rings", "refuses", "is-not-logged-on"])
def test_a_private_emergency_call(net, callee):
    net.profile("ann", allow_emergency_private_call=1)
    ann, bob = net.ann, net.bob
    invite = ann.invite(CAT if callee == "is-not-logged-on" else bob, elements=EMERGENCY)
    if callee == "answers":
        bob.accept(bob.expect("INVITE")), ann.connect(invite)
    elif callee == "rings":
        bob.ring()
    elif callee == "refuses":
        decline(bob)
    if callee in ("answers", "rings"):
        net.advance(TIMEOUT)
    else:
        assert ann.final(invite).status >= 400
    assert unheard(net.near) == [("emergency", ANN)] * (callee != "answers")
    assert len(events(net.near, "emergency-declared")) == 1
    assert len(events(net.far, "emergency-declared")) == (
        callee != "is-not-logged-on" or net.far is net.near
    )


@pytest.mark.parametrize("status", [200, 480, None])
def test_an_alert_that_reaches_nobody(net, status):
    crew, ann, bob = crew_of(net)
    cat = crew.add(net.user("cat"), affiliated=False, invited_if_unheard=1)
    assert crew.alert(ann, ALERT).status == 200
    ann.take_message()
    if status:
        bob.take_message(status)
    if status == 200:
        assert eventually(lambda: events(net.controller, "heard"))
    net.advance(TIMEOUT)
    assert unheard(net.controller) == [("alert", ANN)] * (status != 200)
    assert len(events(net.near, "alert-raised")) == 1
    if status != 200:
        assert cat.take_message()["alert-ind"] == "true"
        assert alert_is_unheard(ann)
    ann.expect_nothing()


def test_one_who_has_cancelled_an_alert_is_not_told_that_it_stands(one):
    crew = Group(one, one.ann)
    for elements in (ALERT, NO_ALERT):
        assert crew.alert(one.ann, elements).status == 200
        one.ann.take_message()
    one.advance(TIMEOUT)
    one.ann.expect_nothing()


@pytest.mark.slow_clock
@pytest.mark.parametrize("asked, what", [(EMERGENCY, "emergency"), (PERIL, "imminent-peril")])
def test_a_call_for_help_to_a_silent_server_is_unheard_once_at_the_callers(one, asked, what):
    focus = far_focus(one)
    sent = Elsewhere(CREW).invite(one.ann, asked)
    invite = new_invite(focus)
    assert unheard(one.near) == []
    one.advance(TIMEOUT)
    assert one.ann.pick(lambda m: m["Warning"] == UNHEARD).status == 183
    assert unheard(one.near) == [(what, ANN)]
    focus.reply(invite, 480)
    assert one.ann.final(sent).status == 480
    (event,) = events(one.near, "unheard")
    assert (event["group"], event["call"]) == (CREW, one.near.ask("events")[0]["call"])


@pytest.mark.parametrize("outcome", [200, 403, "CANCEL"])
def test_only_that_servers_200_ends_the_wait_well(one, outcome):
    focus = far_focus(one)
    sent = Elsewhere(CREW).invite(one.ann, EMERGENCY)
    invite = new_invite(focus)
    if outcome == 200:
        accept_as_focus(focus, invite), one.ann.connect(sent)
    elif outcome == 403:
        focus.reply(invite, 403), one.ann.final(sent)
    else:
        one.ann.send(one.ann.companion(sent, "CANCEL")), one.ann.final(sent)
    wanted = [("emergency", ANN)] * (outcome != 200)
    assert eventually(lambda: unheard(one.near) == wanted)
    one.advance(TIMEOUT)
    assert unheard(one.near) == wanted


@pytest.mark.slow_clock
def test_a_302_is_no_failure_and_does_not_renew_the_time(one):
    focus, other = far_focus(one), far_focus(one, YARD)
    Elsewhere(CREW).invite(one.ann, EMERGENCY)
    invite = new_invite(focus)
    one.advance(TIMEOUT / 2)
    focus.reply(invite, 302, {"Contact": other.contact()}, [info({"mcptt-request-uri": YARD})])
    new_invite(other)
    assert unheard(one.near) == []
    one.advance(TIMEOUT / 2)
    assert [each["kind"] for each in one.near.ask("events")] == ["emergency-declared", "unheard"]


def test_so_is_a_re_invite_to_a_silent_server(one):
    focus, ann = far_focus(one), one.ann
    sent = Elsewhere(CREW).invite(ann)
    accept_as_focus(focus, new_invite(focus))
    dialog = ann.connect(sent)
    dialog.send("INVITE", parts=[ann.media.sdp(floor=LISTEN), info(EMERGENCY)])
    new_invite(focus)
    one.advance(TIMEOUT)
    assert info_of(dialog.take("INFO")) == {"alert-ind-rcvd": "false"}
    assert unheard(one.near) == [("emergency", ANN)]


def test_and_a_refer(one):
    focus, session = far_focus(one), Standing(one.ann)
    assert session.refer(entry(CREW, {"session-type": "prearranged", **EMERGENCY})).status == 200
    new_invite(focus)
    one.advance(TIMEOUT)
    assert info_of(session.dialog.take("INFO")) == {"alert-ind-rcvd": "false"}


def send_alert(device, focus, elements):
    usual = {"mcptt-request-uri": CREW, "mcptt-client-id": device.client_id}
    sent = device.send(
        device.request("MESSAGE", device.service, parts=[info({**usual, **elements})])
    )
    return sent, focus.pick(lambda m: m.method == "MESSAGE")


@pytest.mark.slow_clock
@pytest.mark.parametrize("status", [200, 403, None, "cancelled"])
def test_an_alert_to_another_server(site, status):
    focus, ann = far_focus(deploy(site, timeout=5)), site.ann
    sent, passed_on = send_alert(ann, focus, ALERT)
    if status == "cancelled":
        send_alert(ann, focus, NO_ALERT)
    elif status:
        focus.reply(passed_on, status)
        assert ann.final(sent).status == status
    site.advance(5)
    if not status:
        assert alert_is_unheard(ann)
        focus.reply(passed_on, 500), ann.final(sent)
    ann.expect_nothing()
    assert unheard(site.near) == [("alert", ANN)] * (status != 200)


def test_and_the_alert_of_a_refused_emergency(one):
    focus = far_focus(one)
    allow(one, "ann", but=["allow_emergency_group_call"])
    assert Elsewhere(CREW).refusal(one.ann, {**EMERGENCY, **ALERT}) == (403, None)
    focus.take_message(500)
    one.advance(TIMEOUT)
    assert alert_is_unheard(one.ann)
    assert unheard(one.near) == [("emergency", ANN), ("alert", ANN)]


def test_imminent_peril_on_a_group_in_emergency_connects_with_nobody_to_invite(net):
    crew, ann = Group(net, net.ann), net.ann
    crew.join(ann, EMERGENCY), leave(ann)
    assert eventually(lambda: net.controller.ask("calls") == [])
    assert has(info_of(crew.join(ann, PERIL).answer), EMERGENCY)
    net.advance(TIMEOUT)
    assert ann.floor.until(REVOKE).cause == 1
    assert len(events(net.controller, "imminent-peril-declared")) == 1
    assert unheard(net.controller) == [("emergency", ANN), ("imminent-peril", ANN)]
    assert declared(crew) == {("emergency", ANN)}


@pytest.mark.parametrize("asked, what", [(EMERGENCY, "emergency"), (PERIL, "imminent-peril")])
@pytest.mark.parametrize("responds", [True, False])
def test_a_repeated_or_outranked_call_for_help_needs_a_new_answer(net, asked, what, responds):
    crew, ann, bob = crew_of(net, hang_timer=0)
    crew.start(ann, bob, elements=EMERGENCY)
    assert change(ann, asked).status == 200
    if responds:
        told = take_change(bob)[1]
        assert has(told, EMERGENCY) and "imminentperil-ind" not in told
        assert eventually(lambda: len(events(net.controller, "heard")) == 2)
    net.advance(TIMEOUT)
    assert responds or ann.floor.until(REVOKE).cause == 1
    assert unheard(net.controller) == [(what, ANN)] * (not responds)
    assert len(events(net.controller, f"{what}-declared")) == 1


@pytest.mark.slow_clock
def test_to_repeat_it_puts_nothing_off_and_brings_a_new_verdict(one):
    Group(one, one.ann).join(one.ann, EMERGENCY)
    one.advance(TIMEOUT / 2)
    assert change(one.ann, EMERGENCY).status == 200
    one.advance(TIMEOUT / 2)
    assert unheard(one.near) == [("emergency", ANN)]
    assert change(one.ann, EMERGENCY).status == 200
    one.advance(TIMEOUT)
    assert unheard(one.near) == [("emergency", ANN)] * 2


def test_a_listeners_refresh_disturbs_nobody(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob, elements=EMERGENCY)
    assert change(bob, EMERGENCY).status == 200
    ann.expect_nothing()


@pytest.mark.slow_clock
@pytest.mark.parametrize("servers, answered", [(1, 0), (1, 2), (3, 0)])
def test_a_silent_member_is_invited_again_and_may_answer_any_invitation(site, servers, answered):
    crew, ann, bob = crew_of(deploy(site, servers, timeout=5))
    crew.join(ann, {**EMERGENCY, **ALERT})
    invites = [new_invite(bob)]
    for _ in range(2):
        site.advance(5)
        invites.append(new_invite(bob, *invites))
        assert has(info_of(invites[-1]), EMERGENCY, ALERT)
    answer(bob, invites.pop(answered))
    assert eventually(lambda: events(site.controller, "heard"))[0]["other"] == BOB
    catch_up()
    bob.reply(invites[0], 180, tag=bob.tag)
    bob.take_cancel(invites[0])
    site.advance(5)
    bob.expect_nothing()
    leave(ann), take_bye(bob)


@pytest.mark.slow_clock
def test_invitations_are_seconds_apart_and_count_as_one_call(site):
    crew, ann, bob = crew_of(deploy(site, timeout=1))
    crew.join(ann, EMERGENCY)
    first = new_invite(bob)
    for _ in range(3):
        site.advance(1)
    bob.expect_nothing()
    site.advance(1)
    new_invite(bob, first)
    site.profile("bob", max_simultaneous_calls_n6=2)
    Group(site, bob, id=YARD, type="chat").join(bob)


@pytest.mark.slow_clock
@pytest.mark.parametrize("status", [180, 183])
def test_a_member_whose_radio_has_responded_is_not_invited_again(site, status):
    crew, ann, bob = crew_of(deploy(site, timeout=5))
    crew.join(ann, EMERGENCY)
    first = new_invite(bob)
    site.advance(5)
    bob.reply(new_invite(bob, first), status, tag=bob.tag)
    catch_up()
    site.advance(5)
    bob.expect_nothing()


@pytest.mark.parametrize("servers", [1, 3])
def test_the_caller_of_silent_members_is_told_while_the_call_goes_on_trying(site, servers):
    crew, ann, bob = crew_of(deploy(site, servers, mode="manual"))
    sent = crew.invite(ann)
    invite = bob.expect("INVITE")
    site.advance(TIMEOUT)
    assert ann.expect(183)["Warning"] == UNHEARD
    assert unheard(site.controller) == [("call", ANN)]
    answer(bob, invite)
    assert not ann.connect(sent).answer["Warning"]


def test_but_only_once_nobody_rings(site):
    crew, ann, bob, cat = crew_of(deploy(site, mode="manual"), "cat")
    crew.invite(ann)
    ringing = cat.ring()
    site.advance(TIMEOUT)
    ann.expect_nothing()
    decline(cat, invite=ringing)
    site.advance(1)
    assert ann.expect(183)["Warning"] == UNHEARD
    site.advance(1)
    assert unheard(site.near) == [("call", ANN)]


def test_it_stands_at_the_top_of_the_page_until_it_is_acknowledged(one):
    one.sql("UPDATE user SET name = 'Ann <Smith>' WHERE id = ?", ANN)
    Group(one, one.ann).join(one.ann, EMERGENCY)
    one.advance(TIMEOUT)
    first_section = get(one.near, "/")[1].split("<section")[1]
    assert "nobody heard" in first_section and "Ann &lt;Smith&gt; (ann)" in first_section
    assert [figures(one.near)[name] for name in ("mcpttd_unheard_total", "mcpttd_unheard")] == [
        1,
        1,
    ]
    assert "no call for help of bob" in one.near.failure("acknowledge", "bob")
    assert one.near.ask("acknowledge", "Crew") == {"acknowledged": 1}
    assert "nobody heard" not in get(one.near, "/")[1]
    assert [figures(one.near)[name] for name in ("mcpttd_unheard_total", "mcpttd_unheard")] == [
        1,
        0,
    ]
    (seen,) = events(one.near, "acknowledged")
    assert (seen["user"], seen["group"]) == (ANN, CREW)
    assert one.near.ask("emergencies")[0]["acknowledged_by"] == seen["other"]
    assert seen["other"]

    one.near.ask("clear-emergency", "crew")
    assert events(one.near, "cleared")[0]["other"] == seen["other"]


def test_the_client_says_it_in_plain_words(site):
    server = site.start(f"unheard_timeout {TIMEOUT}")
    site.controller = server
    add_users(site, ANN)
    site.sql("UPDATE profile SET allow_emergency_group_call = 1")
    Group(site)
    site.sql("INSERT INTO member (talkgroup, user) VALUES (?, ?)", CREW, ANN)
    ann = Client(site, server, ANN).tell("group crew emergency")
    ann.expect("connected")
    server.advance(TIMEOUT)
    ann.expect_words("NOBODY HEARS YOU")
