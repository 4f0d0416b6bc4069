"""The package, and a fresh clone, installed as docs/install.md says.

Each goes into a throw-away overlay of this machine's system, in namespaces of its own.
"""

import re
import shutil
import subprocess

import pytest

from support.client import tones_in, write_tones
from support.server import ROOT

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "install.md").read_text(), re.S)

# The checkout is hidden, and everything ends with the shell, which is the first process there.
ENTER = """
mkdir layers && mount -t tmpfs tmpfs layers && mkdir layers/upper layers/work layers/root
mount -t overlay overlay layers/root \\
    -o lowerdir=/,upperdir=$PWD/layers/upper,workdir=$PWD/layers/work
mount --rbind /dev layers/root/dev && mount -t proc proc layers/root/proc
mount -t tmpfs tmpfs layers/root/run && mount --bind box layers/root/mnt
mkdir -p "layers/root$1" && mount -t tmpfs tmpfs "layers/root$1"
ip link set lo up && ip address add 192.0.2.1/32 dev lo
exec chroot layers/root env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \\
    bash -ex /mnt/script
"""

# No systemd runs there. This starts what the unit names, as the user that it names.
SYSTEMCTL = """
cd /mnt
systemctl() {
    unit=$(cat {,/usr/local}/lib/systemd/system/mcpttd.service || true)
    user=$(sed -n 's/^User=//p' <<<"$unit")
    command=$(sed -n 's/^ExecStart=//p' <<<"$unit")
    (umask 7; exec setpriv --reuid "$user" --regid "$user" --clear-groups $command) &
    server=$!
    for _ in $(seq 100); do mcpttctl status && return; sleep 0.1; done
    return 1
}
"""


def manual(kind):
    return "".join(text for name, text in BLOCKS if name == kind)


@pytest.fixture
def box(tmp_path):
    if subprocess.run(["unshare", "--mount", "--net", "true"]).returncode:
        pytest.skip("NOT RUN: installing into an overlay needs root")
    (tmp_path / "box").mkdir()
    write_tones(tmp_path / "box" / "words.wav", [400, 1000])
    return tmp_path / "box"


@pytest.fixture
def package():
    (path,) = (ROOT / "build").glob("mcpttd_*.deb")
    return path


def headers_of(package):
    return package.with_name(package.name.replace("mcpttd_", "mcpttd-dev_"))


def inside(box, script):
    (box / "script").write_text(SYSTEMCTL + script)
    command = ["unshare", "--mount", "--net", "--pid", "--fork", "--kill-child"]
    command += ["sh", "-ec", ENTER, "sh", ROOT]
    result = subprocess.run(command, cwd=box.parent, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def test_lintian_finds_no_error(package):
    result = subprocess.run(
        ["lintian", package, headers_of(package)], capture_output=True, text=True
    )
    assert result.returncode == 0 and not re.search("^E:", result.stdout, re.M), result.stdout


def test_the_package_from_installation_to_upgrade(box, package):
    (box / "build").mkdir()
    shutil.copy(package, box / "build")
    install = manual("build").splitlines()[1] + "\n"
    checks = """
        useradd -G mcpttd operator1 && useradd visitor1
        runuser -u operator1 -- mcpttctl users
        runuser -u operator1 -- sqlite3 /var/lib/mcpttd/profiles.db "UPDATE user SET name = 'Kept'"
        runuser -u visitor1 -- mcpttctl users 2>&1 | grep "Permission denied"
        runuser -u visitor1 -- cat /var/lib/mcpttd/profiles.db 2>&1 | grep "Permission denied"
        systemd-analyze verify mcpttd.service
        systemd-analyze security --offline=yes --threshold=20 mcpttd.service | tail -n 1
        echo "# our own" >> /etc/mcpttd/mcpttd.conf
    """
    again = """
        dpkg -i build/*.deb && kill $server && wait $server && systemctl start mcpttd
        grep "# our own" /etc/mcpttd/mcpttd.conf && mcpttctl export users | grep Kept
    """
    said = inside(box, install + manual("site") + checks + manual("upgrade") + again)
    assert tones_in(box / "heard.wav") == [400, 1000]
    assert re.search(r"private +Ann.* \(ann\) +Bob.* \(bob\)", said)


def test_a_module_is_built_with_the_packaged_headers(box, package):
    for each in (package, headers_of(package)):
        shutil.copy(each, box)
    blocks = dict(re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs/modules.md").read_text()))
    (box / "greeting.c").write_text(blocks["c"])
    script = "dpkg -i *.deb && mcpttctl init example.org 192.0.2.1\n" + blocks["sh"]
    assert inside(box, script).splitlines()[-1] == "count  1"


def test_a_clone_and_make_install(box):
    subprocess.run(["git", "clone", "-q", f"file://{ROOT}", box / "source"], check=True)
    install = """
        make -s -j2 -C source install CFLAGS=-O0 && rm -rf source
        systemd-sysusers mcpttd.conf && systemd-tmpfiles --create mcpttd.conf
    """
    inside(box, install + manual("site"))
    assert tones_in(box / "heard.wav") == [400, 1000]


def test_a_staged_install_has_sound_man_pages_and_completion(tmp_path):
    subprocess.run(
        ["make", "-s", "install", "PREFIX=/opt/m", f"DESTDIR={tmp_path}"], cwd=ROOT, check=True
    )
    prefix = tmp_path / "opt" / "m"
    assert (
        "ExecStart=/opt/m/bin/mcpttd" in (prefix / "lib/systemd/system/mcpttd.service").read_text()
    )
    pages = {"mcpttd.8": "--check", "mcpttctl.8": "explain", "mcpttd.conf.5": "trusted_peer"}
    for name, word in {**pages, "mcptt-client.1": "affiliate"}.items():
        path = prefix / "share" / "man" / f"man{name[-1]}" / name
        shown = subprocess.run(["man", "--warnings", "-l", path], capture_output=True, text=True)
        assert word in shown.stdout and "`" not in shown.stdout and not shown.stderr, shown.stderr

    def complete(*words):
        script = f'. {prefix}/share/bash-completion/completions/mcpttctl; COMP_WORDS=("$@");'
        script += ' COMP_CWORD=$(($# - 1)); _mcpttd "$1"; echo "${COMPREPLY[@]}"'
        command = ["bash", "-c", script, "bash", prefix / "bin" / words[0], *words[1:]]
        return subprocess.check_output(command, text=True).split()

    assert complete("mcpttctl", "--json", "ex") == ["explain", "export"]
    assert complete("mcpttctl", "export", "u") == ["users", "user-profile"]
    assert complete("mcpttd", "--ch") == ["--check"]
