"""The servers that the benchmarks compare, and their users."""

import contextlib
import json
import socket
import sqlite3
import subprocess
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from measure import BUILD, HERE, SERVER_CORE, running

Address = tuple[str, int]

SERVICE = "sip:mcptt@example.org"
RTPENGINE = ("127.0.0.1", 5061)
SERVER = ("127.0.0.1", 5060)
CALLER = ("127.0.0.2", 5070)
CALLEE = ("127.0.0.2", 5080)
DIALLED = ("127.0.0.2", 5091)
OTHER_SERVER, OTHER_DIALLED = ("127.0.0.3", 5060), ("127.0.0.2", 5093)
USERS = [f"sip:user{number}@example.org" for number in range(100000)]
CALLING, CALLED = USERS[17], USERS[4711]


@dataclass(frozen=True)
class Place:
    """The addresses of one server and its two users. Servers that take turns have one each."""

    server: Address
    caller: Address
    callee: Address


PLACES = [
    Place((f"127.0.0.{host}", SERVER[1]), (CALLER[0], CALLER[1] + n), (CALLEE[0], CALLEE[1] + n))
    for n, host in enumerate((1, 3, 4, 5))
]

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


def request(
    method: str, user: str, source: Address, rest: str, body: str = "", uri: str = SERVICE
) -> bytes:
    return (
        f"{method} {uri} SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {source[0]}:{source[1]};branch=z9hG4bK{uuid.uuid4().hex}\r\n"
        f"From: <{user}>;tag=1\r\nTo: <sip:mcptt@example.org>\r\n"
        f"Call-ID: {uuid.uuid4().hex}\r\nCSeq: 1 {method}\r\nP-Asserted-Identity: <{user}>\r\n"
        f"{rest}Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


def log_on(
    users: Sequence[str], source: Address, mode: str = "automatic", server: Address = SERVER
) -> None:
    headers = "Event: poc-settings\r\nContent-Type: multipart/mixed;boundary=b\r\n"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(source)
        sock.settimeout(5)
        for batch in (users[start : start + 32] for start in range(0, len(users), 32)):
            for user in batch:
                sock.sendto(request("PUBLISH", user, source, headers, LOG_ON % mode), server)
            for user in batch:
                if not (response := sock.recv(4096)).startswith(b"SIP/2.0 200"):
                    raise SystemExit(f"{user} cannot log on: {response.splitlines()[0]!r}")


def insert(folder: Path, statement: str, rows: Sequence[tuple[str | int, ...]]) -> None:
    with contextlib.closing(sqlite3.connect(folder / "profiles.db")) as db, db:
        db.executemany(f"INSERT INTO {statement}", rows)


def web_lines(folder: Path) -> str:
    """The three modules that a handset starts from, with the certificate that init makes."""
    command = [str(BUILD / "mcpttctl"), "-c", str(folder / "init.conf"), "init"]
    subprocess.run([*command, "example.org", SERVER[0]], check=True, stdout=subprocess.DEVNULL)
    lines = f"tls_certificate site.crt\ntls_key site.key\nhttp_listen https:{SERVER[0]}:8443\n"
    return lines + "module http\nmodule identity\nmodule documents\n"


def port_is_taken(address: Address = SERVER) -> bool:
    """Asks the kernel, so that nothing is sent to a server that is not ours."""
    bound = [line.split()[1] for line in Path("/proc/net/udp").read_text().splitlines()]
    hosts = ["00000000", socket.inet_aton(address[0])[::-1].hex().upper()]
    return any(f"{host}:{address[1]:04X}" in bound for host in hosts)


def await_listening(log: Path, address: Address = SERVER) -> None:
    for _ in range(200):
        if port_is_taken(address):
            time.sleep(0.5)
            return
        time.sleep(0.05)
    raise SystemExit(f"the server did not start:\n{log.read_text()}")


@contextlib.contextmanager
def bare_mcpttd(
    folder: Path, more_lines: str = "", server: Address = SERVER, build: Path = BUILD
) -> Iterator[int]:
    lines = CONFIGURATION.replace(f"udp:{SERVER[0]}", f"udp:{server[0]}") + more_lines
    (folder / "mcpttd.conf").write_text(lines)
    with running([build / "mcpttd", "-c", "mcpttd.conf"], folder, "server", SERVER_CORE) as process:
        await_listening(folder / "server.log", server)
        while process.poll() is None and " started " not in (folder / "server.log").read_text():
            time.sleep(0.05)  # for a signing key to be made
        yield process.pid


@contextlib.contextmanager
def mcpttd(
    folder: Path, more_lines: str = "", place: Place = PLACES[0], build: Path = BUILD
) -> Iterator[int]:
    with bare_mcpttd(folder, more_lines, place.server, build) as pid:
        insert(folder, "user (id) VALUES (?)", [(user,) for user in USERS[:10000]])
        log_on([CALLING], place.caller, server=place.server)
        log_on([CALLED], place.callee, server=place.server)
        yield pid


@contextlib.contextmanager
def kamailio(folder: Path) -> Iterator[int]:
    with contextlib.closing(sqlite3.connect(folder / "users.db")) as db, db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("CREATE TABLE users (uri TEXT PRIMARY KEY, prio INT, contact TEXT)")
        db.executemany(
            "INSERT INTO users VALUES (?, 1, ?)", [(user, user) for user in USERS[:10000]]
        )
    command = ["/usr/sbin/kamailio", "-f", str(HERE / "kamailio.cfg"), "-w", str(folder)]
    command += f"-A WITH_APP -DD -E -m 1024 -M 16 -x tlsf -X tlsf -Y {folder}".split()
    with running(command, folder, "server", SERVER_CORE) as server:
        await_listening(folder / "server.log")
        yield server.pid


@contextlib.contextmanager
def rtpengine(folder: Path) -> Iterator[int]:
    """In user space, with one worker for its one core."""
    command = "rtpengine -f -E -L 4 --config-file=none --table=-1 --num-threads=1".split()
    command += ["-i", SERVER[0], "-n", "%s:%d" % RTPENGINE, "-m", "10000", "-M", "19999"]
    with running(command, folder, "server", SERVER_CORE) as server:
        await_listening(folder / "server.log", RTPENGINE)
        yield server.pid


def dial(
    users: int,
    rate: float,
    seconds: int,
    hold_ms: int,
    server: Address = SERVER,
    callees: Address = DIALLED,
) -> subprocess.Popen[bytes]:
    """Private calls among the first so many users, who must be logged on at `callees`."""
    arguments = server[0], callees[0], callees[1] - 1, users, round(rate), seconds, hold_ms, "false"
    command = ["chrt", "--idle", "0", str(BUILD / "bench/dialler"), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def outcome(dialler: subprocess.Popen[bytes]) -> dict[str, float]:
    return dict(json.loads(dialler.communicate()[0]))
