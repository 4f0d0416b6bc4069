"""The configurations of etc/dispatcher and etc/failover, with the real Kamailio and keepalived."""

import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from support.client import Client, await_frames, frames_in, write_tones
from support.device import SERVICE
from support.namespaces import network
from support.server import BUILD, ROOT, Server, eventually
from support.site import ANN, BOB, CAT, PASSWORD
from support.timing import within


def client(site, host, server, user):
    recording = site.folder / f"{user[4:]}.wav"
    flags = ("--local", host.address, "--record", recording)
    started = Client(site, server, user, *flags, prefix=host.prefix)
    started.recording = recording
    started.expect("logged-on")
    return started


def speaks(site, talker, listeners):
    for each in (talker, *listeners):
        each.expect("connected")
    before = [frames_in(each.recording) for each in listeners]
    talker.tell(f"send {write_tones(site.folder / 'words.wav', [400])}").expect("sent")
    for each, count in zip(listeners, before):
        await_frames(each.recording, count + 10)
    talker.tell("hangup").expect("ended")
    assert all(each.expect("ended")["frames_heard"] >= 10 for each in listeners)


def test_kamailio_spreads_users_over_two_servers(site, tmp_path):
    etc = ROOT / "etc/dispatcher"
    *hosts, front, radios = network(site, 2, 10, 20)
    users = [f"sip:radio{number}@example.org" for number in range(4)]
    for host in hosts:
        server = site.configure(host=host.address)
        server.config.write_text(
            (etc / "mcpttd.conf").read_text().replace("192.0.2.1:", f"{host.address}:")
        )
        server.prefix = host.prefix
        server.start()
    site.sql((etc / "routes.sql").read_text())
    site.sql(
        "INSERT INTO talkgroup (id, ends_when_initiator_leaves) VALUES ('sip:crew1@example.org', 1)"
    )
    for user in users:
        site.add_user(user)
        site.sql("INSERT INTO member (talkgroup, user) VALUES ('sip:crew1@example.org', ?)", user)
        assert site.servers[0].ctl("passwd", user, PASSWORD).returncode == 0
    even, odd = site.servers

    script = (etc / "kamailio.cfg").read_text().replace("/etc/kamailio", str(etc))
    (tmp_path / "kamailio.cfg").write_text(script.replace("/var/lib/mcpttd", str(even.folder)))
    with open(tmp_path / "kamailio.log", "w") as log:
        command = ["/usr/sbin/kamailio", "-DD", "-E", "-f", "kamailio.cfg", "-Y", ".", "-w", "."]
        site.spawn([*front.prefix, *command], cwd=tmp_path, stderr=log)
    assert eventually(lambda: ":5060" in front.run("ss -uln")), (
        tmp_path / "kamailio.log"
    ).read_text()
    kamailio = SimpleNamespace(address=(front.address, 5060))

    def kamailio_says(words):
        return eventually(lambda: words in (tmp_path / "kamailio.log").read_text())

    crew = [client(site, radios, kamailio, user) for user in users]
    for server, own in ((even, users[::2]), (odd, users[1::2])):
        assert [row[0] for row in server.state("SELECT user FROM binding ORDER BY 1")] == own

    speaks(site, crew[0].tell("call radio1"), crew[1:2])
    for each in crew:
        each.tell("affiliate crew1").expect("affiliated")
    speaks(site, crew[2].tell("group crew1"), [crew[0], crew[1], crew[3]])
    assert "group-call-started" in odd.log() and "group-call-started" not in even.log()

    with radios.inside():
        stranger = site.peer(radios.address, kamailio)
    forged = {"From": f"<{users[0]}>;tag=1", "P-Asserted-Identity": f"<{users[0]}>"}
    two_tags = {"To": f"<{users[1]}>;tag=;tag=a", "Route": f"<sip:{front.address};lr>"}
    for uri, headers, status in (
        (SERVICE, forged, 407),
        ("sip:mcptt-%74erminating@example.org", forged, 403),
        ("sip:focus-1@example.org", forged, 403),
        (f"sip:mcptt-terminating@{hosts[0].address}", {**forged, **two_tags}, 400),
        (SERVICE, {"From": "<sip:x'--@example.org>;tag=1"}, 403),
    ):
        assert (
            stranger.final(stranger.send(stranger.request("MESSAGE", uri, headers))).status
            == status
        )
    guesser = Client(
        site, kamailio, users[0], "--local", radios.address, prefix=radios.prefix, password="no"
    )
    guesser.expect("log-on-failed")

    odd.kill()
    assert kamailio_says("server-down sip:192.0.2.2:5060")
    speaks(site, crew[0].tell("call radio2"), crew[2:3])
    assert crew[0].tell("dial radio3").expect("refused", 2)["status"] == 480
    assert crew[1].tell("dial radio0").expect("refused", 2)["status"] == 503
    odd.start()
    assert kamailio_says("server-up sip:192.0.2.2:5060")
    speaks(site, crew[3].tell("call radio2"), crew[2:3])


SHARED = "192.0.2.100"
SYSTEMCTL = """#!/bin/sh
cd "$MCPTTD_COPIES"
if [ "$1" = start ]; then
    {build}/mcpttd -c mcpttd.conf 2>> log &
    echo $! > pid
    for _ in $(seq 200); do mcpttctl status > /dev/null 2>&1 && break; sleep 0.02; done
elif [ -e pid ]; then
    kill $(cat pid); rm pid
fi
"""


class Appliance(Server):
    """keepalived, and an rsync daemon for the other's copies. Only systemctl is a stand-in."""

    def __init__(self, site, host, other):
        modules = ["registrar", "private-call"]
        super().__init__(site.folder / host.address, SHARED, [], modules)
        self.box, folder = host, self.folder
        settings = (ROOT / "etc/failover/keepalived.conf").read_text()
        settings = settings.replace(
            "192.0.2.2:/var/lib/mcpttd-failover", f"rsync://{other.address}/data"
        )
        settings = settings.replace("/etc/mcpttd", str(folder)).replace(
            "enable_script_security", ""
        )
        shutil.copy(ROOT / "etc/failover/failover.sh", folder)
        for name, text in {
            "keepalived.conf": settings,
            "rsyncd.conf": f"reverse lookup = no\n[data]\npath = {folder}\n"
            "read only = no\nuid = 0\ngid = 0\n",
            "systemctl": SYSTEMCTL.format(build=BUILD),
            "mcpttctl": f'#!/bin/sh\nexec {BUILD}/mcpttctl -c {self.config} "$@"\n',
        }.items():
            (folder / name).write_text(text)
            (folder / name).chmod(0o644 if "." in name else 0o755)
        environment = {"PATH": f"{folder}:{os.environ['PATH']}", "MCPTTD_COPIES": folder}
        environment = {**os.environ, **environment, "MCPTTD_ACTIVE": folder / "active"}
        # When the first process of a PID namespace dies, so do all: that is the box's power switch.
        boot = "rsync --daemon --config rsyncd.conf; "
        boot += f"keepalived -nlP -f {folder}/keepalived.conf"
        boot += f" -p {folder}/1.pid -r {folder}/2.pid & wait"
        command = [*host.prefix, "unshare", "--pid", "--fork", "--kill-child", "sh", "-c", boot]
        with open(folder / "keepalived.log", "w") as log:
            self.power = site.spawn(command, env=environment, cwd=folder, stderr=log)
        site.cleanup.callback(self.power.kill)

    def is_active(self):
        return (self.folder / "active").exists()

    def lose_power(self):
        self.box.run("ip link set eth0 down")
        self.power.kill()

    def lose_server(self):
        pid = (self.folder / "pid").read_text().strip()
        inside = f"--pid=/proc/{self.power.pid}/ns/pid_for_children"
        subprocess.run(["nsenter", inside, "sh", "-c", f"kill -9 {pid}"], check=True)


@pytest.mark.timed
@pytest.mark.parametrize("failure", [Appliance.lose_power, Appliance.lose_server])
def test_the_standby_takes_over_within_five_seconds(site, failure):
    first, second, radios = network(site, 2, 20)
    active = Appliance(site, first, second)
    assert eventually(active.is_active, 30), (active.folder / "keepalived.log").read_text()
    standby = Appliance(site, second, first)
    for user in (ANN, BOB):
        active.sql("INSERT INTO user (id) VALUES (?)", user)
        assert active.ctl("passwd", user, PASSWORD).returncode == 0
    ann, bob = (client(site, radios, active, user) for user in (ANN, BOB))
    speaks(site, ann.tell("call bob"), [bob])

    def copied():
        copy = standby.folder / "inbox/state.db"
        return copy.exists() and b"-hung-up" in copy.read_bytes()

    assert eventually(copied, 15) and not standby.is_active()
    active.sql("INSERT INTO user (id) VALUES (?)", CAT)
    failure(active)
    with within(5):
        assert eventually(standby.is_active, 30)
        ann.tell("call bob")
        assert eventually(lambda: "answered" in standby.log(), 30)
    speaks(site, ann, [bob])
    assert standby.sql("SELECT id FROM user ORDER BY 1") == [(ANN,), (BOB,)]


def test_a_standby_that_cannot_restore_keeps_the_copy_and_does_not_serve(site):
    host, other = network(site, 2)
    box = Appliance(site, host, other)
    (inbox := box.folder / "inbox").mkdir()
    for name in ("profiles.db", "state.db"):
        (inbox / name).write_bytes(b"cut short")
    assert eventually(box.is_active, 15) and not (box.folder / "pid").exists()
    assert eventually(lambda: SHARED not in host.run("ip address"), 15)
    assert (inbox / "state.db").read_bytes() == b"cut short"
