"""Calls to and from an alias: 11.1.1.3.1.1 steps 11e, 13 and 19a, and 11.1.1.3.2 step 6b."""

import pytest

from support.aliases import DRIVER, GUARD, SIGNALLER, TO_ALIAS, activate, define
from support.bodies import info, info_of
from support.device import hang_up
from support.site import BOB, CAT

FIRST = {"session-type": "first-to-answer", **TO_ALIAS}
AS_DRIVER = {"functional-alias-URI": DRIVER}
RESOLVED = {"called-functional-alias-URI": SIGNALLER}


@pytest.fixture
def rail(net):
    """Ann may be the driver, and Bob is the signaller."""
    net.cat = net.user("cat")
    net.profile("ann", allow_request_first_to_answer_call=1)
    define(net, DRIVER, "ann")
    define(net, GUARD, "cat")
    define(net, SIGNALLER, "ann", "bob", "cat")
    activate(net.bob, SIGNALLER)
    return net


def test_a_private_call_gets_300_with_the_latest_holder(rail):
    for holder in rail.bob, rail.cat:
        activate(holder, SIGNALLER)
        response = rail.ann.final(rail.ann.invite(SIGNALLER, elements=TO_ALIAS))
        assert response.status == 300
        assert info_of(response) == {"mcptt-request-uri": holder.identity, **RESOLVED}
    _, theirs = rail.ann.call(rail.cat, elements=RESOLVED)
    assert info_of(theirs.invite)["called-functional-alias-URI"] == SIGNALLER


@pytest.mark.parametrize("elements", [TO_ALIAS, FIRST])
def test_no_holder_gives_145(rail, elements):
    assert rail.ann.refusal(GUARD, elements=elements) == (403, 145)
    assert rail.ann.refusal("sip:unknown@example.org", elements=elements) == (403, 145)
    assert rail.ann.refusal(SIGNALLER, GUARD, elements=elements) == (403, 145)
    activate(rail.ann, DRIVER)
    assert rail.ann.refusal(DRIVER, elements=elements) == (403, 145)


def test_first_to_answer_rings_every_holder_but_the_caller(rail):
    activate(rail.cat, SIGNALLER), activate(rail.ann, SIGNALLER)
    invite = rail.ann.invite(SIGNALLER, elements=FIRST)
    to_bob, to_cat = rail.bob.ring(), rail.cat.ring()
    for ringing in to_bob, to_cat:
        assert info_of(ringing)["called-functional-alias-URI"] == SIGNALLER
    rail.bob.accept(to_bob)
    assert info_of(rail.ann.connect(invite).answer)["mcptt-called-party-id"] == BOB
    rail.cat.take_cancel(to_cat)
    rail.ann.expect_nothing()


def test_a_call_to_an_alias_skips_the_outgoing_list_and_the_second_does_not(rail):
    rail.list_callees("ann", CAT)
    assert rail.ann.refusal(SIGNALLER, elements=TO_ALIAS)[0] == 300
    assert rail.ann.refusal(BOB, elements=RESOLVED) == (403, 144)
    rail.ann.invite(SIGNALLER, elements=FIRST)
    rail.bob.expect("INVITE")


@pytest.mark.parametrize("elements", [TO_ALIAS, FIRST])
def test_step_13(rail, elements):
    rail.sql("INSERT INTO alias_to_call VALUES ('ann', ?, ?)", DRIVER, SIGNALLER)
    assert rail.ann.refusal(GUARD, elements={**elements, **AS_DRIVER}) == (403, 145)
    activate(rail.ann, DRIVER)
    assert rail.ann.refusal(GUARD, elements={**elements, **AS_DRIVER}) == (403, 171)
    assert rail.logged("warning=171", "step=11.1.1.3.1.1/13")
    assert rail.ann.refusal(GUARD, elements=elements) == (403, 145)
    rail.sql("INSERT INTO alias_to_call VALUES ('ann', ?, ?)", DRIVER, GUARD)
    assert rail.ann.refusal(GUARD, elements={**elements, **AS_DRIVER}) == (403, 145)


@pytest.mark.parametrize("callee, elements", [(BOB, RESOLVED), (SIGNALLER, FIRST)])
def test_step_6b(rail, callee, elements):
    rail.sql("INSERT INTO alias_called_from VALUES ('bob', ?, ?)", SIGNALLER, GUARD)
    activate(rail.ann, DRIVER)
    assert rail.ann.refusal(callee, elements=elements) == (403, 172)
    assert rail.ann.refusal(callee, elements={**elements, **AS_DRIVER}) == (403, 172)
    assert rail.ann.refusal(callee, elements={**elements, "functional-alias-URI": GUARD}) == (
        403,
        172,
    )
    assert rail.logged("warning=172", "step=11.1.1.3.2/6b")
    hang_up(*rail.ann.call(rail.bob))

    rail.sql("INSERT INTO alias_called_from VALUES ('bob', ?, ?)", SIGNALLER, DRIVER)
    rail.ann.invite(callee, elements={**elements, **AS_DRIVER})
    rail.bob.expect("INVITE")


@pytest.mark.parametrize("session_type", ["private", "first-to-answer"])
def test_step_19a(rail, session_type):
    def alias_passed_on():
        dialogs = rail.ann.call(rail.bob, elements={"session-type": session_type, **AS_DRIVER})
        hang_up(*dialogs)
        return info_of(dialogs[1].invite).get("functional-alias-URI")

    assert alias_passed_on() is None
    activate(rail.ann, DRIVER)
    assert alias_passed_on() == DRIVER
    rail.sql("DELETE FROM profile_alias WHERE alias = ?", DRIVER)
    assert alias_passed_on() is None


@pytest.mark.parametrize("claimed, passed", [(SIGNALLER, SIGNALLER), (GUARD, None)])
def test_the_callees_alias_counts_only_while_active(rail, claimed, passed):
    ours, _ = rail.ann.call(rail.bob, {"parts": [info({"functional-alias-URI": claimed})]})
    assert info_of(ours.answer).get("functional-alias-URI") == passed


@pytest.mark.parametrize("ending, status", [("silence", 480), ("cancel", 487)])
def test_an_owner_that_does_not_answer(one, ending, status):
    owner = one.peer()
    one.sql(
        "INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)",
        SIGNALLER,
        f"udp:{owner.claims}",
    )
    invite = one.ann.invite(SIGNALLER, elements=TO_ALIAS)
    assert owner.expect("SUBSCRIBE")["Expires"] == "0"
    one.advance(9) if ending == "silence" else one.ann.send(one.ann.companion(invite, "CANCEL"))
    assert one.ann.final(invite).status == status
    one.advance(33)
    one.assert_idle()


def test_with_the_module_off(site):
    site.deploy(modules=("warnings", "private-call", "first-to-answer"))
    site.profile("ann", allow_request_first_to_answer_call=1)
    assert site.ann.refusal(SIGNALLER, elements=TO_ALIAS) == (403, 100)
    assert site.ann.refusal(SIGNALLER, elements=FIRST) == (403, 100)
    _, theirs = site.ann.call(site.bob, elements={**AS_DRIVER, **RESOLVED})
    assert not [name for name in info_of(theirs.invite) if "alias" in name]


def test_with_warnings_off(site):
    site.deploy(modules=("private-call", "first-to-answer", "functional-alias"), servers=2)
    define(site, SIGNALLER, "bob")
    refusal = site.ann.final(site.ann.invite(SIGNALLER, elements=TO_ALIAS))
    assert (refusal.status, refusal["Warning"]) == (403, None)
    activate(site.bob, SIGNALLER)
    assert site.ann.refusal(SIGNALLER, elements=TO_ALIAS)[0] == 300


def test_a_called_alias_that_the_caller_makes_up(rail):
    made_up = {"called-functional-alias-URI": GUARD}
    assert made_up.keys().isdisjoint(info_of(rail.ann.call(rail.bob, elements=made_up)[1].invite))
    activate(rail.ann, DRIVER)
    rail.sql("INSERT INTO alias_to_call VALUES ('ann', ?, ?)", DRIVER, GUARD)
    assert rail.ann.refusal(BOB, elements={**AS_DRIVER, **RESOLVED}) == (403, 171)
