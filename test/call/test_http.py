"""The module `http`: its limits, and its certificate."""

import contextlib
import socket
import ssl
import time
from pathlib import Path

import pytest

from support.server import MODULES, WEB, eventually, run
from support.sip import PATIENCE
from support.web import INITIAL, Web

GET = f"GET /xcap-root/{INITIAL} HTTP/1.1\r\nHost: x\r\n\r\n".encode()


def start(site, *lines, **options):
    return Web.start(site, *lines, modules=("http", "documents"), **options)


def connect(site, host=None, port=8443):
    source = (host or site.stranger, 0)
    return site.keep(socket.create_connection((site.near.host, port), PATIENCE, source))


def head_of(connection, request=GET):
    """Empty if it is closed unanswered."""
    with contextlib.suppress(ConnectionError):
        connection.sendall(request)
    with contextlib.suppress(ConnectionError):
        return connection.recv(65536).partition(b"\r\n\r\n")[0].decode()
    return ""


def status_of(connection, request=GET):
    head = head_of(connection, request)
    return int(head.split()[1]) if head else None


def is_closed(connection):
    with contextlib.suppress(ConnectionError):
        while connection.recv(65536):
            pass
    return True


def post(*headers, body=b""):
    return "\r\n".join(["POST /xcap-root/x HTTP/1.1", "Host: x", *headers, "", ""]).encode() + body


def test_sizes_past_the_limits_get_their_status(site):
    start(site, "http_max_body_size 2000")
    chunk = b"3e8\r\n" + b"x" * 1000 + b"\r\n"
    chunked = "Transfer-Encoding: chunked"
    for request, status in [
        (post("Content-Length: 2000", body=b"x" * 2000), 403),
        (post("Content-Length: 2001"), 413),
        (post("Content-Length: 99999999999", "Expect: 100-continue"), 413),
        (post(chunked, body=chunk * 2 + b"0\r\n\r\n"), 403),
        (post(chunked, body=chunk * 3 + b"0\r\n\r\n"), 413),
        (post("Content-Length: 0", "X-Long: " + "x" * 20000), 403),
        (post("Content-Length: 0", "X-Long: " + "x" * 25000), 431),
        (post("Content-Length: 0", "X-Long: " + "x" * 100000), 431),
        (b"GET /" + b"x" * 100000, 414),
        (b"GET /nothing HTTP/1.0\r\n\r\n", 404),
        (GET.replace(b"GET ", b"GET http://x:8443"), 200),
    ]:
        assert status_of(connect(site), request) == status, request[:80]


@pytest.mark.metrics
@pytest.mark.slow_clock
def test_connections_past_the_limits_are_told_why_and_then_closed(site):
    web = start(site, "http_max_connections 6", "http_max_source_connections 3")
    first = [connect(site) for _ in range(3)]
    head = head_of(fourth := connect(site))
    assert head.startswith("HTTP/1.1 429") and "Retry-After: 2" in head and is_closed(fourth)
    others = [connect(site, site.host(17)) for _ in range(3)]
    assert status_of(connect(site, site.host(18))) == 503
    flood = [connect(site) for _ in range(40)]
    assert is_closed(flood[-1])
    assert (head := head_of(first[0])).startswith("HTTP/1.1 200") and "Connection: close" in head
    for each in first + others + flood:
        each.close()
    assert eventually(lambda: status_of(connect(site, site.host(18))) == 200)
    metrics = web.ask("GET", f"http://{site.near.host}:9464/metrics").text
    assert int(metrics.split("\nmcpttd_http_refused_total ")[1].split()[0]) > 20


@pytest.mark.slow_clock
def test_the_rate_is_counted_for_each_address_and_follows_a_reload(site):
    web = start(site)
    web.server.add("http_max_source_rate 1")
    assert web.server.ask("reload")["needs_restart"] == []
    assert [web.status(INITIAL) for _ in range(3)] == [200, 200, 429]
    assert web.get(INITIAL).headers["Retry-After"] == "1"
    assert web.status(INITIAL, host=site.host(17)) == 200
    site.advance(1)
    assert web.status(INITIAL) == 200


@pytest.mark.slow_clock
@pytest.mark.parametrize("is_secure", [False, True])
def test_a_silent_or_trickling_connection_is_closed_in_time(site, is_secure):
    web = start(site, is_secure=is_secure)
    silent, trickling = connect(site), connect(site)
    assert web.status(INITIAL) == 200
    for byte in b"\x16\x03\x01":
        trickling.sendall(bytes([byte]))
        assert web.status(INITIAL) == 200
        site.advance(6)
    assert web.status(INITIAL) == 200 and is_closed(silent) and is_closed(trickling)


def test_a_connection_serves_requests_that_are_sent_at_once(site):
    start(site)
    connection, received = connect(site), b""
    connection.sendall(GET * 5)
    while received.count(b"</mcptt-UE-initial-configuration>") < 5:
        received += connection.recv(65536)
    assert received.count(b"HTTP/1.1 200") == 5


@pytest.mark.metrics
def test_junk_and_half_a_handshake_harm_nothing(site):
    web = start(site, is_secure=True)
    for port in (8443, 9464):
        for junk in (b"x" * 8000, b"\r\n" * 4000, bytes(range(256)) * 40, b"\x16\x03\x01\x02\x00"):
            with contextlib.suppress(ConnectionError):
                connect(site, port=port).sendall(junk)
    assert web.status(INITIAL) == 200
    site.user("ann").call(site.user("bob"))


def test_a_handshake_that_waits_for_the_other_end_takes_no_steps(site):
    web = start(site, is_secure=True)
    connect(site).sendall(b"\x16\x03\x01\x02\x00")
    assert web.status(INITIAL) == 200
    tasks = Path(f"/proc/{web.server.process.pid}/task").iterdir()
    (worker,) = [task for task in tasks if (task / "comm").read_text() == "http\n"]

    def wake_ups():
        return int((worker / "schedstat").read_text().split()[2])

    before, began = wake_ups(), time.monotonic()
    time.sleep(0.5)
    assert wake_ups() - before < 30 + 5 * (time.monotonic() - began)


def test_the_certificate_follows_a_reload_and_open_connections_stay(site):
    web = start(site, is_secure=True)

    def shake_hands():
        connection = web.issuing.client().wrap_socket(connect(site), server_hostname="example.org")
        return site.keep(connection)

    before = shake_hands()
    web.issuing.issue("DNS:example.org", "DNS:new.example.org", file="own", key=("-newkey", "rsa"))
    web.server.ask("reload")
    assert ("DNS", "new.example.org") in shake_hands().getpeercert()["subjectAltName"]
    assert status_of(before) == 200


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_old_versions_of_tls_are_refused(site):
    context = start(site, is_secure=True).issuing.client()
    context.set_ciphers("ALL:@SECLEVEL=0")
    context.minimum_version, context.maximum_version = ssl.TLSVersion.TLSv1, ssl.TLSVersion.TLSv1_1
    with pytest.raises((ssl.SSLError, ConnectionError)):
        context.wrap_socket(connect(site), server_hostname="example.org")


def test_it_stops_cleanly_with_requests_under_way(site):
    start(site)
    for _ in range(30):
        connect(site).sendall(GET * 3)
    site.near.stop()


@pytest.mark.parametrize(
    "lines, complaint",
    [
        ((), '"http_listen" is missing'),
        (("http_listen 127.0.0.1:8443",), "expected https: or http:"),
        (("http_listen https:127.0.0.1:8443",), "needs the key tls_certificate"),
        (("http_listen http:127.0.0.1:5070", "listen tcp:127.0.0.1:5070"), "has that port"),
        (("http_listen http:0.0.0.0:8443",), "set http_url"),
        (("http_listen http:127.0.0.1:8443", "http_url https://a.example/b"), "with no path"),
        (("http_listen http://[::1]:8443/", "http_url https://a.example/"), ""),
    ],
)
def test_check_names_what_is_wrong(site, lines, complaint):
    server = site.configure(*lines, modules=WEB)
    result = run("mcpttd", "-c", server.config, "--check")
    assert complaint in result.stderr and result.returncode == bool(complaint)


def test_a_port_that_is_taken_stops_start_up(site):
    start(site)
    second = site.configure(f"http_listen http:{site.near.host}:8443", modules=["http"])
    assert "http_listen" in (said := run("mcpttd", "-c", second.config).stderr) and "in use" in said


def test_a_site_without_these_modules_loads_none_of_their_libraries(site):
    server = site.start(modules=MODULES)
    loaded = open(f"/proc/{server.process.pid}/maps").read()
    assert not [name for name in ("microhttpd", "gnutls", "libjwt", "libcurl") if name in loaded]
