"""The module access-token: TS 24.379 7.3, with the token of TS 33.180 annex B."""

import hmac
import json
import time

import pytest

from support.bodies import info, info_of, settings
from support.certificates import Authority
from support.client import Client, add_users
from support.device import hang_up
from support.groups import Group, answer
from support.other_server import OtherServer
from support.server import MODULES, eventually, run
from support.site import ANN, BOB, CAT
from support.standing import Standing
from support.tokens import AUDIENCE, LINES, Signer, claims, encode

WITH_TOKENS = (*MODULES, "access-token")
REFUSED = (403, 101)


def start(site, *keys, more=()):
    server = site.start(*LINES, *(f"token_key {key}" for key in keys), *more, modules=WITH_TOKENS)
    site.controller = server
    for user in (ANN, BOB):
        site.add_user(user)
    return server


@pytest.fixture
def idms(site):
    signer = Signer(site.folder, "idms")
    start(site, signer.public, more=["log_level debug"])
    return signer


def parts(device, token):
    return [
        info({"mcptt-access-token": token, "mcptt-client-id": device.client_id}),
        settings("manual", device.client_id),
    ]


def last_cause_is(server, cause):
    def last_refusal():
        return [line for line in server.log().splitlines() if " refused " in line][-1:]

    return eventually(lambda: any(line.endswith(cause) for line in last_refusal()))


def log_on(device, token):
    return device.publish(parts(device, token)).outcome


@pytest.mark.parametrize(
    "algorithm, named",
    [("RS256", ""), ("RS512", "RS512 "), ("PS256", ""), ("ES256", ""), ("ES384", "")],
)
def test_a_good_token_logs_on(site, algorithm, named):
    signer = Signer(site.folder, "idms", algorithm)
    start(site, f"{named}{signer.public}")
    ann, bob = site.device(ANN), site.direct(BOB)
    assert log_on(ann, signer.sign(claims(ANN))) == (200, None)
    assert bob.register(parts=parts(bob, signer.sign(claims(BOB)))[:1]).status == 200
    hang_up(*bob.call(ann))


def test_each_claim_is_checked(site, idms):
    now, ann = int(time.time()), site.device(ANN)
    bad = {
        "issuer": [{"iss": "https://evil.example"}, {"iss": None}, {"iss": 5}],
        "audience": [
            {"aud": "other"},
            {"aud": None},
            {"aud": ["a", "b"]},
            {"aud": f"x {AUDIENCE}"},
        ],
        "expired": [{"exp": now - 40}, {"exp": None}, {"exp": str(now + 600)}],
        "not-yet-valid": [{"nbf": now + 60}],
        "scope": [
            {"scope": "3gpp:mc:video_service"},
            {"scope": "3gpp:mc:ptt_service2"},
            {"scope": None},
        ],
        "names-no-user": [{"mcptt_id": CAT}, {"mcptt_id": None}, {"mcptt_id": "ann"}],
        "too-long": [{"filler": "x" * 12300}],
    }
    for cause, changes in bad.items():
        for change in changes:
            assert log_on(ann, idms.sign(claims(ANN, **change))) == REFUSED, change
            assert last_cause_is(site.servers[0], f"token-{cause}"), change
    assert ann.refusal(BOB) == (404, 141)
    good = [{"aud": ["x", AUDIENCE]}, {"exp": now - 5}, {"exp": now + 600.5}, {"nbf": now}]
    good += [{"scope": "3gpp:mcptt:ptt_server"}, {"scope": ["openid", "3gpp:mc:ptt_service"]}]
    for change in good + [{"other": {"deep": [1, None, True]}, "name": 'Müller "x"'}]:
        assert log_on(ann, idms.sign(claims(ANN, **change))) == (200, None), change


def test_a_forged_token_is_refused_and_no_token_is_logged(site):
    signer = Signer(site.folder, "idms", "RS256")
    server = start(site, signer.public, more=["log_level debug"])
    ann, good = site.device(ANN), signer.sign(claims(ANN))
    head, payload, signature = good.split(".")
    as_secret = f"{encode({'alg': 'HS256', 'typ': 'JWT'})}.{payload}"
    forged = [
        Signer(site.folder, "other").sign(claims(ANN)),
        signer.sign(claims(ANN), "RS512"),
        signer.sign([1, 2]),
        f"{head}.{encode(claims(BOB))}.{signature}",
        f"{encode({'alg': 'none'})}.{payload}.",
        f"{encode({'alg': 'ES256', 'typ': 'JWT'})}.{payload}.{signature}",
        f"{as_secret}."
        + encode(hmac.digest(signer.public.read_bytes(), as_secret.encode(), "sha256")),
        *(
            f"{head}.{payload}.",
            f"{head}.{payload}",
            "..",
            "none",
            good[:-4],
            f"{encode({})}.{payload}.x",
        ),
    ]
    assert [log_on(ann, token) for token in forged] == [REFUSED] * len(forged)
    assert log_on(ann, good) == (200, None)
    assert payload not in server.log() and signature[:20] not in server.log()


def test_the_forms_that_other_identity_servers_give(site):
    signer = Signer(site.folder, "idms")
    server = site.start(f"token_key {signer.public}", modules=WITH_TOKENS)
    ann = site.device(ANN, transport="tcp")
    longest = signer.sign(claims(ANN, filler="x" * 11950))
    assert 16200 < len(longest) <= 16384
    tokens = [signer.sign(claims(ANN), typ=typ) for typ in ("at+jwt", "application/AT+JWT", None)]
    tokens += [signer.sign(claims(ANN, iss=None, aud=None), kid=None), longest]
    assert [log_on(ann, token) for token in tokens] == [(200, None)] * len(tokens)

    for cause, token in {
        "type": signer.sign(claims(ANN), typ="logout+jwt"),
        "algorithm": f"{encode({'alg': 'HS256'})}.{encode(claims(ANN))}.AAAA",
        "signature": Signer(site.folder, "other").sign(claims(ANN)),
        "malformed": "opaque",
    }.items():
        assert log_on(ann, token) == REFUSED and last_cause_is(server, f"token-{cause}")


@pytest.fixture
def jwks(site):
    """The key set of an identity server elsewhere, which has one key at first."""
    jwks = OtherServer(site)
    jwks.signers = [Signer(site.folder, "first")]
    jwks.serve = lambda _: (200, {}, json.dumps({"keys": [s.jwk() for s in jwks.signers]}))
    start(site, more=[f"token_jwks {jwks.url}/certs/"])
    assert eventually(lambda: jwks.requests) and jwks.requests[0].path == "/certs/"
    return jwks


@pytest.mark.slow_clock
def test_an_unknown_key_is_fetched_at_a_bounded_rate_and_its_request_waits(site, jwks):
    ann, first = site.device(ANN), jwks.signers[0]
    assert log_on(ann, first.sign(claims(ANN))) == (200, None) and len(jwks.requests) == 1
    jwks.signers = [Signer(site.folder, "second", "PS256")]
    assert log_on(ann, jwks.signers[0].sign(claims(ANN))) == (200, None)
    for number in range(10):
        assert log_on(ann, first.sign(claims(ANN), kid=f"guess{number}")) == REFUSED
    assert last_cause_is(site.servers[0], "token-unknown-key") and len(jwks.requests) == 2
    site.advance(10)
    assert log_on(ann, first.sign(claims(ANN))) == REFUSED and len(jwks.requests) == 3


@pytest.mark.parametrize(
    "response, cause", [((500, {}, ""), "refuses"), ((200, {}, "<html>"), "no JWKS")]
)
def test_the_last_good_keys_serve_while_their_server_fails(site, jwks, response, cause):
    ann, signer = site.device(ANN), jwks.signers[0]
    assert log_on(ann, signer.sign(claims(ANN))) == (200, None)
    jwks.serve = lambda _: response
    assert log_on(ann, signer.sign(claims(ANN), kid="next")) == REFUSED
    assert site.logged("warning token-keys-unavailable", cause)
    assert log_on(ann, signer.sign(claims(ANN))) == (200, None)


def test_keys_are_rotated_by_a_reload(site, idms):
    server, ann = site.servers[0], site.device(ANN)
    later = Signer(site.folder, "later")
    assert log_on(ann, later.sign(claims(ANN))) == REFUSED
    server.add(f"token_key {later.public}")
    server.ask("reload")
    assert {log_on(ann, each.sign(claims(ANN))) for each in (idms, later)} == {(200, None)}
    server.config.write_text(server.config.read_text().replace(f"token_key {idms.public}", ""))
    server.ask("reload")
    assert log_on(ann, idms.sign(claims(ANN))) == REFUSED
    server.config.write_text(server.config.read_text().replace("token_key", "#"))
    assert '"token_key" is missing' in server.failure("reload")
    assert log_on(ann, later.sign(claims(ANN))) == (200, None)


def test_a_certificate_serves_as_a_key_and_a_weak_or_private_one_does_not(site):
    def complaint(key):
        server = site.configure(*LINES, f"token_key {key}", modules=WITH_TOKENS)
        return run("mcpttd", "-c", server.config, "--check").stderr

    weak = Signer(site.folder, "weak", "RS256", 1024)
    assert complaint(Authority(site.folder).certificate) == ""
    for key in (weak.public, weak.private, f"HS256 {weak.public}"):
        assert "expected a public key" in (said := complaint(key)) and "Sanitizer" not in said
    assert "No such file" in complaint("missing.pem")


def test_the_token_and_not_the_table_says_who_uses_a_radio(site, idms):
    server = site.servers[0]
    radio, bob = site.device("sip:radio7@example.org", add=False), site.device(BOB)
    assert (
        log_on(radio, idms.sign(claims(ANN))) == log_on(bob, idms.sign(claims(BOB))) == (200, None)
    )
    site.sql("UPDATE user SET name = 'edited'")
    server.advance(3)
    ours, theirs = radio.call(bob)
    assert info_of(theirs.invite)["mcptt-calling-user-id"] == ANN
    hang_up(ours, theirs)
    invite = bob.invite(ANN)
    theirs = radio.accept(radio.expect("INVITE"))
    assert theirs.invite.uri == radio.identity
    hang_up(bob.connect(invite), theirs)

    crew = Group(site, bob)
    site.sql(
        "INSERT INTO member (talkgroup, user, implicit_affiliation) VALUES (?, ?, 1)", crew.id, ANN
    )
    assert log_on(radio, idms.sign(claims(ANN))) == (200, None)
    assert eventually(lambda: ANN in crew.affiliated())
    invite = crew.invite(bob)
    answer(radio)
    hang_up(bob.connect(invite), radio.dialog)
    Standing(radio).call_to(bob)

    site.add_user(CAT)
    assert log_on(radio, idms.sign(claims(CAT))) == (200, None)
    assert {row[0] for row in server.state("SELECT user FROM binding")} == {BOB, CAT}


def test_switching_the_module_on_logs_off_those_without_a_token(one):
    one.near.stop()
    one.near.add("module access-token", *LINES, f"token_key {Signer(one.folder, 'idms').public}")
    one.near.start()
    assert eventually(lambda: not one.near.state("SELECT 1 FROM binding"))


def test_mcptt_client_presents_its_token(site, idms):
    add_users(site, ANN)
    Client(site, site.servers[0], ANN, "--token", idms.sign(claims(ANN))).expect("logged-on")
    assert Client(site, site.servers[0], ANN).expect("log-on-failed")["warning"] == 101
