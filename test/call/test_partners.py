"""Two of our servers, with and without what we add to the standard between them."""

import pytest

from support.bodies import info_of
from support.floor import GRANTED, POSITION_INFO, REVOKE
from support.groups import Group, answer, change, crew_of, groups_of, take_change
from support.regroups import INCIDENT, PATIENT, SPARE, Sites, ask_regroup, settle, take_notice
from support.regroups import FIRE, POLICE, talks_to
from support.room import take_floor
from support.server import eventually

DECLARE, CANCEL = {"emergency-ind": "true"}, {"emergency-ind": "false"}


def assert_extension_was_tried(site):
    assert site.has_extensions or any(server.command("spoiled") for server in site.servers)


def test_a_profiles_want_of_the_right_refuses_whoever_controls_the_group(partners):
    crew, ann, bob = crew_of(partners.deploy(servers=2))
    partners.profile("ann", allow_activate_emergency_alert=1)
    partners.controller.sql(
        "UPDATE profile SET allow_emergency_group_call = 1, allow_cancel_group_emergency = 1,"
        " allow_imminent_peril_call = 1"
    )
    refusal = ann.final(crew.invite(ann, {**DECLARE, "alert-ind": "true"}))
    assert (refusal.status, info_of(refusal)) == (
        403,
        {"emergency-ind": "false", "alert-ind": "true"},
    )
    assert bob.take_message()["alert-ind"] == ann.take_message()["alert-ind-rcvd"] == "true"
    assert crew.refusal(ann, {"imminentperil-ind": "true"}) == (403, None)
    assert crew.alert(ann, {"alert-ind": "false"}).status == 403

    crew.start(ann, bob)
    assert change(ann, DECLARE).status == 403
    assert change(ann, CANCEL).status == 200
    assert change(bob, DECLARE).status == 200
    take_change(ann)
    assert change(ann, DECLARE).status == 200
    refusal = change(ann, CANCEL)
    assert (refusal.status, info_of(refusal)) == (403, DECLARE)
    bob.expect_nothing(0.05)
    assert_extension_was_tried(partners)


@pytest.mark.parametrize("side", ["temporary-group", "constituent"])
def test_the_declarer_keeps_its_rank_across_a_link(partners, side):
    sites = Sites(partners, PATIENT, "floor_t20_ms 60000")
    ann, bob, cat, dan = sites.all
    declarer, *others = (ann, cat, bob, dan) if side == "temporary-group" else (cat, ann, dan, bob)
    partners.sql("UPDATE profile SET allow_emergency_group_call = 1")
    partners.sql("UPDATE member SET user_priority = 9 WHERE user <> ?", declarer.identity)
    sites.join().start(ann, bob, cat, dan)
    assert change(declarer, DECLARE).status == 200
    for other in others:
        take_change(other)
    settle(*sites.all)

    take_floor(others[0], declarer)
    declarer.floor.request()
    assert others[0].floor.expect(REVOKE).cause == 4
    others[0].floor.release()
    declarer.floor.until(GRANTED)
    for other in others:
        other.floor.request(9).until(POSITION_INFO)
    declarer.floor.expect_nothing()
    assert declarer.media.is_heard_by(*(other.media for other in others))


def test_a_link_outlasts_silence_and_its_queue_outlasts_the_link(partners):
    sites = Sites(partners, "regroup_partner_timeout_ms 20000")
    ann, bob, cat, dan = sites.all
    sites.join(hang_timer=0).start(ann, bob, cat, dan)
    for _ in range(16):
        partners.advance(5)
    assert_extension_was_tried(partners)
    assert not any(" split " in server.log() for server in partners.servers)
    talks_to(cat, [ann, bob, dan])

    take_floor(ann, cat)
    cat.floor.request().expect(POSITION_INFO)
    partners.sql("DELETE FROM constituent")
    cat.floor.until(GRANTED)


def test_a_regroup_by_message(partners):
    sites = Sites(partners, PATIENT)
    ann, *others = sites.all
    spare = Group(partners, id=SPARE, home=sites.north, preconfigured_group_use_only=1)
    partners.profile("ann", allow_regroup=1)
    assert ask_regroup(ann, groups=[FIRE, POLICE]) == (200, None)
    take_notice(*sites.all)
    spare.id = INCIDENT
    spare.start(ann, *others)
    talks_to(sites.cat, [ann, sites.bob, sites.dan])
    assert_extension_was_tried(partners)


def test_a_removed_member_loses_its_affiliation(partners):
    crew, ann, bob = crew_of(partners.deploy(servers=2))
    partners.controller.sql("DELETE FROM member WHERE user = ?", ann.identity)
    assert crew.refusal(ann) == (403, 116)
    assert eventually(lambda: not groups_of(ann))


def test_a_spare_radio_enters_the_running_call_at_once(partners):
    crew, ann, bob, cat = crew_of(partners.deploy(servers=3), "cat")
    crew.start(ann, bob, cat)
    spare = partners.device(bob.identity, host=partners.host(10)).log_on()
    crew.affiliate(spare)
    answer(spare)
    talks_to(ann, [spare, cat])
    assert bob.expect("INVITE")["Call-ID"] == bob.dialog.invite["Call-ID"]
    bob.expect_nothing(0.05)
