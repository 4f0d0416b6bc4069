"""Calls with floor control: a private one, and one with any number of parties."""

from support.floor import GRANTED, IDLE, TAKEN

PRIORITIES = "mc_priority=9"
QUEUEING = "mc_queueing;mc_priority=9"


def call(net, caller=PRIORITIES, callee=PRIORITIES):
    """Ann calls Bob, with these floor terms. Unless she asked to talk, both have been told Idle."""
    answer = {"sdp": net.bob.media.sdp(floor=callee)}
    dialogs = net.ann.call(net.bob, answer, sdp=net.ann.media.sdp(floor=caller))
    if "mc_implicit_request" not in caller:
        net.ann.floor.expect(IDLE)
        net.bob.floor.expect(IDLE)
    return dialogs


def take_floor(talker, *listeners, priority=None):
    granted = talker.floor.request(priority).expect(GRANTED)
    for listener in listeners:
        assert listener.floor.expect(TAKEN).talker == talker.identity
    return granted


class Room:
    """Its members are on the first server, and its floor on the last."""

    def __init__(self, site, *lines, servers=1):
        self.site = site.deploy("module test-room", *lines, servers=servers)
        self.count = 0

    def join(self, terms=QUEUEING, told=IDLE, **sdp):
        self.count += 1
        member = self.site.device(f"sip:member{self.count}@example.org", self.site.near).log_on()
        offer = member.media.sdp(floor=terms, **sdp)
        invite = member.invite(elements={"session-type": "test-room"}, sdp=offer)
        member.dialog = member.connect(invite)
        if told is not None:
            member.floor.expect(told)
        return member

    def fill(self, count, terms=QUEUEING):
        return [self.join(terms) for _ in range(count)]

    def advance(self, seconds):
        self.site.near.status()
        self.site.controller.advance(seconds)
