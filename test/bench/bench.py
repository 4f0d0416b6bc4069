"""Runs the benchmarks on loopback, and exits with 1 if a target is missed."""

import argparse
import sys

import calls
import floor
import groups
import servers
import sessions

BENCHMARKS = {
    "calls": calls.benchmark,
    "floor": floor.benchmark,
    "sessions": sessions.benchmark,
    "groups": groups.benchmark,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=40)
    parser.add_argument("--only", choices=BENCHMARKS)
    options = parser.parse_args()
    if servers.port_is_taken():
        sys.exit("something else is listening on %s:%d" % servers.SERVER)
    names = [options.only] if options.only else list(BENCHMARKS)
    return 0 if all([BENCHMARKS[name](options.rounds, options.seconds) for name in names]) else 1


if __name__ == "__main__":
    sys.exit(main())
