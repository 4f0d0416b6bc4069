"""The module `identity`: OpenID Connect, with authlib as the client."""

import hashlib
import stat
from urllib.parse import parse_qs, urlsplit

import pytest
from authlib.jose import JsonWebKey, jwt
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata

from support.bodies import info, settings
from support.client import add_users
from support.server import MODULES, WEB, eventually
from support.site import ANN, BOB, PASSWORD
from support.web import CONFIG_SCOPE, HOSTILE, REDIRECT, SERVICE_CONFIG, SERVICE_SCOPE, Changes
from support.web import Form, Web, claims_of, profile_of

MCOP = {"client_id": "mcptt_client", "redirect_uri": "mcptt://organization_mcptt/cb"}


def start(site, *lines, **options):
    web = Web.start(site, *lines, **options)
    add_users(site, ANN)
    return web


@pytest.fixture
def web(site):
    return start(site)


def error_of(response):
    assert response.status_code == 400, response.text
    return response.json()["error"]


def log_on(device, token):
    who = info({"mcptt-access-token": token, "mcptt-client-id": device.client_id})
    return device.publish([who, settings("manual", device.client_id)]).outcome


def test_discovery_the_flow_and_the_tokens_satisfy_authlib(site):
    web = start(site, is_secure=True)
    metadata = web.ask("GET", f"{web.issuer}/.well-known/openid-configuration").json()
    OpenIDProviderMetadata(metadata).validate()
    assert metadata["issuer"] == web.issuer
    client = web.client(scope=f"openid {SERVICE_SCOPE} 3gpp:mc:video_service other")
    tokens = web.sign_in("ann", client=client, nonce="n-1", acr_values="3gpp:acr:password")
    assert (tokens["token_type"], tokens["expires_in"]) == ("Bearer", 3600)
    assert tokens["scope"] == f"openid {SERVICE_SCOPE}"

    published = web.ask("GET", metadata["jwks_uri"]).json()
    assert [set(key) for key in published["keys"]] == [{"kty", "kid", "n", "e", "alg", "use"}]
    keys = JsonWebKey.import_key_set(published)
    options = {"claims_params": {"nonce": "n-1", "client_id": "radio"}}
    who = jwt.decode(tokens["id_token"], keys, CodeIDToken, **options)
    who.validate(leeway=60)
    assert (who["iss"], who["aud"], who["mcptt_id"]) == (web.issuer, "radio", ANN)
    assert "client_id" not in who and who.header["alg"] == "RS256"
    access = jwt.decode(tokens["access_token"], keys)
    assert (access["mcptt_id"], access["client_id"]) == (ANN, "radio")
    assert access["exp"] - access["iat"] == 3600 and access["scope"] == tokens["scope"]

    renewed = client.refresh_token(metadata["token_endpoint"])
    assert jwt.decode(renewed["access_token"], keys)["jti"] != access["jti"]
    for secret in (PASSWORD, tokens["refresh_token"], tokens["access_token"][-30:]):
        assert secret not in web.server.log()


def test_the_form_suits_clients_that_fill_it_in_blind_and_names_stay_text(web):
    client = web.client()
    page = web.form_for(client, state=HOSTILE)
    form = Form(page.text)
    assert page.headers["Content-Type"].startswith("text/html")
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert [each["method"] for each in form.all("form")] == ["post"]
    assert form.all("input", type="text", name="username", id="j_username")
    assert form.all("input", type="password", name="password", id="j_password")
    assert form.all("button", name="submit") and form.all("meta", name="viewport")
    assert not form.all("select") + form.all("textarea") + form.all("b")
    assert "./" not in form.all("form")[0]["action"]

    again = web.post(page, HOSTILE, "wrong")
    assert again.status_code == 403 and "wrong" in again.text and not Form(again.text).all("b")
    assert Form(again.text).all("input", type="text", value=HOSTILE)
    location = web.post(again, "ann").headers["Location"]
    assert location.startswith(f"{REDIRECT}?code=")
    assert parse_qs(urlsplit(location).query)["state"] == [HOSTILE]


def test_a_user_is_known_by_each_name_and_by_a_password_of_any_release(site, web):
    site.sql("INSERT INTO user (id, sip_uri) VALUES (?, 'sip:radio7@example.org')", BOB)
    assert web.server.ctl("passwd", BOB, "pä ss+%&=").returncode == 0
    for name in ("bob", " Bob ", "bob@example.org", BOB, "radio7"):
        who = claims_of(web.sign_in(name, "pä ss+%&=")["id_token"])
        assert (who["mcptt_id"], who["sip_uri"]) == (BOB, "sip:radio7@example.org")
    site.sql("UPDATE password SET sha256 = NULL")
    assert web.token("ann")
    site.sql("UPDATE password SET md5 = NULL")
    assert web.post(web.form_for(web.client()), "ann").status_code == 403


def test_it_redirects_only_to_a_listed_uri(site):
    web = start(site, "oidc_client app com.example.app:/back?x=1")

    def is_served(client_id="radio", redirect_uri=REDIRECT):
        page = web.form_for(web.client(client_id, redirect_uri))
        assert "Location" not in page.headers and page.status_code in (200, 400)
        return page.status_code == 200

    assert is_served(**MCOP) and is_served("app", "com.example.app:/back?x=1")
    for uri in ("http://127.0.0.1/", "http://[::1]:1234/a?b", "http://localhost:80"):
        assert is_served(redirect_uri=uri), uri
    for uri in (
        *("https://evil.example/", "http://127.0.0.1.evil.example/", "http://127.0.0.1@evil/"),
        *("http://127.0.0.1:80@evil/", "http://evil\\@127.0.0.1/", "http://127.0.0.1\\.evil/"),
        *("http://127.0.0.1/#x", "http://127.0.0.1/\r\nX: y", "javascript:1", None),
        *(MCOP["redirect_uri"], "com.example.app:/back?x=1"),
    ):
        assert not is_served(redirect_uri=uri), uri
    assert not is_served("app", "com.example.app:/back") and site.logged("no-oidc_client-line")

    page = web.form_for(web.client("app", "com.example.app:/back?x=1"))
    assert web.post(page, "ann").headers["Location"].startswith("com.example.app:/back?x=1&code=")
    forged = Form(page.text).filled("ann", PASSWORD) | {"redirect_uri": "https://evil.example/"}
    assert web.ask("POST", "/idms/authorize", data=forged).status_code == 400

    web.server.add("oidc_default_clients no")
    web.server.ask("reload")
    assert not is_served(**MCOP) and not is_served()


@pytest.mark.parametrize(
    "change, error",
    [
        ({"code_challenge": None}, "invalid_request"),
        ({"code_challenge_method": "plain"}, "invalid_request"),
        ({"code_challenge": "short"}, "invalid_request"),
        ({"response_type": "token"}, "unsupported_response_type"),
        ({"scope": "email"}, "invalid_scope"),
        ({"request": "e30.e30."}, "request_not_supported"),
        ({"request_uri": "urn:x"}, "request_uri_not_supported"),
        ({"prompt": "none"}, "login_required"),
    ],
)
def test_a_bad_request_goes_back_to_the_client(site, change, error):
    web = Web.start(site)
    fields = {**MCOP, "response_type": "code", "scope": "openid", "state": "s"}
    fields |= {"code_challenge": "A" * 43, "code_challenge_method": "S256"}
    assert web.ask("GET", "/idms/authorize", params=fields).status_code == 200
    back = web.ask("GET", "/idms/authorize", params=fields | change).headers["Location"]
    query = parse_qs(urlsplit(back).query)
    assert (query["error"], query["state"], "code" in query) == ([error], ["s"], False)


@pytest.mark.slow_clock
def test_a_code_serves_once_for_a_minute_and_only_its_own_client(site, web):
    client = web.client()
    right = {"grant_type": "authorization_code", "redirect_uri": REDIRECT}
    right["code_verifier"] = client.verifier
    for change in (
        *({"code_verifier": each} for each in ("x" * 64, None, client.verifier[:-1])),
        *({"redirect_uri": each} for each in (REDIRECT + "x", None)),
        {"client_id": "other"},
    ):
        code = web.code(client, "ann")
        assert error_of(web.grant(code=code, **right | change)) == "invalid_grant", change
        assert error_of(web.grant(code=code, **right)) == "invalid_grant"

    code, late = web.code(client, "ann"), web.code(client, "ann")
    site.advance(55)
    granted = web.grant(code=code, **right)
    assert (granted.status_code, granted.headers["Cache-Control"]) == (200, "no-store")
    assert error_of(web.grant(code=code, **right)) == "invalid_grant"
    site.advance(5)
    assert error_of(web.grant(code=late, **right)) == "invalid_grant"
    assert error_of(web.grant(grant_type="password")) == "unsupported_grant_type"
    assert error_of(web.grant(code=["a", "b"], **right)) == "invalid_request"
    assert web.ask("GET", "/idms/token").status_code == 405


@pytest.mark.slow_clock
def test_guesses_are_slowed_by_where_they_come_from(site, web):
    page = web.form_for(web.client())
    assert [web.post(page, "ann", "guess").status_code for _ in range(5)] == [403] * 5
    for name in ("ann", "ANN", ANN):
        barred = web.post(page, name)
        assert barred.status_code == 429 and 25 <= int(barred.headers["Retry-After"]) <= 30
    assert web.post(page, "ann", headers={"X-Forwarded-For": "192.0.2.9"}).status_code == 429
    assert web.post(page, "ann", host=site.host(17)).status_code == 302
    behind = {"X-Forwarded-For": f"192.0.2.9, {site.stranger}"}
    assert web.post(page, "ann", host=site.trusted, headers=behind).status_code == 429
    site.advance(30)
    assert web.post(page, "ann").status_code == 302

    many = [web.post(page, f"user{n}", host=site.host(18)).status_code for n in range(102)]
    assert many[:100] == [403] * 100 and many[-1] == 429


def test_a_refresh_token_outlives_a_restart_and_only_its_hash_is_kept(site, web):
    tokens = web.sign_in("ann")
    web.server.kill()
    web.server.start()
    assert web.status(SERVICE_CONFIG, tokens["access_token"]) == 200
    assert web.status(SERVICE_CONFIG, web.refresh(tokens).json()["access_token"]) == 200
    stored = hashlib.sha256(tokens["refresh_token"].encode()).hexdigest()
    assert web.server.state("SELECT hash FROM refresh_token") == [(stored,)]
    for path in web.server.folder.glob("state.db*"):
        assert tokens["refresh_token"].encode() not in path.read_bytes()

    narrow = web.refresh(tokens, scope=SERVICE_SCOPE).json()
    assert (
        narrow["scope"] == SERVICE_SCOPE
        and web.status(SERVICE_CONFIG, narrow["access_token"]) == 403
    )
    wider = web.refresh(tokens, scope="3gpp:mc:ptt_key_management_service")
    assert error_of(wider) == "invalid_scope"
    assert error_of(web.refresh(tokens, client_id="other")) == "invalid_grant"
    site.advance(29 * 86400)
    assert web.status(SERVICE_CONFIG, tokens["access_token"]) == 401
    assert web.refresh(tokens, scope=CONFIG_SCOPE).status_code == 200
    site.advance(31 * 86400)
    assert error_of(web.refresh(tokens)) == "invalid_grant"


@pytest.mark.parametrize("how", ["block", "disabled", "deleted", "password"])
def test_what_ends_a_users_tokens_for_every_service(site, how):
    web = start(site, more=["access-token"])
    add_users(site, BOB)
    tokens, others = web.sign_in("ann"), web.sign_in("bob")
    ann = site.device(ANN)
    assert log_on(ann, tokens["access_token"]) == (200, None)
    changes = Changes(ann, profile_of(ANN), token=tokens["access_token"])
    assert changes.next()

    def have_ended():
        assert web.status(SERVICE_CONFIG, tokens["access_token"]) == 401
        assert error_of(web.refresh(tokens)) == "invalid_grant"
        assert log_on(ann, tokens["access_token"]) == (403, 101)
        return True

    if how == "block":
        web.server.ask("block", ANN)
    elif how == "password":
        web.server.ask("passwd", ANN, "another")
    else:
        edit = "DELETE FROM user" if how == "deleted" else "UPDATE user SET disabled = 1"
        site.sql(f"{edit} WHERE id = ?", ANN)
    assert have_ended() and changes.take()["Subscription-State"] == "terminated;reason=rejected"
    for table in ("binding", "refresh_token"):
        assert eventually(
            lambda: not web.server.state(f"SELECT 1 FROM {table} WHERE user = ?", ANN)
        )
    assert web.post(web.form_for(web.client()), "ann").status_code == 403
    assert (
        web.refresh(others).status_code == web.status(SERVICE_CONFIG, others["access_token"]) == 200
    )

    if how != "password":
        site.sql("UPDATE user SET disabled = 0")
        add_users(site, ANN)
        assert have_ended()
    fresh = web.sign_in("ann", "another" if how == "password" else PASSWORD)
    assert log_on(ann, fresh["access_token"]) == (200, None)


def test_only_another_password_ends_tokens_and_the_first_does_not_bring_them_back(web):
    tokens = web.sign_in("ann")
    web.server.ask("passwd", ANN, PASSWORD)
    assert (
        web.status(SERVICE_CONFIG, tokens["access_token"]) == web.refresh(tokens).status_code == 200
    )
    web.server.ask("passwd", ANN, "another"), web.server.ask("passwd", ANN, PASSWORD)
    assert web.status(SERVICE_CONFIG, tokens["access_token"]) == 401
    assert error_of(web.refresh(tokens)) == "invalid_grant"


def test_a_password_that_sip_no_longer_takes_does_not_sign_in(web):
    web.server.ask("rename", "ann", "anne")
    assert web.post(web.form_for(web.client()), "anne").status_code == 403
    web.server.ask("passwd", "anne", PASSWORD)
    assert web.token("anne")


def test_access_token_needs_no_keys_and_takes_no_id_token(site):
    web = start(site, more=["access-token"])
    tokens, ann = web.sign_in("ann"), site.device(ANN)
    assert log_on(ann, tokens["id_token"]) == (403, 101) and site.logged("is-no-access-token")
    assert web.status(SERVICE_CONFIG, tokens["id_token"]) == 401
    assert log_on(ann, web.token("ann", CONFIG_SCOPE)) == (403, 101) and site.logged("token-scope")
    assert log_on(ann, web.token("ann", "3gpp:mcptt:ptt_server")) == (200, None)


def test_the_key_is_made_once_is_closed_is_in_the_backup_and_can_be_rotated(site):
    host = site.host(1)
    server = site.configure(f"http_listen http:{host}:8443", modules=(*MODULES, *WEB)).start()
    web = Web(site, server, f"http://{host}:8443")
    add_users(site, ANN)

    def key_ids():
        return [key["kid"] for key in web.ask("GET", "/idms/jwks").json()["keys"]]

    (first,), tokens = key_ids(), web.sign_in("ann")
    server.ask("backup", site.folder / "copy")
    holders = [
        p for p in site.folder.glob("*/*") if p.is_file() and b"PRIVATE KEY" in p.read_bytes()
    ]
    assert {path.parent.name for path in holders} == {"server1", "copy"}
    assert not [path for path in holders if path.stat().st_mode & stat.S_IRWXO]

    second = server.ask("rotate-key")["signing_key"]
    assert key_ids() == [second, first] and claims_of(web.token("ann"), 0)["kid"] == second
    server.stop()
    server.start()
    assert (
        key_ids() == [second, first] and web.status(SERVICE_CONFIG, tokens["access_token"]) == 200
    )
    third = server.ask("rotate-key", "now")["signing_key"]
    assert key_ids() == [third] and web.status(SERVICE_CONFIG, tokens["access_token"]) == 401
    assert web.status(SERVICE_CONFIG, web.refresh(tokens).json()["access_token"]) == 200

    server.stop()
    server.ask("restore", site.folder / "copy")
    server.start()
    assert key_ids() == [first] and web.status(SERVICE_CONFIG, tokens["access_token"]) == 200
