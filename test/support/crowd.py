"""Many users, and a load of calls among them, for the release build."""

import json
import subprocess

from support.bodies import info, settings
from support.server import RELEASE

USERS, PORT = 200, 5070


def start_release(site, *lines):
    server = site.configure(*lines)
    site.near = site.far = site.controller = server
    return server.preload("test-gauges", release=True).start()


def log_crowd_on(site):
    many = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT ?) "
    site.sql(many + "INSERT INTO user (id) SELECT 'sip:user' || i || '@example.org' FROM n", USERS)
    callee = site.device("sip:user0@example.org", host=site.host(10), add=False, port=PORT + 1)
    for number in range(USERS):
        callee.identity = f"sip:user{number}@example.org"
        assert callee.publish([info({"mcptt-access-token": "x"}), settings("manual")]).status == 200
    callee.close()


def dial(site, rate, seconds, emergency_ind="false"):
    arguments = site.near.host, site.host(10), PORT, USERS, round(rate), seconds, 100, emergency_ind
    return site.spawn([RELEASE / "bench/dialler", *map(str, arguments)], stdout=subprocess.PIPE)


def outcome_of(dialler):
    return json.loads(dialler.communicate()[0])
