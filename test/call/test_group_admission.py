"""Who may start and join a group call: TS 24.379 6.3.5.2, 6.3.5.4 and 10.1.1.4.2 steps 1 to 13."""
import pytest
from support.bodies import info, info_of
from support.device import ACCEPT_CONTACT, CONTROLLING, TERMINATING
from support.groups import CREW, YARD, Group, answer, crew_of, leave, take_bye
from support.sip import uri_in
from support.site import ANN, BOB

PCMU = {0: "PCMU/8000"}


def test_the_originating_function_refuses_in_order(one):
    crew, ann, bob = crew_of(one)
    yard = Group(one, ann, bob, id=YARD)
    yard.start(ann, bob)
    one.profile("ann", allow_prearranged_group_call=0, max_simultaneous_calls_n6=1)
    one.sql("INSERT INTO route (identity, role) VALUES (?, 'controlling')", CREW)
    no_codec = {"sdp": ann.media.sdp(PCMU)}

    assert crew.refusal(one.device("sip:cat@example.org"), **no_codec) == (404, 141)
    assert crew.refusal(ann, **no_codec) == (403, 109)
    one.profile("ann", allow_prearranged_group_call=1)
    assert crew.refusal(ann, **no_codec) == (488, None)
    assert crew.refusal(ann) == (486, 103)
    one.profile("ann", max_simultaneous_calls_n6=2)
    assert crew.refusal(ann) == (404, 142)
    assert crew.refusal(ann, {"mcptt-request-uri": None}) == (404, 142)


def test_the_controlling_function_refuses_in_order(net):
    ann = net.ann
    crew = Group(net, net.bob, type="chat", disabled=1, preconfigured_group_use_only=1)
    crew.type = "prearranged"
    nowhere = {"mcptt-request-uri": YARD}

    assert crew.refusal(ann, nowhere, headers={"Accept-Contact": None}) == (403, None)
    assert crew.refusal(ann, nowhere) == (404, 113)
    assert crew.refusal(ann) == (403, 115)
    crew.set(disabled=0)
    assert crew.refusal(ann) == (403, 167)
    crew.set(preconfigured_group_use_only=0)
    assert crew.refusal(ann) == (403, 116)
    crew.add(ann, affiliated=False, allow_initiate_conference=0)
    assert crew.refusal(ann) == (404, 118)
    crew.set(type="prearranged", minimum_number_of_affiliated_members=3)
    assert crew.refusal(ann, {"session-type": "chat"}) == (404, 117)
    assert crew.refusal(ann) == (403, 120)
    crew.affiliate(ann)
    assert crew.refusal(ann) == (403, 119)
    assert net.logged("refused", "warning=119", "step=10.1.1.4.2/12b", f"to={CREW}")
    crew.rule(ann, allow_initiate_conference=1)
    assert crew.refusal(ann) == (480, 162)
    net.bob.expect_nothing()
    net.assert_idle()


def to_controlling(site, group, sdp=None, headers=None, **elements):
    server = site.device(ANN)
    usual = {
        "session-type": "prearranged",
        "mcptt-request-uri": group,
        "mcptt-calling-user-id": ANN,
    }
    parts = [sdp or server.media.sdp(floor=""), info({**usual, **elements})]
    return server, server.invite(uri=CONTROLLING, parts=parts, headers=headers)


def test_step_2_comes_before_the_tags_and_the_document(one):
    server, invite = to_controlling(one, YARD, one.ann.media.sdp(PCMU), {"Accept-Contact": None})
    assert server.final(invite).outcome == (488, None)


@pytest.mark.parametrize(
    "headers, outcome",
    [
        ({"Accept-Contact": ACCEPT_CONTACT[0]}, (403, None)),
        ({"Accept-Contact": ACCEPT_CONTACT[1]}, (403, None)),
        ({"Accept-Contact": None, "Reject-Contact": ACCEPT_CONTACT}, (403, None)),
        ({"Accept-Contact": ACCEPT_CONTACT[0] + ACCEPT_CONTACT[1][2:]}, (404, 113)),
    ],
)
def test_step_3_wants_both_tags_however_they_are_run_together(one, headers, outcome):
    server, invite = to_controlling(one, YARD, headers=headers)
    assert server.final(invite).outcome == outcome


def test_step_1_gives_500_for_want_of_ports(site):
    site.deploy("media_ports 20000-20002")
    crew, ann, bob = crew_of(site)
    ann.call(bob)
    refusal = ann.final(crew.invite(ann))
    assert refusal.status == 500 and refusal["Retry-After"]


def test_a_group_without_speech_lets_nobody_start(one):
    crew, ann, _ = crew_of(one, mcptt_speech=0)
    assert crew.refusal(ann) == (403, 119)


def test_162_for_a_member_who_must_be_affiliated_and_for_nobody_to_invite(one):
    crew = Group(one, one.ann)
    assert crew.refusal(one.ann) == (480, 162)
    crew.add(one.bob)
    crew.add(one.user("cat"), affiliated=False, affiliation_to_group_required=1)
    assert crew.refusal(one.ann) == (480, 162)
    one.bob.expect_nothing()


def test_joining_a_running_call_is_refused_in_order_and_then_gets_123(net):
    crew, ann, bob = crew_of(net, max_participant_count=2)
    crew.start(ann, bob)
    cat = crew.add(net.user("cat"), affiliated=False, join_handling=0, allow_initiate_conference=0)

    assert crew.refusal(cat) == (403, 120)
    crew.affiliate(cat)
    assert crew.refusal(cat) == (403, 121)
    crew.rule(cat, join_handling=1)
    assert crew.refusal(cat) == (486, 122)
    crew.set(max_participant_count=3)
    assert crew.join(cat).answer.outcome == (200, 123)


def test_a_client_rejoins_by_the_session_identity_that_it_was_given(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.start(ann, bob, cat)
    bare = {"mcptt-request-uri": None, "session-type": None}
    for device in (ann, bob):
        identity = device.dialog.target
        leave(device)
        crew.rule(device, join_handling=0)
        assert crew.refusal(device, uri=identity) == (403, 121)
        crew.rule(device, join_handling=1)
        assert crew.join(device, bare, uri=identity).target == identity

    leave(ann)
    leave(bob)
    take_bye(cat)
    assert crew.refusal(ann, uri=ann.dialog.target) == (404, 137)
    assert crew.refusal(ann, uri=f"sip:session-0123@{net.near.host}") == (404, 137)
    bob.expect_nothing()
    net.assert_idle()


def test_a_private_call_cannot_be_placed_at_a_session_identity(one):
    ours, _ = one.ann.call(one.bob)
    assert one.ann.refusal(one.bob, uri=ours.target) == (404, 137)


def test_the_terminating_function_refuses_in_order(one):
    focus = one.device(ANN)
    parts = [focus.media.sdp(), info({"session-type": "prearranged", "mcptt-request-uri": BOB})]
    contact = {"Contact": f"{focus.contact()};isfocus"}
    assert focus.refusal(uri=TERMINATING, parts=parts) == (403, 104)
    one.near.state("DELETE FROM binding WHERE user = ?", BOB)
    assert focus.refusal(uri=TERMINATING, parts=parts, headers=contact) == (404, None)
    one.near.state("DELETE FROM setting WHERE user = ?", BOB)
    assert focus.refusal(uri=TERMINATING, parts=parts, headers=contact) == (480, 146)


class Redirector:
    """Another maker's controlling function, to which CREW is routed."""

    def __init__(self, site):
        self.peer = site.peer(port=5070)
        hop = "udp:%s:%d" % self.peer.address
        site.sql(
            "INSERT INTO route (identity, role, server) VALUES (?, 'controlling', ?)", CREW, hop
        )

    def redirect(self, contact, group, kind=None):
        invite = self.peer.expect("INVITE")
        parts = [info({"mcptt-request-uri": group, "session-type": kind})]
        self.peer.reply(invite, 302, {"Contact": f"<{contact}>"}, parts)
        self.peer.expect("ACK")
        return invite


def test_a_302_is_followed_with_its_contact_group_and_type(one):
    crew, partner = Group(one), Redirector(one)
    headers = {"Reject-Contact": "*;video", "Answer-Mode": "Auto"}
    invite = crew.invite(one.ann, {"mcptt-calling-user-id": BOB}, headers=headers)
    first = partner.redirect("sip:elsewhere@%s:%d" % partner.peer.address, YARD, "chat")
    second = partner.peer.expect("INVITE")

    assert first["Answer-Mode"] is None and second["Call-ID"] != first["Call-ID"]
    assert second.uri == "sip:elsewhere@%s:%d" % partner.peer.address
    assert second.all("Accept-Contact") == ACCEPT_CONTACT and second["Reject-Contact"] == "*;video"
    assert second["Session-Expires"] == "1800" and "timer" in second.tokens("Supported")
    assert uri_in(second["P-Asserted-Identity"]) == ANN
    assert "+g.3gpp.mcptt" in second["Contact"] and "icsi.mcptt" in second["Contact"]
    assert second["P-Asserted-Service"] == "urn:urn-7:3gpp-service.ims.icsi.mcptt"
    assert info_of(second) == {
        "session-type": "chat",
        "mcptt-request-uri": YARD,
        "mcptt-calling-user-id": ANN,
        "mcptt-client-id": one.ann.client_id,
    }
    partner.peer.reply(second, 486)
    assert one.ann.final(invite).status == 486


def test_a_302_may_lead_back_here(one):
    crew, partner = Group(one), Redirector(one)
    Group(one, one.ann, one.bob, id=YARD)
    invite = crew.invite(one.ann)
    partner.redirect(CONTROLLING, YARD)
    answer(one.bob)
    assert info_of(one.ann.connect(invite).answer)["mcptt-calling-group-id"] == YARD
    one.ann.floor.drain()
    one.ann.floor.request().expect(1)
    assert one.ann.media.is_heard_by(one.bob.media)


def test_redirections_are_bounded_and_reach_no_stranger(one):
    crew, partner = Group(one), Redirector(one)
    invite = crew.invite(one.ann)
    for _ in range(4):
        partner.redirect(CONTROLLING, CREW)
    assert one.ann.final(invite).status == 482
    assert one.logged("cause=redirection-loop")

    stranger = one.peer(one.stranger)
    invite = crew.invite(one.ann)
    partner.redirect("sip:x@%s:%d" % stranger.address, YARD)
    assert one.ann.final(invite).outcome == (404, 142)
    stranger.expect_nothing()
    one.assert_idle()
