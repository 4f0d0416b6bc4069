"""Alerts and emergencies in a temporary group, and what a split leaves of them and of its calls."""

import os
import signal

import pytest

from support.bodies import info_of
from support.floor import GRANTED
from support.groups import LISTEN, Elsewhere, Group, answer, change, leave, take_bye, take_change
from support.regroups import FIRE, INCIDENT, MEDICS, POLICE, SPARE, Sites, ask_regroup
from support.regroups import PATIENT, count_logged, take_notice, talks_to
from support.server import eventually

ON, OFF = {"emergency-ind": "true"}, {"emergency-ind": "false"}
RIGHTS = "emergency_group_call cancel_group_emergency activate_emergency_alert regroup".split()


def prepare(site, timeout=PATIENT, **options):
    sites = Sites(site, timeout, **options)
    site.sql("UPDATE profile SET " + ", ".join(f"allow_{right} = 1" for right in RIGHTS))
    return sites


@pytest.fixture(params=[1, 2], ids=["one-server", "two-servers"])
def sites(site, request):
    return prepare(site, servers=request.param)


@pytest.fixture
def two(site):
    return prepare(site)


@pytest.fixture
def hasty(site):
    """For a test that loses a server. Until then, a slow clock keeps a pause from losing one."""
    return prepare(site, "regroup_partner_timeout_ms 1000")


def states(sites):
    rows = (s.state("SELECT talkgroup, user FROM group_emergency") for s in sites.site.servers)
    return {row for each in rows for row in each}


def declare(sites, who):
    assert change(who, ON).status == 200
    for device in sites.all:
        if device is not who:
            take_change(device)


def hang_up(sites):
    for device in sites.all[:3]:
        leave(device)
    # The split may be quicker than Cat's leaving, and take the emergency from Dan first.
    while (request := sites.dan.next()).method != "BYE":
        if request.method == "INVITE":
            sites.dan.reply(request, 200, parts=[sites.dan.media.sdp(floor=LISTEN)])
    sites.dan.reply(request, 200)


def await_log(server, *words, count=1):
    assert eventually(lambda: count_logged(server, *words) >= count)


@pytest.mark.parametrize("named", ["temporary", "constituent"])
def test_an_alert_reaches_every_member_once(sites, named):
    incident = sites.join()
    group = incident if named == "temporary" else sites.police
    assert group.alert(sites.cat, {"alert-ind": "true"}).status == 200
    for device in (sites.ann, sites.bob, sites.dan):
        told = device.take_message()
        assert (told["alert-ind"], told["mcptt-calling-user-id"]) == ("true", sites.cat.identity)
        device.expect_nothing()


@pytest.mark.parametrize("who", ["ann", "cat"])
def test_a_cancellation_by_message_ends_it_everywhere_for_good(sites, who):
    incident = sites.join()
    incident.start(*sites.all)
    declare(sites, getattr(sites, who))
    hang_up(sites)
    own = sites.fire if who == "ann" else sites.police
    assert own.alert(getattr(sites, who), OFF).status == 200
    assert eventually(lambda: not states(sites)), states(sites)


@pytest.mark.slow_clock
def test_a_cancellation_during_a_partition_holds_after_it(hasty):
    hasty.join().start(*hasty.all)
    declare(hasty, hasty.ann)
    hasty.site.use_real_time()
    os.kill(hasty.south.process.pid, signal.SIGSTOP)
    try:
        await_log(hasty.north, "split")
        assert change(hasty.ann, OFF).status == 200
    finally:
        os.kill(hasty.south.process.pid, signal.SIGCONT)
    await_log(hasty.north, "merged", count=2)
    assert info_of(hasty.cat.pick(lambda m: m.method == "INVITE"))["emergency-ind"] == "false"
    assert eventually(lambda: not states(hasty)), states(hasty)


def test_at_a_split_an_emergency_goes_with_its_declarer(sites):
    sites.join().start(*sites.all)
    declare(sites, sites.ann)
    sites.site.sql("DELETE FROM constituent")
    assert take_change(sites.cat)[1]["emergency-ind"] == "false"
    assert eventually(lambda: states(sites) == {(FIRE, sites.ann.identity)}), states(sites)


def test_a_constituents_standing_emergency_is_the_temporary_groups(sites):
    sites.police.start(sites.cat, sites.dan, elements=ON)
    leave(sites.cat), take_bye(sites.dan)
    sites.join()
    sites.police.start(sites.dan, sites.ann, sites.bob, sites.cat)
    assert info_of(sites.ann.dialog.invite)["emergency-ind"] == "true"


def test_an_emergency_calls_back_a_constituent_that_has_left(two):
    two.join().start(*two.all)
    leave(two.cat), leave(two.dan)
    await_log(two.north, "split")
    assert change(two.ann, ON).status == 200
    assert info_of(two.cat.expect("INVITE"))["emergency-ind"] == "true"


@pytest.mark.slow_clock
def test_a_regrouped_group_can_be_called_while_its_regroup_is_cut_off(hasty):
    Group(hasty.site, id=SPARE, home=hasty.north)
    assert ask_regroup(hasty.ann, groups=(FIRE, POLICE)) == (200, None)
    take_notice(*hasty.all)
    hasty.north.kill()
    hasty.site.use_real_time()
    Elsewhere(INCIDENT).start(hasty.cat, hasty.dan)
    leave(hasty.cat), take_bye(hasty.dan)
    hasty.police.start(hasty.cat, hasty.dan, elements=ON)


def test_a_lone_member_of_a_chat_outlasts_edits_and_a_split(site):
    two = prepare(site, police={"type": "chat"})
    two.police.join(two.cat)
    two.fire.start(two.ann, two.bob)
    incident = two.join(type="chat")
    await_log(two.south, "merged")
    site.sql("DELETE FROM constituent WHERE talkgroup = ?", POLICE)
    await_log(two.south, "split")
    two.cat.expect_nothing()
    leave(two.ann), take_bye(two.bob)
    incident.join(two.ann)
    Group(site, id=MEDICS, home=two.north)
    site.advance(2)
    two.ann.expect_nothing()


def test_a_user_in_both_calls_hears_once_when_merged_and_both_after_a_split(sites):
    sites.police.add(sites.bob)
    sites.fire.start(sites.ann, sites.bob)
    sites.police.start(sites.cat, sites.dan, sites.bob)
    sites.join()
    await_log(sites.south, "merged", f"group={POLICE}")
    sites.site.advance(0.1)

    def copies_heard():
        sites.cat.floor.drain()
        sites.cat.floor.request().expect(GRANTED)
        sites.cat.media.say()
        assert sites.bob.media.hear()
        return 1 + len(list(iter(lambda: sites.bob.media.hear(0.2), None)))

    assert copies_heard() == 1
    sites.site.sql("DELETE FROM constituent WHERE talkgroup = ?", POLICE)
    await_log(sites.south, "split", f"group={POLICE}")
    sites.site.advance(0.1)
    assert copies_heard() == 1


@pytest.mark.slow_clock
def test_one_whose_place_was_on_the_lost_side_is_invited_on_the_other(hasty):
    eve = hasty.police.add(hasty.fire.add(hasty.site.user("eve", hasty.south)))
    hasty.fire.start(hasty.ann, hasty.bob, eve)
    hasty.join()
    hasty.site.advance(1)  # for them to notice the edit
    answer(hasty.cat), answer(hasty.dan)
    eve.expect_nothing()
    hasty.north.kill()
    hasty.site.use_real_time()
    answer(eve)
    talks_to(hasty.cat, [hasty.dan, eve])


def test_a_session_identity_serves_through_a_merge_and_a_split(sites):
    eve = sites.police.add(sites.site.user("eve", sites.south))
    sites.police.start(sites.cat, sites.dan, eve)
    sites.fire.start(sites.ann, sites.bob)
    identity = eve.dialog.target
    sites.join()
    await_log(sites.south, "merged", f"group={POLICE}")
    sites.site.sql("DELETE FROM constituent")
    await_log(sites.south, "split", f"group={POLICE}")
    leave(eve)
    sites.police.join(eve, uri=identity)
