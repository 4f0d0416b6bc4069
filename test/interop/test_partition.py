"""Temporary groups over real links, which nftables cuts."""

import re
import subprocess

import pytest

from support.client import Client
from support.floor import GRANTED, REVOKE
from support.groups import Group
from support.namespaces import Host, network
from support.regroups import FIRE, INCIDENT, MEDICS, POLICE, count_logged, join, settle, talks_to
from support.server import BUILD, ROOT, eventually
from support.site import PASSWORD
from support.timing import within

CUT = "table ip cut { chain in { type filter hook input priority 0; ip saddr != %s drop; }\n%s }"
OUT = "chain out { type filter hook output priority 0; ip daddr != %s drop; }\n"


def cut_off(host):
    host.run("nft -f -", CUT % (host.address, OUT % host.address))


@pytest.mark.timed
def test_three_servers_and_a_partition(site):
    hosts = network(site, 3)
    servers = [host.start_server(site, host.address, "trusted_peer 192.0.2.0/24") for host in hosts]
    crews = []
    for host, server, id in zip(hosts, servers, (FIRE, POLICE, MEDICS)):
        users = [id.replace("@", f"{number}@") for number in (1, 2)]
        with host.inside():
            crew = [site.device(user, server, host.address) for user in users]
        for device in crew:
            site.route(device.identity, "terminating", server)
            device.log_on()
        crews.append(crew)
        Group(site, *crew, id=id, home=server).start(*crew)
    fire, police, medics = crews
    everyone = fire + police + medics

    def logged(server, word, count):
        return eventually(lambda: count_logged(server, word, "group=sip:") >= count)

    def all_hear(talker):
        talks_to(talker, [device for device in everyone if device is not talker])

    Group(site, id=INCIDENT, home=servers[0])
    join(site, FIRE, POLICE, MEDICS)
    assert logged(servers[0], " merged ", 3)
    assert logged(servers[1], " merged ", 1) and logged(servers[2], " merged ", 1)

    # Each packet crosses each link once.
    rule = "chain out { type filter hook output priority 0; oifname eth0 udp length 53 counter; }"
    for host in hosts:
        host.run("nft -f -", "table ip count { %s\n}" % rule)
    all_hear(medics[0])
    counts = [re.search(r"packets (\d+)", h.run("nft list table ip count")).group(1) for h in hosts]
    assert counts == ["1", "0", "1"]

    cut_off(hosts[2])
    with within(5):
        assert logged(servers[0], " split ", 1) and logged(servers[2], " split ", 1)
    talks_to(medics[0], medics[1:], fire + police)
    talks_to(police[0], fire + police[1:], medics)

    talkers = (police[1], medics[1])
    for device in talkers:
        device.floor.request().expect(GRANTED)
    hosts[2].run("nft delete table ip cut")

    def revoked():
        for device in talkers:
            device.media.say()
        settle(*talkers)
        return [d for d in talkers if any(m.type == REVOKE for m in d.floor.received)]

    (loser,) = eventually(revoked)
    winner = talkers[loser is talkers[0]]
    loser.floor.release()
    for device in everyone:
        while device.media.hear(0.05):
            pass
    assert winner.media.is_heard_by(*(d.media for d in everyone if d is not winner))
    winner.floor.release()
    settle(*everyone)

    cut_off(hosts[0])
    assert logged(servers[1], " split ", 1) and logged(servers[2], " split ", 2)
    for crew in crews:
        talks_to(crew[0], crew[1:], [device for device in everyone if device not in crew])
    hosts[0].run("nft delete table ip cut")
    assert logged(servers[1], " merged ", 2) and logged(servers[2], " merged ", 3)
    all_hear(police[0])
    for device in everyone:
        device.expect_nothing(0)


def test_the_page_on_joining_two_sites(site):
    page = dict(re.findall(r"```(\S+)\n(.*?)```", (ROOT / "docs/two-sites.md").read_text(), re.S))
    hosts = dict(zip(("north", "south"), network(site, 2)))
    servers, clients, modules = {}, {}, ["registrar", "group-call", "regroup"]

    def run(block, *names):
        text = page[block]
        for name in names or hosts:
            command = ["sqlite3", "-bail", servers[name].folder / "profiles.db"]
            if block.endswith(".sql"):
                subprocess.run(command, input=text, text=True, check=True)
            else:
                servers[name].ask(*text.removeprefix("mcpttctl").split())

    for name, host in hosts.items():
        lines = page[f"{name}.conf"].splitlines()
        servers[name] = site.configure(*lines, host=host.address, modules=modules)
        servers[name].prefix = host.prefix
        servers[name].start()
        run(f"{name}.sql", name)
    run("both.sql")
    for (name, host), group in zip(hosts.items(), ("fire", "police")):
        for (user,) in servers[name].sql("SELECT id FROM user"):
            assert servers[name].ctl("passwd", user, PASSWORD).returncode == 0
            client = Client(site, servers[name], user, "--local", host.address, prefix=host.prefix)
            clients[user[4:7]] = client
            client.tell(f"affiliate {group}").expect("affiliated")
        client.tell(f"group {group}").expect("connected")

    run("join")
    assert eventually(lambda: count_logged(servers["south"], " merged "))
    clients["cat"].tell("press", "wait granted", "release")
    assert clients["ann"].expect("taken")["talker"] == "sip:cat@example.org"
    run("part")
    assert eventually(lambda: count_logged(servers["south"], " split "))
    for name in ("bob", "dan"):
        clients[name].tell("hangup")
    for client in clients.values():
        client.expect("ended")

    run("dispatcher.sql")
    regroup, call, ungroup = page["client"].splitlines()
    clients["dan"].tell(regroup, call)
    assert clients["ann"].expect("incoming")["group"] == "sip:flood@example.org"
    clients["dan"].tell(ungroup)
    clients["ann"].expect("ungrouped")


def test_the_demo(site, tmp_path):
    Host(site)
    for name in ("mcpttd", "mcpttctl", "mcptt-client"):
        (tmp_path / name).symlink_to(BUILD / name)
    command = [ROOT / "etc" / "demo-regroup.sh", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert result.returncode == 0, result.stdout + result.stderr
    heard = ["bob", "ann bob dan", "ann", "cat", "bob cat dan"]
    assert re.findall(r"Heard by: (.*)\.", result.stdout) == heard
