"""Modules that are built outside the tree."""

import os
import re
import subprocess

import pytest

from support.bodies import info_of
from support.server import MODULES, ROOT, run
from support.site import BOB


@pytest.fixture
def flags(tmp_path):
    """What pkg-config says, once the interface is installed."""
    clean = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    make = ["make", "-s", "-C", ROOT, "install-interface", f"PREFIX={tmp_path}/usr"]
    subprocess.run(make, check=True, env=clean)
    path = f"{tmp_path}/usr/share/pkgconfig:{clean.get('PKG_CONFIG_PATH', '')}"
    ask = ["pkg-config", "--cflags", "mcpttd"]
    return subprocess.check_output(ask, text=True, env={**clean, "PKG_CONFIG_PATH": path}).split()


def build(source, folder, flags):
    folder.mkdir(exist_ok=True)
    command = ["cc", "-shared", "-fPIC", "-Wall", "-Werror", *flags, source]
    subprocess.run([*command, "-o", folder / f"{source.stem}.so"], check=True, cwd=folder)


def test_the_manuals_example_is_built_and_loaded(site, tmp_path, flags):
    source, folder = tmp_path / "greeting.c", tmp_path / "own modules"
    source.write_text(re.search(r"(?s)```c\n(.*?)```", (ROOT / "docs/modules.md").read_text())[1])
    build(source, folder, flags)
    server = site.start(f'module_folder "{folder}"', "module greeting", "greeting_count 7")
    assert server.ask("ask", "greet") == {"count": 7}
    server.add("module absent")
    assert f"no such module in {folder}, " in run("mcpttd", "-c", server.config, "--check").stderr


def test_each_installed_header_stands_alone(tmp_path, flags):
    headers = sorted((tmp_path / "usr/include/mcpttd").glob("*/*.h"))
    assert len(headers) > 20
    subprocess.run(["cc", "-fsyntax-only", *flags, *headers], check=True, cwd=tmp_path)


def test_released_modules_build_unchanged_and_serve(site, tmp_path, flags):
    folder = tmp_path / "released"
    for name in ("first-to-answer", "warnings"):
        build(ROOT / "test/released" / f"{name}.c", folder, [f"-I{ROOT}/src", *flags])
    one = site.deploy(f"module_folder {folder}", modules=MODULES)
    with open(f"/proc/{one.near.process.pid}/maps") as maps:
        assert len(set(re.findall(rf"{folder}/\S+", maps.read()))) == 2

    cat, first = one.user("cat"), {"session-type": "first-to-answer"}
    refusal = one.ann.final(one.ann.invite(BOB, cat, elements=first))
    assert re.search(r'"156 \w+', refusal["Warning"])
    one.profile("ann", allow_request_first_to_answer_call=1)
    invite = one.ann.invite(BOB, cat, elements=first)
    ringing = cat.ring()
    one.bob.accept(one.bob.expect("INVITE"))
    assert info_of(one.ann.connect(invite).answer)["mcptt-called-party-id"] == BOB
    cat.take_cancel(ringing)
