"""Private calls that go through, on one server and across several."""

import pytest

from support.bodies import INFO, LIST, SDP, info, info_of
from support.device import ACCEPT_CONTACT, ICSI, ICSI_TAG, hang_up
from support.sip import uri_in
from support.site import ANN, BOB, CAT


def test_speech_flows_both_ways_until_the_caller_hangs_up(net):
    ours, theirs = net.ann.call(net.bob)
    assert net.ann.media.is_heard_by(net.bob.media)
    assert net.bob.media.is_heard_by(net.ann.media)
    hang_up(ours, theirs)
    net.assert_idle()
    net.ann.media.say()
    assert net.bob.media.hears_nothing()


def test_the_callee_hangs_up(net):
    ours, theirs = net.ann.call(net.bob)
    hang_up(theirs, ours)
    net.assert_idle()
    assert net.logged("released", f"from={ANN}", f"to={BOB}", "cause=callee-hung-up")


def test_a_call_in_the_other_direction(net):
    hang_up(*net.bob.call(net.ann))
    net.assert_idle()


def test_servers_joined_by_tcp(site):
    net = site.deploy(servers=3, transport="tcp")
    for _ in range(2):
        ours, theirs = net.ann.call(net.bob)
        assert net.ann.media.is_heard_by(net.bob.media)
        hang_up(theirs, ours)
    net.assert_idle()


def test_the_invite_that_the_callee_gets(net):
    """6.3.2.2.3, and steps 17 and 20 of 11.1.1.3.1.1"""
    forged = {"mcptt-calling-user-id": CAT, "mcptt-access-token": "secret"}
    net.ann.invite(net.bob, elements=forged, headers={"Resource-Priority": "mcpttp.0"})
    invite = net.bob.expect("INVITE")
    assert invite.uri == BOB
    assert invite["P-Asserted-Identity"] == f"<{ANN}>"
    assert invite["P-Asserted-Service"] == ICSI
    assert invite.all("Accept-Contact") == ACCEPT_CONTACT
    assert {"+g.3gpp.mcptt", ICSI_TAG, "isfocus"} <= set(invite["Contact"].split(";"))
    assert {"timer", "tdialog", "norefersub"} <= set(invite.tokens("Supported"))
    assert invite["Resource-Priority"] == "mcpttp.0"
    assert int(invite["Session-Expires"]) >= 90
    assert set(invite.parts) == {SDP, INFO}
    assert info_of(invite) == {
        "session-type": "private",
        "mcptt-request-uri": BOB,
        "mcptt-calling-user-id": ANN,
        "mcptt-called-party-id": BOB,
    }


def test_ringing_reaches_the_caller_with_identity_and_warning(net):
    net.ann.invite(net.bob)
    net.bob.ring({"Warning": '399 phone.example.org "almost there"'})
    ringing = net.ann.expect(180)
    assert ringing["P-Asserted-Identity"] == f"<{BOB}>"
    assert ringing["Warning"] == '399 phone.example.org "almost there"'
    assert not ringing.body


def test_the_answer_that_the_caller_gets(net):
    """6.3.2.1.5.2"""
    theirs = {"headers": {"Warning": '399 "111 as the example writes it"'}}
    ours, callee = net.ann.call(net.bob, theirs, headers={"Session-Expires": 600})
    answer = ours.answer
    assert answer["P-Asserted-Identity"] == f"<{BOB}>"
    assert answer["Warning"] == '399 example.org "111 as the example writes it"'
    assert answer["Session-Expires"] == "600;refresher=uac"
    assert "timer" in answer.tokens("Require")
    assert {"tdialog", "norefersub"} <= set(answer.tokens("Supported"))
    assert {"+g.3gpp.mcptt", ICSI_TAG, "isfocus"} <= set(answer["Contact"].split(";"))
    assert f"@{net.near.host}:5060" in answer["Contact"]
    assert uri_in(answer["Contact"]) != uri_in(callee.invite["Contact"])


def test_the_sip_identity_is_not_the_mcptt_id(net):
    net.sql("INSERT INTO user (id, sip_uri) VALUES ('tel:+15550100', 'sip:7@ims.example.org')")
    radio = net.device("sip:7@ims.example.org", net.far, add=False).log_on()
    net.ann.invite("tel:+1-555-0100")
    invite = radio.expect("INVITE")
    assert invite.uri == "sip:7@ims.example.org"
    assert info_of(invite)["mcptt-request-uri"] == "tel:+15550100"
    radio.reply(invite, 486)
    radio.invite(net.bob)
    assert info_of(net.bob.expect("INVITE"))["mcptt-calling-user-id"] == "tel:+15550100"


def test_identities_are_compared_in_their_canonical_form(net):
    asserted = {"P-Asserted-Identity": '<tel:+1555>, "Ann, A." <SIP:%61nn@Example.ORG;user=ip>'}
    net.ann.invite("sip:bob@EXAMPLE.org;transport=tcp", headers=asserted)
    assert info_of(net.bob.expect("INVITE"))["mcptt-calling-user-id"] == ANN


@pytest.mark.parametrize("identity", ["sip:r&d@example.org", "sip:o'neil%3C%25s@example.org"])
def test_awkward_identities_are_escaped(net, identity):
    odd = net.device(identity, net.far).log_on()
    ours, theirs = net.ann.call(odd)
    assert info_of(theirs.invite)["mcptt-request-uri"] == identity
    hang_up(ours, theirs)
    odd.invite(net.ann)
    assert info_of(net.ann.expect("INVITE"))["mcptt-calling-user-id"] == identity


AUTO, MANUAL = {"Answer-Mode": "Auto"}, {"Answer-Mode": "Manual"}
FORCED = {"Priv-Answer-Mode": "Auto"}


@pytest.mark.parametrize(
    "setting, asked, sent, unconfirmed",
    [
        ("automatic", {}, AUTO, True),
        ("automatic", AUTO, AUTO, True),
        ("automatic", {"Answer-Mode": "automatic;require"}, AUTO, True),
        ("automatic", MANUAL, MANUAL, False),
        ("automatic", {"Priv-Answer-Mode": "Manual"}, AUTO, True),
        ("manual", {}, MANUAL, False),
        ("manual", AUTO, AUTO, False),
        ("manual", {**MANUAL, **FORCED}, FORCED, True),
        ("auto-answer", {}, AUTO, True),
    ],
)
def test_commencement(net, setting, asked, sent, unconfirmed):
    """Step 18 of 11.1.1.3.1.1, steps 7 and 8 of 11.1.1.3.2, and 6.3.2.2.5"""
    net.profile("ann", allow_force_auto_answer=1)
    net.bob.log_on(setting)
    ours = net.ann.invite(net.bob, headers=asked)
    invite = net.bob.expect("INVITE")
    assert {name: invite[name] for name in (*AUTO, *FORCED) if invite[name]} == sent
    if unconfirmed:
        progress = net.ann.expect(183)
        assert (progress["P-Answer-State"], progress.body) == ("Unconfirmed", b"")
    net.bob.accept(invite)
    answer = net.ann.expect(200)
    assert answer["CSeq"] == ours["CSeq"]
    assert answer["P-Answer-State"] == ("Confirmed" if unconfirmed else None)


def test_a_refusal_reaches_the_caller_with_its_warning_and_body(net):
    invite = net.ann.invite(net.bob)
    warning = {"Warning": '399 phone "110 user declined the call invitation"', "Retry-After": 60}
    reason = {"release-reason": "administrator-action"}
    net.bob.reply(net.bob.ring(), 480, warning, [info(reason)])
    net.bob.expect("ACK")
    refusal = net.ann.final(invite)
    assert (refusal.status, refusal["Warning"]) == (480, warning["Warning"])
    assert (refusal["Retry-After"], info_of(refusal)) == ("60", reason)
    net.assert_idle()


@pytest.mark.parametrize(
    "given, relayed", [(486, 486), (603, 603), (503, 500), (407, 502), (302, 480)]
)
def test_failures_that_concern_one_hop_are_not_relayed_as_such(net, given, relayed):
    invite = net.ann.invite(net.bob)
    net.bob.reply(net.bob.expect("INVITE"), given)
    assert net.ann.final(invite).status == relayed


def test_the_caller_cancels(net):
    ours = net.ann.invite(net.bob)
    theirs = net.bob.ring()
    net.ann.expect(180)
    assert net.ann.ask(net.ann.companion(ours, "CANCEL")).status == 200
    assert net.ann.final(ours).status == 487
    net.bob.take_cancel(theirs)
    net.assert_idle()


def test_nobody_answers(net):
    ours = net.ann.invite(net.bob)
    theirs = net.bob.ring()
    net.ann.expect(180)
    net.advance(57)
    net.ann.expect_nothing()
    net.controller.advance(3)
    assert net.ann.final(ours).status == 480
    net.bob.take_cancel(theirs)
    net.assert_idle()


def test_the_callee_is_gone(net):
    ours = net.ann.invite(net.bob)
    net.bob.expect("INVITE")
    assert net.ann.receive().status == 100
    net.far.advance(32)
    assert net.ann.final(ours).status == 480
    net.assert_idle()


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("floor, seconds", [(None, 20), ("", 10)])
def test_maximum_duration(site, servers, floor, seconds):
    net = site.deploy(
        "private_call_max_duration_with_floor_control 10",
        "private_call_max_duration_without_floor_control 20",
        servers=servers,
    )
    dialogs = net.ann.call(net.bob, sdp=net.ann.media.sdp(floor=floor))
    net.controller.advance(seconds - 3)
    net.ann.expect_nothing()
    net.controller.advance(3)
    for dialog in dialogs:
        assert info_of(dialog.take("BYE")) == {"release-reason": "private-call-expiry"}
    net.assert_idle()


def test_all_devices_ring_and_the_first_to_answer_is_kept(net):
    second, third = (net.device(BOB, net.far).log_on() for _ in range(2))
    ours = net.ann.invite(net.bob)
    invites = [device.ring() for device in (net.bob, second, third)]
    net.ann.expect(180)
    kept = second.accept(invites[1])
    assert net.ann.expect(200)["CSeq"] == ours["CSeq"]  # and no second 180 before it
    net.bob.take_cancel(invites[0])

    cancel = third.expect("CANCEL")
    late = third.accept(invites[2])
    third.reply(cancel, 200)
    assert info_of(late.take("BYE")) == {"release-reason": "not selected for call"}
    assert kept.ask("OPTIONS").status == 200


def test_only_the_kept_device_is_in_the_call(net):
    other = net.device(BOB, net.far).log_on()
    ours = net.ann.invite(net.bob)
    theirs, others = net.bob.ring(), other.ring()
    other.media.aim(others)
    other.reply(others, 183, parts=[other.media.sdp()])
    net.bob.accept(theirs)
    net.ann.connect(ours)
    other.media.say()
    assert net.bob.media.is_heard_by(net.ann.media)
    assert net.ann.media.is_heard_by(net.bob.media)
    assert other.media.hears_nothing()


@pytest.mark.parametrize(
    "first, second, result", [(486, 486, 486), (486, 404, 480), (486, 200, 200)]
)
def test_one_device_failing_does_not_decide(net, first, second, result):
    other = net.device(BOB, net.far).log_on()
    ours = net.ann.invite(net.bob)
    net.bob.reply(net.bob.expect("INVITE"), first)
    net.bob.expect("ACK")
    other.reply(other.expect("INVITE"), second, parts=[other.media.sdp()] if second == 200 else [])
    assert net.ann.final(ours).status == result


def test_a_device_that_declines_everywhere_stops_the_others(net):
    other = net.device(BOB, net.far).log_on()
    ours = net.ann.invite(net.bob)
    ringing = other.ring()
    net.bob.reply(net.bob.expect("INVITE"), 603)
    assert net.ann.final(ours).status == 603
    other.take_cancel(ringing)


def test_devices_behind_one_core_share_an_invite(one):
    one.bob.client_id = "second device"
    one.advance(1)
    one.bob.log_on("automatic")
    one.ann.invite(one.bob)
    assert one.bob.ring()["Answer-Mode"] == "Manual"
    one.bob.expect_nothing()


def test_info_and_a_reinvite_with_mcptt_info_reach_the_other_party(net):
    ours, theirs = net.ann.call(net.bob)
    elements = {"urgency-ind": "high"}
    package = {"Info-Package": "g.3gpp.mcptt-info"}
    assert theirs.ask("INFO", package, [info(elements)]).status == 200
    relayed = ours.take("INFO")
    assert relayed["Info-Package"] == "g.3gpp.mcptt-info"
    assert info_of(relayed) == {**elements, "mcptt-calling-user-id": BOB}

    request = ours.send("INVITE", parts=[net.ann.media.sdp(), info(elements)])
    relayed = theirs.take("INVITE", parts=[net.bob.media.sdp()])
    assert info_of(relayed) == {**elements, "mcptt-calling-user-id": ANN}
    assert SDP in relayed.parts and LIST not in relayed.parts
    net.bob.expect("ACK")
    ours.ack(net.ann.final(request))
    assert net.ann.media.is_heard_by(net.bob.media)

    request = ours.send("INVITE", parts=[net.ann.media.sdp(), info(elements)])
    theirs.take("INVITE", 403)
    assert net.ann.final(request).status == 403
    assert net.ann.media.is_heard_by(net.bob.media)


def test_each_event_has_a_line_in_the_log(one):
    hang_up(*one.ann.call(one.bob))
    assert one.logged("released", "cause=caller-hung-up")
    lines = [line.split()[2:] for line in one.near.log().splitlines() if " call=" in line]
    assert [line[0] for line in lines] == ["inviting", "answered", "released"]
    assert {tuple(line[1:4]) for line in lines} == {(lines[0][1], f"from={ANN}", f"to={BOB}")}
