"""Groups, and a client's side of affiliation (TS 24.379 9.2.1) and of group calls (10.1)."""
from xml.etree import ElementTree

from support.bodies import info, info_of
from support.device import FOREVER
from support.floor import drain
from support.server import eventually
from support.sip import token

PIDF = "application/pidf+xml"
ROSTER = "application/conference-info+xml"
NAMESPACE = "urn:3gpp:ns:mcpttPresInfo:1.0"
SPACES = {"": "urn:ietf:params:xml:ns:pidf", "a": NAMESPACE}
CREW, YARD = "sip:crew@example.org", "sip:yard@example.org"
TNG1 = "timeout_for_acknowledgement_of_required_members"
ACTION = f"action_upon_expiration_of_{TNG1}"
TALK = "mc_queueing;mc_priority=9;mc_implicit_request"
LISTEN = "mc_queueing;mc_priority=9"


def insert(site, table, **columns):
    marks = ", ".join("?" * len(columns))
    site.sql(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", *columns.values())


def publish(device, *groups, user=None, headers=None, request_id="id", client_id=None):
    user = user or device.identity
    status = "".join(f'<a:affiliation group="{group}"/>' for group in groups)
    document = (
        f'<presence xmlns="{SPACES[""]}" xmlns:a="{NAMESPACE}" entity="{user}">'
        f'<tuple id="{client_id or device.client_id}"><status>{status}</status></tuple>'
        f"<a:p-id>{request_id}</a:p-id></presence>"
    )
    parts = [info({"mcptt-request-uri": user}), (PIDF, document)]
    return device.publish(parts, {"Event": "presence", **(headers or {})})


class Subscription:
    def __init__(self, device, event, subject, uri=None, expires=FOREVER):
        self.device = device
        headers = {"Event": event, "Expires": expires}
        parts = [info({"mcptt-request-uri": subject})]
        request = device.authorised(
            device.request("SUBSCRIBE", uri or device.service, headers, parts)
        )
        self.response = device.ask(request)
        self.notify = None

    def take(self):
        call_id = self.response["Call-ID"]
        self.notify = self.device.pick(lambda m: m.method == "NOTIFY" and m["Call-ID"] == call_id)
        self.device.reply(self.notify, 200)
        return self.notify

    def until(self, wanted):
        while self.next() != wanted:
            pass
        return self.notify


class Affiliations(Subscription):
    def __init__(self, device, user=None, **options):
        super().__init__(device, "presence", user or device.identity, **options)

    def next(self):
        """Each group's status."""
        self.root = ElementTree.fromstring(self.take().parts[PIDF])
        self.request_id = self.root.findtext("a:p-id", None, SPACES)
        entries = self.root.findall("tuple/status/a:affiliation", SPACES)
        return {each.get("group"): each.get("status") for each in entries}

    def want(self, *groups):
        """Publishes the whole set, and returns the outcome."""
        request_id = token()
        self.published = publish(self.device, *groups, request_id=request_id)
        assert self.published.status == 200
        while (
            set((status := self.next()).values()) - {"affiliated"} or self.request_id != request_id
        ):
            pass
        return set(status)


def groups_of(device):
    return Affiliations(device, expires=0).next()


class Roster(Subscription):
    def __init__(self, device, session, group=CREW, **options):
        super().__init__(device, "conference", group, session, **options)

    def next(self):
        """Who is connected."""
        self.root = ElementTree.fromstring(self.take().parts[ROSTER])
        users = self.root.findall("{urn:ietf:params:xml:ns:conference-info}users/{*}user")
        return {
            u.get("entity") for u in users if u.findtext("{*}endpoint/{*}status") == "connected"
        }


class Group:
    """A group on the site's controlling server, or on `home`. Its members start affiliated."""

    def __init__(self, site, *members, id=CREW, home=None, **columns):
        self.site, self.id = site, id
        self.home = home or site.controller
        self.type = columns.get("type", "prearranged")
        if home:
            site.route(id, "controlling", home)
        insert(site, "talkgroup", id=id, **columns)
        self.members = []
        for member in members:
            self.add(member)

    def add(self, device, affiliated=True, **columns):
        insert(self.site, "member", talkgroup=self.id, user=device.identity, **columns)
        self.members.append(device)
        if affiliated:
            self.affiliate(device)
        return device

    def affiliate(self, device):
        device.groups = {*getattr(device, "groups", ()), self.id}
        assert publish(device, *device.groups).status == 200
        assert eventually(lambda: device.identity in self.affiliated())

    def affiliated(self):
        rows = self.home.state("SELECT user FROM affiliated_member WHERE talkgroup = ?", self.id)
        return {row[0] for row in rows}

    def set(self, **columns):
        changes = ", ".join(f"{column} = ?" for column in columns)
        self.site.sql(f"UPDATE talkgroup SET {changes} WHERE id = ?", *columns.values(), self.id)

    def rule(self, device, **columns):
        changes = ", ".join(f"{column} = ?" for column in columns)
        statement = f"UPDATE member SET {changes} WHERE talkgroup = ? AND user = ?"
        self.site.sql(statement, *columns.values(), self.id, device.identity)

    def invite(self, device, elements=None, floor=LISTEN, sdp=None, extra=(), **options):
        usual = {"session-type": self.type, "mcptt-request-uri": self.id}
        usual["mcptt-client-id"] = device.client_id
        parts = [sdp or device.media.sdp(floor=floor), info({**usual, **(elements or {})}), *extra]
        return device.invite(parts=parts, **options)

    def refusal(self, device, *arguments, **options):
        return device.final(self.invite(device, *arguments, **options)).outcome

    def join(self, device, *arguments, **options):
        device.dialog = device.connect(self.invite(device, *arguments, **options))
        return device.dialog

    def start(self, caller, *answerers, **options):
        """A whole set-up. Each device gets a `dialog`, and has nothing waiting on its floor."""
        invite = self.invite(caller, **options)
        for device in answerers:
            answer(device)
        caller.dialog = caller.connect(invite)
        for device in (caller, *answerers):
            assert device.floor.next()
        drain(*(device.floor for device in (caller, *answerers)))
        return caller.dialog

    def alert(self, device, elements, parts=()):
        usual = {"mcptt-request-uri": self.id, "mcptt-client-id": device.client_id}
        return device.transact("MESSAGE", parts=[info({**usual, **elements}), *parts])


class Elsewhere(Group):
    """A group that the operator's tables do not have."""

    def __init__(self, id, type="prearranged", site=None):
        self.id, self.type, self.site = id, type, site
        self.home = site and site.controller


def answer(device, invite=None, floor=LISTEN, **sdp):
    device.dialog = device.accept(
        invite or device.expect("INVITE"), sdp=device.media.sdp(floor=floor, **sdp)
    )
    return device.dialog


def decline(device, status=486, invite=None):
    device.reply(invite or device.expect("INVITE"), status)
    device.expect("ACK")


def change(device, elements, headers=None, floor=LISTEN):
    """A re-INVITE with these indications. Returns the response."""
    return device.dialog.ask("INVITE", headers, [device.media.sdp(floor=floor), info(elements)])


def take_change(device):
    """Accepts a re-INVITE, and returns its Resource-Priority and its mcptt-info."""
    request = device.dialog.take("INVITE", parts=[device.media.sdp(floor=LISTEN)])
    device.expect("ACK")
    return request["Resource-Priority"], info_of(request)


def take_bye(*devices):
    for device in devices:
        device.dialog.take("BYE")


def leave(device):
    assert device.dialog.ask("BYE").status == 200


def crew_of(site, *names, **columns):
    """Ann, Bob and further users, on the last server, as the members of CREW."""
    others = [site.user(name) for name in names]
    return (Group(site, site.ann, site.bob, *others, **columns), site.ann, site.bob, *others)
