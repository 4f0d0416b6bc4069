"""mcptt-client's commands for remote control, location, alias binding and the floor."""

import pytest

from support.aliases import SIGNALLER, define
from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.groups import CREW, insert
from support.server import MODULES
from support.site import ANN, BOB, CAT


@pytest.fixture
def clients(site):
    server = site.start("floor_extended_fields yes", modules=(*MODULES, "location"))
    add_users(site, ANN, BOB, CAT)
    rights = [row[1] for row in server.sql("PRAGMA table_info(profile)")]
    site.profile("ann", **{name: 1 for name in rights if name.startswith("allow_")})
    insert(site, "talkgroup", id=CREW)
    for user in (ANN, BOB, CAT):
        insert(
            site, "member", talkgroup=CREW, user=user, participant_type="dispatcher" * (user == ANN)
        )

    def start(user, *flags):
        client = Client(site, server, user, *flags)
        client.expect("logged-on")
        return client

    return start


@pytest.mark.parametrize("command", ["listen", "be-heard"])
def test_the_heard_user_is_shown_nothing(site, clients, command):
    spoken, recorded = (
        write_tones(site.folder / "spoken.wav", [400, 1000]),
        site.folder / "heard.wav",
    )
    flags = ("--record", recorded), ()
    ann, bob = map(
        lambda user, own: clients(user, *own),
        (ANN, BOB),
        flags[:: 1 if command == "listen" else -1],
    )
    listener, heard = (ann, bob) if command == "listen" else (bob, ann)
    ann.tell(f"{command} bob")
    assert listener.expect("taken")["talker"] == (BOB if command == "listen" else ANN)
    heard.tell("wait granted", f"send {spoken}")
    await_frames(recorded, 30)
    heard.tell("call cat")
    assert "that user is making a call" in listener.expect("ended")["text"]
    heard.expect("calling")
    assert heard.names() == ["logged-on", "calling"]
    assert listener.finish() == 0 and tones_in(recorded) == [400, 1000]


def test_selecting_and_calling_a_group_for_another(site, clients):
    ann, bob = clients(ANN), clients(BOB)
    insert(site, "remote_group_selection_list", profile="ann", uri=BOB)
    assert ann.tell("affiliate crew", "select bob crew").expect("done")["group"] == CREW
    bob.expect("affiliated")
    assert bob.expect("selected")["peer"] == ANN
    assert ann.tell("remote-call bob crew").expect("done")["what"] == "call"
    assert bob.expect("connected")["peer"] == CREW
    assert ann.tell("remote-call bob crew").expect("refused")["status"] == 480
    assert bob.tell("select ann crew").expect("refused")["warning"] == 155


def test_positions_and_areas(site, clients):
    ann, bob = clients(ANN), clients(BOB)
    insert(site, "area", name="yard", talkgroup=CREW, latitude=-33.9, longitude=-70.6, radius=100)
    assert bob.tell("position -33.9, -70.6").expect("affiliated")["group"] == CREW
    found = ann.tell("locate bob fresh").expect("located")
    assert (float(found["latitude"]), float(found["longitude"])) == pytest.approx(
        (-33.9, -70.6), abs=3e-5
    )
    bob.tell("position 0 0").expect("deaffiliated")
    assert "expected degrees" in bob.tell("position 91 0").expect("error")["text"]


def test_a_bound_alias_muting_and_clearing_the_queue(site, clients):
    define(site, SIGNALLER, "ann")
    ann, bob = clients(ANN), clients(BOB)
    bob.tell("affiliate crew").expect("affiliated")
    ann.tell("affiliate crew", "activate signaller", "bind signaller crew", "group crew talk")
    assert bob.expect("taken")["alias"] == SIGNALLER
    bob.tell("mute", "press").expect("queued")
    ann.tell(f"send {write_tones(site.folder / 'a.wav', [400])}").expect("sent")
    assert ann.tell("clear-queue bob").expect("done")["result"] == 0
    assert "cancelled" in bob.expect("denied")["text"]
    ann.tell("unbind signaller crew", "hangup")
    assert bob.expect("ended")["frames_heard"] == 0
