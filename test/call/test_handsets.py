"""What other makers' handsets do, and need."""

import itertools
import re
from xml.etree import ElementTree

import pytest

from support import floor
from support.bodies import INFO, SETTINGS, info, info_of, settings
from support.device import FOREVER, ICSI_TAG, hang_up
from support.groups import (
    CREW,
    PIDF,
    ROSTER,
    YARD,
    Affiliations,
    Group,
    Subscription,
    answer,
    crew_of,
    publish,
)
from support.server import MODULES
from support.sip import tag_in, token, uri_in
from support.site import ANN, BOB, CAT
from support.standing import Standing
from support.tokens import LINES, Signer

DAY = 86400
SEQUENCE = itertools.count(1, 2)
TAGS = f";audio;{ICSI_TAG};+g.3gpp.mcptt"


def register(device, instance=False, **headers):
    """With the feature tag, and no body."""
    contact = device.contact() + f';+sip.instance="<{device.client_id}>"' * instance + TAGS
    usual = {"Call-ID": f"boot-{device.tag}", "CSeq": f"{next(SEQUENCE)} REGISTER"}
    response = device.register({"Contact": contact, **usual, **headers})
    assert response.status == 200
    return device


def clients(server, user):
    return [row[0] for row in server.state("SELECT client_id FROM binding WHERE user = ?", user)]


@pytest.mark.parametrize("agent", [None, "MCOP"])
def test_md5_is_the_last_challenge_whatever_the_shape_of_the_headers(site, server, agent):
    ann = site.direct(ANN)
    headers = {"User-Agent": agent, "Call-ID": token() + token()}
    challenge = ann.ask(ann.request("REGISTER", "sip:example.org", headers))
    algorithms = [re.search(r"algorithm=([\w-]+)", v)[1] for v in challenge.all("WWW-Authenticate")]
    assert algorithms == ["SHA-256", "MD5"]


def test_a_register_with_the_tag_logs_on_with_default_settings(one):
    cat = register(one.direct(CAT))
    _, theirs = one.ann.call(cat)
    assert theirs.invite["Answer-Mode"] == "Manual"
    crew = Group(one, one.ann, cat)
    crew.invite(one.ann)
    assert cat.expect("INVITE")["Answer-Mode"] == "Auto"


@pytest.mark.parametrize("instance", [False, True])
@pytest.mark.parametrize("has_token", [False, True])
def test_its_own_settings_then_count_and_it_stays_one_binding(one, instance, has_token):
    cat = register(one.direct(CAT), instance)
    own = cat.token() if has_token else info({"mcptt-client-id": cat.client_id})
    response = cat.publish([own, settings("automatic", "some-other-id")])
    assert response.status == 200 and not response.body
    register(cat, instance)
    assert clients(one.near, CAT) == [cat.client_id]
    assert one.ann.call(cat)[1].invite["Answer-Mode"] == "Auto"
    register(cat, instance, Expires=0)
    assert clients(one.near, CAT) == []


@pytest.mark.parametrize("tag", ["", ';+g.3gpp.mcptt="FALSE"', ";+g.3gpp.mcvideo"])
def test_a_register_without_the_tag_only_registers(one, tag):
    cat = one.direct(CAT)
    assert cat.register({"Contact": cat.contact() + tag}).status == 200
    assert clients(one.near, CAT) == []


def test_with_access_tokens_the_tag_is_not_enough(site):
    key = f"token_key {Signer(site.folder, 'idms').public}"
    server = site.start(key, *LINES, modules=(*MODULES, "access-token"))
    register(site.direct(CAT))
    assert clients(server, CAT) == []


def test_two_devices_with_no_id_are_two_and_each_ends_by_itself(one):
    first, second = (register(one.direct(CAT, host=one.host(n))) for n in (16, 17))
    one.ann.invite(CAT)
    first.expect("INVITE"), second.expect("INVITE")
    register(first, Expires=0)
    assert one.near.state("SELECT peer FROM binding WHERE user = ?", CAT) == [
        ("udp:%s:%d" % second.address,)
    ]


def test_a_refresh_does_not_undo_a_log_off_but_a_restart_does(one):
    cat = register(one.direct(CAT)).log_on()
    cat.log_off()
    assert clients(one.near, register(cat).identity) == []
    cat.tag = token()
    assert len(clients(one.near, register(cat).identity)) == 1


def test_a_device_keeps_its_groups_when_it_gives_its_id(one):
    crew = Group(one, one.ann)
    cat = crew.add(one.direct(CAT), affiliated=False, implicit_affiliation=1)
    watch = Affiliations(register(cat))
    watch.until({CREW: "affiliated"})
    assert watch.want(CREW) == {CREW}
    assert [each.get("id") for each in watch.root.findall("{*}tuple")] == [cat.client_id]
    assert clients(one.near, CAT) == [cat.client_id]


def test_a_restarted_device_with_no_id_is_not_kept_out_by_its_old_self(one):
    register(one.direct(CAT))
    one.profile("cat", user_max_simultaneous_authorizations=1)
    restarted = register(one.direct(CAT))
    register(one.direct(CAT, host=one.host(17)))
    assert len(clients(one.near, CAT)) == 1
    one.ann.call(restarted)


@pytest.mark.parametrize("asked, lasts", [(FOREVER, True), (DAY + 1, False)])
def test_a_day_is_granted_and_only_for_ever_is_kept_longer(one, asked, lasts):
    cat = one.device(CAT).log_on(headers={"Expires": asked})
    crew = Group(one)
    crew.add(one.ann, affiliated=False)
    watch = Affiliations(one.ann, expires=asked)
    watch.next()
    assert cat.log_on_response["Expires"] == watch.response["Expires"] == str(DAY)
    assert watch.notify["Subscription-State"] == f"active;expires={DAY}"
    one.advance(DAY + 5)
    assert bool(clients(one.near, CAT)) == lasts
    publish(one.ann, CREW)
    assert watch.take()["Subscription-State"].startswith("active" if lasts else "terminated")


def test_a_refresh_may_ask_for_what_was_granted(one):
    headers = {"Expires": DAY, "SIP-If-Match": one.ann.log_on_response["SIP-ETag"]}
    assert one.ann.publish(headers=headers)["Expires"] == str(DAY)


def subscribe(device, event, subject, accept, uri=None, expires=FOREVER):
    headers = {"Event": event, "Expires": expires, "Accept": accept}
    return device.transact("SUBSCRIBE", headers, [info({"mcptt-request-uri": subject})], uri)


@pytest.mark.parametrize(
    "event, kind", [("presence", PIDF), ("poc-settings", SETTINGS), ("conference", ROSTER)]
)
def test_a_notify_is_of_a_type_that_the_subscribe_accepts(net, event, kind):
    crew, ann, bob = crew_of(net)
    session = uri_in(crew.start(ann, bob).answer["Contact"])
    subject, uri = (CREW, session) if event == "conference" else (ANN, None)

    def type_for(accept):
        assert subscribe(ann, event, subject, accept, uri, expires=0).status == 200
        notify = ann.expect("NOTIFY")
        ann.reply(notify, 200)
        assert kind in notify.parts
        return notify["Content-Type"].split(";")[0]

    for accept in (
        kind,
        f"{INFO}, {kind.upper()}",
        "application/*",
        f"{kind}, multipart/mixed;q=0",
    ):
        assert type_for(accept) == kind
    assert type_for("multipart/mixed") == "multipart/mixed"
    for accept in ("text/plain", f"{kind};q=0.0", ""):
        assert subscribe(ann, event, subject, accept, uri).status == 406


def modes_in(notify):
    root = ElementTree.fromstring(notify.parts[SETTINGS])
    spaces = {"": "urn:oma:params:xml:ns:poc:poc-settings"}
    return {
        e.get("id"): e.findtext("am-settings/answer-mode", None, spaces)
        for e in root.findall("entity", spaces)
    }


def test_a_user_follows_the_settings_of_all_its_devices(one):
    ann = one.ann
    watch = Subscription(ann, "poc-settings", ANN)
    assert modes_in(watch.take()) == {ann.client_id: "manual"}
    assert watch.notify["P-Asserted-Identity"] == "<sip:mcptt@example.org>"
    second = one.device(ANN).log_on("automatic")
    assert modes_in(watch.take()) == {ann.client_id: "manual", second.client_id: "automatic"}
    second.publish([settings("manual")], {"SIP-If-Match": second.log_on_response["SIP-ETag"]})
    assert modes_in(watch.take())[second.client_id] == "manual"
    second.publish([second.token()], {"Expires": 0})
    assert list(modes_in(watch.take())) == [ann.client_id]

    fetch = Subscription(ann, "poc-settings", ANN, expires=0)
    assert fetch.take()["Subscription-State"].startswith("terminated")
    assert clients(one.near, ANN) == [ann.client_id]
    assert Subscription(ann, "poc-settings", BOB).response.status == 403
    ann.log_off()
    assert watch.take()["Subscription-State"].startswith("terminated")


def test_the_tag_of_a_removal_can_be_sent_back(one):
    Group(one).add(one.ann, affiliated=False)
    first = publish(one.ann, CREW)["SIP-ETag"]
    left = publish(one.ann, headers={"Expires": 0, "SIP-If-Match": first})["SIP-ETag"]
    assert publish(one.ann, CREW, headers={"SIP-If-Match": first}).status == 412
    assert publish(one.ann, CREW, headers={"SIP-If-Match": left}).status == 200

    headers = {"Expires": 0, "SIP-If-Match": one.ann.log_on_response["SIP-ETag"]}
    off = one.ann.publish(headers=headers)["SIP-ETag"]
    assert one.ann.publish(headers={"SIP-If-Match": off}).status == 412
    one.ann.log_on(headers={"SIP-If-Match": off})


def test_deny_and_revoke_have_a_phrase_and_a_private_call_names_its_callee(net):
    ann, bob = net.ann, net.bob
    _, theirs = ann.call(bob, sdp=ann.media.sdp(floor="mc_implicit_request"))
    assert info_of(theirs.invite)["mcptt-called-party-id"] == BOB
    bob.floor.expect(floor.TAKEN)
    assert bob.floor.request().expect(floor.DENY, cause=1).fields[floor.CAUSE][2:].isascii()
    bob.media.say()
    bob.floor.expect(floor.REVOKE, cause=3)
    assert all(len(each.fields[floor.CAUSE]) > 2 for each in bob.floor.received[-2:])


def test_a_register_to_the_service_at_our_address(site, server):
    ann, service = site.direct(ANN), "sip:mcptt@%s:%d" % server.address
    assert ann.transact("REGISTER", parts=[ann.token()], uri=service).status == 200
    assert clients(server, ANN) == [ann.client_id]


@pytest.mark.slow_clock
def test_a_cancel_and_an_ack_with_the_address_that_the_client_has_learnt(one):
    cat = one.direct(CAT).log_on()
    learnt, cat.claims = cat.claims, "192.168.1.7:5060"
    invite = cat.invite(BOB)
    theirs = one.bob.ring()
    invite.set({"Via": invite["Via"].replace(cat.claims, learnt)})
    assert cat.ask(cat.companion(invite, "CANCEL")).status == 200
    one.bob.take_cancel(theirs)
    assert cat.final(invite).status == 487
    one.advance(2)
    assert cat.receive(0.2) is None


def restarted(site, device):
    """The same client, on new sockets and with no memory of its calls."""
    again = site.direct(device.identity)
    again.client_id = device.client_id
    return again.log_on()


def disown_calls(device):
    probe = device.pick(lambda m: m.method == "INVITE" and tag_in(m["To"]))
    device.reply(probe, 481)
    device.expect("ACK")
    device.reply(device.expect("BYE"), 481)


def test_a_restarted_radio_is_not_barred_by_the_private_call_that_it_left(one):
    cat = one.direct(CAT).log_on()
    one.sql("UPDATE profile SET max_simultaneous_private_calls = 1")
    _, left = cat.call(one.bob)
    cat = restarted(one, cat)
    ours, theirs = cat.call(one.bob)
    disown_calls(cat)
    left.take("BYE")
    assert cat.refusal(ANN) == (486, 124)
    hang_up(ours, theirs)


def test_nor_by_a_group_call_or_a_session(site):
    one = site.deploy("pre_established_sessions_per_user 1")
    cat = one.direct(CAT).log_on()
    one.profile("cat", max_simultaneous_calls_n6=1)
    crew, yard = Group(one, cat, one.ann), Group(one, cat, one.bob, id=YARD)
    Standing(cat)
    crew.start(cat, one.ann)
    cat = restarted(one, cat)
    Standing(cat)
    invite = yard.invite(cat)
    answer(one.bob)
    cat.connect(invite)


def test_a_radio_that_has_only_moved_keeps_its_call_and_its_limit(one):
    cat = one.direct(CAT).log_on()
    one.profile("cat", max_simultaneous_private_calls=1)
    cat.call(one.bob)
    moved = restarted(one, cat)
    moved.reply(moved.expect("INVITE"), 200, parts=[cat.media.sdp()])
    moved.expect("ACK")
    assert moved.refusal(ANN) == (486, 124)
    assert cat.media.is_heard_by(one.bob.media)


def test_the_other_party_learns_soon_that_a_restarted_radio_has_lost_the_call(one):
    cat = one.direct(CAT).log_on()
    _, left = cat.call(one.bob)
    cat = restarted(one, cat)
    one.advance(1)
    disown_calls(cat)
    left.take("BYE")


def test_a_radio_on_udp_behind_nat_is_kept_reachable(site, server):
    inside, plain, by_tcp = site.direct(ANN), site.direct(BOB), site.direct(CAT, transport="tcp")
    inside.claims = by_tcp.claims = "192.168.1.7:5060"
    for device in (inside, plain, by_tcp):
        device.log_on()
    for _ in range(3):
        server.advance(26)
        inside.reply(inside.expect("OPTIONS"), 200)
    plain.expect_nothing(), by_tcp.expect_nothing()
    server.add("nat_keep_alive 0")
    server.ask("reload")
    while inside.next(0.1):
        pass
    server.advance(60)
    inside.expect_nothing()


def test_one_that_restarts_with_a_new_client_id_and_no_token_keeps_its_one_binding(one):
    cat = one.direct(CAT)
    for cat.tag in ("first-boot", "second-boot"):
        register(cat)
        own = info({"mcptt-client-id": f"urn:uuid:{cat.tag}"})
        assert cat.publish([own, settings("automatic")]).status == 200
        assert clients(one.near, CAT) == [f"urn:uuid:{cat.tag}"]
