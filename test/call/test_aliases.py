"""TS 24.379 9A. With two or three servers, the alias's owner is the second."""

import datetime
import time

import pytest

from support.aliases import DRIVER, GUARD, PIDF, SIGNALLER, SPACES, Status, Watch
from support.aliases import activate, aliases_of, define, document, publish, subscribe
from support.bodies import info, info_of
from support.device import CONTROLLING, FOREVER, SERVICE, hang_up
from support.server import eventually
from support.sip import token
from support.site import ANN, BOB, CAT

ACTIVE = {SIGNALLER: "activated"}


def holders(site):
    return sorted(row[0] for row in site.controller.state("SELECT user FROM alias_holder"))


def test_activation_and_deactivation(net):
    define(net, SIGNALLER, "ann")
    define(net, DRIVER, "ann")
    watch = Watch(net.ann)
    assert watch.response["Expires"] == "86400"
    assert watch.first.aliases == {} and watch.first.state.startswith("active;expires=")
    assert watch.first.notify["P-Asserted-Identity"] == f"<{SERVICE}>"
    assert watch.first.notify["Event"] == "presence"

    response = publish(net.ann, SIGNALLER, request_id="a&amp;b")
    assert (response.status, response["Expires"]) == (200, str(FOREVER)) and response["SIP-ETag"]
    status = watch.settled()
    assert (status.aliases, status.request_id) == (ACTIVE, "a&b")
    assert status.root.get("entity") == ANN
    assert status.root.find("tuple", SPACES).get("id") == net.ann.client_id
    assert datetime.datetime.fromisoformat(status.entries[0].get("expires")).year > 2100

    assert watch.want(DRIVER) == {DRIVER: "activated"}
    assert watch.want(headers={"Expires": 0}) == {}
    assert holders(net) == []
    watch.end()
    net.assert_idle()


def test_a_declared_namespace_is_enough_to_deactivate(one):
    define(one, SIGNALLER, "ann")
    activate(one.ann, SIGNALLER)
    kind, text = document(ANN, one.ann.client_id, [])
    bare = kind, text.replace("<fa:p-id-fa>id</fa:p-id-fa>", "")
    assert publish(one.ann, part=bare, headers={"Expires": 0}).status == 200
    assert eventually(lambda: holders(one) == [])


def test_entity_tags(one):
    define(one, SIGNALLER, "ann")
    first = publish(one.ann, SIGNALLER)["SIP-ETag"]

    def without_body(device, tag, expires):
        return device.publish([], {"Event": "presence", "SIP-If-Match": tag, "Expires": expires})

    second = without_body(one.ann, first, FOREVER)["SIP-ETag"]
    assert without_body(one.ann, first, 0).status == 412
    assert without_body(one.bob, second, 0).status == 412
    assert aliases_of(one.ann) == ACTIVE
    assert without_body(one.ann, second, 0).status == 200
    assert eventually(lambda: aliases_of(one.ann) == {})


@pytest.mark.parametrize("expires", [None, 3600, FOREVER - 1])
def test_a_publication_lasts_for_ever_or_gets_423(one, expires):
    define(one, SIGNALLER, "ann")
    response = publish(one.ann, SIGNALLER, headers={"Expires": expires})
    assert (response.status, response["Min-Expires"]) == (423, str(FOREVER))
    assert aliases_of(one.ann) == {}


def test_an_alias_outside_the_profile_gets_201_and_changes_nothing(one):
    define(one, SIGNALLER, "ann")
    define(one, DRIVER, "bob")
    activate(one.ann, SIGNALLER)
    assert publish(one.ann, DRIVER).outcome == (403, 201)
    assert aliases_of(one.ann) == ACTIVE
    assert publish(one.device(CAT), SIGNALLER).outcome == (404, 141)


def test_nobody_changes_another_users_aliases(one):
    define(one, SIGNALLER, "ann", "bob")
    activate(one.bob, SIGNALLER)
    as_bob = document(BOB, one.bob.client_id, [])
    assert publish(one.ann, user=BOB, part=as_bob).status == 403
    assert publish(one.ann, part=as_bob).status == 200
    assert publish(one.ann, part=document(ANN, one.bob.client_id, [])).status == 200

    to_owner = [
        info({"mcptt-request-uri": SIGNALLER, "mcptt-calling-user-id": BOB}),
        document(SIGNALLER, BOB, []),
    ]
    headers = {"Event": "presence", "Expires": 0}
    assert (
        one.direct(CAT).ask(one.ann.request("PUBLISH", CONTROLLING, headers, to_owner)).status
        == 403
    )
    assert aliases_of(one.bob) == ACTIVE and holders(one) == [BOB]


MALFORMED = {
    "cut short": lambda text: text[:-20],
    "another root": lambda text: text.replace("presence", "absence"),
    "no entity": lambda text: text.replace("entity=", "entitled="),
    "no tuple ID": lambda text: text.replace("tuple id=", "tuple name="),
    "no alias ID": lambda text: text.replace("functionalAliasID", "id"),
    "an alias that is no URI": lambda text: text.replace(DRIVER, "the driver"),
    "a bad take-over": lambda text: text.replace(">true<", ">please<"),
    "a DTD": lambda text: '<!DOCTYPE presence [<!ENTITY a "b">]>' + text,
    "a huge request ID": lambda text: text.replace(">id<", f">{'x' * 256}<"),
    "257 aliases": lambda text: document(ANN, "x", [DRIVER] * 257)[1],
}


@pytest.mark.parametrize("damage", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_document_gets_400_and_changes_nothing(one, damage):
    define(one, SIGNALLER, "ann")
    define(one, DRIVER, "ann")
    activate(one.ann, SIGNALLER)
    _, text = document(ANN, one.ann.client_id, [DRIVER], take_over=True)
    assert publish(one.ann, part=(PIDF, damage(text))).status == 400
    assert aliases_of(one.ann) == ACTIVE


def test_affiliation_is_not_taken_for_aliases(one):
    define(one, SIGNALLER, "ann")
    activate(one.ann, SIGNALLER)
    _, text = document(ANN, one.ann.client_id, [])
    text = text.replace(
        "<fa:p-id-fa>id</fa:p-id-fa>", '<p-id xmlns="urn:3gpp:ns:mcpttPresInfo:1.0">1</p-id>'
    )
    publish(one.ann, part=(PIDF, text), headers={"Expires": 0})
    one.ann.publish([info({"mcptt-request-uri": ANN})], {"Event": "presence", "Expires": 0})
    assert aliases_of(one.ann) == ACTIVE


def test_the_limit_of_holders_and_take_over(net):
    define(net, SIGNALLER, "ann", "bob", max_simultaneous_activations=1)
    ann, bob = Watch(net.ann), Watch(net.bob)
    assert ann.want(SIGNALLER) == ACTIVE

    for alias_allows, user_may in (0, 0), (0, 1), (1, 0):
        net.sql("UPDATE alias SET allow_takeover = ?", alias_allows)
        net.profile("bob", allow_takeover_functional_alias_other_user=user_may)
        assert bob.want(SIGNALLER) == {} and bob.want(SIGNALLER, take_over=True) == {}

    net.profile("bob", allow_takeover_functional_alias_other_user=1)
    assert bob.want(SIGNALLER) == {SIGNALLER: "take-over-possible"}
    assert holders(net) == [ANN]
    assert bob.want(SIGNALLER, take_over=True) == ACTIVE
    assert ann.settled().aliases == {} and holders(net) == [BOB]


def test_take_over_displaces_the_longest_holder(one):
    cat = one.user("cat")
    define(one, SIGNALLER, "ann", "bob", "cat", max_simultaneous_activations=2, allow_takeover=1)
    one.profile("cat", allow_takeover_functional_alias_other_user=1)
    activate(one.bob, SIGNALLER), activate(one.ann, SIGNALLER)
    assert Watch(cat).want(SIGNALLER, take_over=True) == ACTIVE
    assert holders(one) == [ANN, CAT]


def test_an_activation_expires(net):
    define(net, SIGNALLER, "ann", activation_lifetime=30)
    watch, began = Watch(net.ann), time.time()
    assert publish(net.ann, SIGNALLER).status == 200
    expires = datetime.datetime.fromisoformat(watch.settled().entries[0].get("expires"))
    assert began + 28 < expires.timestamp() < time.time() + 32
    net.advance(31)
    assert watch.settled().aliases == {} and holders(net) == []


def test_activations_survive_a_crash_and_are_followed_again(net):
    define(net, SIGNALLER, "ann", "bob", max_simultaneous_activations=1, allow_takeover=1)
    net.profile("bob", allow_takeover_functional_alias_other_user=1)
    activate(net.ann, SIGNALLER)
    for server in reversed(net.servers):
        server.kill()
        server.start()
    watch = Watch(net.ann)
    assert watch.first.aliases == ACTIVE
    assert Watch(net.bob).want(SIGNALLER, take_over=True) == ACTIVE
    assert watch.settled().aliases == {}


def test_activations_end_with_the_authorisation(net):
    define(net, SIGNALLER, "ann")
    watch = Watch(net.ann)
    watch.want(SIGNALLER)
    net.ann.log_off()
    assert watch.next().state.startswith("terminated")
    assert eventually(lambda: holders(net) == [])
    assert aliases_of(net.ann.log_on()) == {}
    net.assert_idle()


def test_each_device_has_its_own_set(one):
    define(one, SIGNALLER, "ann")
    define(one, DRIVER, "ann")
    second = one.device(ANN).log_on()
    activate(one.ann, SIGNALLER)
    watch = Watch(second)
    assert watch.want(DRIVER, SIGNALLER) == {**ACTIVE, DRIVER: "activated"}
    assert len(Watch(one.ann, expires=0).first.root.findall("tuple", SPACES)) == 2
    second.log_off()
    assert eventually(lambda: aliases_of(one.ann) == ACTIVE) and holders(one) == [ANN]


def test_a_lapsed_binding_ends_activations(one):
    define(one, SIGNALLER, "ann")
    activate(one.ann.log_on(headers={"Expires": 100}), SIGNALLER)
    one.advance(101)
    assert eventually(lambda: holders(one) == [])


@pytest.mark.parametrize(
    "edit",
    ["DELETE FROM profile_alias", "DELETE FROM alias", "UPDATE user SET profile = 'default'"],
)
def test_activations_end_when_the_operator_removes_the_right(net, edit):
    define(net, SIGNALLER, "ann")
    watch = Watch(net.ann)
    watch.want(SIGNALLER)
    net.sql(edit)
    net.advance(1)
    assert watch.settled().aliases == {}
    assert eventually(lambda: holders(net) == [])


def test_the_owner_alone_need_know_the_alias(site):
    site.deploy(servers=2)
    site.far.sql("DELETE FROM user WHERE id = ?", ANN)
    site.far.sql("INSERT INTO alias (id) VALUES (?)", SIGNALLER)
    for alias in SIGNALLER, GUARD:
        site.near.sql("INSERT INTO profile_alias VALUES ('ann', ?)", alias)
    watch = Watch(site.ann)
    assert watch.want(SIGNALLER, GUARD) == ACTIVE
    site.far.sql("DELETE FROM alias")
    site.advance(1)
    assert watch.settled().aliases == {}


def test_an_owner_that_was_away_learns_of_a_deactivation(site):
    site.deploy(servers=2)
    define(site, SIGNALLER, "ann")
    watch = Watch(site.ann)
    watch.want(SIGNALLER)
    site.far.kill()
    publish(site.ann)
    assert watch.next().aliases == {SIGNALLER: "deactivating"}
    site.near.advance(33)
    assert watch.next().aliases == {}
    site.far.start()
    assert eventually(lambda: site.near.advance(11) or holders(site) == [])


def test_an_owner_that_has_restarted_is_followed_again(site):
    site.deploy(servers=2)
    define(site, SIGNALLER, "ann")
    watch = Watch(site.ann)
    watch.want(SIGNALLER)
    site.far.kill()
    site.far.sql("DELETE FROM alias")
    site.far.start()
    assert eventually(lambda: site.near.advance(20) or aliases_of(site.ann) == {})


def test_what_an_owner_is_sent(one):
    owner = one.peer()
    one.sql(
        "INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)",
        SIGNALLER,
        f"udp:{owner.claims}",
    )
    one.sql("INSERT INTO profile_alias VALUES ('ann', ?)", SIGNALLER)
    watch = Watch(one.ann)
    publish(one.ann, SIGNALLER)
    assert watch.next().aliases == {SIGNALLER: "activating"}

    request = owner.expect("PUBLISH")
    assert (request.uri, request["Event"], request["Expires"]) == (
        CONTROLLING,
        "presence",
        str(FOREVER),
    )
    assert info_of(request) == {"mcptt-request-uri": SIGNALLER, "mcptt-calling-user-id": ANN}
    root = Status(request).root
    assert (root.get("entity"), root.find("tuple", SPACES).get("id")) == (SIGNALLER, ANN)
    owner.reply(request, 403)
    assert watch.next().aliases == {}


def test_another_users_status_needs_the_right(net):
    define(net, SIGNALLER, "bob")
    assert subscribe(net.ann, BOB)[1].status == 403
    net.profile("ann", allow_query_functional_alias_other_user=1)
    assert subscribe(net.ann, "sip:nobody@example.org")[1].status == 404
    watch = Watch(net.ann, BOB)
    activate(net.bob, SIGNALLER)
    assert watch.settled().aliases == ACTIVE

    net.profile("ann", allow_query_functional_alias_other_user=0)
    net.advance(1)
    ending = watch.next()
    assert (ending.state, ending.aliases) == ("terminated;reason=rejected", None)


def test_a_subscription_is_refreshed_and_expires(one):
    watch = Watch(one.ann, expires=60)
    assert watch.first.state == "active;expires=60"
    one.advance(50)
    assert watch.dialog.ask("SUBSCRIBE", {"Event": "presence", "Expires": 90})["Expires"] == "90"
    assert watch.next().state == "active;expires=90"
    one.advance(91)
    assert watch.next().state == "terminated;reason=timeout"
    assert watch.dialog.ask("SUBSCRIBE", {"Event": "presence"}).status == 481
    one.assert_idle()


def test_a_fetch_gives_one_notify(one):
    assert Watch(one.ann, expires=0).first.state.startswith("terminated")
    one.assert_idle()


def test_a_subscriber_who_is_gone_is_dropped(one):
    define(one, SIGNALLER, "ann")
    watch = Watch(one.ann)
    publish(one.ann)
    watch.next(481)
    one.assert_idle()


def test_a_users_subscriptions_are_bounded(one):
    watches = [Watch(one.ann) for _ in range(65)]
    assert watches[0].next().state.startswith("terminated")
    assert eventually(lambda: one.near.status()["dialogs"] == 64)


def test_a_users_activations_are_bounded(one):
    aliases = [f"sip:role{number}@example.org" for number in range(70)]
    for alias in aliases:
        define(one, alias, "ann")
    assert len(Watch(one.ann).want(*aliases)) == 64


def test_stopping_asks_subscribers_to_come_back(one):
    watch = Watch(one.ann)
    one.near.stop(patiently=True)
    assert watch.next().state == "terminated;reason=deactivated"


def test_a_client_that_is_challenged(one):
    cat = one.direct(CAT).log_on()
    define(one, SIGNALLER, "cat")
    assert Watch(cat).want(SIGNALLER) == ACTIVE


def test_with_the_module_off(site):
    site.deploy(modules=("warnings", "private-call", "first-to-answer"))
    define(site, SIGNALLER, "ann")
    assert publish(site.ann, SIGNALLER, request_id=token()).outcome == (403, 100)
    assert subscribe(site.ann)[1].outcome == (403, 100)
    hang_up(*site.ann.call(site.bob))
    site.assert_idle()


def test_an_owner_hears_only_of_the_last_device_and_until_it_accepts(one):
    owner, second = one.peer(), one.device(ANN).log_on()
    one.sql(
        "INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)",
        SIGNALLER,
        f"udp:{owner.claims}",
    )
    one.sql("INSERT INTO profile_alias VALUES ('ann', ?)", SIGNALLER)

    def answer(status):
        request = owner.pick(lambda m: m.method == "PUBLISH")
        owner.reply(request, status, {"Expires": request["Expires"]})
        return request["Expires"]

    for device in one.ann, second:
        publish(device, SIGNALLER)
        assert answer(200) == str(FOREVER)
    second.log_off(), one.ann.log_off()
    assert answer(403) == "0"
    one.advance(11)
    assert answer(200) == "0"
    assert eventually(lambda: one.near.state("SELECT * FROM alias_activation") == [])
