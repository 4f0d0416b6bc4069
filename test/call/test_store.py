"""The two databases, as an operator meets them."""

import contextlib
import sqlite3
import subprocess

import pytest

from support.device import hang_up
from support.server import ROOT, eventually, run
from support.site import ANN, BOB, CAT
from support.timing import within


def shell(server, sql):
    command = ["sqlite3", server.folder / "profiles.db", sql]
    return subprocess.run(command, capture_output=True, text=True, timeout=20)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "log"}


def test_the_shortest_insert_gives_a_user_who_can_call(site, server):
    assert shell(server, f"INSERT INTO user (id) VALUES ('{ANN}'), ('{BOB}')").returncode == 0
    ann, bob = (site.device(user, add=False).log_on() for user in (ANN, BOB))
    for mode in ("Auto", "Manual"):
        hang_up(*ann.call(bob, headers={"Answer-Mode": mode}))
    assert shell(server, "UPDATE profile SET allow_private_call = 0").returncode == 0
    assert ann.refusal(BOB) == (403, 107)


def test_a_new_profile_has_only_the_rights_to_group_calls(server):
    server.sql("INSERT INTO profile (name) VALUES ('new')")
    columns = [row[1] for row in server.sql("PRAGMA table_info(profile)")]
    values = dict(zip(columns, server.sql("SELECT * FROM profile WHERE name = 'new'")[0]))
    granted = {name for name, value in values.items() if name.startswith("allow_") and value}
    assert granted == {"allow_prearranged_group_call", "allow_chat_group_call"}


@pytest.mark.parametrize("begin", ["BEGIN", "BEGIN EXCLUSIVE"])
@pytest.mark.timed
def test_an_open_transaction_stalls_nothing(one, begin):
    cat = one.device(CAT)
    with contextlib.closing(sqlite3.connect(one.near.folder / "profiles.db")) as operator:
        operator.execute(begin)
        operator.execute("UPDATE profile SET allow_private_call = 0")
        one.near.stop()
        with within(2.5):
            one.near.start()
            hang_up(*cat.log_on().call(one.bob))
        operator.commit()
    assert cat.refusal(BOB) == (403, 107)


def test_a_locked_state_refuses_what_cannot_be_stored_and_calls_go_on(one):
    cat = one.device(CAT)
    with contextlib.closing(sqlite3.connect(one.near.folder / "state.db")) as operator:
        operator.execute("BEGIN IMMEDIATE")
        refusal = cat.publish([cat.token()])
        assert refusal.status == 500 and refusal["Retry-After"]
        hang_up(*one.ann.call(one.bob))
    assert one.logged("store-failed", "locked")
    cat.log_on()


def test_what_was_acknowledged_survives_kill_9(one):
    cat = one.direct(CAT)
    cat.register()
    tag = cat.log_on("automatic").log_on_response["SIP-ETag"]
    one.near.kill()
    one.near.start()
    ours, theirs = one.ann.call(cat)
    assert (theirs.invite["Answer-Mode"], f"<{theirs.invite.uri}>") == ("Auto", cat.contact())
    assert cat.publish(headers={"SIP-If-Match": tag}).status == 200
    one.near.kill()
    one.near.start()
    assert ours.ask("BYE").status == 481


@pytest.mark.timed
def test_a_write_reaches_the_main_file_within_a_second(site, server):
    site.device(CAT).log_on()
    with within(1):
        assert eventually(lambda: CAT.encode() in (server.folder / "state.db").read_bytes())


@pytest.mark.parametrize(
    "statement, message",
    [
        ("INSERT INTO user (id) VALUES ('ann')", "whole sip: or tel: URI"),
        ("INSERT INTO user (id) VALUES ('sip:x@Example.org')", "host in lower case"),
        ("INSERT INTO user (id) VALUES ('sip:x@example.org ')", "no spaces"),
        ("INSERT INTO user (id) VALUES ('tel:+1-555')", "whole sip: or tel: URI"),
        ("INSERT INTO user (id, profile) VALUES ('sip:x@y', 'typo')", "no such profile"),
        (f"INSERT INTO user (id, sip_uri) VALUES ('sip:x@y', '{ANN}')", "one_user_for_each"),
        ("UPDATE user SET profile = 'typo'", "no such profile"),
        ("INSERT INTO private_call_list (profile, uri) VALUES ('typo', 'sip:x@y')", "no such"),
        ("INSERT INTO incoming_private_call_list VALUES ('typo', 'sip:x@y')", "no such profile"),
        ("DELETE FROM profile", "users still have this profile"),
        ("UPDATE profile SET allow_private_call = 2", "allow_private_call"),
        ("UPDATE profile SET allow_private_call = 'yes'", "allow_private_call"),
        ("INSERT INTO route (identity, server) VALUES ('*', '192.0.2.7')", "transport:address"),
    ],
)
def test_a_mistake_in_the_shell_is_refused_with_its_cause(site, server, statement, message):
    site.add_user(ANN)
    result = shell(server, statement)
    assert result.returncode and message in result.stderr


def test_renaming_and_deleting_take_the_dependent_rows_along(site, server):
    site.direct(ANN)
    shell(server, f"INSERT INTO private_call_list (profile, uri) VALUES ('ann', '{BOB}')")
    shell(server, "UPDATE profile SET name = 'crew' WHERE name = 'ann'")
    joined = "SELECT profile, uri FROM user JOIN private_call_list USING (profile)"
    assert server.sql(joined) == [("crew", BOB)]
    shell(server, "DELETE FROM user; DELETE FROM profile WHERE name = 'crew'")
    assert server.sql("SELECT user FROM password UNION SELECT uri FROM private_call_list") == []


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(statement)


def replace_with_foreign(path):
    path.unlink()
    execute(path, "CREATE TABLE recipes (name)")


def drop_a_table(path):
    execute(path, f"DROP TABLE {'route' if path.stem == 'profiles' else 'setting'}")


DAMAGE = {
    "newer": (lambda path: execute(path, "PRAGMA user_version = 999"), "from a newer mcpttd"),
    "text": (lambda path: path.write_text("not a database\n" * 100), "damaged"),
    "page": (lambda path: overwrite(path, path.stat().st_size - 4096, b"\xff" * 99), "damaged"),
    "cut": (lambda path: path.write_bytes(path.read_bytes()[:10000]), "damaged"),
    "table": (drop_a_table, "is missing"),
    "foreign": (replace_with_foreign, "is not the"),
}


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("name, other", [("profiles.db", "state.db"), ("state.db", "profiles.db")])
def test_a_damaged_or_newer_database_is_refused_untouched(server, name, other, kind):
    damage, message = DAMAGE[kind]
    server.stop()
    (server.folder / other).unlink()
    damage(server.folder / name)
    before = snapshot(server.folder)
    for flags in ([], ["--check"]):
        result = run("mcpttd", "-c", server.config, *flags)
        assert result.returncode == 1 and name in result.stderr and message in result.stderr
        assert snapshot(server.folder) == before


def test_the_two_files_cannot_be_swapped(server):
    server.stop()
    (server.folder / "state.db").write_bytes((server.folder / "profiles.db").read_bytes())
    assert run("mcpttd", "-c", server.config).returncode == 1


@pytest.mark.parametrize("name", ["profiles", "state"])
def test_each_earlier_version_migrates_to_the_schema_of_a_fresh_file(server, name):
    steps = sorted((ROOT / "db").glob(f"{name}-*.sql"))
    path = server.folder / f"{name}.db"
    schema = "SELECT name, sql FROM sqlite_schema ORDER BY name"
    fresh = server.sql(schema, file=path.name)
    for version in range(len(steps) + 1):
        server.stop()
        path.unlink()
        text = "".join(step.read_text() for step in steps[:version])
        execute(path, f"{text}; PRAGMA user_version = {version}")
        server.start()
        assert server.sql(schema, file=path.name) == fresh
        assert server.sql("PRAGMA user_version", file=path.name) == [(len(steps),)]
        assert server.sql("PRAGMA journal_mode", file=path.name) == [("wal",)]
        backup = f"{path.name}.version-{version}"
        assert (server.folder / backup).exists() == (0 < version < len(steps))
        if 0 < version < len(steps):
            assert server.sql("PRAGMA user_version", file=backup) == [(version,)]
