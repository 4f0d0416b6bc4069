"""docs/two-sites.md, block by block, with loopback addresses in place of its own."""

import os
import re
import shlex
import subprocess

from support.client import Client, tones_in, write_tones
from support.server import BUILD, ROOT, eventually

PAGE = (ROOT / "docs" / "two-sites.md").read_text()
START = "systemctl start mcpttd\n"


def shell(script, folder, server=None):
    config = f"-c {shlex.quote(str(server.config))}" if server else ""
    result = subprocess.run(
        ["bash", "-e", "-c", f'mcpttctl() {{ command mcpttctl {config} "$@"; }}\n{script}'],
        cwd=folder,
        env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, (script, result.stdout, result.stderr)


def follow(name, text, server):
    if name.endswith(".conf"):
        server.add(*text.splitlines())
    elif name.endswith(".sql"):
        command = ["sqlite3", "-bail", server.folder / "profiles.db"]
        subprocess.run(command, input=text, text=True, check=True)
    else:
        shell(text.removesuffix(START), server.folder, server)
    if text.endswith(START):
        # The two share a box here, and the sanitizers are no overload.
        host = server.host
        server.add(f"metrics_listen {host}:9464", f"dns_server {host}:9", "max_lag_ms 10000")
        server.start()


def prove(site, script, south):
    """Where the page sleeps, a slow machine must wait until the listener is there."""
    write_tones(site.folder / "words.wav", [400] * 6)
    logged_on = f"until grep -q 'affiliated.*sip:cat@' {south.folder}/log; do sleep 0.1; done"
    shell(script.replace("sleep 2", f"timeout 60 sh -c {shlex.quote(logged_on)}"), site.folder)
    assert 400 in tones_in(site.folder / "heard.wav")


def regroup_from_a_handset(site, lines, north, south):
    ann = Client(site, north, "sip:ann@example.org", password="first-secret")
    dan = Client(site, south, "sip:dan@example.org", password="fourth-secret")
    ann.expect("logged-on")
    assert eventually(lambda: north.log().count(" affiliated ") >= 2)
    regroup, call, ungroup = lines
    dan.tell(regroup, call)
    assert ann.expect("incoming")["group"] == "sip:flood@example.org"
    dan.tell(ungroup)
    ann.expect("ungrouped")
    assert (dan.finish(), ann.finish()) == (0, 0)


def test_the_page_works_when_followed_to_the_letter(site):
    servers = {"north": site.configure(), "south": site.configure()}
    for server in servers.values():
        server.config.unlink()
    page = PAGE.replace("192.0.2.", f"{site.prefix}.")
    blocks = re.findall(r"```(\S+)\n(.*?)```", page, re.S)
    assert {"proof", "client"} <= dict(blocks).keys()
    for name, text in blocks:
        place = servers.get(name.split(".")[0])
        if name == "proof":
            prove(site, text, servers["south"])
        elif name == "client":
            regroup_from_a_handset(site, text.splitlines(), *servers.values())
        else:
            for server in [place] if place else servers.values():
                follow(name, text, server)
