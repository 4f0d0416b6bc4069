"""A caller whom nobody hears learns it, and the operator does too."""

import pytest

from support.bodies import info_of
from support.client import Client, add_users
from support.floor import GRANTED, IDLE, REVOKE
from support.groups import ACTION, CREW, TALK, TNG1, Group, answer, change, crew_of, decline
from support.groups import leave, take_bye, take_change
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, Standing, entry
from test_group_emergency import ALERT, EMERGENCY, NO_EMERGENCY, PERIL, allow
from test_metrics import figures, get

pytestmark = pytest.mark.metrics

TIMEOUT = 20
UNCONFIRMED = "Unconfirmed"


def deploy(site, servers=1, mode="automatic"):
    site.deploy(f"unheard_timeout {TIMEOUT}", "floor_t1_ms 6000", servers=servers, mode=mode)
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


def new_invite(device, earlier):
    return device.pick(lambda m: m.method == "INVITE" and m["Call-ID"] != earlier["Call-ID"])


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


@pytest.mark.parametrize("declared, what", [(EMERGENCY, "emergency"), (PERIL, "imminent-peril")])
def test_a_call_for_help_with_nobody_to_invite_connects_is_revoked_once_and_goes_on(
    net, declared, what
):
    crew = Group(net, net.ann, hang_timer=10)
    ann, bob = net.ann, crew.add(net.bob, affiliated=False)
    crew.join(ann, declared, floor=TALK)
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
