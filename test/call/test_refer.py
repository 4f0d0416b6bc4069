"""TS 24.379 11.1.1.3.1.2: calls by REFER."""

import pytest

from support.aliases import DRIVER, GUARD, SIGNALLER, TO_ALIAS, activate, define
from support.bodies import Sdp, info, info_of, list_of
from support.floor import GRANTED, IDLE
from support.site import ANN, BOB, CAT
from support.standing import ANSWER_STATE, BUSY, CONNECT, DISCONNECT, INVITED, STREAMS
from support.standing import Standing, entry

FIRST = {"session-type": "first-to-answer"}
EMERGENCY = {"emergency-ind": "true", "alert-ind": "false"}
LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"
REPORT = LOCATION, '<location-info><Report ReportID="1"/></location-info>'


@pytest.fixture
def session(one):
    return Standing(one.ann)


def everyone(*callees, elements=None):
    return [entry(callee, {**FIRST, **(elements or {})}) for callee in callees]


def swap_tags(value):
    return value.replace("local", "x").replace("remote", "local").replace(";x-", ";remote-")


FORMS = {
    "outside the dialog": lambda session: {},
    "with the tags swapped": lambda session: {
        "headers": {"Target-Dialog": swap_tags(session.target_dialog())}
    },
    "with no Target-Dialog": lambda session: {"headers": {"Target-Dialog": None}},
    "inside the dialog": lambda session: {"inside": True},
    "with the list as a part": lambda session: {"parts": [("text/plain", "hello")]},
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_call(one, session, form):
    response = session.refer(one.bob, **form(session))
    assert (response.status, response["Refer-Sub"]) == (200, "false")
    ringing = one.bob.ring()
    assert info_of(ringing)["mcptt-calling-user-id"] == ANN
    assert session.next(0.1) is None
    theirs = one.bob.accept(ringing)
    connect = session.take(CONNECT)
    assert (connect.fields[STREAMS], connect.fields[ANSWER_STATE]) == (b"\1\2", b"\0\1")
    one.ann.floor.expect(IDLE)
    assert session.leave(inside="inside" in form(session)).status == 200
    theirs.take("BYE")
    one.ann.expect_nothing()


def test_a_body_with_no_content_type(one, session):
    uri = entry(BOB)
    assert session.refer(BOB + "?" + uri[uri.index("body=") :]).status == 200
    one.bob.expect("INVITE")


def test_a_client_that_is_challenged(one):
    Standing(one.direct(CAT).log_on()).call_to(one.bob)


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("status", [200, 486])
def test_without_refer_sub_there_are_notifys(one, session, inside, status):
    response = session.refer(one.bob, headers={"Refer-Sub": None}, inside=inside)
    assert (response.status, response["Refer-Sub"]) == (200, None)

    def notify():
        request = one.ann.expect("NOTIFY")
        one.ann.reply(request, 200)
        assert (request["Call-ID"], request["From"]) == (response["Call-ID"], response["To"])
        assert request["Event"] == f"refer;id={response.sequence}"
        assert request["Content-Type"].startswith("message/sipfrag")
        return request["Subscription-State"].split(";")[0], int(request.body.split()[1])

    assert notify() == ("active", 100)
    invite = one.bob.expect("INVITE")
    one.bob.accept(invite) if status == 200 else one.bob.reply(invite, status)
    assert notify() == ("terminated", status)


def test_the_checks_of_a_private_call_in_order(one, session):
    def outcome(step, *callees, **options):
        elements = {
            "call-transfer-ind": options.pop("transfer", None),
            "call-forwarding-ind": options.pop("forwarding", None),
        }
        result = session.refer(*[entry(callee, elements, options) for callee in callees]).outcome
        assert one.logged(f"warning={result[1]} step=11.1.1.3.1.2/{step} ")
        return result

    assert session.refer(one.bob, sender=one.device(CAT)).outcome == (404, 141)
    one.sql("INSERT INTO route (identity, role) VALUES (?, 'controlling')", ANN)
    one.profile(
        "ann", allow_private_call=0, allow_automatic_commencement=0, allow_manual_commencement=0
    )
    one.list_callees("ann", CAT)
    claims = {"Priv-Answer-Mode": "Auto", "transfer": "true", "forwarding": "true"}

    assert outcome("4") == (403, 145)
    assert outcome("6", BOB, CAT) == (403, 145)
    assert outcome("8", BOB) == (404, 142)
    one.sql("DELETE FROM route")
    assert outcome("9", BOB, **claims) == (403, 107)
    one.profile("ann", allow_private_call=1)
    assert outcome("10a", BOB, **claims, **{"Answer-Mode": "Auto"}) == (403, 125)
    assert outcome("10b", BOB, **claims, **{"Answer-Mode": "Manual"}) == (403, 126)
    assert outcome("10c", BOB, **claims) == (403, 143)
    assert outcome("10d", BOB, transfer="true", forwarding="true") == (403, 170)
    assert outcome("10e", BOB, forwarding="true") == (403, 173)
    assert outcome("10f", BOB) == (403, 144)
    one.bob.expect_nothing()


def test_steps_5_and_6(one, session):
    one.profile("ann", allow_request_first_to_answer_call=1)
    assert session.refer(*everyone(BOB)).outcome == (403, 145)
    assert session.refer(*everyone(BOB), entry(CAT)).outcome == (403, 145)
    assert session.refer(entry(BOB, {"session-type": "gossip"})).outcome == (403, 145)
    assert session.refer(BOB).outcome == (403, 145)


def test_first_to_answer(net):
    session, cat, dan = Standing(net.ann), net.user("cat"), net.user("dan")
    net.list_callees("ann", BOB, CAT)
    assert session.refer(*everyone(dan, DRIVER)).outcome == (403, 156)
    net.profile("ann", allow_request_first_to_answer_call=1)
    assert session.refer(*everyone(dan, DRIVER)).outcome == (403, 153)

    assert session.refer(*everyone(BOB, CAT, dan)).status == 200
    to_bob = net.bob.ring()
    cat.accept(cat.expect("INVITE"))
    assert session.take(CONNECT).text(INVITED) == CAT
    net.bob.take_cancel(to_bob)
    dan.expect_nothing(), net.ann.expect_nothing()


def test_with_first_to_answer_off(site):
    site.deploy(modules=("pre-established", "warnings", "private-call"))
    session = Standing(site.ann)
    assert session.refer(*everyone(BOB, CAT)).outcome == (403, 100)
    assert session.refer(entry(SIGNALLER, TO_ALIAS)).outcome == (403, 100)
    session.call_to(site.bob)


def test_a_call_to_an_alias_waits_for_its_outcome(net):
    session = Standing(net.ann)
    net.profile("ann", allow_request_first_to_answer_call=1)
    net.list_callees("ann", CAT)
    define(net, SIGNALLER, "bob"), define(net, DRIVER, "ann")
    assert session.refer(entry(SIGNALLER, TO_ALIAS)).outcome == (403, 145)
    activate(net.bob, SIGNALLER), activate(net.ann, DRIVER)
    response = session.refer(entry(SIGNALLER, TO_ALIAS))
    assert (response.status, info_of(response)["mcptt-request-uri"]) == (300, BOB)

    as_driver = {**TO_ALIAS, "functional-alias-URI": DRIVER}
    net.sql("INSERT INTO alias_to_call VALUES ('ann', ?, ?)", DRIVER, SIGNALLER)
    assert session.refer(entry(GUARD, as_driver)).outcome == (403, 171)

    refer = net.ann.send(session.referral(everyone(SIGNALLER, elements=as_driver)))
    ringing = net.bob.ring()
    assert info_of(ringing)["functional-alias-URI"] == DRIVER
    net.ann.expect_nothing()
    net.bob.accept(ringing)
    assert net.ann.final(refer).status == 200 and session.take(CONNECT).text(INVITED) == BOB


def test_the_wait_ends_before_the_refer_would_time_out(one, session):
    one.profile("ann", allow_request_first_to_answer_call=1)
    define(one, SIGNALLER, "bob")
    activate(one.bob, SIGNALLER)
    refer = one.ann.send(session.referral(everyone(SIGNALLER, elements=TO_ALIAS)))
    ringing = one.bob.ring()
    one.advance(26)
    assert one.ann.final(refer).status == 200
    one.bob.reply(ringing, 486)
    assert session.take(DISCONNECT).cause == 0


@pytest.mark.parametrize(
    "given, sent",
    [
        ({"Answer-Mode": "Auto"}, ("Auto", None)),
        ({"Priv-Answer-Mode": "Manual", "Answer-Mode": "Auto"}, ("Auto", "Manual")),
        ({"Priv-Answer-Mode": "Auto", "Answer-Mode": "Manual"}, (None, "Auto")),
    ],
)
def test_steps_16_to_20(one, session, given, sent):
    controller = one.peer()
    one.profile("ann", allow_force_auto_answer=1)
    one.sql(
        "INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)",
        ANN,
        f"udp:{controller.claims}",
    )
    elements = {"mcptt-calling-user-id": CAT, "functional-alias-URI": DRIVER}
    session.refer(
        entry(BOB, elements, {**given, "Subject": "x"}), headers={"Resource-Priority": "mcpttp.3"}
    )
    invite = controller.expect("INVITE")
    assert invite.uri == "sip:mcptt-controlling@example.org" and list_of(invite) == [BOB]
    assert (invite["Answer-Mode"], invite["Priv-Answer-Mode"]) == sent
    assert (invite["Resource-Priority"], invite["Subject"]) == ("mcpttp.3", None)
    assert info_of(invite) == {"session-type": "private", "mcptt-calling-user-id": ANN}
    assert Sdp(invite).codecs == ["AMR-WB/16000"] * 2


@pytest.mark.parametrize(
    "of_session, of_refer, implicit",
    [
        ("mc_implicit_request", None, True),
        ("mc_implicit_request", "", False),
        ("", "mc_implicit_request", True),
    ],
)
def test_step_19b(one, of_session, of_refer, implicit):
    one.profile("ann", allow_location_info_when_talking=1)
    session = Standing(one.ann, of_session)
    parts = [] if of_refer is None else [one.ann.media.sdp(floor=of_refer)]
    assert session.refer(entry(BOB, parts=parts), parts=[REPORT]).status == 200
    invite = one.bob.expect("INVITE")
    assert (LOCATION in invite.parts) == implicit
    one.bob.accept(invite)
    session.take(CONNECT)
    one.ann.floor.expect(GRANTED if implicit else IDLE)


def test_a_failure_is_a_disconnect_with_its_cause(net):
    session = Standing(net.ann)
    assert session.refer(net.bob).status == 200
    net.bob.reply(net.bob.expect("INVITE"), 486)
    net.bob.expect("ACK")
    assert session.take(DISCONNECT).cause == 0
    net.profile("bob", allow_private_call_participation=0)
    assert session.refer(net.bob).status == 200
    assert session.take(DISCONNECT).warning == 127


@pytest.mark.parametrize(
    "lines, seconds, cause",
    [((), 31, 4), (("floor_t4_ms 0", "private_call_max_duration_with_floor_control 9"), 10, 8)],
)
def test_the_cause_of_a_release(site, lines, seconds, cause):
    session = Standing(site.deploy(*lines).ann)
    session.call_to(site.bob)
    site.ann.floor.expect(IDLE)
    site.advance(seconds)
    assert session.take(DISCONNECT).cause == cause


@pytest.mark.parametrize("code", [BUSY, None])
def test_a_refusing_or_missing_acknowledgement_releases_the_callee(one, session, code):
    session.refer(one.bob)
    theirs = one.bob.accept(one.bob.expect("INVITE"))
    for _ in range(1 if code else 6):
        session.take(CONNECT, code)
        one.advance(0 if code else 0.5)
    theirs.take("BYE")
    session.take(DISCONNECT)


def test_leaving(one, session):
    assert session.leave(session.dialog.target).status == 404
    session.refer(one.bob)
    ringing = one.bob.ring()
    assert session.refer(one.bob).status == 486
    assert session.leave(session.dialog.target).status == 200
    one.bob.take_cancel(ringing)

    theirs = session.call_to(one.bob)
    assert session.leave("sip:call-0@example.org").status == 404
    assert session.leave(sender=one.bob).status == 404
    assert session.leave(sender=one.device(CAT)).outcome == (403, 141)
    assert session.leave().status == 200
    theirs.take("BYE")
    assert session.next(0.1) is None


def test_an_emergency_call_is_confirmed_by_reinvite(net):
    session = Standing(net.ann)
    response = session.refer(entry(BOB, EMERGENCY))
    assert (response.status, info_of(response)) == (403, {"emergency-ind": "false"})
    net.profile("ann", allow_emergency_private_call=1)
    session.call_to(net.bob, elements=EMERGENCY)
    reinvite = session.take_reinvite()
    assert info_of(reinvite) == EMERGENCY and reinvite["Resource-Priority"] == "mcpttp.15"


def test_the_info_after_149_becomes_a_reinvite(net):
    session = Standing(net.ann)
    net.profile("ann", allow_emergency_private_call=1)
    session.call_to(net.bob, elements={**EMERGENCY, "alert-ind": "true"})
    assert session.connect.warning == 149
    assert info_of(session.take_reinvite()) == EMERGENCY
    net.ann.expect_nothing()


@pytest.mark.parametrize("reason", ["mikey", "emergency"])
def test_a_first_to_answer_reinvite_comes_before_the_connect(one, session, reason):
    one.profile("ann", allow_request_first_to_answer_call=1, allow_emergency_private_call=1)
    key = ["a=key-mgmt:mikey AQIDBA=="] * (reason == "mikey")
    session.refer(*everyone(BOB, CAT, elements={} if key else EMERGENCY))
    theirs = one.bob.accept(one.bob.expect("INVITE"), sdp=one.bob.media.sdp(floor="", extra=key))
    reinvite = one.ann.expect("INVITE")
    assert [line for line in Sdp(reinvite).lines if "key-mgmt" in line] == key
    assert info_of(reinvite)["mcptt-called-party-id"] == BOB
    assert session.next(0.1) is None
    session.take_reinvite(invite=reinvite)
    session.take(CONNECT)

    theirs.ask("BYE"), session.take(DISCONNECT)
    assert b"key-mgmt" not in session.dialog.ask("INVITE", parts=[one.ann.media.sdp(floor="")]).body


def test_an_upgrade_passes_through_the_sessions_of_both(net):
    ours, theirs = Standing(net.ann), Standing(net.bob)
    net.profile("ann", allow_emergency_private_call=1)
    ours.refer(entry(BOB, headers={"Answer-Mode": "Auto"}))
    theirs.take(CONNECT), ours.take(CONNECT)
    net.ann.floor.expect(IDLE)
    request = ours.dialog.send(
        "INVITE", parts=[net.ann.media.sdp(floor="mc_implicit_request"), info(EMERGENCY)]
    )
    assert info_of(theirs.take_reinvite())["emergency-ind"] == "true"
    assert "mc_implicit_request" in Sdp(net.ann.final(request)).floor_terms
    while net.ann.floor.next().type != GRANTED:
        pass


def test_a_forwarding_is_followed(one, session):
    cat = one.user("cat")
    one.list_callees("ann", BOB)
    one.profile("bob", allow_call_forwarding=1)
    one.sql(
        "UPDATE user SET call_forwarding_on = 1, call_forwarding_target = ? WHERE id = ?", CAT, BOB
    )
    assert session.refer(one.bob).status == 200
    assert session.take(DISCONNECT).warning == 175
    one.ann.take_message()
    session.call_to(cat, elements={"call-forwarding-ind": "true"})


def test_another_users_session_or_an_unknown_one_rings_nobody(one, session):
    cat = one.user("cat")
    Standing(cat)
    assert session.refer(one.bob, sender=cat).status == 404
    assert session.refer(one.bob, sender=cat, headers={"Target-Dialog": None}).status == 404
    assert (
        session.refer(one.bob, inside=True, headers={"P-Asserted-Identity": f"<{CAT}>"}).status
        == 404
    )
    assert (
        session.refer(one.bob, headers={"Target-Dialog": "x;local-tag=a;remote-tag=b"}).status
        == 404
    )
    assert session.refer(one.bob, headers={"Target-Dialog": ";;"}).status == 404
    one.bob.expect_nothing()


GOOD = entry(BOB)
BAD = {
    "a cut escape": ([GOOD + "%3"], {}, (400, None)),
    "no hex digits": ([GOOD + "%zz"], {}, (400, None)),
    "a NUL": ([GOOD + "%00"], {}, (400, None)),
    "cut XML": ([GOOD[:-21]], {}, (400, None)),
    "a line break in a value": (
        [GOOD + "&Resource-Priority=a.1%0D%0AEvil:%20yes"],
        {},
        (400, None),
    ),
    "a line break in a name": ([GOOD + "&Evil%0D%0AWorse=yes"], {}, (400, None)),
    "a dangling cid": ([GOOD], {"Refer-To": "<cid:other@here>"}, (403, 145)),
    "a badly escaped cid": ([GOOD], {"Refer-To": "<cid:list%4>"}, (400, None)),
    "no Content-ID": ([GOOD], {"Content-ID": None}, (403, 145)),
    "no Refer-To": ([GOOD], {"Refer-To": None}, (403, 145)),
    "a user in Refer-To": ([GOOD], {"Refer-To": f"<{BOB}>"}, (403, 145)),
    "no URI": ([GOOD.replace(BOB, "bob")], {}, (403, 145)),
}


@pytest.mark.parametrize("entries, headers, outcome", BAD.values(), ids=BAD)
def test_bad_input_is_refused_and_the_session_stays_usable(one, session, entries, headers, outcome):
    assert session.refer(*entries, headers=headers).outcome == outcome
    assert b"Evil" not in bytes(session.call_to(one.bob).invite)


def test_hold_applies_to_the_call_on_the_session(one, session):
    session.call_to(one.bob)
    one.bob.floor.expect(IDLE), one.bob.floor.request().expect(GRANTED)
    session.dialog.ask("INVITE", parts=[one.ann.media.sdp(floor="", extra=["a=inactive"])])
    one.bob.media.say()
    assert one.ann.media.hears_nothing()
    session.dialog.ask("INVITE", parts=[one.ann.media.sdp(floor="")])
    assert one.bob.media.is_heard_by(one.ann.media)


@pytest.mark.parametrize("usual, once", [("", "mc_implicit_request"), ("mc_implicit_request", "")])
def test_an_offer_during_a_call_leaves_the_sessions_terms(one, usual, once):
    session = Standing(one.ann, usual)
    theirs = session.call_to(one.bob)
    session.dialog.ask("INVITE", parts=[one.ann.media.sdp(floor=once)])
    session.leave(), theirs.take("BYE"), one.ann.floor.drain()
    session.call_to(one.bob)
    one.ann.floor.expect(GRANTED if usual else IDLE)


def test_a_reinvite_to_the_caller_that_gets_only_100_times_out(one, session):
    one.profile("ann", allow_emergency_private_call=1)
    session.call_to(one.bob, elements=EMERGENCY)
    one.ann.reply(one.ann.expect("INVITE"), 100)
    one.advance(33)
    assert one.ann.pick(lambda message: message.method == "BYE")


def test_leaving_by_the_sessions_uri_after_the_connect_brings_a_disconnect(one, session):
    theirs = session.call_to(one.bob)
    assert session.leave(session.dialog.target).status == 200
    assert session.take(DISCONNECT).call == session.connect.call and theirs.take("BYE")


def test_the_callees_sdes_key_reaches_the_caller(one):
    key = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + "A" * 40
    own = {"protocol": "RTP/SAVP", "extra": [key[:-1] + "B"]}
    session = Standing(one.ann, **own)
    session.refer(entry(BOB, parts=[one.ann.media.sdp(floor="", **own)]))
    answer = one.bob.media.sdp(floor="", protocol="RTP/SAVP", extra=[key])
    one.bob.accept(one.bob.expect("INVITE"), sdp=answer)
    assert key in Sdp(session.take_reinvite(**own)).lines
    session.take(CONNECT)


def test_the_checks_after_step_12(one, session):
    required = {"Require": "resource-priority", "Resource-Priority": "ets.0"}
    both = entry(BOB, {**EMERGENCY, "imminentperil-ind": "true"})
    one.profile("ann", max_simultaneous_private_calls=0)
    assert session.refer(one.bob, headers=required).status == 417
    assert session.refer(one.bob, headers={"Resource-Priority": "mcpttp.15"}).outcome == (403, None)
    assert session.refer(both).outcome == (403, 150)
    assert session.refer(one.bob).outcome == (486, 124)
    one.bob.expect_nothing()


def test_step_1_with_no_port_for_the_callee(site):
    session = Standing(site.deploy("media_ports 20000-20003").ann)
    assert session.refer(site.bob).status == 200
    session.take(DISCONNECT)
    assert site.logged("status=500", "cause=no-media-ports")
    site.bob.expect_nothing()
