"""The box's own addresses: what it advertises, which of several it takes, and how it marks."""

import socket

import pytest

from support import floor
from support.bodies import Sdp
from support.device import hang_up
from support.server import run
from support.sip import PATIENCE
from support.site import ANN, BOB

PUBLIC = "203.0.113.7"


def configure(site, *lines):
    """With no `listen` lines but these."""
    server = site.configure()
    kept = [
        line for line in server.config.read_text().splitlines() if not line.startswith("listen")
    ]
    server.config.write_text("\n".join([*kept, *lines, ""]))
    return server


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("port", [5060, 15060])
def test_the_advertised_address_is_all_that_others_see_and_counts_as_ours(site, transport, port):
    advertised = PUBLIC + f":{port}" * (port != 5060)
    server = configure(site, f"listen {transport}:{site.host(1)} advertise {advertised}").start()
    site.sql(
        "INSERT INTO route VALUES ('*', 'terminating', ?, NULL, NULL)",
        f"{transport}:{PUBLIC}:{port}",
    )
    ann, bob = (site.device(user, transport=transport) for user in (ANN, BOB))
    ann.service = f"sip:mcptt@{PUBLIC}"
    ours, theirs = ann.log_on().call(bob.log_on())
    for message in (ours.answer, theirs.invite, hang_up(ours, theirs)):
        assert server.host + ":" not in repr(message) and server.host + "\r" not in repr(message)
    assert f"{PUBLIC}:{port};branch" in theirs.invite["Via"]
    assert f"@{PUBLIC}:{port}" in ours.answer["Contact"] and Sdp(ours.answer).host == PUBLIC


@pytest.mark.parametrize("media", [(1, 129), (2, 130)], ids=["by-default", "nearest"])
def test_each_party_gets_the_media_address_of_its_network(site, media):
    lines = [f"listen udp:{site.host(n)}" for n in (1, 129)]
    lines += [f"media_address {site.host(n)}" for n in media if media != (1, 129)]
    configure(site, *lines).start()
    ann, bob = site.device(ANN), site.device(BOB)
    bob.server = (site.host(129), 5060)
    for caller, callee in ((ann.log_on(), bob.log_on()), (bob, ann)):
        call = caller.call(callee)
        assert (ann.media.server.host, bob.media.server.host) == tuple(map(site.host, media))
        assert ann.media.is_heard_by(bob.media) and bob.media.is_heard_by(ann.media)
        hang_up(*call)


def next_dscp(sock):
    sock.settimeout(PATIENCE)
    return sock.recvmsg(4096, 64, socket.MSG_PEEK)[1][0][2][0] >> 2


@pytest.mark.parametrize(
    "lines, sip, media", [((), 40, 46), (("sip_dscp 24", "media_dscp 0"), 24, 0)]
)
def test_what_we_send_is_marked(site, lines, sip, media):
    one = site.deploy(*lines)
    ann, bob = one.ann, one.bob
    for sock in (bob.socket, bob.media.speech, bob.media.floor):
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    invite = ann.invite(bob, sdp=ann.media.sdp(floor="mc_implicit_request"))
    assert next_dscp(bob.socket) == sip
    bob.accept(bob.expect("INVITE"))
    ann.connect(invite)
    ann.floor.expect(floor.GRANTED)
    ann.media.say()
    assert next_dscp(bob.media.speech) == next_dscp(bob.media.floor) == media


@pytest.mark.parametrize(
    "line, words",
    [
        ("listen udp:127.0.0.1:5070 advertise", "advertise 203.0.113.7"),
        ("listen udp:127.0.0.1:5070 advertize 203.0.113.7", "the word advertise"),
        ("listen udp:127.0.0.1:5070 advertise 0.0.0.0", "one address"),
        ("listen udp:127.0.0.1:5070 advertise 203.0.113", "one address"),
        ("listen udp:127.0.0.1:5070 advertise 2001:db8::1", "one family"),
        ("media_address 127.0.0.1 advertise 203.0.113.7:4000", "media_ports"),
        ("media_dscp 64", "63"),
        ("dns_server ns.example.org", "expected an address"),
        ("sip_core udp:core.test origin", "the word orig"),
    ],
)
def test_a_mistake_is_named(site, line, words):
    result = run("mcpttd", "--check", "-c", site.configure(line).config)
    assert result.returncode == 1 and words in result.stderr
