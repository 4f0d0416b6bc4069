"""Starting the processes of a benchmark, and reading what they cost."""

import contextlib
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent.parent / "build"
# BENCH_BESIDE names the folder of another build, such as the last release's, which takes turns too.
BUILDS = [BUILD, *(Path(each).resolve() for each in [os.environ.get("BENCH_BESIDE")] if each)]

# The server under test has a core to itself, and the load has the last one.
SERVER_CORE = min(os.sched_getaffinity(0))
LOAD_CORE = max(os.sched_getaffinity(0))


@contextlib.contextmanager
def running(
    command: Sequence[str | Path], folder: Path, name: str, core: int
) -> Iterator[subprocess.Popen[bytes]]:
    with open(folder / f"{name}.log", "wb") as log:
        process = subprocess.Popen(
            ["taskset", "-c", str(core), *command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            for pid in reversed(family(process.pid)):
                os.kill(pid, 9)
            process.wait()


def family(pid: int) -> list[int]:
    children = [
        int(child)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for child in (task / "children").read_text().split()
    ]
    return [pid] + [descendant for child in children for descendant in family(child)]


def cpu_seconds(pid: int) -> float:
    """User and kernel time of all threads of the process and of its descendants."""
    tasks = [task for member in family(pid) for task in Path(f"/proc/{member}/task").iterdir()]
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def pss_megabytes(pid: int) -> float:
    rollups = [Path(f"/proc/{member}/smaps_rollup").read_text() for member in family(pid)]
    return sum(int(rollup.split("\nPss:")[1].split()[0]) for rollup in rollups) / 1024


def spread(values: Sequence[float], digits: int = 0) -> str:
    """The median, and the range if there is one."""
    median = f"{statistics.median(values):.{digits}f}"
    if len(values) == 1:
        return median
    return f"{median} ({min(values):.{digits}f}-{max(values):.{digits}f})"


def verdict(claim: str, holds: bool) -> bool:
    print(f"{'met   ' if holds else 'MISSED'}  {claim}")
    return holds


Figures = dict[str, float]


def scratch_folder(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))


def steadily(run: Callable[[], Figures]) -> Figures:
    """A shared machine can slow down so far that calls are shed. Such a round has no figures."""
    for _ in range(2):
        try:
            return run()
        except TimeoutError as failure:
            print(f"This round is void, and is run again: {failure}", flush=True)
    return run()


def report(rounds: Sequence[Figures]) -> Figures:
    """Prints each figure of several rounds, and returns the medians."""
    columns = {name: [figures[name] for figures in rounds] for name in rounds[0]}
    for name, values in columns.items():
        print(f"{name:<48}{spread(values, 2 if max(values) < 100 else 0)}")
    return {name: statistics.median(values) for name, values in columns.items()}


def percentiles(name: str, delays_ns: Sequence[int]) -> Figures:
    cuts = statistics.quantiles(delays_ns, n=100, method="inclusive")
    figures = {"p50": cuts[49], "p99": cuts[98], "maximum": max(delays_ns)}
    return {f"{name}, {which}, ms": value / 1e6 for which, value in figures.items()}
