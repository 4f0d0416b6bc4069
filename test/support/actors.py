"""Devices that answer whatever comes, repeat their requests, and may sit behind a bad link."""

import heapq
import itertools
import select
import time

from support.bodies import SDP
from support.groups import LISTEN
from support.sip import Dialog, Message, tag_in


def key_of(message):
    return message["Call-ID"], message["CSeq"]


class Actor:
    def __init__(self, troupe, device):
        self.troupe, self.device = troupe, device
        self.unanswered = {}  # by key: the request, when to repeat it, and the tries
        self.answers = {}
        self.dialogs = {}
        self.invites = {}
        self.outcomes = {}
        self.verdict = lambda: 200
        device.send = self.send

    def send(self, message):
        """The device's own methods send through here."""
        if not message.status and message.method != "ACK":
            self.unanswered[key_of(message)] = [message, time.monotonic() + 0.5, 0]
        if not message.status and message.method == "INVITE":
            self.invites[key_of(message)] = message
        self._transmit(message)
        return message

    def _transmit(self, message):
        self.troupe.carry(lambda: self.device.socket.sendto(bytes(message), self.device.server))

    def repeat(self, at_once=False):
        for key, entry in list(self.unanswered.items()):
            if entry[2] > 10:
                del self.unanswered[key]
            elif at_once or entry[1] < time.monotonic():
                entry[1:] = time.monotonic() + 0.5, entry[2] + 1
                self._transmit(entry[0])

    def hang_up(self):
        while self.dialogs:
            self.dialogs.popitem()[1].send("BYE")

    def take(self, message):
        (self._take_response if message.status else self._take_request)(message)
        for table in (self.answers, self.invites, self.outcomes):
            while len(table) > 500:
                del table[next(iter(table))]

    def _take_response(self, response):
        key = key_of(response)
        if response.status < 200:
            return
        is_news = self.unanswered.pop(key, None)
        self.outcomes.setdefault(key, response.status)
        self.troupe.connected += bool(is_news and response.status == 200 and key in self.invites)
        if invite := self.invites.get(key):
            if response.status > 200:
                self.send(self.device.companion(invite, "ACK", response["To"]))
                return
            dialog = Dialog(self.device, invite, response, is_caller=True)
            dialog.ack()
            if is_news and not tag_in(invite["To"]):
                self.device.media.aim(response)
                self.dialogs[key[0]] = dialog

    def _take_request(self, request):
        key, call = key_of(request), request["Call-ID"]
        if request.method != "ACK" and key not in self.answers:
            is_new = not tag_in(request["To"])
            status = self.verdict() if request.method == "INVITE" and is_new else 200
            if not is_new and call not in self.dialogs and request.method != "NOTIFY":
                status = 481
            offers = request.method == "INVITE" and status == 200
            parts = [self.device.media.sdp(floor=LISTEN if b"udp MCPTT" in request.body else None)]
            self.answers[key] = self.device.response(request, status, parts=parts * offers)
            if offers and is_new and SDP in request.parts:
                self.device.media.aim(request)
                self.dialogs[call] = Dialog(self.device, request, self.answers[key], False)
            if request.method == "BYE":
                self.dialogs.pop(call, None)
        if request.method != "ACK":
            self.send(self.answers[key])


class Troupe:
    """With a `random`, a share `trouble` of the messages is lost each way, and as many are late."""

    def __init__(self, devices, random=None, trouble=0.0):
        self.actors = [Actor(self, device) for device in devices]
        self.random, self.trouble = random, trouble
        self.connected = 0
        self._late, self._order = [], itertools.count()

    def carry(self, deliver):
        luck = self.random.random() if self.random else 1
        if luck >= 2 * self.trouble:
            deliver()
        elif luck >= self.trouble:
            due = time.monotonic() + self.random.uniform(0, 0.8)
            heapq.heappush(self._late, (due, next(self._order), deliver))

    def step(self, timeout):
        """Deals with what comes within the time. False if nothing came."""
        by_socket = {actor.device.socket: actor for actor in self.actors}
        ready = select.select(list(by_socket), [], [], timeout)[0]
        for each in ready:
            message = Message.parse(each.recv(65535))
            self.carry(lambda actor=by_socket[each], message=message: actor.take(message))
        while self._late and self._late[0][0] < time.monotonic():
            heapq.heappop(self._late)[2]()
        for actor in self.actors:
            actor.repeat()
        return bool(ready)

    def settle(self, quiet=0.02):
        while self.step(quiet):
            pass

    def wind_up(self, server):
        """Hangs up, and lets the server's timeouts see to whatever has gone astray."""
        self.trouble = 0
        while self._late:
            self.step(0.01)
        for seconds in (0, 0, 1, 33, 33, 61, 61, 1000, 1000, 33, 4000, 33):
            if seconds:
                server.advance(seconds)
            for actor in self.actors:
                actor.repeat(at_once=True)
                actor.hang_up()
            self.settle(0.005 if seconds < 33 else 0.03)
            if not server.holds() and not any(actor.unanswered for actor in self.actors):
                return
        server.assert_idle()
