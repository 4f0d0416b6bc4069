"""The servers and devices of one test.

Each test has a /24 of the loopback range. Servers are at .1 to .3, trusted peers at .8 to .15, and
everything from .16 is a stranger.
"""

import contextlib
import itertools
import os
import subprocess

from support.device import Device
from support.server import MODULES, Server, eventually
from support.sip import Peer

ANN, BOB, CAT = (f"sip:{name}@example.org" for name in ("ann", "bob", "cat"))
PASSWORD = "correct horse"

_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_second_octet = 16 + (os.getppid() * 11 + _worker) % 239
_third_octets = itertools.cycle(range(256))
_empty_databases = []


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.prefix = f"127.{_second_octet}.{next(_third_octets)}"
        self.trusted = self.host(8)
        self.stranger = self.host(16)
        self.servers = []
        self.has_extensions = True
        self.has_metrics = False
        self.cleanup = contextlib.ExitStack()

    def close(self):
        self.cleanup.close()

    def host(self, number):
        return f"{self.prefix}.{number}"

    def keep(self, thing):
        self.cleanup.callback(thing.close)
        return thing

    def spawn(self, command, **options):
        """Starts a program, which is ended with the test."""
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **options}
        process = self.cleanup.enter_context(subprocess.Popen(command, **options))
        self.cleanup.callback(process.terminate)
        return process

    def configure(self, *lines, modules=MODULES, host=None, **options):
        number = len(self.servers) + 1
        lines = (f"trusted_peer {self.prefix}.0/28", *lines)
        modules = (*modules, "metrics") if self.has_metrics and modules else modules
        server = Server(
            self.folder / f"server{number}", host or self.host(number), lines, modules, **options
        )
        self.servers.append(server)
        self.cleanup.callback(server.stop)
        return server

    def start(self, *lines, **options):
        return self.prepare(*lines, **options).start()

    def prepare(self, *lines, **options):
        """Making the databases is a third of a server's start, so the first one's are copied."""
        server = self.configure(*lines, **options)
        paths = [server.folder / name for name in ("profiles.db", "state.db")]
        if not _empty_databases:
            maker = Server(self.folder / "first", self.host(7), [], ()).start()
            maker.stop()
            _empty_databases.extend((maker.folder / path.name).read_bytes() for path in paths)
        for path, content in zip(paths, _empty_databases):
            path.touch(0o640)
            path.write_bytes(content)
        if not self.has_extensions:
            server.preload("test-plain")
        return server

    def deploy(self, *lines, servers=1, transport="udp", mode="manual", **options):
        """Ann is on the first server and Bob on the last. The second, if any, controls calls."""
        for _ in range(servers):
            self.start(*lines, **options)
        self.near, self.far = self.servers[0], self.servers[-1]
        self.controller = self.servers[min(1, servers - 1)]
        if servers > 1:
            self.route("*", "controlling", self.controller, transport)
            self.route("*", "terminating", self.far, transport)
            self.route(ANN, "terminating", self.near, transport)
        self.ann = self.device(ANN, self.near).log_on(mode)
        self.bob = self.device(BOB, self.far).log_on(mode)
        return self

    def route(self, identity, role, server, transport="udp"):
        hop = f"{transport}:{server.host}:{server.address[1]}"
        self.sql(
            "REPLACE INTO route (identity, role, server) VALUES (?, ?, ?)", identity, role, hop
        )

    def sql(self, statement, *values):
        for server in self.servers:
            server.sql(statement, *values)

    def add_user(self, identity):
        name = identity.split(":")[1].split("@")[0]
        rights = ", ".join(row[1] for row in self.servers[0].sql("PRAGMA table_info(profile)")[1:])
        self.sql(
            f"INSERT OR IGNORE INTO profile (name, {rights})"
            f" SELECT ?, {rights} FROM profile WHERE name = 'default'",
            name,
        )
        self.sql("INSERT OR IGNORE INTO user (id, profile) VALUES (?, ?)", identity, name)

    def profile(self, name, **columns):
        """Each user that `device` adds has a profile of the user's own name."""
        assignments = ", ".join(f"{column} = ?" for column in columns)
        self.sql(f"UPDATE profile SET {assignments} WHERE name = ?", *columns.values(), name)

    def device(self, identity, server=None, host=None, add=True, **options):
        """A user's device behind a trusted peer."""
        if add:
            self.add_user(identity)
        server = server or self.servers[-1]
        return self.keep(Device(host or self.trusted, server.address, identity, **options))

    def user(self, name, server=None, mode="manual"):
        """A further user, logged on at the last server unless another is given."""
        identity = f"sip:{name}@example.org"
        if server:
            self.route(identity, "terminating", server)
        return self.device(identity, server).log_on(mode)

    def list_callees(self, profile, *uris):
        for uri in uris:
            self.sql("INSERT INTO private_call_list (profile, uri) VALUES (?, ?)", profile, uri)

    def direct(self, identity, server=None, host=None, **options):
        """A user's device that talks to the server itself, and has a password."""
        server = server or self.servers[-1]
        device = self.device(identity, server, host or self.stranger, password=PASSWORD, **options)
        assert server.ctl("passwd", identity, input=PASSWORD + "\n").returncode == 0
        return device

    def peer(self, host=None, server=None, **options):
        return self.keep(Peer(host or self.trusted, (server or self.servers[0]).address, **options))

    def advance(self, seconds):
        for server in self.servers:
            server.advance(seconds)

    def logged(self, *words):
        """The first line of any server's log that has all the words, once there is one."""

        def find():
            lines = [line for server in self.servers for line in server.log().splitlines()]
            return next((line for line in lines if all(word in line for word in words)), None)

        return eventually(find)

    def assert_idle(self):
        for server in self.servers:
            server.assert_idle()
