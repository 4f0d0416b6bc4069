"""Hosts in network namespaces of the test's own, with no way out of them."""

import contextlib
import ctypes
import os
import subprocess

import pytest

CLONE_NEWNET = 0x40000000


class Host:
    """It lives as long as its first process, so nothing is left behind."""

    def __init__(self, site):
        if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
            pytest.skip("NOT RUN: network namespaces need root")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = site.spawn(["unshare", "--net", "sh", "-c", "echo; exec cat"], **pipes)
        holder.stdout.readline()
        self.pid = holder.pid
        self.prefix = ["nsenter", f"--net=/proc/{self.pid}/ns/net"]
        self.run("ip link set lo up")

    def run(self, command, text=None):
        command = [*self.prefix, *command.split()]
        return subprocess.run(
            command, input=text, text=True, check=True, stdout=subprocess.PIPE
        ).stdout

    def link(self, name, address, other, other_name, other_address):
        self.run(f"ip link add {name} type veth peer name {other_name} netns {other.pid}")
        for host, device, own in ((self, name, address), (other, other_name, other_address)):
            host.run(f"ip address add {own}/24 dev {device}")
            host.run(f"ip link set {device} up")

    @contextlib.contextmanager
    def inside(self):
        """Sockets that are opened meanwhile stay in this host."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                if setns(home.fileno(), CLONE_NEWNET):
                    os.abort()

    def start_server(self, site, address, *lines):
        server = site.configure(*lines, host=address)
        server.prefix = self.prefix
        return server.start()


def network(site, count, *further):
    """Hosts at 192.0.2.1 and up, and at the further numbers, on one switch."""
    switch = Host(site)
    switch.run("ip link add switch type bridge")
    switch.run("ip link set switch up")
    hosts = []
    for number in (*range(1, count + 1), *further):
        host = Host(site)
        host.address = f"192.0.2.{number}"
        host.run(f"ip link add eth0 type veth peer name port{number} netns {switch.pid}")
        switch.run(f"ip link set port{number} master switch up")
        host.run(f"ip address add {host.address}/24 dev eth0")
        host.run("ip link set eth0 up")
        hosts.append(host)
    return hosts


class Nat:
    """A server's host, a NAT that changes every port, and a host behind it."""

    SERVER, PUBLIC = "198.51.100.1", "198.51.100.2"
    GATEWAY, PRIVATE = "192.168.7.1", "192.168.7.2"
    RULES = """
    table ip nat {
        chain out {
            type nat hook postrouting priority srcnat
            oifname "outer" masquerade fully-random
        }
    }
    """

    def __init__(self, site, rules=RULES):
        self.outside, self.box, self.inside = (Host(site) for _ in range(3))
        self.box.link("outer", self.PUBLIC, self.outside, "eth0", self.SERVER)
        self.box.link("inner", self.GATEWAY, self.inside, "eth0", self.PRIVATE)
        self.inside.run(f"ip route add default via {self.GATEWAY}")
        self.box.run("tee /proc/sys/net/ipv4/ip_forward", "1")
        self.box.run("nft -f -", rules)

    def forget(self):
        """The kernel drops the mappings of an address that goes away, and then gives new ports."""
        for verb in ("delete", "add"):
            self.box.run(f"ip address {verb} {self.PUBLIC}/24 dev outer")
