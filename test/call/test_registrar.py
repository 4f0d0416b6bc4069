"""The module registrar, and who is believed."""

import socket

import pytest

from support.bodies import info, settings
from support.device import CONTROLLING, SERVICE, TERMINATING, hang_up
from support.server import eventually
from support.sip import Peer, digest, uri_in
from support.site import ANN, BOB, CAT, PASSWORD


def registration(device, **headers):
    return device.request("REGISTER", "sip:example.org", {"To": f"<{device.identity}>", **headers})


def challenge_for(device):
    response = device.ask(registration(device))
    assert response.status == 401
    return response["WWW-Authenticate"]


def attempt(device, challenge, name="ann", password=PASSWORD, uri="sip:example.org", **options):
    value = digest(challenge, name, password, "REGISTER", uri, **options)
    return device.ask(registration(device, Authorization=value))


def is_stale(response):
    return response.status == 401 and "stale=true" in response["WWW-Authenticate"]


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_site_without_a_core(site, server, transport):
    ann, bob = (site.direct(user, transport=transport) for user in (ANN, BOB))
    for device in (ann, bob):
        response = device.register()
        assert (response.status, response["Contact"]) == (200, device.contact() + ";expires=600")
        device.log_on()
    ours, theirs = ann.call(bob)
    assert theirs.invite.uri == uri_in(bob.contact())
    assert ann.media.is_heard_by(bob.media)
    hang_up(theirs, ours)
    server.assert_idle()


@pytest.mark.parametrize("name", ["ann", "ann@example.org", ANN])
def test_each_usual_username_works(site, server, name):
    ann = site.direct(ANN)
    challenge = challenge_for(ann)
    assert 'realm="example.org"' in challenge and 'qop="auth"' in challenge
    assert attempt(ann, challenge, name).status == 200


def test_a_wrong_password_and_an_unknown_user_look_alike(site, server):
    ann, cat = site.direct(ANN), site.device(CAT, host=site.stranger, add=False, password="x")
    wrong = attempt(ann, challenge_for(ann), password="guess")
    unknown = attempt(cat, challenge_for(cat), "cat", "")
    assert wrong.status == unknown.status == 403
    assert [name for name, _ in wrong.headers] == [name for name, _ in unknown.headers]


def test_one_users_password_is_no_good_for_another(site, server):
    site.direct(ANN)
    bob = site.direct(BOB)
    assert attempt(bob, challenge_for(bob), "ann").status == 403
    assert bob.register({"To": f"<{ANN}>"}).status == 403


def test_credentials_cannot_be_replayed(site, server):
    ann = site.direct(ANN)
    challenge = challenge_for(ann)
    for count in (1, 3, 2):
        assert attempt(ann, challenge, count=count).status == 200
    for count in (1, 2, 3):
        assert is_stale(attempt(ann, challenge, count=count))
    assert attempt(ann, challenge, count=500).status == 200
    assert is_stale(attempt(ann, challenge, count=4))


def test_without_qop_a_nonce_serves_once(site, server):
    ann = site.direct(ANN)
    challenge = challenge_for(ann)
    assert attempt(ann, challenge, qop=False).status == 200
    assert is_stale(attempt(ann, challenge, qop=False))


def test_a_nonce_expires(site, server):
    ann = site.direct(ANN)
    challenge = challenge_for(ann)
    server.advance(295)
    assert attempt(ann, challenge).status == 200
    server.advance(5)
    assert is_stale(attempt(ann, challenge, count=2))


def test_a_nonce_must_be_ours_and_this_clients(site, server):
    ann, elsewhere = site.direct(ANN), site.direct(ANN, host=site.host(17))
    challenge = challenge_for(ann)
    assert is_stale(attempt(elsewhere, challenge))
    assert is_stale(attempt(ann, 'realm="example.org", nonce="' + "0" * 64 + '"'))
    server.stop()
    server.start()
    assert is_stale(attempt(ann, challenge))


def test_credentials_are_for_one_uri(site, server):
    ann = site.direct(ANN)
    assert attempt(ann, challenge_for(ann), uri="sip:someone@example.org").status == 400


def test_a_new_password_applies_at_once_and_is_not_stored(site, server):
    ann = site.direct(ANN)
    assert server.ctl("passwd", "ann", "pässwörd #2").returncode == 0
    assert ann.register().status == 403
    ann.password = "pässwörd #2"
    assert ann.register().status == 200
    files = b"".join(path.read_bytes() for path in server.folder.iterdir() if path.is_file())
    assert ann.password.encode() not in files and PASSWORD.encode() not in files


def test_an_asserted_identity_counts_only_from_a_trusted_peer(one):
    liar = one.device(ANN, host=one.stranger)
    assert liar.refusal(BOB) == (401, None)
    assert liar.publish([liar.token()]).status == 401
    cat = one.direct(CAT).log_on()
    cat.invite(BOB, headers={"P-Asserted-Identity": f"<{ANN}>"})
    assert one.bob.expect("INVITE")["P-Asserted-Identity"] == f"<{CAT}>"


def test_without_the_registrar_strangers_are_refused(site):
    net = site.deploy(modules=["warnings", "private-call"])
    liar = net.device(ANN, host=net.stranger)
    assert liar.refusal(BOB) == (403, None)
    assert liar.register().status == 403
    assert net.ann.refusal(BOB, headers={"P-Asserted-Identity": None}) == (404, 141)


@pytest.mark.parametrize("uri", [CONTROLLING, TERMINATING, "sip:mcptt-non-controlling@example.org"])
def test_the_identities_between_servers_serve_trusted_peers_only(one, uri):
    cat = one.direct(CAT).log_on()
    elements = {"mcptt-request-uri": BOB, "mcptt-calling-user-id": ANN}
    headers = {"Contact": cat.contact() + ";isfocus"}
    response = cat.ask(cat.invitation(BOB, uri=uri, elements=elements, headers=headers))
    assert response.outcome == (403, None)
    one.bob.expect_nothing()


def test_register_with_a_token_binds_and_its_end_unbinds(one):
    cat = one.direct(CAT)
    assert cat.register().status == 200
    assert cat.refusal(BOB) == (404, 141)
    assert cat.register({"To": f"<{SERVICE}>"}, [cat.token()]).status == 200
    one.advance(500)
    assert cat.register().status == 200
    one.advance(500)
    hang_up(*cat.call(one.bob))
    assert cat.register({"Expires": 0})["Contact"] is None
    assert cat.refusal(BOB) == (404, 141)


def test_a_register_that_meets_the_limit_leaves_nothing(one):
    second = one.direct(ANN)
    one.profile("ann", user_max_simultaneous_authorizations=1)
    assert second.register(parts=[second.token()]).outcome == (486, 164)
    assert one.near.state("SELECT * FROM registration") == []


def test_a_binding_ends_when_its_registration_runs_out(one):
    cat = one.direct(CAT)
    assert cat.register({"Expires": 4294967295})["Contact"].endswith(";expires=3600")
    cat.log_on()
    one.advance(3600)
    assert eventually(lambda: one.near.status()["bindings"] == 2)


def test_contacts_are_listed_and_removed_together(site, server):
    first, second = site.direct(ANN), site.direct(ANN)
    first.register()
    listed = second.register({"Contact": second.contact() + ";expires=60"}).all("Contact")
    assert sorted(map(uri_in, listed)) == sorted(uri_in(each.contact()) for each in (first, second))
    assert len(first.register({"Contact": None}).all("Contact")) == 2
    assert first.register({"Contact": "*"}).status == 400
    assert first.register({"Contact": "<not a uri>"}).status == 400
    assert first.register({"Contact": "*", "Expires": 0}).all("Contact") == []


def test_a_register_that_was_overtaken_changes_nothing(site, server):
    ann = site.direct(ANN)
    assert ann.register({"Call-ID": "same", "CSeq": "8 REGISTER"}).status == 200
    assert ann.register({"Call-ID": "same", "CSeq": "4 REGISTER", "Expires": 0}).status == 500
    assert len(server.state("SELECT * FROM registration")) == 1


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_client_behind_nat_is_reached_over_its_flow(one, transport):
    cat = one.direct(CAT, transport=transport)
    cat.claims = f"{one.host(99)}:5999"
    cat.via = lambda: Peer.via(cat).removesuffix(";rport")
    cat.contact = lambda: "<sip:cat@phone.invalid;ob>"
    assert cat.register().status == 200
    cat.log_on()
    ours, theirs = one.ann.call(cat)
    assert theirs.invite.uri == "sip:cat@phone.invalid;ob"
    hang_up(ours, theirs)
    ours, theirs = cat.call(one.bob)
    hang_up(theirs, ours)


def test_a_new_register_moves_the_binding_to_the_new_flow(one):
    old, new = one.direct(CAT, transport="tcp"), one.direct(CAT, host=one.host(17))
    old.register()
    old.log_on()
    new.client_id = old.client_id
    assert len(new.register().all("Contact")) == 1
    one.ann.call(new)
    old.expect_nothing()


def test_a_silent_connection_stays_open(one):
    cat = one.direct(CAT, transport="tcp").log_on()
    for _ in range(4):
        one.advance(300)
    one.ann.call(cat)


def test_a_peer_whose_connection_is_gone_is_reached_where_it_listens(one):
    with socket.create_server((one.trusted, 0)) as listener:
        core = one.device(CAT, transport="tcp")
        core.claims = "%s:%d" % listener.getsockname()
        assert core.publish([core.token(), settings("manual")]).status == 200
        core.close()
        one.near.status()
        one.ann.invite(CAT)
        listener.settimeout(5)
        connection, source = listener.accept()
        with connection:
            assert source[0] == one.near.host
            assert connection.recv(100).startswith(f"INVITE {CAT} ".encode())


def test_a_dialog_takes_requests_from_a_new_address_only_from_its_owner(one):
    cat = one.direct(CAT).log_on()
    ours, theirs = cat.call(one.bob)
    thief, moved = one.direct(ANN, host=one.host(17)), one.direct(CAT, host=one.host(18))

    ours.peer = thief
    preferred = {"P-Preferred-Identity": f"<{ANN}>"}
    assert thief.ask(thief.authorised(ours.request("BYE", preferred))).status == 403
    ours.peer = moved
    assert moved.ask(moved.authorised(ours.request("UPDATE"))).status == 200
    hang_up(theirs, ours)


@pytest.mark.parametrize("removes_old", [False, True])
def test_a_device_without_an_instance_is_known_by_its_call_id(one, removes_old):
    old, new = (one.direct(CAT, transport="tcp") for _ in range(2))
    old.register({"Contact": old.contact(), "Call-ID": "same"})
    old.log_on()
    contacts = [old.contact() + ";expires=0"] * removes_old + [new.contact()]
    response = new.register({"Contact": contacts, "Call-ID": "same", "CSeq": "9 REGISTER"})
    assert response.all("Contact") == [new.contact() + ";expires=600"]
    one.ann.call(new)


def test_one_register_replaces_a_devices_contact(one):
    cat = one.direct(CAT)
    instance = f';+sip.instance="<{cat.client_id}>"'
    old = f"<sip:cat@{one.host(99)}>{instance}"
    cat.register({"Contact": old, "Call-ID": "same"})
    cat.log_on()
    contacts = [cat.contact() + instance, old + ";expires=0"]
    response = cat.register({"Contact": contacts, "Call-ID": "same", "CSeq": "9 REGISTER"})
    assert response.all("Contact") == [cat.contact() + ";expires=600"]
    one.ann.call(cat)


def test_devices_that_register_through_one_proxy_all_ring(one):
    proxy = one.device(CAT)
    contacts = [f"sip:cat@{one.host(number)}" for number in (21, 22)]
    for proxy.client_id, contact in zip("ab", contacts):
        proxy.register({"Contact": f'<{contact}>;+sip.instance="<{proxy.client_id}>"'})
        proxy.log_on()
    one.ann.invite(CAT)
    assert sorted(proxy.expect("INVITE").uri for _ in contacts) == contacts


@pytest.mark.parametrize("with_token", [True, False])
def test_a_device_that_names_itself_only_in_its_publish_is_one_device(one, with_token):
    cat = one.direct(CAT)
    one.profile("cat", user_max_simultaneous_authorizations=1)
    nameless = [info({"mcptt-access-token": "x"})]
    assert cat.register(parts=nameless).status == 200
    named = cat.token() if with_token else info({"mcptt-client-id": cat.client_id})
    response = cat.publish([named, settings("automatic")])
    assert (response.status, response.body) == (200, b"")
    assert cat.register(parts=nameless).status == 200
    one.ann.invite(CAT)
    assert cat.expect("INVITE")["Answer-Mode"] == "Auto"


def test_a_refresh_after_the_binding_lapsed_makes_the_client_start_afresh(one):
    cat = one.direct(CAT)
    cat.register()
    cat.log_on()
    one.advance(601)
    assert cat.publish(headers={"SIP-If-Match": cat.log_on_response["SIP-ETag"]}).status == 412


def test_a_call_follows_its_device_to_a_new_connection(one):
    old, new = (one.direct(CAT, transport="tcp") for _ in range(2))
    old.register()
    ours, theirs = one.ann.call(old.log_on())
    old.socket.close()
    new.client_id, theirs.peer = old.client_id, new
    new.register()
    hang_up(ours, theirs)


def test_a_peer_that_does_not_ask_for_rport_is_reached_at_its_via(one):
    listener, cat = one.peer(), one.device(CAT)
    headers = {"Event": "poc-settings", "Via": listener.via().removesuffix(";rport")}
    cat.send(cat.request("PUBLISH", SERVICE, headers, [cat.token(), settings("manual")]))
    listener.expect(200)
    one.ann.invite(CAT)
    listener.expect("INVITE")


def test_of_two_asserted_identities_the_one_that_is_a_users_counts(one):
    phone = one.device("tel:+4412345").log_on()
    both = {"P-Asserted-Identity": "<sip:+4412345@example.org;user=phone>, <tel:+4412345>"}
    phone.call(one.bob, headers=both)


@pytest.mark.parametrize("modules", [["registrar"], []])
def test_a_trusted_register_that_is_addressed_to_the_service(site, modules):
    server = site.start(modules=modules)
    cat = site.device(CAT)
    assert cat.register({"To": f"<{SERVICE}>"}, [cat.token()]).status == 200
    assert server.state("SELECT user FROM binding") == [(CAT,)]
