"""Blocking a user, changing a password, and renaming."""

import pytest

from support.bodies import info, settings
from support.groups import CREW, Group, crew_of, take_bye
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.tokens import claims
from test_access_token import idms  # noqa: F401


def logged_on(server):
    return [row["user"] for row in server.ask("users")]


def try_log_on(device):
    return device.publish([device.token(), settings("manual", device.client_id)]).outcome


@pytest.mark.parametrize("how", ["command", "column"])
def test_a_blocked_user_is_logged_off_loses_its_calls_and_keeps_its_groups(net, how):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.start(ann, bob, cat)
    if how == "command":
        assert net.far.ask("block", "bob") == {"user": BOB, "blocked": True}
    else:
        net.far.sql("UPDATE user SET disabled = 1 WHERE id = ?", BOB)
        assert crew.refusal(bob) == (404, 141)
        net.advance(1)
    take_bye(bob)
    assert BOB not in logged_on(net.far) and try_log_on(bob) == (403, 101)
    assert ann.refusal(bob)[0] in (404, 480)
    assert net.far.sql("SELECT talkgroup FROM member WHERE user = ?", BOB) == [(CREW,)]

    net.far.ask("unblock", "bob")
    bob.log_on()
    blocked, unblocked = net.far.ask("events")
    assert [(each["kind"], each["user"]) for each in (blocked, unblocked)] == [
        ("blocked", BOB),
        ("unblocked", BOB),
    ]
    assert bool(blocked["other"]) == (how == "command")


def test_a_block_made_while_the_server_is_down_holds_against_the_right_password(one):
    cat = one.direct(CAT)
    assert cat.register().status == 200 and cat.log_on()
    one.near.stop()
    one.near.ask("block", "cat")
    one.near.start()
    assert eventually(lambda: CAT not in logged_on(one.near))
    assert (cat.register().status, try_log_on(cat)[0]) == (403, 403)
    assert one.logged("refused", "cause=blocked")


def test_a_blocked_users_token_is_refused_on_any_radio(site, idms):  # noqa: F811
    site.servers[0].ask("block", "ann")
    radio = site.device("sip:spare@example.org", add=False)
    for user, outcome in ((ANN, (403, 101)), (BOB, (200, None))):
        token = {"mcptt-access-token": idms.sign(claims(user)), "mcptt-client-id": radio.client_id}
        assert radio.publish([info(token), settings("manual", radio.client_id)]).outcome == outcome


@pytest.mark.parametrize("has_lapsed", [False, True])
@pytest.mark.parametrize("change", ["password", "block"])
def test_a_stolen_radio_stops_listening(one, change, has_lapsed):
    cat = one.direct(CAT).log_on(headers={"Expires": 60})
    crew = Group(one, one.ann, one.bob, cat, type="chat")
    crew.join(one.ann), crew.join(one.bob), crew.join(cat)
    if has_lapsed:
        one.advance(100)
        assert eventually(lambda: CAT not in logged_on(one.near))
    one.near.ask(*(("passwd", "cat", "another") if change == "password" else ("block", "cat")))
    one.advance(1)
    take_bye(cat)
    assert logged_on(one.near) == [ANN, BOB]


def test_the_same_password_again_and_a_device_behind_a_core_log_nobody_off(one):
    cat = one.direct(CAT).log_on()
    one.near.ask("passwd", "ann", "first"), one.ann.log_on()
    one.near.ask("passwd", "ann", "second"), one.near.ask("passwd", "cat", cat.password)
    one.advance(1), one.advance(1)
    assert logged_on(one.near) == [ANN, BOB, CAT]


@pytest.mark.parametrize("sip_uri", [None, "sip:radio7@example.org"])
def test_renaming_is_one_step_and_says_when_the_password_is_lost(one, sip_uri):
    new = "sip:robert@example.org"
    Group(one, one.bob)
    one.list_callees("ann", BOB)
    one.profile("ann", mcptt_private_recipient=BOB)
    one.sql("UPDATE user SET sip_uri = ? WHERE id = ?", sip_uri, BOB)
    one.near.ask("passwd", BOB, "secret")
    assert "there is a user" in one.near.failure("rename", "bob", "Ann")
    assert f"there is {BOB}" in one.near.failure("block", "Bob")
    assert one.near.ask("rename", "bob", "robert") == {
        "user": new,
        "was": BOB,
        "needs_password": not sip_uri,
    }
    for query in (
        "user FROM member",
        "uri FROM private_call_list",
        "max(mcptt_private_recipient) FROM profile",
    ):
        assert one.near.sql(f"SELECT {query}") == [(new,)]
    assert eventually(lambda: logged_on(one.near) == [ANN])
    assert [(each["user"], each["detail"]) for each in one.near.ask("events")] == [(new, BOB)]
