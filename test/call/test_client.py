"""mcptt-client, and the demo."""

import os
import subprocess
import wave

import pytest

from support.client import Client, add_users, speak_and_listen, write_tones
from support.server import BUILD, ROOT, run
from support.site import ANN, CAT, PASSWORD


@pytest.mark.parametrize(
    "flags, options",
    [
        ([], {}),
        (["--octet-align"], {"transport": "tcp"}),
        ([], {"rate": 44100, "channels": 2}),
        ([], {"rate": 8000}),
    ],
)
def test_what_one_sends_the_other_records(site, server, flags, options):
    ann, bob = speak_and_listen(site, server, *flags, **options)
    assert ann.names()[:3] == ["logged-on", "calling", "connected"]
    assert bob.events[1]["peer"] == ANN and bob.names()[-2:] == ["ended", "logged-off"]
    assert server.status()["bindings"] == 0
    server.assert_idle()


def test_its_packets_are_amr_wb(one):
    """RFC 4867 4.4, at the best mode that the other side allows"""
    add_users(one, CAT)
    sound = write_tones(one.folder / "a.wav", [400])
    cat = Client(one, one.near, CAT, "--octet-align").tell("call bob duplex", f"send {sound}")
    answer = one.bob.media.sdp({100: "AMR-WB/16000 octet-align=1;mode-set=0,2"})
    one.bob.accept(one.bob.expect("INVITE"), sdp=answer)
    packets = [one.bob.media.hear() for _ in range(15)]
    assert {(p.type, p.payload[:2], len(p.payload)) for p in packets} == {(100, b"\xf0\x14", 34)}
    assert [p.marker for p in packets] == [1] + [0] * 14
    assert {(b.timestamp - a.timestamp) % 2**32 for a, b in zip(packets, packets[1:])} == {320}
    assert cat.finish() == 0
    one.bob.expect("BYE")


def test_manual_answer_and_decline(one):
    add_users(one, CAT)
    cat = Client(one, one.near, CAT, "--answer", "manual")
    cat.expect("logged-on")
    invite = one.ann.invite(CAT, headers={"Answer-Mode": "Auto"})
    one.ann.expect(180)
    cat.tell("hangup")
    assert one.ann.final(invite).outcome == (480, 110)

    invite = one.ann.invite(CAT)
    one.ann.expect(180)
    cat.tell("answer")
    ours = one.ann.connect(invite)
    assert one.bob.refusal(CAT) == (486, None)
    cat.process.terminate()
    ours.take("BYE")
    assert cat.finish() == 0


def test_a_refusal_is_told_in_words_and_ends_the_script(site, server):
    add_users(site, ANN)
    site.profile("ann", allow_private_call=0)
    ann = Client(site, server, ANN).tell("call bob", "sleep 100")
    refused = ann.expect("refused")
    assert (refused["status"], refused["warning"]) == (403, 107)
    assert "user not authorised to make private calls" in refused["text"]
    assert ann.finish() == 1


def test_a_wrong_password(site, server):
    add_users(site, ANN)
    ann = Client(site, server, ANN, password="guess")
    assert "password" in ann.expect("log-on-failed")["text"]
    assert ann.finish() == 3


@pytest.mark.parametrize(
    "line, words",
    [
        ("fly", 'no command "fly"'),
        ("answer", "nobody is calling"),
        ("call", "expected a user"),
        ("sleep 1,5", "expected seconds"),
        ("wait ended 0.05", "did not happen in time"),
        ("send /no/such.wav", "No such file"),
        ("send /etc/passwd", "save it as WAV"),
    ],
)
def test_a_command_that_fails_names_its_line(site, server, line, words):
    add_users(site, ANN)
    (site.folder / "script").write_text(f"# a comment\r\n\r\n{line}\r\n", "utf-16")
    (site.folder / "password").write_text(PASSWORD + "\r\n", "utf-8-sig")
    flags = ["--user", ANN, "--server", "udp:%s:%d" % server.address, "--local", site.stranger]
    files = ["--script", "script", "--password-file", "password"]
    result = run("mcptt-client", *flags, *files, cwd=site.folder)
    assert result.returncode == 1 and "Line 3: " in result.stdout and words in result.stdout


def demo(build):
    return subprocess.run(
        [ROOT / "etc" / "demo.sh", build], capture_output=True, text=True, timeout=90
    )


@pytest.fixture
def build(tmp_path):
    for name in ("mcpttd", "mcpttctl", "mcptt-client"):
        os.symlink(BUILD / name, tmp_path / name)
    return tmp_path


def test_the_demo_delivers_speech(build):
    result = demo(build)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "bob: You cannot talk: someone else has the floor." in result.stdout
    assert "ann: Stop talking" in result.stdout
    assert all(
        f"{name}: This is an EMERGENCY" in result.stdout for name in "ann bob cat dan eve".split()
    )
    for path in result.stdout.split()[-7:]:
        with wave.open(path) as recording:
            assert recording.getnframes() > 16000


def test_the_demo_fails_when_other_sound_arrives(build):
    tones = write_tones(build / "tones.wav", [400, 0, 400])
    (build / "mcptt-client").unlink()
    (build / "mcptt-client").write_text(
        f'#!/bin/sh\n"{BUILD}/mcptt-client" "$@" && cp {tones} {build}/demo-bob-heard.wav\n'
    )
    (build / "mcptt-client").chmod(0o755)
    result = demo(build)
    assert result.returncode == 1 and "like what ann said" in result.stderr
