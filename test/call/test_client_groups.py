"""mcptt-client in groups (TS 24.379 10.1.1.2.1.1)."""
import pytest
from support.bodies import Sdp, info, info_of
from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.device import ACCEPT_CONTACT, ICSI, ICSI_TAG, SERVICE
from support.groups import CREW, YARD, Group, answer, insert
from support.site import ANN, BOB, CAT

RIGHTS = (
    "allow_emergency_group_call allow_cancel_group_emergency allow_imminent_peril_call "
    "allow_cancel_imminent_peril allow_activate_emergency_alert allow_cancel_emergency_alert"
).split()


@pytest.fixture
def crew(site, server):
    add_users(site, ANN, BOB, CAT)
    site.controller = server
    group = Group(site)
    for user in (ANN, BOB, CAT):
        insert(site, "member", talkgroup=CREW, user=user)
    site.profile("ann", **dict.fromkeys(RIGHTS, 1))
    return group


def affiliated(site, user, *flags):
    client = Client(site, site.servers[0], user, *flags).tell("affiliate crew")
    assert client.expect("affiliated")["group"] == CREW
    return client


@pytest.mark.parametrize("session", [[], ["session"]])
def test_a_crew_hears_its_caller(site, crew, session):
    spoken = write_tones(site.folder / "spoken.wav", [400, 1000])
    listeners = {}
    for user in (BOB, CAT):
        path = site.folder / f"{user[4:7]}.wav"
        listeners[path] = affiliated(site, user, "--record", path)
        listeners[path].tell(*session, "wait idle")
        assert not session or listeners[path].expect("session-opened")

    ann = affiliated(site, ANN).tell(
        *session, "group crew talk", f"send {spoken}", "release", "wait ended"
    )
    for path in listeners:
        await_frames(path, 30)
    for listener in listeners.values():
        listener.tell("hangup")
    assert ann.finish() == 0
    for path, listener in listeners.items():
        incoming = listener.expect("incoming")
        assert (incoming["peer"], incoming["group"]) == (ANN, CREW)
        assert listener.finish() == 0 and tones_in(path) == [400, 1000]


def test_affiliation_keeps_implicit_groups_and_says_why_it_fails(site, server, crew):
    yard = Group(site, id=YARD)
    insert(site, "member", talkgroup=YARD, user=ANN, implicit_affiliation=1)
    ann = affiliated(site, ANN)
    assert crew.affiliated() == yard.affiliated() == {ANN}
    assert ann.tell("deaffiliate yard").expect("deaffiliated")["group"] == YARD
    assert "not a member" in ann.tell("affiliate nowhere").expect("refused")["text"]
    assert ann.finish() == 1


def test_a_chat_with_an_emergency_imminent_peril_and_an_alert(site, server, crew):
    crew.set(type="chat")
    bob = Client(site, server, BOB).tell("chat crew")
    bob.expect("connected")
    ann = Client(site, server, ANN).tell("chat crew talk")
    ann.expect("granted")
    for command, event, on in (
        ("peril", "peril", 1),
        ("peril off", "peril", 0),
        ("emergency", "emergency", 1),
        ("emergency off", "emergency", 0),
        ("alert crew", "alert", 1),
        ("alert crew off", "alert", 0),
    ):
        assert ann.tell(command).expect(event)["on"] == bob.expect(event)["on"] == on
    assert bob.events[-1]["peer"] == ANN
    assert bob.tell("emergency").expect("refused")["status"] == 403


class Wire:
    """The client's calls go to a group on another maker's server, which sees what they say."""

    def __init__(self, site):
        self.focus = site.device("sip:focus@example.org", add=False, port=5070)
        insert(
            site,
            "route",
            identity=YARD,
            role="controlling",
            server="udp:%s:%d" % self.focus.address,
        )

    def take(self, client, command, elements=None):
        client.tell(command)
        invite = self.focus.pick(lambda m: m.method == "INVITE")
        parts = [info(elements)] if elements else []
        dialog = self.focus.accept(
            invite, {"Contact": self.focus.contact() + ";isfocus"}, parts=parts
        )
        client.expect("connected")
        dialog.send("BYE")
        client.expect("ended")
        return invite["Resource-Priority"], {
            k: v for k, v in info_of(invite).items() if k.endswith("-ind")
        }


def test_the_users_and_the_groups_states_shape_the_next_call(site, server, crew):
    wire, ann = Wire(site), Client(site, server, ANN)
    emergency = ("mcpttp.15", {"emergency-ind": "true"})
    assert wire.take(ann, "group yard broadcast") == (None, {"broadcast-ind": "true"})
    peril = {"imminentperil-ind": "true"}
    assert wire.take(ann, "group yard peril", peril) == ("mcpttp.10", peril)
    assert wire.take(ann, "group yard") == ("mcpttp.10", {})
    assert wire.take(ann, "group yard emergency", emergency[1]) == emergency
    assert wire.take(ann, "group yard") == emergency
    assert ann.tell("emergency off").expect("emergency")["on"] == 0
    assert wire.take(ann, "group yard") == ("mcpttp.15", {})


def test_the_invite_has_what_the_clause_lists(site):
    server = site.device("sip:server@example.org", site.configure(), add=False, port=5070)
    ann = Client(site, server, ANN).tell("group crew talk")
    while (request := server.next()).method != "INVITE":
        server.server = request.source
        server.reply(request, 200, {"Expires": 600, "SIP-ETag": "1", "Contact": request["Contact"]})
    assert request.uri == SERVICE and request.all("Accept-Contact") == ACCEPT_CONTACT
    assert f";+g.3gpp.mcptt;{ICSI_TAG}" in request["Contact"]
    assert request["P-Preferred-Service"] == ICSI
    assert "timer" in request.tokens("Supported") and request["Session-Expires"] == "1800"
    assert info_of(request).keys() == {"session-type", "mcptt-request-uri", "mcptt-client-id"}
    assert info_of(request)["mcptt-request-uri"] == CREW and len(request.parts) == 2
    assert "mc_implicit_request" in Sdp(request).floor_terms
    answer(server, request)
    ann.expect("connected")
    ann.process.kill()
