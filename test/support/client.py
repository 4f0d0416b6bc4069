"""Runs mcptt-client, and makes and measures its sound."""

import array
import json
import math
import os
import select
import subprocess
import wave

from support.server import BUILD, eventually
from support.site import ANN, BOB, PASSWORD


def write_tones(path, frequencies, rate=16000, channels=1, seconds=0.3):
    samples = array.array("h")
    for frequency in frequencies:
        for n in range(int(rate * seconds)):
            samples.extend([round(8000 * math.sin(2 * math.pi * frequency * n / rate))] * channels)
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(samples.tobytes())
    return path


def tones_in(path, seconds=0.3):
    """The pitch of each stretch of a recording, to the nearest 100 Hz, from its zero crossings."""
    with wave.open(str(path)) as file:
        assert file.getparams()[:3] == (1, 2, 16000)
        samples = array.array("h", file.readframes(file.getnframes()))
    stretch = int(16000 * seconds)
    pitches = []
    for start in range(0, len(samples) - stretch + 1, stretch):
        middle = samples[start + stretch // 3 : start + stretch * 2 // 3]
        assert max(middle) > 4000
        crossings = sum(a < 0 <= b for a, b in zip(middle, middle[1:]))
        pitches.append(round(crossings * 16000 / len(middle), -2))
    return pitches


def frames_in(path):
    """How many frames of 20 ms a recording has so far."""
    return path.stat().st_size // 640 if path.exists() else 0


def await_frames(path, count):
    """A client ignores the speech that a BYE has overtaken, so a talker waits for this."""
    assert eventually(lambda: frames_in(path) >= count), frames_in(path)


class Client:
    """Takes its commands from a pipe, as a program that drives it would give them."""

    def __init__(
        self,
        site,
        server,
        user,
        *flags,
        transport="udp",
        password=PASSWORD,
        prefix=(),
        **environment,
    ):
        if "--local" not in flags:
            flags += ("--local", site.stranger)
        command = [*prefix, BUILD / "mcptt-client", "--json", "--user", user, *flags]
        if "--start" not in flags:
            command += ["--server", "%s:%s:%d" % (transport, *server.address)]
        environment = {**os.environ, "MCPTT_PASSWORD": password, **environment}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = site.spawn(command, env=environment, bufsize=0, **pipes)
        self.events = []

    def tell(self, *lines):
        self.process.stdin.write("".join(f"{line}\n" for line in lines).encode())
        return self

    def _read(self, timeout):
        assert select.select([self.process.stdout], [], [], timeout)[0], self.events
        line = self.process.stdout.readline()
        self.events += [json.loads(line)] if line else []
        return line and self.events[-1]

    def expect(self, name, timeout=10):
        while event := self._read(timeout):
            if event["event"] == name:
                return event
        raise AssertionError(f"no {name}: {self.events} {self.process.stderr.read()}")

    def expect_words(self, words):
        while event := self._read(10):
            if words in event["text"]:
                return event
        raise AssertionError(f"no {words}: {self.events}")

    def finish(self):
        """Ends its input, and returns its exit status."""
        self.process.stdin.close()
        while self._read(20):
            pass
        errors = self.process.stderr.read()
        assert not errors, errors.decode()
        return self.process.wait(5)

    def names(self):
        return [event["event"] for event in self.events]


def add_users(site, *users):
    for user in users:
        site.add_user(user)
        for server in site.servers:
            assert server.ctl("passwd", user, PASSWORD).returncode == 0


def speak_and_listen(site, server, *flags, transport="udp", listener_flags=(), **sound):
    add_users(site, ANN, BOB)
    spoken = write_tones(site.folder / "spoken.wav", [400, 1000], **sound)
    heard = site.folder / "heard.wav"
    bob = Client(site, server, BOB, "--record", heard, *listener_flags, transport=transport)
    bob.tell("wait connected", "wait ended").expect("logged-on")
    ann = Client(site, server, ANN, *flags, transport=transport)
    await_frames(heard, ann.tell("call bob", f"send {spoken}").expect("sent")["frames"])
    assert ann.tell("hangup").finish() == 0
    assert bob.finish() == 0
    assert tones_in(heard) == [400, 1000]
    return ann, bob
