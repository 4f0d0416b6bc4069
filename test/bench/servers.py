"""The servers that the benchmarks compare, each ready for the call of caller.xml."""

import contextlib
import socket
import sqlite3
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from measure import BUILD, HERE, SERVER_CORE, running

SERVER = ("127.0.0.1", 5060)
CALLER = ("127.0.0.2", 5070)
CALLEE = ("127.0.0.2", 5080)
USERS = [f"sip:user{number}@example.org" for number in range(10000)]

CONFIGURATION = f"""
domain example.org
listen udp:{SERVER[0]}:{SERVER[1]}
trusted_peer {CALLER[0]}
module warnings
module registrar
module private-call
"""

LOG_ON = (
    "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n"
    "<mcpttinfo><mcptt-Params><mcptt-access-token>none</mcptt-access-token>"
    "</mcptt-Params></mcpttinfo>\r\n"
    "--b\r\nContent-Type: application/poc-settings+xml\r\n\r\n"
    "<poc-settings><entity><am-settings><answer-mode>%s</answer-mode></am-settings>"
    "</entity></poc-settings>\r\n--b--\r\n"
)


def request(method: str, user: str, source: tuple[str, int], rest: str, body: str = "") -> bytes:
    return (
        f"{method} sip:mcptt@example.org SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {source[0]}:{source[1]};branch=z9hG4bK{uuid.uuid4().hex}\r\n"
        f"From: <{user}>;tag=1\r\nTo: <sip:mcptt@example.org>\r\n"
        f"Call-ID: {uuid.uuid4().hex}\r\nCSeq: 1 {method}\r\nP-Asserted-Identity: <{user}>\r\n"
        f"{rest}Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


def log_on(user: str, source: tuple[str, int], mode: str = "automatic") -> None:
    headers = "Event: poc-settings\r\nContent-Type: multipart/mixed;boundary=b\r\n"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(source)
        sock.settimeout(5)
        sock.sendto(request("PUBLISH", user, source, headers, LOG_ON % mode), SERVER)
        response = sock.recv(4096)
    if not response.startswith(b"SIP/2.0 200"):
        raise SystemExit(f"{user} cannot log on: {response.splitlines()[0]!r}")


def port_is_taken() -> bool:
    """Asks the kernel, so that nothing is sent to a server that is not ours."""
    bound = [line.split()[1] for line in Path("/proc/net/udp").read_text().splitlines()]
    addresses = ["00000000", socket.inet_aton(SERVER[0])[::-1].hex().upper()]
    return any(f"{address}:{SERVER[1]:04X}" in bound for address in addresses)


def await_listening(log: Path) -> None:
    for _ in range(200):
        if port_is_taken():
            time.sleep(0.5)
            return
        time.sleep(0.05)
    raise SystemExit(f"the server did not start:\n{log.read_text()}")


@contextlib.contextmanager
def mcpttd(folder: Path, more_lines: str = "") -> Iterator[int]:
    (folder / "mcpttd.conf").write_text(CONFIGURATION + more_lines)
    with running([BUILD / "mcpttd", "-c", "mcpttd.conf"], folder, "server", SERVER_CORE) as server:
        await_listening(folder / "server.log")
        with contextlib.closing(sqlite3.connect(folder / "profiles.db")) as db, db:
            db.executemany("INSERT INTO user (id) VALUES (?)", [(user,) for user in USERS])
        log_on(USERS[17], CALLER)
        log_on(USERS[4711], CALLEE)
        yield server.pid


@contextlib.contextmanager
def kamailio(folder: Path) -> Iterator[int]:
    with contextlib.closing(sqlite3.connect(folder / "users.db")) as db, db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("CREATE TABLE users (uri TEXT PRIMARY KEY, prio INT, contact TEXT)")
        db.executemany("INSERT INTO users VALUES (?, 1, ?)", [(user, user) for user in USERS])
    command = ["/usr/sbin/kamailio", "-f", str(HERE / "kamailio.cfg"), "-w", str(folder)]
    command += f"-A WITH_APP -DD -E -m 1024 -M 16 -x tlsf -X tlsf -Y {folder}".split()
    with running(command, folder, "server", SERVER_CORE) as server:
        await_listening(folder / "server.log")
        yield server.pid
