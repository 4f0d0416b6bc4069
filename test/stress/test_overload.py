"""The release build under more than it can carry. Time and CPU count in `make soak` alone."""

import contextlib
import itertools
import os
import resource
import socket
import ssl
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.bodies import INFO, resource_list
from support.certificates import Authority
from support.crowd import dial, log_crowd_on, outcome_of, start_release
from support.device import SERVICE, hang_up
from support.groups import Affiliations
from support.server import eventually
from support.site import ANN
from support.timing import LONG

pytestmark = pytest.mark.timed

CORES = sorted(os.sched_getaffinity(0))
EMERGENCY = {"emergency-ind": "true"}


@pytest.fixture
def pinned(site):
    """When time counts, the server has the first core, and the test itself moves to the last."""

    def start(*lines):
        os.sched_setaffinity(0, CORES[:1] if LONG else CORES)
        server = start_release(site, *lines)
        os.sched_setaffinity(0, CORES[-1:] if LONG else CORES)
        return server

    yield start
    os.sched_setaffinity(0, CORES)


def capacity(site):
    """The most calls a second that get through, as the offer rises until some are refused."""
    best = 0
    for rate in (1000 * 1.4**n for n in range(20)):
        calls = outcome_of(dial(site, rate, 2))
        best = max(best, calls["connected"] / 2)
        if calls["connected"] < 0.99 * calls["offered"]:
            return best
    raise AssertionError("the dialler is slower than the server")


def speak(talker, listener, is_over):
    said = heard = 0
    while not is_over.wait(0.02):
        talker.media.say()
        said += 1
        while listener.media.hear(0):
            heard += 1
    while listener.media.hear(0.3):
        heard += 1
    return said, heard


@pytest.mark.soak
@pytest.mark.parametrize("claim", ["false", "true"], ids=["ordinary", "false-claims"])
def test_soak(site, pinned, claim):
    server = pinned("max_lag_ms 200", "max_memory_mb 256")
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (512 << 20, 512 << 20))
    log_crowd_on(site)
    ann, bob, cat, dan = (site.user(name) for name in ("ann", "bob", "cat", "dan"))
    site.profile("cat", allow_emergency_private_call=1)
    most, seconds = capacity(site), 60
    server.advance(40)
    ann.call(bob)

    load, is_over, delays = dial(site, 3.1 * most, seconds, claim), threading.Event(), []
    with ThreadPoolExecutor() as pool:
        speech = pool.submit(speak, ann, bob, is_over)
        try:
            while load.poll() is None:
                began = time.monotonic()
                call = cat.call(dan, elements=EMERGENCY)
                delays.append(time.monotonic() - began)
                hang_up(*call)
                time.sleep(0.1)
        finally:
            is_over.set()
    calls, (said, heard) = outcome_of(load), speech.result()
    afterwards = outcome_of(dial(site, most / 4, 1))
    peak = Path(f"/proc/{server.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
    print(
        f"carries {most:.0f}/s; offered {calls['offered'] / seconds:.0f}/s, "
        f"connected {calls['connected'] / seconds:.0f}/s; "
        f"{len(delays)} emergency calls, median {statistics.median(delays):.3f} s, "
        f"longest {max(delays):.3f} s; "
        f"{heard} of {said} packets; peak {int(peak) // 1024} MB; afterwards {afterwards}"
    )
    assert calls["offered"] >= 3 * most * seconds and calls["refused"] > calls["offered"] / 2
    assert max(delays) < 1 and heard == said
    assert afterwards["connected"] == afterwards["offered"] > 0


def client_hello():
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        ssl.create_default_context().wrap_bio(
            incoming, outgoing, server_hostname="x"
        ).do_handshake()
    return outgoing.read()


def test_one_source_holds_the_loop_for_5_ms_at_most_and_leaves_the_log_short(site, pinned):
    certificate = Authority(site.folder).issue("DNS:example.org", key=("-newkey", "rsa:2048"))
    server = pinned(f"listen tls:{site.host(1)}:5061", f"tls_certificate {certificate}")
    peer, hello = site.peer(site.stranger), client_hello()
    small = bytes(peer.request("FOO", SERVICE))
    datagrams = [os.urandom(60000), b"a" * 60000, small, small.replace(b"FOO", b"INVITE")]
    datagrams += [
        bytes(peer.request("REGISTER", SERVICE, headers))
        for headers in (
            {"To": "a" * 60000},
            {"X": ["y"] * 9000},
            {"Allow": "," * 60000},
            {"Authorization": "Digest " + "a" * 60000},
            {"Require": ["x"] * 1000},
        )
    ]

    def by_udp():
        for datagram in datagrams * 100:
            peer.send(datagram)

    def by_connections(port, *pieces):
        with contextlib.ExitStack() as stack:
            sockets = [
                stack.enter_context(
                    socket.create_connection((server.host, port), 5, (site.stranger, 0))
                )
                for _ in range(600)
            ]
            time.sleep(0.1)
            for piece, each in itertools.product(pieces, sockets):
                with contextlib.suppress(OSError):
                    each.send(piece)
            time.sleep(0.5)

    attacks = {
        "junk and huge headers by UDP": by_udp,
        "half-open TCP": lambda: by_connections(5060, b"OPTIONS "),
        "junk by TCP": lambda: by_connections(5060, os.urandom(8000) + b"\r\n\r\n"),
        "requests by TCP": lambda: by_connections(5060, small * 25),
        "huge headers by TCP": lambda: by_connections(
            5060, datagrams[5][:40000], datagrams[5][40000:]
        ),
        "half-open TLS": lambda: by_connections(5061, hello),
        "junk by TLS": lambda: by_connections(5061, os.urandom(8000)),
    }
    with socket.create_connection((server.host, 5061), 5, (site.host(17), 0)) as first:
        first.sendall(hello), first.recv(1)  # OpenSSL sets itself up at its first handshake
    for name, attack in attacks.items():
        turns = []
        # The host of a virtual machine takes time too, so the best of five counts.
        while len(turns) < (5 if LONG else 1) and min(turns, default=9999) > 5000:
            server.advance(60)
            server.command("gauges")
            attack()
            assert eventually(lambda: not server.status()["connections"], 120)
            turns.append(server.command("gauges")["longest_turn_us"])
        print(f"{name}: the longest turn took {turns} us")
        assert not LONG or min(turns) <= 5000, name
    # Each kind of line comes about once a second, by a clock that the test has moved too.
    seconds = server.status()["uptime_seconds"]
    assert len(server.log().splitlines()) < 60 * len(attacks) + seconds


def cpu_ns(server):
    return int(Path(f"/proc/{server.process.pid}/schedstat").read_text().split()[0])


SIZES = {
    "header size": lambda n: ({"Subject": "x" * 2000 * n}, []),
    "headers": lambda n: ({"X": ["y"] * 30 * n}, []),
    "body size": lambda n: ({}, [("text/plain", "a line of text\r\n" * 150 * n)]),
    "parts": lambda n: ({}, [("text/plain", "x")] * 3 * n),
    "depth": lambda n: (
        {},
        [(INFO, "<mcpttinfo>" + ("<a>" * 3 * n + "</a>" * 3 * n) * 10 + "</mcpttinfo>")],
    ),
    "list": lambda n: ({}, [resource_list(*(f"sip:u{i}@example.org" for i in range(100 * n)))]),
}


@pytest.mark.parametrize("kind", SIZES)
def test_ten_times_the_size_takes_ten_times_as_long_and_as_much_at_most(site, pinned, kind):
    server, ann = pinned(), site.user("ann")

    def cost(factor):
        headers, parts = SIZES[kind](factor)
        server.advance(40)
        heap, times = server.command("gauges")["heap"], []
        for _ in range(50):
            request, before = ann.request("MESSAGE", SERVICE, headers, parts), cpu_ns(server)
            assert ann.ask(request).outcome == (403, 100)
            time.sleep(0.001)
            times.append(cpu_ns(server) - before)
        return statistics.median(times) / 1000, (server.command("gauges")["heap"] - heap) / 50

    cost(10)
    (time_1, memory_1), (time_10, memory_10) = cost(1), cost(10)
    print(f"{kind}: {time_1:.0f} to {time_10:.0f} us, {memory_1:.0f} to {memory_10:.0f} bytes")
    assert memory_10 <= 11 * memory_1
    assert not LONG or time_10 <= 11 * time_1


def test_ten_times_the_connections_and_subscriptions_cost_as_much_each(site, pinned):
    server = pinned("max_source_connections 5000")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    log_crowd_on(site)
    subscriber = site.device(ANN, host=site.host(10))

    def connect(_):
        peer = site.peer(site.stranger, transport="tcp")
        assert peer.ask(peer.request("OPTIONS", SERVICE)).status == 200

    def subscribe(number):
        subscriber.identity = f"sip:user{number % 200}@example.org"
        Affiliations(subscriber).next()

    for add in (connect, subscribe):
        costs = []
        for count in (90, 810):
            heap, before = server.command("gauges")["heap"], cpu_ns(server)
            for number in range(count):
                add(number)
            costs.append(
                (
                    (cpu_ns(server) - before) / count / 1000,
                    (server.command("gauges")["heap"] - heap) / count,
                )
            )
        print(
            f"{add.__name__}: us and bytes for each, to 90 and on to 900: "
            f"{[tuple(map(round, each)) for each in costs]}"
        )
        assert costs[1][1] <= 1.2 * costs[0][1]
        assert not LONG or costs[1][0] <= 2 * costs[0][0]


@pytest.mark.soak
def test_writes_that_never_pause_leave_the_log_of_writes_bounded(site, pinned):
    server, ann = pinned(), site.device(ANN)
    requests = [
        bytes(ann.request("PUBLISH", SERVICE, {"Event": "poc-settings"}, [ann.token()]))
        for _ in range(20000)
    ]
    largest = 0
    for number, request in enumerate(requests):
        ann.send(request)
        if number >= 10:
            assert ann.socket.recv(2048).startswith(b"SIP/2.0 200")
        largest = max(largest, (server.folder / "state.db-wal").stat().st_size)
    print(f"the largest log of writes: {largest >> 20} MB")
    assert largest < 150 << 20
