"""The location-info body (TS 24.379 F.3), with coordinates as TS 23.032 codes them."""

import math
from xml.etree import ElementTree

from support.bodies import info, info_of

LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"


def body(content):
    return (
        LOCATION,
        f'<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">{content}</location-info>',
    )


def codes(north, east):
    latitude = math.floor(2**23 * abs(north) / 90) + 2**23 * (north < 0)
    return latitude, math.floor(2**24 * east / 360) % 2**24


def report(latitude, longitude, id=None):
    point = (
        f"<longitude><threebytes>{longitude}</threebytes></longitude>"
        f"<latitude><threebytes>{latitude}</threebytes></latitude>"
    )
    named = f' ReportID="{id}"' if id else ""
    return body(
        f'<Report ReportType="NonEmergency"{named}><CurrentLocation>'
        f"<CurrentCoordinate>{point}</CurrentCoordinate></CurrentLocation></Report>"
    )


def request(id, refresh=False):
    return body(f'<Request RequestId="{id}"' + ' refresh="true"' * refresh + "/>")


CONFIGURATION = body(
    '<Configuration ConfigScope="Update"><TriggeringCriteria>'
    '<PeriodicReport TriggerId="fast">2</PeriodicReport><GeographicalAreaChange/>'
    "</TriggeringCriteria></Configuration>"
)


def move(device, north, east, id=None):
    parts = [info({"mcptt-client-id": device.client_id}), report(*codes(north, east), id)]
    assert device.transact("MESSAGE", parts=parts).status == 200


def take(device, kind):
    """Expects a MESSAGE whose location body has that element. Returns both."""
    message = device.expect("MESSAGE")
    device.reply(message, 200)
    assert info_of(message)["mcptt-request-uri"] == device.identity
    (element,) = ElementTree.fromstring(message.parts[LOCATION])
    assert element.tag == "{urn:3gpp:ns:mcpttLocationInfo:1.0}" + kind
    return message, element
