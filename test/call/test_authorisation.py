"""Service authorisation (TS 24.379 7.3) and PUBLISH (RFC 3903)."""

import pytest

from support.bodies import info, info_of, settings
from support.device import FOREVER
from support.server import eventually
from support.sip import multipart
from support.site import ANN, BOB, CAT


def bindings(server):
    return server.status()["bindings"]


def test_publish_binds_for_as_long_as_asked(site, server):
    response = site.device(ANN).log_on().log_on_response
    assert response["Expires"] == "86400"
    assert response["SIP-ETag"].isalnum() and not response.body
    server.advance(FOREVER - 60)
    assert bindings(server) == 1
    server.advance(60)
    assert bindings(server) == 0


@pytest.mark.parametrize("asked, granted", [(None, 3600), (1, 1), (2**64 * 10, 86400)])
def test_the_expiry_that_is_granted(site, server, asked, granted):
    ann = site.device(ANN).log_on(headers={"Expires": asked})
    assert ann.log_on_response["Expires"] == str(granted)


def test_an_identity_that_is_no_user(site, server):
    nobody = site.device(CAT, add=False)
    refusal = nobody.publish([nobody.token(), settings("manual")])
    assert refusal["Warning"] == '399 example.org "101 service authorisation failed"'
    assert (refusal.status, bindings(server)) == (403, 0)


def test_the_mcptt_id_is_no_sip_identity_when_the_user_has_another(site, server):
    server.sql("INSERT INTO user (id, sip_uri) VALUES (?, 'sip:7@example.org')", CAT)
    cat = site.device(CAT, add=False)
    assert cat.publish([cat.token()]).outcome == (403, 101)


def test_a_second_device_is_told_so_and_a_third_meets_the_limit(site, server):
    first, second, third = (site.device(ANN) for _ in range(3))
    site.profile("ann", user_max_simultaneous_authorizations=2)
    first.log_on()
    assert info_of(second.log_on().log_on_response) == {"multiple-devices-ind": "true"}
    assert third.publish([third.token()]).outcome == (486, 164)
    first.log_on()
    first.log_off()
    third.log_on()


def test_without_a_limit_the_oldest_of_many_devices_makes_room(site, server):
    ann = site.device(ANN)
    for number in range(17):
        ann.client_id = f"device {number}"
        ann.log_on()
        server.advance(1)
    kept = {row[0] for row in server.state("SELECT client_id FROM binding")}
    assert kept == {f"device {number}" for number in range(1, 17)}


def test_refresh_gives_a_new_tag_and_keeps_the_settings(one):
    first = one.bob.log_on("automatic", {"Expires": 100}).log_on_response["SIP-ETag"]
    one.advance(90)
    refreshed = one.bob.publish(headers={"SIP-If-Match": first, "Expires": 100})
    assert refreshed.status == 200 and refreshed["SIP-ETag"] != first
    assert one.bob.publish(headers={"SIP-If-Match": first}).status == 412
    one.advance(90)
    one.ann.invite(BOB)
    assert one.bob.expect("INVITE")["Answer-Mode"] == "Auto"


def test_an_expired_binding_is_none(one):
    tag = one.ann.log_on(headers={"Expires": 100}).log_on_response["SIP-ETag"]
    one.advance(100)
    assert one.ann.refusal(BOB) == (404, 141)
    assert one.ann.publish(headers={"SIP-If-Match": tag}).status == 412
    assert one.logged("logged-off", ANN, "cause=expired")
    assert one.near.state("SELECT user FROM binding") == [(BOB,)]


def test_another_users_tag_matches_nothing(one):
    headers = {"SIP-If-Match": one.bob.log_on_response["SIP-ETag"], "Expires": 0}
    assert one.ann.publish(headers=headers).status == 412
    assert bindings(one.near) == 2


@pytest.mark.parametrize("by", ["tag", "client-id", "flow"])
def test_settings_alone_change_the_answer_mode(one, by):
    bob = one.bob
    own = info({"mcptt-request-uri": BOB, "mcptt-client-id": bob.client_id})
    headers = {"SIP-If-Match": bob.log_on_response["SIP-ETag"]} if by == "tag" else {}
    parts = [settings("automatic")] + ([own] if by == "client-id" else [])
    assert bob.publish(parts, headers).status == 200
    one.ann.invite(BOB)
    assert bob.expect("INVITE")["Answer-Mode"] == "Auto"


def test_settings_alone_need_the_senders_own_binding(one):
    def publish(device, user, client_id):
        elements = {"mcptt-request-uri": user, "mcptt-client-id": client_id}
        return device.publish([info(elements), settings("automatic")]).status

    assert publish(one.device(CAT), CAT, "new") == 404
    assert publish(one.ann, ANN, "another device") == 404
    assert publish(one.ann, BOB, one.ann.client_id) == 404
    assert publish(one.ann, BOB, one.bob.client_id) == 404


def test_the_profile_index_is_kept(site, server):
    ann = site.device(ANN)
    kind, text = settings("manual")
    index = (
        '<m:selected-user-profile-index xmlns:m="urn:3gpp:mcsSettings:1.0">'
        "<m:user-profile-index>2</m:user-profile-index></m:selected-user-profile-index></entity>"
    )
    assert ann.publish([ann.token(), (kind, text.replace("</entity>", index))]).status == 200
    assert server.state("SELECT answer_mode, user_profile_index FROM setting") == [("manual", 2)]


@pytest.mark.parametrize("by", ["tag", "client-id"])
def test_log_off_ends_one_device(one, by):
    other = one.device(BOB).log_on()
    if by == "tag":
        one.bob.log_off()
    else:
        parts = [info({"mcptt-client-id": one.bob.client_id})]
        assert one.bob.publish(parts, {"Expires": 0})["Expires"] == "0"
    one.ann.call(other)
    one.bob.expect_nothing()


def test_log_off_of_the_last_device_ends_the_users_calls(one):
    dialogs = one.ann.call(one.bob)
    one.bob.log_off()
    for dialog in dialogs:
        dialog.take("BYE")
    one.assert_idle()


@pytest.mark.parametrize(
    "headers, parts, status",
    [
        ({}, [], 400),
        ({"Expires": "soon"}, [settings("manual")], 400),
        ({"SIP-If-Match": "a, b"}, [], 400),
        ({}, [settings("sometimes")], 400),
        ({}, [info({"mcptt-access-token": "x", "mcptt-client-id": "x" * 256})], 400),
        ({}, [("text/plain", "hello")], 415),
        ({"Event": None}, [settings("manual")], 489),
        ({"Event": "dialog"}, [settings("manual")], 489),
    ],
)
def test_a_bad_publish_changes_nothing(one, headers, parts, status):
    before = one.near.state("SELECT * FROM binding, setting")
    assert one.ann.publish(parts, headers).status == status
    assert one.near.state("SELECT * FROM binding, setting") == before


def test_a_repeated_publish_gets_the_same_response(site, server):
    ann = site.device(ANN)
    request = ann.request("PUBLISH", ann.service, {"Event": "poc-settings"}, [ann.token()])
    first = ann.ask(request)
    ann.send(request)
    assert bytes(ann.receive()) == bytes(first)


def third_party(core, identity, expires, parts=(), beside=()):
    inner = core.request("REGISTER", "sip:example.org", {"To": f"<{identity}>"}, parts, identity)
    headers = {"To": f"<{identity}>", "Expires": expires}
    bodies = [*beside, ("message/sip", bytes(inner))]
    return core.ask(core.request("REGISTER", "sip:mcptt@example.org", headers, bodies, "sip:core"))


def test_third_party_register(one):
    core, cat = one.peer(), one.device(CAT)
    assert third_party(core, CAT, 600).status == 200
    assert cat.refusal(BOB) == (404, 141)

    video = ("application/vnd.3gpp.mcvideo-info+xml", "<mcvideoinfo/>")
    response = ("message/sip", "SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n")
    assert third_party(core, CAT, 600, [video, cat.token()], [response])["Expires"] == "600"
    assert one.ann.refusal(CAT) == (480, 146)
    own = info({"mcptt-request-uri": CAT, "mcptt-client-id": cat.client_id})
    assert cat.publish([own, settings("manual")]).status == 200
    invite = one.ann.invite(CAT)
    core.reply(core.expect("INVITE"), 486)
    assert one.ann.final(invite).status == 486

    one.advance(500)
    assert third_party(core, CAT, 600).status == 200
    one.advance(500)
    assert bindings(one.near) == 3
    assert third_party(core, CAT, 0).status == 200
    assert cat.refusal(BOB) == (404, 141)


def test_a_binding_by_register_ends_with_it_whatever_the_settings_say(one):
    core, cat = one.peer(), one.device(CAT)
    third_party(core, CAT, 600, [cat.token()])
    assert cat.publish([settings("manual")]).status == 200
    one.advance(600)
    assert one.ann.refusal(CAT) == (404, None)
    one.advance(1)
    one.advance(3600)
    assert one.ann.refusal(CAT) == (480, 146)


def test_third_party_register_is_refused_like_publish(one):
    core, cat = one.peer(), one.device(CAT, add=False)
    assert third_party(core, CAT, 600, [cat.token()]).outcome == (403, 101)
    one.profile("ann", user_max_simultaneous_authorizations=1)
    assert third_party(core, ANN, 600, [cat.token()]).outcome == (486, 164)


def test_only_a_trusted_peer_registers_others(one):
    cat = one.device(CAT)
    assert third_party(one.peer(one.stranger), CAT, 600, [cat.token()]).status == 401
    assert third_party(one.peer(one.stranger), ANN, 0).status == 401
    assert bindings(one.near) == 2


def test_requests_go_to_the_sip_core_if_one_is_set(site):
    net = site.deploy(f"sip_core udp:{site.host(9)}:5070")
    core = site.peer(site.host(9), port=5070)
    net.ann.invite(BOB)
    assert core.expect("INVITE").uri == BOB
    net.bob.expect_nothing()


def test_a_lone_multipart_part_is_read(site, server):
    ann = site.device(ANN)
    kind, body = multipart([ann.token(), ("text/plain", "")])
    assert ann.publish([(kind, body)]).status == 200


@pytest.mark.parametrize(
    "edit", ["DELETE FROM user WHERE id = ?", "UPDATE user SET sip_uri = 'sip:x@y' WHERE id = ?"]
)
def test_a_user_who_is_removed_loses_binding_and_call(one, edit):
    dialogs = one.ann.call(one.bob)
    one.sql(edit, BOB)
    assert one.bob.refusal(ANN) == (404, 141)
    for dialog in dialogs:
        dialog.take("BYE")
    assert eventually(lambda: bindings(one.near) == 1)


def test_a_user_who_is_removed_after_the_binding_lapsed_loses_the_call(one):
    dialogs = one.ann.log_on(headers={"Expires": 10}).call(one.bob)
    one.advance(12)
    one.ann.expect_nothing()
    one.sql("DELETE FROM user WHERE id = ?", ANN)
    for dialog in dialogs:
        dialog.take("BYE")


def test_the_review_after_an_edit_reaches_every_binding(site, server):
    device = site.device(ANN, add=False)
    users = [f"sip:u{number:03}@example.org" for number in range(300)]
    server.sql("INSERT INTO user (id) SELECT value FROM json_each(?)", str(users).replace("'", '"'))
    for device.identity in users:
        device.log_on()
    server.sql("DELETE FROM user WHERE id NOT LIKE '%7@%'")
    assert eventually(lambda: bindings(server) == 30)
