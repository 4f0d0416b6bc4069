"""Runs the benchmarks on loopback, and exits with 1 if a target is missed."""

import argparse
import os
import resource
import sys

import areas
import calls
import groups
import latency
import memory
import recorder
import relay
import servers
import start_up
import users
from measure import LOAD_CORE

BENCHMARKS = {
    "calls": calls.benchmark,
    "calls-memory": calls.benchmark_memory,
    "relay": relay.benchmark,
    "recorder": recorder.benchmark,
    "groups": groups.benchmark,
    "users": users.benchmark,
    "memory": memory.benchmark,
    "latency": latency.benchmark,
    "areas": areas.benchmark,
    "start-up": start_up.benchmark,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=40)
    parser.add_argument("--only", choices=BENCHMARKS)
    options = parser.parse_args()
    for address in (*(place.server for place in servers.PLACES), servers.RTPENGINE):
        if servers.port_is_taken(address):
            sys.exit("something else is listening on %s:%d" % address)
    os.sched_setaffinity(0, {LOAD_CORE})
    descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (descriptors, descriptors))
    names = [options.only] if options.only else list(BENCHMARKS)
    return 0 if all([BENCHMARKS[name](options.rounds, options.seconds) for name in names]) else 1


if __name__ == "__main__":
    sys.exit(main())
