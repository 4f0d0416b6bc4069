"""What a temporary group's servers say to each other, with a stand-in at the other end."""

import struct
from xml.etree import ElementTree

import pytest

from support.bodies import info, info_of, resource_list
from support.device import ACCEPT_CONTACT, CONTROLLING, ICSI
from support.floor import DENY, GRANTED, GRANTED_PARTY, IDLE, INDICATOR, RELEASE, REQUEST, REVOKE
from support.floor import TAKEN, field
from support.groups import CREW, LISTEN, TALK, Group, answer, crew_of, decline, leave
from support.regroups import FLOOR_REQUEST, INCIDENT, NON_CONTROLLING, PATIENT, TEMPORARY_GROUP
from support.regroups import TRACK_INFO, Partner, join, settle, talks_to, warning
from support.sip import uri_in

EAST, WEST, THEIRS = (f"sip:{name}@partner.example" for name in ("east", "west", "incident"))
THEIR_USER = "sip:zed@partner.example"
THEIR_FUNCTION = "sip:mcptt-non-controlling@partner.example"
TRACK = field(TRACK_INFO, struct.pack("!BBI", 1, 0, 77))


@pytest.fixture
def one(site):
    return site.deploy(PATIENT, "mutual_aid Partner.example")


@pytest.fixture
def host(one):
    """INCIDENT is ours. CREW is in it, and so are the partner's EAST and WEST."""
    one.crew = crew_of(one)[0]
    one.partner = Partner(one, one.near, EAST, WEST, role="non-controlling")
    one.incident = Group(one, id=INCIDENT)
    join(one, CREW, EAST, WEST)
    return one


@pytest.fixture
def guest(one):
    """CREW is in the partner's temporary group."""
    one.crew = crew_of(one)[0]
    one.partner = Partner(one, one.near, THEIRS)
    return one


def by_group(partner, method, count=2):
    requests = [partner.expect(method) for _ in range(count)]
    return {info_of(request)["mcptt-request-uri"]: request for request in requests}


def relay(site, group, elements=None, user=THEIR_USER, uri=CONTROLLING, **options):
    """An INVITE as an originating function elsewhere would send it."""
    sender = site.device(user, add=False)
    usual = {"session-type": "prearranged", "mcptt-request-uri": group}
    usual["mcptt-calling-user-id"] = user
    parts = [sender.media.sdp(floor=LISTEN, **options), info({**usual, **(elements or {})})]
    return sender, sender.invite(uri=uri, parts=parts)


def test_the_question_to_a_constituent_and_the_redirection_that_follows(host):
    sender, invite = relay(host, INCIDENT, {"associated-group-id": WEST})
    question = host.partner.expect("OPTIONS")
    assert question.uri == THEIR_FUNCTION
    assert question["P-Asserted-Service"] == ICSI
    assert question["P-Asserted-Identity"] == f"<{CONTROLLING}>"
    assert "+g.3gpp.mcptt" in question["Contact"] and "+g.3gpp.icsi-ref" in question["Contact"]
    assert info_of(question) == {"mcptt-request-uri": WEST, "mcptt-calling-user-id": THEIR_USER}
    host.partner.expect_nothing()

    headers = {**warning(147), "P-Asserted-Identity": "<sip:ncf@partner.example>"}
    host.partner.reply(question, 200, headers, [info({"session-type": "chat"})])
    response = sender.final(invite)
    assert (response.status, uri_in(response["Contact"])) == (302, "sip:ncf@partner.example")
    assert info_of(response) == {"mcptt-request-uri": WEST, "session-type": "chat"}
    host.assert_idle()


@pytest.mark.parametrize(
    "first, second, outcome",
    [
        ((200, 147), None, (302, None)),
        ((404, 113), (200, 147), (302, None)),
        ((403, 106), (404, 113), (404, 113)),
        ((404, 113), (403, 109), (404, 113)),
        ((404, 113), (500, None), (404, 113)),
        ((404, 113), None, (404, 113)),
        ((500, None), (403, 106), (403, 106)),
        ((403, 106), (403, 109), (403, 109)),
        ((403, 106), (403, 119), (403, 119)),
        ((403, 106), (403, 116), (403, None)),
        ((403, 106), (200, None), (403, None)),
        ((403, 106), (404, None), (403, None)),
        ((403, 106), None, (403, None)),
    ],
)
def test_the_answers_of_several_constituents_are_combined(host, first, second, outcome):
    sender, invite = relay(host, INCIDENT)
    questions = by_group(host.partner, "OPTIONS")
    for group, response in ((EAST, first), (WEST, second)):
        if response:
            status, code = response
            host.partner.reply(questions[group], status, warning(code) if code else None)
        elif first != (200, 147):
            sender.expect_nothing()
            host.advance(61)
    assert sender.final(invite).outcome == outcome
    host.assert_idle()


def test_the_invitation_of_a_remote_constituent_and_its_floor(host):
    invite = host.incident.invite(host.ann)
    answer(host.bob)
    links = by_group(host.partner, "INVITE")
    link = links[EAST]
    assert link.uri == THEIR_FUNCTION and "isfocus" in link["Contact"]
    assert link["P-Asserted-Identity"] == f"<{CONTROLLING}>"
    assert info_of(link)["mcptt-calling-group-id"] == INCIDENT
    assert "g.3gpp.mcptt-floor-request" in link["Recv-Info"]
    decline(host.partner, 403, links[WEST])
    answer(host.partner, link)
    host.ann.connect(invite)
    east = host.partner
    settle(east, host.ann, host.bob)

    granted = east.floor.send(REQUEST, TRACK, field(6, THEIR_USER.encode())).expect(GRANTED)
    assert granted.fields[TRACK_INFO] == TRACK[2:8]
    assert granted.number(INDICATOR) & TEMPORARY_GROUP
    assert host.bob.floor.expect(TAKEN).talker == THEIR_USER
    assert east.media.is_heard_by(host.ann.media, host.bob.media) and east.media.hears_nothing()
    east.floor.send(RELEASE, TRACK)
    talks_to(host.ann, [host.bob, east])


def claim(priority):
    return FLOOR_REQUEST, (
        '<mcptt-floor-request xmlns="urn:3gpp:ns:mcpttFloorRequest:1.0">'
        f"<floor-type>general</floor-type><ssrc>5</ssrc><floor-priority>{priority}</floor-priority>"
        f"<user-id>{THEIR_USER}</user-id><track-info><queueing-capability>0</queueing-capability>"
        "<floor-participant-reference>77</floor-participant-reference></track-info>"
        "<floor-indicator>32768</floor-indicator></mcptt-floor-request>"
    )


@pytest.mark.parametrize("announced_only", [False, True])
@pytest.mark.slow_clock
def test_the_floor_waits_for_the_info_of_a_constituent_that_has_a_talker(host, announced_only):
    invite = host.incident.invite(host.ann, floor=TALK)
    answer(host.bob)
    links = by_group(host.partner, "INVITE")
    decline(host.partner, 403, links[WEST])
    sdp, taken = host.partner.media.sdp(floor=LISTEN), info({"floor-state": "floor-taken"})
    dialog = host.partner.accept(links[EAST], sdp=sdp, parts=[taken])
    host.ann.expect_nothing()
    if announced_only:
        host.advance(1)
        host.ann.connect(invite)
        assert host.bob.floor.expect(TAKEN).talker == host.ann.identity
        return
    package = {"Info-Package": "g.3gpp.mcptt-floor-request"}
    assert dialog.ask("INFO", package, [claim(5)]).status == 200
    host.ann.connect(invite)
    assert host.bob.floor.expect(TAKEN).talker == THEIR_USER
    settle(host.partner)
    kinds = [m.type for m in host.partner.floor.received]
    assert GRANTED in kinds and REVOKE not in kinds


def test_a_183_with_required_holds_the_caller_until_that_constituent_answers(host):
    invite = host.incident.invite(host.ann)
    answer(host.bob)
    links = by_group(host.partner, "INVITE")
    host.partner.reply(links[WEST], 183, tag="west")
    host.partner.reply(links[EAST], 183, parts=[info({"required": "true"})], tag=host.partner.tag)
    host.ann.expect_nothing()
    answer(host.partner, links[EAST])
    assert host.ann.final(invite).outcome == (200, None)


def test_the_members_that_a_partner_without_mutual_aid_lists_are_invited(host):
    cat = host.user("cat")
    invite = host.incident.invite(host.ann)
    answer(host.bob)
    links = by_group(host.partner, "INVITE")
    decline(host.partner, 403, links[WEST])
    host.partner.reply(links[EAST], 403, warning(128), [resource_list(cat.identity)])
    answer(cat)
    host.ann.connect(invite)
    talks_to(cat, [host.ann, host.bob])


@pytest.mark.slow_clock
def test_a_constituent_that_calls_is_not_checked_as_a_user_or_invited_back(host):
    own = {"mcptt-request-uri": INCIDENT, "mcptt-calling-user-id": EAST}
    stranger = {**own, "mcptt-calling-user-id": "sip:other@partner.example"}
    assert host.partner.final(host.partner.link(CONTROLLING, stranger)).outcome == (403, 116)
    invite = host.partner.link(CONTROLLING, own)
    answer(host.ann), answer(host.bob)
    west = host.partner.pick(lambda m: m.method == "INVITE")
    assert info_of(west)["mcptt-request-uri"] == WEST
    host.partner.reply(west, 480)
    host.partner.connect(invite)
    host.partner.expect("ACK")
    host.partner.expect_nothing()


def test_a_call_on_a_constituent_is_redirected_to_the_temporary_groups_server(guest):
    join(guest, CREW, into=THEIRS)
    sender, invite = relay(guest, CREW)
    response = sender.final(invite)
    assert response.status == 302
    assert uri_in(response["Contact"]) == "sip:mcptt-controlling@partner.example"
    assert info_of(response)["mcptt-request-uri"] == THEIRS


def test_a_redirection_loop_ends_with_its_cause(guest):
    join(guest, CREW, into=THEIRS)
    invite = guest.crew.invite(guest.ann)
    for _ in range(2):
        redirected = guest.partner.expect("INVITE")
        back = {"Contact": f"<{CONTROLLING}>"}
        guest.partner.reply(redirected, 302, back, [info({"mcptt-request-uri": CREW})])
        guest.partner.expect("ACK")
    assert guest.ann.final(invite).status == 482
    assert guest.logged("cause=redirection-loop")


def test_authorising_a_user_by_options(guest):
    partner, crew, ann = guest.partner, guest.crew, guest.ann.identity
    stranger = Partner(guest, guest.near, domain="stranger.example")
    assert stranger.ask_about(ann, CREW).outcome == (403, None)
    assert partner.ask_about(ann, "sip:none@example.org").outcome == (404, 113)
    assert partner.ask_about(THEIR_USER, CREW).outcome == (403, 119)
    for kind, needed in (("prearranged", "allow_initiate_conference"), ("chat", "join_handling")):
        crew.set(type=kind)
        crew.rule(guest.ann, **{"allow_initiate_conference": 0, "join_handling": 0, needed: 1})
        response = partner.ask_about(ann, CREW)
        assert response.outcome == (200, 147)
        assert response["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
        assert info_of(response) == {"session-type": kind, "mcptt-request-uri": CREW}
        crew.rule(guest.ann, **{"allow_initiate_conference": 1, "join_handling": 1, needed: 0})
        assert partner.ask_about(ann, CREW).outcome == (403, 119)


def test_the_checks_on_a_link(guest):
    partner = guest.partner

    def refusal(sender, group=CREW, into=THEIRS, **options):
        return sender.final(sender.invite_constituent(group, into, **options)).outcome

    stranger = Partner(guest, guest.near, domain="stranger.example")
    elements = info({"mcptt-request-uri": CREW, "mcptt-calling-group-id": THEIRS})
    no_speech = [stranger.media.sdp({0: "PCMU/8000"}), elements]
    assert refusal(stranger, parts=no_speech) == (488, None)
    assert refusal(stranger, headers={"Accept-Contact": ACCEPT_CONTACT[:1]}) == (403, None)
    assert refusal(stranger) == refusal(stranger, uri=CONTROLLING) == (403, 128)
    assert refusal(partner, "sip:none@example.org") == (404, 113)
    assert refusal(partner, into=None) == (400, None)
    join(guest, CREW, into=THEIRS)
    assert refusal(partner, into=EAST) == (403, 148)
    guest.crew.set(disabled=1)
    assert refusal(partner) == (403, 115)
    guest.assert_idle()


def test_a_row_gives_mutual_aid_to_that_temporary_groups_server_alone(site):
    crew_of(site.deploy(PATIENT))
    partner = Partner(site, site.near, THEIRS)
    assert partner.final(partner.invite_constituent(CREW, THEIRS)).outcome == (403, 128)
    join(site, CREW, into=THEIRS)
    partner.invite_constituent(CREW, THEIRS)
    site.ann.expect("INVITE")


def test_an_invited_constituent_invites_its_members_and_waits_for_the_required(guest):
    guest.crew.rule(guest.bob, required=1)
    headers = {"Answer-Mode": "Manual", "Referred-By": f"<{THEIR_USER}>"}
    invite = guest.partner.invite_constituent(CREW, THEIRS, headers=headers)
    progress = guest.partner.expect(183)
    assert progress["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
    assert info_of(progress)["required"] == "true"
    invitation = answer(guest.ann).invite
    assert (invitation["Answer-Mode"], invitation["Referred-By"]) == ("Manual", f"<{THEIR_USER}>")
    guest.partner.expect_nothing()
    answer(guest.bob)
    response = guest.partner.connect(invite).answer
    assert response["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
    assert "floor-state" not in info_of(response)


def test_an_invited_constituent_passes_on_its_members_failure(guest):
    invite = guest.partner.invite_constituent(CREW, THEIRS)
    decline(guest.ann), decline(guest.bob)
    assert guest.partner.final(invite).status == 486
    guest.assert_idle()


def test_the_invitation_of_a_member_on_another_server(guest):
    cat = guest.crew.add(guest.user("cat")).identity
    far = guest.peer(guest.host(10))
    hop = "udp:%s:%d" % far.address
    guest.sql("INSERT INTO route (identity, server) VALUES (?, ?)", cat, hop)
    guest.partner.invite_constituent(CREW, THEIRS)
    invite = far.expect("INVITE")
    assert invite.uri == "sip:mcptt-terminating@example.org"
    assert all(tag in invite["Contact"] for tag in ("isfocus", "g.3gpp.mcptt", "icsi-ref"))
    assert invite.all("Accept-Contact") == ACCEPT_CONTACT
    assert invite["P-Asserted-Service"] == ICSI
    assert invite["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
    assert "timer" in invite.tokens("Supported") and invite["Session-Expires"] == "1800"
    assert '"148 ' in invite["Warning"]
    assert info_of(invite)["mcptt-request-uri"] == cat


@pytest.mark.slow_clock
def test_a_merge_hands_the_floor_over_and_a_bye_takes_it_back(guest):
    ann, bob, partner = guest.ann, guest.bob, guest.partner
    guest.crew.start(ann, bob)
    ann.floor.request().expect(GRANTED)
    dialog = partner.connect(partner.invite_constituent(CREW, THEIRS), ack=False)
    assert info_of(dialog.answer)["floor-state"] == "floor-taken"
    partner.expect_nothing()
    dialog.ack()
    request = dialog.take("INFO")
    assert request["Info-Package"] == "g.3gpp.mcptt-floor-request"
    body = ElementTree.fromstring(request.parts[FLOOR_REQUEST])
    assert body.findtext("{*}user-id") == ann.identity
    reference = int(body.findtext("{*}track-info/{*}floor-participant-reference"))
    track = field(TRACK_INFO, struct.pack("!BBI", 1, 0, reference))
    settle(ann, bob)

    partner.floor.send(GRANTED, field(1, b"\0\x1e"), track)
    ann.floor.expect(GRANTED)
    assert ann.media.is_heard_by(bob.media, partner.media)
    ann.floor.release()
    assert partner.floor.expect(RELEASE).fields[TRACK_INFO] == track[2:8]
    partner.floor.send(TAKEN, field(GRANTED_PARTY, THEIR_USER.encode()))
    taken = bob.floor.expect(TAKEN)
    assert taken.talker == THEIR_USER and taken.number(INDICATOR) & TEMPORARY_GROUP
    assert partner.media.is_heard_by(ann.media, bob.media)
    bob.floor.request()
    assert partner.floor.expect(REQUEST).fields[TRACK_INFO] != track[2:8]

    assert dialog.ask("BYE").status == 200
    bob.floor.expect(IDLE)
    talks_to(bob, [ann], [partner])


def test_a_merge_with_nobody_talking_says_floor_idle(guest):
    guest.crew.start(guest.ann, guest.bob)
    dialog = guest.partner.connect(guest.partner.invite_constituent(CREW, THEIRS))
    assert info_of(dialog.answer)["floor-state"] == "floor-idle"
    leave(guest.ann)
    guest.bob.expect_nothing()
    leave(guest.bob)
    dialog.take("BYE")
    guest.assert_idle()


@pytest.mark.parametrize("kind", ["prearranged", "chat"])
@pytest.mark.parametrize("accepted", [True, False])
def test_initiating_a_temporary_group_session(guest, kind, accepted):
    guest.crew.set(type=kind)
    guest.crew.rule(guest.bob, required=1)
    join(guest, CREW, into=THEIRS)

    def call(user, **options):
        return relay(guest, CREW, {"session-type": kind}, user, NON_CONTROLLING, **options)

    def refusal(*arguments, **options):
        sender, invite = call(*arguments, **options)
        return sender.final(invite).outcome

    assert refusal(THEIR_USER, codecs={0: "PCMU/8000"}) == (488, None)
    assert refusal(THEIR_USER) == (403, 106 if kind == "chat" else 119)

    sender, invite = call(guest.ann.identity)
    upward = guest.partner.expect("INVITE")
    assert upward.uri == "sip:mcptt-controlling@partner.example"
    assert all(tag in upward["Contact"] for tag in ("isfocus", "g.3gpp.mcptt", "icsi-ref"))
    assert upward["P-Asserted-Service"] == ICSI
    assert upward["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
    assert "timer" in upward.tokens("Supported") and upward["Session-Expires"] == "1800"
    assert info_of(upward) == {
        "session-type": "prearranged",
        "mcptt-request-uri": THEIRS,
        "mcptt-calling-user-id": CREW,
        "required": "true",
    }
    guest.bob.expect_nothing()
    (answer if accepted else decline)(guest.partner, invite=upward)
    if kind == "chat":
        guest.bob.expect_nothing()
    else:
        answer(guest.bob)
    response = sender.connect(invite).answer
    assert response.outcome == (200, 148)
    assert response["P-Asserted-Identity"] == f"<{NON_CONTROLLING}>"
    settle(sender)
    sender.floor.request()
    if accepted:
        guest.partner.floor.expect(REQUEST)
    else:
        sender.floor.expect(DENY if kind == "chat" else GRANTED)  # alone in the chat
