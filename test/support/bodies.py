"""The bodies that tests send, and readers for those that they get."""

import re
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

SDP = "application/sdp"
INFO = "application/vnd.3gpp.mcptt-info+xml"
LIST = "application/resource-lists+xml"
SETTINGS = "application/poc-settings+xml"
INFO_NAMESPACE = "urn:3gpp:ns:mcpttInfo:1.0"

WRAPPERS = {
    "mcpttString": "mcptt-access-token mcptt-client-id",
    "mcpttURI": "mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id originated-by "
    "mcptt-calling-group-id associated-group-id functional-alias-URI called-functional-alias-URI "
    "location-of-functional-alias-URI",
    "mcpttBoolean": "emergency-ind alert-ind imminentperil-ind required",
}
PARAMETERS = (
    "session-type mcptt-access-token mcptt-client-id mcptt-request-uri mcptt-calling-user-id "
    "mcptt-called-party-id mcptt-calling-group-id emergency-ind alert-ind imminentperil-ind "
    "broadcast-ind originated-by associated-group-id required mc-org floor-state"
).split()


def info(elements):
    """An mcptt-info part, from a dictionary of element names and values."""

    def element(name, value):
        wrapper = next((key for key, names in WRAPPERS.items() if name in names.split()), None)
        if wrapper:
            return f'<{name} type="Normal"><{wrapper}>{escape(value)}</{wrapper}></{name}>'
        return f"<{name}>{escape(value)}</{name}>"

    given = {name: value for name, value in elements.items() if value is not None}
    plain = "".join(element(*pair) for pair in given.items() if pair[0] in PARAMETERS)
    extended = "".join(element(*pair) for pair in given.items() if pair[0] not in PARAMETERS)
    return INFO, (
        f'<?xml version="1.0" encoding="UTF-8"?>\r\n<mcpttinfo xmlns="{INFO_NAMESPACE}">'
        f"<mcptt-Params>{plain}<anyExt>{extended}</anyExt></mcptt-Params></mcpttinfo>"
    )


def info_of(message):
    """The elements of a message's mcptt-info, which must be in their namespace."""
    if INFO not in message.parts:
        return {}
    spaces = {"": INFO_NAMESPACE}
    parameters = ElementTree.fromstring(message.parts[INFO]).find("mcptt-Params", spaces)
    nodes = list(parameters) + parameters.findall("anyExt/*", spaces)
    found = {node.tag.replace(f"{{{INFO_NAMESPACE}}}", ""): node for node in nodes}
    return {name: "".join(node.itertext()) for name, node in found.items() if name != "anyExt"}


def resource_list(*uris):
    entries = "".join(f"<entry uri={quoteattr(uri)}/>" for uri in uris)
    return LIST, (
        '<?xml version="1.0" encoding="UTF-8"?>\r\n<resource-lists '
        f'xmlns="urn:ietf:params:xml:ns:resource-lists"><list>{entries}</list></resource-lists>'
    )


def list_of(message):
    entries = ElementTree.fromstring(message.parts[LIST]).iterfind(".//{*}entry")
    return [entry.get("uri") for entry in entries]


def settings(mode, client_id="device"):
    return SETTINGS, (
        '<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">'
        f"<entity id={quoteattr(client_id)}><am-settings><answer-mode>{mode}</answer-mode>"
        "</am-settings></entity></poc-settings>"
    )


class Sdp:
    def __init__(self, message):
        self.text = message.parts[SDP].decode()
        assert self.text.endswith("\r\n")
        self.lines = self.text.split("\r\n")[:-1]
        self.host = self.find(r"c=IN IP[46] (\S+)")
        self.version = int(self.find(r"o=\S+ \d+ (\d+)"))
        self.speech = (self.host, int(self.find(r"m=audio (\d+)")))
        self.control = (self.host, int(self.find(r"a=rtcp:(\d+)") or self.speech[1] + 1))
        self.floor = (self.host, int(self.find(r"(?i)m=application (\d+) udp MCPTT") or 0))
        self.types = [int(each) for each in self.find(r"m=audio \d+ \S+ (.*)").split()]
        self.codecs = [self.find(rf"a=rtpmap:{each} (.*)") for each in self.types]
        terms = (self.find(r"a=fmtp:MCPTT (.*)") or "").split(";")
        self.floor_terms = dict(term.partition("=")[::2] for term in terms if term)

    def find(self, pattern):
        return next((m.group(1) for line in self.lines if (m := re.match(pattern, line))), None)
