"""mcpttctl explain says what the wire would, and its SQL changes that."""

import subprocess

import pytest

from support.aliases import activate
from support.groups import CREW, Group, crew_of
from support.regroups import Sites
from support.server import MODULES
from support.site import ANN, BOB, CAT

ALIAS = "sip:signaller@example.org"


def mend(server, *words):
    """Follows the advice until the call is allowed. Returns the refusals on the way."""
    refusals = []
    while (result := server.ask("explain", *words))["outcome"] == "refused":
        assert [step["result"] for step in result["steps"]].count("fails") >= 1
        refusals.append((result["status"], result["warning"] or None))
        assert result["sql"] and len(refusals) < 9, result
        subprocess.run(["sqlite3", server.folder / "profiles.db", result["sql"]], check=True)
    assert result["outcome"] == "allowed"
    return refusals


@pytest.mark.parametrize("how", [[], ["session"]])
def test_a_private_call(one, how):
    one.user("cat")
    one.profile("ann", allow_private_call=0)
    one.profile("bob", allow_private_call_participation=0)
    one.list_callees("ann", CAT)
    one.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)
    assert one.ann.refusal(BOB) == (403, 107)
    middle = [(403, 143), (403, 144)] if how else [(403, 144), (403, 143)]
    expected = [(403, 107), *middle, (403, None), (403, 127), (403, 159)]
    assert mend(one.near, "ann", "bob", "force", "emergency", *how) == expected
    one.bob.expect_nothing()
    assert one.near.log().count("refused") == 1 and len(one.near.ask("calls")) == 0
    one.ann.call(one.bob, headers={"Priv-Answer-Mode": "Auto"}, elements={"emergency-ind": "true"})


def test_the_text_shows_each_step_and_the_sql(one):
    one.list_callees("ann", CAT)
    text = one.near.ctl("explain", "ann", "bob").stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["11.1.1.3.1.1", "10", "may_make_private_calls", ANN, "passes"] in rows
    assert ["11.1.1.3.1.1", "11e", "callee_is_listed", ANN, "fails"] in rows
    assert "refused with 403 and warning 144" in text
    assert f"INSERT INTO private_call_list (profile, uri) VALUES ('ann', '{BOB}');" in text


def test_users_who_are_unknown_or_not_logged_on(one):
    one.add_user(CAT)
    stranger, absent = (one.near.ask("explain", name, "bob") for name in ("o'neil", "cat"))
    assert stranger["warning"] == absent["warning"] == 141
    assert "'sip:o''neil@example.org'" in stranger["sql"]
    assert absent["sql"] is None and "logged on" in absent["advice"]
    assert one.near.ask("explain", "ann", "cat")["warning"] == 146
    assert "no word" in one.near.failure("explain", "ann", "bob", "loudly")
    assert "not a sip:" in one.near.failure("explain", "ann", "<bob>")


def test_first_to_answer_needs_only_one_callee(one):
    assert mend(one.near, "ann", "cat,bob") == [(403, 156)]
    assert one.near.ask("explain", "ann", "cat,dan")["status"] == 404


def test_an_alias(one):
    one.sql("INSERT INTO alias (id) VALUES (?)", ALIAS)
    one.sql("INSERT INTO profile_alias VALUES ('bob', ?)", ALIAS)
    assert one.near.ask("explain", "ann", "signaller")["warning"] == 145
    activate(one.bob, ALIAS)
    assert one.near.ask("aliases") == [{"alias": ALIAS, "limit": None, "holders": [BOB]}]
    one.profile("bob", allow_private_call_participation=0)
    assert mend(one.near, "ann", "signaller") == [(403, 127)]
    assert mend(one.near, "ann", "signaller", "first") == [(403, 156)]


def test_a_group(one):
    crew, ann, bob = crew_of(one, disabled=1, minimum_number_of_affiliated_members=5)
    one.profile("ann", allow_prearranged_group_call=0)
    crew.rule(ann, allow_initiate_conference=0)
    assert mend(one.near, "ann", "crew") == [(403, 109), (403, 115), (403, 119), (480, 162)]
    cat = one.user("cat")
    assert mend(one.near, "cat", "crew", "emergency") == [(403, 116), (403, None)]
    assert one.near.ask("explain", "cat", "crew")["warning"] == crew.refusal(cat)[1] == 120
    assert one.near.ask("emergencies") == [] and CAT not in crew.affiliated()
    crew.start(ann, bob)
    crew.set(max_participant_count=2)
    crew.affiliate(cat)
    assert mend(one.near, "cat", CREW) == [(486, 122)]


def test_a_chat_and_a_temporary_group(site):
    sites = Sites(site, servers=1, police={"type": "chat"})
    sites.police.rule(sites.cat, join_handling=0)
    assert mend(sites.north, "cat", "police") == [(403, 106)]
    sites.join(disabled=1)
    result = sites.north.ask("explain", "ann", "fire")
    assert result["warning"] == 115 and "incident" in result["sql"]


def test_it_says_where_another_server_decides(site):
    site.deploy(servers=2)
    result = site.near.ask("explain", "ann", "bob")
    assert (result["outcome"], result["by"]) == ("decided-elsewhere", f"udp:{site.far.host}:5060")


def test_remote_control_location_and_binding(site):
    server = site.deploy(modules=(*MODULES, "location")).near
    crew = Group(site)
    assert mend(server, "ann", "bob", "listen") == [(403, 154)]
    assert mend(server, "ann", "bob", "be-heard", "session") == [(403, 154)]
    assert mend(server, "ann", "bob", "select=crew") == [(403, 155), (403, 120)]
    assert server.ask("explain", "ann", "bob", "call=crew")["warning"] == 157
    crew.affiliate(site.bob)
    assert mend(server, "ann", "bob", "call=crew") == [(403, 157)]
    assert mend(server, "ann", "bob", "locate") == [(403, 193)]
    assert mend(server, "ann", "crew", "bind=signaller") == [(403, 176)]
    text = server.ctl("explain", "ann", "cat", "locate").stdout
    assert "This location-request is refused with 404." in text
