"""1,000 handsets that start together from the box alone, beside a call that is running."""

import contextlib
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import servers
from handset import GROUP_SIZE, PASSWORD, group_of, md5, name_of
from measure import HERE, Figures, cpu_seconds, percentiles, report, scratch_folder, verdict
from parties import GRANTED, REQUEST, pair, speech

HANDSETS = 1000


def enrol(folder: Path) -> None:
    users = {number: f"sip:{name_of(number)}@example.org" for number in range(HANDSETS)}
    servers.insert(folder, "user (id) VALUES (?)", [(user,) for user in users.values()])
    servers.insert(
        folder,
        "password (user, username, realm, md5) VALUES (?, ?, 'example.org', ?)",
        [(users[n], name_of(n), md5(name_of(n), "example.org", PASSWORD)) for n in users],
    )
    groups = [(group_of(number),) for number in range(0, HANDSETS, GROUP_SIZE)]
    servers.insert(folder, "talkgroup (id) VALUES (?)", groups)
    members = [(group_of(number), user) for number, user in users.items()]
    servers.insert(folder, "member (talkgroup, user) VALUES (?, ?)", members)


def run() -> Figures:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        lines = servers.web_lines(folder) + "module group-call\nfloor_t2_ms 180000\n"
        pid = stack.enter_context(servers.mcpttd(folder, lines))
        enrol(folder)
        talker, listener = pair(stack)
        port = talker.connect(listener)
        talker.send_floor(REQUEST, port + 2)
        talker.expect_floor(GRANTED)
        listener.speech.settimeout(0.5)

        # They share the load's core, and must not delay the call's two ends.
        command = ["chrt", "--idle", "0", sys.executable, "-B", str(HERE / "handset.py")]
        command += [str(HANDSETS), str(folder / "site-ca.crt")]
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
        seconds = json.loads(handsets.communicate()[0])
    return {
        "until half are in their groups, s": statistics.median(seconds),
        "until all are, s": max(seconds),
        "the server's CPU per handset, ms": cost * 1000 / HANDSETS,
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
