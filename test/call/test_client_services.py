"""mcptt-client: aliases, first-to-answer, emergencies, transfer and forwarding."""

import pytest

from support.aliases import DRIVER, SIGNALLER, define
from support.barrier import catch_up
from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.site import ANN, BOB, CAT


@pytest.fixture
def clients(site, server):
    add_users(site, ANN, BOB, CAT)

    def start(*users, flags=()):
        started = [Client(site, server, user, *flags) for user in users]
        for client in started:
            client.expect("logged-on")
        return started

    return start


def test_activate_call_and_deactivate(site, clients):
    define(site, SIGNALLER, "bob")
    define(site, DRIVER, "ann")
    ann, bob = clients(ANN, BOB)
    assert (
        bob.tell("activate signaller", "activate signaller").expect("activated")["alias"]
        == SIGNALLER
    )
    bob.expect("activated")
    ann.tell("activate driver", "call signaller alias")
    assert ann.expect("connected")["peer"] == BOB
    incoming = bob.expect("incoming")
    assert (incoming["alias"], incoming["called_alias"]) == (DRIVER, SIGNALLER)

    assert bob.tell("deactivate").expect("deactivated")["alias"] == SIGNALLER
    assert ann.tell("hangup", "call signaller alias").expect("refused")["warning"] == 145
    assert (ann.finish(), bob.finish()) == (1, 0)
    site.assert_idle()


def test_take_over(site, clients):
    define(site, SIGNALLER, "ann", "bob", "cat", max_simultaneous_activations=1, allow_takeover=1)
    site.sql("UPDATE profile SET allow_takeover_functional_alias_other_user = 1")
    ann, bob, cat = clients(ANN, BOB, CAT)
    ann.tell("activate signaller").expect("activated")
    assert "take-over" in bob.tell("activate signaller").expect("refused")["text"]
    cat.tell("activate signaller take-over").expect("activated")
    assert ann.expect("deactivated")["alias"] == SIGNALLER
    assert ann.tell("activate driver").expect("refused")["warning"] == 201
    assert [client.finish() for client in (ann, bob, cat)] == [1, 1, 0]


@pytest.mark.parametrize("callees", ["bob,cat", "bob, cat", "bob , cat"])
def test_first_to_answer(site, clients, callees):
    site.profile("ann", allow_request_first_to_answer_call=1)
    ann, bob, cat = clients(ANN, BOB, CAT)
    ann.tell(f"call {callees}").expect("ringing")
    bob.expect("incoming")
    cat.tell("wait incoming", "answer")
    assert ann.expect("connected")["peer"] == CAT
    bob.expect("ended")
    assert [client.finish() for client in (ann, bob, cat)] == [0, 0, 0]


def test_emergency(site, clients):
    site.sql("UPDATE profile SET allow_emergency_private_call = 1")
    site.profile("ann", allow_cancel_private_emergency_call=1)
    ann, bob = clients(ANN, BOB)
    ann.tell("call bob alert").expect("no-alert")
    assert bob.expect("emergency")["on"] == 1
    assert ann.tell("emergency off").expect("emergency")["on"] == bob.expect("emergency")["on"] == 0
    assert bob.tell("emergency").expect("emergency")["on"] == ann.expect("emergency")["on"] == 1
    bob.tell("press").expect("granted")
    assert bob.tell("emergency off").expect("refused")["status"] == 403
    assert (bob.finish(), ann.finish()) == (1, 0)


def test_transfer(site, clients):
    site.profile("bob", allow_call_transfer=1)
    site.list_callees("ann", BOB)
    ann, bob, cat = clients(ANN, BOB, CAT)
    ann.tell("call bob").expect("connected")
    bob.tell("wait connected", "transfer cat", "wait ended")
    assert ann.expect("transferred")["target"] == CAT
    assert ann.expect("connected")["peer"] == CAT
    assert bob.finish() == 0 and "handed-on" in bob.names()
    ann.tell("press")
    assert cat.expect("taken")["talker"] == ANN
    assert (ann.finish(), cat.finish()) == (0, 0)
    site.assert_idle()


def test_a_transfer_that_fails_keeps_the_call(site, server, clients):
    site.profile("bob", allow_call_transfer=1)
    ann, bob = clients(ANN, BOB)
    ann.tell("call bob").expect("connected")
    bob.tell("wait connected", "transfer cat")
    assert "has failed" in bob.expect("refused")["text"]
    assert bob.finish() == 1
    assert ann.expect("ended")["peer"] == BOB and "refused" in ann.names()
    assert ann.finish() == 0


def test_a_forwarding_is_followed(site, clients):
    define(site, SIGNALLER, "cat")
    site.profile("bob", allow_call_forwarding=1)
    site.sql(
        "UPDATE user SET call_forwarding_on = 1, call_forwarding_target = ?,"
        " forward_to_functional_alias = 1 WHERE id = ?",
        SIGNALLER,
        BOB,
    )
    ann, cat = clients(ANN, CAT)
    cat.tell("activate signaller").expect("activated")
    assert ann.tell("call bob").expect("forwarded")["target"] == SIGNALLER
    assert ann.expect("connected")["peer"] == CAT
    assert (ann.finish(), cat.finish()) == (0, 0)


def test_forwarding_by_hand(site, clients):
    site.profile("bob", allow_call_forward_manual_input=1)
    ann, cat = clients(ANN, CAT)
    (bob,) = clients(BOB, flags=("--answer", "manual"))
    bob.tell("wait incoming", "forward cat")
    assert ann.tell("call bob").expect("connected")["peer"] == CAT
    assert [client.finish() for client in (bob, ann, cat)] == [0, 0, 0]


@pytest.mark.parametrize(
    "command, words",
    [
        ("call bob,", "expected a user"),
        ("call bob,,cat", "expected a user"),
        ("activate", "expected an alias"),
        ("activate signaller now", "take-over"),
        ("deactivate", "not activated"),
        ("transfer cat", "not in a call"),
        ("forward cat", "nobody is calling"),
        ("emergency", "not in a call"),
    ],
)
def test_commands_that_cannot_work(clients, command, words):
    (ann,) = clients(ANN)
    assert words in ann.tell(command).expect("error")["text"]
    assert ann.finish() == 1


@pytest.mark.parametrize("how", ["auto talk", "manual", "auto duplex", "manual duplex"])
def test_calls_over_pre_established_sessions(site, clients, how):
    spoken, heard = write_tones(site.folder / "spoken.wav", [400, 1000]), site.folder / "heard.wav"
    (ann,), (bob,) = clients(ANN), clients(BOB, flags=("--record", heard))
    for client in ann, bob:
        client.tell("session").expect("session-opened")
    for calls, hangs_up in enumerate((ann, bob), 1):
        bob.tell(*["wait incoming", "answer"] * ("manual" in how))
        catch_up()  # until it has Bob's Acknowledgement of the Disconnect, his session is busy
        ann.tell(f"call bob {how}", f"send {spoken}").expect("sent")
        await_frames(heard, 30 * calls)
        hangs_up.tell("hangup")
        assert ann.expect("ended")["frames_sent"] == bob.expect("ended")["frames_heard"] == 30
    assert (ann.finish(), bob.finish()) == (0, 0)
    assert tones_in(heard) == [400, 1000, 400, 1000]
    assert site.servers[0].log().count("via=pre-established-session") == 2
    site.assert_idle()


def test_a_session_serves_after_a_cancel_a_decline_and_a_300(site, clients):
    define(site, SIGNALLER, "bob")
    ann, bob = clients(ANN, BOB)
    for client in ann, bob:
        client.tell("session").expect("session-opened")
    bob.tell("activate signaller").expect("activated")
    ann.tell("dial bob manual"), bob.expect("incoming")
    ann.tell("hangup"), bob.expect("ended")
    ann.tell("dial bob manual"), bob.expect("incoming")
    bob.tell("hangup")
    assert ann.expect("refused")["warning"] == 110
    assert ann.tell("call signaller alias").expect("connected")["peer"] == BOB
    ann.tell("hangup", "session off").expect("session-closed")
    assert (ann.finish(), bob.finish()) == (0, 0)


def test_a_transfer_away_from_a_session(site, clients):
    site.profile("bob", allow_call_transfer=1)
    ann, bob, cat = clients(ANN, BOB, CAT)
    ann.tell("session", "call bob").expect("connected")
    bob.tell("wait connected", "transfer cat", "wait ended")
    assert ann.expect("connected")["peer"] == CAT and bob.finish() == 0
    cat.tell("hangup"), ann.expect("ended")
    assert ann.tell("call cat").expect("connected") and ann.finish() == 0
