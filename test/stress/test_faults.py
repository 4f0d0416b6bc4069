"""What goes wrong around the server: its disk, its clock, its memory, its peers, and its death."""

import contextlib
import errno
import itertools
import random
import socket
import sqlite3
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import aliases, groups
from support.actors import Troupe
from support.bodies import info_of
from support.crowd import dial, log_crowd_on, start_release
from support.device import Device, hang_up
from support.groups import CREW, Elsewhere, Group, answer, crew_of, insert
from support.regroups import SPARE, regroup
from support.server import RELEASE, eventually
from support.sip import Dialog
from support.site import ANN, BOB, CAT
from support.timing import LONG

EMERGENCY = {"emergency-ind": "true"}


def deploy(site, server):
    site.near = site.far = site.controller = server.start()
    site.ann, site.bob = site.device(ANN).log_on(), site.device(BOB).log_on()
    return server


@contextlib.contextmanager
def full_disk(site):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("NOT RUN: a file system of the test's own needs root")
    server = site.configure("state_db disk/state.db")
    (disk := server.folder / "disk").mkdir()
    server.prefix = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size=8m none {disk} && exec "$@"',
        "sh",
    ]
    deploy(site, server)
    inside = f"/proc/{server.process.pid}/root{disk}"
    filler = server.folder.joinpath(inside, "filler")

    def fill():
        # Until the write-ahead log is cut back, it has room of its own.
        enter = ["nsenter", f"--mount=/proc/{server.process.pid}/ns/mnt"]
        cut = [
            "sqlite3",
            "-cmd",
            ".timeout 5000",
            disk / "state.db",
            "PRAGMA wal_checkpoint(TRUNCATE)",
        ]
        assert eventually(lambda: subprocess.check_output([*enter, *cut]).startswith(b"0|"))
        subprocess.run(["dd", "if=/dev/zero", f"of={filler}", "bs=4k"], capture_output=True)

    yield fill, filler.unlink, "disk is full"


@contextlib.contextmanager
def read_only_disk(site):
    server = deploy(site, site.configure().preload("test-faults"))
    yield lambda: server.command(f"fail-writes {errno.EROFS}"), lambda: server.command(
        "fail-writes 0"
    ), "Read-only file system"


@contextlib.contextmanager
def locked_database(site):
    server = deploy(site, site.configure())
    with contextlib.closing(sqlite3.connect(server.folder / "state.db", timeout=5)) as shell:
        yield lambda: shell.execute("BEGIN IMMEDIATE"), shell.rollback, "database is locked"


@pytest.mark.parametrize("fault", [full_disk, read_only_disk, locked_database])
def test_a_store_that_cannot_be_written(site, fault):
    with fault(site) as (begin, end, cause):
        server, ann, bob = site.near, site.ann, site.bob
        cat, dan, eve = site.device(CAT), site.user("dan"), site.user("eve")
        site.sql(
            "UPDATE profile SET allow_emergency_group_call = 1, allow_activate_emergency_alert = 1"
        )
        insert(site, "talkgroup", id=CREW)
        for device in (dan, eve):
            insert(site, "member", talkgroup=CREW, user=device.identity)
            watch = groups.Affiliations(device)
            assert watch.want(CREW) == {CREW}
        call = ann.call(bob)
        begin()

        refusal = cat.publish([cat.token()])
        assert (
            refusal.status == 500 and refusal["Retry-After"] and site.logged("store-failed", cause)
        )
        assert cat.refusal(BOB) == (404, 141)
        assert groups.publish(dan).status == 500
        assert ann.media.is_heard_by(bob.media)
        hang_up(*call)
        hang_up(*ann.call(bob))
        invite = Elsewhere(CREW).invite(dan, EMERGENCY)
        assert (
            info_of(answer(eve, eve.pick(lambda m: m.method == "INVITE")).invite)["emergency-ind"]
            == "true"
        )
        dan.connect(invite)
        assert Elsewhere(CREW).alert(dan, {"alert-ind": "true"}).status == 500
        assert eve.take_message()["alert-ind"] == "true"
        for _ in range(100):
            cat.publish([cat.token()])
        assert server.log().count("store-failed") < 50

        end()
        cat.log_on()
        assert eventually(lambda: server.ask("emergencies"))
        assert len(server.ask("history")) == 3


@pytest.mark.parametrize("step", [86400 * 365, -86400 * 365])
def test_a_step_of_the_wall_clock(site, step):
    server = deploy(
        site, site.configure("emergency_call_group_time_limit 600").preload("test-faults")
    )
    began = time.time()
    cat = site.direct(CAT)
    assert cat.register({"Expires": 60}, [cat.token()]).status == 200
    site.profile("cat", allow_emergency_group_call=1)
    aliases.define(site, aliases.DRIVER, "ann", activation_lifetime=600)
    aliases.activate(site.ann, aliases.DRIVER)
    chat = Group(site, cat, type="chat")
    chat.join(cat, EMERGENCY)
    call = site.ann.call(site.bob)

    server.command(f"step-clock {step}")
    assert site.logged(f"clock-stepped seconds={step}")
    server.advance(3)
    assert site.ann.media.is_heard_by(site.bob.media)
    assert server.status()["bindings"] == 3 and server.ask("emergencies")
    assert aliases.aliases_of(site.ann) == {aliases.DRIVER: "activated"}
    assert max(each["seconds"] for each in server.ask("calls")) < time.time() - began + 5
    ((expires_at,),) = server.state("SELECT expires_at FROM registration")
    assert began + 55 < expires_at / 1000 - step < time.time() + 65
    hang_up(*call)
    server.advance(60)
    assert eventually(lambda: server.status()["bindings"] == 2)


def test_every_time_in_the_store_follows_a_step(server):
    """A new column of times needs a line in src/store/times.c."""
    names = (
        "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c"
        " WHERE t.type = 'table'"
    )
    lines = (RELEASE.parent / "src/store/times.c").read_text().replace("DUE", "due_at").splitlines()
    for table, column in server.state(
        names + " AND c.name GLOB '*_at' AND t.name <> 'call_record'"
    ):
        assert any(f"SHIFT({table}," in line and column in line for line in lines), (table, column)


@pytest.mark.parametrize("kind", ["private", "group"])
def test_each_allocation_may_fail(site, kind):
    """The sanitizers end the server at a fault, and fail its exit at a leak."""
    server = deploy(site, site.configure("call_record_max 10").preload("test-faults"))
    crew, ann, bob, cat = crew_of(site, "cat")
    troupe = Troupe([ann, bob, cat])

    def call():
        ann.invite(BOB, sdp=ann.media.sdp(floor=groups.TALK)) if kind == "private" else crew.invite(
            ann, floor=groups.TALK
        )
        troupe.settle()
        if troupe.actors[0].dialogs:
            ann.media.say(), ann.floor.release()
        for actor in troupe.actors:
            actor.hang_up()
            troupe.settle(0.005)

    def connects():
        before = troupe.connected
        call()
        troupe.wind_up(server)
        return troupe.connected > before

    assert connects()
    spoilt = 0
    for number in itertools.count(1, 1 if LONG else 17):
        with contextlib.suppress(ValueError, KeyError):
            server.command(f"fail-allocation {number}")
        before = troupe.connected
        call()
        left = eventually(lambda: disarm(server))[0]
        spoilt += troupe.connected == before
        troupe.wind_up(server)
        if left > 50:
            break
    print(f"{kind}: a call has {number - left} allocations, and {spoilt} failures stopped it")
    assert number > 200 and spoilt > 5 and connects()


def disarm(server):
    assert server.process.poll() is None, server.log()[-6000:]
    with contextlib.suppress(ValueError, KeyError, OSError):
        return [server.command("fail-allocation 0")]


@pytest.mark.parametrize("who", ["caller", "callee"])
def test_a_connection_that_dies_in_a_call_leaves_nothing(one, who):
    cat = one.direct(CAT, transport="tcp").log_on()
    dialog = cat.call(one.bob)[1] if who == "caller" else one.bob.call(cat)[0]
    cat.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    cat.socket.close()
    troupe = Troupe([one.bob])
    troupe.actors[0].dialogs[dialog.invite["Call-ID"]] = dialog
    for _ in range(70):
        one.advance(30)
        troupe.settle(0.005)
    assert not troupe.actors[0].dialogs
    one.assert_idle()
    status = one.near.status()
    assert (status["connections"], status["transactions"]) == (0, 0)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_partner_that_restarts_leaves_nothing(site, transport):
    site.deploy(servers=2, transport=transport)
    crew, ann, bob = crew_of(site)
    dialogs = [ann.call(bob)[0], crew.start(ann, bob)]
    watch = groups.Roster(ann, ann.dialog.target)
    watch.next()
    site.far.kill()
    site.far.start()
    assert bob.dialog.ask("BYE").status == 481
    troupe = Troupe([ann])
    troupe.actors[0].dialogs = {dialog.invite["Call-ID"]: dialog for dialog in dialogs}
    for _ in range(130):
        site.advance(30)
        troupe.settle(0.003)
    assert not troupe.actors[0].dialogs
    site.assert_idle()
    del ann.send
    hang_up(*ann.call(bob))


class Killed(Exception):
    pass


class Writer(Device):
    """Has the server store one thing after another, and notes each that it acknowledges."""

    def _require(self, timeout):
        while not (message := self.next(0.02)):
            if self.is_over.is_set():
                raise Killed
        if not message.status and message.method != "ACK":
            self.reply(message, 200 if message.method != "INVITE" else 486)
        return message

    def work(self, numbers, acknowledged):
        def note(response, *fact):
            assert response.status == 200, response
            acknowledged.append(fact)

        with contextlib.suppress(Killed):
            for turn, n in enumerate(numbers):
                self.identity = user = f"sip:w{n}@example.org"
                group, other, alias, joined = (f"sip:{kind}{n}@example.org" for kind in "goaj")
                self.seen, self.waiting = set(), []
                note(self.publish([self.token()]), "binding", "user", user)
                note(groups.publish(self, group), "affiliation", "talkgroup", group)
                note(aliases.publish(self, alias), "alias_activation", "alias", alias)
                part = regroup(id=joined, groups=(other, f"sip:p{n}@example.org"))
                if turn in self.regroups_in:
                    note(self.transact("MESSAGE", parts=[part]), "regroup", "id", joined)
                invite = Elsewhere(group, "chat").invite(self, EMERGENCY)
                note(response := self.final(invite), "group_emergency", "talkgroup", group)
                Dialog(self, invite, response, is_caller=True).ack()


def test_what_was_acknowledged_survives_kills_under_load(site):
    kills, chance = 200 if LONG else 6, random.Random(9)
    server = start_release(site, "max_lag_ms 5000")
    log_crowd_on(site)
    many = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT %d) " % (
        kills * 100
    )
    name = "'sip:{}' || i || '@example.org'".format
    site.sql("UPDATE profile SET allow_regroup = 1, allow_emergency_group_call = 1")
    insert(site, "talkgroup", id=SPARE, preconfigured_group_use_only=1)
    site.sql(many + f"INSERT INTO user (id) SELECT {name('w')} FROM n")
    site.sql(many + f"INSERT INTO alias (id) SELECT {name('a')} FROM n")
    site.sql("INSERT INTO profile_alias (profile, alias) SELECT 'default', id FROM alias")
    for kind in "gop":
        site.sql(many + f"INSERT INTO talkgroup (id, type) SELECT {name(kind)}, 'chat' FROM n")
    site.sql(many + f"INSERT INTO member (talkgroup, user) SELECT {name('g')}, {name('w')} FROM n")
    ann, bob = site.device(ANN).log_on(), site.device(BOB).log_on()
    writers = [site.keep(Writer(site.trusted, server.address, ANN)) for _ in range(2)]
    numbers, acknowledged = iter(range(kills * 100)), []

    for kill in range(1, kills + 1):
        lost = ann.call(bob)[0]
        load, is_over = dial(site, 300, 1), threading.Event()
        with ThreadPoolExecutor() as pool:
            for writer in writers:
                writer.is_over = is_over
                writer.regroups_in = (0, chance.randrange(1, 10))  # a server controls 1,024 at most
            work = [pool.submit(writer.work, numbers, acknowledged) for writer in writers]
            if kill == kills:  # on a slow machine, they may not yet have stored each kind
                eventually(lambda: len({fact[:2] for fact in acknowledged}) == 5)
            time.sleep(chance.uniform(0.01, 0.3))
            server.kill()
            is_over.set()
            [each.result() for each in work]
        load.kill(), load.wait()
        server.start()
        for file in ("profiles.db", "state.db"):
            assert server.sql("PRAGMA integrity_check", file=file) == [("ok",)]
        stored = {
            place: {row[0] for row in server.state("SELECT {1} FROM {0}".format(*place))}
            for place in {fact[:2] for fact in acknowledged}
        }
        assert [fact for fact in acknowledged if fact[2] not in stored[fact[:2]]] == []
        assert lost.ask("BYE").status == 481
    print(f"{kills} kills; {len(acknowledged)} acknowledged writes, and none lost")
    assert len(stored) == 5
