"""mcpttctl's commands to a running server."""

import json
import os
import signal
import socket
import stat
import subprocess

import pytest

from support.device import hang_up
from support.floor import GRANTED
from support.groups import CREW, TALK, Group, crew_of, leave, take_bye, take_change
from support.regroups import FIRE, INCIDENT, POLICE, SPARE, Sites, take_notice, talks_to
from support.server import BUILD, eventually, run
from support.site import ANN, BOB, CAT, PASSWORD

EMERGENCY = {"emergency-ind": "true"}


def only(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


@pytest.mark.parametrize("name", "users calls groups aliases regroups history emergencies".split())
def test_an_empty_list_is_an_array(server, name):
    assert server.ask(name) == [] and server.ctl(name).stdout == "None.\n"


def test_users_are_listed_in_aligned_columns_with_harmless_names(one):
    crew_of(one)
    one.sql("UPDATE user SET name = ? WHERE id = ?", '消防 \x1b[31m\n"x"', ANN)
    rows = one.near.ask("users")
    assert only(rows, "user", "devices", "groups") == [(ANN, 1, [CREW]), (BOB, 1, [CREW])]
    assert rows[0]["name"] == '消防 \x1b[31m\n"x"'
    assert rows[0]["via"] == ["udp:%s:%d" % one.ann.address]
    heading, ann, bob = one.near.ctl("users").stdout.splitlines()
    assert "\x1b" not in ann
    assert heading.index("profile") == bob.rindex("bob") == ann.rindex("ann") + 2
    assert only(one.near.ask("users", "BOB"), "user") == [(BOB,)]


def test_a_long_list_comes_whole(server):
    numbers = "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 600)"
    server.sql(f"{numbers} INSERT INTO talkgroup (id) SELECT 'sip:g' || i || '@x' FROM n")
    assert len({row["group"] for row in server.ask("groups")}) == 600


def test_calls_show_who_is_in_them_and_who_talks(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    dan, eve = one.user("dan"), one.user("eve")
    crew.start(ann, bob, floor=TALK)
    cat.ring()
    invite = dan.invite(eve, sdp=dan.media.sdp(floor=""))
    ringing = eve.ring()
    assert only(one.near.ask("calls"), "kind", "state", "talker", "parties") == [
        ("prearranged", "connected", ANN, [ANN, BOB]),
        ("private", "ringing", None, [dan.identity, eve.identity]),
    ]
    eve.accept(ringing), dan.connect(invite)
    eve.floor.drain(), eve.floor.request().expect(GRANTED)
    assert only(one.near.ask("calls", "dan"), "state", "talker") == [("connected", eve.identity)]
    (group,) = one.near.ask("groups")
    assert only([group], "members", "affiliated") == [(3, 3)]
    assert group["call"] == one.near.ask("calls")[0]["call"]


def test_history_has_each_outcome_and_survives_a_restart(one):
    crew, ann, bob = crew_of(one)
    hang_up(*ann.call(bob))
    one.profile("bob", allow_private_call=0)
    assert bob.refusal(ann) == (403, 107)
    crew.start(ann, bob)
    one.advance(3)
    leave(ann), take_bye(bob)
    one.near.stop()
    one.near.start()
    assert only(one.near.ask("history"), "kind", "from", "to", "status", "warning", "cause") == [
        ("prearranged", ANN, CREW, 200, None, "one-left"),
        ("private", BOB, ANN, 403, 107, "may_make_private_calls"),
        ("private", ANN, BOB, 200, None, "caller-hung-up"),
    ]
    assert only(one.near.ask("history", "1"), "seconds") == [(3,)]
    assert only(one.near.ask("history", "private", "1"), "status") == [(403,)]
    assert len(one.near.state("SELECT * FROM recent_calls")) == 3


def test_records_are_bounded_in_number_and_in_age(site):
    one = site.deploy("call_record_max 5", "call_record_days 1")
    for _ in range(12):
        assert one.ann.refusal(CAT)[0] == 480
    assert eventually(lambda: [r["number"] for r in one.near.ask("history")] == [12, 11, 10, 9, 8])
    one.advance(24 * 3600 + 61)
    assert eventually(lambda: one.near.ask("history") == [])


@pytest.mark.parametrize("kind", ["private", "group"])
def test_ending_a_call(net, kind):
    if kind == "private":
        net.ann.dialog, net.bob.dialog = net.ann.call(net.bob)
    else:
        crew_of(net)[0].start(net.ann, net.bob)
    (call,) = net.controller.ask("calls")
    net.controller.ask("end", call["call"])
    take_bye(net.ann, net.bob)
    net.assert_idle()
    assert "no call" in net.controller.failure("end", call["call"])
    assert eventually(lambda: net.controller.ask("history"))[0]["cause"] == "ended-by-operator"


def test_logging_a_user_off(one):
    ours, theirs = one.ann.call(one.bob)
    assert one.near.ask("log-off", "ann") == {"logged_off": ANN, "devices": 1}
    ours.take("BYE"), theirs.take("BYE")
    assert one.ann.refusal(BOB) == (404, 141)
    assert "is not logged on" in one.near.failure("log-off", "ann")
    assert "no user sip:zed@example.org" in one.near.failure("log-off", "zed")


def test_clearing_an_emergency(one):
    crew, ann, bob = crew_of(one)
    one.profile("ann", allow_emergency_group_call=1, allow_activate_emergency_alert=1)
    crew.start(ann, bob, elements={**EMERGENCY, "alert-ind": "true"})
    (row,) = one.near.ask("emergencies")
    assert (set(row["kinds"]), row["users"]) == ({"emergency", "alert"}, [ANN])
    assert one.near.ask("calls")[0]["emergency"] is True
    assert one.near.ask("clear-emergency", "crew")["alerts_ended"] == 1
    assert bob.take_message()["alert-ind"] == "false"
    assert take_change(bob)[1]["emergency-ind"] == "false"
    assert one.near.ask("emergencies") == []
    assert "no emergency" in one.near.failure("clear-emergency", "crew")


def test_a_temporary_group_by_rows(site):
    sites = Sites(site, servers=1)
    server = sites.north
    assert "no such group" in server.failure("regroup", "incident", "fire", "polise")
    assert server.ask("regroup", "incident", "fire", "police") == {"created": INCIDENT}
    assert only(server.ask("regroups"), "regroup", "of") == [(INCIDENT, [FIRE, POLICE])]
    sites.fire.start(*sites.all)
    assert server.ask("ungroup", "incident") == {"removed": INCIDENT}
    assert site.logged("split", POLICE)
    talks_to(sites.cat, [sites.dan], [sites.ann])
    assert "163" in server.failure("ungroup", "incident")


def test_a_temporary_group_by_message(site):
    sites = Sites(site)
    Group(site, id=SPARE, home=sites.north)
    sites.south.ask("regroup", "--like", "spare", "incident", "fire", "police")
    take_notice(*sites.all)
    assert only(sites.north.ask("regroups"), "state", "of") == [("active", [FIRE, POLICE])]
    assert only(sites.south.ask("regroups"), "state") == [("active-elsewhere",)]
    assert "148" in sites.south.failure("regroup", "--like", "spare", "other", "fire")
    states = dict(only(sites.south.ask("partners"), "server", "state"))
    assert states == {
        f"udp:{sites.north.host}:5060": "answered",
        f"udp:{sites.south.host}:5060": "this-server",
    }
    sites.south.ask("ungroup", "incident")
    take_notice(*sites.all, action="remove")


def test_draining(one):
    ours, theirs = one.ann.call(one.bob)
    cat, dan = one.user("cat"), one.user("dan")
    assert one.near.ask("drain") == {"state": "draining", "calls": 1}
    refusal = cat.final(cat.invite(dan))
    assert (refusal.status, refusal["Retry-After"]) == (500, "5")
    assert cat.transact("OPTIONS").status == 503 and one.near.status()["state"] == "draining"
    assert cat.refusal(dan, elements=EMERGENCY)[0] == 500
    one.profile("cat", allow_emergency_private_call=1)
    hang_up(*cat.call(dan, elements=EMERGENCY))
    assert one.ann.media.is_heard_by(one.bob.media)
    one.near.ask("drain", "off")
    cat.call(dan)


def test_the_log_level(one):
    assert one.near.ask("log-level") == {"log_level": "info"}
    one.near.ask("log-level", "error")
    one.ann.call(one.bob)
    assert "answered" not in one.near.log()
    assert "expected error" in one.near.failure("log-level", "loud")


def edit(server, *lines):
    server.config.write_text(server.config.read_text() + "".join(f"{line}\n" for line in lines))


@pytest.mark.parametrize("how", ["command", "signal"])
def test_a_reload_applies_keys_of_the_core_and_of_modules(one, how):
    outsider = one.device(CAT, host=one.stranger)
    assert outsider.publish([outsider.token()]).status == 401
    edit(
        one.near,
        f"trusted_peer {one.stranger}",
        "private_call_max_duration_without_floor_control 5",
    )
    if how == "command":
        assert one.near.ask("reload") == {"state": "reloaded", "needs_restart": []}
    else:
        one.near.process.send_signal(signal.SIGHUP)
        assert one.logged("reloaded")
    ours, _ = outsider.log_on().call(one.bob)
    one.advance(5)
    ours.take("BYE")


@pytest.mark.parametrize(
    "bad, words",
    [
        ("floor_t1_ms soon", "floor_t1_ms: bad value"),
        ("nonce_lifetime 0", "nonce_lifetime: bad value"),
        ("flor_t1_ms 500", "unknown key"),
        ("sip_core udp:192.0.2.9", "needs the line"),
    ],
)
def test_a_bad_file_changes_nothing(one, bad, words):
    edit(one.near, "log_level error", bad)
    assert words in one.near.failure("reload")
    one.near.process.send_signal(signal.SIGHUP)
    assert one.logged("reload-failed")
    one.ann.call(one.bob)
    assert one.logged("answered")


def test_keys_that_need_a_restart_are_named_until_then(one):
    edit(one.near, "media_ports 30000-30999", "no_answer_timeout 5", "max_body_size 2048")
    for _ in range(2):
        assert one.near.ask("reload")["needs_restart"] == ["media_ports", "max_body_size"]
    one.ann.call(one.bob)
    assert one.ann.media.server.speech[1] < 30000


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_trace_has_one_users_messages_and_no_secret(site, server, transport):
    ann = site.direct(ANN, transport=transport)
    bob, cat = (site.user(name) for name in ("bob", "cat"))
    command = [BUILD / "mcpttctl", "-c", server.config, "--json", "trace", "ann", "2"]
    tracer = site.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "Tracing" in tracer.stderr.readline()
    ann.log_on()
    keys = ["a=key-mgmt:mikey S3CRET1", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:S3CRET2"]
    request = ann.invitation(bob, sdp=ann.media.sdp(extra=keys, protocol="RTP/SAVP"))
    ann.send(ann.authorised(request))
    bob.ring()
    cat.refusal("sip:nobody@example.org")
    output = tracer.stdout.read()
    assert tracer.wait() == 0
    seen = [json.loads(line) for line in output.splitlines()]
    starts = {(m["direction"], m["message"].replace("SIP/2.0 ", "").split()[0]) for m in seen}
    assert {("received", "PUBLISH"), ("sent", "401"), ("sent", "INVITE"), ("sent", "180")} <= starts
    assert "Authorization [masked]" in output and "nobody" not in output
    assert not [
        secret for secret in ("response=", "S3CRET", "ignored", PASSWORD) if secret in output
    ]


def test_the_socket_is_for_the_servers_group_alone(server):
    assert stat.S_IMODE(os.stat(server.folder / "control.sock").st_mode) == 0o660


def test_backup_and_restore(one, tmp_path):
    server, folder = one.near, tmp_path / "backup"
    ours, theirs = one.ann.call(one.bob)
    server.ask("backup", folder), server.ask("backup", folder)
    assert one.ann.media.is_heard_by(one.bob.media)
    assert not os.stat(folder / "profiles.db").st_mode & 0o007
    assert "databases themselves" in server.failure("backup", server.folder)
    assert "stop it first" in server.failure("restore", folder)
    hang_up(ours, theirs)
    server.kill()
    (server.folder / "profiles.db").write_bytes(b"ruined" * 1000)
    assert "No such file" in server.failure("restore", tmp_path)
    server.ask("restore", folder)
    assert (server.folder / "profiles.db.before-restore").read_bytes().startswith(b"ruined")
    server.start()
    one.ann.call(one.bob)


def test_init_makes_a_site_that_works(site, tmp_path):
    config = tmp_path / "new" / "mcpttd.conf"
    assert "mcpttctl init" in run("mcpttctl", "-c", config, "status").stderr
    for bad in (["bad domain"], ["example.org", "my-box"], ["example.org", "0.0.0.0"]):
        assert run("mcpttctl", "-c", config, "init", *bad).returncode == 1 and not config.exists()
    assert run("mcpttctl", "-c", config, "init", "fire.example", site.host(1)).returncode == 0
    assert run("mcpttd", "-c", config, "--check").returncode == 0
    assert (config.parent / "profiles.db").exists() and "fire.example" in config.read_text()
    assert "nothing was changed" in run("mcpttctl", "-c", config, "init").stderr


def test_systemd_is_told_of_readiness_life_and_the_end(site, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0mcpttd-test-{os.getpid()}")
        manager.settimeout(5)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@mcpttd-test-{os.getpid()}")
        monkeypatch.setenv("WATCHDOG_USEC", "600000")
        server = site.start()
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        server.process.terminate()
        while manager.recv(99) != b"STOPPING=1":
            pass


def test_a_second_restore_keeps_what_the_first_set_aside(one, tmp_path):
    one.near.ask("backup", tmp_path / "backup")
    one.sql("UPDATE user SET name = 'later'")
    one.near.stop()
    for _ in range(2):
        one.near.ask("restore", tmp_path / "backup")
    assert one.near.sql("SELECT DISTINCT name FROM user", file="profiles.db.before-restore") == [
        ("later",)
    ]
    assert (one.near.folder / "profiles.db.before-restore-2").exists()
