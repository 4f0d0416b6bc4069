"""RFC 3261, 3262, 3311, 4028 and 6086, on both sides of a call."""

import pytest

from support.bodies import SDP, Sdp, info
from support.device import SERVICE, hang_up
from support.sip import Dialog, tag_in, uri_in
from support.site import BOB, CAT

TIMER = {"Supported": "timer"}
NEWS = info({"urgency-ind": "low"})


def test_options(site, server):
    peer = site.peer(site.stranger)
    response = peer.ask(peer.request("OPTIONS", "sip:anything", {"Max-Forwards": 0}))
    assert response.status == 200
    assert {"INVITE", "UPDATE", "PRACK", "INFO", "PUBLISH"} <= set(response.tokens("Allow"))
    assert SDP in response.tokens("Accept")


@pytest.mark.parametrize(
    "method, headers, status",
    [
        ("INVITE", {"Max-Forwards": 0}, 483),
        ("INVITE", {"Content-Encoding": "gzip"}, 415),
        ("INVITE", {"Contact": None}, 400),
        ("INVITE", {"Session-Expires": "long"}, 400),
        ("INVITE", {"To": f"<{SERVICE}>;tag=unknown"}, 481),
        ("BYE", {}, 481),
        ("CANCEL", {}, 481),
        ("DANCE", {}, 501),
        ("MESSAGE", {}, 403),
        ("SUBSCRIBE", {"Event": "xcap-diff"}, 403),
        ("SUBSCRIBE", {"Event": "weather"}, 489),
    ],
)
def test_requests_that_cannot_be_served(one, method, headers, status):
    assert one.ann.ask(one.ann.request(method, SERVICE, headers)).status == status
    one.assert_idle()


def test_an_extension_that_we_lack(one):
    required = {"Require": ["timer, precondition", "sec-agree"]}
    refusal = one.ann.final(one.ann.invite(BOB, headers=required))
    assert (refusal.status, refusal.tokens("Unsupported")) == (420, ["precondition", "sec-agree"])
    ours, _ = one.ann.call(one.bob, headers={"Require": "timer, recipient-list-invite"})
    assert ours.ask("UPDATE", {"Require": "precondition"}).status == 420


def test_max_forwards_falls_by_one_on_each_server(net):
    net.ann.invite(BOB, headers={"Max-Forwards": 10})
    assert net.bob.expect("INVITE")["Max-Forwards"] == str(10 - len(net.servers))


def test_the_service_is_also_known_by_our_address_and_by_the_bare_domain(one):
    for uri in (f"sip:mcptt@{one.near.host}:5060", "sip:example.org"):
        hang_up(*one.ann.call(one.bob, uri=uri))
    assert one.ann.refusal(BOB, uri="sip:mcptt@other.example") == (404, None)


def test_route_sets_are_followed_in_both_directions(one):
    near_proxy, far_proxy = one.peer(), one.peer()
    toward_ann = [f"<sip:{near_proxy.claims};lr>", "<sip:edge.invalid;lr;x=1,2>"]
    toward_bob = ["<sip:edge.invalid;lr>", f"<sip:{far_proxy.claims};lr>"]
    ours = one.ann.invite(BOB, headers={"Record-Route": ", ".join(toward_ann)})
    theirs = one.bob.expect("INVITE")
    one.bob.reply(theirs, 200, {"Record-Route": toward_bob}, [one.bob.media.sdp()])
    ack = far_proxy.expect("ACK")
    assert (ack.uri, ack["Route"]) == (uri_in(one.bob.contact()), ", ".join(toward_bob[::-1]))
    assert one.ann.connect(ours).answer["Record-Route"] == ", ".join(toward_ann)

    one.near.status()
    one.near.process.terminate()
    bye = near_proxy.expect("BYE")
    assert (bye.uri, bye["Route"]) == (uri_in(one.ann.contact()), ", ".join(toward_ann))
    assert far_proxy.expect("BYE")["Route"] == ack["Route"]


def test_a_strict_router_gets_the_request_uri(one):
    route = f"sip:{one.ann.claims}"
    ours, theirs = one.ann.call(one.bob, headers={"Record-Route": f"<{route}>"})
    bye = hang_up(theirs, ours)
    assert (bye.uri, bye["Route"]) == (route, one.ann.contact())


def test_a_proxy_that_does_not_record_route_is_left_out(one):
    phone = one.peer(one.stranger)
    headers = {"Via": [one.ann.via(), phone.via()], "Contact": phone.contact()}
    ours, theirs = one.ann.call(one.bob, headers=headers)
    ours.peer = phone
    assert ours.ask("UPDATE").status == 200
    hang_up(theirs, ours)


def test_a_200_that_crosses_the_cancel_gets_ack_and_bye(net):
    ours = net.ann.invite(BOB)
    theirs = net.bob.ring()
    net.ann.expect(180)
    net.ann.send(net.ann.companion(ours, "CANCEL"))
    cancel = net.bob.expect("CANCEL")
    dialog = net.bob.accept(theirs)
    net.bob.reply(cancel, 200)
    dialog.take("BYE")
    assert net.ann.final(ours).status == 487
    net.assert_idle()


def test_our_cancel_waits_for_a_provisional_response(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    one.ann.send(one.ann.companion(ours, "CANCEL"))
    assert one.ann.final(ours).status == 487
    one.bob.expect_nothing()
    one.bob.reply(theirs, 100)
    one.bob.take_cancel(theirs)
    one.assert_idle()


def test_a_cancel_that_is_never_answered_leaves_nothing(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.ring()
    one.ann.send(one.ann.companion(ours, "CANCEL"))
    one.bob.expect("CANCEL")
    one.advance(32)
    one.assert_idle()
    one.bob.accept(theirs).take("BYE")


def test_a_cancel_after_our_200_changes_nothing(one):
    ours, _ = one.ann.call(one.bob)
    assert one.ann.ask(one.ann.companion(ours.invite, "CANCEL")).status == 200
    assert one.ann.media.is_heard_by(one.bob.media)


def test_bye_in_the_early_dialog(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.ring()
    assert Dialog(one.ann, ours, one.ann.expect(180), True).ask("BYE").status == 200
    assert one.ann.final(ours).status == 487
    one.bob.take_cancel(theirs)
    one.assert_idle()


def test_a_repeated_200_gets_an_ack_each_time(one):
    ours, theirs = one.ann.call(one.bob)
    one.bob.send(theirs.answer)
    assert one.bob.expect("ACK").sequence == theirs.invite.sequence
    hang_up(ours, theirs)
    one.assert_idle()
    one.bob.send(theirs.answer)
    one.bob.expect("ACK")
    one.bob.expect_nothing()


def test_a_200_from_another_fork_gets_ack_and_one_bye(one):
    _, theirs = one.ann.call(one.bob)
    fork = one.bob.accept(theirs.invite, {"Contact": one.bob.contact("fork")}, tag="other")
    bye = fork.take("BYE")
    assert bye.uri == uri_in(one.bob.contact("fork")) and bye.sequence > theirs.invite.sequence
    one.bob.send(fork.answer)
    assert tag_in(one.bob.expect("ACK")["To"]) == "other"
    one.bob.expect_nothing()
    assert one.ann.media.is_heard_by(one.bob.media)


def test_a_200_to_an_invite_that_we_never_sent_is_ignored(one):
    one.bob.reply(one.bob.invitation(BOB), 200)
    one.bob.expect_nothing()


def test_our_200_is_repeated_until_its_ack(one):
    ours = one.ann.invite(BOB)
    one.bob.accept(one.bob.expect("INVITE"))
    dialog = one.ann.connect(ours, ack=False)
    for interval in (0.5, 1, 2, 4, 4):
        one.advance(interval)
        assert bytes(one.ann.receive(0.2)) == bytes(dialog.answer)
    dialog.ack()
    one.near.status()
    while one.ann.receive(0):
        pass
    one.advance(40)
    assert one.ann.receive(0.15) is None


def test_a_200_that_gets_no_ack_ends_the_call(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.accept(one.bob.expect("INVITE"))
    dialog = one.ann.connect(ours, ack=False)
    one.advance(32)
    dialog.take("BYE")
    theirs.take("BYE")
    one.assert_idle()


def test_our_bye_waits_for_the_ack(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.accept(one.bob.expect("INVITE"))
    dialog = one.ann.connect(ours, ack=False)
    assert theirs.ask("BYE").status == 200
    one.ann.expect_nothing()
    dialog.ack()
    dialog.take("BYE")
    one.assert_idle()


@pytest.mark.slow_clock
def test_copies_of_an_invite_start_no_second_call(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.ring()
    ringing = one.ann.expect(180)
    one.ann.send(ours)
    assert bytes(one.ann.receive()) == bytes(ringing)
    dialogs = one.bob.accept(theirs), one.ann.connect(ours)
    one.ann.send(ours)
    hang_up(*dialogs)
    one.advance(30)
    one.ann.send(ours)
    one.bob.expect_nothing()
    one.assert_idle()


@pytest.mark.slow_clock
def test_a_repeated_bye_gets_its_200_again(one):
    ours, theirs = one.ann.call(one.bob)
    bye = ours.request("BYE")
    first = one.ann.ask(bye)
    theirs.take("BYE")
    one.advance(30)
    one.ann.send(bye)
    assert bytes(one.ann.receive()) == bytes(first)
    assert ours.ask("BYE").status == 481


def test_byes_that_cross(one):
    ours, theirs = one.ann.call(one.bob)
    assert ours.ask("BYE").status == 200
    one.bob.expect("BYE")
    assert theirs.ask("BYE").status == 200
    one.assert_idle()


def test_a_request_out_of_order_and_one_with_a_wrong_tag(one):
    ours, _ = one.ann.call(one.bob)
    assert one.ann.ask(ours.request("UPDATE", sequence=5)).status == 200
    assert one.ann.ask(ours.request("BYE", sequence=4)).status == 500
    assert one.ann.ask(ours.request("BYE", {"From": "<sip:x@y>;tag=z"}, sequence=6)).status == 481
    assert one.ann.media.is_heard_by(one.bob.media)


def test_a_reliable_provisional_response_gets_one_prack(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    assert "100rel" in theirs.tokens("Supported")
    sequences = [theirs.sequence]
    for tag, rseq, is_next in (("a", 7, 1), ("a", 7, 0), ("a", 9, 0), ("b", 7, 1), ("a", 8, 1)):
        one.bob.reply(theirs, 183, {"Require": "100rel", "RSeq": rseq}, tag=tag)
        if is_next:
            prack = one.bob.expect("PRACK")
            assert (prack["RAck"], tag_in(prack["To"])) == (f"{rseq} {theirs.sequence} INVITE", tag)
            one.bob.reply(prack, 200)
            sequences.append(prack.sequence)
    dialog = one.bob.accept(theirs, tag="a")
    sequences.append(hang_up(one.ann.connect(ours), dialog).sequence)
    assert sequences == sorted(set(sequences))


def test_an_answer_in_a_reliable_183_stands_for_the_200(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    one.bob.reply(theirs, 183, {"Require": "100rel", "RSeq": 1}, [one.bob.media.sdp()])
    one.bob.reply(one.bob.expect("PRACK"), 200)
    assert not one.ann.expect(183).body
    one.bob.reply(theirs, 200)
    one.ann.connect(ours)
    assert one.ann.media.is_heard_by(one.bob.media)


def test_our_200_waits_for_the_prack_of_a_reliable_183(net):
    net.bob.log_on("automatic")
    ours = net.ann.invite(BOB, headers={"Require": "100rel"})
    progress = net.ann.expect(183)
    assert "100rel" in progress.tokens("Require")
    net.bob.accept(net.bob.expect("INVITE"))
    assert bytes(net.ann.receive()) == bytes(progress)
    early = Dialog(net.ann, ours, progress, True)
    rseq = int(progress["RSeq"])
    assert early.ask("PRACK", {"RAck": f"{rseq + 1} 1 INVITE"}).status == 481
    net.ann.expect_nothing()
    early.send("PRACK", {"RAck": f"{rseq} 1 INVITE"})
    assert [net.ann.expect(200).method for _ in range(2)] == ["PRACK", "INVITE"]


def test_a_prack_that_never_comes(one):
    ours = one.ann.invite(BOB, headers={"Require": "100rel"})
    theirs = one.bob.ring()
    one.ann.expect(180)
    one.advance(32)
    assert one.ann.final(ours).status // 100 == 5
    one.bob.take_cancel(theirs)
    one.assert_idle()


def test_update_in_the_early_dialogs(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.ring()
    caller = Dialog(one.ann, ours, one.ann.expect(180), True)
    callee = Dialog(one.bob, theirs, one.bob.response(theirs, 180, tag=one.bob.tag), False)
    assert caller.ask("UPDATE").status == callee.ask("UPDATE").status == 200
    too_soon = caller.ask("UPDATE", parts=[one.ann.media.sdp()])
    assert too_soon.status == 500 and 0 <= int(too_soon["Retry-After"]) <= 10
    assert callee.ask("UPDATE", parts=[one.bob.media.sdp()]).status == 491


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_refresh_gets_the_same_sdp_and_troubles_nobody_else(one, method):
    ours, _ = one.ann.call(one.bob)
    response = ours.ask(method, {"Contact": one.ann.contact("new")}, [one.ann.media.sdp()])
    assert (response.status, response.body) == (200, ours.answer.body)
    one.bob.expect_nothing()


def test_a_reinvite_without_an_offer_has_its_answer_in_the_ack(one):
    ours, _ = one.ann.call(one.bob)
    moved = one.device(BOB).media
    response = one.ann.final(ours.send("INVITE"))
    moved.aim(response)
    assert ours.ask("UPDATE", parts=[moved.sdp()]).status == 491
    ours.ack(response, [moved.sdp()])
    one.near.status()
    assert one.bob.media.is_heard_by(moved)


def test_a_reinvite_that_overtakes_the_ack(one):
    ours = one.ann.invite(BOB)
    one.bob.accept(one.bob.expect("INVITE"))
    dialog = one.ann.connect(ours, ack=False)
    assert dialog.ask("INVITE", parts=[one.ann.media.sdp()]).status == 200
    one.advance(40)
    assert one.ann.media.is_heard_by(one.bob.media)


def test_a_second_reinvite_while_the_first_is_open(one):
    ours, theirs = one.ann.call(one.bob)
    ours.send("INVITE", parts=[one.ann.media.sdp(), NEWS])
    one.bob.expect("INVITE")
    second = ours.ask("INVITE", parts=[one.ann.media.sdp()])
    assert second.status == 500 and 0 <= int(second["Retry-After"]) <= 10


@pytest.mark.parametrize("side, earliest, latest", [("callee", 2.1, 4), ("caller", 0, 2)])
@pytest.mark.slow_clock
def test_glare(one, side, earliest, latest):
    """RFC 3261 14.1: whoever made the Call-ID waits longer. Towards the callee, that is us."""
    dialogs = one.ann.call(one.bob)
    asker, crosser = dialogs if side == "callee" else dialogs[::-1]
    request = asker.send("INVITE", parts=[asker.peer.media.sdp(), NEWS])
    first = crosser.peer.expect("INVITE")
    assert crosser.ask("INVITE", parts=[crosser.peer.media.sdp()]).status == 491
    crosser.peer.reply(first, 491)
    crosser.peer.expect("ACK")
    if earliest:
        one.advance(1)
        crosser.peer.expect_nothing()
        assert crosser.ask("INVITE", parts=[crosser.peer.media.sdp()]).status == 200
    one.advance(latest)
    second = crosser.peer.expect("INVITE", 0.3)
    assert second.sequence > first.sequence
    crosser.peer.reply(second, 200, parts=[crosser.peer.media.sdp()])
    assert asker.peer.final(request).status == 200


def test_a_reinvite_that_hangs_after_its_100_ends_the_call(one):
    ours, theirs = one.ann.call(one.bob)
    request = ours.send("INVITE", parts=[one.ann.media.sdp(), NEWS])
    one.bob.reply(one.bob.expect("INVITE"), 100)
    one.advance(33)
    assert one.ann.final(request).status == 487
    ours.take("BYE")


def test_info_packages(one):
    ours, _ = one.ann.call(one.bob)
    assert ours.answer["Recv-Info"] == "g.3gpp.mcptt-info"
    refusal = ours.ask("INFO", {"Info-Package": "weather"}, [("text/plain", "rain")])
    assert (refusal.status, refusal["Recv-Info"]) == (469, "g.3gpp.mcptt-info")
    assert ours.ask("INFO", parts=[("application/dtmf-relay", "Signal=1")]).status == 200
    assert ours.ask("INFO", parts=[(NEWS[0], "<mcpttinfo")]).status == 400
    one.bob.expect_nothing()


@pytest.mark.parametrize(
    "headers, granted, required",
    [
        ({"Session-Expires": "90"}, "90;refresher=uac", True),
        ({"x": "120 ; refresher=uas"}, "120;refresher=uas", True),
        ({"Session-Expires": "7200"}, "1800;refresher=uac", True),
        ({"Session-Expires": "7200", "Min-SE": "3000"}, "3000;refresher=uac", True),
        ({}, "1800;refresher=uac", True),
        ({"Supported": None}, "1800;refresher=uas", False),
        ({"Supported": None, "Session-Expires": "30"}, "90;refresher=uas", False),
    ],
)
def test_session_timer_terms(one, headers, granted, required):
    """RFC 4028 9"""
    answer = one.ann.call(one.bob, headers=headers)[0].answer
    assert (answer["Session-Expires"], "timer" in answer.tokens("Require")) == (granted, required)


def test_an_interval_that_is_too_small(one):
    refusal = one.ann.final(one.ann.invite(BOB, headers={"Session-Expires": 89}))
    assert (refusal.status, refusal["Min-SE"]) == (422, "90")


def test_we_ask_again_after_a_422(one):
    ours = one.ann.invite(BOB)
    first = one.bob.expect("INVITE")
    one.bob.reply(first, 422, {"Min-SE": 4000})
    one.bob.expect("ACK")
    second = one.bob.expect("INVITE")
    assert (second["Session-Expires"], second["Min-SE"]) == ("4000", "4000")
    assert (second["Call-ID"], second.sequence) == (first["Call-ID"], first.sequence + 1)
    one.bob.accept(second)
    one.ann.connect(ours)


@pytest.mark.parametrize("method", ["UPDATE", "INVITE"])
def test_a_session_that_the_peer_stops_refreshing_ends(net, method):
    ours, theirs = net.ann.call(net.bob, headers={"Session-Expires": 90})
    net.near.advance(45)
    parts = [net.ann.media.sdp()] if method == "INVITE" else []
    response = ours.ask(method, {**TIMER, "Session-Expires": "90;refresher=uac"}, parts)
    assert response["Session-Expires"] == "90;refresher=uac"
    net.near.advance(57)
    net.ann.expect_nothing()
    net.near.advance(3)
    ours.take("BYE")
    theirs.take("BYE")
    net.assert_idle()


@pytest.mark.parametrize("allow, method", [("INVITE, UPDATE", "UPDATE"), ("INVITE", "INVITE")])
def test_we_refresh_at_half_the_interval(one, allow, method):
    terms = {"Session-Expires": "100;refresher=uac", "Require": "timer", "Allow": allow}
    _, theirs = one.ann.call(one.bob, {"headers": terms})
    offers = set()
    for _ in range(3):
        one.advance(47)
        one.bob.expect_nothing(0.05)
        one.advance(3)
        parts = [one.bob.media.sdp()] if method == "INVITE" else []
        refresh = theirs.take(method, 200, terms, parts)
        assert refresh["Session-Expires"] == "100;refresher=uac"
        if method == "INVITE":
            offers.add(Sdp(refresh).text)
            assert len(offers) == 1 and Sdp(refresh).types == Sdp(theirs.answer).types
            assert Sdp(refresh).speech == Sdp(theirs.invite).speech
            one.bob.expect("ACK")
    assert one.ann.media.is_heard_by(one.bob.media)


@pytest.mark.parametrize("status", [408, 481, None, 403])
def test_a_refresh_that_fails_ends_the_call(one, status):
    headers = {"Session-Expires": "90;refresher=uas", "Allow": "UPDATE"}
    ours, theirs = one.ann.call(one.bob, headers=headers)
    one.advance(45)
    refresh = one.ann.expect("UPDATE")
    if status:
        one.ann.reply(refresh, status)
    if status in (None, 403):
        one.ann.expect_nothing()
        one.advance(45)
    ours.take("BYE")
    theirs.take("BYE")
    one.assert_idle()


def test_a_callee_that_was_to_refresh_and_does_not(one):
    ours, theirs = one.ann.call(one.bob, {"headers": {"Session-Expires": "90;refresher=uas"}})
    one.advance(60)
    theirs.take("BYE")
    ours.take("BYE")
    assert one.logged("released", "cause=session-expired")


def test_each_fork_keeps_its_own_early_answer(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    for tag, media in (("a", one.bob.media), ("b", one.device(BOB).media)):
        one.bob.reply(theirs, 183, {"Require": "100rel", "RSeq": 1}, [media.sdp()], tag)
        one.bob.reply(one.bob.expect("PRACK"), 200)
    one.bob.reply(theirs, 200, tag="a")
    one.ann.connect(ours)
    assert one.ann.media.is_heard_by(one.bob.media)


def test_an_early_update_after_a_reliable_answer(one):
    ours = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    progress = one.bob.reply(theirs, 183, {"Require": "100rel", "RSeq": 1}, [one.bob.media.sdp()])
    one.bob.reply(one.bob.expect("PRACK"), 200)
    moved = one.device(BOB).media
    assert Dialog(one.bob, theirs, progress, False).ask("UPDATE", parts=[moved.sdp()]).status == 200
    one.bob.reply(theirs, 200)
    one.ann.connect(ours)
    assert one.ann.media.is_heard_by(moved)


def test_a_repeated_options_in_a_dialog(one):
    ours, _ = one.ann.call(one.bob)
    request = ours.request("OPTIONS")
    assert one.ann.ask(request).status == 200
    one.ann.send(request)
    assert one.ann.receive().status == 200


def test_a_bad_part_of_a_response_does_not_spoil_the_others(one):
    one.ann.call(one.bob, {"parts": [(NEWS[0], "<mcpttinfo")]})
    assert one.ann.media.is_heard_by(one.bob.media)


def test_requests_that_arrive_together_with_the_end_of_the_call(one):
    cat = one.device(CAT, transport="tcp").log_on()
    invite = cat.invitation(BOB)
    cat.send(bytes(invite) + bytes(cat.companion(invite, "CANCEL")))
    assert cat.final(invite).status == 487
    cat.expect(200)

    ours = one.ann.invite(CAT)
    theirs = cat.expect("INVITE")
    answer = cat.response(theirs, 200, parts=[cat.media.sdp()])
    dialog = Dialog(cat, theirs, answer, False)
    reinvite = dialog.request("INVITE", parts=[cat.media.sdp(), NEWS])
    cat.send(bytes(answer) + bytes(reinvite) + bytes(dialog.request("BYE")))
    one.ann.connect(ours).take("BYE")
    one.assert_idle()
