"""What the operator finds the next morning: `events`, `history`, and names and times."""

import datetime
import os
import re
import sqlite3
import time

import pytest

from support.device import hang_up
from support.groups import CREW, YARD, Group, change, crew_of, leave, take_bye, take_change
from support.positions import codes, move, report
from support.server import ROOT, eventually
from support.site import ANN, BOB, CAT
from test_group_emergency import ALERT, EMERGENCY, NO_ALERT, NO_EMERGENCY, allow
from test_remote_control import listen

TOKYO = {**os.environ, "TZ": "JST-9"}


def kinds(server, *arguments):
    return [event["kind"] for event in server.ask("events", *arguments)]


def test_an_emergency_from_its_declaration_to_its_end(one):
    one.sql("UPDATE user SET name = 'Bob Stone' WHERE id = ?", BOB)
    crew, ann, bob, cat = crew_of(one, "cat", name="Night shift")
    allow(one, "ann", "bob")
    crew.start(ann, bob, cat)
    move(bob, 48, 2)
    assert change(bob, EMERGENCY).status == 200
    assert one.near.state("SELECT kind, user FROM event") == [("emergency-declared", BOB)]
    take_change(ann), take_change(cat)
    assert change(ann, NO_EMERGENCY).status == 200
    take_change(bob), take_change(cat)
    leave(cat), leave(ann), take_bye(bob)

    declared, heard, ended = one.near.ask("events")
    (call,) = one.near.ask("history", "emergency")
    assert (declared["user"], declared["group"], declared["call"]) == (BOB, CREW, call["call"])
    assert (round(declared["latitude"], 3), round(declared["longitude"], 3)) == (48, 2)
    assert (heard["other"], ended["kind"], ended["user"]) == (ANN, "emergency-ended", ANN)
    assert call["parties"] == [ANN, BOB, CAT]
    for text in ("cat", "stone", "NIGHT SHIFT", call["call"]):
        assert one.near.ask("history", text) == [call]
    assert one.near.ask("history", "dan") == []
    assert kinds(one.near, "Stone") == ["emergency-declared", "heard", "emergency-ended"]
    assert kinds(one.near, "1") == ["emergency-ended"]

    line = one.near.ctl("events", env=TOKYO).stdout.splitlines()[0]
    when = datetime.datetime.fromisoformat(declared["time"]) + datetime.timedelta(hours=9)
    assert line.startswith(f"{when:%F %T} JST  {call['call']}  Bob Stone (bob) declared an EMERG")
    assert "on Night shift (crew). Position 4" in line and line.endswith("Not acknowledged.")
    listed = one.near.ctl("history", env=TOKYO).stdout
    assert " JST " in listed and "Bob Stone (bob)" in listed and "only one was left" in listed


def test_an_alert_has_the_position_that_came_with_it_and_a_refusal_is_a_warning(net):
    crew, ann, _ = crew_of(net)
    assert crew.refusal(ann, EMERGENCY) == (403, None)
    assert net.logged("warning emergency-refused", f"from={ANN}", f"to={CREW}")
    allow(net, "ann")
    assert crew.alert(ann, ALERT, [report(*codes(-33.9, -70.6))]).status == 200
    assert crew.alert(ann, NO_ALERT).status == 200
    (raised,) = net.controller.ask("events", "alert-raised")
    assert (round(raised["latitude"], 3), round(raised["longitude"], 3)) == (-33.9, -70.6)
    assert kinds(net.controller)[-1] == "alert-cancelled"
    assert "may not declare an emergency" in net.near.ask("events")[0]["words"]


def test_a_locked_store_holds_no_call_for_help_up_and_loses_no_event(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann")
    crew.start(ann, bob)
    with sqlite3.connect(one.near.folder / "state.db", isolation_level=None) as shell:
        shell.execute("BEGIN IMMEDIATE")
        assert change(ann, EMERGENCY).status == 200
        shell.execute("ROLLBACK")
    assert eventually(lambda: kinds(one.near) == ["emergency-declared"])


def test_regroups_and_listening_are_on_record(one):
    Group(one, one.ann), Group(one, one.bob, id=YARD)
    one.near.ask("regroup", "joint", "crew", "yard")
    one.sql("DELETE FROM constituent")
    assert eventually(lambda: len(kinds(one.near)) == 2)
    listen(one)
    made, removed, listening = one.near.ask("events")
    assert (made["kind"], made["detail"]) == ("regroup-created", f"{CREW} {YARD}") and made["other"]
    assert (removed["kind"], removed["group"]) == ("regroup-removed", "sip:joint@example.org")
    assert (listening["kind"], listening["user"], listening["other"]) == (
        "ambient-listening",
        ANN,
        BOB,
    )


def test_events_are_pruned_by_count_and_by_age(site):
    site.deploy("event_max 3", "event_days 2")
    for command in ("block", "unblock") * 3:
        site.near.ask(command, "ann")
    assert eventually(lambda: kinds(site.near) == ["unblocked", "blocked", "unblocked"])
    site.advance(3 * 86400)
    assert eventually(lambda: kinds(site.near) == [])


def test_a_number_is_the_count_when_alone_and_the_text_when_first_of_two(one):
    numbered = one.user("2")
    hang_up(*one.ann.call(numbered))
    for _ in range(3):
        assert one.ann.refusal(CAT) == (480, 146)
    assert [call["to"] for call in one.near.ask("history", "2")] == [CAT, CAT]
    assert [call["to"] for call in one.near.ask("history", "2", "9")] == [numbered.identity]
    (refused,) = one.near.ask("history", "1", "cat")
    assert (refused["cause"], refused["reason"]) == (
        "callee_has_settings",
        "the callee is not logged on",
    )
    assert "needs quotes" in one.near.failure("history", "Ann", "Smith")


@pytest.mark.parametrize(
    "options, found",
    [
        (["--since", "2h"], "c"),
        (["--since", "3 days ago"], "bc"),
        (["--since", "yesterday"], "bc"),
        (["--until", "yesterday"], "ab"),
        (["--since", "yesterday 11:00", "--until", "yesterday 1 pm"], "b"),
        (["--since", "yesterday 12:01"], "c"),
        (["--since", "{a}", "--until", "{a}"], "a"),
        (["--until", "2020-02-29T11:59:00Z"], ""),
        (["--since", "10:00"], "c"),
        (["--since", "22:00"], "c"),
        (["--since", "22:00", "--until", "06:00"], ""),
    ],
)
def test_times_as_people_type_them(site, options, found):
    """In a zone where it is now about noon."""
    now = time.time()
    offset = 12 - time.gmtime(now).tm_hour
    zone = datetime.timezone(datetime.timedelta(hours=offset))
    noon = datetime.datetime.now(zone).replace(hour=12, minute=0, second=0)
    times = {"a": noon.timestamp() - 10 * 86400, "b": noon.timestamp() - 86400, "c": now}
    server = site.start("event_days 3650", "call_record_days 3650")
    for call, when in times.items():
        server.state(
            "INSERT INTO event (time, kind, call) VALUES (?, 'x', ?)", int(when * 1000), call
        )
        server.state(
            "INSERT INTO call_record (call, kind, started_at, ended_at, emergency, status)"
            " VALUES (?1, 'private', ?2, ?2, 0, 480)",
            call,
            int(when * 1000),
        )
    env = {**os.environ, "TZ": f"AAA{-offset:+}"}
    options = [each.format(a=noon.date() - datetime.timedelta(days=10)) for each in options]
    for command in ("events", "history"):
        assert "".join(sorted(r["call"] for r in server.ask(command, *options, env=env))) == found


@pytest.mark.parametrize("text", ["soon", "25:00", "2026-02-30", "2", "2 fortnights"])
def test_a_time_that_cannot_be_read_is_quoted(server, text):
    assert f'--since "{text}"' in server.failure("events", "--since", text)


def test_each_reason_is_for_a_check_that_exists():
    sources = "".join(
        p.read_text() for top in ("src/call", "modules") for p in (ROOT / top).rglob("*.c")
    )
    named = re.findall(r'\{"([a-z_-]+)"', (ROOT / "src/ctl/causes.c").read_text())
    assert len(named) > 80 and [name for name in named if f'"{name}"' not in sources] == []
