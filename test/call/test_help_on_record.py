"""A call for help that fails is told to its caller, and the operator finds it."""

import pytest

from support.aliases import SIGNALLER, define
from support.bodies import info, info_of, resource_list
from support.client import Client, add_users
from support.device import TERMINATING, hang_up
from support.groups import CREW, Group, change, crew_of, decline, insert, leave, take_bye
from support.groups import take_change
from support.server import MODULES, eventually
from support.site import ANN, BOB, CAT
from support.standing import Standing, entry
from test_group_emergency import ALERT, EMERGENCY, NO_EMERGENCY, PERIL, allow
from test_metrics import figures, get
from test_recorder import RECORDER, burst, talkers
from test_slips import TYPO, check

pytestmark = pytest.mark.metrics

TIMEOUT = 20
UNHEARD = '399 example.org "Nobody hears you yet"'


def deploy(site, *lines, **options):
    site.deploy(f"unheard_timeout {TIMEOUT}", *lines, **options)
    site.sql(
        "UPDATE profile SET allow_emergency_private_call = 1,"
        " allow_cancel_private_emergency_call = 1"
    )
    return site


def kinds(server, *arguments):
    return [event["kind"] for event in server.ask("events", *arguments)]


@pytest.mark.parametrize("servers, has_texts", [(1, False), (3, True)])
def test_the_caller_of_a_private_emergency_is_told_while_it_rings_on(site, servers, has_texts):
    modules = [name for name in MODULES if has_texts or name != "warnings"]
    deploy(site, servers=servers, modules=modules)
    sent = site.ann.invite(site.bob, elements=EMERGENCY)
    invite = site.bob.expect("INVITE")
    site.ann.expect_nothing()
    site.near.advance(TIMEOUT)
    assert site.ann.expect(183)["Warning"] == UNHEARD
    site.bob.accept(invite)
    assert not site.ann.connect(sent).answer["Warning"]


@pytest.mark.parametrize("declarer", ["caller", "callee"])
def test_one_who_declares_during_the_call_is_told_by_info(site, declarer):
    ann, bob = deploy(site).ann, site.bob
    ann.dialog, bob.dialog = ann.call(bob)
    own, other = (ann, bob) if declarer == "caller" else (bob, ann)
    sent = own.dialog.send("INVITE", parts=[own.media.sdp(), info(EMERGENCY)])
    passed_on = other.expect("INVITE")
    site.advance(TIMEOUT)
    assert info_of(own.dialog.take("INFO")) == {"alert-ind-rcvd": "false"}
    other.reply(passed_on, 200, parts=[other.media.sdp()])
    assert own.final(sent).status == 200


def test_so_is_one_who_tries_again_after_a_refusal(site):
    ours, _ = deploy(site).ann.call(site.bob)
    sent = ours.send("INVITE", parts=[site.ann.media.sdp(), info(EMERGENCY)])
    decline(site.bob, 488)
    assert site.ann.final(sent).status == 488
    ours.send("INVITE", parts=[site.ann.media.sdp(), info(EMERGENCY)])
    site.bob.expect("INVITE")
    site.advance(TIMEOUT)
    assert info_of(ours.take("INFO")) == {"alert-ind-rcvd": "false"}
    assert kinds(site.near) == ["emergency-declared", "unheard"] * 2


def test_so_is_one_who_has_called_by_refer(site):
    session = Standing(deploy(site).ann)
    assert session.refer(entry(BOB, EMERGENCY)).status == 200
    site.bob.expect("INVITE")
    site.advance(TIMEOUT)
    assert info_of(session.dialog.take("INFO")) == {"alert-ind-rcvd": "false"}


def client_of(site):
    server = site.start(f"unheard_timeout {TIMEOUT}")
    add_users(site, ANN)
    site.profile("ann", allow_emergency_private_call=1)
    return Client(site, server, ANN)


@pytest.mark.parametrize("first", ["", "session"])
def test_the_client_says_it_in_plain_words(site, first):
    ann, bob = client_of(site), site.device(BOB).log_on()
    ann.tell(first, "call bob emergency")
    invite = bob.expect("INVITE")
    site.advance(TIMEOUT)
    assert f"NOBODY HEARS YOU: there is no answer from {BOB}" in ann.expect("unheard")["text"]
    bob.accept(invite)
    ann.expect("connected")


def test_the_client_says_that_its_alert_has_reached_nobody(site):
    ann = client_of(site)
    ann.expect("logged-on")
    elements = {"mcptt-request-uri": ANN, "mcptt-calling-group-id": CREW, **ALERT}
    focus = site.device("sip:cf@partner.example", add=False)
    parts = [info({**elements, "alert-ind-rcvd": "false"})]
    assert focus.transact("MESSAGE", parts=parts, uri=TERMINATING).status == 200
    told = ann.expect("unheard")
    assert (told["peer"], told["what"]) == (CREW, "alert") and "NOBODY HEARS YOU" in told["text"]
    assert ann.finish() == 0 and "alert" not in ann.names()


def test_a_private_emergency_that_the_callers_own_checks_refuse_is_unheard_and_found(site):
    server = deploy(site).near
    site.list_callees("ann", CAT)
    assert site.ann.refusal(BOB) == site.ann.refusal(BOB, elements=EMERGENCY) == (403, 144)
    refused, unheard = server.ask("events")
    assert (refused["kind"], unheard["kind"]) == ("emergency-refused", "unheard")
    assert [unheard[key] for key in ("user", "other", "detail")] == [ANN, BOB, "emergency"]
    assert [call["call"] for call in server.ask("history", "emergency")] == [refused["call"]]
    assert figures(server)["mcpttd_unheard_total"] == figures(server)["mcpttd_unheard"] == 1

    assert Standing(site.ann).refer(entry(BOB, EMERGENCY)).outcome == (403, 144)
    assert len(server.ask("history", "emergency")) == 2


def test_one_that_is_refused_further_on_is_unheard_once(site):
    deploy(site)
    site.ann.invite(site.bob, elements=EMERGENCY)
    decline(site.bob)
    site.assert_idle()
    assert kinds(site.near) == ["emergency-declared", "unheard"]


@pytest.mark.parametrize("servers", [1, 3])
def test_a_refused_mayday_or_alert_stands_at_the_top_of_the_page(site, servers):
    crew, ann, _ = crew_of(site.deploy(servers=servers))
    assert crew.refusal(ann, EMERGENCY) == crew.refusal(ann, PERIL) == (403, None)
    assert crew.alert(ann, ALERT).status == 403
    details = [each["detail"] for server in site.servers for each in server.command("unheard")]
    assert sorted(details) == ["alert", "emergency", "imminent-peril"]
    assert "nobody heard" in get(site.near, "/")[1].split("<section")[1]
    (emergency,), (peril,) = site.near.ask("history", "emergency"), site.near.ask(
        "history", "peril"
    )
    assert emergency != peril and site.near.ask("history", "imminent peril") == [peril]


def test_a_refused_reinvite_does_not_make_its_call_an_emergency(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob)
    assert change(ann, EMERGENCY).status == 403
    assert not one.near.ask("calls")[0]["emergency"]


def test_a_call_in_imminent_peril_is_found(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann")
    crew.start(ann, bob)
    assert change(ann, PERIL).status == 200
    take_change(bob), leave(ann), take_bye(bob)
    assert eventually(lambda: one.near.ask("history", "peril"))[0]["to"] == CREW


def test_the_history_points_to_an_emergency_that_goes_on(site):
    server = deploy(site).near
    dialogs = site.ann.call(site.bob, elements=EMERGENCY)
    said = server.ctl("history", "emergency").stdout
    assert "1 such call is still going on; see mcpttctl calls and mcpttctl events" in said
    assert server.ask("history", "emergency") == []
    assert "going on" not in server.ctl("history", "cat").stdout
    hang_up(*dialogs)
    assert "going on" not in server.ctl("history", "emergency").stdout


@pytest.mark.parametrize("servers, who", [(1, ANN), (1, BOB), (3, BOB), (1, None)])
def test_a_private_emergency_ends_once_with_its_call(site, servers, who):
    deploy(site, servers=servers)
    dialogs = site.ann.call(site.bob, elements=EMERGENCY)
    if who:
        hang_up(*dialogs[:: 1 if who == ANN else -1])
    else:
        site.near.ask("end", site.near.ask("calls")[0]["call"])
        dialogs[0].take("BYE"), dialogs[1].take("BYE")
    site.assert_idle()
    assert kinds(site.near) == ["emergency-declared", "heard", "emergency-ended"]
    (ended,) = site.far.ask("events", "emergency-ended")
    assert ended["user"] == who and ended["detail"]


def test_one_that_was_cancelled_does_not_end_again(site):
    ann, bob = deploy(site).ann, site.bob
    ann.dialog, bob.dialog = ann.call(bob, elements=EMERGENCY)
    sent = ann.dialog.send("INVITE", parts=[ann.media.sdp(), info(NO_EMERGENCY)])
    take_change(bob)
    ann.dialog.ack(ann.final(sent))
    hang_up(bob.dialog, ann.dialog)
    assert kinds(site.near).count("emergency-ended") == 1


def test_a_private_calls_controlling_function_leaves_that_to_the_callers(site):
    deploy(site, servers=2)
    theirs = site.device("sip:pf@partner.example", site.controller, add=False)
    elements = {"session-type": "private", "mcptt-calling-user-id": CAT, **EMERGENCY}
    parts = [theirs.media.sdp(), info(elements), resource_list(ANN, BOB)]
    sent = theirs.invite(uri="sip:mcptt-controlling@example.org", parts=parts)
    assert theirs.final(sent).outcome == (403, 145)
    assert kinds(site.controller) == ["emergency-refused"]


def test_a_route_to_our_own_address_hides_no_unknown_name(one):
    one.profile("ann", allow_emergency_private_call=1, emergency_call=TYPO)
    insert(one, "route", identity="*", role="controlling", server=f"udp:{one.host(9)}:5060")
    assert check(one.near.config) == ""
    for own in (f"udp:{one.near.host}:5060", f"udp:{one.near.host}", "local"):
        one.sql(
            "REPLACE INTO route (identity, role, server) VALUES (?, 'controlling', ?)",
            "sip:*@example.org",
            own,
        )
        assert f"profile.emergency_call is {TYPO}" in check(one.near.config)
        assert one.logged("warning unknown-name", TYPO)

    reloaded = one.near.ctl("reload")
    assert reloaded.returncode == 0 and TYPO not in reloaded.stdout
    assert reloaded.stderr.startswith(f"mcpttctl: warning: profile.emergency_call is {TYPO}")


def right(site, name):
    return site.near.sql(f"SELECT {name} FROM emergency_rights WHERE id = ?", ANN)[0][0]


@pytest.mark.parametrize("route, named", [(CREW, None), ("sip:*@example.org", CREW)])
def test_emergency_rights_goes_by_the_rows_of_a_group_that_is_here(one, route, named):
    crew = Group(one, one.bob)
    allow(one, "ann")
    one.profile("ann", emergency_call=named)
    one.route(route, "controlling", one.near)
    assert not right(one, "allow_emergency_group_call")
    crew.add(one.ann)
    assert right(one, "allow_emergency_group_call")


def test_emergency_rights_heeds_the_private_call_list(one):
    one.profile("ann", allow_emergency_private_call=1, mcptt_private_recipient=BOB)
    assert right(one, "allow_emergency_private_call")
    one.list_callees("ann", CAT)
    assert not right(one, "allow_emergency_private_call")
    assert one.ann.refusal(BOB, elements=EMERGENCY) == (403, 144)
    one.profile("ann", allow_private_call_to_any_user=1)
    assert right(one, "allow_emergency_private_call")
    one.profile("ann", allow_private_call_to_any_user=0)
    one.list_callees("ann", BOB)
    assert right(one, "allow_emergency_private_call")


def test_one_who_only_listened_is_found_during_the_call_and_after_it(site):
    crew, ann, bob, listener = crew_of(site.deploy(*RECORDER), "4711")
    server = site.near
    site.sql("UPDATE user SET name = 'Östen Ek' WHERE id = ?", listener.identity)
    allow(site, "ann")
    sent = crew.invite(ann, EMERGENCY)
    for device in (bob, listener):
        device.dialog = device.accept(device.expect("INVITE"))
    ann.dialog = ann.connect(sent)
    burst(ann, bob), burst(bob, ann)

    def assert_found():
        assert talkers(server, "östen") == talkers(server, "4711", "50") == [ANN, BOB]
        assert kinds(server, "ÖSTEN")[0] == "emergency-declared"
        assert talkers(server, "dan") == kinds(server, "dan") == []

    assert_found()
    leave(listener), leave(ann), take_bye(bob)
    assert_found()
    assert len(server.ask("history", "östen")) == len(server.ask("users", "östen")) == 1
    assert talkers(server, "1") == talkers(server, "crew", "1") == [BOB]
    assert talkers(server, "5") == [ANN, BOB] and talkers(server, "0") == []
    server.stop()
    assert talkers(server, "östen") == [ANN, BOB]


def test_recordings_with_no_count_lists_all(site):
    crew, ann, bob = crew_of(site.deploy(*RECORDER))
    crew.start(ann, bob)
    for _ in range(51):
        burst(ann, bob, 1)
    assert len(talkers(site.near)) == len(talkers(site.near, "bob")) == 51


def test_a_user_is_not_renamed_to_a_groups_or_an_aliass_id(one):
    Group(one), define(one, SIGNALLER)
    assert f"there is a group {CREW} already" in one.near.failure("rename", "ann", "Crew")
    assert f"there is an alias {SIGNALLER} already" in one.near.failure(
        "rename", "ann", "signaller"
    )
    assert one.near.sql("SELECT id FROM user ORDER BY id") == [(ANN,), (BOB,)]
