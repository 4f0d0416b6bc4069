"""Mistakes that the tables and the configuration allow, and a new site's rights."""

import os
import signal
import sqlite3
import subprocess

import pytest

from support.groups import change, crew_of
from support.server import BUILD, ROOT, eventually, run
from support.site import ANN
from test_group_emergency import ALERT, EMERGENCY, NO_ALERT, NO_EMERGENCY, allow
from test_metrics import get

pytestmark = pytest.mark.metrics

TYPO = "sip:crwe@example.org"


def check(config):
    result = run("mcpttd", "--check", "-c", config)
    assert result.returncode == 0, result.stderr
    return result.stderr


def rights(server):
    columns = "allow_emergency_group_call, allow_activate_emergency_alert"
    return server.sql(f"SELECT {columns} FROM emergency_rights WHERE id = ?", ANN)[0]


@pytest.mark.parametrize(
    "fault", ["module groupcall", "module access-token", "state_db log", "state_db no/state.db"]
)
def test_reload_refuses_whatever_check_refuses(site, fault):
    server = site.start()
    server.add("log_level debug", fault)
    objection = run("mcpttd", "--check", "-c", server.config).stderr.removeprefix("mcpttd: ")
    assert objection and server.failure("reload") == f"mcpttctl: {objection}"
    server.process.send_signal(signal.SIGHUP)
    assert eventually(lambda: server.log().count("reload-failed") == 2)
    assert server.ask("log-level") == {"log_level": "info"}


def test_a_mistyped_group_is_shown_everywhere_until_it_is_mended(one):
    crew_of(one)
    allow(one, "ann")
    assert rights(one.near) == (1, 1) and check(one.near.config) == ""
    one.profile("ann", emergency_call=TYPO)
    assert rights(one.near) == (0, 1)
    assert f"profile.emergency_call is {TYPO}" in check(one.near.config)
    assert one.logged("warning unknown-name column=profile.emergency_call", TYPO)
    assert TYPO in get(one.near, "/")[1]

    one.sql(
        "INSERT INTO route (identity, role, server) VALUES ('sip:crw*', 'controlling', ?)",
        f"udp:{one.host(9)}:5060",
    )
    assert rights(one.near) == (1, 1) and check(one.near.config) == ""
    assert eventually(lambda: TYPO not in get(one.near, "/")[1])


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE profile SET emergency_alert = ?",
        "UPDATE profile SET imminent_peril_call = ?",
        "UPDATE profile SET mcptt_private_recipient = ?",
        "UPDATE profile SET private_emergency_alert = ?",
        "UPDATE user SET call_forwarding_target = ?",
        "INSERT INTO private_call_list (profile, uri) VALUES ('ann', ?)",
        "INSERT INTO incoming_private_call_list VALUES ('ann', ?)",
        "INSERT INTO remote_group_selection_list VALUES ('ann', ?)",
    ],
)
def test_other_columns(one, statement):
    one.sql(statement, TYPO)
    assert TYPO in check(one.near.config)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM member",
        "UPDATE talkgroup SET disabled = 1",
        "UPDATE user SET disabled = 1",
        "UPDATE member SET allow_mcptt_emergency_call = 0, allow_mcptt_emergency_alert = 0,"
        " allow_imminent_peril_call = 0",
    ],
)
def test_emergency_rights_shows_what_would_be_allowed_and_check_warns_of_none(one, statement):
    crew_of(one)
    allow(one, "ann")
    one.sql(statement)
    assert rights(one.near) == (0, 0) and "nobody may call for help" in check(one.near.config)


def test_a_new_site_may_call_for_help_and_an_old_one_keeps_its_rights(tmp_path):
    config = tmp_path / "mcpttd.conf"
    assert run("mcpttctl", "-c", config, "init").returncode == 0 and check(config) == ""
    db = sqlite3.connect(tmp_path / "profiles.db", isolation_level=None)
    query = "SELECT allow_emergency_group_call, allow_activate_emergency_alert, cancels_only_own"
    query += " FROM profile"
    assert db.execute(query).fetchall() == [(1, 1, 1)]
    db.execute("UPDATE profile SET allow_emergency_group_call = 0")
    config.unlink()
    assert run("mcpttctl", "-c", config, "init").returncode == 0
    assert db.execute(query).fetchall() == [(0, 1, 1)]
    db.close()


def test_one_who_cancels_only_its_own(net):
    crew, ann, bob = crew_of(net)
    allow(net, "ann", "bob")
    net.sql("UPDATE profile SET cancels_only_own = 1")
    crew.start(ann, bob, elements={**EMERGENCY, **ALERT})
    assert change(bob, NO_EMERGENCY).status == 403
    assert crew.alert(bob, {**NO_ALERT, "originated-by": ANN}).status == 403
    assert change(ann, {**NO_EMERGENCY, **NO_ALERT}).outcome == (200, None)
    assert crew.home.state("SELECT * FROM group_emergency") == []


def test_uninstall_takes_away_all_that_install_put_and_nothing_else(tmp_path):
    own = tmp_path / "usr/local/lib/mcpttd/greeting.so"
    own.parent.mkdir(parents=True), own.touch()
    counts = []
    for target in ("install", "uninstall"):
        command = [
            "make",
            "-s",
            "-o",
            "all",
            "-C",
            ROOT,
            target,
            f"DESTDIR={tmp_path}",
            f"OUT={BUILD}",
        ]
        subprocess.run(command, check=True, env={**os.environ, "MAKEFLAGS": ""})
        counts.append(sum(path.is_file() for path in tmp_path.rglob("*")))
    assert counts[0] > 100 and counts[1] == 1 and own.exists()


def test_purging_says_what_it_leaves(tmp_path):
    (tmp_path / "var/lib/mcpttd").mkdir(parents=True), (
        tmp_path / "var/lib/mcpttd/state.db"
    ).touch()
    script = ["sh", ROOT / "etc/debian/mcpttd.postrm", "purge"]
    said = subprocess.check_output(script, env={**os.environ, "DPKG_ROOT": tmp_path}, text=True)
    assert "/var/lib/mcpttd is left" in said and "/etc/mcpttd" not in said
