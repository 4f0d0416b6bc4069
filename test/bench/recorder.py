"""The talking calls of relay.py, on a server that records them all and on one that records none."""

import contextlib
import sqlite3
from pathlib import Path

import relay
import servers
from measure import Figures, report, scratch_folder, verdict
from parties import pair


def frames_kept(folder: Path) -> int:
    with contextlib.closing(sqlite3.connect(folder / "recordings/index.db")) as db:
        return int(db.execute("SELECT total(frames - lost - gap) FROM burst").fetchone()[0])


def cost(seconds: int, records: bool) -> float:
    """Microseconds of CPU for each packet, those of the recorder's thread among them."""
    with contextlib.ExitStack() as outer:
        folder = scratch_folder(outer)
        with contextlib.ExitStack() as stack:
            pid = stack.enter_context(servers.mcpttd(folder, "module recorder\n" * records))
            with contextlib.closing(sqlite3.connect(folder / "profiles.db")) as db, db:
                db.execute("UPDATE profile SET private_calls_recorded = 1")
            sides = pair(stack)
            ports = [sides[0].connect(sides[1]) for _ in range(relay.CALLS)]
            calls = [relay.Call(*sides, dict.fromkeys(sides, port)) for port in ports]
            conversations = relay.Conversations(pid, sides, calls, has_floor=True)
            for _ in range(seconds):
                conversations.talk_for_a_second()
        if records and (kept := frames_kept(folder)) < conversations.heard:
            raise SystemExit(f"{conversations.heard} packets were relayed, and {kept} recorded")
    return conversations.cost(seconds)


def run(seconds: int, recorder_is_first: bool) -> Figures:
    costs = {each: cost(seconds, each) for each in (recorder_is_first, not recorder_is_first)}
    return {
        "not loaded, CPU per packet, us": costs[False],
        "recording, CPU per packet, us": costs[True],
        "recording / not loaded": costs[True] / costs[False],
    }


def benchmark(rounds: int, seconds: int) -> bool:
    seconds = max(seconds // 4, 5)
    print(f"\n{relay.CALLS} calls recorded: {rounds} rounds of {seconds} s each way", flush=True)
    median = report([run(seconds, number % 2 == 1) for number in range(rounds)])
    return verdict("CPU at most 1.15 times that without", median["recording / not loaded"] <= 1.15)
