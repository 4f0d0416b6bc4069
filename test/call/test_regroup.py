"""Regroup by MESSAGE, with a preconfigured group (TS 24.379 16)."""

import random
import time

import pytest

from support.barrier import catch_up
from support.bodies import info_of
from support.client import Client, add_users
from support.groups import Elsewhere, Group, answer, change, take_bye, take_change
from support.regroups import FIRE, INCIDENT, MEDICS, NON_CONTROLLING, POLICE, SPARE, Partner
from support.regroups import Sites, ask_regroup, join, regroup, regroup_of, take_notice, talks_to
from support.regroups import PATIENT, count_logged, warning
from support.server import eventually

BOTH = {"groups": (FIRE, POLICE)}
EAST = "sip:east@partner.example"


def prepare(site, *lines, **options):
    sites = Sites(site, *lines, **options)
    sites.spare = Group(site, id=SPARE, home=site.servers[-1 if len(site.servers) > 2 else 0])
    sites.spare.set(preconfigured_group_use_only=1)
    site.sql("UPDATE profile SET allow_regroup = 1, allow_emergency_group_call = 1")
    site.sql("UPDATE profile SET allow_cancel_group_emergency = 1")
    sites.incident = Elsewhere(INCIDENT)
    return sites


@pytest.fixture(params=[1, 2, 3], ids=["one-server", "two-servers", "three-servers"])
def sites(site, request):
    return prepare(site, servers=request.param)


@pytest.fixture
def two(site):
    return prepare(site)


def regrouped(site):
    rows = (server.state("SELECT talkgroup FROM regrouped") for server in site.servers)
    return {row[0] for each in rows for row in each}


def records(site):
    tables = ("regroup", "known_regroup", "regrouped")
    return [row for s in site.servers for t in tables for row in s.state(f"SELECT * FROM {t}")]


@pytest.mark.parametrize("caller", ["ann", "cat"])
def test_a_group_regroup_from_creation_to_removal(sites, caller):
    caller = getattr(sites, caller)
    rest = [device for device in sites.all if device is not caller]
    own = sites.fire if caller is sites.ann else sites.police
    assert ask_regroup(sites.dan, **BOTH) == (200, None)
    body = take_notice(*sites.all)
    assert body["preconfigured-group"] == [SPARE] and POLICE in body["group"]
    assert not {"audited", "provisional"} & set(body)

    assert own.refusal(caller) == (403, 148)
    take_notice(caller)
    assert sites.incident.refusal(caller, {"associated-group-id": MEDICS}) == (403, 120)
    sites.incident.start(caller, *rest, elements={"associated-group-id": own.id})
    talks_to(caller, rest)

    assert ask_regroup(sites.bob, "remove", like=None) == (200, None)
    take_notice(*sites.all, action="remove")
    take_bye(*sites.all)
    assert sites.incident.refusal(caller) == (404, 113)
    assert eventually(lambda: not records(sites.site))
    sites.police.start(sites.cat, sites.dan)
    sites.ann.expect_nothing()


def test_one_who_affiliates_later_is_told_and_joins(sites):
    assert ask_regroup(sites.ann, **BOTH) == (200, None)
    take_notice(*sites.all)
    sites.incident.start(*sites.all)
    eve = sites.police.add(sites.site.user("eve", sites.south))
    take_notice(eve)
    answer(eve)
    talks_to(eve, sites.all)


def test_running_calls_merge_into_a_new_regroup(sites):
    sites.fire.start(sites.ann, sites.bob)
    sites.police.start(sites.cat, sites.dan)
    assert ask_regroup(sites.ann, **BOTH) == (200, None)
    take_notice(*sites.all)
    for group in (FIRE, POLICE):
        assert sites.site.logged("merged", f"group={group}")
    assert eventually(lambda: count_logged(sites.south, "merged", f"group={POLICE}"))
    catch_up()
    talks_to(sites.dan, sites.all[:3])


def test_a_user_regroup(sites):
    absent = sites.site.device("sip:eve@example.org", sites.south)
    sites.site.route(absent.identity, "terminating", sites.south)
    users = (sites.bob, sites.cat, absent, "sip:nobody@example.org")
    assert ask_regroup(sites.ann, users=users) == (200, None)
    assert "user" not in take_notice(sites.bob, sites.cat)
    sites.dan.expect_nothing()
    assert sites.incident.refusal(sites.ann) == (403, 116)
    sites.incident.start(sites.cat, sites.bob)
    talks_to(sites.bob, [sites.cat])
    take_notice(absent.log_on())
    sites.incident.join(absent)

    assert ask_regroup(sites.ann, "remove", like=None) == (200, None)
    take_notice(sites.bob, sites.cat, absent, action="remove")
    take_bye(sites.bob, sites.cat, absent)
    assert eventually(lambda: not records(sites.site))


def test_a_regroup_has_the_settings_of_its_preconfigured_group(two):
    two.spare.set(type="chat", max_participant_count=2)
    assert ask_regroup(two.ann, users=two.all) == (200, None)
    take_notice(*two.all)
    assert two.incident.refusal(two.ann) == (404, 118)
    two.incident.type = "chat"
    two.incident.join(two.ann), two.incident.join(two.cat)
    assert two.incident.refusal(two.bob) == (486, 122)


def test_refusals(sites):
    ann = sites.ann
    sites.site.profile("bob", allow_regroup=0)
    unknown = sites.site.device("sip:new@example.org", sites.north)
    assert ask_regroup(unknown, **BOTH) == (404, 141)
    assert ask_regroup(sites.bob, **BOTH) == (403, 160)
    assert ask_regroup(sites.bob, "remove") == (403, 161)
    assert ask_regroup(ann, "remove") == (403, 163)
    assert ask_regroup(ann, like="sip:none@example.org", **BOTH) == (480, None)
    assert ask_regroup(ann, id=FIRE, groups=[POLICE]) == (403, 165)
    assert ask_regroup(ann, users=["sip:nobody@example.org"]) == (480, None)
    assert ask_regroup(ann, groups=[FIRE, MEDICS]) == (480, 113)
    for bad in ({}, {"groups": [INCIDENT]}, {"users": [ann], **BOTH}, {"groups": ["a b"]}):
        assert ask_regroup(ann, **bad) == (400, None)
    sites.spare.add(ann, affiliated=False)
    assert sites.spare.refusal(ann) == (403, 167)
    assert eventually(lambda: not records(sites.site))
    sites.bob.expect_nothing()

    assert ask_regroup(ann, groups=[POLICE]) == (200, None)
    take_notice(sites.cat, sites.dan)
    assert ask_regroup(ann, groups=[FIRE]) == (403, 165)
    assert ask_regroup(ann, id=MEDICS, **BOTH) == (480, 148)
    assert ask_regroup(ann, id=MEDICS, groups=[INCIDENT]) == (480, 148)
    assert regrouped(sites.site) == {POLICE}
    sites.fire.start(ann, sites.bob)


def test_a_group_in_a_row_of_constituent_cannot_be_regrouped(two):
    Group(two.site, id=MEDICS, home=two.north)
    join(two.site, POLICE, into=MEDICS)
    assert ask_regroup(two.ann, **BOTH) == (480, 148)


def test_an_emergency_bars_creation_and_removal(sites):
    urgent = {"Resource-Priority": "mcpttp.15"}
    sites.police.start(sites.cat, sites.dan, elements={"emergency-ind": "true"}, headers=urgent)
    assert ask_regroup(sites.ann, **BOTH) == (480, 166)
    assert change(sites.cat, {"emergency-ind": "false"}).status == 200
    take_change(sites.dan)

    assert ask_regroup(sites.ann, groups=[FIRE]) == (200, None)
    take_notice(sites.ann, sites.bob)
    sites.incident.start(sites.ann, sites.bob, elements={"emergency-ind": "true"}, headers=urgent)
    assert ask_regroup(sites.ann, "remove") == (403, 169)


def test_the_non_controlling_functions_own_refusals(site):
    sites = prepare(site, "mutual_aid partner.example", servers=1)
    theirs = "sip:spare@partner.example"
    partner = Partner(site, sites.north, theirs)

    def ask(sender, *arguments, **options):
        parts = [regroup(*arguments, **{"like": theirs, "groups": [FIRE], **options})]
        return sender.transact("MESSAGE", parts=parts, uri=NON_CONTROLLING).outcome

    stranger = Partner(site, sites.north, domain="stranger.example")
    assert ask(stranger) == (403, 128)
    assert ask(partner, like="sip:unrouted@partner.example") == (404, 142)
    assert ask(partner, id=POLICE) == (403, 165)
    sites.police.start(sites.cat, sites.dan, elements={"emergency-ind": "true"})
    assert ask(partner, groups=[POLICE]) == (403, 166)
    assert ask(partner) == (200, None)
    take_notice(sites.ann, sites.bob)
    assert ask(partner, id=MEDICS) == (403, 148)
    assert ask(stranger, "remove") == (403, 128)
    assert ask(partner, "remove") == (200, None)
    take_notice(sites.ann, sites.bob, action="remove")


@pytest.mark.parametrize("response", [200, 403, None])
def test_another_makers_server_is_told_once_and_undone_if_need_be(site, response):
    sites = prepare(site, PATIENT if response else "regroup_partner_timeout_ms 400", servers=1)
    partner = Partner(site, sites.north, EAST)
    request = sites.ann.request("MESSAGE", sites.ann.service, parts=[regroup(groups=[FIRE, EAST])])
    sites.ann.send(request)
    asked = partner.expect("MESSAGE")
    assert asked.uri == "sip:mcptt-non-controlling@partner.example"
    assert regroup_of(asked)["group"] == [EAST]
    sites.bob.expect_nothing(0.05)
    if response:
        partner.reply(asked, response, warning(148) if response == 403 else None)
    assert sites.ann.final(request).status == (200 if response == 200 else 480)
    assert regrouped(site) == ({FIRE} if response == 200 else set())
    if response:
        partner.expect_nothing()
        return
    partner.expect("MESSAGE")
    sites.north.kill()
    sites.north.start().advance(2)
    removal = partner.expect("MESSAGE")
    assert regroup_of(removal)["regroup-action"] == ["remove"]
    partner.reply(removal, 200)
    assert eventually(lambda: not records(site))


def test_a_regroup_survives_kill_9_on_every_server(sites):
    assert ask_regroup(sites.ann, **BOTH) == (200, None)
    take_notice(*sites.all)
    for server in sites.site.servers:
        server.kill()
        server.start()
    sites.incident.start(sites.cat, sites.ann, sites.bob, sites.dan)
    talks_to(sites.ann, sites.all[1:])


@pytest.mark.parametrize("how", ["database-lost", "preconfigured-deleted", "removed-meanwhile"])
@pytest.mark.slow_clock
def test_no_group_stays_in_a_regroup_that_is_gone(site, how):
    two = prepare(site, "regroup_partner_timeout_ms 400")
    assert ask_regroup(two.ann, groups=[POLICE]) == (200, None)
    take_notice(two.cat, two.dan)
    if how == "database-lost":
        two.north.kill()
        two.north.state("DELETE FROM regroup")
        two.north.start()
    elif how == "preconfigured-deleted":
        two.north.sql("DELETE FROM talkgroup WHERE id = ?", SPARE)
    else:
        two.south.kill()
        site.use_real_time()
        assert ask_regroup(two.ann, "remove") == (200, None)
        two.south.start()
    site.advance(10)
    take_notice(two.cat, two.dan, action="remove")
    two.police.start(two.cat, two.dan)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_all_or_nothing_whenever_a_server_is_killed(site, seed):
    chance = random.Random(seed)
    prepare(site, "regroup_partner_timeout_ms 400", servers=3)
    owner = site.servers[2]
    asker = site.user("boss", owner)
    site.profile("boss", allow_regroup=1)

    def settled():
        """The action that has had its whole effect, or None while a server differs."""
        site.advance(1)
        status = owner.state("SELECT status FROM regroup")
        confirmed = [s.state("SELECT is_confirmed FROM known_regroup") for s in site.servers[:2]]
        seen = status, confirmed, regrouped(site)
        if seen == ([("active",)], [[(1,)], [(1,)]], {FIRE, POLICE}):
            return "create"
        return "remove" if seen == ([], [[], []], set()) else None

    outcome = "remove"
    for _ in range(6):
        action = "remove" if outcome == "create" else "create"
        victim = chance.choice(site.servers)
        request = asker.send(
            asker.request("MESSAGE", asker.service, parts=[regroup(action, **BOTH)])
        )
        time.sleep(chance.uniform(0, 0.004))
        victim.kill()
        victim.start()
        assert (outcome := eventually(settled)), records(site)
        while response := asker.next(0):
            if response["Call-ID"] == request["Call-ID"] and response.status == 200:
                assert eventually(lambda: settled() == action), records(site)
                outcome = action


def test_the_client_creates_calls_and_removes_a_regroup(two):
    site = two.site
    boss = "sip:boss@example.org"
    add_users(site, boss)
    site.route(boss, "terminating", two.south)
    site.profile("boss", allow_regroup=1)
    site.sql("INSERT INTO member (talkgroup, user) VALUES (?, ?)", POLICE, boss)
    client = Client(site, two.south, boss)
    client.tell("affiliate police", "regroup incident spare groups fire, police", "group incident")
    assert client.expect("regrouped")["group"] == INCIDENT
    take_notice(*two.all)
    for device in two.all:
        assert info_of(answer(device).invite)["mcptt-calling-group-id"] == INCIDENT
    client.expect("connected")
    client.tell("ungroup incident", "regroup incident spare fire").expect("ungrouped")
    assert "regroup incident spare groups fire,police" in client.expect("error")["text"]
    assert client.names().count("regrouped") == 1
