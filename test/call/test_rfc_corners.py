"""Rules of RFC 3261, 3262, 3903, 4028 and 6665 that ordinary calls never meet."""

import pytest

from support.bodies import info
from support.device import hang_up
from support.groups import CREW, Affiliations, Group, insert, publish
from support.media import Media
from support.regroups import Partner
from support.sip import Dialog
from support.site import ANN, BOB, CAT

RELIABLY = {"Require": "100rel", "RSeq": 1}


@pytest.mark.slow_clock
def test_6665_4_2_2_a_notify_that_fails_for_a_while_is_sent_again(one):
    Affiliations(one.ann)
    one.ann.reply(one.ann.expect("NOTIFY"), 503, {"Retry-After": "4 (busy);duration=1"})
    one.advance(3)
    one.ann.expect_nothing()
    one.advance(1.1)
    one.ann.reply(one.ann.expect("NOTIFY"), 481)
    one.assert_idle()


def test_6665_4_5_2_a_subscribe_for_another_event_leaves_the_subscription_alone(one):
    watch = Affiliations(one.ann)
    watch.next()
    dialog = Dialog(one.ann, watch.response, watch.response, is_caller=True)
    for event in ("conference", "presence;id=2"):
        assert dialog.ask("SUBSCRIBE", {"Event": event, "Expires": 0}).status == 403
    assert one.near.status()["subscriptions"] == 1


def test_6665_4_1_our_side_of_a_subscription(one):
    partner = Partner(one, one.near)
    insert(one, "route", identity=CAT, server="udp:%s:%d" % partner.address)
    one.profile("ann", allow_request_affiliated_groups=1)
    parts = [info({"mcptt-request-uri": CAT})]
    one.ann.send(one.ann.request("SUBSCRIBE", one.ann.service, {"Event": "presence"}, parts))
    subscribe = partner.expect("SUBSCRIBE")
    dialog = Dialog(partner, subscribe, partner.reply(subscribe, 200, {"Expires": 3600}), False)
    state = {"Event": "presence", "Subscription-State": "active;expires=20"}
    route = f"<sip:{partner.claims};lr>"
    first = dialog.ask("NOTIFY", {**state, "Record-Route": route})
    assert first["Record-Route"] == route and first["Contact"]
    assert partner.ask(dialog.request("NOTIFY", state, sequence=dialog.sequence - 1)).status == 500
    assert dialog.ask("NOTIFY", {**state, "Event": "conference"}).status == 481
    assert dialog.ask("NOTIFY", {**state, "Contact": partner.contact("moved")}).status == 200
    one.advance(10.5)
    assert dialog.take("SUBSCRIBE", 503).uri.startswith("sip:moved@")
    assert dialog.ask("NOTIFY", state).status == 200


def test_3262_5_the_answer_to_a_reinvite_may_come_in_a_reliable_183(one):
    ours, theirs = one.ann.call(one.bob)
    request = ours.send("INVITE", parts=[one.ann.media.sdp(), info({"mc-org": "news"})])
    invite, moved = one.bob.expect("INVITE"), one.keep(Media(one.trusted))
    one.bob.reply(invite, 183, RELIABLY, [moved.sdp()])
    theirs.take("PRACK")
    one.bob.reply(invite, 200)
    ours.ack(one.ann.final(request))
    assert one.ann.media.is_heard_by(moved)


def test_3261_13_2_1_a_200_does_not_undo_an_early_update(one):
    request = one.ann.invite(BOB)
    invite, first = one.bob.expect("INVITE"), one.bob.media.sdp()
    early = Dialog(one.bob, invite, one.bob.reply(invite, 183, RELIABLY, [first]), False)
    early.take("PRACK")
    moved = one.keep(Media(one.trusted))
    assert early.ask("UPDATE", parts=[moved.sdp()]).status == 200
    one.bob.reply(invite, 200, parts=[first])
    one.ann.connect(request)
    assert one.ann.media.is_heard_by(moved)


def test_3261_10_3_removal_by_contact_and_by_asterisk(site, server):
    ann = site.device(ANN)
    call = {"Call-ID": "one", "CSeq": "5 REGISTER"}
    assert ann.register(call).all("Contact")
    assert ann.register({"Contact": "*", "Expires": 0, **call, "CSeq": "4 REGISTER"}).status == 500
    assert ann.register({"Contact": ["*", ann.contact()], "Expires": 0}).status == 400
    assert ann.register({"Contact": None}).all("Contact")
    assert not ann.register({"Contact": f"{ann.contact()};expires=0"}).all("Contact")


def test_3261_10_3_and_3903_6_no_record_route_comes_back(one):
    route = {"Record-Route": "<sip:192.0.2.1;lr>"}
    responses = (
        one.ann.register(route),
        one.ann.publish([one.ann.token()], route),
        publish(one.ann, headers=route),
    )
    assert [(each.status, each["Record-Route"]) for each in responses] == [(200, None)] * 3


def test_4028_9_an_update_that_meets_a_reinvite_still_refreshes(one):
    ours, theirs = one.ann.call(one.bob, headers={"Session-Expires": 90})
    one.advance(50)
    request = ours.send("INVITE", parts=[one.ann.media.sdp(), info({"mc-org": "news"})])
    invite = one.bob.expect("INVITE")
    refresh = {"Supported": "timer", "Session-Expires": 90}
    assert ours.ask("UPDATE", refresh)["Session-Expires"] == "90;refresher=uac"
    one.bob.reply(invite, 488)
    one.bob.expect("ACK"), one.ann.final(request)
    one.advance(30)
    hang_up(ours, theirs)


def test_4028_10_a_refresh_that_meets_a_503_is_tried_again(one):
    ours, theirs = one.ann.call(
        one.bob, {"headers": {"Allow": "UPDATE", "Session-Expires": "90;refresher=uac"}}
    )
    one.advance(46)
    theirs.take("UPDATE", 503, {"Retry-After": 1})
    one.advance(1.1)
    theirs.take("UPDATE")


def test_3261_8_2_3_a_body_of_an_unknown_type_in_a_dialog(one):
    ours, _ = one.ann.call(one.bob)
    refusal = ours.ask("UPDATE", parts=[("application/foo", "x")])
    assert refusal.status == 415 and "application/sdp" in refusal["Accept"]
    optional = {"Content-Disposition": "render;handling=optional"}
    assert ours.ask("UPDATE", optional, [("application/foo", "x")]).status == 200


@pytest.mark.parametrize("status", [405, 415])
def test_3261_16_7_a_failure_that_is_about_one_hop_is_not_passed_on(one, status):
    invite = one.ann.invite(BOB)
    one.bob.reply(one.bob.expect("INVITE"), status)
    assert one.ann.final(invite).status == 502


def test_3261_8_2_2_2_another_fork_of_an_answered_invite(one):
    phone = one.peer(one.stranger).via()
    ours, _ = one.ann.call(one.bob, headers={"Via": [one.ann.via(), phone]})
    assert one.ann.ask(ours.invite.set({"Via": [one.ann.via(), phone]})).status == 482
    one.bob.expect_nothing()


def test_3261_13_3_1_1_long_ringing_is_repeated_each_minute(site):
    site.deploy("no_answer_timeout 300")
    site.ann.invite(BOB)
    site.bob.ring()
    site.ann.expect(180)
    site.advance(61)
    assert site.ann.receive().status == 180


def test_a_group_call_may_follow_a_log_on_at_once(one):
    crew = Group(one, one.bob)
    cat = one.device(CAT)
    insert(one, "member", talkgroup=CREW, user=CAT, implicit_affiliation=1)
    cat.send(cat.request("PUBLISH", cat.service, {"Event": "poc-settings"}, [cat.token()]))
    crew.invite(cat)
    one.bob.expect("INVITE")
