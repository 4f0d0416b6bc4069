"""dnsmasq on loopback, with no server behind it."""

import socket
import subprocess

from support.server import eventually


class Dns:
    """`records` are dnsmasq's options, such as "host-record=core.test,127.0.0.8"."""

    def __init__(self, site, *records, ttl=30):
        self.site, self.ttl = site, ttl
        self.address = (site.host(53), 5353)
        self.line = "dns_server %s:%d" % self.address
        self.log = site.folder / "dns.log"
        self.process = None
        self.serve(*records)

    def serve(self, *records):
        self.stop()
        options = (
            "no-daemon no-resolv no-hosts bind-interfaces log-queries local=/#/ pid-file".split()
        )
        options += ["conf-file=/dev/null", f"local-ttl={self.ttl}", *records]
        options += [f"listen-address={self.address[0]}", f"port={self.address[1]}"]
        with open(self.log, "ab") as log:
            command = ["/usr/sbin/dnsmasq", *(f"--{option}" for option in options)]
            self.process = self.site.spawn(command, stderr=log, stdout=subprocess.DEVNULL)
        assert eventually(self._listens), self.log.read_text()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(self.address) == 0

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()

    def queries(self, name):
        return [
            line for line in self.log.read_text().splitlines() if "query[" in line and name in line
        ]
