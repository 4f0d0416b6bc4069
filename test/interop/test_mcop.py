"""The MCOP SDK's own messages, from behind real NAT, against a site fresh from `mcpttctl init`."""

import pytest

from support.bodies import INFO
from support.floor import DENY, GRANTED, IDLE, TAKEN
from support.mcop import LONGEST_TIMER, PASSWORD, Handset, element, readable_parts
from support.namespaces import Nat
from support.server import eventually, run

CREW = "sip:crew@example.org"


@pytest.fixture(params=["tcp", "udp"])
def handsets(request, site, shared):
    nat = Nat(site)
    server = site.configure()
    server.config.unlink()
    assert run("mcpttctl", "-c", server.config, "init", "example.org", Nat.SERVER).returncode == 0
    server.add("module test-clock", "max_lag_ms 10000")
    server.prefix = nat.outside.prefix
    server.start()
    server.sql("INSERT INTO talkgroup (id) VALUES (?)", CREW)
    for letter in "ab":
        user = f"sip:mcptt_id_{letter}@example.org"
        identity = f"sip:mcptt-{letter}@example.org"
        server.sql("INSERT INTO user (id, sip_uri) VALUES (?, ?)", user, identity)
        server.sql("INSERT INTO member (talkgroup, user) VALUES (?, ?)", CREW, user)
        assert server.ctl("passwd", user, input=PASSWORD + "\n").returncode == 0
    samples, address = shared / "samples" / "mcop", (Nat.SERVER, 5060)
    with nat.inside.inside():
        return [site.keep(Handset(samples, x, Nat.PRIVATE, address, request.param)) for x in "ab"]


def log_on(handset):
    handset.register()
    response = handset.play("publish-poc-settings")
    assert response.status == 200 and int(response["Expires"]) < LONGEST_TIMER
    return response


def affiliate(handset):
    response = handset.play("subscribe-presence")
    assert response.status == 200 and int(response["Expires"]) < LONGEST_TIMER
    assert handset.affiliations() == {}
    assert handset.play("publish-presence").status == 200
    while handset.affiliations() != {CREW: "affiliated"}:
        pass


def hand_over(talker, listener):
    talker.signal("release")
    listener.expect_floor(IDLE)
    listener.signal("request")
    listener.expect_floor(GRANTED)
    while talker.expect_floor(TAKEN).talker != listener.id:
        pass


def converse(first, second):
    """It sends nothing from its speech port until it talks. Only then can it hear."""
    first.signal("request")
    first.expect_floor(GRANTED)
    first.say()
    second.signal("request")
    assert second.expect_floor(DENY).cause == 1
    hand_over(first, second)
    assert second.say() == first.hear()
    hand_over(second, first)
    assert first.say() == second.hear()


def call_privately(caller, callee):
    invite = caller.dial("invite-private")
    invitation = callee.pick_up()
    caller.connect(invite)
    assert invitation["Answer-Mode"] == "Auto"
    info = readable_parts(invitation)[INFO]
    assert element(info, "mcptt-calling-user-id") == caller.id
    assert element(info, "mcptt-called-party-id") == callee.id
    converse(caller, callee)
    caller.hang_up()
    callee.take("BYE")


def test_it_makes_and_takes_private_calls(site, handsets):
    a, b = handsets
    log_on(a), log_on(b)
    call_privately(a, b)
    call_privately(b, a)
    site.assert_idle()


def test_it_affiliates_and_makes_and_takes_group_calls(site, handsets):
    for handset in handsets:
        log_on(handset)
        affiliate(handset)
    for caller, member in (handsets, handsets[::-1]):
        invite = caller.dial("invite-prearranged")
        info = readable_parts(member.pick_up())[INFO]
        caller.connect(invite)
        assert element(info, "mcptt-calling-group-id") == CREW
        assert element(info, "mcptt-calling-user-id") == caller.id
        converse(caller, member)
        member.hang_up()
        caller.take("BYE")
        assert eventually(lambda: not site.servers[0].status()["calls"])


def test_it_stays_logged_on_by_refreshing_what_it_was_granted(site, handsets):
    a, b = handsets
    server = site.servers[0]
    tags = [log_on(handset)["SIP-ETag"] for handset in handsets]
    for _ in range(3):
        server.advance(850)
        a.register(), b.register()
    for handset, tag in zip(handsets, tags):
        assert handset.play("publish-poc-settings-if-match", {"SIP-If-Match": tag}).status == 200
    assert server.status()["bindings"] == 2
    call_privately(a, b)
    b.register("register-digest-off")
    assert server.state("SELECT user FROM binding") == [(a.id,)]


def test_with_no_token_it_publishes_nothing_and_is_logged_on_all_the_same(site, handsets):
    a, b = handsets
    a.register(), b.register()
    invite = a.dial("invite-private-manual")
    b.pick_up()
    a.connect(invite)
    converse(a, b)
