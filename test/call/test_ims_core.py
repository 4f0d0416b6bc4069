"""Behind an IMS core or an edge proxy: registrations, identities, Path and charging."""

import re

import pytest

from support.bodies import info_of
from support.device import SERVICE, hang_up
from support.site import ANN, BOB, CAT

SIM = "sip:001019999900001@example.org"
NUMBER = "tel:+15550100"
AS_SIP = "sip:+1-555-0100@example.org;user=phone"


def notify(device, expires, to=None, parts=(), headers=None, beside=(), own=None, tag=""):
    """The core's third-party REGISTER about a device, which has asked for `own` seconds."""
    to = f"<{to or device.identity}>"
    contact = f'{device.contact()};+sip.instance="<{device.client_id}>"{tag}'
    inner = {
        "To": to,
        "Contact": contact,
        "Expires": expires if own is None else own,
        "Call-ID": device.tag,
    }
    body = [
        *beside,
        ("message/sip", bytes(device.request("REGISTER", "sip:example.org", inner, parts))),
    ]
    outer = {
        "To": to,
        "From": "<sip:core>;tag=1",
        "Contact": "<sip:core>",
        "Expires": expires,
        **(headers or {}),
    }
    assert device.transact("REGISTER", outer, body, SERVICE).status == 200


def clients(site):
    return {row[0] for row in site.near.state("SELECT client_id FROM binding WHERE user = ?", CAT)}


@pytest.mark.parametrize("has_token", [False, True])
def test_a_binding_ends_with_the_cores_registration_whatever_was_published(one, has_token):
    cat = one.device(CAT)
    notify(cat, 600, parts=[cat.token()] * has_token)
    cat.log_on()
    one.advance(500)
    notify(cat, 600)
    one.near.stop()
    one.near.start().advance(1000)
    assert clients(one) == {cat.client_id}
    one.advance(102)
    assert clients(one) == set()


def test_the_tag_logs_on_through_a_core_too(one):
    cat = one.device(CAT)
    notify(cat, 600, tag=";+g.3gpp.mcptt")
    hang_up(*one.ann.call(cat))
    assert clients(one) == {cat.log_on().client_id}


@pytest.mark.parametrize("how", ["deregisters", "leaves-by-its-own-expires", "runs-out"])
@pytest.mark.parametrize("instance_is_client_id", [False, True])
def test_one_device_goes_and_the_other_stays(one, how, instance_is_client_id):
    devices, ids = [one.device(CAT), one.device(CAT)], []
    for device, seconds in zip(devices, (100, 900)):
        instance = device.client_id
        notify(device, seconds)
        device.client_id += "" if instance_is_client_id else "-client"
        ids.append(device.log_on().client_id)
        device.client_id = instance
    if how == "runs-out":
        one.advance(102)
    else:
        notify(devices[0], 0 if how == "deregisters" else 900, own=0)
    assert clients(one) == {ids[1]}


@pytest.mark.parametrize("where", ["header", "response"])
def test_an_implicitly_registered_identity_counts(one, where):
    cat, associated = one.device(CAT), f"<{SIM}>, <{CAT}>, <{NUMBER}>"
    response = f"SIP/2.0 200 OK\r\nP-Associated-URI: {associated}\r\nContent-Length: 0\r\n\r\n"
    listed = (
        {"headers": {"P-Associated-URI": associated}}
        if where == "header"
        else {"beside": [("message/sip", response)]}
    )
    notify(cat, 600, SIM, [cat.token()], **listed)
    assert one.ann.call(cat.log_on())[1].invite.uri == CAT
    notify(cat, 0, SIM)
    assert clients(one) == set()


@pytest.mark.parametrize("stored", [NUMBER, "sip:+15550100@example.org"])
@pytest.mark.parametrize(
    "spelt", [NUMBER, AS_SIP, "sip:%2B15550100;npdi@ims.example.net;USER=phone"]
)
def test_a_number_is_one_identity_however_it_is_spelt(one, stored, spelt):
    one.sql("INSERT INTO user (id) VALUES (?)", stored)
    cat = one.device(spelt, add=False).log_on()
    for dialled in (NUMBER, AS_SIP):
        invite = one.ann.invite(dialled)
        theirs = cat.accept(cat.expect("INVITE"))
        assert info_of(theirs.invite)["mcptt-request-uri"] == stored
        hang_up(theirs, one.ann.connect(invite))


def test_without_user_phone_it_is_a_name(one):
    one.sql("INSERT INTO user (id) VALUES (?)", NUMBER)
    cat = one.device("sip:+15550100@example.org", add=False)
    assert cat.publish([cat.token()]).outcome == (403, 101)


@pytest.mark.parametrize("orig", ["", " orig"])
def test_requests_to_the_core_have_a_charging_vector_and_may_have_orig(site, orig):
    one = site.deploy(f"sip_core udp:{site.host(9)}:5080{orig}")
    core = site.device(BOB, host=site.host(9), port=5080)
    ours, theirs = one.ann.call(
        core, headers={"P-Charging-Vector": 'icid-value="a b";orig-ioi=core'}
    )
    vector = theirs.invite["P-Charging-Vector"]
    assert re.fullmatch(r"icid-value=\w+;orig-ioi=example.org", vector)
    assert theirs.invite["Route"] == (f"<sip:{site.host(9)}:5080;lr;orig>" if orig else None)
    assert ours.answer["P-Charging-Vector"] == 'icid-value="a b";term-ioi=example.org'
    bye = hang_up(ours, theirs)
    assert (bye["P-Charging-Vector"], bye["Route"]) == (vector, None)
    assert one.ann.call(core)[1].invite["P-Charging-Vector"] != vector


def test_a_trusted_proxys_path_leads_to_each_device(one):
    edge = one.device(CAT, host=one.host(9))
    devices = [one.device(CAT), one.device(CAT)]
    paths = [f"<sip:flow{n}@{edge.claims};lr;ob>, <sip:far.invalid;lr>" for n in range(2)]
    for device, path in zip(devices, paths):
        assert device.register({"Path": path.split(", "), "Require": "path"})["Path"] == path
        device.log_on()
    one.near.stop()
    one.near.start()
    one.ann.invite(CAT)
    invites = [edge.expect("INVITE") for _ in devices]
    assert {(each.uri, each["Route"]) for each in invites} == {
        (d.contact()[1:-1], p) for d, p in zip(devices, paths)
    }
    assert devices[0].register({"Expires": 0}).status == 200
    assert clients(one) == {devices[1].client_id}
    assert devices[0].register({"Path": "<tel:+1>"}).status == 400


def test_a_strangers_path_is_ignored(one):
    ann = one.direct(ANN)
    assert ann.register({"Path": f"<sip:{one.host(17)};lr>"})["Path"] is None
