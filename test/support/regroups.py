"""Temporary groups: two sites, a stand-in for a partner's server, and the regroup body."""

from xml.etree import ElementTree

from support.barrier import catch_up
from support.bodies import info
from support.device import Device
from support.floor import GRANTED, IDLE, TAKEN, drain
from support.groups import LISTEN, Group, insert
from support.sip import PATIENCE

FIRE, POLICE, MEDICS = (f"sip:{name}@example.org" for name in ("fire", "police", "medics"))
INCIDENT, SPARE = "sip:incident@example.org", "sip:spare@example.org"
NON_CONTROLLING = "sip:mcptt-non-controlling@example.org"
REGROUP = "application/vnd.3gpp.mcptt-regroup+xml"
FLOOR_REQUEST = "application/vnd.3gpp.mcptt-floor-request+xml"
TRACK_INFO, TEMPORARY_GROUP = 11, 0x0100
PATIENT = "regroup_partner_timeout_ms 60000"


class Sites:
    """Ann and Bob in FIRE at north, and Cat and Dan in POLICE at south. North has INCIDENT."""

    def __init__(self, site, *lines, servers=2, fire=None, police=None):
        self.site = site
        for _ in range(servers):
            site.start(*lines)
        self.north, self.south = site.servers[0], site.servers[min(1, servers - 1)]
        self.ann, self.bob = (site.user(name, self.north) for name in ("ann", "bob"))
        self.cat, self.dan = (site.user(name, self.south) for name in ("cat", "dan"))
        self.all = (self.ann, self.bob, self.cat, self.dan)
        self.fire = Group(site, self.ann, self.bob, id=FIRE, home=self.north, **(fire or {}))
        self.police = Group(site, self.cat, self.dan, id=POLICE, home=self.south, **(police or {}))

    def join(self, **columns):
        self.incident = Group(self.site, id=INCIDENT, home=self.north, **columns)
        join(self.site, FIRE, POLICE)
        return self.incident


def join(site, *groups, into=INCIDENT):
    rows = ", ".join(f"('{into}', '{group}')" for group in groups)
    site.sql(f"INSERT INTO constituent VALUES {rows}")


def count_logged(server, *words):
    return sum(all(word in line for word in words) for line in server.log().splitlines())


def settle(*devices):
    drain(*(device.floor for device in devices))


def talks_to(talker, listeners, others=()):
    """One burst, which each listener hears once. Returns the Floor Granted."""
    settle(talker, *listeners)
    granted = talker.floor.request().expect(GRANTED)
    for listener in listeners:
        assert listener.floor.expect(TAKEN).talker == talker.identity
    assert talker.media.is_heard_by(*(listener.media for listener in listeners))
    catch_up()
    assert talker.media.hear(0.02) is None
    assert all(device.media.hear(0) is None for device in (*listeners, *others))
    talker.floor.release()
    for device in (talker, *listeners):
        device.floor.expect(IDLE)
    return granted


class Partner(Device):
    """Another maker's server, which has the groups in `owns`."""

    def __init__(self, site, server, *owns, domain="partner.example", role="controlling"):
        super().__init__(site.host(9), server.address, f"sip:mcptt-{role}@{domain}")
        site.keep(self)
        for group in owns:
            hop = "udp:%s:%d" % self.address
            insert(site, "route", identity=group, role="controlling", server=hop, domain=domain)

    def link(self, uri, elements, floor=LISTEN, headers=None, **options):
        focus = {"Contact": f"{self.contact('their-call')};isfocus", **(headers or {})}
        parts = [self.media.sdp(floor=floor), info({"session-type": "prearranged", **elements})]
        return self.invite(uri=uri, headers=focus, parts=options.get("parts", parts))

    def invite_constituent(self, group, into=INCIDENT, uri=NON_CONTROLLING, **options):
        elements = {"mcptt-request-uri": group, "mcptt-calling-group-id": into}
        return self.link(
            uri, {**elements, "mcptt-calling-user-id": "sip:x@partner.example"}, **options
        )

    def ask_about(self, user, group):
        elements = {"mcptt-request-uri": group, "mcptt-calling-user-id": user}
        return self.transact("OPTIONS", parts=[info(elements)], uri=NON_CONTROLLING)


def warning(code):
    return {"Warning": f'399 partner.example "{code} some words"'}


def regroup(action="create", id=INCIDENT, like=SPARE, groups=(), users=()):
    def listed(kind, uris):
        items = "".join(f"<{kind}>{getattr(uri, 'identity', uri)}</{kind}>" for uri in uris)
        return f"<{kind}s-for-regroup>{items}</{kind}s-for-regroup>" if uris else ""

    model = f"<preconfigured-group>{like}</preconfigured-group>"
    model = f"<preconfig-group-id>{model}</preconfig-group-id>"
    return REGROUP, (
        '<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params>'
        f"{model if like else ''}<mcptt-regroup-uri><mcptt-regroup-uri>{id}</mcptt-regroup-uri>"
        f"</mcptt-regroup-uri>{listed('group', groups)}{listed('user', users)}"
        f"<regroup-action>{action}</regroup-action></mcpttregroup-Params></mcpttregroup>"
    )


def regroup_of(message):
    """The texts in a message's regroup body, by the names of their elements."""
    found = {}
    for node in ElementTree.fromstring(message.parts[REGROUP]).iter():
        if not len(node):
            found.setdefault(node.tag.split("}")[1], []).append(node.text)
    return found


def ask_regroup(device, *arguments, **options):
    return device.transact("MESSAGE", parts=[regroup(*arguments, **options)]).outcome


def take_notice(*devices, action="create", timeout=PATIENCE):
    for device in devices:
        notice = device.pick(lambda m: m.method == "MESSAGE", timeout)
        device.reply(notice, 200)
        body = regroup_of(notice)
        assert (body["mcptt-regroup-uri"], body["regroup-action"]) == ([INCIDENT], [action])
    return body
