"""What must cross a temporary group's link, between two of our servers or to another maker's."""

from xml.etree import ElementTree

import pytest

from support.bodies import info_of
from support.device import CONTROLLING, TERMINATING
from support.floor import CAUSE, GRANTED, RELEASE, REQUEST, REVOKE, field
from support.groups import ACTION, CREW, LISTEN, TNG1, YARD, Group, answer, change, crew_of
from support.groups import decline, leave, take_bye
from support.regroups import FIRE, FLOOR_REQUEST, INCIDENT, NON_CONTROLLING, PATIENT, POLICE
from support.regroups import TRACK_INFO, Partner, Sites, join, regroup, take_notice
from support.room import take_floor
from support.server import eventually
from support.site import ANN, BOB, CAT

EAST, WEST, THEIRS, THEIR_SPARE, YAN, ZED = (
    f"sip:{name}@partner.example" for name in ("east", "west", "incident", "spare", "yan", "zed")
)
DECLARE, CANCEL = {"emergency-ind": "true"}, {"emergency-ind": "false"}
ALERT, NO_ALERT = {"alert-ind": "true"}, {"alert-ind": "false"}
CALLER = "mcptt-calling-user-id"
ABANDONS = {TNG1: 200, ACTION: "abandon"}
RIGHTS = (
    "emergency_group_call cancel_group_emergency activate_emergency_alert cancel_emergency_alert"
).split()


def allow(site, rights=RIGHTS):
    site.sql("UPDATE profile SET " + ", ".join(f"allow_{right} = 1" for right in rights))


def two_sites(site, rights=RIGHTS, servers=2, **columns):
    sites = Sites(site, PATIENT, servers=servers)
    allow(site, rights)
    sites.join(**columns)
    return sites


def hosting(site, *lines, theirs=(EAST,), **columns):
    """INCIDENT is ours. CREW is in it, and so are the partner's groups."""
    site.crew = crew_of(site.deploy(*lines or [PATIENT]))[0]
    allow(site)
    site.incident = Group(site, id=INCIDENT, hang_timer=0, **columns)
    partner = Partner(site, site.near, *theirs, role="non-controlling")
    join(site, CREW, *theirs)
    return partner


def as_guest(site, *lines, **columns):
    """CREW is in the partner's temporary group."""
    site.crew = crew_of(site.deploy(*lines or [PATIENT]), hang_timer=0, **columns)[0]
    allow(site)
    partner = Partner(site, site.near, THEIRS)
    join(site, CREW, into=THEIRS)
    return partner


def invite_crew(partner, elements=None, **options):
    named = {"mcptt-request-uri": CREW, "mcptt-calling-group-id": THEIRS, CALLER: ZED}
    return partner.link(NON_CONTROLLING, {**named, **(elements or {})}, **options)


def invite_incident(partner, elements=None, **options):
    named = {"mcptt-request-uri": INCIDENT, CALLER: EAST}
    return partner.link(CONTROLLING, {**named, **(elements or {})}, **options)


def connect(site, partner, invite):
    answer(site.ann), answer(site.bob)
    partner.dialog = partner.connect(invite)
    return partner


def linked(site, side, *lines):
    """Ann and Bob in a call with the partner."""
    partner = side(site, *lines)
    return connect(site, partner, (invite_incident if side is hosting else invite_crew)(partner))


either_side = pytest.mark.parametrize("side", [hosting, as_guest])


def has(found, *wanted):
    return all(found.items() >= each.items() for each in wanted)


def take_reinvite(device, status=200):
    """Whatever else has come before it. Returns its mcptt-info."""
    request = device.pick(lambda m: not m.status and m.method == "INVITE")
    device.reply(request, status, parts=[device.media.sdp(floor=LISTEN)] * (status == 200))
    device.pick(lambda m: m.method == "ACK")
    return info_of(request)


def declare(declarer, *others, elements=DECLARE):
    assert change(declarer, elements).status == 200
    assert all(has(take_reinvite(other), DECLARE) for other in others)


def alerts(site):
    query = "SELECT talkgroup, user FROM group_emergency WHERE kind = 'alert'"
    return {row for server in site.servers for row in server.state(query)}


def declarers(server):
    return {
        row[0] for row in server.state("SELECT user FROM group_emergency WHERE kind <> 'alert'")
    }


@pytest.mark.parametrize("withheld_by", ["profile", "group"])
@pytest.mark.parametrize("called", ["police", "incident"])
def test_the_alert_of_a_refused_emergency_reaches_every_constituent(partners, called, withheld_by):
    sites = two_sites(partners)
    partners.profile("cat", emergency_alert=getattr(sites, called).id)
    if withheld_by == "profile":
        partners.profile("cat", allow_emergency_group_call=0)
    else:
        sites.police.rule(sites.cat, allow_mcptt_emergency_call=0)
    refusal = sites.cat.final(getattr(sites, called).invite(sites.cat, {**DECLARE, **ALERT}))
    assert (refusal.status, info_of(refusal)) == (403, {**CANCEL, **ALERT})
    for device in (sites.ann, sites.bob, sites.dan):
        assert has(device.take_message(), ALERT, {CALLER: CAT})
    assert alerts(partners) == {(POLICE, CAT), (INCIDENT, CAT)}


@either_side
def test_a_partners_emergency_is_not_abandoned(site, side):
    partner = side(site, **ABANDONS)
    site.crew.rule(site.bob, required=1)
    invite = (invite_incident if side is hosting else invite_crew)(partner, DECLARE)
    answer(site.ann), decline(site.bob)
    assert partner.final(invite).outcome == (200, 111)


def test_a_partners_emergency_needs_no_minimum_number(site):
    partner = hosting(site, minimum_number_to_start=2)
    invite = invite_incident(partner, DECLARE)
    answer(site.ann), decline(site.bob)
    assert partner.final(invite).status == 200


def test_our_constituents_emergency_is_not_abandoned(partners):
    sites = two_sites(partners, **ABANDONS)
    sites.fire.rule(sites.bob, required=1)
    invite = sites.police.invite(sites.cat, DECLARE)
    answer(sites.ann), decline(sites.bob), answer(sites.dan)
    sites.cat.connect(invite)
    assert eventually(lambda: " merged " in sites.north.log())
    sites.ann.expect_nothing(0.05)


@pytest.mark.parametrize("first, second", [("ann", "cat"), ("cat", "ann"), ("cat", "dan")])
def test_a_further_declarer_and_its_alert_reach_everyone_once(partners, first, second):
    sites = two_sites(partners)
    first, second = getattr(sites, first), getattr(sites, second)
    sites.incident.start(*sites.all)
    declare(first, *(each for each in sites.all if each is not first))
    assert change(second, {**DECLARE, **ALERT}).status == 200
    for device in sites.all:
        if device is not second:
            assert has(device.take_message(), DECLARE, ALERT, {CALLER: second.identity})
    for device in sites.all:
        device.expect_nothing(0.05)
    assert declarers(sites.north) >= {POLICE} and (INCIDENT, second.identity) in alerts(partners)


@either_side
def test_a_partners_further_declarers_are_told_of_and_its_refreshes_are_not(site, side):
    partner = linked(site, side)
    declare(site.ann, site.bob, partner)
    for echo in ({}, {CALLER: ANN}):
        assert change(partner, {**DECLARE, **echo}).status == 200
    assert declarers(site.near) == {ANN}
    for user, alert in ((ZED, NO_ALERT), (ZED, ALERT), (YAN, NO_ALERT)):
        for _ in range(2):
            assert change(partner, {**DECLARE, **alert, CALLER: user}).status == 200
        for device in (site.ann, site.bob):
            assert has(device.take_message(), DECLARE, alert, {CALLER: user})
    for device in (site.ann, partner):
        device.expect_nothing(0.05)


def test_each_of_our_further_declarers_goes_up_in_turn(site):
    partner = as_guest(site)
    connect(site, partner, invite_crew(partner, DECLARE))
    assert change(site.ann, {**DECLARE, **ALERT}).status == change(site.bob, DECLARE).status == 200
    assert has(take_reinvite(partner), DECLARE, ALERT, {CALLER: ANN})
    assert has(take_reinvite(partner, 403), DECLARE, {CALLER: BOB})
    partner.expect_nothing(0.05)

    assert change(site.ann, CANCEL).status == 200
    take_reinvite(partner, 403)
    assert [take_reinvite(site.bob)["emergency-ind"] for _ in range(2)] == ["false", "true"]


@either_side
def test_declarations_that_cross_are_both_told(site, side):
    partner = linked(site, side)
    declare(site.ann, site.bob)
    # Each 491 lengthens the pause, which the partner's own re-INVITE must fall into.
    for tries in range(1, 16):
        take_reinvite(partner, 491)
        site.advance(tries + 1)
    take_reinvite(partner, 491)
    assert change(partner, {**DECLARE, CALLER: ZED}).status == 200
    assert has(site.bob.take_message(), DECLARE, {CALLER: ZED})
    told = partner.take_message() if side is hosting else take_reinvite(partner)
    assert has(told, DECLARE, {CALLER: ANN})


def test_a_temporary_group_that_is_in_an_emergency_already_learns_of_ours(site):
    partner = linked(site, as_guest)
    leave(partner)
    declare(site.ann, site.bob)
    decline(partner)
    partner.dialog = partner.connect(invite_crew(partner, DECLARE))
    assert has(take_reinvite(partner), DECLARE, {CALLER: ANN})


@pytest.mark.parametrize("by", ["re-INVITE", "INVITE"])
def test_an_emergency_lasts_while_one_of_two_partners_that_declared_stays(site, by):
    east = linked(site, hosting)
    west = Partner(site, site.near, WEST, role="non-controlling")
    join(site, WEST)
    answer(west)
    declare(east, site.ann, site.bob, west, elements={**DECLARE, CALLER: ZED})
    if by == "INVITE":
        leave(west)
        west.dialog = west.connect(invite_incident(west, {**DECLARE, CALLER: WEST}))
    else:
        assert change(west, {**DECLARE, CALLER: YAN}).status == 200
    leave(east)
    assert eventually(lambda: declarers(site.near) == {WEST})
    west.expect_nothing(0.05)
    leave(west)
    assert has(take_reinvite(site.ann), CANCEL)


@pytest.mark.parametrize("called", ["police", "incident"])
def test_a_profiles_one_group_is_held_against_the_group_that_was_called(partners, called):
    sites = two_sites(partners, ["emergency_group_call"])
    group = getattr(sites, called)
    partners.profile("cat", emergency_call=POLICE if called == "incident" else INCIDENT)
    assert group.refusal(sites.cat, DECLARE) == (403, None)
    partners.profile("cat", emergency_call=group.id)
    group.start(sites.cat, sites.ann, sites.bob, sites.dan, elements={**DECLARE, **ALERT})
    assert has(info_of(sites.ann.dialog.invite), DECLARE) and not alerts(partners)


def test_in_a_call_a_profile_may_name_the_constituent_or_the_temporary_group(partners):
    sites = two_sites(partners)
    eve = sites.fire.add(partners.user("eve", sites.south))
    everyone = (*sites.all, eve)
    sites.incident.start(*everyone)
    for device, own in ((sites.ann, FIRE), (sites.bob, FIRE), (sites.cat, POLICE), (eve, FIRE)):
        others = [each for each in everyone if each is not device]
        partners.sql("UPDATE profile SET emergency_call = ?", YARD)
        assert change(device, DECLARE).status == 403
        for named in (INCIDENT, own):
            partners.sql("UPDATE profile SET emergency_call = ?", named)
            declare(device, *others)
            assert change(device, CANCEL).status == 200
            assert all(has(take_reinvite(other), CANCEL) for other in others)


def test_a_rejoin_may_declare_by_a_profile_that_names_the_temporary_group(partners):
    sites = two_sites(partners)
    eve = sites.fire.add(partners.user("eve", sites.south))
    allow(partners)
    partners.sql("UPDATE profile SET emergency_call = ?", INCIDENT)
    sites.incident.start(*sites.all, eve)
    for device in (sites.bob, sites.cat, eve):
        leave(device)
        assert has(
            info_of(sites.incident.join(device, DECLARE, uri=device.dialog.target).answer), DECLARE
        )


def test_a_profile_may_name_the_temporary_group_for_alerts(partners):
    sites = two_sites(partners)
    partners.profile("cat", emergency_alert=INCIDENT)
    assert sites.police.alert(sites.cat, ALERT).status == 403
    assert sites.incident.alert(sites.cat, ALERT).status == 200
    assert has(sites.ann.take_message(), ALERT, {CALLER: CAT})


def ask_to_regroup(sender, action="create", **parts):
    body = regroup(action, like=THEIR_SPARE, **parts)
    uri = NON_CONTROLLING if "groups" in parts else TERMINATING
    return sender.transact("MESSAGE", parts=[body], uri=uri).outcome


def test_to_host_one_temporary_group_is_no_aid_for_other_groups_or_users(site):
    partner = as_guest(site)
    Partner(site, site.near, THEIR_SPARE)
    Group(site, site.ann, id=YARD)
    assert ask_to_regroup(partner, groups=[YARD]) == (403, 128)
    assert ask_to_regroup(partner, users=[ANN]) == (403, 128)
    site.ann.expect_nothing(0.05)


def test_a_user_regroup_is_not_removed_by_a_system_with_no_aid(site):
    site.deploy("mutual_aid partner.example")
    partner = Partner(site, site.near, THEIR_SPARE)
    stranger = Partner(site, site.near, domain="stranger.example")
    assert ask_to_regroup(partner, users=[ANN]) == (200, None)
    take_notice(site.ann)
    assert ask_to_regroup(stranger, "remove", users=[ANN]) == (403, 128)
    assert ask_to_regroup(partner, "remove", users=[ANN]) == (200, None)
    take_notice(site.ann, action="remove")


def test_an_alert_that_starts_a_call_is_its_senders_everywhere(partners):
    sites = two_sites(partners)
    invite = sites.police.invite(sites.cat, {**DECLARE, **ALERT})
    for device in (sites.ann, sites.bob):
        assert has(device.take_message(), ALERT, {CALLER: CAT})
        answer(device)
    assert has(info_of(answer(sites.dan).invite), ALERT, {CALLER: CAT})
    sites.cat.connect(invite)
    assert alerts(partners) == {(POLICE, CAT), (INCIDENT, CAT)}
    assert sites.police.alert(sites.cat, NO_ALERT).status == 200
    assert has(sites.ann.take_message(), NO_ALERT, {CALLER: CAT})
    assert not alerts(partners)


def test_an_alert_that_was_raised_in_a_partition_goes_up_after_it(site):
    partner = linked(site, as_guest)
    for _ in range(4):
        site.advance(15)
    assert site.logged("split", "partner-lost")
    declare(site.ann, site.bob, elements={**DECLARE, **ALERT})
    site.advance(10)
    invite = partner.pick(lambda m: m.method == "INVITE" and "tag=" not in m["To"])
    assert has(info_of(invite), DECLARE) and "alert-ind" not in info_of(invite)
    answer(partner, invite)
    assert has(partner.take_message(), ALERT, {CALLER: ANN, "mcptt-calling-group-id": CREW})


def test_a_partner_cancels_the_alert_that_its_invite_has_brought(site):
    partner = hosting(site)
    connect(site, partner, invite_incident(partner, {**DECLARE, **ALERT}))
    assert alerts(site) == {(INCIDENT, EAST)}
    assert change(partner, {**CANCEL, **NO_ALERT, CALLER: ZED}).status == 200
    assert has(site.ann.take_message(), NO_ALERT) and not alerts(site)


@pytest.mark.parametrize("by", ["re-INVITE", "MESSAGE"])
@pytest.mark.parametrize("who", ["ann", "cat"])
def test_a_cancelled_alert_stands_nowhere(partners, who, by):
    sites = two_sites(partners)
    sender = getattr(sites, who)
    others = [each for each in sites.all if each is not sender]
    sites.incident.start(*sites.all)
    declare(sender, *others, elements={**DECLARE, **ALERT})
    assert alerts(partners) == {(POLICE, sender.identity), (INCIDENT, sender.identity)}
    if by == "MESSAGE":
        assert sites.incident.alert(sender, NO_ALERT).status == 200
    else:
        assert change(sender, {**CANCEL, **NO_ALERT}).status == 200
    assert all(has(other.take_message(), NO_ALERT) for other in others)
    assert not alerts(partners)


def test_a_reinvite_cancels_an_alert_on_a_constituent_here_too(site):
    sites = two_sites(site, servers=1)
    sites.incident.start(*sites.all)
    assert sites.fire.alert(sites.ann, ALERT).status == 200
    assert eventually(lambda: alerts(site) == {(FIRE, ANN), (INCIDENT, ANN)})
    declare(*sites.all)
    assert change(sites.ann, {**CANCEL, **NO_ALERT}).status == 200
    assert not alerts(site)


def test_an_alerts_cancellation_goes_up_by_message_while_there_is_no_link(site):
    partner = linked(site, as_guest)
    declare(site.ann, site.bob, partner, elements={**DECLARE, **ALERT})
    leave(partner)
    assert site.logged("split")
    assert change(site.ann, {**CANCEL, **NO_ALERT}).status == 200
    assert has(partner.take_message(), NO_ALERT, {CALLER: ANN})


def test_a_constituents_tng2_rests_while_it_is_linked(site):
    partner = linked(site, as_guest, PATIENT, "emergency_call_group_time_limit 5")
    declare(site.ann, site.bob, partner)
    site.advance(7)
    site.bob.expect_nothing(0.05)
    assert declarers(site.near) == {ANN}
    leave(partner)
    site.advance(1)
    assert has(take_reinvite(site.bob), CANCEL)


def test_the_tng2_of_a_constituent_here_waits_for_the_temporary_groups(site):
    sites = Sites(site, "emergency_call_group_time_limit 100", servers=1)
    allow(site)
    sites.fire.start(sites.ann, sites.bob, elements=DECLARE)
    leave(sites.ann), take_bye(sites.bob)
    site.advance(60)
    sites.join(hang_timer=0).start(*sites.all)
    site.advance(50)
    sites.bob.expect_nothing(0.05)
    site.advance(51)
    assert has(take_reinvite(sites.bob), CANCEL)


@pytest.mark.parametrize(
    "status, elements, longest", [(408, None, 64), (491, None, 64), (503, DECLARE, 8)]
)
def test_a_link_that_fails_is_tried_again_less_and_less_often(site, status, elements, longest):
    partner = hosting(site)
    invite = site.incident.invite(site.ann, elements)
    answer(site.bob)
    decline(partner, status)
    site.ann.connect(invite)
    for pause in (1, 2, 4, 8, 16, 32, 64, 64):
        pause = min(pause, longest)
        early = 2 if pause >= 8 else 0
        if early:
            site.advance(early)
            partner.expect_nothing(0.02)
        site.advance(pause - early)
        decline(partner, status)


@pytest.mark.parametrize(
    "parameters, status",
    [("gr=b", 200), ("gr=a;session=2", 200), ("gr=a", 491), ("transport=udp;gr=a", 491)],
)
def test_a_session_identity_is_told_apart_by_its_parameters(site, parameters, status):
    partner = as_guest(site)

    def invite(parameters):
        contact = f"<sip:focus@{partner.claims};{parameters}>;isfocus"
        return invite_crew(partner, headers={"Contact": contact})

    connect(site, partner, invite("gr=a"))
    assert partner.final(invite(parameters)).status == status


@either_side
def test_a_links_invite_needs_no_accept_contact(site, side):
    partner = side(site)
    invite = invite_incident if side is hosting else invite_crew
    bare = {"Accept-Contact": None}
    no_focus = {**bare, "Contact": partner.contact()}
    assert partner.final(invite(partner, headers=no_focus)).outcome == (403, None)
    assert site.crew.refusal(site.ann, headers={**bare, "Contact": "<sip:a@b>;isfocus"})[0] == 403
    connect(site, partner, invite(partner, headers=bare))


@pytest.mark.parametrize("home", ["north", "south"])
def test_only_affiliated_devices_ring_for_a_temporary_group(partners, home):
    sites = two_sites(partners)
    server = getattr(sites, home)
    eve = sites.fire.add(partners.user("eve", server))
    spare = partners.device(eve.identity, server, partners.host(10)).log_on()
    sites.incident.start(*sites.all, eve)
    spare.expect_nothing(0.05)


@pytest.mark.parametrize("inviter", ["partner", "we"])
def test_the_talkers_claim_at_a_merge_has_no_more_than_the_agreed_priority(site, inviter):
    crew, ann, bob = crew_of(site.deploy(PATIENT, "mutual_aid partner.example"))
    site.sql("UPDATE member SET user_priority = 9")
    partner = Partner(site, site.near, THEIRS)
    crew.start(ann, bob)
    take_floor(ann, bob)
    if inviter == "partner":
        partner.connect(invite_crew(partner, floor="mc_priority=5"))
    else:
        join(site, CREW, into=THEIRS)
        answer(partner, floor="mc_priority=5")
    claim = ElementTree.fromstring(partner.expect("INFO").parts[FLOOR_REQUEST])
    assert claim.findtext("{*}floor-priority") == "5"


def test_a_request_goes_up_between_a_revoked_talkers_release_and_the_next_floor_taken(site):
    partner = linked(site, as_guest)
    site.ann.floor.request()
    track = field(TRACK_INFO, partner.floor.until(REQUEST).fields[TRACK_INFO])
    partner.floor.send(GRANTED, track)
    site.ann.floor.until(GRANTED)
    partner.floor.send(REVOKE, field(CAUSE, b"\0\4"), track)
    site.ann.floor.until(REVOKE)
    site.ann.floor.release().request()
    partner.floor.until(RELEASE)
    partner.floor.until(REQUEST)


def test_a_newcomer_to_a_constituent_here_is_told_once_of_each_alert(partners):
    sites = two_sites(partners)
    assert sites.police.alert(sites.cat, ALERT).status == 200
    assert sites.fire.alert(sites.ann, ALERT).status == 200
    assert eventually(lambda: len(alerts(partners)) == 4)
    eve = sites.fire.add(partners.user("eve", sites.north))
    assert {eve.take_message()[CALLER] for _ in range(2)} == {ANN, CAT}
    eve.expect_nothing(0.05)


def test_privacy_keeps_the_callers_sip_identity_out_of_each_invitation(site):
    partner = hosting(site)
    site.incident.invite(site.ann, headers={"Privacy": "id"})
    for invited in (site.bob, partner):
        invitation = invited.expect("INVITE")
        assert not [header for header in invitation.headers if ANN in header[1]]
        assert invitation["P-Asserted-Identity"] == f"<{CONTROLLING}>"
        assert not invitation["Privacy"] and info_of(invitation)[CALLER] == ANN


@either_side
def test_speech_alone_shows_that_a_partner_lives(site, side):
    partner = linked(site, side)
    for _ in range(8):
        partner.media.say()
        site.advance(15)
    assert " split " not in site.near.log()
    for _ in range(4):
        site.advance(15)
    assert site.logged("split", "partner-lost")


def test_packets_show_that_a_lost_partner_is_back(site):
    partner = hosting(site, "regroup_partner_timeout_ms 40000", theirs=(EAST, WEST))
    site.incident.invite(site.ann)
    answer(site.bob)
    answer(partner, partner.pick(lambda m: info_of(m)["mcptt-request-uri"] == EAST))
    for _ in range(2):
        site.advance(10)
    assert site.logged(" partner-lost ") and "partner-back" not in site.near.log()
    partner.media.say()
    site.advance(10)
    assert site.logged("partner-back") and " split " not in site.near.log()


@either_side
def test_a_partition_takes_the_partners_emergency_away(site, side):
    partner = linked(site, side)
    declare(partner, site.ann, site.bob, elements={**DECLARE, CALLER: ZED})
    for _ in range(4):
        site.advance(15)
    assert site.logged("split", "partner-lost")
    assert all(has(take_reinvite(each), CANCEL) for each in (site.ann, site.bob))
    assert not declarers(site.near)
