"""Another maker's server, played from the text of TS 24.379 and TS 24.380 alone."""

import struct
from xml.etree import ElementTree

import pytest

from support.aliases import SIGNALLER, DRIVER, define
from support.bodies import Sdp, info, info_of
from support.device import CONTROLLING, FOREVER, TERMINATING
from support.floor import DENY, GRANTED, INDICATOR, PRIORITY, REQUEST, REVOKE, USER_ID, field
from support.groups import ACTION, CREW, LISTEN, PIDF, TNG1, Group, answer, change, crew_of
from support.groups import decline, insert, leave, take_change
from support.regroups import INCIDENT, NON_CONTROLLING, PATIENT, TRACK_INFO, Partner, join
from support.site import ANN, BOB
from support.standing import CONNECT, Standing, entry

EAST, THEIRS, ZED = (f"sip:{name}@partner.example" for name in ("east", "incident", "zed"))
DECLARE, CANCEL = {"emergency-ind": "true"}, {"emergency-ind": "false"}


def with_crew(site, *lines, **columns):
    site.deploy(*lines or [PATIENT])
    site.crew = crew_of(site, **columns)[0]
    site.sql("UPDATE profile SET allow_emergency_group_call = 1, allow_cancel_group_emergency = 1")
    return site


def hosting(site, *lines, **columns):
    """INCIDENT is ours. CREW is in it, and so is the partner's EAST."""
    with_crew(site, *lines)
    site.partner = Partner(site, site.near, EAST, role="non-controlling")
    site.incident = Group(site, id=INCIDENT, **columns)
    join(site, CREW, EAST)
    return site


def as_guest(site, *lines, **columns):
    """CREW is in the partner's temporary group."""
    with_crew(site, *lines, **columns)
    site.partner = Partner(site, site.near, THEIRS)
    join(site, CREW, into=THEIRS)
    return site


def link_down(site, **options):
    site.incident.start(site.ann, site.bob, site.partner, **options)
    return site.partner


def link_up(site, elements=None, **options):
    named = {
        "mcptt-request-uri": CREW,
        "mcptt-calling-group-id": THEIRS,
        "mcptt-calling-user-id": ZED,
    }
    invite = site.partner.link(NON_CONTROLLING, {**named, **(elements or {})}, **options)
    answer(site.ann), answer(site.bob)
    site.partner.dialog = site.partner.connect(invite)
    return site.partner


def request_for(partner, user, priority, reference=7):
    """With the bit that every request in an emergency call has."""
    track = field(TRACK_INFO, struct.pack("!BBI", 0, 0, reference))
    fields = field(PRIORITY, bytes([priority, 0])), field(USER_ID, user.encode()), track
    return partner.floor.send(REQUEST, *fields, field(INDICATOR, b"\x10\0"))


def test_our_answer_grants_a_link_nothing_that_it_does_not_get(site):
    partner = hosting(site).partner
    named = {"mcptt-request-uri": INCIDENT, "mcptt-calling-user-id": EAST}
    invite = partner.link(
        CONTROLLING, named, floor="mc_granted;mc_implicit_request;mc_priority=200"
    )
    answer(site.ann)
    assert Sdp(partner.connect(invite).answer).floor_terms == {"mc_priority": "200"}


def test_only_the_declarer_has_a_declarers_rank(site):
    partner = link_down(hosting(site))
    assert change(partner, {**DECLARE, "mcptt-calling-user-id": ZED}).status == 200
    take_change(site.ann), take_change(site.bob)
    site.ann.floor.request().until(GRANTED)
    assert request_for(partner, "sip:other@partner.example", 0).until(DENY).cause == 1
    request_for(partner, ZED, 0, reference=8)
    site.ann.floor.expect(REVOKE, 4)
    site.ann.floor.release()
    partner.floor.until(GRANTED)


@pytest.mark.parametrize(
    "offered, ordinary, declarer", [(255, 9, 255), (5, 5, 5), (None, None, None)]
)
def test_a_link_asks_for_no_more_than_it_has_agreed(site, offered, ordinary, declarer):
    as_guest(site).sql("UPDATE member SET user_priority = 9")
    partner = link_up(site, floor=f"mc_priority={offered}" if offered else "")

    def asked_by(device):
        device.floor.request()
        request = partner.floor.until(REQUEST)
        return request.fields.get(PRIORITY, [None])[0], request.number(INDICATOR)

    assert asked_by(site.bob) == (ordinary, 0x8000)
    assert change(site.ann, DECLARE).status == 200
    assert (asked_by(site.bob), asked_by(site.ann)) == ((ordinary, 0x1000), (declarer, 0x1000))


@pytest.mark.parametrize("parts", [[info(DECLARE)], []])
def test_a_refused_cancellation_leaves_the_emergency_standing(site, parts):
    partner = link_up(as_guest(site), DECLARE)
    change(site.ann, CANCEL)
    assert take_change(site.bob)[1]["emergency-ind"] == "false"
    partner.dialog.take("INVITE", 403, parts=parts)
    assert [take_change(each)[1]["emergency-ind"] for each in (site.ann, site.bob)] == ["true"] * 2
    partner.expect("ACK")
    partner.expect_nothing(0.05)


@pytest.mark.parametrize("side", [hosting, as_guest])
def test_a_split_takes_the_partners_emergency_away(site, side):
    partner = (link_down if side is hosting else link_up)(side(site))
    assert change(partner, DECLARE).status == 200
    take_change(site.ann), take_change(site.bob)
    leave(partner)
    assert take_change(site.ann)[1]["emergency-ind"] == "false"
    assert site.near.ask("emergencies") == []


def test_a_link_that_is_refused_for_its_emergency_is_tried_without(site):
    partner = hosting(site).partner
    invite = site.incident.invite(site.ann, DECLARE)
    answer(site.bob)
    decline(partner, 403)
    site.ann.connect(invite)
    site.advance(1)
    plain = partner.expect("INVITE")
    assert "emergency-ind" not in info_of(plain) and not plain["Resource-Priority"]
    answer(partner, plain)
    assert take_change(partner)[1].items() >= {**DECLARE, "mcptt-calling-user-id": ANN}.items()


@pytest.mark.parametrize("ending", ["no-answer", "no-mutual-aid", "declined", "retry-after"])
def test_an_emergency_calls_every_constituent_back(site, ending):
    partner = hosting(site, hang_timer=0).partner
    invite = site.incident.invite(site.ann)
    answer(site.bob)
    first = partner.ring()
    site.ann.dialog = site.ann.connect(invite)
    if ending == "no-answer":
        site.advance(300)
        partner.take_cancel(first)
    else:
        status, headers = {
            "no-mutual-aid": (
                403,
                {"Warning": '399 x "a proxy", 399 x "128 isfocus already assigned"'},
            ),
            "declined": (603, None),
            "retry-after": (500, {"Retry-After": 60}),
        }[ending]
        partner.reply(first, status, headers, tag=partner.tag)
        partner.expect("ACK")
    site.advance(30)
    partner.expect_nothing(0.05)
    assert change(site.ann, DECLARE).status == 200
    assert info_of(partner.expect("INVITE"))["emergency-ind"] == "true"


def test_retry_after_keeps_no_constituent_out_of_an_emergency_that_stands(site):
    partner = hosting(site, hang_timer=0).partner
    site.incident.invite(site.ann, DECLARE)
    answer(site.bob)
    partner.reply(partner.expect("INVITE"), 503, {"Retry-After": 600})
    partner.expect("ACK")
    site.advance(5)
    assert info_of(partner.expect("INVITE"))["emergency-ind"] == "true"


def test_retry_after_is_heeded_and_no_longer(site):
    partner = hosting(site, hang_timer=0).partner
    invite = site.incident.invite(site.ann)
    answer(site.bob)
    partner.reply(partner.expect("INVITE"), 503, {"Retry-After": "600 (restarting)"})
    partner.expect("ACK")
    site.ann.connect(invite)
    site.advance(500)
    assert not partner.next(0.05)
    site.advance(101)
    partner.expect("INVITE")


def test_packets_keep_a_link_whose_requests_go_unanswered(site):
    partner = link_down(hosting(site, "regroup_partner_timeout_ms 20000", hang_timer=0))
    for _ in range(8):
        request_for(partner, ZED, 0).until(GRANTED)
        site.advance(5)
    assert " split " not in site.near.log()
    for _ in range(5):
        site.advance(5)
    assert site.logged("split", "partner-lost")

    partner.reply(partner.pick(lambda m: m.method == "OPTIONS" and "tag=" not in m["To"]), 501)
    assert site.logged("partner-back")


@pytest.mark.parametrize("focus", ["their-call", "a-new-call"])
@pytest.mark.slow_clock
def test_a_restarted_partner_links_again(site, focus):
    partner = link_up(as_guest(site))
    headers = {"Contact": f"{partner.contact(focus)};isfocus"}
    if focus == "their-call":
        assert (
            partner.final(partner.invite_constituent(CREW, THEIRS, headers=headers)).status == 491
        )
        site.advance(2)
    partner.connect(partner.invite_constituent(CREW, THEIRS, headers=headers))
    site.ann.floor.request()
    partner.floor.until(REQUEST)
    site.ann.expect_nothing(0.05)


def test_a_members_call_restores_a_released_link(site):
    partner = link_up(as_guest(site))
    leave(partner)
    cat = site.crew.add(site.user("cat"))
    decline(cat)
    relayed = {"mcptt-calling-user-id": cat.identity}
    site.crew.join(cat, relayed, uri=NON_CONTROLLING)
    assert info_of(partner.expect("INVITE"))["mcptt-request-uri"] == THEIRS


def test_a_constituents_limits_and_timers_do_not_apply_in_a_joint_call(site):
    as_guest(site, max_participant_count=2, maximum_duration=5, hang_timer=1)
    cat = site.crew.add(site.user("cat"))
    link_up(site)
    answer(cat)
    site.advance(12)
    site.ann.expect_nothing(0.05)
    assert site.near.ask("calls")


def test_a_link_takes_no_members_place(site):
    hosting(site, max_participant_count=2)
    link_down(site)
    assert site.ann.dialog.answer.outcome == (200, None)


def test_a_members_invitation_is_a_copy_of_the_temporary_groups(site):
    partner = as_guest(site).partner
    theirs = site.device(ZED, add=False)
    insert(site, "route", identity=BOB, role="terminating", server="udp:%s:%d" % theirs.address)
    kind, text = info(
        {
            "session-type": "prearranged",
            "mcptt-request-uri": CREW,
            "mcptt-calling-group-id": THEIRS,
            "mc-org": "Police",
            "their-own": "x",
        }
    )
    headers = {"Answer-Mode": "Auto;require", "Referred-By": f"<{ZED}>"}
    partner.link(
        NON_CONTROLLING, {}, headers=headers, parts=[partner.media.sdp(floor=LISTEN), (kind, text)]
    )
    invitation = theirs.expect("INVITE")
    assert {name: invitation[name] for name in headers} == headers
    assert (
        info_of(invitation).items()
        >= {"mc-org": "Police", "their-own": "x", "mcptt-request-uri": BOB}.items()
    )


@pytest.mark.parametrize(
    "named, outcome", [(BOB, (200, None)), (None, (200, None)), (ZED, (480, 112))]
)
def test_a_required_members_answer_is_known_by_the_called_party(site, named, outcome):
    with_crew(site, **{TNG1: 200, ACTION: "abandon"}).crew.rule(site.bob, required=1)
    theirs = site.device(ZED, add=False)
    insert(site, "route", identity=BOB, role="terminating", server="udp:%s:%d" % theirs.address)
    invite = site.crew.invite(site.ann)
    theirs.accept(theirs.expect("INVITE"), parts=[info({"mcptt-called-party-id": named})])
    assert site.ann.final(invite).outcome == outcome


def test_our_200_names_who_answered_and_a_rejoin_goes_to_the_focus_that_invited(one):
    partner = Partner(one, one.near)
    named = {"mcptt-request-uri": BOB, "mcptt-calling-group-id": EAST, "mcptt-calling-user-id": ZED}
    invite = partner.link(
        TERMINATING, named, headers={"Contact": "<sip:call-17@partner.example;gr>;isfocus"}
    )
    one.bob.dialog = one.bob.accept(
        one.bob.expect("INVITE"), parts=[info({"mcptt-called-party-id": ANN})]
    )
    partner.dialog = partner.connect(invite)
    assert info_of(partner.dialog.answer)["mcptt-called-party-id"] == BOB
    leave(one.bob), partner.dialog.take("BYE")
    one.bob.invite(uri=one.bob.dialog.target, parts=[one.bob.media.sdp(floor=LISTEN)])
    assert partner.expect("INVITE").uri == "sip:call-17@partner.example;gr"


def test_113_and_117_and_118(site):
    partner = as_guest(site).partner
    assert partner.ask_about(ANN, "sip:nowhere@example.org").outcome == (404, 113)
    site.sql("DELETE FROM constituent")
    for kind, warning in (("prearranged", 117), ("chat", 118)):
        site.crew.set(type=kind)
        for named in ("private", "adhoc", None):
            elements = {
                "session-type": named,
                "mcptt-request-uri": CREW,
                "mcptt-calling-user-id": ANN,
            }
            parts = [partner.media.sdp(floor=LISTEN), info(elements)]
            assert partner.refusal(uri=CONTROLLING, parts=parts) == (404, warning)


def test_affiliation_is_subscribed_to_at_the_groups_server(one):
    crew, partner = Group(one), Partner(one, one.near)
    crew.add(one.bob, affiliated=False)
    parts = [info({"mcptt-request-uri": CREW, "mcptt-calling-user-id": BOB})]
    headers = {"Event": "presence", "Expires": FOREVER, "Accept": PIDF}
    assert partner.transact("SUBSCRIBE", headers, parts, CONTROLLING).status == 200

    def clients():
        notify = partner.expect("NOTIFY")
        partner.reply(notify, 200)
        root = ElementTree.fromstring(notify.parts[PIDF])
        assert (root.get("entity"), root.find("{*}tuple").get("id")) == (CREW, BOB)
        return [
            each.get("client") for each in root.iterfind(".//{*}affiliation") if each.get("expires")
        ]

    assert clients() == []
    crew.affiliate(one.bob)
    assert clients() == [one.bob.client_id]
    one.bob.log_off()
    assert clients() == []


def test_identities_and_warnings_are_passed_on_as_received(one):
    partner = Partner(one, one.near, ANN)
    invite = one.ann.invite(BOB)
    asserted = f'"Bob" <{BOB}>, <tel:+4412345>'
    warnings = [
        '399 proxy.example "via a proxy"',
        '399 partner.example "149 SIP INFO request pending"',
    ]
    partner.reply(
        partner.expect("INVITE"), 180, {"P-Asserted-Identity": asserted, "Warning": warnings}
    )
    ringing = one.ann.expect(180)
    assert (ringing["P-Asserted-Identity"], ringing.all("Warning")) == (asserted, warnings)
    assert ringing["Call-ID"] == invite["Call-ID"]


def test_a_private_identity_goes_only_to_who_can_withhold_it(net):
    cat = net.direct("sip:cat@example.org").log_on()
    for callee, asserted in ((net.bob, f"<{ANN}>"), (cat, None)):
        net.ann.invite(callee, headers={"Privacy": "id"})
        invite = callee.expect("INVITE")
        assert (invite["Privacy"], invite["P-Asserted-Identity"]) == ("id", asserted)
        assert ANN not in invite["From"]


def test_the_forms_of_refer_to_and_content_id(one):
    session = Standing(one.ann)
    one.profile("ann", allow_private_call=0)
    for refer_to, content_id, warning in [
        ("cid:a@b", "<a@b>", 107),
        ("cid:a@b;x=y", "a@b", 107),
        ('"The <list>" <cid:a%40b>;x=y', "<a@b>", 107),
        ("List <CID:a@b>", "<cid:a@b>", 107),
        ("<cid:a%40b>", "cid:a%40b", 107),
        ("<cid:a@b>", "<cid:c@b>", 145),
    ]:
        headers = {"Refer-To": refer_to, "Content-ID": content_id}
        assert session.refer(one.bob, headers=headers).outcome == (403, warning), refer_to


def test_each_info_in_an_emergency_by_refer_becomes_a_reinvite(one):
    one.profile("ann", allow_emergency_private_call=1)
    partner, session = Partner(one, one.near, ANN), Standing(one.ann)
    assert session.refer(entry(BOB, DECLARE)).status == 200
    warnings = [
        '399 proxy.example "100 first"',
        '399 partner.example "149 SIP INFO request pending"',
    ]
    dialog = partner.accept(partner.expect("INVITE"), {"Warning": warnings})
    session.take(CONNECT)
    one.ann.expect_nothing(0.05)
    for elements, emergency in (
        ({"alert-ind": "false"}, "true"),
        (CANCEL, "false"),
        ({"alert-ind": "false"}, "false"),
    ):
        assert (
            dialog.ask("INFO", {"Info-Package": "g.3gpp.mcptt-info"}, [info(elements)]).status
            == 200
        )
        assert info_of(session.take_reinvite()) == {**elements, "emergency-ind": emergency}


def test_an_inactive_called_alias_does_not_count(one):
    define(one, SIGNALLER, "bob")
    insert(one, "alias_called_from", profile="bob", alias=SIGNALLER, uri=DRIVER)
    one.ann.invite(BOB, elements={"called-functional-alias-URI": SIGNALLER})
    assert "called-functional-alias-URI" not in info_of(one.bob.expect("INVITE"))


def test_importing_a_profile_keeps_each_users_own_kms(site, server):
    entries = "".join(
        f"<PrivateCallURI><uri-entry>{user}</uri-entry></PrivateCallURI>"
        + f"<anyExt><PrivateCallKMSURI><PrivateCallKMSURI><uri-entry>{kms}</uri-entry>"
        "</PrivateCallKMSURI></PrivateCallKMSURI></anyExt>" * bool(kms)
        for user, kms in ((BOB, "https://b.example"), (EAST, None), (ZED, "https://z.example"))
    )
    document = (
        f"<mcptt-user-profile><Common><MCPTTUserID><uri-entry>{ANN}</uri-entry></MCPTTUserID>"
        f"<PrivateCall><PrivateCallList>{entries}</PrivateCallList></PrivateCall></Common>"
        "</mcptt-user-profile>"
    )
    server.ask("import", "-", input=document)
    rows = dict(server.sql("SELECT uri, kms_uri FROM private_call_list"))
    assert rows == {BOB: "https://b.example", EAST: None, ZED: "https://z.example"}
