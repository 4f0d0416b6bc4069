"""The site's CA and certificate, and what mcpttctl handset prints."""

import datetime
import ipaddress
import socket
import ssl
import stat
import subprocess

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256

from support.certificates import Authority
from support.client import add_users
from support.server import run
from support.sip import PATIENCE
from support.site import ANN, BOB
from support.web import INITIAL, SERVICE_CONFIG, Web


def certificate(web, name):
    return x509.load_pem_x509_certificate((web.server.folder / name).read_bytes())


def extension(of, kind):
    return of.extensions.get_extension_for_class(kind)


def shown_on(web, port, name):
    context = ssl.create_default_context(cafile=web.authority)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    with socket.create_connection((web.server.host, port), PATIENCE) as plain:
        with context.wrap_socket(plain, server_hostname=name) as secure:
            return x509.load_der_x509_certificate(secure.getpeercert(True))


def test_a_new_site_serves_https_and_tls_and_a_password_alone_logs_on(site):
    web = Web.init(site)
    own = certificate(web, "site.crt")
    for name in ("example.org", web.server.host):
        assert shown_on(web, 8443, name) == shown_on(web, 5061, name) == own
    assert web.curl(f"{web.root}/{INITIAL}")[0] == 200
    ann, bob = site.direct(ANN).log_on(), site.direct(BOB).log_on()
    ann.call(bob)
    assert web.status(SERVICE_CONFIG, web.token("ann")) == 200


def test_the_certificate_meets_apples_rules(site):
    """A name among the alternatives, serverAuth, SHA-2, and 825 days at most."""
    own = certificate(web := Web.init(site, starts=False), "site.crt")
    names = extension(own, x509.SubjectAlternativeName).value
    assert "example.org" in names.get_values_for_type(x509.DNSName)
    assert names.get_values_for_type(x509.IPAddress) == [ipaddress.ip_address(web.server.host)]
    assert x509.OID_SERVER_AUTH in extension(own, x509.ExtendedKeyUsage).value
    assert own.not_valid_after - own.not_valid_before <= datetime.timedelta(825)
    assert own.signature_hash_algorithm.name == "sha256"
    assert not extension(own, x509.BasicConstraints).value.ca


def test_the_authority_vouches_for_the_site_alone_and_its_key_is_its_owners(site):
    web = Web.init(site, starts=False)
    assert extension(certificate(web, "site-ca.crt"), x509.NameConstraints).critical
    modes = {p.name: stat.S_IMODE(p.stat().st_mode) for p in web.server.folder.glob("site*.key")}
    assert modes == {"site-ca.key": 0o600, "site.key": 0o640}

    thief = Authority(site.folder)
    thief.certificate, thief.key = web.authority, web.server.folder / "site-ca.key"

    def is_believed(name):
        command = ["openssl", "verify", "-CAfile", web.authority, thief.issue(name)]
        return subprocess.run(command, capture_output=True).returncode == 0

    assert is_believed("DNS:ptt.example.org") and is_believed(f"IP:{web.server.host}")
    for name in ("DNS:bank.example", "DNS:badexample.org", "IP:192.0.2.1", "IP:::1"):
        assert not is_believed(name), name


def test_one_command_renews_it_and_handsets_keep_their_ca(site):
    web = Web.init(site)
    before, authority = certificate(web, "site.crt"), web.authority.read_bytes()
    assert web.server.ask("renew-certificate", "ptt.example.org")["reloaded"]
    after = certificate(web, "site.crt")
    assert before != after == shown_on(web, 8443, "ptt.example.org")
    assert shown_on(web, 5061, web.server.host) == after
    assert "cannot vouch" in web.server.failure("renew-certificate", "192.0.2.77")
    assert "is no host name" in web.server.failure("renew-certificate", "a,DNS:b")
    assert (certificate(web, "site.crt"), web.authority.read_bytes()) == (after, authority)


@pytest.mark.parametrize("days, warns", [(29, True), (31, False)])
def test_check_and_a_metric_warn_thirty_days_before_it_ends(site, days, warns):
    site.has_metrics = True
    own = Authority(site.folder).issue("DNS:example.org", days=days)
    lines = (f"tls_certificate {own}", f"http_listen https:{site.host(1)}:8443")
    web = Web(site, site.start(*lines, modules=["http"]), "http://")
    result = run("mcpttd", "-c", web.server.config, "--check")
    assert (result.returncode, "renew-certificate" in result.stderr) == (0, warns)
    metrics = web.ask("GET", f"http://{web.server.host}:9464/metrics").text
    assert f"\nmcpttd_certificate_expiring {int(warns)}\n" in metrics


def test_handset_prints_all_that_a_handset_must_be_given(site):
    web = Web.init(site)
    site.add_user(ANN)
    assert "mcpttctl passwd" in web.server.ask("handset", "ann")["password"]
    add_users(site, ANN)
    card = web.server.ask("handset", "ann")
    assert (
        card["ca_sha256"] == certificate(web, "site-ca.crt").fingerprint(SHA256()).hex(":").upper()
    )
    web.authority, web.root, web.issuer = card["ca"], card["url"], card["issuer"]
    token = web.token(card["name"], card["scope"])
    assert web.curl(f"{card['url']}/{SERVICE_CONFIG}", token)[0] == 200
    metadata = web.ask("GET", f"{card['issuer']}/.well-known/openid-configuration").json()
    for name in ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri"):
        assert card[name] == metadata[name]
    assert f"tls:{web.server.host}:5061" in card["sip_servers"].split()
    plain = web.server.ctl("handset", ANN).stdout
    assert [value for value in card.values() if value not in plain] == []
    assert "nobody" in web.server.failure("handset", "nobody")


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("http_listen", "http_url https://example.org:8443\nhttp_listen", ""),
        ("http_listen", "http_url https://other.example\nhttp_listen", "does not name"),
        ("http_listen", "http_url http://example.org\nhttp_listen", "only https"),
        ("module          identity", "", "nowhere to sign in"),
    ],
)
def test_handset_warns_of_what_would_keep_it_out(site, old, new, words):
    server = Web.init(site, starts=False).server
    server.config.write_text(server.config.read_text().replace(old, new))
    site.add_user(ANN)
    warning = server.ask("handset", "ann").get("warning", "")
    assert words in warning and bool(warning) == bool(words)


def test_a_site_without_the_modules_is_told_why_it_has_no_url(site, server):
    site.add_user(ANN)
    card = server.ask("handset", "ann")
    assert "url" not in card and "documents" in card["warning"] and card["realm"] == "example.org"
