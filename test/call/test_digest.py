"""RFC 8760, guessing, and whose word counts inside a dialog."""

import pytest

from support.client import Client, add_users
from support.device import SERVICE, hang_up
from support.groups import Affiliations, publish
from support.sip import Dialog, digest, token
from support.site import ANN, BOB, CAT, PASSWORD


def challenges(device, headers=None):
    response = device.ask(device.request("MESSAGE", SERVICE, headers))
    return {
        each.split("algorithm=")[1].split(",")[0]: each for each in response.all("WWW-Authenticate")
    }


def attempt(device, password=PASSWORD, algorithm="MD5", challenge=None, headers=None):
    name = device.identity[4:].split("@")[0]
    value = digest(
        challenge or challenges(device)[algorithm], name, password, "REGISTER", "sip:example.org"
    )
    usual = {"To": f"<{device.identity}>", "Authorization": value}
    request = device.request("REGISTER", "sip:example.org", usual)
    request.headers += list((headers or {}).items())
    return device.ask(request)


def test_the_tests_own_sums_are_those_of_rfc_7616():
    """Section 3.9.1"""
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    challenge = f'realm="http-auth@example.org", nonce="{nonce}", algorithm=SHA-256'
    value = digest(
        challenge,
        "Mufasa",
        "Circle of Life",
        "GET",
        "/dir/index.html",
        cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ",
    )
    assert "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1" in value


@pytest.mark.parametrize(
    "line, offered",
    [
        ("", ["SHA-256", "MD5"]),
        ("digest_algorithms md5 sha-256", ["MD5", "SHA-256"]),
        ("digest_algorithms SHA-256", ["SHA-256"]),
    ],
)
def test_each_algorithm_that_is_offered_works_and_no_other(site, line, offered):
    site.start(line)
    ann = site.direct(ANN)
    given = challenges(ann)
    assert list(given) == offered
    for algorithm in offered:
        assert attempt(ann, algorithm=algorithm).status == 200
        assert attempt(ann, "wrong", algorithm).status == 403
    weaker = given["SHA-256"].replace("SHA-256", "MD5")
    assert attempt(ann, challenge=weaker).status == (200 if "MD5" in offered else 400)


def test_mcptt_client_takes_sha_256(site):
    server = site.start("digest_algorithms SHA-256")
    add_users(site, ANN)
    Client(site, server, ANN).expect("logged-on")


@pytest.mark.parametrize("identity", [ANN, "sip:nobody@example.org"])
def test_guessing_is_slowed_down_alike_for_a_user_and_for_nobody(site, server, identity):
    ann = site.direct(ANN)
    guesser = site.device(identity, host=site.stranger, add=False, password="x")
    assert [attempt(guesser, token()).status for _ in range(7)] == [403] * 5 + [500] * 2
    barred = attempt(guesser)
    assert barred.status == 500 and 1 <= int(barred["Retry-After"]) <= 30
    assert attempt(ann).status == 200
    server.advance(30)
    assert [attempt(guesser, token()).status for _ in range(2)] == [403, 500]


def test_a_guesser_who_changes_ports_locks_out_nobody_who_is_logged_on_or_elsewhere(site, server):
    ann, bob = site.direct(ANN).log_on(), site.direct(BOB, host=site.host(17))
    guesser = site.device(ANN, host=site.stranger, password="x")
    challenge, statuses = challenges(guesser)["MD5"], []
    for number in range(130):
        guesser.identity = f"sip:user{number}@example.org"
        statuses.append(attempt(guesser, challenge=challenge).status)
    assert statuses[:100] == [403] * 100 and statuses.count(500) >= 20
    assert attempt(ann).status == attempt(bob).status == 200
    assert attempt(site.direct(ANN, host=site.host(18))).status == 200
    assert server.log().count("no-such-user") < 50


def test_a_forged_source_earns_its_owner_no_failures(site, server):
    ann = site.direct(ANN)
    foreign = challenges(site.direct(ANN, host=site.host(17)))["MD5"]
    assert {attempt(ann, "wrong", challenge=foreign).status for _ in range(10)} == {401}
    assert attempt(ann).status == 200


def test_behind_a_proxy_a_guesser_is_known_by_its_via(site, server):
    ann = site.direct(ANN, host=site.trusted)
    theirs, hers = ({"Via": f"SIP/2.0/UDP 10.0.0.1;received=192.0.2.{n}"} for n in (1, 2))
    assert [attempt(ann, "wrong", headers=theirs).status for _ in range(6)][-1] == 500
    assert attempt(ann, headers=hers).status == 200


def intrude(intruder, dialog, method, headers=None):
    request = dialog.request(
        method, {"Via": intruder.via(), "P-Asserted-Identity": None, **(headers or {})}
    )
    if intruder.password:
        request.set({"P-Preferred-Identity": f"<{intruder.identity}>"})
    else:
        request.set({"P-Asserted-Identity": f"<{intruder.identity}>"})
    response = intruder.ask(intruder.authorised(request))
    dialog.sequence += 1
    return response.status


@pytest.mark.parametrize("owner", ["direct", "behind a core"])
@pytest.mark.parametrize("intruder", ["at the same address", "behind a core"])
def test_only_its_owner_acts_in_a_dialog_a_subscription_or_a_publication(one, owner, intruder):
    cat = (one.direct(CAT) if owner == "direct" else one.device(CAT)).log_on()
    other = one.ann if intruder == "behind a core" else one.direct(ANN).log_on()
    ours, theirs = cat.call(one.bob)
    assert [intrude(other, ours, method) for method in ("BYE", "UPDATE", "INFO")] == [403] * 3
    assert cat.media.is_heard_by(one.bob.media)
    hang_up(ours, theirs)

    ours, theirs = one.bob.call(cat)
    assert intrude(other, theirs, "BYE") == 403
    hang_up(theirs, ours)

    watch = Affiliations(cat)
    watch.next()
    dialog = Dialog(cat, watch.response, watch.response, is_caller=True)
    ending = {"Event": "presence", "Expires": 0}
    assert intrude(other, dialog, "SUBSCRIBE", ending) == 403
    assert dialog.ask("SUBSCRIBE", ending).status == 200

    stolen = {"Expires": 0, "SIP-If-Match": cat.log_on_response["SIP-ETag"]}
    assert other.publish(headers=stolen).status == 412
    assert publish(other, user=CAT).status == 403
    assert one.near.state("SELECT 1 FROM binding WHERE user = ?", CAT)


def test_a_core_may_assert_another_name_of_the_owners(one):
    ours, theirs = one.ann.call(one.bob)
    assert ours.ask("BYE", {"P-Asserted-Identity": "<tel:+15550100>"}).status == 200


def test_the_files_that_hold_secrets_are_private(site):
    server = site.configure().start()
    site.direct(ANN).log_on()
    files = list(server.folder.glob("*.db*"))
    assert len(files) == 6 and not any(path.stat().st_mode & 0o007 for path in files)
