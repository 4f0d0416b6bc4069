"""Flags, configuration, modules, signals and mcpttctl."""

import fcntl
import json
import os
import shutil
import signal
import subprocess

import pytest

from support.certificates import Authority
from support.device import hang_up
from support.server import BUILD, ROOT, run
from support.site import ANN, BOB

GOOD = "domain example.org\nlisten udp:127.0.0.1:5060\n"


def check(tmp_path, content):
    path = tmp_path / "site.conf"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run("mcpttd", "--check", "-c", path)


@pytest.mark.parametrize("program", ["mcpttd", "mcpttctl", "mcptt-client"])
def test_help_version_and_bad_flags(program):
    assert run(program, "--help").stdout.startswith(f"Usage: {program}")
    assert run(program, "--version").stdout.startswith(f"{program} 0.")
    assert run(program, "--nonsense").returncode == 2


def test_the_example_is_valid_with_its_defaults_spelt_out(tmp_path):
    example = (ROOT / "etc" / "mcpttd.conf").read_text()
    assert check(tmp_path, example).returncode == 0
    lines = [
        line[1:] if line[1:2].isalpha() and line[0] == "#" else line for line in example.split("\n")
    ]
    certificate = Authority(tmp_path).issue("DNS:example.org")
    for name in ("chain", "key", "partners-ca", "identity-server"):
        (tmp_path / f"{name}.pem").symlink_to(certificate)
    result = check(tmp_path, "\n".join(lines))
    assert result.returncode == 0, result.stderr


def test_check_neither_binds_nor_writes(server, tmp_path):
    assert run("mcpttd", "--check", "-c", server.config).returncode == 0
    server.stop()
    before = {path: path.stat().st_mtime_ns for path in server.folder.iterdir()}
    assert run("mcpttd", "--check", "-c", server.config).returncode == 0
    assert {path: path.stat().st_mtime_ns for path in server.folder.iterdir()} == before
    assert check(tmp_path, GOOD).returncode == 0
    assert not list(tmp_path.glob("*.db"))


@pytest.mark.parametrize(
    "line, words",
    [
        ("colour blue", "colour: unknown key"),
        ("nonce_lifetime 5", "nonce_lifetime: unknown key"),
        ("listen udp:127.0.0.1:70000", "listen: bad value"),
        ("listen udp:0.0.0.0:5060", "listen: bad value"),
        ("listen udp:my_box!:5060", "listen: bad value"),
        ("listen udp:127.0.0.1:5060", "already on line 2"),
        ("domain other.org", "domain: already set on line 1"),
        ("media_ports 30000-20000", "media_ports: bad value"),
        ("media_address 127.0.0", "media_address: bad value"),
        ("trusted_peer 10.0.0.0/33", "trusted_peer: bad value"),
        ("trusted_peer 10.0.0.1 10.0.0.2", "trusted_peer: bad value"),
        ("session_expires 4294967386", "from 90 to 86400"),
        ("session_expires 100#x", "session_expires: bad value"),
        ("session_expires = 100", "no '='"),
        ("session_expires: 100", "no '='"),
        ("state_db", "state_db: the value is missing"),
        ('state_db "open', "closing quote"),
        ("originating_identity mcptt", "sip: or tel: URI"),
        ("module ../warnings", "module: bad value"),
        ("module wranings", "module wranings: no such module"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, words):
    result = check(tmp_path, f"{GOOD}\n# a comment\n{line}\n")
    assert result.returncode == 1
    assert f"{tmp_path}/site.conf:5: " in result.stderr and words in result.stderr


def test_a_missing_or_misspelt_key_and_a_missing_file(tmp_path):
    stderr = check(tmp_path, GOOD.replace("domain", "domian")).stderr
    assert '"domain" is missing' in stderr and "site.conf:1: domian" in stderr
    assert "No such file" in run("mcpttd", "-c", tmp_path / "none.conf").stderr
    assert "not a text file" in check(tmp_path, b"\x7fELF\x02\x01\x00\x00").stderr


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: ("# Zürich\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs and comments": lambda text: text.replace(" ", "\t ").replace("\n", "  # x\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "capitals, no last line end": lambda text: text.upper().rstrip().encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_configuration_as_people_save_it(site, how):
    server = site.configure()
    server.config.write_bytes(SAVED[how](server.config.read_text()))
    status = server.start().status()
    assert status["domain"] == "example.org" and "private-call" in status["modules"]


def test_paths_start_at_the_files_folder(site):
    long = "d" * 120
    server = site.configure('profiles_db "my #1.db"', f"state_db {long}/state db")
    (server.folder / long).mkdir()
    server.start()
    assert (server.folder / "my #1.db").exists() and (server.folder / long / "state db").exists()


def test_service_identities_can_be_set(site):
    site.start("originating_identity sip:ptt.example.org")
    ann = site.device(ANN)
    assert ann.publish([ann.token()]).status == 404
    ann.service = "sip:PTT.example.org"
    ann.log_on()


def build_module(folder, name, source):
    """A copy of the server, so that the module can stand beside it."""
    shutil.copy(BUILD / "mcpttd", folder)
    shutil.copytree(BUILD / "modules", folder / "modules")
    flags = subprocess.check_output(["pkg-config", "--cflags", "libre", "libxml-2.0"], text=True)
    flags += " -DHAVE_INTTYPES_H -DHAVE_STDBOOL_H -DHAVE_INET6 -shared -fPIC -x c -"
    command = ["cc", f"-I{ROOT}/src", *flags.split(), "-o", folder / "modules" / f"{name}.so"]
    subprocess.run(command, input=source, text=True, check=True)
    return folder / "mcpttd"


@pytest.mark.parametrize(
    "definition, words",
    [
        ('{MODULE_INTERFACE, .needs = "warnings"}', 'it needs the line "module warnings"'),
        ("{MODULE_INTERFACE + 1}", "built for module interface"),
        ("{MODULE_INTERFACE, .start = absent}", "undefined symbol: absent"),
    ],
)
def test_a_module_that_cannot_start_stops_the_server(tmp_path, definition, words):
    source = '#include "call/module.h"\nint absent(void);\n'
    program = build_module(
        tmp_path, "odd", f"{source}const struct module mcpttd_module = {definition};"
    )
    (tmp_path / "site.conf").write_text(GOOD + "module odd\n")
    result = run(program, "--check", "-c", tmp_path / "site.conf")
    assert result.returncode == 1
    assert "site.conf:3: module odd: " in result.stderr and words in result.stderr


def test_the_module_of_the_manual_works(site, tmp_path):
    source = (ROOT / "docs" / "modules.md").read_text().split("```c\n")[1].split("```")[0]
    server = site.configure("module greeting", "greeting_count 7")
    server.program = build_module(tmp_path, "greeting", source)
    assert server.start().command("greet") == {"count": 7}


def test_a_second_server_leaves_the_first_alone(server):
    result = run("mcpttd", "-c", server.config)
    assert result.returncode == 1 and "another mcpttd" in result.stderr
    assert server.status()


def test_an_address_that_cannot_be_bound(site, server):
    second = site.configure(host=server.host)
    result = run("mcpttd", "-c", second.config)
    assert result.returncode == 1 and f"listen udp:{server.host}:5060: Address" in result.stderr


def test_sigterm_releases_calls(net):
    dialogs = net.ann.call(net.bob)
    ours = net.ann.invite(BOB)
    theirs = net.bob.ring()
    net.ann.expect(180)
    net.controller.process.terminate()
    assert net.ann.final(ours).status in (500, 503)
    dialogs[0].take("BYE")
    net.bob.reply(net.bob.pick(lambda message: message.method == "BYE"), 200)
    net.bob.take_cancel(theirs)
    assert net.controller.process.wait(5) == 0
    assert not (net.controller.folder / "control.sock").exists()
    assert net.logged("released", "cause=shutting-down")


def test_sigterm_does_not_wait_long_for_silent_peers(one):
    one.ann.call(one.bob)
    one.near.process.terminate()
    one.bob.expect("BYE")
    assert one.ann.final(one.ann.invite(BOB)).status == 503
    assert one.near.process.wait(5) == 0


def test_sighup_does_not_end_the_server(site, server):
    server.process.send_signal(signal.SIGHUP)
    assert site.logged("reloaded") and server.status()


def test_a_log_that_nobody_reads_stalls_nothing(site):
    reader, writer = os.pipe()
    room = fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    server = site.configure().start(stderr=writer)
    ann, bob = site.device(ANN).log_on(), site.device(BOB).log_on()
    for _ in range(room // 80):
        assert ann.refusal("sip:nobody@example.org")[0] == 480
    hang_up(*ann.call(bob))
    os.read(reader, 1 << 20)
    ann.log_off()
    assert b"log-overrun" in os.read(reader, 1 << 20)
    server.stop()
    os.close(reader)
    os.close(writer)


def test_a_clients_text_cannot_forge_a_log_line(site, server):
    ann = site.device(ANN)
    ann.client_id = 'x" user=forged\nreleased \u2028'
    ann.log_on()
    assert site.logged("logged-on", r'client="x\x22 user=forged\x0areleased \xe2\x80\xa8"')


def test_status(one):
    one.ann.call(one.bob)
    table = dict(line.split(None, 1) for line in one.near.ctl("status").stdout.splitlines())
    assert (table["state"], table["bindings"], table["calls"]) == ("running", "2", "1")
    status = json.loads(one.near.ctl("status", "--json").stdout)
    assert (status["pid"], status["calls"]) == (one.near.process.pid, 1)
    assert (one.near.folder / "control.sock").stat().st_mode & 0o777 == 0o660
    one.near.kill()
    result = one.near.ctl("status")
    assert result.returncode == 1 and "not running" in result.stderr


def test_a_control_socket_with_a_long_path(site):
    site.folder = site.folder / ("d" * 120)
    site.folder.mkdir()
    assert site.start().ctl("status").returncode == 0


def test_passwd(site, server):
    ann = site.direct(ANN)
    server.stop()
    assert "no user sip:bob@example.org" in server.ctl("passwd", "bob", input="x\n").stderr
    assert server.ctl("passwd", ANN, input="\n").returncode == 1
    assert server.ctl("passwd", ANN, input="x" * 300).returncode == 1
    assert "UTF-16" in server.ctl("passwd", ANN, input="x\0y\0\n\0").stderr
    assert server.ctl("passwd").returncode == 2
    assert server.ctl("passwd", "ann@example.org", input="\ufeff new \r\n").returncode == 0
    server.start()
    ann.password = " new "
    assert ann.register().status == 200
