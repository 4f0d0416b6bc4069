"""A full site of each released version opens whole, and its users go on as they were."""

import contextlib
import hashlib
import re
import sqlite3
import time

import pytest

from support import aliases
from support.device import hang_up
from support.groups import CREW, Elsewhere, answer
from support.server import ROOT
from support.site import ANN, BOB, PASSWORD

FILES = ("profiles", "state")
# Each version's migrations, by their SHA-256, and the time at which its rows were stored.
RELEASES = {7: ("48e0860f5ea6b9fbb5abf7ec89d041d1ab369034f9e5f2804ea34fbaeb94d0e2", 1797735848000)}


def migrations(name, version):
    return "".join(path.read_text() for path in sorted(ROOT.glob(f"db/{name}-*.sql"))[:version])


def restore(site, server, name, version):
    """The rows move to this test's time and addresses. Returns each table's columns and rows."""
    age = int(time.time() * 1000) - RELEASES[version][1]
    rows = (ROOT / "test" / "released" / f"{name}-{version}.sql").read_text()
    rows = re.sub(r"(?<=,)\d{13}(?=[,)])", lambda found: str(int(found[0]) + age), rows)
    rows = rows.replace("127.0.0.", f"{site.prefix}.")
    with contextlib.closing(sqlite3.connect(server.folder / f"{name}.db")) as db:
        db.executescript(f"{migrations(name, version)}; PRAGMA user_version = {version}")
    with contextlib.closing(sqlite3.connect(server.folder / f"{name}.db")) as db:
        db.executescript(rows)
        queries = {}
        for (table,) in db.execute(
            "SELECT name FROM sqlite_schema WHERE type = 'table'"
        ).fetchall():
            columns = ", ".join(row[1] for row in db.execute(f"PRAGMA table_info({table})"))
            query = f"SELECT {columns} FROM {table}"
            queries[query] = set(db.execute(query))
        return queries


@pytest.mark.parametrize("version", RELEASES)
def test_no_released_migration_is_edited(version):
    text = "".join(migrations(name, version) for name in FILES)
    assert hashlib.sha256(text.encode()).hexdigest() == RELEASES[version][0]


@pytest.mark.parametrize("version", RELEASES)
def test_a_released_site_opens_whole_and_serves_with_no_new_log_on(site, version):
    server = site.configure()
    stored = {name: restore(site, server, name, version) for name in FILES}
    server.start()
    for name, queries in stored.items():
        for query, rows in queries.items():
            assert rows and set(server.sql(query, file=f"{name}.db")) == rows, query

    ann = site.device(ANN, host=site.stranger, add=False, password=PASSWORD, port=5071)
    bob = site.device(BOB, add=False, port=5072)
    for device in (ann, bob):
        query = "SELECT client_id FROM binding WHERE user = ?"
        ((device.client_id,),) = server.state(query, device.identity)
    dialogs = ann.call(bob)
    assert ann.media.is_heard_by(bob.media)
    hang_up(*dialogs)
    assert aliases.aliases_of(bob) == {aliases.DRIVER: "activated"}
    invite = Elsewhere(CREW).invite(bob)
    answer(ann)
    bob.connect(invite)
    assert [row["kinds"] for row in server.ask("emergencies")] == [["alert"]]
