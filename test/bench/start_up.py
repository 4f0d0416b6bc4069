"""1,000 handsets that start together from the box alone, beside a call that is running."""

import contextlib
import hashlib
import json
import os
import statistics
import subprocess
import time
from pathlib import Path

import servers
from measure import (
    BUILD,
    LOAD_CORE,
    Figures,
    cpu_seconds,
    percentiles,
    report,
    scratch_folder,
    verdict,
)
from parties import GRANTED, REQUEST, pair, speech

HANDSETS, GROUP_SIZE, PASSWORD = 1000, 20, "secret"


def enrol(folder: Path) -> None:
    names = [f"handset{number}" for number in range(HANDSETS)]
    users = [f"sip:{name}@example.org" for name in names]
    groups = [f"sip:crew{number // GROUP_SIZE}@example.org" for number in range(HANDSETS)]
    sums = [hashlib.md5(f"{name}:example.org:{PASSWORD}".encode()).hexdigest() for name in names]
    servers.insert(folder, "user (id) VALUES (?)", [(user,) for user in users])
    passwords = "password (user, username, realm, md5) VALUES (?, ?, 'example.org', ?)"
    servers.insert(folder, passwords, list(zip(users, names, sums)))
    servers.insert(folder, "talkgroup (id) VALUES (?)", [(group,) for group in set(groups)])
    servers.insert(folder, "member (talkgroup, user) VALUES (?, ?)", list(zip(groups, users)))


def run() -> Figures:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        lines = servers.web_lines(folder) + "module group-call\nfloor_t2_ms 180000\n"
        pid = stack.enter_context(servers.mcpttd(folder, lines))
        for thread in {int(task) for task in os.listdir(f"/proc/{pid}/task")} - {pid}:
            os.sched_setaffinity(thread, {LOAD_CORE})  # as on a box with a second core
        enrol(folder)
        talker, listener = pair(stack)
        port = talker.connect(listener)
        talker.send_floor(REQUEST, port + 2)
        talker.expect_floor(GRANTED)
        listener.speech.settimeout(0.5)

        # They share the load's core, and must not delay the call's two ends.
        command = ["chrt", "--idle", "0", str(BUILD / "bench/handsets")]
        command += [servers.SERVER[0], str(HANDSETS), PASSWORD]
        handsets = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(handsets.terminate)
        passages_ns: list[int] = []
        before, lost = cpu_seconds(pid), 0
        while handsets.poll() is None:
            time.sleep(0.02)
            talker.send(talker.speech, speech(len(passages_ns) + lost), port)
            try:
                listener.receive(listener.speech)
                passages_ns.append(listener.arrived_ns - talker.sent_ns)
            except TimeoutError:
                lost += 1
        cost = cpu_seconds(pid) - before
        if handsets.returncode:
            raise SystemExit("not every handset has started")
        seconds, turned_away = json.loads(handsets.communicate()[0])
    return {
        "until half are in their groups, s": statistics.median(seconds),
        "until all are, s": max(seconds),
        "the server's CPU per handset, ms": cost * 1000 / HANDSETS,
        "requests that were turned away": turned_away,
        "packets lost": lost,
        **percentiles("a packet's passage", passages_ns),
    }


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"\n{HANDSETS:,} handsets are switched on: {rounds} rounds", flush=True)
    results = [run() for _ in range(rounds)]
    median = report(results)
    return all(
        [
            verdict("all are in their groups within 30 s", median["until all are, s"] <= 30),
            verdict("no packet is lost", not any(each["packets lost"] for each in results)),
            verdict("a passage takes under 2 ms at p99", median["a packet's passage, p99, ms"] < 2),
        ]
    )
