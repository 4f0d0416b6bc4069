"""SIP over TLS, against Python's ssl module and the openssl program."""

import socket
import ssl
import subprocess

import pytest

from support.bodies import info_of
from support.certificates import Authority, start_with_tls
from support.client import Client, add_users, speak_and_listen
from support.device import CONTROLLING, SERVICE, Device, hang_up
from support.groups import answer, crew_of
from support.server import eventually, run
from support.sip import Peer
from support.site import ANN, BOB, PASSWORD

REFUSED = (ssl.SSLError, ConnectionError)


@pytest.fixture
def ca(site):
    return Authority(site.folder)


def radio(site, server, identity, context):
    add_users(site, identity)
    return site.keep(Device(site.stranger, server.secure, identity, PASSWORD, tls=context))


def is_trusted(site, server, context, host=None):
    """Only a trusted peer may ask the controlling function anything."""
    peer = site.keep(Peer(host or site.stranger, server.secure, tls=context))
    response = peer.ask(peer.request("MESSAGE", CONTROLLING))
    return response.outcome != (403, None)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_call_between_two_clients(site, ca, version):
    server = start_with_tls(site, ca)
    context = ca.client()
    context.minimum_version = context.maximum_version = version
    ann, bob = (radio(site, server, each, context).log_on() for each in (ANN, BOB))
    ours, theirs = ann.call(bob)
    assert theirs.invite["Via"].startswith("SIP/2.0/TLS") and ";transport=tls" in ours.target
    assert ann.media.is_heard_by(bob.media)
    hang_up(ours, theirs)
    large = ann.request("OPTIONS", SERVICE, parts=[("text/plain", "x" * 60000)])
    assert ann.ask(large).status == 200


@pytest.mark.parametrize("flag, works", [("-tls1", False), ("-tls1_1", False), ("-tls1_2", True)])
def test_nothing_older_than_1_2(site, ca, flag, works):
    server = start_with_tls(site, ca)
    command = ["openssl", "s_client", "-connect", "%s:%d" % server.secure, flag]
    command += ["-cipher", "DEFAULT:@SECLEVEL=0", "-CAfile", ca.certificate, "-verify_return_error"]
    result = subprocess.run(command, input=b"", capture_output=True, timeout=20)
    assert (result.returncode == 0) == works
    assert works or site.logged("tls-failed", "unsupported protocol")


def test_a_partner_is_trusted_by_its_certificate_and_by_nothing_less(site, ca):
    lines = "tls_peer north.example", f"tls_peer south.example {site.host(20)}"
    server = start_with_tls(site, ca, *lines)
    below = Authority(site.folder, "below", parent=ca)
    cases = [
        (ca.issue("DNS:north.example"), None, True),
        (ca.issue("DNS:other.example", "DNS:NORTH.example"), None, True),
        (ca.issue("URI:sip:north.example"), None, True),
        (ca.issue(file="plain", subject="north.example"), None, True),
        (below.issue("DNS:north.example"), None, True),
        (ca.issue("DNS:south.example"), site.host(20), True),
        (ca.issue("DNS:south.example"), None, False),
        (None, site.host(20), False),
        (ca.issue("DNS:radio.example", subject="north.example"), None, False),
        (ca.issue("DNS:*.example"), None, False),
        (ca.issue("URI:sip:ann@north.example"), None, False),
        (ca.issue("DNS:north.example.evil"), None, False),
    ]
    for certificate, host, trusted in cases:
        assert is_trusted(site, server, ca.client(certificate), host) == trusted, certificate
    plain = site.peer(site.host(20), transport="tcp")
    assert plain.ask(plain.request("MESSAGE", CONTROLLING)).outcome == (403, None)


def test_a_bad_chain_gets_no_connection(site, ca):
    server = start_with_tls(site, ca, "tls_peer north.example")
    foreign = Authority(site.folder, "foreign").issue("DNS:north.example")
    for certificate, cause in (
        (foreign, "issuer"),
        (ca.issue("DNS:north.example", days=-1), "expired"),
    ):
        with pytest.raises(REFUSED):
            is_trusted(site, server, ca.client(certificate))
        assert site.logged("tls-failed", cause)


def test_a_certificate_can_be_required_of_clients_too(site, ca):
    server = start_with_tls(site, ca, "tls_require_certificate yes")
    with pytest.raises(REFUSED):
        radio(site, server, ANN, ca.client()).log_on()
    radio(site, server, ANN, ca.client(ca.issue("DNS:radio.example"))).log_on()


def two_sites(site, ca, south_certificate=None):
    certificates = ca.issue("DNS:north.example"), south_certificate or ca.issue("DNS:south.example")
    lines = f"tls_peer north.example {site.host(1)}", f"tls_peer south.example {site.host(2)}"
    north, south = (start_with_tls(site, ca, *lines, certificate=each) for each in certificates)
    for identity, role, server in (
        (BOB, "terminating", south),
        (ANN, "terminating", north),
        ("*", "controlling", north),
    ):
        hop = "tls:%s:%d" % server.secure
        site.sql("INSERT INTO route (identity, role, server) VALUES (?, ?, ?)", identity, role, hop)
    site.controller = north
    site.ann, site.bob = site.device(ANN, north).log_on(), site.device(BOB, south).log_on()


def test_calls_between_two_servers_that_know_each_other_by_certificate(site, ca):
    two_sites(site, ca)
    crew, ann, bob = crew_of(site)
    for caller, callee in ((ann, bob), (bob, ann)):
        ours, theirs = caller.call(callee)
        assert info_of(theirs.invite)["mcptt-calling-user-id"] == caller.identity
        assert caller.media.is_heard_by(callee.media)
        hang_up(theirs, ours)
    invite = crew.invite(bob)
    answer(ann)
    bob.connect(invite)


@pytest.mark.parametrize(
    "fault, cause", [("name", "another name"), ("partner", "another name"), ("chain", "issuer")]
)
def test_we_verify_whom_we_call(site, ca, fault, cause):
    issuer = Authority(site.folder, "foreign") if fault == "chain" else ca
    name = {"name": "impostor", "partner": "north"}.get(fault, "south")
    two_sites(site, ca, issuer.issue(f"DNS:{name}.example", file="theirs"))
    assert site.ann.refusal(BOB) == (480, None)
    assert site.logged("tls-failed", cause) and "INVITE" not in site.servers[1].log()
    site.bob.expect_nothing()
    site.assert_idle()


def test_we_send_the_name_that_we_expect_and_our_certificate(site, ca):
    start_with_tls(site, ca, f"tls_peer south.example {site.host(20)}")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=ca.certificate)
    context.load_cert_chain(ca.issue("DNS:south.example"))
    context.verify_mode = ssl.CERT_REQUIRED
    seen = []
    context.sni_callback = lambda _, name, __: seen.append(name)
    site.sql("INSERT INTO route (identity, server) VALUES (?, ?)", BOB, f"tls:{site.host(20)}:5061")
    with socket.create_server((site.host(20), 5061)) as listener:
        listener.settimeout(5)
        site.device(ANN).log_on().invite(BOB)
        with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
            assert connection.recv(7) == b"INVITE " and seen == ["south.example"]
            assert connection.getpeercert()["subjectAltName"] == (("DNS", "example.org"),)


def test_certificates_and_partners_change_without_a_restart(site, ca):
    own = ca.issue("DNS:example.org", file="own")
    server = start_with_tls(site, ca, "tls_peer north.example", certificate=own)
    ann, bob = (radio(site, server, each, ca.client()).log_on() for each in (ANN, BOB))
    ours, theirs = ann.call(bob)
    partner = site.keep(
        Peer(site.stranger, server.secure, tls=ca.client(ca.issue("DNS:north.example")))
    )
    assert partner.ask(partner.request("MESSAGE", CONTROLLING)).outcome == (403, 100)

    own.write_text(own.read_text()[:-200])
    assert "own.pem" in server.failure("reload")
    site.keep(Peer(site.stranger, server.secure, tls=ca.client()))

    later = Authority(site.folder, "later")
    later.issue("DNS:example.org", file="own")
    server.config.write_text(server.config.read_text().replace("tls_peer", "#"))
    assert server.ask("reload")["needs_restart"] == []
    site.keep(Peer(site.stranger, server.secure, tls=later.client()))
    with pytest.raises(ssl.SSLCertVerificationError):
        Peer(site.stranger, server.secure, tls=ca.client())
    assert partner.ask(partner.request("MESSAGE", CONTROLLING)).outcome == (403, None)
    hang_up(ours, theirs)


def test_bad_files_are_named_with_the_cause(site, ca):
    own, other = ca.issue("DNS:example.org"), ca.issue("DNS:other.example")
    server = start_with_tls(site, ca, certificate=own, start=False)
    usual = server.config.read_text()

    def complaint(text):
        server.config.write_text(text)
        return run("mcpttd", "-c", server.config, "--check").stderr

    assert "not the key of the certificate" in complaint(f"{usual}tls_key {other}\n")
    assert "no private key" in complaint(f"{usual}tls_key {ca.certificate}\n")
    assert "not in PEM form" in complaint(f"{usual}tls_key {server.config}\n")
    assert "needs the key tls_certificate" in complaint(usual.replace("tls_certificate", "#"))
    assert "need the key tls_ca" in complaint(usual.replace("tls_ca", "tls_peer a.example #"))
    assert "tls_peer: bad value" in complaint(f"{usual}tls_peer a.example nowhere\n")
    for encoding in ("utf-8-sig", "utf-16"):
        own.write_text(other.read_text(), encoding, newline="\r\n")
        assert complaint(usual) == ""
    own.chmod(0o644)
    assert "anyone may read this key" in complaint(usual)


def test_mcptt_client_verifies_the_server(site, ca):
    server = start_with_tls(site, ca, "tls_require_certificate yes")
    server.address = server.secure
    flags = ["--tls-ca", ca.certificate, "--tls-certificate", ca.issue("DNS:radio.example")]
    speak_and_listen(site, server, *flags, transport="tls", listener_flags=flags)
    for more, cause in (
        (["--tls-name", "other.example"], "another name"),
        (["--tls-ca", Authority(site.folder, "x").certificate], "certificate"),
    ):
        client = Client(site, server, ANN, *flags, *more, transport="tls")
        client.expect("log-on-failed")
        assert client.process.wait(10) == 3 and cause in client.process.stderr.read().decode()


def test_a_handshake_that_is_never_finished_is_ended(site, ca):
    server = start_with_tls(site, ca)
    with socket.create_connection(server.secure, 5, (site.stranger, 0)) as half:
        half.sendall(b"\x16\x03\x01\x01\x00\x01")
        assert eventually(lambda: server.status()["connections"] == 1)
        for _ in range(5):
            server.advance(10)
        assert half.recv(10) == b""
    assert server.status()["connections"] == 0


def test_nothing_for_a_partner_goes_to_one_who_connects_from_its_port(site, ca):
    server = start_with_tls(site, ca, f"tls_peer south.example {site.host(20)}")
    site.sql("INSERT INTO route (identity, server) VALUES (?, ?)", BOB, f"tls:{site.host(20)}:5071")
    impostor = site.keep(Peer(site.host(20), server.secure, port=5071, tls=ca.client()))
    assert impostor.ask(impostor.request("OPTIONS", SERVICE)).status == 200
    assert site.device(ANN).log_on().refusal(BOB) == (480, None)
    with pytest.raises(REFUSED):
        impostor.receive()


def test_a_dialog_that_began_on_tls_stays_on_it(site, ca):
    server = start_with_tls(site, ca, "tls_peer core.example")
    site.add_user(ANN)
    context = ca.client(ca.issue("DNS:core.example"))
    ann = site.keep(Device(site.stranger, server.secure, ANN, tls=context)).log_on()
    bob, in_the_clear = site.user("bob"), site.peer(site.host(20))
    ours, theirs = ann.call(bob, headers={"Record-Route": f"<sip:{in_the_clear.claims};lr>"})
    hang_up(theirs, ours)
    in_the_clear.expect_nothing()
