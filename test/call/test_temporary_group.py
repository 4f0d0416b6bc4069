"""Temporary groups of the table `constituent`, on one server and across two of ours."""

import sqlite3

import pytest

from support.bodies import info_of
from support.floor import DENY, GRANTED, IDLE, INDICATOR, POSITION_INFO, REVOKE, TAKEN
from support.groups import ACTION, TALK, TNG1, Group, Roster, answer, change, decline
from support.groups import leave, take_bye, take_change
from support.regroups import FIRE, INCIDENT, MEDICS, POLICE, TEMPORARY_GROUP, Sites
from support.regroups import PATIENT, count_logged, join, settle, talks_to
from support.server import eventually

LINES = (PATIENT, "floor_t1_ms 6000")


@pytest.fixture(params=[1, 2], ids=["one-server", "two-servers"])
def sites(site, request):
    return Sites(site, *LINES, servers=request.param)


@pytest.fixture
def two(site):
    return Sites(site, *LINES)


def others(sites, device):
    return [each for each in sites.all if each is not device]


def start_both(sites):
    sites.fire.start(sites.ann, sites.bob)
    sites.police.start(sites.cat, sites.dan)


def merge(sites):
    sites.join()
    for group in (FIRE, POLICE):
        assert sites.site.logged("merged", f"group={group}", f"into={INCIDENT}")
    assert eventually(lambda: count_logged(sites.south, "merged", f"group={POLICE}"))


@pytest.mark.parametrize("caller", ["ann", "cat"])
@pytest.mark.parametrize("how", ["constituent", "temporary", "associated"])
def test_a_call_reaches_all_constituents_with_one_floor(sites, caller, how):
    incident = sites.join()
    own = sites.fire if caller == "ann" else sites.police
    caller = getattr(sites, caller)
    group = own if how == "constituent" else incident
    elements = {"associated-group-id": own.id if how == "associated" else None}
    group.start(caller, *others(sites, caller), elements=elements)

    assert info_of(caller.dialog.answer)["mcptt-calling-group-id"] == INCIDENT
    for device in others(sites, caller):
        assert info_of(device.dialog.invite)["mcptt-calling-group-id"] == INCIDENT
    for device in sites.all:
        assert talks_to(device, others(sites, device)).number(INDICATOR) & TEMPORARY_GROUP
    for device in sites.all[:3]:
        leave(device)
    take_bye(sites.dan)
    sites.site.assert_idle()


def test_the_non_controlling_function_says_148_and_names_the_caller(two):
    two.join().start(two.ann, two.bob, two.cat, two.dan)
    invite = two.cat.dialog.invite
    assert '"148 ' in invite["Warning"] and "isfocus" in invite["Contact"]
    assert info_of(invite)["mcptt-calling-user-id"] == two.ann.identity
    assert info_of(invite)["mcptt-request-uri"] == two.cat.identity
    assert invite["Referred-By"] == f"<{two.ann.identity}>"

    leave(two.dan)
    assert '"148 ' in " ".join(two.police.join(two.dan).answer.all("Warning"))
    talks_to(two.dan, [two.ann, two.bob, two.cat])


def test_the_floor_queues_denies_and_pre_empts_across_servers(two):
    two.police.rule(two.cat, user_priority=9)
    two.join().start(two.ann, two.bob, two.cat, two.dan)
    two.ann.floor.request().expect(GRANTED)
    settle(*two.all)
    assert two.dan.floor.request().expect(POSITION_INFO).place[0] == 1
    two.dan.media.say()
    assert two.bob.media.hears_nothing()
    two.ann.floor.release()
    assert eventually(lambda: any(m.type == GRANTED for m in [two.dan.floor.next()] if m))
    assert two.dan.media.is_heard_by(two.ann.media, two.bob.media, two.cat.media)
    settle(*two.all)

    two.police.rule(two.cat, recvonly=1)
    two.site.advance(2)
    two.cat.floor.request().expect(DENY)


def test_checks_on_a_temporary_group(sites):
    incident = sites.join()
    eve = sites.site.user("eve", sites.north)
    by = "associated-group-id"

    assert incident.refusal(eve) == ((403, 116) if sites.north is sites.south else (403, 119))
    assert incident.refusal(eve, {by: FIRE}) == (403, 116)
    assert incident.refusal(sites.ann, {by: MEDICS}) == (403, 120)
    sites.fire.add(eve, affiliated=False)
    assert incident.refusal(eve) == sites.fire.refusal(eve) == (403, 120)
    sites.fire.rule(sites.ann, allow_initiate_conference=0)
    assert incident.refusal(sites.ann) == (403, 119)
    sites.fire.set(disabled=1)
    assert sites.fire.refusal(sites.bob) == (403, 115)
    sites.fire.set(disabled=0)
    incident.set(disabled=1)
    assert incident.refusal(sites.bob) == sites.fire.refusal(sites.bob) == (403, 115)
    assert sites.police.refusal(sites.cat) == (403, 115)

    incident.set(disabled=0)
    incident.start(sites.bob, sites.ann, sites.cat, sites.dan)
    assert sites.fire.refusal(sites.site.user("fay", sites.north)) == (403, 116)
    leave(sites.ann)
    assert sites.fire.join(sites.ann).answer.outcome == (200, 123)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_chat_group_as_a_constituent(site, servers):
    sites = Sites(site, servers=servers, police={"type": "chat"})
    sites.join()
    invite = sites.police.invite(sites.cat)
    answer(sites.ann), answer(sites.bob)
    sites.cat.dialog = sites.cat.connect(invite)
    if servers == 1:
        answer(sites.dan)
    else:
        sites.dan.expect_nothing()
        sites.police.join(sites.dan)
    talks_to(sites.dan, [sites.ann, sites.bob, sites.cat])


@pytest.mark.parametrize("action", ["proceed", "abandon"])
def test_the_caller_waits_for_a_remote_constituents_required_members(two, action):
    two.police.rule(two.dan, required=1)
    incident = two.join(**{TNG1: 5, ACTION: action})
    invite = incident.invite(two.ann)
    answer(two.bob), answer(two.cat)
    ringing = two.dan.ring()
    two.ann.expect_nothing()
    if action == "proceed":
        answer(two.dan, ringing)
        assert two.ann.final(invite).outcome == (200, None)
    else:
        for _ in range(6):
            two.site.advance(1)
        assert two.ann.final(invite).outcome == (480, 112)


def test_a_constituent_whose_members_all_decline_is_not_rung_again(two):
    invite = two.join().invite(two.ann)
    decline(two.cat), decline(two.dan), answer(two.bob)
    two.ann.connect(invite)
    two.site.advance(1.5)
    two.cat.expect_nothing()
    two.police.start(two.cat, two.dan)
    talks_to(two.cat, [two.ann, two.bob, two.dan])


def test_a_user_in_two_constituents_is_invited_once_and_hears_once(sites):
    sites.police.add(sites.bob)
    sites.fire.add(sites.dan)
    sites.join().start(sites.ann, sites.bob, sites.cat, sites.dan)
    sites.bob.expect_nothing(), sites.dan.expect_nothing()
    talks_to(sites.cat, [sites.ann, sites.bob, sites.dan])


def test_running_calls_merge_and_part_without_dropping_anyone(sites):
    start_both(sites)
    talks_to(sites.cat, [sites.dan], [sites.ann])
    merge(sites)
    for device in sites.all:
        talks_to(device, others(sites, device))

    sites.site.sql("DELETE FROM constituent")
    assert eventually(lambda: count_logged(sites.south, "split", f"group={POLICE}"))
    assert sites.site.logged("split", f"group={FIRE}")
    granted = talks_to(sites.cat, [sites.dan], [sites.ann, sites.bob])
    assert not granted.number(INDICATOR) & TEMPORARY_GROUP
    talks_to(sites.bob, [sites.ann], [sites.cat, sites.dan])
    for device in sites.all:
        device.expect_nothing(0)


def test_a_merge_invites_the_constituent_that_had_no_call_and_keeps_the_talker(sites):
    sites.police.start(sites.cat, sites.dan)
    sites.cat.floor.request().expect(GRANTED)
    sites.cat.media.say()
    sites.join()
    for device in (sites.ann, sites.bob):
        answer(device)
    for device in (sites.ann, sites.bob):
        assert eventually(lambda: (m := device.floor.next()) and m.type == TAKEN)
        assert device.floor.received[-1].talker == sites.cat.identity
    assert sites.cat.media.is_heard_by(sites.ann.media, sites.bob.media)
    settle(sites.cat)
    assert REVOKE not in [message.type for message in sites.cat.floor.received]


def one_talker_remains(first, second, listeners):
    def revoked():
        settle(first, second)
        return [d for d in (first, second) if any(m.type == REVOKE for m in d.floor.received)]

    (loser,) = eventually(revoked)
    winner = first if loser is second else second
    for device in listeners:
        while device.media.hear(0.02):
            pass
    loser.media.say()
    assert winner.media.is_heard_by(*(device.media for device in listeners))
    assert revoked() == [loser]
    return winner


@pytest.mark.parametrize("stronger", ["ann", "cat", None])
def test_two_talkers_at_a_merge_end_with_one(sites, stronger):
    if stronger:
        group = sites.fire if stronger == "ann" else sites.police
        group.rule(getattr(sites, stronger), user_priority=7)
    start_both(sites)
    for device in (sites.ann, sites.cat):
        device.floor.request(7).expect(GRANTED)
    merge(sites)
    winner = one_talker_remains(sites.ann, sites.cat, [sites.bob, sites.dan])
    assert winner is getattr(sites, stronger or "", winner)


def test_a_talker_keeps_the_floor_at_a_split(sites):
    start_both(sites)
    merge(sites)
    settle(*sites.all)
    sites.cat.floor.request().expect(GRANTED)
    settle(*sites.all)
    sites.site.sql("DELETE FROM constituent")
    assert eventually(lambda: count_logged(sites.south, "split", f"group={POLICE}"))
    sites.ann.floor.expect(IDLE)
    assert sites.cat.media.is_heard_by(sites.dan.media) and sites.ann.media.hears_nothing()


def test_a_partner_that_is_killed_and_restarted_is_merged_again(site):
    two = Sites(site)
    two.join().start(two.ann, two.bob, two.cat, two.dan)
    two.north.kill()
    for _ in range(20):
        two.south.advance(0.25)
    assert count_logged(two.south, "split", "cause=partner-lost")
    talks_to(two.cat, [two.dan])
    two.north.start()
    answer(two.ann), answer(two.bob)
    assert eventually(lambda: count_logged(two.south, "merged") == 2)
    talks_to(two.dan, [two.ann, two.bob, two.cat])


@pytest.mark.parametrize("called", ["police", "incident"])
def test_a_call_starts_while_the_temporary_groups_server_is_down(site, called):
    two = Sites(site, "regroup_partner_timeout_ms 1000")
    two.join()
    two.north.kill()
    getattr(two, called).start(two.cat, two.dan, floor=TALK)
    assert two.cat.media.is_heard_by(two.dan.media)
    assert site.logged("partner-lost")


def test_an_emergency_crosses_the_link(two):
    two.site.profile("cat", allow_emergency_group_call=1, allow_cancel_group_emergency=1)
    two.join().start(two.ann, two.bob, two.cat, two.dan)
    two.ann.floor.request().expect(GRANTED)
    urgent = {"Resource-Priority": "mcpttp.15"}
    assert change(two.cat, {"emergency-ind": "true"}, urgent).status == 200
    for device in others(two, two.cat):
        told = take_change(device)[1]
        assert (told["emergency-ind"], told["mcptt-calling-user-id"]) == ("true", two.cat.identity)
    settle(*two.all)
    two.cat.floor.request()
    two.ann.floor.expect(REVOKE)
    two.ann.floor.release()
    assert eventually(lambda: (m := two.cat.floor.next()) and m.type == GRANTED)

    assert change(two.cat, {"emergency-ind": "false"}).status == 200
    for device in others(two, two.cat):
        assert take_change(device)[1]["emergency-ind"] == "false"
    assert [server.state("SELECT * FROM group_emergency") for server in two.site.servers] == [
        [],
        [],
    ]


def test_conference_events_show_both_sides_and_the_split(two):
    two.join().start(two.ann, two.bob, two.cat, two.dan)
    everyone = {device.identity for device in two.all}
    rosters = [Roster(d, d.dialog.target, g) for d, g in ((two.bob, INCIDENT), (two.cat, POLICE))]
    for roster in rosters:
        roster.until(everyone)
    two.site.sql("DELETE FROM constituent WHERE talkgroup = ?", POLICE)
    rosters[1].until({two.cat.identity, two.dan.identity})
    rosters[0].until({two.ann.identity, two.bob.identity})


@pytest.mark.parametrize(
    "into, group, cause",
    [
        (MEDICS, MEDICS, "cannot contain itself"),
        (FIRE, INCIDENT, "cycle"),
        (MEDICS, INCIDENT, "cycle"),
        (MEDICS, FIRE, "in another temporary group"),
        (INCIDENT, "sip:typo@example.org", "no such group"),
    ],
)
def test_bad_rows_are_refused_with_their_cause(site, server, into, group, cause):
    for id in (FIRE, MEDICS, INCIDENT):
        Group(site, id=id, home=server)
    join(site, FIRE)
    with pytest.raises(sqlite3.IntegrityError, match=cause):
        join(site, group, into=into)


def test_a_cycle_across_two_servers_is_refused(two):
    two.north.sql("INSERT INTO constituent VALUES (?, ?)", FIRE, POLICE)
    two.south.sql("INSERT INTO constituent VALUES (?, ?)", POLICE, FIRE)
    two.fire.start(two.ann, two.bob)
    assert two.site.logged("refused", "status=482", "check=group_is_not_temporary")
    two.cat.expect_nothing()
