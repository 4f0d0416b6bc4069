"""Waiting for the servers by asking them, where a pause would be a guess."""

servers = []  # of the test that is running


def catch_up(host=None):
    """Returns when the servers, or the one at `host`, have dealt with what was sent before.

    A server reads a waiting datagram before it answers a later command, and loopback delivers at
    once. So each round takes a message at least one server further. A long queue needs more.
    """
    running = [each for each in servers if each.process and host in (None, each.host)]
    for server in running * len(running):
        server.status()
