"""Affiliation (TS 24.379 9.2)."""
import sqlite3
from xml.etree import ElementTree

import pytest
from support import groups
from support.bodies import info, info_of
from support.device import CONTROLLING, FOREVER
from support.groups import CREW, YARD, Affiliations, Group, groups_of, publish
from support.server import MODULES, eventually
from support.site import ANN, BOB


def with_members(site, *devices, **options):
    group = Group(site, **options)
    for device in devices:
        group.add(device, affiliated=False)
    return group


def test_a_client_publishes_its_whole_set_and_learns_the_outcome_by_notify(net):
    crew, yard = with_members(net, net.ann), with_members(net, net.ann, id=YARD)
    watch = Affiliations(net.ann)
    assert watch.next() == {}

    response = publish(net.ann, CREW, request_id="first")
    assert (response.status, response["Expires"]) == (200, str(FOREVER))
    assert response["SIP-ETag"]
    assert (watch.next(), watch.request_id) == ({CREW: "affiliating"}, "first")
    assert (watch.next(), watch.request_id) == ({CREW: "affiliated"}, "first")
    assert watch.root.get("entity") == ANN
    assert watch.root.find("tuple", groups.SPACES).get("id") == net.ann.client_id
    assert watch.root.find(".//a:affiliation", groups.SPACES).get("expires")

    assert watch.want(YARD) == {YARD}
    assert (crew.affiliated(), yard.affiliated()) == (set(), {ANN})
    assert publish(net.ann, headers={"Expires": 0}).status == 200
    watch.until({})
    assert yard.affiliated() == set()


def test_an_unknown_group_and_one_that_the_user_is_not_in_are_left_out(net):
    with_members(net, net.ann)
    with_members(net, net.bob, id=YARD)
    assert Affiliations(net.ann).want(CREW, YARD, "sip:nowhere@example.org") == {CREW}
    assert net.logged("refused", "step=9.2.2.3.3/member")


@pytest.mark.parametrize("expires", [None, 3600])
def test_an_affiliation_lasts_for_ever_or_not_at_all(one, expires):
    response = publish(one.ann, CREW, headers={"Expires": expires})
    assert (response.status, response["Min-Expires"]) == (423, str(FOREVER))


def test_a_publish_with_no_document_keeps_the_set(one):
    Group(one, one.ann)
    lone = [info({"mcptt-request-uri": ANN})]
    assert one.ann.publish(lone, {"Event": "presence"}).status == 200
    assert one.ann.publish([], {"Event": "presence", "SIP-If-Match": "stale"}).status == 412
    assert groups_of(one.ann) == {CREW: "affiliated"}


def test_a_bad_document_and_a_stranger_are_refused(one):
    assert publish(one.ann, "not a uri").start.endswith("400 Bad Group in Affiliation")
    assert publish(one.device("sip:cat@example.org"), CREW).outcome == (404, 141)


def test_n2_counts_distinct_groups_over_all_clients(one):
    names = [f"sip:group{n}@example.org" for n in range(3)]
    for name in names:
        with_members(one, one.ann, id=name)
    one.profile("ann", max_affiliations_n2=2)
    watch = Affiliations(one.ann)
    assert watch.want(*names) == set(names[:2])
    assert watch.published.outcome == (200, 102)

    second = one.device(ANN).log_on()
    assert publish(second, names[0]).outcome == (200, None)
    assert publish(second, names[2]).outcome == (200, 102)
    assert watch.want(*names[1:]) == set(names[1:])


def test_a_chat_whose_affiliation_does_not_fit_gets_102(one):
    Group(one, one.ann)
    chat = with_members(one, one.ann, id=YARD, type="chat")
    one.profile("ann", max_affiliations_n2=1)
    assert chat.refusal(one.ann) == (486, 102)


def test_another_users_groups_need_a_right_to_see_and_another_to_change(net):
    crew = with_members(net, net.bob)
    assert Affiliations(net.ann, BOB).response.status == 403
    assert publish(net.ann, CREW, user=BOB).status == 403

    net.profile("ann", allow_request_affiliated_groups=1, allow_request_to_affiliate_other_users=1)
    watch = Affiliations(net.ann, BOB)
    response = publish(net.ann, CREW, user=BOB, client_id=net.bob.client_id)
    assert response.status == 200 and response["SIP-ETag"]
    watch.until({CREW: "affiliated"})
    assert crew.affiliated() == {BOB}


def test_logging_on_affiliates_implicitly_and_logging_off_ends_it(net):
    cat = net.device("sip:cat@example.org")
    crew, yard = Group(net), Group(net, id=YARD)
    crew.add(cat, affiliated=False, implicit_affiliation=1)
    yard.add(cat, affiliated=False)
    cat.log_on()
    Affiliations(cat).until({CREW: "affiliated"})
    assert (crew.affiliated(), yard.affiliated()) == ({cat.identity}, set())
    cat.log_off()
    assert eventually(lambda: not crew.affiliated())


def test_a_register_with_a_token_affiliates_implicitly_too(server, site):
    site.controller = server
    ann = site.direct(ANN)
    crew = Group(site)
    crew.add(ann, affiliated=False, implicit_affiliation=1)
    assert ann.register(parts=[ann.token()]).status == 200
    assert eventually(crew.affiliated) == {ANN}


def test_the_group_keeps_a_user_until_the_last_client_has_left(one):
    crew = Group(one, one.ann)
    second = one.device(ANN).log_on()
    crew.affiliate(second)
    assert Affiliations(one.ann).want() == {CREW}
    assert crew.affiliated() == {ANN}
    second.log_off()
    assert eventually(lambda: not crew.affiliated())


def test_it_survives_kill_9_of_every_server(net):
    crew = Group(net, net.ann, net.bob)
    Affiliations(net.ann).until({CREW: "affiliated"})
    for server in net.servers:
        server.kill()
        server.start()
    assert groups_of(net.ann) == {CREW: "affiliated"}
    crew.start(net.ann, net.bob)


@pytest.mark.parametrize("edit", ["DELETE FROM member", "DELETE FROM talkgroup"])
def test_an_edit_ends_the_affiliation_at_the_users_server_too(net, edit):
    crew = Group(net, net.ann)
    watch = Affiliations(net.ann)
    watch.until({CREW: "affiliated"})
    net.controller.sql(edit)
    watch.until({})
    assert eventually(lambda: not crew.affiliated())


def test_a_silent_server_does_not_hold_up_the_end_of_other_affiliations(one):
    Group(one, one.bob)
    watch, silent = Affiliations(one.bob), one.peer(one.host(9))
    watch.until({CREW: "affiliated"})
    hop = "udp:%s:%d" % silent.socket.getsockname()
    one.sql(
        "INSERT INTO route (identity, role, server) VALUES ('sip:a?*@x', 'terminating', ?)", hop
    )
    one.near.state(
        "WITH RECURSIVE n (i) AS (VALUES (1) UNION SELECT i + 1 FROM n LIMIT 300)"
        " INSERT INTO affiliated_member SELECT ?, 'sip:a' || i || '@x', 0 FROM n",
        CREW,
    )
    one.sql("DELETE FROM member")
    watch.until({})
    silent.expect("PUBLISH")


def test_a_wish_stands_until_the_groups_server_is_back(site):
    site.deploy(servers=2, transport="tcp")
    crew = with_members(site, site.ann)
    site.controller.stop()
    watch = Affiliations(site.ann)
    assert publish(site.ann, CREW).status == 200
    watch.until({CREW: "affiliating"})
    site.near.advance(100)
    site.controller.start()
    site.near.advance(11)
    watch.until({CREW: "affiliated"})
    assert crew.affiliated() == {ANN}


def test_a_groups_server_that_has_lost_an_affiliation_is_told_again(one):
    crew = Group(one, one.ann, one.bob)
    one.near.state("DELETE FROM affiliated_member WHERE user = ?", ANN)
    assert crew.refusal(one.ann) == (403, 120)
    assert eventually(lambda: ANN in crew.affiliated())


def test_what_another_makers_server_gets(one):
    owner = one.peer(port=5070)
    one.sql(
        "INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)",
        CREW,
        "udp:%s:%d" % owner.address,
    )
    assert publish(one.ann, CREW).status == 200
    request = owner.expect("PUBLISH")
    assert (request.uri, request["Event"], request["Expires"]) == (
        CONTROLLING,
        "presence",
        str(FOREVER),
    )
    assert info_of(request) == {"mcptt-request-uri": CREW, "mcptt-calling-user-id": ANN}
    root = ElementTree.fromstring(request.parts[groups.PIDF])
    assert (root.get("entity"), root.find("tuple", groups.SPACES).get("id")) == (CREW, ANN)
    assert root.find(".//a:affiliation", groups.SPACES).attrib == {"client": one.ann.client_id}
    owner.reply(request, 200, {"Expires": FOREVER})
    Affiliations(one.ann).until({CREW: "affiliated"})


def test_with_the_module_off_all_of_it_gets_100(site):
    site.deploy(modules=[name for name in MODULES if "group" not in name])
    assert publish(site.ann, CREW).outcome == (403, 100)
    assert Affiliations(site.ann).response.outcome == (403, 100)
    assert Group(site).refusal(site.ann) == (403, 100)


@pytest.mark.parametrize(
    "statement, words",
    [
        (f"INSERT INTO member (talkgroup, user) VALUES ('{YARD}', '{ANN}')", "no such group"),
        (f"INSERT INTO member (talkgroup, user) VALUES ('{CREW}', 'sip:x@y')", "no such user"),
        ("INSERT INTO talkgroup (id) VALUES ('crew')", "whole sip: or tel: URI"),
        ("UPDATE talkgroup SET type = 'Chat'", "prearranged or chat"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(one, statement, words):
    Group(one)
    with pytest.raises(sqlite3.IntegrityError, match=words):
        one.sql(statement)


def test_members_follow_their_group_and_their_user(one):
    with_members(one, one.ann, one.bob)
    one.sql("UPDATE talkgroup SET id = ?", YARD)
    one.sql("UPDATE user SET id = 'sip:anna@example.org' WHERE id = ?", ANN)
    one.sql("DELETE FROM user WHERE id = ?", BOB)
    assert one.near.sql("SELECT talkgroup, user FROM member") == [(YARD, "sip:anna@example.org")]


def test_each_request_is_answered_to_a_subscriber_that_is_slow(one):
    crew, yard = Group(one), Group(one, id=YARD)
    for group in (crew, yard):
        group.add(one.ann, affiliated=False)
    watch = Affiliations(one.ann)
    unanswered = one.ann.pick(lambda message: message.method == "NOTIFY")
    for request_id, group in (("first", crew), ("second", yard)):
        assert publish(one.ann, CREW, group.id, request_id=request_id).status == 200
        assert eventually(lambda: ANN in group.affiliated())
    one.ann.reply(unanswered, 200)
    assert (set(watch.next()), watch.request_id) == ({CREW}, "first")
    assert (set(watch.next()), watch.request_id) == ({CREW, YARD}, "second")
