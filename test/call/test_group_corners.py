"""Group calls where two things happen at once, or a right is missing."""

import os
import signal
import time
import uuid

import pytest

from support.bodies import info_of
from support.groups import ACTION, CREW, TNG1, Group, answer, change, crew_of, decline, leave
from support.groups import publish, take_change
from support.media import AMR_WB
from support.room import take_floor
from support.server import eventually
from support.site import ANN

EMERGENCY = {"emergency-ind": "true"}
ALERT = {**EMERGENCY, "alert-ind": "true"}


@pytest.fixture
def one(site):
    site.deploy().profile("ann", allow_emergency_group_call=1, allow_activate_emergency_alert=1)
    return site


def test_a_tng1_that_is_longer_than_ringing_lasts_still_proceeds(one):
    crew, ann, bob, cat = crew_of(one, "cat", **{TNG1: 90})
    crew.rule(cat, required=1)
    invite = crew.invite(ann)
    answer(bob), cat.ring()
    one.advance(61)
    assert ann.final(invite).outcome == (200, 111)


def test_calling_twice_does_not_pass_a_required_member(one):
    crew, ann, bob, cat = crew_of(one, "cat", **{ACTION: "abandon"})
    crew.rule(cat, required=1)
    crew.invite(ann)
    answer(bob)
    ringing = cat.ring()
    second = crew.invite(ann)
    ann.expect(487)
    decline(cat, invite=ringing)
    assert ann.final(second).outcome == (486, 112)


def test_a_required_members_place_is_kept(one):
    crew, ann, bob, cat = crew_of(one, "cat", max_participant_count=2, **{ACTION: "abandon"})
    crew.rule(bob, required=1)
    invite = crew.invite(ann)
    ringing = bob.ring()
    assert crew.refusal(cat) == (486, 122)
    answer(bob, ringing)
    assert ann.final(invite).status == 200


def test_the_initiators_other_device_is_no_answer_and_ends_nothing(one):
    crew, ann, bob = crew_of(one, ends_when_initiator_leaves=1)
    invite = crew.invite(ann)
    ringing = bob.ring()
    other = one.device(ANN).log_on()
    crew.join(other)
    ann.expect_nothing()
    answer(bob, ringing)
    ann.connect(invite)
    leave(other)
    bob.expect_nothing()


def test_made_up_client_ids_do_not_fill_a_call(one):
    crew, ann, bob = crew_of(one, type="chat", max_participant_count=3)
    for _ in range(3):
        crew.join(ann, {"mcptt-client-id": uuid.uuid4().urn})
    crew.join(bob)


def test_pressing_the_emergency_button_twice_keeps_the_implicit_affiliation(one):
    crew = Group(one, one.bob)
    ann = crew.add(one.ann, affiliated=False)
    crew.invite(ann, EMERGENCY)
    ringing = one.bob.ring()
    second = crew.invite(ann, EMERGENCY)
    ann.expect(487)
    answer(one.bob, ringing)
    ann.connect(second)
    one.advance(1)
    assert ANN in crew.affiliated()


def test_one_who_logs_on_again_while_ringing_is_invited_afresh(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    crew.start(ann, bob)
    old = cat.ring()
    cat.log_on().pick(lambda m: m.method == "INVITE" and m["Call-ID"] != old["Call-ID"])


def test_an_alert_reaches_one_for_whom_there_is_no_room(one):
    crew, ann, bob, cat = crew_of(one, "cat", max_participant_count=2)
    crew.start(ann, bob, elements=ALERT)
    assert cat.take_message()["alert-ind"] == "true"


def test_an_alert_reaches_one_who_is_still_ringing(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    crew.start(ann, bob)
    cat.ring()
    assert change(ann, ALERT).status == 200
    assert cat.take_message()["alert-ind"] == "true"


def test_a_refusal_says_that_the_emergency_stands(one):
    crew = Group(one, one.ann)
    assert crew.join(one.ann, EMERGENCY).ask("BYE").status == 200
    refusal = one.ann.final(crew.invite(one.ann))
    assert (refusal.outcome, info_of(refusal)["emergency-ind"]) == ((480, 162), "true")


@pytest.mark.parametrize("when", ["talking", "queued"])
def test_one_who_becomes_receive_only_is_silenced(one, when):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob)
    take_floor(*((bob, ann) if when == "talking" else (ann, bob)))
    bob.floor.request().next()
    crew.rule(bob, recvonly=1)
    for _ in range(5):
        one.advance(1)
        bob.media.say()
    ann.floor.release()
    while ann.media.hear(0.05):
        pass
    bob.media.say()
    assert ann.media.hears_nothing()


def test_receive_only_holds_in_a_call_with_no_floor(one):
    crew, ann, bob = crew_of(one, type="chat")
    crew.rule(ann, recvonly=1)
    crew.join(ann, floor=None), crew.join(bob, floor=None)
    ann.media.say()
    assert bob.media.hears_nothing() and bob.media.is_heard_by(ann.media)


def test_one_who_may_not_join_gets_no_late_entry(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob)
    crew.add(one.user("cat"), join_handling=0).expect_nothing()


def test_one_who_may_not_join_a_chat_is_not_invited_in_an_emergency(one):
    crew, ann, bob = crew_of(one, type="chat")
    crew.rule(bob, join_handling=0)
    crew.join(ann, EMERGENCY)
    bob.expect_nothing()


def test_an_srtp_answer_with_another_payload_type_is_refused(one):
    crew, ann, bob = crew_of(one)
    secure = {"protocol": "RTP/SAVP", "extra": ["a=key-mgmt:mikey AQID"]}
    invite = crew.invite(ann, sdp=ann.media.sdp(floor="", **secure))
    answer(bob, codecs={97: AMR_WB}, **secure)
    assert ann.final(invite).status == 488


def test_a_join_that_crosses_a_deaffiliation_leaves_nothing_behind(site):
    crew, ann, bob = crew_of(site.deploy(servers=2), type="chat")
    os.kill(site.controller.process.pid, signal.SIGSTOP)
    try:
        publish(ann)
        invite = crew.invite(ann)
        time.sleep(0.1)
    finally:
        os.kill(site.controller.process.pid, signal.SIGCONT)
    ann.connect(invite)
    ann.log_off()
    assert eventually(lambda: ANN not in crew.affiliated())


def test_a_dead_server_does_not_hold_up_other_affiliations(one):
    crew = Group(one, one.bob)
    silent = "udp:%s:%d" % one.peer(one.host(9)).address
    one.sql("INSERT INTO route (identity, role, server) VALUES ('*', 'controlling', ?)", silent)
    one.route(CREW, "controlling", one.near)
    for number in range(26):
        groups = [f"sip:g{each}@far.example" for each in range(20)]
        assert publish(one.user(f"u{number}"), *groups).status == 200
    crew.add(one.ann)


def test_an_emergency_talkers_first_words_are_kept_after_another_has_talked(one):
    crew, ann, bob = crew_of(one, type="chat")
    crew.join(bob), crew.join(ann)
    cat = crew.add(one.user("cat"))
    bob.floor.drain(), ann.floor.drain()
    take_floor(bob, ann)
    assert change(ann, EMERGENCY).status == 200
    take_change(bob)
    ringing = cat.ring()
    assert bob.media.is_heard_by(ann.media)
    bob.floor.release().next()
    ann.floor.drain(), bob.floor.drain()
    take_floor(ann, bob)
    words = ann.media.say()
    assert bob.media.hear().payload == words
    answer(cat, ringing)
    assert cat.media.hear().payload == words
