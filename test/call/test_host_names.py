"""RFC 3263, against dnsmasq."""

import pytest

from support.certificates import Authority, start_with_tls
from support.device import hang_up
from support.dns import Dns
from support.media import udp_socket
from support.server import eventually
from support.site import ANN, BOB, CAT


def host(name, address):
    return f"host-record={name},{address}"


def service(name, target, port, priority=0, weight=0):
    return f"srv-host={name},{target},{port},{priority},{weight}"


def behind_core(site, dns, hop="udp:core.test"):
    server = site.start(dns.line, f"sip_core {hop}")
    site.near = server
    site.device(BOB).log_on()
    return site.device(ANN).log_on()


def node(site, number, port=5060):
    return site.device(BOB, host=site.host(number), port=port)


def is_refused_by(ann, core, status=486):
    invite = ann.invite(BOB)
    core.reply(core.expect("INVITE"), status)
    core.expect("ACK")
    return ann.final(invite).status == status


@pytest.mark.parametrize("hop, port", [("udp:core.test", 5060), ("udp:CORE.test.:5080", 5080)])
def test_an_address_record_serves_for_its_time(site, hop, port):
    dns = Dns(site, host("core.test", site.host(9)))
    ann, first, second = behind_core(site, dns, hop), node(site, 9, port), node(site, 10, port)
    assert is_refused_by(ann, first)
    asked = dns.queries("core.test")
    assert any("SRV" in line for line in asked) == (port == 5060)
    dns.serve(host("core.test", site.host(10)))
    assert is_refused_by(ann, first) and dns.queries("core.test") == asked
    site.advance(31)
    assert is_refused_by(ann, second)

    dns.stop()
    site.advance(31)
    assert is_refused_by(ann, second) and site.logged("unresolved", "name=core.test")


@pytest.mark.parametrize("failure", ["silence", "503"])
@pytest.mark.slow_clock
def test_srv_records_go_by_priority_and_the_next_follows_a_failure(site, failure):
    records = [host("a.test", site.host(9)), host("b.test", site.host(10))]
    records += [
        service("_sip._udp.core.test", "b.test", 5082, 20),
        service("_sip._udp.core.test", "a.test", 5081, 10),
    ]
    ann = behind_core(site, Dns(site, *records, ttl=600))
    first, second = node(site, 9, 5081), node(site, 10, 5082)
    ours = ann.invite(BOB)
    tried = first.expect("INVITE")
    if failure == "503":
        first.reply(tried, 503)
        first.expect("ACK")
    else:
        site.advance(2)
    theirs = second.accept(second.expect("INVITE"))
    assert theirs.invite["Via"] != tried["Via"]
    hang_up(ann.connect(ours), theirs)

    assert is_refused_by(ann, second)
    site.advance(61)
    assert is_refused_by(ann, first)


def test_equal_records_share_the_load_by_weight(site):
    records = [
        service("_sip._udp.core.test", "a.test", port, 0, weight)
        for port, weight in ((5081, 0), (5082, 9))
    ]
    ann = behind_core(site, Dns(site, host("a.test", site.host(9)), *records))
    heavy = node(site, 9, 5082)
    assert all(is_refused_by(ann, heavy) for _ in range(6))


def test_a_name_gives_no_trust(site):
    ann = behind_core(site, Dns(site, host("core.test", site.stranger)))
    stranger = node(site, 16)
    assert ann.refusal(BOB) == (480, None) and site.logged("unreachable", "of a trusted peer")
    assert stranger.publish([stranger.token()]).status == 401


def test_a_name_that_is_not_found_fails_the_call_and_nothing_waits_for_dns(site):
    dns = Dns(site)
    ann = behind_core(site, dns)
    assert ann.refusal(BOB) == (480, None) and site.logged("name=core.test", "no-such-name")
    dns.stop()
    silent = site.keep(udp_socket(dns.address[0], dns.address[1]))
    site.advance(6)
    invite = ann.invite(BOB)
    assert silent.recv(512) and ann.ask(ann.request("OPTIONS", ann.service)).status == 200
    assert ann.ask(ann.companion(invite, "CANCEL")).status == 200
    assert ann.final(invite).status == 487
    site.assert_idle()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_servers_share_one_table_of_names(site, transport):
    dns = Dns(site, host("near.test", site.host(1)), host("far.test", site.host(2)))
    net = site.deploy(dns.line, servers=2)
    site.sql(
        "UPDATE route SET server = ? || iif(identity = ?, ':near.test', ':far.test')",
        transport,
        ANN,
    )
    ours, theirs = net.ann.call(net.bob)
    assert net.ann.media.is_heard_by(net.bob.media)
    hang_up(theirs, ours)
    hang_up(*net.bob.call(net.ann))

    def states():
        return {row["server"][4:]: row["state"] for row in net.near.ask("partners")}

    assert eventually(lambda: states() == {"far.test": "answered", "near.test": "this-server"})


def test_a_partner_by_its_ipv6_address(site):
    dns = Dns(site, host("far.test", "::1"))
    port = 20000 + int(site.prefix.split(".")[1]) * 32 + int(site.prefix.split(".")[2]) % 32
    one = site.deploy(dns.line, f"listen udp:[::1]:{port - 10000}")
    far = site.peer("::1")
    site.sql(
        "INSERT INTO route (identity, server) VALUES (?, ?)", CAT, f"udp:far.test:{far.address[1]}"
    )
    one.ann.invite(CAT)
    assert b"c=IN IP6 ::1" in far.expect("INVITE").body


@pytest.mark.parametrize("dialled, status", [("south.test", 200), ("north.test", 480)])
def test_by_tls_the_certificate_must_be_for_the_name(site, dialled, status):
    authority = Authority(site.folder)
    dns = Dns(site, host("south.test", site.host(2)), host("north.test", site.host(2)))
    peers = "tls_peer north.test", "tls_peer south.test"
    near, far = (
        start_with_tls(
            site, authority, dns.line, *peers, certificate=authority.issue(f"DNS:{name}")
        )
        for name in ("north.test", "south.test")
    )
    ann, bob = site.device(ANN, near).log_on(), site.device(BOB, far).log_on()
    near.sql("INSERT INTO route (identity, server) VALUES (?, ?)", BOB, f"tls:{dialled}")
    invite = ann.invite(BOB)
    if status == 200:
        bob.accept(bob.expect("INVITE"))
    assert ann.final(invite).status == status


@pytest.mark.parametrize("name", ["edge.test", "nowhere.test", "edge.invalid"])
@pytest.mark.slow_clock
def test_a_name_in_record_route_is_followed_if_it_can_be(site, name):
    dns = Dns(site, host("a.test", site.host(9)), service("_sip._udp.edge.test", "a.test", 5081))
    one = site.deploy(dns.line)
    edge = node(site, 9, 5081)
    _, theirs = one.ann.call(one.bob, headers={"Record-Route": f"<sip:{name};lr>"})
    assert name.endswith("invalid") or eventually(lambda: dns.queries(name))
    assert theirs.ask("BYE").status == 200
    assert (edge if name == "edge.test" else one.ann).expect("BYE")["Route"] == f"<sip:{name};lr>"
    assert not dns.queries(".invalid")


@pytest.mark.slow_clock
def test_a_name_in_a_trusted_peers_sdp(site):
    one = site.deploy(
        Dns(site, host("media.test", site.trusted), host("moved.test", site.host(9))).line
    )
    ann, bob = one.ann, one.bob
    ours, _ = ann.call(
        bob, sdp=ann.media.sdp(host="media.test"), answer={"sdp": bob.media.sdp(host="media.test")}
    )
    assert ann.media.is_heard_by(bob.media) and bob.media.is_heard_by(ann.media)
    moved = node(site, 9).media
    assert ours.ask("INVITE", parts=[moved.sdp(host="moved.test")]).status == 200
    assert bob.media.is_heard_by(moved)
    assert ours.ask("INVITE", parts=[moved.sdp(host="nowhere.test")]).status == 488
    assert ann.refusal(BOB, sdp=ann.media.sdp(host="nowhere.test")) == (488, None)


def test_a_strangers_names_are_never_resolved(site):
    dns = Dns(site, host("lure.test", site.host(17)))
    one = site.deploy(dns.line)
    cat = one.direct(CAT)
    assert (
        cat.register({"Path": "<sip:lure.test;lr>", "Contact": "<sip:cat@lure.test>"}).status == 200
    )
    assert cat.log_on().refusal(BOB, sdp=cat.media.sdp(host="lure.test")) == (488, None)
    hang_up(*reversed(cat.call(one.bob, headers={"Record-Route": "<sip:lure.test;lr>"})))
    assert one.ann.call(cat)[1].invite["Route"] is None
    assert not dns.queries("lure.test")


def test_our_own_addresses_may_be_names(site):
    dns = Dns(site, host("box.test", site.host(5)), host("public.test", "203.0.113.7"))
    site.start(dns.line, "listen udp:box.test advertise public.test")
    ann, bob = site.device(ANN).log_on(), site.device(BOB)
    bob.server, bob.service = (site.host(5), 5060), "sip:mcptt@public.test"
    ann.invite(bob.log_on())
    assert "203.0.113.7:5060" in bob.expect("INVITE")["Via"]


@pytest.mark.parametrize("second_refuses", [False, True])
def test_an_answer_from_an_address_that_was_given_up_is_acknowledged_and_ended(
    site, second_refuses
):
    records = [service("_sip._udp.core.test", "a.test", port, port) for port in (5081, 5082)]
    ann = behind_core(site, Dns(site, host("a.test", site.host(9)), *records))
    first, second = node(site, 9, 5081), node(site, 9, 5082)
    ours = ann.invite(BOB)
    tried = first.expect("INVITE")
    site.advance(2)
    invite = second.ring()
    if second_refuses:
        second.reply(invite, 486)
        assert ann.final(ours).status == 486
    for _ in range(2):
        first.reply(tried, 200, parts=[first.media.sdp()])
        site.near.status()
    first.expect("ACK"), first.expect("BYE")
