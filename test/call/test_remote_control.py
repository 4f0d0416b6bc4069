"""The module `remote-control`: TS 24.379 10.1.4, 10.1.5 and 11.1.6. And alias binding, 9A.4."""

import pytest

from support.aliases import DRIVER, SIGNALLER, activate, define
from support.bodies import info, info_of, resource_list
from support.device import ACCEPT_CONTACT, CONTROLLING, SERVICE
from support.floor import DENY, GRANTED, PERMISSION, TAKEN, WANTS_ACK
from support.groups import CREW, YARD, Group, Roster, crew_of, decline, insert
from support.server import MODULES
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, DISCONNECT, Standing, entry

MAY_RELEASE = "+g.3gpp.mcptt.ambient-listening-call-release"
RIGHTS = {
    "remote-init": "allow_request_remote_initiated_ambient_listening",
    "local-init": "allow_request_locally_initiated_ambient_listening",
}


@pytest.fixture(params=[1, 3], ids=["one-server", "three-servers"])
def net(site, request):
    return site.deploy(
        "log_level error", "private_call_max_duration_with_floor_control 600", servers=request.param
    )


def ambient(kind):
    return {"session-type": "ambient-listening", "ambient-listening-type": kind}


def invite(caller, *callees, kind="remote-init", floor="mc_implicit_request"):
    direction = "a=recvonly" if kind == "remote-init" else "a=sendonly"
    sdp = caller.media.sdp(floor=floor, extra=[direction])
    return caller.invite(*callees, elements=ambient(kind), sdp=sdp)


def listen(site, kind="remote-init"):
    """Ann calls Bob. Returns the listener and the heard user."""
    site.profile("ann", **{RIGHTS[kind]: 1})
    sent = invite(site.ann, site.bob, kind=kind)
    site.bob.dialog = site.bob.accept(site.bob.expect("INVITE"))
    site.ann.dialog = site.ann.connect(sent)
    return (site.ann, site.bob) if kind == "remote-init" else (site.bob, site.ann)


@pytest.mark.parametrize("kind", RIGHTS)
def test_ambient_listening(net, kind):
    listener, heard = listen(net, kind)
    invitation, is_remote = net.bob.dialog.invite, kind == "remote-init"
    assert info_of(invitation)["ambient-listening-type"] == kind
    assert (invitation["Priv-Answer-Mode"], invitation["Answer-Mode"]) == ("Auto", None)
    assert invitation["Alert-Info"] == ("<file:///dev/null>" if is_remote else None)
    assert (MAY_RELEASE in (invitation["Feature-Caps"] or "")) != is_remote
    assert MAY_RELEASE in net.ann.dialog.answer["Feature-Caps"]

    heard.floor.until(GRANTED | WANTS_ACK * is_remote)
    taken = listener.floor.until(TAKEN)
    assert (taken.talker, taken.number(PERMISSION)) == (heard.identity, 0)
    assert listener.floor.request().until(DENY).cause == 5
    for _ in range(2):
        assert heard.media.is_heard_by(listener.media)
        net.controller.advance(200)  # far past T1, T2 and T4
    for server in net.servers:
        assert server.log().count(f"listener={listener.identity} heard={heard.identity}") == 1

    net.controller.advance(201)
    assert "release-reason" not in info_of(heard.dialog.take("BYE"))
    assert info_of(listener.dialog.take("BYE"))["release-reason"] == "private-call-expiry"
    net.assert_idle()


@pytest.mark.parametrize("kind", RIGHTS)
def test_why_listening_ends(net, kind):
    cat = net.user("cat")

    def reason():
        assert "release-reason" not in info_of(heard.dialog.take("BYE"))
        return info_of(listener.dialog.take("BYE"))["release-reason"]

    for server in net.servers:
        listener, heard = listen(net, kind)
        server.ask("end", server.ask("calls")[0]["call"])
        assert reason() == "administrator-action"
        net.assert_idle()

    listener, heard = listen(net, kind)
    sent = cat.invite(heard)
    assert reason() == "call-request-for-listened-to-client"
    decline(heard)
    assert cat.final(sent).status == 486

    listener, heard = listen(net, kind)
    sent = heard.invite(cat)
    assert reason() == "call-request-initiated-by-listened-to-client"
    cat.accept(cat.expect("INVITE"))
    heard.connect(sent)


def test_the_checks_on_listening_in_their_order(net):
    ann, bob = net.ann, net.bob

    def refusal(*callees, **options):
        return ann.final(invite(ann, *callees, **options)).outcome

    net.profile("ann", allow_private_call=0, allow_automatic_commencement=0)
    net.list_callees("ann", CAT)
    assert refusal(bob, kind="sideways") == (400, None)
    assert refusal() == refusal(kind="local-init") == (403, 154)
    net.profile("ann", **{RIGHTS["remote-init"]: 1})
    assert refusal(bob, kind="local-init") == (403, 154)
    assert refusal() == refusal(bob, CAT) == (403, 145)
    assert refusal(bob) == (403, 107)
    net.profile("ann", allow_private_call=1)
    assert refusal(bob) == (403, 144)
    net.list_callees("ann", BOB)
    assert refusal(bob, floor=None) == (488, None)
    assert refusal(CAT)[0] == 480
    net.profile("bob", allow_private_call_participation=0)
    assert refusal(bob) == (480, 127)
    net.profile("bob", allow_private_call_participation=1)
    sent = invite(ann, bob)
    decline(bob)
    assert ann.final(sent).status == 480


def test_a_caller_cannot_make_an_ordinary_call_silent(one):
    headers = {"Alert-Info": "<file:///dev/null>", "Contact": f"{one.ann.contact()};isfocus"}
    one.ann.invite(one.bob, headers=headers, elements={"ambient-listening-type": "remote-init"})
    invitation = one.bob.expect("INVITE")
    assert not invitation["Alert-Info"] and "ambient-listening-type" not in info_of(invitation)


def test_listening_on_pre_established_sessions(one):
    ann, bob = Standing(one.ann), Standing(one.bob)
    assert ann.refer(entry(BOB, ambient("remote-init"))).outcome == (403, 154)
    one.profile("ann", **{RIGHTS["remote-init"]: 1})
    assert ann.refer(entry(BOB, ambient("remote-init"))).status == 200
    assert info_of(bob.take_reinvite())["ambient-listening-type"] == "remote-init"
    bob.take(CONNECT), ann.take(CONNECT)
    one.bob.floor.until(GRANTED | WANTS_ACK)
    assert one.bob.media.is_heard_by(one.ann.media)

    cat = one.user("cat")
    assert bob.refer(cat).status == 200
    reason = info_of(ann.dialog.take("INFO"))["release-reason"]
    assert reason == "call-request-initiated-by-listened-to-client"
    ann.take(DISCONNECT)
    cat.expect("INVITE")
    one.bob.expect_nothing(0.05)


def send(sender, elements, *addressees, headers=None, uri=SERVICE):
    parts = [info(elements)] + [resource_list(*addressees)] * bool(addressees)
    usual = {"Accept-Contact": ACCEPT_CONTACT, **(headers or {})}
    return sender.send(sender.request("MESSAGE", uri, usual, parts))


def outcome(sender, *arguments, **options):
    return sender.final(send(sender, *arguments, **options)).outcome


def deliver(sender, elements, addressee, status=202):
    sent = send(sender, elements, addressee.identity)
    received = addressee.take_message(status)
    assert sender.final(sent).status == (200 if status < 300 else status)
    return received


def test_changing_a_users_selected_group(net):
    ann, bob = net.ann, net.bob
    asked = {"request-type": "group-selection-change-request", "mcptt-request-uri": CREW}
    assert outcome(net.device(CAT, net.near), asked, BOB) == (404, 141)
    assert outcome(ann, asked) == outcome(ann, asked, BOB, CAT) == (400, None)
    insert(net, "remote_group_selection_list", profile="ann", uri=CREW)
    assert outcome(ann, asked, BOB) == (403, 155)
    insert(net, "remote_group_selection_list", profile="ann", uri=BOB)
    assert outcome(ann, asked, BOB) == (404, 113)
    crew = Group(net)
    assert outcome(ann, asked, BOB, headers={"Accept-Contact": None}) == (403, None)
    assert outcome(ann, asked, BOB) == (403, 120)

    crew.add(bob, affiliated=False)
    told = {**asked, "mcptt-request-uri": BOB, "mcptt-calling-user-id": ANN}
    told["mcptt-calling-group-id"] = CREW
    assert deliver(ann, asked, bob) == {**told, "affiliation-required": "true"}
    crew.affiliate(bob)
    assert deliver(ann, {**asked, "affiliation-required": "false"}, bob, 486) == told

    done = {
        "response-type": "group-selection-change-response",
        "selected-group-change-outcome": "success",
    }
    received = deliver(bob, {**done, "mcptt-request-uri": CREW}, ann)
    assert received.items() >= {**done, "mcptt-calling-group-id": CREW}.items()
    crew.set(preconfigured_group_use_only=1)
    assert outcome(ann, asked, BOB) == (403, 167)
    net.assert_idle()


def test_a_remotely_initiated_group_call(net):
    ann, bob = net.ann, net.bob
    crew = Group(net, ann)
    crew.add(bob, affiliated=False)
    asked = {"request-type": "remotely-initiated-group-call-request", "mcptt-request-uri": CREW}
    asked.update({"notify-remote-user": "false", "ric-app-level-priority": "7"})
    assert outcome(ann, asked, BOB) == (403, 157)
    net.profile("ann", allow_request_remote_init_group_call=1)
    assert outcome(ann, asked, BOB) == (403, 120)
    crew.affiliate(bob)
    sent = send(ann, asked, BOB)
    message = bob.expect("MESSAGE")
    bob.reply(message, 200)
    assert message["P-Asserted-Identity"] == f"<{SERVICE}>" and ann.final(sent).status == 200
    assert info_of(message).items() >= {**asked, "mcptt-request-uri": BOB}.items()

    crew.start(bob, ann, elements={"remotely-initiated-call-request-ind": "true"})
    done = {
        "response-type": "remotely-initiated-group-call-response",
        "remotely-initiated-call-outcome": "success",
    }
    assert deliver(bob, {**done, "mcptt-request-uri": CREW}, ann).items() >= done.items()


def binding(alias, binds=True):
    element = "binding-fa-uri" if binds else "unbinding-fa-uri"
    return {
        "request-type": "fa-group-binding-req",
        "binding-ind": str(binds).lower(),
        element: alias,
    }


def test_an_alias_that_is_bound_to_a_group_stands_for_its_user_there(net):
    crew, ann, bob = crew_of(net)
    Group(net, id=YARD)
    define(net, SIGNALLER, "bob")
    assert outcome(bob, binding(SIGNALLER), CREW) == (403, 176)
    net.profile("bob", allow_functional_alias_binding_with_group=1)
    assert outcome(bob, binding(SIGNALLER)) == (403, 177)
    assert outcome(bob, {**binding(SIGNALLER), "binding-ind": "false"}, CREW) == (403, 177)
    assert outcome(bob, {**binding(SIGNALLER), "binding-ind": None}, CREW) == (403, 177)
    assert (
        outcome(bob, binding(SIGNALLER), CREW)
        == outcome(bob, binding(SIGNALLER), CREW)
        == (200, None)
    )
    assert outcome(bob, binding(DRIVER), YARD, CREW) == (403, 178)
    direct = {**binding(DRIVER), "mcptt-calling-user-id": BOB}
    theirs = net.device(CAT, net.controller, add=False)
    assert outcome(theirs, direct, YARD, CREW, uri=CONTROLLING) == (403, 178)
    assert outcome(bob, binding(SIGNALLER), YARD) == (200, None)

    def aliases_in_roster():
        crew.start(ann, bob)
        roster = Roster(ann, ann.dialog.target, expires=0)
        assert roster.next() == {ANN, BOB}
        assert ann.dialog.ask("BYE").status == 200
        bob.pick(lambda m: m.method == "BYE" and bob.reply(m, 200))
        return [node.text for node in roster.root.iterfind(".//{*}functional-alias")]

    assert aliases_in_roster() == []
    activate(bob, SIGNALLER)
    assert aliases_in_roster() == [SIGNALLER]
    assert outcome(bob, binding(SIGNALLER, False), CREW) == (200, None)
    assert aliases_in_roster() == []
    assert outcome(bob, binding(DRIVER), CREW) == (200, None)


def test_without_the_module_nothing_of_it_is_served(site):
    site.deploy(modules=[name for name in MODULES if name != "remote-control"])
    asked = {"request-type": "group-selection-change-request", "mcptt-request-uri": CREW}
    assert outcome(site.ann, asked, BOB) == (403, 100)
    assert site.ann.final(invite(site.ann, BOB)).outcome == (403, 100)
    assert Standing(site.ann).refer(entry(BOB, ambient("remote-init"))).outcome == (403, 100)


def test_a_second_listener_ends_the_first(net):
    listen(net)
    cat = net.user("cat")
    net.profile("cat", **{RIGHTS["remote-init"]: 1})
    invite(cat, net.bob)
    reason = info_of(net.ann.dialog.take("BYE"))["release-reason"]
    assert reason == "call-request-for-listened-to-client"
