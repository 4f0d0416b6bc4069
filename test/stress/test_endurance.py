"""Mixed calls over a link that loses and reorders. Afterwards all is as it was."""

import contextlib
import os
import random
import time

from support import groups
from support.actors import Troupe
from support.bodies import info
from support.crowd import start_release
from support.device import SERVICE
from support.groups import YARD, Group
from support.standing import ask_for_session
from support.timing import LONG

EMERGENCY = {"emergency-ind": "true"}


def act(chance, actor, devices, crew, chat):
    device = actor.device
    first, second = chance.sample([each for each in devices if each is not device], 2)
    sdp = device.media.sdp(floor=groups.TALK)
    dialog = next(iter(actor.dialogs.values()), None)

    def talk():
        if device.media.server and device.media.server.floor[1]:
            device.floor.request(), device.media.say(), device.floor.release()

    def cancel():
        device.send(device.companion(device.invite(first), "CANCEL"))

    def change():
        elements = {"emergency-ind": chance.choice(["true", "false"])}
        dialog and dialog.send("INVITE", parts=[sdp, info(elements)])

    def watch():
        headers, parts = {"Event": "presence", "Expires": 60}, [
            info({"mcptt-request-uri": device.identity})
        ]
        device.send(device.request("SUBSCRIBE", device.service, headers, parts))

    actions = [
        lambda: device.invite(first, sdp=sdp),
        lambda: device.invite(first, sdp=sdp, elements=EMERGENCY),
        lambda: device.invite(first, second, sdp=sdp, elements={"session-type": "first-to-answer"}),
        lambda: crew.invite(device, chance.choice([None, None, EMERGENCY]), floor=groups.TALK),
        lambda: chat.invite(device),
        lambda: ask_for_session(device),
        lambda: device.message(first, {"request-type": "private-call-call-back-request"}),
        *(talk, talk, cancel, change, watch),
        *[actor.hang_up] * 5,
    ]
    chance.choice(actions)()


def figures(server, troupe, peer):
    troupe.wind_up(server)
    for seconds in [65] * 6 + [
        3600
    ] * 2:  # the session identities of ended calls are the last to go
        server.advance(seconds)
        troupe.settle()
    status = server.status()
    for _ in range(2):  # by the second answer, it has closed that connection
        assert peer.ask(peer.request("OPTIONS", SERVICE)).status == 200
    return {
        "descriptors": len(os.listdir(f"/proc/{server.process.pid}/fd")),
        **{
            name: status[name]
            for name in ("timers", "port_sets", "transactions", "dialogs", "legs")
        },
    }, server.command("gauges")["heap"]


def test_mixed_calls_with_loss_and_reordering_leave_nothing(site):
    chance = random.Random(4)
    server = start_release(site, "call_record_max 100", "emergency_call_group_time_limit 5")
    devices = [site.user(f"u{n}", mode=chance.choice(["manual", "automatic"])) for n in range(12)]
    rights = [
        row[1] for row in server.sql("PRAGMA table_info(profile)") if row[1].startswith("allow_")
    ]
    site.sql("UPDATE profile SET " + ", ".join(f"{right} = 1" for right in rights))
    crew, chat = Group(site, *devices[:8]), Group(site, *devices, id=YARD, type="chat")
    troupe = Troupe(devices, chance)
    for actor in troupe.actors:
        actor.verdict = lambda: chance.choice([200, 200, 200, 486, 603])

    def run(seconds):
        troupe.trouble, end = 0.05, time.monotonic() + seconds
        while time.monotonic() < end or (troupe.connected <= 20 and time.monotonic() < end + 300):
            with contextlib.suppress(BlockingIOError):
                act(chance, chance.choice(troupe.actors), devices, crew, chat)
            pause = time.monotonic() + 0.02
            while (left := pause - time.monotonic()) > 0:
                troupe.step(left)
        return figures(server, troupe, site.peer())

    # The first minutes fill SQLite's caches, and prepare its statements.
    before, heap_before = run(120 if LONG else 4)
    troupe.connected = 0
    after, heap_after = run(1800 if LONG else 6)
    print(
        f"{troupe.connected} calls; heap {heap_before} to {heap_after} bytes; {before} to {after}"
    )
    assert troupe.connected > 20 and after == before
    assert heap_after < heap_before + 128 * 1024
