"""Runs mcpttd, built with ASan and UBSan."""

import contextlib
import json
import os
import signal
import socket
import sqlite3
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = ROOT / "build"
BUILD = RELEASE / "sanitize"
ALL_MODULES = tuple(sorted(path.name for path in (ROOT / "modules").iterdir()))
# These change what every device sends or gets, or write all speech, so a test asks for them.
INTRUSIVE = ("access-token", "xml-protection", "location", "recorder")
# These need keys of their own, and a signing key to be made.
WEB = ("http", "identity", "documents")
MODULES = tuple(name for name in ALL_MODULES if name not in (*INTRUSIVE, *WEB, "metrics"))


def run(program, *arguments, **options):
    command = [BUILD / program, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, **options)
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result.stderr
    return result


def eventually(condition, timeout=15.0):
    deadline = time.monotonic() + timeout
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return result


class Server:
    def __init__(self, folder, host, lines, modules=MODULES, port=5060):
        self.folder = folder
        self.host = host
        self.address = (host, port)
        self.process = None
        self.prefix = []
        self.connections = {}
        self.program = BUILD / "mcpttd"
        self.config = folder / "mcpttd.conf"
        folder.mkdir()
        (folder / "log").touch()
        shown = f"[{host}]" if ":" in host else host
        usual = [f"listen {transport}:{shown}:{port}" for transport in ("udp", "tcp")]
        usual += [f"module {name}" for name in (*modules, "test-clock")]
        if "metrics" in modules:
            usual += [f"metrics_listen {shown}:{port + 4404}"]
        if not any(line.startswith("domain") for line in lines):
            usual += ["domain example.org"]
        # No test asks the machine's own name server. Nothing listens at this one.
        if not any(line.startswith("dns_server") for line in lines):
            usual += [f"dns_server {shown}:9"]
        # The sanitizers and the other tests slow a server down, and that is no overload.
        if not any(line.startswith("max_lag_ms") for line in lines):
            usual += ["max_lag_ms 10000"]
        # Nor is a test that is slow to answer a member who does not hear.
        if not any(line.startswith("unheard_timeout") for line in lines):
            usual += ["unheard_timeout 300"]
        self.config.write_text("\n".join(usual + list(lines)) + "\n")

    def start(self, stderr=None):
        with open(self.folder / "log", "ab") as log:
            command = [*self.prefix, self.program, "-c", self.config]
            self.process = subprocess.Popen(command, stderr=stderr or log, stdin=subprocess.DEVNULL)
        eventually(lambda: self.process.poll() is not None or self._answers(), 20)
        assert self.process.poll() is None, self.log()
        return self

    def preload(self, module, release=False):
        """Before `start`: has a test module take the place of functions of the C library."""
        folder = RELEASE if release else BUILD
        self.program = folder / "mcpttd"
        options = os.environ["ASAN_OPTIONS"] + ":verify_asan_link_order=0"
        self.prefix += [
            "env",
            f"LD_PRELOAD={folder}/modules/{module}.so",
            f"ASAN_OPTIONS={options}",
        ]
        self.add(f"module {module}")
        return self

    def add(self, *lines):
        self.config.write_text(self.config.read_text() + "".join(f"{line}\n" for line in lines))

    def _answers(self):
        with contextlib.suppress(OSError, ValueError):
            return self.status()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None
        self.disconnect()

    def stop(self, patiently=False):
        """The exit status is 0 only if the sanitizers found no fault and no leak."""
        self.disconnect()
        if not self.process:
            return
        process, self.process = self.process, None
        process.terminate()
        if not patiently:
            process.send_signal(signal.SIGINT)
        try:
            assert process.wait(20) == 0, self.log()[-8000:]
        finally:
            process.kill()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def command(self, line):
        folder = os.open(self.folder, os.O_PATH)
        with socket.socket(socket.AF_UNIX) as sock:
            try:
                sock.settimeout(10)
                sock.connect(f"/proc/self/fd/{folder}/control.sock")
            finally:
                os.close(folder)
            sock.sendall(line.encode() + b"\n")
            return json.loads(sock.makefile().readline())["result"]

    def status(self):
        return self.command("status")

    def advance(self, seconds):
        """Moves the server's clocks. Whatever was due has run when this returns."""
        self.status()
        self.command(f"advance {round(seconds * 1000)}")

    def holds(self):
        status = self.status()
        keys = ("calls", "legs", "requests", "dialogs", "port_sets")
        return {key: status[key] for key in keys if status[key]}

    def assert_idle(self):
        assert eventually(lambda: not self.holds()), self.holds()

    def sql(self, statement, *values, file="profiles.db"):
        """Reading the schema costs more than most statements, so connections are kept."""
        if file not in self.connections:
            self.connections[file] = sqlite3.connect(self.folder / file, 5, check_same_thread=False)
        try:
            with self.connections[file] as db:
                return db.execute(statement, values).fetchall()
        finally:
            if not self.process:
                self.disconnect()

    def disconnect(self):
        while self.connections:
            self.connections.popitem()[1].close()

    def state(self, statement, *values):
        return self.sql(statement, *values, file="state.db")

    def ctl(self, *arguments, **options):
        return run("mcpttctl", "-c", self.config, *arguments, **options)

    def ask(self, *arguments, **options):
        result = self.ctl("--json", *arguments, **options)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def failure(self, *arguments, **options):
        result = self.ctl(*arguments, **options)
        assert (result.returncode, result.stdout) == (1, ""), result
        return result.stderr
