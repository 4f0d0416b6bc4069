"""The module `location`: TS 24.379 13.2 and 6.3.2.4."""

import json
import random
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.aliases import SIGNALLER, activate, define
from support.bodies import info, info_of, resource_list
from support.device import SERVICE, TERMINATING
from support.groups import CREW, YARD, Group, insert
from support.positions import CONFIGURATION, LOCATION, body, codes, move, report, request, take
from support.server import MODULES
from support.site import ANN, BOB, CAT

WITH_LOCATION = (*MODULES, "location")
ALERT_AREA, GROUP_AREA = "emergency-alert-area-ind", "group-geo-area-ind"


def deploy(site, *lines, servers=1):
    site.deploy(*lines, servers=servers, modules=WITH_LOCATION)
    site.configuration = take(site.ann, "Configuration")
    take(site.bob, "Configuration")
    return site


@pytest.fixture
def one(site):
    return deploy(site)


def ask(device, part, *targets, elements=None):
    listed = [resource_list(*targets)] if targets else []
    return device.transact("MESSAGE", parts=[info(elements or {}), *listed, part]).outcome


def position_in(element):
    return tuple(
        int(element.findtext(f".//{{*}}{name}/{{*}}threebytes"))
        for name in ("latitude", "longitude")
    )


def test_the_reference_points_of_ts_23_032():
    assert [codes(48, 2), codes(-33.9, -70.6)] == [(4473924, 93206), (11548317, 13487017)]


def test_a_client_is_configured_when_it_logs_on(site, shared):
    deploy(site, "location_report_interval 45", "location_report_distance 0")
    message, element = site.configuration
    assert message["P-Asserted-Identity"] == f"<{SERVICE}>"
    assert "icsi.mcptt" in " ".join(message.all("Accept-Contact")) and message["P-Asserted-Service"]
    assert element.get("ConfigScope") == "Full"
    assert element.findtext("{*}TriggeringCriteria/{*}PeriodicReport") == "45"
    assert element.find(".//{*}TravelledDistance") is None
    assert element.find("{*}NonEmergencyLocationInformation/{*}GeographicalCoordinate") is not None

    (site.folder / "both.xsd").write_text(
        '<schema xmlns="http://www.w3.org/2001/XMLSchema">'
        f'<import namespace="http://www.w3.org/2001/04/xmlenc#"'
        f' schemaLocation="{shared}/xsd/xenc-schema.xsd"/>'
        '<import namespace="urn:3gpp:ns:mcpttLocationInfo:1.0"'
        f' schemaLocation="{shared}/xsd/mcpttlocation-24379-hf0.xsd"/></schema>'
    )
    command = ["xmllint", "--nonet", "--noout", "--schema", site.folder / "both.xsd", "-"]
    subprocess.run(command, input=message.parts[LOCATION], check=True)


@pytest.mark.parametrize("servers", [1, 3])
def test_an_authorised_user_asks_where_another_is(site, servers):
    deploy(site, servers=servers)
    ann, bob = site.ann, site.bob
    assert ask(ann, request("a")) == (403, 192)
    assert ask(ann, request("a"), BOB) == (403, 193)
    assert ask(ann, CONFIGURATION, BOB) == (403, 194)
    assert ask(site.device(CAT, site.near), request("a"), BOB) == (404, 141)
    site.profile("ann", allow_request_location=1)
    assert ask(ann, body("<Request/>"), BOB) == (400, None)

    def answer():
        element = take(ann, "Report")[1]
        assert element[0].tag.endswith("}mcptt-reporting-uri") and element[0].text == BOB
        return element.get("ReportID"), position_in(element)

    assert ask(ann, request("a"), BOB, CAT) == (200, None)
    move(bob, 48, 2, take(bob, "Request")[1].get("RequestId"))
    assert answer() == ("a", (4473924, 93206))
    assert ask(ann, request("b&amp;"), BOB) == (200, None)
    assert answer() == ("b&", (4473924, 93206))
    bob.expect_nothing(0.02)

    assert ask(ann, request("c", refresh=True), BOB) == (200, None)
    take(bob, "Request")
    site.far.advance(5)
    assert answer() == ("c", (4473924, 93206))
    site.far.advance(30)
    assert ask(ann, request("d"), BOB) == (200, None)
    take(bob, "Request")
    move(bob, -33.9, -70.6)
    assert answer() == ("d", (11548317, 13487017))

    assert ask(ann, CONFIGURATION, BOB) == (200, None)
    message, element = take(bob, "Configuration")
    assert (message["P-Asserted-Identity"], element.get("ConfigScope")) == (
        f"<{SERVICE}>",
        "Update",
    )
    site.assert_idle()


def test_the_holders_of_an_alias_are_located(one):
    define(one, SIGNALLER, "bob")
    activate(one.bob, SIGNALLER)
    move(one.bob, 48, 2)
    one.profile("ann", allow_request_location=1)
    elements = {"location-of-functional-alias-URI": SIGNALLER}
    assert ask(one.ann, request("a"), elements=elements) == (200, None)
    assert take(one.ann, "Report")[1][0].text == BOB


def test_another_makers_answer_is_matched_by_its_id(one):
    one.profile("ann", allow_request_location=1)
    theirs, zed = one.device("sip:pf@partner.example", add=False), "sip:zed@partner.example"
    insert(one, "route", identity=zed, role="terminating", server="udp:%s:%d" % theirs.address)
    assert ask(one.ann, request("a"), zed) == (200, None)
    assert theirs.take_message()["mcptt-calling-user-id"] == ANN
    unasked = theirs.transact("MESSAGE", parts=[report(1, 2, "b")], uri=TERMINATING)
    sent = theirs.send(theirs.request("MESSAGE", TERMINATING, parts=[report(1, 2, "a")]))
    assert position_in(take(one.ann, "Report")[1]) == (1, 2)
    assert (unasked.status, theirs.final(sent).status) == (404, 200)


def test_no_instruction_reaches_a_client_with_a_call_or_a_message(one):
    theirs = one.device("sip:cf@partner.example", add=False)
    elements = {"mcptt-request-uri": BOB, "mcptt-calling-user-id": ANN}
    parts = [info({**elements, "alert-ind": "true"}), CONFIGURATION]
    theirs.send(theirs.request("MESSAGE", TERMINATING, parts=parts))
    assert LOCATION not in one.bob.expect("MESSAGE").parts
    parts = [theirs.media.sdp(), info({**elements, "session-type": "private"}), request("a")]
    theirs.invite(uri=TERMINATING, headers={"Contact": f"{theirs.contact()};isfocus"}, parts=parts)
    assert LOCATION not in one.bob.pick(lambda m: m.method == "INVITE").parts


def test_the_operator_sees_positions_and_asks_for_one(one):
    def shown():
        (row,) = one.near.ask("users", "bob")
        return row["latitude"], row["longitude"], row["position_age"]

    assert shown() == (None, None, None)
    move(one.bob, -0.25, -70.6)
    one.advance(90)
    empty = body('<Report ReportType="NonEmergency"><CurrentLocation/></Report>')
    assert ask(one.bob, empty) == (200, None)
    for bad in (report(2**24, 0), report("north", 0), report(0, -5)):
        assert ask(one.bob, bad) == (400, None)
    assert shown()[:2] == pytest.approx((-0.25, -70.6), abs=3e-5) and shown()[2] >= 90
    assert "-0.25000" in one.near.ctl("users", "bob").stdout

    with ThreadPoolExecutor() as pool:
        asked = pool.submit(one.near.ask, "locate", "bob")
        move(one.bob, 48, 2, take(one.bob, "Request")[1].get("RequestId"))
    assert asked.result()["answered"] and asked.result()["latitude"] == pytest.approx(48, abs=2e-5)
    one.add_user(CAT)
    assert "not logged on" in one.near.failure("locate", "cat")


def crossing(device, status=200):
    elements = device.take_message(status)
    assert elements.pop("mcptt-request-uri") == device.identity
    return elements


def test_a_client_is_told_of_each_crossing_until_it_has_heard(one):
    Group(one).add(one.bob, affiliated=False)
    Group(one, id=YARD)
    insert(one, "area", name="pit", latitude=48, longitude=2, radius=1000)
    for name, group, east in (("a", CREW, 3), ("b", CREW, 3.01), ("c", YARD, 3)):
        insert(one, "area", name=name, talkgroup=group, latitude=48, longitude=east, radius=500)

    move(one.bob, 48.008, 2)  # 890 m
    assert crossing(one.bob, 480) == {ALERT_AREA: "true"}
    one.assert_idle()
    move(one.bob, 48.007, 2)
    assert crossing(one.bob) == {ALERT_AREA: "true"}
    one.assert_idle()
    one.near.stop()
    one.near.start()
    move(one.bob, 48, 2.012)  # 893 m
    move(one.bob, 48.01, 2)  # 1112 m
    assert crossing(one.bob) == {ALERT_AREA: "false"}

    move(one.bob, 48, 3)
    notice = one.bob.expect("MESSAGE")
    assert info_of(notice)[GROUP_AREA] == "true" and len(notice.all("Accept-Contact")) == 2
    move(one.bob, 48, 3.01)
    move(one.bob, 48, 4)
    one.bob.reply(notice, 200)
    assert crossing(one.bob) == {GROUP_AREA: "false", "associated-group-id": CREW}
    one.assert_idle()
    one.bob.expect_nothing(0.05)


@pytest.mark.parametrize(
    "shape, inside, outside",
    [
        (
            {"corners": "[[0,0],[0,2],[2,2],[1,1],[2,0]]"},
            [(0.5, 1), (1.5, 1.9)],
            [(1.5, 1), (-0.1, 1)],
        ),
        (
            {"corners": "[[-17,179],[-17,-179],[-16,-179],[-16,179]]"},
            [(-16.5, 179.9), (-16.5, -179.5)],
            [(-16.5, 0), (-16.5, 178)],
        ),
        (
            {"latitude": 0, "longitude": 180, "radius": 2000},
            [(0, -179.99), (0.01, 179.99)],
            [(0, 179.9), (0, 0)],
        ),
        ({"latitude": 89.99, "longitude": 0, "radius": 3000}, [(89.99, 179)], [(89.9, 179)]),
        (
            {
                "latitude": -33,
                "longitude": -70,
                "radius": 5000,
                "offset_angle": 315,
                "included_angle": 90,
            },
            [(-32.98, -70.01), (-32.98, -69.99)],
            [(-33.02, -70), (-33, -69.98)],
        ),
    ],
)
def test_shapes(one, shape, inside, outside):
    insert(one, "area", name="it", **shape)
    for within, without in zip(inside, outside):
        for point, told in ((within, "true"), (without, "false")):
            move(one.bob, *point)
            assert crossing(one.bob) == {ALERT_AREA: told}
            one.assert_idle()


def test_a_shape_that_cannot_be_is_refused_by_the_table(server, site):
    circle = {"latitude": 48, "longitude": 2, "radius": 10}
    triangle = "[[0,0],[0,1],[1,1]]"
    many = json.dumps([[n, n * n / 10] for n in range(16)])
    for columns, words in [
        ({**circle, "latitude": 91}, "latitude must"),
        ({**circle, "longitude": 93206}, "longitude must"),
        ({**circle, "radius": 0}, "radius must"),
        ({**circle, "latitude": "48,5"}, "REAL column|latitude must"),
        ({**circle, "included_angle": 0}, "included_angle must"),
        ({**circle, "radius": None}, "needs either"),
        ({**circle, "corners": triangle}, "needs either"),
        ({**circle, "talkgroup": CREW}, "no such group"),
        ({"corners": "48 2, 49 2, 49 3"}, "3 to 15 pairs"),
        ({"corners": "[[0,0],[1,1]]"}, "3 to 15 pairs"),
        ({"corners": many}, "3 to 15 pairs"),
        ({"corners": '[[0,0],[0,1],"a"]'}, "each corner"),
        ({"corners": "[[0,0],[0,1],[1]]"}, "each corner"),
        ({"corners": "[[0,0],[0,1],[100,1]]"}, "each corner"),
        ({"corners": "[[0,0],[2,1],[0,1],[1,0]]"}, "sides cross"),
        ({"corners": "[[0,0],[1,1],[2,2]]"}, "one line"),
    ]:
        with pytest.raises(sqlite3.IntegrityError, match=words):
            insert(site, "area", name="it", **columns)
    insert(site, "area", name="it", corners=triangle)
    with pytest.raises(sqlite3.IntegrityError, match="one line"):
        site.sql("UPDATE area SET corners = '[[0,0],[0,1],[0,2]]'")


def test_any_position_is_shown_to_within_the_codings_step(one):
    luck = random.Random(5)
    for _ in range(20):
        north, east = luck.uniform(-90, 90), luck.uniform(-180, 180)
        move(one.bob, north, east)
        (row,) = [each for each in one.near.command("users") if each["user"] == BOB]
        assert (row["latitude"], row["longitude"]) == pytest.approx((north, east), abs=3e-5)


def test_no_user_can_forge_an_area_notice(one):
    forged = {GROUP_AREA: "false", ALERT_AREA: "true", "associated-group-id": CREW}
    got = one.ann.tell(one.bob, {"response-type": "private-call-call-back-response", **forged})
    assert not got.keys() & {GROUP_AREA, ALERT_AREA}


def test_a_report_with_no_position_hides_none_and_a_target_listed_twice_answers_once(one):
    one.profile("ann", allow_request_location=1)
    move(one.bob, 48, 2)
    empty = body('<Report ReportType="NonEmergency"><CurrentLocation/></Report>')
    assert ask(one.bob, empty, elements={"emergency-ind": "false"}) == (200, None)
    assert ask(one.ann, request("1"), BOB, BOB) == (200, None)
    assert position_in(take(one.ann, "Report")[1]) == codes(48, 2)
    one.ann.expect_nothing()
