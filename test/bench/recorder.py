"""The talking calls of relay.py, on a server that records them all and on one that records none."""

import contextlib
import os
import signal
import sqlite3
import time
from pathlib import Path

import relay
import servers
from measure import Figures, cpu_seconds, report, scratch_folder, steadily, verdict


def frames_kept(folder: Path) -> int:
    with contextlib.closing(sqlite3.connect(folder / "recordings/index.db")) as db:
        return int(db.execute("SELECT total(frames - lost - gap) FROM burst").fetchone()[0])


def talk(stack: contextlib.ExitStack, folder: Path, records: bool) -> relay.Conversations:
    place = servers.PLACES[records]
    pid = stack.enter_context(servers.mcpttd(folder, "module recorder\n" * records, place))
    with contextlib.closing(sqlite3.connect(folder / "profiles.db")) as db, db:
        db.execute("UPDATE profile SET private_calls_recorded = 1")
    return relay.converse(stack, pid, place)


def take_turns(both: list[relay.Conversations], seconds: int) -> list[float]:
    """Each is stopped between its turns. A recorder that ran on would write each second of speech
    in two pieces, which calls that go on talking do not make it do."""
    before = [cpu_seconds(each.pid) for each in both]
    try:
        for talking, waiting in [both, both[::-1]] * seconds:
            os.kill(waiting.pid, signal.SIGSTOP)
            os.kill(talking.pid, signal.SIGCONT)
            talking.talk_for_a_second()
    finally:
        for each in both:
            os.kill(each.pid, signal.SIGCONT)
    time.sleep(0.5)  # for the last second to be written
    return [each.cost(seconds, cpu_seconds(each.pid) - at) for each, at in zip(both, before)]


def run(seconds: int) -> Figures:
    """The CPU is the whole process's, so it has the recorder's thread too."""
    with contextlib.ExitStack() as outer:
        folders = scratch_folder(outer), scratch_folder(outer)
        with contextlib.ExitStack() as stack:
            both = [talk(stack, folders[records], records) for records in (False, True)]
            plain, recording = take_turns(both, seconds)
        if (kept := frames_kept(folders[1])) < both[1].heard:
            raise SystemExit(f"{both[1].heard} packets were relayed, and {kept} recorded")
    return {
        "not loaded, CPU per packet, us": plain,
        "recording, CPU per packet, us": recording,
        "recording / not loaded": recording / plain,
    }


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"\n{relay.CALLS} calls recorded: {rounds} interleaved rounds of {seconds} s", flush=True)
    median = report([steadily(lambda: run(seconds)) for _ in range(rounds)])
    return verdict("CPU at most 1.15 times that without", median["recording / not loaded"] <= 1.15)
