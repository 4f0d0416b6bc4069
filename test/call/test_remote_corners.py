"""Log-ons that repeat, requests while listening, and location and binding across servers."""

import pytest

from support.aliases import DRIVER, SIGNALLER, activate, define
from support.bodies import info, info_of, resource_list, settings
from support.client import Client, add_users
from support.device import CONTROLLING, TERMINATING
from support.floor import GRANTED, POSITION_INFO, PURPOSE, QUEUED_REQUESTS, TAKEN, WANTS_ACK
from support.groups import CREW, YARD, Group, Roster, crew_of, insert, leave, take_bye
from support.positions import LOCATION, codes, move, report, request, take
from support.room import take_floor
from support.server import MODULES, eventually
from support.sip import token
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, DISCONNECT, Standing, entry
from test_floor_rules import cancel
from test_handsets import register
from test_ims_core import notify

ALERT_AREA = "emergency-alert-area-ind"
EMERGENCY = {"emergency-ind": "true"}
WITH_LOCATION = (*MODULES, "location")
MIKEY = ("application/mikey", "new keys")
RIGHTS = {
    "remote-init": "allow_request_remote_initiated_ambient_listening",
    "local-init": "allow_request_locally_initiated_ambient_listening",
}


def located(site, **options):
    site.deploy(modules=WITH_LOCATION, **options)
    take(site.ann, "Configuration"), take(site.bob, "Configuration")
    insert(site, "area", name="pit", latitude=48, longitude=2, radius=1000)
    return site


def configurations(site, device):
    """How many the log-ons so far have brought."""
    site.advance(1)
    count = 0
    while message := device.next(0.1):
        assert b"<Configuration" in message.parts[LOCATION]
        device.reply(message, 200)
        count += 1
    return count


def enter(site, device):
    move(device, 48, 2)
    assert device.take_message()[ALERT_AREA] == "true"
    site.assert_idle()


@pytest.mark.parametrize("logs_off", [False, True], ids=["restart", "log-off"])
def test_areas_are_judged_afresh_after_a_new_log_on(site, logs_off):
    bob = site.deploy(modules=WITH_LOCATION).bob
    take(site.ann, "Configuration")
    insert(site, "area", name="pit", latitude=48, longitude=2, radius=1000)
    for _ in range(2):
        take(bob, "Configuration")
        enter(site, bob)
        move(bob, 48.001, 2)
        bob.expect_nothing(0.05)
        if logs_off:
            bob.log_off()
        bob.log_on()


@pytest.mark.parametrize("way", ["direct", "through-a-core"])
def test_a_repeated_publish_is_no_log_on_until_the_radio_restarts(site, way):
    located(site)
    cat = site.direct(CAT) if way == "direct" else site.device(CAT)

    def refresh():
        register(cat, True) if way == "direct" else notify(cat, 600)
        cat.log_on()

    for _ in range(2):
        refresh()
        assert configurations(site, cat)
        enter(site, cat)
        refresh()
        assert not configurations(site, cat)
        move(cat, 48, 2)
        cat.expect_nothing()
        cat.tag = token()  # and so the Call-ID of its REGISTER


def test_a_repeated_publish_is_a_log_on_if_the_binding_has_ended(site):
    cat = register(located(site).direct(CAT), True).log_on()
    assert configurations(site, cat)
    site.near.ask("log-off", "cat")
    assert configurations(site, cat.log_on()) == 1


@pytest.mark.parametrize("way", ["token", "tag", "through-a-core"])
def test_a_radio_that_restarts_and_logs_on_by_register_is_configured_and_affiliated(site, way):
    located(site)
    cat = site.device(CAT) if way == "through-a-core" else site.direct(CAT)

    def send_register():
        if way == "token":
            assert cat.register({"Call-ID": cat.tag}, [cat.token()]).status == 200
        elif way == "tag":
            register(cat, True)
        else:
            notify(cat, 600, parts=[cat.token()])

    send_register()
    parts = [info({"mcptt-client-id": cat.client_id}), settings("manual", cat.client_id)]
    assert cat.publish(parts).status == 200
    assert configurations(site, cat)
    crew = Group(site)
    crew.add(cat, affiliated=False, implicit_affiliation=1)
    send_register()
    assert not configurations(site, cat) and not crew.affiliated()
    cat.tag = token()
    send_register()
    assert configurations(site, cat) == 1 and eventually(crew.affiliated) == {CAT}


def test_a_report_that_names_neither_of_two_devices_is_kept_under_the_later(site):
    located(site).advance(1)
    second = site.device(BOB).log_on()
    take(second, "Configuration")
    assert site.bob.transact("MESSAGE", parts=[report(*codes(48, 2))]).status == 200
    assert site.near.ask("users", "bob")[0]["latitude"] == pytest.approx(48, abs=2e-5)
    assert second.take_message()[ALERT_AREA] == "true"


def test_across_three_servers_the_users_own_judges_the_areas(site):
    located(site, servers=3)
    Group(site).add(site.bob, affiliated=False)
    insert(site, "area", name="yard", talkgroup=CREW, latitude=10, longitude=2, radius=500)
    enter(site, site.ann)
    for north, told in ((10, "true"), (11, "false")):
        move(site.bob, north, 2)
        notice = site.bob.take_message()
        assert (notice["group-geo-area-ind"], notice["associated-group-id"]) == (told, CREW)
        site.assert_idle()
    assert "area-" not in site.controller.log()


def locate_signallers(site):
    site.profile("ann", allow_request_location=1)
    parts = [info({"location-of-functional-alias-URI": SIGNALLER}), request("a")]
    assert site.ann.transact("MESSAGE", parts=parts).status == 200


def test_the_holder_of_an_alias_is_located_across_three_servers(site):
    define(located(site, servers=3), SIGNALLER, "bob")
    activate(site.bob, SIGNALLER)
    move(site.bob, 10, 2)
    locate_signallers(site)
    answer = take(site.ann, "Report")[1]
    assert (answer.get("ReportID"), answer[0].text) == ("a", BOB)


def test_while_an_aliass_owner_is_silent_our_own_holders_are_located(site):
    define(located(site), SIGNALLER, "bob")
    activate(site.bob, SIGNALLER)
    move(site.bob, 10, 2)
    owner = site.peer()
    hop = "udp:%s:%d" % owner.address
    insert(site, "route", identity=SIGNALLER, role="controlling", server=hop)
    locate_signallers(site)
    owner.expect("SUBSCRIBE")
    site.advance(5)
    assert take(site.ann, "Report")[1][0].text == BOB


def test_the_client_locates_an_alias_and_changes_anothers_reporting(site):
    server = site.start(modules=WITH_LOCATION)
    add_users(site, ANN)
    bob = site.device(BOB).log_on()
    take(bob, "Configuration")
    define(site, SIGNALLER, "bob")
    activate(bob, SIGNALLER)
    move(bob, 10, 2)
    assert Client(site, server, ANN).tell("reporting bob 3").expect("refused")["warning"] == 194

    site.profile("ann", allow_request_location=1)
    ann = Client(site, server, ANN)
    assert ann.tell("locate signaller alias").expect("located")["peer"] == BOB
    assert ann.tell("reporting bob 3 50").expect("done")["what"] == "reporting"
    triggers = take(bob, "Configuration")[1].find("{*}TriggeringCriteria")
    assert [triggers.findtext(f"{{*}}{n}") for n in ("PeriodicReport", "TravelledDistance")] == [
        "3",
        "50",
    ]
    assert "expected seconds" in ann.tell("reporting bob often").expect("error")["text"]


def bind(device, alias, *groups, binds=True):
    elements = {"request-type": "fa-group-binding-req", "binding-ind": str(binds).lower()}
    elements["binding-fa-uri" if binds else "unbinding-fa-uri"] = alias
    return device.transact("MESSAGE", parts=[info(elements), resource_list(*groups)]).outcome


def aliases_in_roster(group, caller, callee):
    group.start(caller, callee)
    roster = Roster(caller, caller.dialog.target, group.id, expires=0)
    assert roster.next() == {ANN, BOB}
    leave(caller), take_bye(callee)
    return [node.text for node in roster.root.iterfind(".//{*}functional-alias")]


def two_groups(site):
    """Bob holds an alias. Crew is on the second server, Yard on the first and Bob on the third."""
    site.deploy(servers=3)
    crew, ann, bob = crew_of(site)
    yard = Group(site, ann, bob, id=YARD, home=site.near)
    define(site, SIGNALLER, "bob")
    site.profile("bob", allow_functional_alias_binding_with_group=1)
    activate(bob, SIGNALLER)
    return crew, yard


def bound(site):
    """The groups that each server has a binding to."""
    query = "SELECT talkgroup FROM alias_binding ORDER BY 1"
    return [[row[0] for row in server.state(query)] for server in site.servers]


def test_one_request_binds_an_alias_to_groups_of_two_servers(site):
    groups = two_groups(site)
    assert bind(site.bob, SIGNALLER, CREW, YARD) == (200, None)
    for group in groups:
        assert aliases_in_roster(group, site.ann, site.bob) == [SIGNALLER]
        assert aliases_in_roster(group, site.bob, site.ann) == [SIGNALLER]


def test_each_server_gets_its_own_groups_in_whatever_order(site):
    two_groups(site)
    assert bind(site.bob, SIGNALLER, CREW, YARD) == (200, None)
    assert bound(site) == [[YARD], [CREW], [CREW, YARD]]
    assert bind(site.bob, SIGNALLER, YARD, CREW, binds=False) == (200, None)
    assert bound(site) == [[], [], []]
    assert bind(site.bob, DRIVER, CREW) == (200, None)


def test_what_one_server_refuses_is_undone_at_the_others_but_for_what_stood_before(site):
    two_groups(site)
    depot = "sip:depot@example.org"
    assert bind(site.bob, SIGNALLER, CREW) == (200, None)
    site.near.state("INSERT INTO alias_binding VALUES (?, ?, ?)", BOB, YARD, DRIVER)
    assert bind(site.bob, SIGNALLER, CREW, depot, YARD) == (403, 178)
    assert site.logged("alias-unbound")
    assert bound(site) == [[YARD], [CREW], [CREW]]


def test_a_group_whose_route_leads_nowhere_binds_nothing(one):
    one.profile("bob", allow_functional_alias_binding_with_group=1)
    insert(one, "route", identity=YARD, role="controlling")
    assert bind(one.bob, SIGNALLER, CREW, YARD)[0] >= 400
    assert bound(one) == [[]]


def ambient(kind):
    return {"session-type": "ambient-listening", "ambient-listening-type": kind}


def listen(site, kind):
    """Ann calls Bob. Returns the listener and the heard user."""
    ann, bob, is_remote = site.ann, site.bob, kind == "remote-init"
    site.profile("ann", **{RIGHTS[kind]: 1})
    sdp = ann.media.sdp(floor="", extra=["a=recvonly" if is_remote else "a=sendonly"])
    sent = ann.invite(bob, elements=ambient(kind), sdp=sdp)
    bob.dialog = bob.accept(bob.expect("INVITE"))
    ann.dialog = ann.connect(sent)
    listener, heard = (ann, bob) if is_remote else (bob, ann)
    heard.floor.until(GRANTED | WANTS_ACK * is_remote), listener.floor.until(TAKEN)
    return listener, heard


def refusals(server):
    return [(each["kind"], each["user"]) for each in server.ask("events", "in-ambient-listening")]


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("kind", RIGHTS)
def test_a_listeners_reinvite_or_info_does_not_disturb_the_heard_user(site, servers, kind):
    listener, heard = listen(site.deploy(servers=servers), kind)
    site.sql("UPDATE profile SET allow_location_info_when_talking = 1")
    for more, status in (([], 200), ([info({})], 200), ([info(EMERGENCY)], 403)):
        parts = [listener.media.sdp(floor="", extra=["a=recvonly"]), *more]
        response = listener.dialog.ask("INVITE", {"Resource-Priority": "mcpttp.15"}, parts)
        assert response.status == status
    assert info_of(response) == {"emergency-ind": "false"}
    package = {"Info-Package": "g.3gpp.mcptt-info"}
    assert listener.dialog.ask("INFO", package, [report(1, 2)]).status == 200
    heard.expect_nothing()
    assert heard.media.is_heard_by(listener.media)
    own = site.near if listener is site.ann else site.far
    assert refusals(own) == [("emergency-refused", listener.identity)]


def test_a_listeners_new_keys_go_on_with_nothing_else(one):
    one.profile("ann", allow_location_info_when_talking=1)
    listener, heard = listen(one, "remote-init")
    parts = [listener.media.sdp(floor="", extra=["a=recvonly"]), info({}), report(1, 2), MIKEY]
    sent = listener.dialog.send("INVITE", {"Resource-Priority": "mcpttp.15"}, parts)
    got = heard.dialog.take("INVITE", parts=[heard.media.sdp(floor="")])
    assert set(got.parts) == {"application/sdp", MIKEY[0]} and not got["Resource-Priority"]
    assert listener.final(sent).status == 200


def test_what_another_makers_focus_passes_on_from_a_listener_is_held_back(one):
    focus = one.device("sip:cf@partner.example", add=False)
    elements = {**ambient("remote-init"), "mcptt-request-uri": BOB, "mcptt-calling-user-id": ANN}
    headers = {"Contact": f"{focus.contact()};isfocus"}
    parts = [focus.media.sdp(floor=""), info(elements)]
    sent = focus.invite(uri=TERMINATING, headers=headers, parts=parts)
    one.bob.accept(one.bob.expect("INVITE"))
    dialog = focus.connect(sent)
    for elements, status in (({}, 200), (EMERGENCY, 403)):
        parts = [focus.media.sdp(floor=""), info(elements)]
        assert dialog.ask("INVITE", parts=parts).status == status
    assert dialog.ask("INFO", parts=[info(EMERGENCY)]).status == 200
    one.bob.expect_nothing()


@pytest.mark.parametrize("servers, kind", [(1, "local-init"), (3, "remote-init")])
def test_a_heard_users_emergency_is_refused_so_that_the_radio_calls(site, servers, kind):
    listener, heard = listen(site.deploy(servers=servers), kind)
    site.sql("UPDATE profile SET allow_emergency_private_call = 1")
    refusal = heard.dialog.ask("INVITE", parts=[heard.media.sdp(floor=""), info(EMERGENCY)])
    assert (refusal.status, info_of(refusal)) == (403, {"emergency-ind": "false"})
    listener.expect_nothing()
    assert refusals(site.far) == [("emergency-refused", heard.identity)]

    cat = site.user("cat")
    heard.invite(cat, elements=EMERGENCY)
    assert info_of(cat.expect("INVITE"))["emergency-ind"] == "true"


@pytest.mark.parametrize("kind", RIGHTS)
def test_so_is_one_that_another_makers_server_passes_to_our_focus(one, kind):
    theirs = one.device("sip:pf@partner.example", add=False)
    elements = {**ambient(kind), "mcptt-calling-user-id": CAT}
    parts = [theirs.media.sdp(floor=""), info(elements), resource_list(BOB)]
    sent = theirs.invite(uri=CONTROLLING, parts=parts)
    one.bob.accept(one.bob.expect("INVITE"))
    parts = [theirs.media.sdp(floor=""), info(EMERGENCY)]
    assert theirs.connect(sent).ask("INVITE", parts=parts).status == 403
    assert refusals(one.near) == [("emergency-refused", CAT)]


def test_listening_on_pre_established_sessions_across_three_servers(site):
    site.deploy(servers=3).profile("ann", **{RIGHTS["remote-init"]: 1})
    ann, bob = Standing(site.ann), Standing(site.bob)
    assert ann.refer(entry(BOB, ambient("remote-init"))).status == 200
    assert info_of(bob.take_reinvite())["ambient-listening-type"] == "remote-init"
    bob.take(CONNECT), ann.take(CONNECT)
    site.bob.floor.until(GRANTED | WANTS_ACK)
    assert eventually(lambda: site.bob.media.is_heard_by(site.ann.media))

    site.controller.ask("end", site.controller.ask("calls")[0]["call"])
    assert info_of(ann.dialog.take("INFO"))["release-reason"] == "administrator-action"
    ann.take(DISCONNECT), bob.take(DISCONNECT)
    site.bob.expect_nothing()


def test_a_dispatcher_cancels_a_queued_request_across_three_servers(site):
    crew, ann, bob, cat = crew_of(site.deploy("floor_t1_ms 6000", servers=3), "cat")
    crew.rule(cat, participant_type="dispatcher")
    crew.start(ann, bob, cat)
    take_floor(bob, ann, cat)
    ann.floor.request().expect(POSITION_INFO)
    assert cancel(cat) == (0, None)
    assert ann.floor.expect(QUEUED_REQUESTS).number(PURPOSE) == 2


def test_a_queued_floor_requests_message_with_no_purpose_cancels_nothing(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    crew.rule(cat, participant_type="dispatcher")
    crew.start(ann, bob, cat)
    take_floor(ann, bob, cat)
    bob.floor.request().expect(POSITION_INFO)
    cat.floor.send(QUEUED_REQUESTS).expect_nothing()
    ann.floor.release()
    bob.floor.expect(GRANTED)
