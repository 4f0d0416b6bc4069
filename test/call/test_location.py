"""TS 24.379 11.1.1.3.1.1 step 21, and the responses at the end of that clause."""

import pytest

from support.bodies import info, info_of, resource_list
from support.device import hang_up
from support.site import ANN, BOB, CAT

LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"


def report(name, element="Report"):
    return LOCATION, (
        '<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">'
        f'<{element} ReportID="{name}" ReportType="NonEmergency"><CurrentLocation/></{element}>'
        "</location-info>"
    )


def send_report(device, part):
    return device.transact("MESSAGE", parts=[info({"mcptt-client-id": device.client_id}), part])


def location_passed_on(caller, callee, *parts, floor="mc_implicit_request"):
    elements = {"session-type": "private", "mcptt-client-id": caller.client_id}
    parts = [caller.media.sdp(floor=floor), info(elements), resource_list(callee.identity), *parts]
    dialogs = caller.call(callee, parts=parts)
    hang_up(*dialogs)
    location = dialogs[1].invite.parts.get(LOCATION)
    return location and (LOCATION, location.decode())


def test_step_21(net):
    ann, bob = net.ann, net.bob
    assert location_passed_on(ann, bob, report("first")) is None
    assert location_passed_on(ann, bob) is None

    net.profile("ann", allow_location_info_when_talking=1)
    assert location_passed_on(ann, bob) == report("first")
    assert location_passed_on(ann, bob, report("second")) == report("second")
    assert location_passed_on(ann, bob, report("third"), floor="") is None
    assert send_report(ann, report("fourth")).status == 200
    assert location_passed_on(ann, bob) == report("fourth")
    assert location_passed_on(ann, bob, report("none", "Request")) == report("fourth")
    assert location_passed_on(ann, bob, (LOCATION, "<broken")) == report("fourth")


def test_each_client_has_its_own_report_until_it_logs_off(one):
    one.profile("ann", allow_location_info_when_talking=1)
    second = one.device(ANN).log_on()
    send_report(one.ann, report("cab"))
    assert location_passed_on(second, one.bob) is None
    send_report(second, report("pocket"))
    assert location_passed_on(one.ann.log_on(), one.bob) == report("cab")
    one.ann.log_off()
    assert location_passed_on(one.ann.log_on(), one.bob) is None
    assert location_passed_on(second, one.bob) == report("pocket")


def test_a_report_with_no_client_id(one):
    cat = one.direct(CAT).log_on()
    one.profile("cat", allow_location_info_when_talking=1)
    assert cat.transact("MESSAGE", parts=[report("bare")]).status == 200
    assert location_passed_on(cat, one.bob) == report("bare")


def test_bad_reports(one):
    assert send_report(one.ann, (LOCATION, "<location-info")).status == 400
    assert send_report(one.ann, report("x" * 8192)).status == 413
    assert send_report(one.device(CAT), report("x")).outcome == (404, 141)
    assert one.near.state("SELECT * FROM location") == []


@pytest.mark.parametrize("allowed", [0, 1])
def test_a_location_in_an_answer_or_an_info_needs_the_right_too(net, allowed):
    net.profile("bob", allow_location_info_when_talking=allowed)
    ours, theirs = net.ann.call(net.bob, {"parts": [report("here")]})
    assert (LOCATION in ours.answer.parts) == allowed
    assert theirs.ask("INFO", parts=[info({}), report("there")]).status == 200
    assert (LOCATION in ours.take("INFO").parts) == allowed


@pytest.mark.parametrize("status", [180, 486])
@pytest.mark.parametrize("with_info", [False, True])
def test_a_warning_and_any_body_on_a_response_reach_the_caller(net, status, with_info):
    warning = '399 bob.example.org "in the tunnel"'
    parts = [
        ("text/plain;charset=utf-8", "back at six"),
        *[info({"urgency-ind": "low"})] * with_info,
    ]
    net.ann.invite(BOB)
    net.bob.reply(net.bob.expect("INVITE"), status, {"Warning": warning}, parts)
    response = net.ann.expect(status)
    assert response["Warning"] == warning
    assert b"Content-Type: text/plain;charset=utf-8\r\n" in bytes(response)
    assert b"\r\n\r\nback at six" in bytes(response)
    assert info_of(response) == ({"urgency-ind": "low"} if with_info else {})
