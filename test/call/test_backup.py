"""A backup takes an earlier one's place whole, or not at all."""

import contextlib
import fcntl
import os
import resource
import signal
import sqlite3

import pytest

NAMES = ["mcpttd.conf", "profiles.db", "state.db"]


@pytest.fixture
def saved(server):
    """A backup, and a user who is newer than it."""
    folder = server.folder / "backup"
    server.ask("backup", folder)
    server.sql("INSERT INTO user (id) VALUES ('sip:new@example.org')")
    return folder


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def assert_is_fresh(server, folder):
    assert sorted(os.listdir(folder)) == NAMES
    assert server.sql("SELECT id FROM user", file="backup/profiles.db") == [
        ("sip:new@example.org",)
    ]
    assert server.sql("PRAGMA integrity_check", file="backup/state.db") == [("ok",)]
    assert (folder / "mcpttd.conf").read_bytes() == server.config.read_bytes()


@pytest.mark.parametrize(
    "damage",
    [lambda old: bytes(4096) + old[4096:], lambda old: old[:5000], lambda old: b""],
    ids=["zeroed", "cut", "empty"],
)
def test_a_damaged_copy_is_replaced(server, saved, damage):
    for name in NAMES:
        (saved / name).write_bytes(damage((saved / name).read_bytes()))
        (saved / f"{name}.partial").write_bytes(b"of a backup that was killed")
    server.ask("backup", saved)
    assert_is_fresh(server, saved)


def test_the_log_of_an_earlier_copy_does_not_get_into_the_new_one(server, saved):
    with contextlib.closing(sqlite3.connect(saved / "profiles.db", isolation_level=None)) as db:
        db.execute("INSERT INTO user (id) VALUES ('sip:stale@example.org')")
        log = (saved / "profiles.db-wal").read_bytes()
    (saved / "profiles.db-wal").write_bytes(log)
    server.ask("backup", saved)
    assert_is_fresh(server, saved)


def test_a_full_disk_leaves_the_earlier_backup(server, saved):
    def leave_room_for_the_profiles_alone():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))

    server.stop()
    server.state("CREATE TABLE ballast AS SELECT zeroblob(4000000)")
    before = contents(saved)
    said = server.failure("backup", saved, preexec_fn=leave_room_for_the_profiles_alone)
    assert "state.db" in said and contents(saved) == before


def test_a_last_file_that_cannot_be_written_leaves_the_others(server, saved):
    (saved / "mcpttd.conf").unlink()
    (saved / "mcpttd.conf").mkdir()
    before = contents(saved)
    assert "mcpttd.conf: Is a directory" in server.failure("backup", saved)
    assert contents(saved) == before


def test_a_damaged_database_does_not_replace_a_good_copy(server, saved):
    server.stop()
    [(page,)] = server.sql("SELECT rootpage FROM sqlite_schema WHERE name = 'member'")
    [(size,)] = server.sql("PRAGMA page_size")
    with open(server.folder / "profiles.db", "r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    before = contents(saved)
    assert "profiles.db is damaged" in server.failure("backup", saved)
    assert contents(saved) == before


def test_two_backups_do_not_write_to_one_folder(server, saved):
    with contextlib.ExitStack() as stack:
        folder = os.open(saved, os.O_RDONLY)
        stack.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX)
        assert "another backup" in server.failure("backup", saved)
