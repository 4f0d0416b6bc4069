"""Each limit of docs/security.md: at it a request is served, and past it refused with the cause."""

import time

import pytest

from support.bodies import info, resource_list
from support.device import SERVICE, hang_up
from support.groups import Affiliations
from support.server import eventually
from support.site import BOB


def reason(response):
    return response.start.split(" ", 1)[1]


def options(peer, headers=None):
    return peer.ask(peer.request("OPTIONS", SERVICE, headers))


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_the_size_and_number_of_headers(site, transport):
    site.start("max_header_size 2000", "max_headers 20")
    peer = site.peer(transport=transport)
    room = 2000 - len(bytes(peer.request("OPTIONS", SERVICE, {"X": ""})))
    assert options(peer, {"X": "x" * room}).status == 200
    assert reason(options(peer, {"X": "x" * (room + 1)})) == "513 Message Too Large"
    assert options(peer, {"X": ["y"] * 12}).status == 200
    assert reason(options(peer, {"X": ["y"] * 13})) == "400 Too Many Headers"


def test_a_head_that_never_ends_is_refused_before_it_is_closed(site):
    site.start("max_header_size 2000")
    peer = site.peer(site.stranger, transport="tcp")
    peer.send(bytes(peer.request("OPTIONS", SERVICE, {"X": "x" * 3000}))[:2500])
    assert peer.receive().status == 513
    with pytest.raises(ConnectionResetError):
        peer.receive()


def test_parts_depth_and_lists(site):
    site.deploy("max_body_parts 5", "max_xml_depth 8", "max_list_length 3")

    def outcome(parts=0, depth=0, callees=2):
        kind, text = info({"session-type": "private"})
        text = text.replace("<anyExt>", "<anyExt>" + "<a>" * depth + "</a>" * depth)
        body = [site.ann.media.sdp(), (kind, text), resource_list(*[BOB] * callees)]
        return reason(site.ann.final(site.ann.invite(parts=body + [("text/plain", "x")] * parts)))

    assert outcome(2, 5, 3) == "403 Forbidden"  # it has been read, and names more than one callee
    assert outcome(parts=3) == "400 Too Many Body Parts"
    assert outcome(depth=6) == "400 XML Nested Too Deeply"
    assert outcome(callees=4) == "400 Too Many Entries in Resource List"


def is_served(site, host):
    try:
        return options(site.peer(host, transport="tcp")).status == 200
    except ConnectionError:
        return False


def test_connections(site):
    server = site.start("max_connections 4", "max_source_connections 3")
    radios = [site.direct(BOB, transport="tcp").log_on() for _ in range(3)]
    assert not is_served(site, site.stranger)
    assert site.logged("connection-refused", "limit=max_source_connections")
    unknown = site.peer(site.host(17), transport="tcp")
    assert options(unknown).status == 200
    site.direct(BOB, host=site.host(18), transport="tcp").log_on()
    with pytest.raises(ConnectionError):
        options(unknown)
    assert not is_served(site, site.host(19)) and is_served(site, site.trusted)
    assert site.logged("connection-refused", "limit=max_connections")
    for radio in radios:
        radio.close()
    assert eventually(lambda: server.status()["connections"] == 2)
    assert is_served(site, site.stranger)


def test_a_message_that_never_arrives_whole_loses_its_connection(site, server):
    peer = site.peer(site.stranger, transport="tcp")
    assert options(peer).status == 200
    with pytest.raises(ConnectionError):
        for byte in b"OPTIONS":
            peer.send(bytes([byte]))
            server.advance(10)
            peer.receive(0.01)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_the_rate_of_a_source_and_that_of_a_trusted_peer(site, transport):
    server = site.start("max_source_rate 5", "max_peer_rate 50")
    stranger, other, core = (site.peer(site.host(n), transport=transport) for n in (16, 17, 8))
    began = time.monotonic()
    responses = [options(stranger) for _ in range(40)]
    served = [response.status for response in responses].count(200)
    assert 9 <= served <= 11 + 5 * (time.monotonic() - began) and served < 40
    refusal = next(response for response in responses if response.status != 200)
    assert (reason(refusal), refusal["Retry-After"]) == ("503 Too Many Requests", "1")
    assert options(other).status == 200 and {options(core).status for _ in range(60)} == {200}
    server.advance(1)
    assert options(stranger).status == 200
    server.config.write_text(server.config.read_text().replace("rate 50", "rate 1"))
    server.ask("reload")
    assert 503 in {options(core).status for _ in range(10)} and site.logged(
        "too-fast", "max_peer_rate"
    )


@pytest.mark.slow_clock
def test_a_flood_is_not_answered_for_ever_and_does_not_fill_the_log(site):
    server = site.start("max_source_rate 100", "log_level debug")
    peer = site.peer(site.stranger)
    for number in range(3000):
        peer.send(peer.request("FOO", SERVICE) if number % 2 else b"junk")
        if number % 100 == 0:
            server.status()
    assert eventually(lambda: server.status()["sip_dropped"] > 2000)
    assert len(server.log().splitlines()) < 200
    server.advance(5)
    peer.send(b"junk")
    assert site.logged("log-spared")


def test_a_stranger_may_send_many_requests_at_once_on_a_connection(site, server):
    peer = site.peer(site.stranger, transport="tcp")
    requests = [peer.request("OPTIONS", SERVICE, {"X": "x" * 500}) for _ in range(1000)]
    peer.send(b"".join(map(bytes, requests)))
    assert [peer.receive()["Call-ID"] for _ in requests] == [each["Call-ID"] for each in requests]


def test_transactions(site):
    site.deploy("max_transactions 20")
    site.profile("ann", allow_emergency_private_call=1)
    responses = [site.ann.transact("MESSAGE") for _ in range(25)]
    assert [each.status for each in responses] == [403] * 18 + [500] * 7 and responses[-1][
        "Retry-After"
    ]
    assert site.logged("overloaded", "transactions")
    assert site.ann.refusal(BOB) == (500, None)
    hang_up(*site.ann.call(site.bob, elements={"emergency-ind": "true"}))
    site.advance(33)
    assert site.near.status()["transactions"] == 0
    hang_up(*site.ann.call(site.bob))


def test_subscriptions(site):
    site.deploy("max_subscriptions 2")
    watches = [Affiliations(site.ann) for _ in range(3)]
    assert [reason(each.response) for each in watches] == ["200 OK"] * 2 + [
        "500 Too Many Subscriptions"
    ]
    hang_up(*site.bob.call(site.user("cat")))
    site.ann.reply(site.ann.expect("NOTIFY"), 481)
    assert eventually(lambda: site.near.status()["subscriptions"] == 1)
    assert Affiliations(site.bob).response.status == 200
