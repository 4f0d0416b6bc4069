"""A client's side of functional aliases (TS 24.379 9A.2.1)."""

from xml.etree import ElementTree

from support.bodies import info
from support.device import FOREVER
from support.sip import Dialog, token

PIDF = "application/pidf+xml"
ALIAS_NAMESPACE = "urn:3gpp:ns:mcpttPresInfoFA:1.0"
SPACES = {"": "urn:ietf:params:xml:ns:pidf", "fa": ALIAS_NAMESPACE}
SIGNALLER, DRIVER, GUARD = (f"sip:{name}@example.org" for name in ("signaller", "driver", "guard"))
TO_ALIAS = {"call-to-functional-alias-ind": "true"}


def define(site, alias, *profiles, **columns):
    names = "".join(f", {name}" for name in columns)
    marks = ", ?" * len(columns)
    site.sql(f"INSERT INTO alias (id{names}) VALUES (?{marks})", alias, *columns.values())
    for profile in profiles:
        site.sql("INSERT INTO profile_alias (profile, alias) VALUES (?, ?)", profile, alias)


def document(entity, tuple_id, aliases, request_id="id", take_over=False):
    status = "".join(f'<fa:functionalAlias functionalAliasID="{alias}"/>' for alias in aliases)
    status += "<fa:take-over>true</fa:take-over>" * take_over
    return PIDF, (
        f'<presence xmlns="{SPACES[""]}" xmlns:fa="{ALIAS_NAMESPACE}" entity="{entity}">'
        f"<fa:p-id-fa>{request_id}</fa:p-id-fa>"
        f'<tuple id="{tuple_id}"><status>{status}</status></tuple></presence>'
    )


def publish(device, *aliases, headers=None, user=None, part=None, **options):
    part = part or document(device.identity, device.client_id, aliases, **options)
    parts = [info({"mcptt-request-uri": user or device.identity}), part]
    return device.publish(parts, {"Event": "presence", **(headers or {})})


def subscribe(device, user=None, expires=FOREVER):
    elements = {
        "mcptt-request-uri": user or device.identity,
        "request-type": "functional-alias-status-determination",
    }
    headers = {"Event": "presence", "Expires": expires, "Accept": PIDF}
    request = device.authorised(
        device.request("SUBSCRIBE", device.service, headers, [info(elements)])
    )
    return request, device.ask(request)


class Status:
    """What a NOTIFY says."""

    def __init__(self, notify):
        self.notify = notify
        self.state = notify["Subscription-State"]
        self.aliases = self.request_id = None
        if PIDF in notify.parts:
            self.root = ElementTree.fromstring(notify.parts[PIDF])
            self.entries = self.root.findall("tuple/status/fa:functionalAlias", SPACES)
            self.aliases = {
                each.get("functionalAliasID"): each.get("status") for each in self.entries
            }
            self.request_id = self.root.findtext("fa:p-id-fa", None, SPACES)


class Watch:
    """A device's subscription to a user's aliases."""

    def __init__(self, device, user=None, expires=FOREVER):
        self.device = device
        request, self.response = subscribe(device, user, expires)
        assert self.response.status == 200, self.response
        self.dialog = Dialog(device, request, self.response, is_caller=True)
        self.first = self.next()

    def next(self, status=200):
        call_id = self.response["Call-ID"]
        notify = self.device.pick(lambda m: m.method == "NOTIFY" and m["Call-ID"] == call_id)
        self.device.reply(notify, status)
        return Status(notify)

    def settled(self):
        """The next status in which nothing waits for an owner."""
        while {"activating", "deactivating"} & set((status := self.next()).aliases.values()):
            pass
        return status

    def want(self, *aliases, **options):
        """Publishes the whole set, and returns the outcome."""
        request_id = token()
        assert publish(self.device, *aliases, request_id=request_id, **options).status == 200
        while (status := self.settled()).request_id != request_id:
            pass
        return status.aliases

    def end(self):
        assert self.dialog.ask("SUBSCRIBE", {"Event": "presence", "Expires": 0}).status == 200
        while not self.next().state.startswith("terminated"):
            pass


def activate(device, *aliases):
    watch = Watch(device)
    assert watch.want(*aliases) == dict.fromkeys(aliases, "activated")
    watch.end()


def aliases_of(device):
    return Watch(device, expires=0).first.aliases
