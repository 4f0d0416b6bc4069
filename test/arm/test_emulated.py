"""What `make test-arm` has built, run by qemu-user. No binfmt_misc is needed."""

import shlex
import subprocess

import pytest

import support.client
import support.server
from support.client import speak_and_listen
from support.server import RELEASE, ROOT

EMULATORS = {"arm64": "qemu-aarch64", "armhf": "qemu-arm"}
UNITS = sorted(path.stem for path in (ROOT / "test" / "unit").glob("test_*.c"))


@pytest.fixture(params=EMULATORS)
def emulated(request):
    """Gives the command that runs a program of that processor's build."""
    build = RELEASE / request.param
    return lambda name: [EMULATORS[request.param], "-L", str(build / "sysroot"), str(build / name)]


@pytest.mark.parametrize("unit", UNITS)
def test_unit(emulated, unit):
    result = subprocess.run(emulated(f"test/{unit}"), capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_call_carries_speech(emulated, transport, site, tmp_path, monkeypatch):
    scripts = tmp_path / "emulated"
    scripts.mkdir()
    for name in ("mcpttd", "mcpttctl", "mcptt-client"):
        (scripts / name).write_text(f'#!/bin/sh\nexec {shlex.join(emulated(name))} "$@"\n')
        (scripts / name).chmod(0o755)
    monkeypatch.setattr(support.server, "BUILD", scripts)
    monkeypatch.setattr(support.client, "BUILD", scripts)
    server = site.start()
    speak_and_listen(site, server, transport=transport)
    server.assert_idle()
