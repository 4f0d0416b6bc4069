"""Limits on time hold in `make soak`, which has the machine to itself, and nowhere else."""

import contextlib
import os
import time

LONG = bool(os.environ.get("MCPTTD_LONG"))


@contextlib.contextmanager
def within(seconds):
    """For a test that is marked `timed`."""
    began = time.monotonic()
    yield
    took = time.monotonic() - began
    print(f"{took:.1f} s, where {seconds} s is the limit")
    assert not LONG or took < seconds
