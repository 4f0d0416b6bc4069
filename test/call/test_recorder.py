"""The module `recorder`, and mcpttctl's recordings, replay and hold."""

import errno
import hashlib
import os
import random
import re
import signal
import struct
import urllib.request
import wave

import pytest

from support.aliases import SIGNALLER, activate, define
from support.bodies import info
from support.device import hang_up
from support.floor import ALIAS, GRANTED, GRANTED_PARTY, IDLE, TAKEN, field
from support.groups import CREW, change, crew_of, take_change
from support.media import AMR_WB
from support.regroups import FIRE, INCIDENT, POLICE, Sites
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.standing import Standing

pytestmark = pytest.mark.metrics

RECORDER = ("module recorder", "recording_min_free_mb 0", "floor_t1_ms 6000")
MAGIC, LOST, NO_DATA = b"#!AMR-WB\n", b"\x74", b"\x7c"
BITS = (132, 177, 253, 285, 317, 365, 397, 461, 477, 40)
EMERGENCY = {"emergency-ind": "true"}
INDEX = "recordings/index.db"
DAY = 24 * 3600


def frame(kind=2):
    """As a file has it (RFC 4867 5.3)."""
    padding = -BITS[kind] % 8
    bits = random.getrandbits(BITS[kind]) << padding
    return bytes([kind << 3 | 4]) + bits.to_bytes((BITS[kind] + padding) // 8, "big")


def payload(frames, octet_aligned=False):
    entries = [each[0] | 0x80 for each in frames[:-1]] + [frames[-1][0]]
    if octet_aligned:
        return bytes([0xF0, *entries]) + b"".join(each[1:] for each in frames)
    text = "1111" + "".join(f"{entry >> 2:06b}" for entry in entries)
    for each in frames:
        text += "".join(f"{byte:08b}" for byte in each[1:])[: BITS[each[0] >> 3]]
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def send(talker, listener, *packets):
    for packet in packets:
        talker.media.speech.sendto(packet, talker.media.server.speech)
        assert listener.media.hear()


def speak(talker, listener, count=5, kind=2):
    frames = [frame(kind) for _ in range(count)]
    send(talker, listener, *(talker.media.packet(payload([each])) for each in frames))
    return b"".join(frames)


def press(talker, listener):
    talker.floor.request().until(GRANTED)
    while listener.floor.until(TAKEN).talker != talker.identity:
        pass


def let_go(talker, listener):
    talker.floor.release().until(IDLE)
    listener.floor.until(IDLE)


def burst(talker, listener, count=5):
    press(talker, listener)
    said = speak(talker, listener, count)
    let_go(talker, listener)
    return said


def rows(server, *arguments):
    return server.ask("recordings", *arguments)


def talkers(server, *arguments):
    return [row["talker"] for row in rows(server, *arguments)]


def replayed(server, call):
    server.ask("replay", call, server.folder / "out.awb")
    content = (server.folder / "out.awb").read_bytes()
    assert content.startswith(MAGIC)
    return content[len(MAGIC) :]


def samples(server, call):
    server.ask("replay", call, server.folder / "out.wav")
    with wave.open(str(server.folder / "out.wav")) as sound:
        assert sound.getparams()[:3] == (1, 2, 16000)
        return sound.readframes(sound.getnframes())


def faults(server):
    result = server.ctl("recordings", "--verify")
    assert result.returncode == 1 and "not as they were written" in result.stderr
    return result.stdout


def is_intact(server):
    return server.ask("recordings", "--verify")["intact"]


def flush(server):
    wanted = server.command("flush-recordings")["wanted"]
    assert eventually(lambda: server.command("flush-recordings progress")["done"] >= wanted)


def metric(server, name):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{server.host}:9464/metrics", timeout=5) as response:
        return int(re.search(rf"(?m)^mcpttd_recording_{name} (\d+)", response.read().decode())[1])


def reconfigure(server, key, value):
    kept = [line for line in server.config.read_text().splitlines() if not line.startswith(key)]
    server.config.write_text("\n".join([*kept, f"{key} {value}\n"]))
    server.ask("reload")


def in_group_call(site, *lines, servers=1, **columns):
    crew, ann, bob = crew_of(site.deploy(*RECORDER, *lines, servers=servers), **columns)
    crew.start(ann, bob)
    return site.controller, ann, bob


def in_duplex_call(site, servers=1, **sdp):
    site.deploy(*RECORDER, servers=servers).profile("bob", private_calls_recorded=1)
    site.ann.call(site.bob, {"sdp": site.bob.media.sdp(**sdp)}, sdp=site.ann.media.sdp(**sdp))
    return site.controller, site.ann, site.bob


def whole_call(site, count=5):
    """A private call that is over, and its row."""
    dialogs = site.ann.call(site.bob)
    speak(site.ann, site.bob, count)
    hang_up(*dialogs)
    return rows(site.near)[-1]


def test_it_is_off_unless_loaded_and_init_mentions_it(one, tmp_path):
    assert "module recorder" in one.near.failure("recordings")
    assert not (one.near.folder / "recordings").exists()
    assert one.near.ctl("-c", tmp_path / "new.conf", "init").returncode == 0
    assert re.search(r"(?m)^#module +recorder$", (tmp_path / "new.conf").read_text())


@pytest.mark.parametrize("servers", [1, 3])
def test_every_server_that_carries_a_group_call_keeps_it_with_its_talkers(site, servers):
    crew, ann, bob = crew_of(site.deploy(*RECORDER, "floor_extended_fields yes", servers=servers))
    define(site, SIGNALLER, "ann")
    activate(ann, SIGNALLER)
    crew.start(ann, bob, elements={"functional-alias-URI": SIGNALLER})
    said = burst(ann, bob, 10) + burst(bob, ann) + burst(bob, ann) + burst(ann, bob)

    for server in site.servers:
        found = rows(server)
        assert [(row["talker"], row["alias"], row["seconds"]) for row in found] == [
            (ANN, SIGNALLER, 0.2),
            (BOB, None, 0.1),
            (BOB, None, 0.1),
            (ANN, SIGNALLER, 0.1),
        ]
        (call,) = server.ask("calls")
        assert {(row["call"], row["group"]) for row in found} == {(call["call"], CREW)}
        assert replayed(server, call["call"]) == said
        assert is_intact(server)
    sound = samples(server, call["call"])
    assert len(sound) == 25 * 640 and any(sound)


def test_bursts_are_found_as_people_ask_and_are_closed_to_others(site):
    server, ann, bob = in_group_call(site, name="Night shift")
    site.sql("UPDATE user SET name = 'Ann Smith' WHERE id = ?", ANN)
    burst(ann, bob), burst(bob, ann)
    call = rows(server)[0]["call"]

    for text, wanted in {"bob": [ANN, BOB], "smith": [ANN, BOB], "emergency": [], "%": []}.items():
        assert talkers(server, text) == wanted
    for words in (["crew"], ["NIGHT"], [call], ["--since", "1h"]):
        assert talkers(server, *words) == [ANN, BOB]
    assert talkers(server, "--until", "1h") == []
    text = server.ctl("recordings", env={**os.environ, "TZ": "XYZ-3"}).stdout
    assert re.search(rf":\d\d XYZ +{call} +Ann Smith \({ANN}\) +- +Night shift .* 0\.10", text)

    assert "expected a time" in server.failure("recordings", "--since", "soon")
    assert ".wav or .awb" in server.failure("replay", call, server.folder / "out.mp3")
    assert '"nothing"' in server.failure("replay", "nothing", server.folder / "out.wav")
    assert "No such file" in server.failure("replay", call, server.folder / "no" / "out.wav")
    assert '"nothing"' in server.failure("hold", "nothing")
    assert "whole call" in server.failure("hold", call, "--since", "1h")
    assert not list(server.folder.glob("out*"))
    replayed(server, call)
    folder = server.folder / "recordings"
    paths = [folder, *folder.rglob("*"), server.folder / "out.awb"]
    assert len(paths) > 4 and not [path for path in paths if path.stat().st_mode & 7]


@pytest.mark.parametrize("servers", [1, 3])
def test_a_group_call_is_kept_from_the_moment_that_it_is_an_emergency(site, servers):
    _, ann, bob = in_group_call(site, servers=servers, recorded=0)
    site.profile("ann", allow_emergency_group_call=1)
    burst(ann, bob)
    assert change(ann, EMERGENCY, {"Resource-Priority": "mcpttp.15"}).status == 200
    take_change(bob)
    said = burst(bob, ann)
    for server in site.servers:
        (row,) = rows(server)
        assert (row["talker"], row["emergency"]) == (BOB, True)
        assert rows(server, "emergency")[0]["call"] == row["call"]
        assert replayed(server, row["call"]) == said


def test_so_is_a_private_call_with_no_floor_on_every_server(site):
    site.deploy(*RECORDER, servers=3).profile("ann", allow_emergency_private_call=1)
    ann, bob = site.ann, site.bob
    ours, theirs = ann.call(bob)
    speak(ann, bob)
    request = ours.send("INVITE", parts=[ann.media.sdp(), info(EMERGENCY)])
    theirs.take("INVITE", parts=[bob.media.sdp()])
    ours.ack(ann.final(request))
    said = speak(ann, bob)
    for server in site.servers:
        (row,) = rows(server, "emergency")
        assert replayed(server, row["call"]) == said


@pytest.mark.parametrize("servers", [1, 3])
def test_a_duplex_call_has_a_file_for_each_direction(site, servers):
    _, ann, bob = in_duplex_call(site, servers)
    pairs = [(speak(ann, bob, 1), speak(bob, ann, 1)) for _ in range(100)]
    for server in site.servers:
        found = rows(server)
        assert [(row["talker"], row["from"], row["to"]) for row in found] == [
            (ANN, ANN, BOB),
            (BOB, ANN, BOB),
        ]
        for row, frames in zip(found, zip(*pairs)):
            content = (server.folder / "recordings" / row["file"]).read_bytes()
            assert content == MAGIC + b"".join(frames)
    later = min((found[1]["time_ms"] - found[0]["time_ms"]) // 20, 100)
    assert len(samples(server, row["call"])) == (100 + later) * 640


def test_the_alias_is_kept_though_floor_taken_does_not_carry_it(site):
    crew, ann, bob = crew_of(site.deploy(*RECORDER))
    define(site, SIGNALLER, "ann")
    activate(ann, SIGNALLER)
    crew.start(ann, bob, elements={"functional-alias-URI": SIGNALLER})
    burst(ann, bob), burst(bob, ann)
    assert talkers(site.near, "signaller") == [ANN]


def test_an_edit_of_the_profiles_reaches_a_call_that_goes_on(site):
    server, ann, bob = in_group_call(site, recorded=0)
    burst(ann, bob)
    site.sql("UPDATE talkgroup SET recorded = 1")
    server.advance(2)
    burst(bob, ann)
    assert talkers(server) == [BOB]


@pytest.mark.parametrize("servers", [1, 3])
def test_the_winner_of_a_first_to_answer_call_is_its_talker(site, servers):
    site.deploy(*RECORDER, servers=servers).profile("ann", allow_request_first_to_answer_call=1)
    ann, cat = site.ann, site.user("cat")
    site.profile("cat", private_calls_recorded=1)
    invite = ann.invite(BOB, CAT, elements={"session-type": "first-to-answer"})
    cat.accept(cat.expect("INVITE"))
    ann.connect(invite)
    speak(cat, ann)
    for server in site.servers:
        assert [(row["talker"], row["to"]) for row in rows(server)] == [(CAT, CAT)]


def test_a_client_cannot_name_another_as_the_talker(site):
    _, ann, bob = in_group_call(site, servers=2)
    ann.floor.send(TAKEN, field(GRANTED_PARTY, CAT.encode()), field(ALIAS, SIGNALLER.encode()))
    burst(ann, bob)
    for server in site.servers:
        assert [(row["talker"], row["alias"]) for row in rows(server)] == [(ANN, None)]


@pytest.mark.parametrize("servers", [1, 2])
def test_merged_calls_go_on_in_the_temporary_groups_recording(site, servers):
    sites = Sites(site, *RECORDER, servers=servers)
    sites.fire.start(sites.ann, sites.bob)
    sites.police.start(sites.cat, sites.dan)
    sites.join()
    for group in (FIRE, POLICE):
        assert site.logged("merged", f"group={group}", f"into={INCIDENT}")
    assert eventually(lambda: re.search(f"merged .*group={POLICE}", sites.south.log()))
    said = burst(sites.ann, sites.cat)
    assert all(sites.dan.media.hear() and sites.bob.media.hear() for _ in range(5))
    said += burst(sites.dan, sites.bob)
    for server in site.servers:
        found = rows(server)
        assert [row["talker"] for row in found] == [ANN, sites.dan.identity]
        assert replayed(server, found[0]["call"]) == said
    assert talkers(sites.north, "incident") == [ANN, sites.dan.identity]


def test_each_call_on_a_pre_established_session_is_a_recording_of_its_own(site):
    site.deploy(*RECORDER).profile("ann", private_calls_recorded=1)
    session, said = Standing(site.ann), []
    for _ in range(2):
        theirs = session.call_to(site.bob)
        said.append(burst(site.ann, site.bob))
        assert session.leave().status == 200
        theirs.take("BYE")
        site.bob.floor.drain()
    found = rows(site.near)
    assert [row["talker"] for row in found] == [ANN, ANN]
    assert [replayed(site.near, row["call"]) for row in found] == said
    assert {row["call"] for row in found} == {row["call"] for row in site.near.ask("history")}


@pytest.mark.parametrize("octet_aligned", [False, True])
def test_every_mode_is_kept_as_it_was_sent_in_either_framing(site, octet_aligned):
    codecs = {96: AMR_WB + " octet-align=1" * octet_aligned}
    server, ann, bob = in_duplex_call(site, codecs=codecs)
    packets = [[frame(kind)] for kind in range(10)] + [[frame(8), frame(9), frame(0)]]
    send(ann, bob, *(ann.media.packet(payload(each, octet_aligned)) for each in packets))
    (row,) = rows(server)
    assert (row["frames"], row["lost_frames"]) == (13, 0)
    assert replayed(server, row["call"]) == b"".join(sum(packets, []))


def test_packets_are_put_in_order_and_the_lost_ones_are_marked(site):
    server, ann, bob = in_duplex_call(site)
    ann.media.sequence = 65530
    frames = [frame() for _ in range(10)]
    packets = [ann.media.packet(payload([each])) for each in frames]
    packets[7] = packets[7][:20]
    for number in (8, 9):  # three frames of silence come before these
        timestamp = struct.pack("!I", (65531 + number + 3) * 320)
        packets[number] = packets[number][:4] + timestamp + packets[number][8:]
    server.advance(1.5)  # so that the next write is not due while they arrive
    server.process.send_signal(signal.SIGSTOP)
    for number in (1, 0, 3, 2, 2, 6, 7, 9, 8, 0):
        ann.media.speech.sendto(packets[number], ann.media.server.speech)
    server.process.send_signal(signal.SIGCONT)
    assert all(bob.media.hear() for _ in range(10))
    server.advance(1)
    (row,) = rows(server)
    assert (row["frames"], row["lost_frames"], row["gap_frames"]) == (13, 3, 0)
    wanted = [*frames[:4], LOST * 2, frames[6], LOST, NO_DATA * 3, *frames[8:]]
    assert replayed(server, row["call"]) == b"".join(wanted)
    assert "0.06 s lost" in server.ctl("recordings").stdout


def test_encrypted_speech_is_listed_as_such(site):
    server, ann, bob = in_duplex_call(site, protocol="RTP/SAVP")
    assert all(ann.media.is_heard_by(bob.media) for _ in range(5))
    (row,) = rows(server)
    assert (row["talker"], row["speech"], row["seconds"]) == (ANN, "encrypted", 0.1)
    assert "encrypted" in server.ctl("recordings").stdout
    assert "encrypted" in server.failure("replay", row["call"], server.folder / "out.wav")
    assert is_intact(server)


def test_after_kill_9_all_but_the_last_two_seconds_can_be_played(site):
    server, ann, bob = in_group_call(site)
    said = burst(bob, ann)
    press(ann, bob)
    said += speak(ann, bob, 20)
    server.advance(1.5)
    assert eventually(lambda: server.sql("SELECT sum(frames) FROM burst", file=INDEX) == [(25,)])
    speak(ann, bob)
    server.kill()

    call = rows(server)[0]["call"]
    assert replayed(server, call).startswith(said) and is_intact(server)
    server.start()
    assert [row["link"] for row in rows(server)] == [1, 2]
    assert replayed(server, call).startswith(said) and is_intact(server)


def assert_gap(site, ann, bob, cause, fail, mend):
    """The call goes on, the alarm comes and goes, and the speech after the gap keeps its time."""
    server = site.controller
    press(ann, bob)
    before = speak(ann, bob)
    flush(server)
    assert metric(server, "alarm") == 0
    fail()
    speak(ann, bob, 7)
    flush(server)
    assert site.logged("recording-alarm", f"cause={cause}")
    assert (metric(server, "alarm"), metric(server, "gap_frames_total")) == (1, 7)
    mend()
    after = speak(ann, bob)
    found = rows(server)
    assert sum(row["gap_frames"] for row in found) == 7
    assert site.logged("recording-resumed", "gap_frames=7") and metric(server, "alarm") == 0
    assert "gap of 0.14 s" in server.ctl("recordings").stdout
    assert replayed(server, found[0]["call"]) == before + LOST * 7 + after
    assert is_intact(server)


def test_a_full_disk_leaves_a_gap(site):
    server = site.controller = site.configure(*RECORDER).preload("test-faults").start()
    site.ann, site.bob = site.user("ann"), site.user("bob")
    crew, ann, bob = crew_of(site)
    crew.start(ann, bob)
    fail, mend = (lambda n=n: server.command(f"fail-writes {n}") for n in (errno.ENOSPC, 0))
    assert_gap(site, ann, bob, "disk-full", fail, mend)


def test_the_last_free_space_is_left_alone_and_nothing_is_pruned_in_vain(site):
    server, ann, bob = in_group_call(site)
    key = "recording_min_free_mb"
    fail, mend = (lambda n=n: reconfigure(server, key, n) for n in (4_000_000_000, 0))
    assert_gap(site, ann, bob, "disk-full", fail, mend)


def test_a_missing_folder_leaves_a_gap(site):
    server, ann, bob = in_group_call(site)
    here, away = server.folder / "recordings", server.folder / "away"
    fail, mend = lambda: here.rename(away), lambda: away.rename(here)
    assert_gap(site, ann, bob, "folder-missing", fail, mend)


def test_the_server_starts_without_its_folder_and_takes_it_when_it_comes(site):
    server, ann, bob = in_group_call(site, "recording_dir disk/speech")
    burst(ann, bob)
    flush(server)
    assert site.logged("recording-alarm", "cause=folder-missing")
    (server.folder / "disk").mkdir()
    said = burst(bob, ann)
    found = rows(server)
    assert [(row["talker"], row["gap_frames"]) for row in found] == [(ANN, 5), (BOB, 0)]
    assert replayed(server, found[0]["call"]) == said


def test_a_disk_that_hangs_holds_up_no_call(site):
    server, ann, bob = in_group_call(site, "recording_buffer_kb 4")
    first = burst(ann, bob)
    (row,) = rows(server)
    path = server.folder / "recordings" / row["file"]
    kept = path.rename(path.with_name("kept"))
    os.mkfifo(path)  # whoever opens it to write waits for a reader
    pipe = path.with_name("pipe")
    os.link(path, pipe)
    try:
        burst(bob, ann, 1)
        server.command("flush-recordings")
        press(ann, bob)
        last = speak(ann, bob, 100, kind=8)
        assert site.logged("recording-alarm", "cause=slow-disk") and metric(server, "alarm") == 1
        kept.rename(path)
    finally:
        reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
        site.cleanup.callback(os.close, reader)
    fits = 4096 // 61
    flush(server)
    assert [each["gap_frames"] for each in rows(server)] == [0, 1, 100 - fits]
    assert replayed(server, row["call"]) == first + last[: fits * 61] + LOST * (100 - fits)
    assert site.logged("recording-resumed")


def test_verify_finds_a_changed_and_a_missing_burst(site):
    server, ann, bob = in_group_call(site)
    for talker, listener in [(ann, bob), (bob, ann)] * 2:
        burst(talker, listener)
    server.stop()
    found = rows(server)
    path = server.folder / "recordings" / found[1]["file"]
    whole = path.read_bytes()
    assert is_intact(server) and site.logged("recording-chain link=4", found[3]["hash"])

    at = found[1]["offset"] + 9
    changed = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    path.write_bytes(changed)
    assert re.findall(r"(?m)^(\d).*speech is changed", faults(server)) == ["2"]
    assert "changed" in server.ctl("replay", found[1]["call"], server.folder / "out.wav").stderr
    digest = hashlib.sha256(changed[found[1]["offset"] :][: found[1]["size"]]).digest()
    server.sql("UPDATE burst SET digest = ? WHERE link = 2", digest, file=INDEX)
    server.sql("UPDATE burst SET talker = ? WHERE link = 3", CAT, file=INDEX)
    assert re.findall(r"(?m)^(\d).*row is changed", faults(server)) == ["2", "3"]
    path.write_bytes(whole[:-1])
    assert re.findall(r"(?m)^(\d).*speech is missing", faults(server)) == ["4"]
    server.sql("DELETE FROM burst WHERE link IN (2, 4)", file=INDEX)
    assert re.findall(r"(?m)^(\d).*missing from the index", faults(server)) == ["2", "4"]


def test_old_calls_are_pruned_unless_they_are_held(site):
    site.deploy(*RECORDER).profile("ann", private_calls_recorded=1)
    server = site.near
    calls = [whole_call(site)["call"] for _ in range(3)]
    assert server.ask("hold", calls[1]) == {"call": calls[1], "held": True, "bursts": 1}
    server.advance(29 * DAY)
    assert [row["held"] for row in rows(server)] == [False, True, False]
    server.advance(2 * DAY)
    assert [row["call"] for row in rows(server)] == [calls[1]]
    assert len(list(server.folder.glob("recordings/*/*.awb"))) == 1 and is_intact(server)

    assert not server.ask("hold", calls[1], "off")["held"]
    server.advance(61)
    assert rows(server) == [] and is_intact(server)
    assert not list(server.folder.glob("recordings/2*"))
    assert server.sql("SELECT first, last FROM pruned", file=INDEX) == [(1, 3)]


def test_the_oldest_calls_make_room(site):
    site.deploy(*RECORDER).profile("ann", private_calls_recorded=1)
    server, ann, bob = site.near, site.ann, site.bob
    held, old = whole_call(site), whole_call(site)
    server.ask("hold", held["call"])
    dialogs, big = ann.call(bob), payload([frame(8)] * 16)
    for _ in range(1100):
        send(ann, bob, ann.media.packet(big))
    hang_up(*dialogs)
    new = whole_call(site)
    assert old in rows(server)

    reconfigure(server, "recording_max_mb", 1)
    assert [row["call"] for row in rows(server)] == [held["call"], new["call"]]
    assert site.logged("recordings-pruned cause=space files=2") and is_intact(server)
    assert metric(server, "bytes") == held["size"] + new["size"]


def test_a_replay_is_journalled_whether_or_not_the_server_runs(site):
    server, ann, bob = in_group_call(site)
    burst(ann, bob)
    call = rows(server)[0]["call"]
    replayed(server, call)
    server.stop()
    replayed(server, call)
    server.start()
    assert [(each["kind"], each["call"]) for each in server.ask("events")] == [
        ("replayed", call)
    ] * 2
