"""mcptt-client's floor state machine, its terminal, its sound card and its KMS look-up."""

import os
import pty
import re
import select
import termios
import time
import wave

import pytest

from support import floor
from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.server import BUILD, run
from support.sip import PATIENCE
from support.site import ANN, BOB, CAT, PASSWORD

ASKS_ONCE = ("--timer", "T101=60000")


def with_played_server(net, *flags, how="", terms=""):
    """The client's call goes to a controlling function that the test plays, as Bob."""
    add_users(net, CAT)
    hop = "udp:%s:%d" % net.bob.address
    net.sql("INSERT INTO route (identity, role, server) VALUES (?, 'controlling', ?)", CAT, hop)
    client = Client(net, net.near, CAT, *flags).tell(f"call bob {how}")
    net.bob.accept(net.bob.expect("INVITE"), sdp=net.bob.media.sdp(floor=terms))
    client.expect("connected")
    return client, net.bob.floor


def only_repeats_wait(server, kind):
    """Reads those that the client sent before it had the answer."""
    count = len(server.received)
    server.drain()
    return all(message.type == kind for message in server.received[count:])


def cause(number):
    return floor.field(floor.CAUSE, number.to_bytes(2, "big"))


def test_t101_repeats_the_request_and_then_gives_up(one):
    client, server = with_played_server(one, "--timer", "T101=100x3")
    client.tell("press")
    for _ in range(3):
        server.expect(floor.REQUEST)
    assert "does not answer" in client.expect("denied")["text"]
    server.expect_nothing(0.2)
    server.send(floor.GRANTED).expect(floor.RELEASE)


def test_t100_repeats_the_release_until_idle(one):
    client, server = with_played_server(one, *ASKS_ONCE, "--timer", "T100=200x99")
    client.tell("press", "wait granted", "release")
    server.expect(floor.REQUEST)
    server.send(floor.GRANTED)
    for _ in range(2):
        server.expect(floor.RELEASE)
    server.send(floor.IDLE)
    client.expect("idle")
    assert only_repeats_wait(server, floor.RELEASE)
    server.expect_nothing(0.3)


def test_t104_repeats_the_position_request_and_a_lost_place_is_asked_for_again(one):
    client, server = with_played_server(one, *ASKS_ONCE, "--timer", "T104=200x99")
    client.tell("press")
    server.expect(floor.REQUEST)
    server.send(floor.POSITION_INFO, floor.field(3, b"\x02\x00"))
    assert client.expect("queued")["position"] == 2
    for _ in range(2):
        server.expect(floor.POSITION_REQUEST)
    server.send(floor.POSITION_INFO, floor.field(3, b"\xfe\x00")).until(floor.REQUEST)
    assert {message.type for message in server.received[1:-1]} == {floor.POSITION_REQUEST}


def test_t103_ends_a_burst_whose_idle_was_lost(one):
    client, server = with_played_server(one, "--timer", "T103=200")
    server.send(floor.TAKEN, floor.field(106, b"sip:eve@example.org\x1b[2J"))
    assert client.expect("taken")["talker"] == "sip:eve@example.org?[2J"
    client.expect("idle", 2)


def test_each_refusal_is_told_in_words(one):
    client, server = with_played_server(one, *ASKS_ONCE)
    words = {1: "someone else", 3: "alone", 4: "too long", 5: "only listen", 7: "full", 255: "no"}
    for number, expected in words.items():
        client.tell("press")
        server.expect(floor.REQUEST)
        server.send(floor.DENY, cause(number))
        denied = client.expect("denied")
        assert denied["cause"] == number and expected in denied["text"]


def test_a_revoke_stops_the_speech_and_fails_the_script(one):
    client, server = with_played_server(one, *ASKS_ONCE)
    client.tell(f"send {write_tones(one.folder / 'a.wav', [400], seconds=5)}")
    server.expect(floor.REQUEST)
    assert one.bob.media.hears_nothing()
    server.send(floor.GRANTED)
    assert one.bob.media.hear()
    server.send(floor.REVOKE, cause(4)).expect(floor.RELEASE)
    assert "higher priority" in client.expect("revoked")["text"]
    assert client.finish() == 1


@pytest.mark.parametrize("terms, asks", [("mc_implicit_request;mc_granted", False), ("", True)])
def test_an_implicit_request(one, terms, asks):
    client, server = with_played_server(one, "--priority", "4", how="talk", terms=terms)
    assert one.bob.media.server.floor_terms == {
        **dict.fromkeys(("mc_queueing", "mc_granted", "mc_implicit_request"), ""),
        "mc_priority": "4",
    }
    if asks:
        assert server.expect(floor.REQUEST).fields[floor.PRIORITY][0] == 4
        server.send(floor.GRANTED)
    client.expect("granted")
    assert not asks or only_repeats_wait(server, floor.REQUEST)
    server.expect_nothing(0.5)


def test_two_clients_queue_and_pre_empt(site, server):
    add_users(site, ANN, BOB)
    bob = Client(site, server, BOB, "--priority", "5")
    bob.expect("logged-on")
    ann = Client(site, server, ANN).tell("call bob talk")
    assert bob.expect("taken")["talker"] == ANN
    assert bob.tell("press 0").expect("queued")["position"] == 1
    bob.tell("press")
    assert ann.expect("revoked")["cause"] == 4
    assert bob.expect("granted")["duration"] == 30
    assert ann.expect("taken")["talker"] == BOB


def test_the_sound_card(site, server):
    """ALSA's own file plug-in stands in for the microphone and the loudspeaker."""
    add_users(site, ANN, BOB)
    microphone, loudspeaker = site.folder / "microphone.raw", site.folder / "loudspeaker.wav"
    sound = write_tones(site.folder / "a.wav", [400, 1000, 700]).read_bytes()[44:]
    microphone.write_bytes(sound * 30)
    (site.folder / "alsa.conf").write_text(
        "pcm.none { type null }\n"
        f'pcm.ann {{ type file slave.pcm none file "/dev/null" infile "{microphone}" }}\n'
        "pcm.bob { type asym playback.pcm "
        f'{{ type file slave.pcm none format wav file "{loudspeaker}" }} }}\n'
    )
    alsa = {"ALSA_CONFIG_PATH": str(site.folder / "alsa.conf")}
    bob = Client(site, server, BOB, "--audio", "bob", **alsa).tell("wait ended")
    bob.expect("logged-on")
    ann = Client(site, server, ANN, "--audio", "ann", **alsa)
    pressed = ann.tell("call bob", "sleep 0.2", "press").expect("granted")["time_ms"]
    await_frames(loudspeaker, 31)
    released = ann.tell("release", "sleep 0.4").expect("idle")["time_ms"]
    assert ann.finish() == 0
    assert bob.finish() == 0
    assert tones_in(loudspeaker)[:2] == [400, 1000]
    with wave.open(str(loudspeaker)) as played:
        assert played.getnframes() < 16 * (released - pressed + 300)
    result = run("mcptt-client", "--user", ANN, "--audio", "absent", env=alsa, input="")
    assert result.returncode == 2 and "absent" in result.stderr


class Terminal:
    def __init__(self, site, *flags):
        self.master, self.slave = pty.openpty()
        site.cleanup.callback(os.close, self.master)
        site.cleanup.callback(os.close, self.slave)
        command = [BUILD / "mcptt-client", "--server", "udp:%s:%d" % site.near.address, *flags]
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self.slave)
        self.process = site.spawn(command, env={"ALSA_CONFIG_PATH": "/dev/null"}, **ends)
        self.unread = self.all = ""

    def type(self, keys):
        os.write(self.master, keys.encode())
        return self

    def shows(self, text):
        while text not in self.unread:
            ready = select.select([self.master], [], [], PATIENCE)[0]
            assert ready, f"no {text!r} in {self.unread!r}"
            more = os.read(self.master, 4096).decode()
            self.unread += more
            self.all += more
        self.unread = self.unread.split(text, 1)[1]
        return self


def test_a_person_at_a_terminal(one):
    add_users(one, CAT)
    speech = write_tones(one.folder / "a.wav", [400], seconds=4)
    screen = Terminal(
        one, "--user", CAT, "--local", one.stranger, "--answer", "manual", "--speech", speech
    )
    screen.shows("Password: ").type(PASSWORD + "\n").shows("Logged on").shows("no loudspeaker")
    screen.type("help\n").shows("Space").type(" ").shows("no call to talk in")
    screen.type("cakk\x7f\x7fll \x1b[Anobody\n").shows("is not logged on")

    invite = one.ann.invite(CAT, sdp=one.ann.media.sdp(floor="mc_implicit_request"))
    screen.shows(f"[{ANN} is calling").type("answer\n")
    ours = one.ann.connect(invite)
    one.ann.floor.expect(floor.GRANTED)
    screen.shows(f"[in a call: {ANN} is talking]")
    time.sleep(0.2)
    screen.type(" ").shows("You are number 1 in the queue.")
    one.ann.floor.release().expect(floor.TAKEN)
    screen.shows("YOU ARE TALKING")
    assert one.ann.media.hear()
    time.sleep(0.2)
    screen.type("   ")  # a key that repeats counts once
    one.ann.floor.expect(floor.IDLE)
    screen.shows("floor free").type("hangup\n")
    ours.take("BYE")

    screen.shows("you hung up").type("\x04").shows("Logged off.")
    assert screen.process.wait(5) == 0 and PASSWORD not in screen.all
    assert termios.tcgetattr(screen.slave)[3] & termios.ECHO


def entry(name, uri):
    return f"<{name}><uri-entry>{uri}</uri-entry></{name}>"


def kms(uri):
    return (
        f"<anyExt><PrivateCallKMSURI>{entry('PrivateCallKMSURI', uri)}</PrivateCallKMSURI></anyExt>"
    )


PROFILE = f"""<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"><Common><PrivateCall>
<PrivateCallList>{entry("PrivateCallURI", "sip:dan@example.org")}
{entry("PrivateCallURI", "sip:ann@Example.org")}{kms("https://kms.ann.example/?a&amp;b")}
{entry("PrivateCallURI", BOB)}{kms(" ")}</PrivateCallList>
<PrivateCallList>{kms("https://kms.cat.example")}{entry("PrivateCallURI", CAT)}</PrivateCallList>
</PrivateCall></Common><OnNetwork><anyExt><IncomingPrivateCallList>
{entry("PrivateCallURI", "sip:eve@example.org")}{kms("https://wrong.example")}
</IncomingPrivateCallList></anyExt></OnNetwork></mcptt-user-profile>"""

UE_CONFIGURATION = """<c:mcptt-UE-initial-configuration
  xmlns:c="urn:3gpp:mcptt:mcpttUEinitConfig:1.0">
<c:on-network><c:App-Server-Info><c:cms>https://cms.example</c:cms>
<c:kms> https://kms.example </c:kms></c:App-Server-Info></c:on-network>
</c:mcptt-UE-initial-configuration>"""


@pytest.fixture
def look_up(tmp_path):
    (tmp_path / "profile.xml").write_text(PROFILE)
    (tmp_path / "ue.xml").write_text(UE_CONFIGURATION, "utf-16")
    return lambda *flags: run("mcptt-client", "--kms", *flags, cwd=tmp_path)


@pytest.mark.parametrize(
    "user, uri",
    [
        (ANN, "https://kms.ann.example/?a&b"),
        (CAT, "https://kms.cat.example"),
        (BOB, "https://kms.example"),
        ("sip:dan@example.org", "https://kms.example"),
        ("sip:eve@example.org", "https://kms.example"),
    ],
)
def test_the_kms_uri_of_a_user(look_up, user, uri):
    """TS 24.379 6.2.8.3.9: step 1a, and step 1b for an empty entry or a user who is not listed"""
    result = look_up(user, "--user-profile", "profile.xml", "--ue-config", "ue.xml")
    assert (result.returncode, result.stdout) == (0, uri + "\n")


def test_a_kms_look_up_that_fails_says_why(look_up):
    result = look_up(BOB, "--user-profile", "profile.xml")
    assert result.returncode == 1 and "--ue-config" in result.stderr
    result = look_up(BOB, "--user-profile", "ue.xml")
    assert result.returncode == 1 and re.search("ue.xml: .*<mcptt-user-profile>", result.stderr)


def test_a_real_profile_has_no_kms_uri_and_falls_back(look_up, shared):
    profile = shared / "samples" / "mcop-user-profile.xml"
    result = look_up(BOB, "--user-profile", profile, "--ue-config", "ue.xml")
    assert result.stdout == "https://kms.example\n"
