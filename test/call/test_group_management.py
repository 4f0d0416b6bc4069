"""Group documents from a group management server: a stand-in notifier, and a plain web server."""

import hashlib
import os
import socket
import subprocess
import sys
from urllib.parse import quote
from urllib.request import parse_http_list, parse_keqv_list

import pytest

from support.bodies import list_of
from support.device import CONTROLLING, ICSI
from support.groups import CREW, Elsewhere, Group, answer, insert, leave, publish, take_bye
from support.other_server import OtherServer
from support.regroups import INCIDENT, POLICE, Partner, talks_to
from support.server import ROOT, eventually
from support.sip import Dialog, Peer
from support.site import ANN, BOB

DOCUMENT, DIFF = "application/vnd.oma.poc.groups+xml", "application/xcap-diff+xml"
FOLDER = "org.openmobilealliance.groups/global/byGroupID"


def list_service(id=CREW, members=(ANN, BOB), more=""):
    entries = "".join(f'<entry uri="{member}"/>' for member in members)
    return (
        f'<list-service uri="{id}" xmlns="urn:oma:xml:poc:list-service" '
        'xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:c="urn:ietf:params:xml:ns:common-policy">'
        f"<list>{entries}</list><g:on-network-invite-members>true</g:on-network-invite-members>"
        f'{more}<c:ruleset><c:rule id="all"><c:conditions><is-list-member/></c:conditions>'
        "<c:actions><allow-initiate-conference>true</allow-initiate-conference>"
        "<join-handling>true</join-handling></c:actions></c:rule></c:ruleset></list-service>"
    )


def document(*arguments, **options):
    return (
        f'<group xmlns="urn:oma:xml:poc:list-service">{list_service(*arguments, **options)}</group>'
    )


def diff(content, root="http://127.0.0.1:9/"):
    return (
        DIFF,
        f'<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="{root}">'
        f"{content}</xcap-diff>",
    )


def changed(tag, **options):
    return diff(f'<document sel="{FOLDER}/x" new-etag="{tag}"/>', **options)


def temporary(*groups):
    ids = "".join(
        f"<g:constituent-MCPTT-group-ID>{g}</g:constituent-MCPTT-group-ID>" for g in groups
    )
    ids = f"<g:constituent-MCPTT-group-IDs>{ids}</g:constituent-MCPTT-group-IDs>"
    return f"<g:on-network-temporary>{ids}</g:on-network-temporary>"


def regrouped(into):
    return f'<g:on-network-regrouped temporary-MCPTT-group-ID="{into}"/>'


class Notifier(Peer):
    def __init__(self, site, *groups):
        super().__init__(site.host(9), site.near.address)
        site.keep(self)
        self.dialogs = {}
        for group in groups:
            hop = "udp:%s:%d" % self.address
            insert(site, "route", identity=group, role="group-management", server=hop)

    def subscription(self, group=CREW):
        wanted = [f"{FOLDER}/{quote(group, safe='')}"]
        return self.pick(
            lambda m: m.method == "SUBSCRIBE" and m["Expires"] != "0" and list_of(m) == wanted
        )

    def accept(self, *parts, group=CREW):
        request = self.subscription(group)
        response = self.reply(request, 200, {"Expires": 3600})
        self.dialogs[group] = Dialog(self, request, response, is_caller=False)
        self.notify(*parts, group=group)
        return request

    def notify(self, *parts, group=CREW, state="active;expires=3600"):
        headers = {"Event": "xcap-diff", "Subscription-State": state}
        assert self.dialogs[group].ask("NOTIFY", headers, parts).status == 200


class Web:
    """Python's own http.server, as a process."""

    def __init__(self, site):
        self.folder = site.folder / "web" / "root" / FOLDER
        self.folder.mkdir(parents=True)
        self.url = f"http://{site.host(10)}:8080/root/"
        self.log = site.folder / "web.log"
        command = [sys.executable, "-m", "http.server", "-b", site.host(10), "8080"]
        with open(self.log, "w") as log:
            self.process = site.spawn(command, cwd=site.folder / "web", stderr=log)

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex((site.host(10), 8080)) == 0

        assert eventually(listens, 20)

    def put(self, text, group=CREW):
        (self.folder / group).write_text(text)


@pytest.fixture
def gms(site):
    site.web = Web(site)
    site.deploy(f"group_management_xcap_root {site.web.url}", "group_management_max_size 4000")
    site.crew = Elsewhere(CREW, site=site)
    return Notifier(site, CREW, POLICE, INCIDENT)


def affiliate(site, gms, *parts):
    assert publish(site.ann, CREW).status == 200
    request = gms.accept(*parts)
    for device in (site.ann, site.bob):
        site.crew.affiliate(device)
    return request


@pytest.mark.parametrize("how", ["part", "element", "http", "empty"])
def test_the_subscription_and_each_way_that_the_document_comes(site, gms, how):
    if how in ("http", "empty"):
        site.web.put(document())
    parts = {
        "part": [changed(1), (DOCUMENT, document())],
        "element": [diff(f'<element sel="x/~~/group/list-service">{list_service()}</element>')],
        "http": [changed(1)],
        "empty": [],
    }
    request = affiliate(site, gms, *parts[how])
    assert request.uri == "sip:mcptt-group-management@example.org"
    assert (request["Event"], request["P-Asserted-Service"]) == ("xcap-diff", ICSI)
    assert request["P-Asserted-Identity"] == f"<{CONTROLLING}>"
    assert DIFF in request.tokens("Accept")
    site.crew.start(site.ann, site.bob)
    assert site.crew.refusal(site.user("cat")) == (403, 116)
    gms.expect_nothing()


def test_sipp_as_the_group_management_server(site, tmp_path):
    site.web = Web(site)
    site.deploy(f"group_management_xcap_root {site.web.url}")
    site.web.put(document())
    hop = f"udp:{site.host(9)}:5090"
    insert(site, "route", identity=CREW, role="group-management", server=hop)
    command = ["sipp", "-sf", ROOT / "test" / "interop" / "notifier.xml", "-p", "5090", "-m", "1"]
    command += ["-i", site.host(9), "-ci", site.host(9), "-mi", site.host(9), "-nostdin"]
    sipp = site.spawn([*command, "-timeout", "15", "-timeout_error"], cwd=tmp_path)
    crew = Elsewhere(CREW, site=site)
    crew.affiliate(site.ann), crew.affiliate(site.bob)
    assert sipp.wait(20) == 0
    crew.start(site.ann, site.bob)


@pytest.mark.parametrize(
    "status, outcome", [(404, (404, 113)), (403, (403, 114)), (503, (503, 114)), (603, (603, 114))]
)
def test_a_refused_subscription(site, gms, status, outcome):
    invite = site.crew.invite(site.ann)
    gms.reply(gms.subscription(), status)
    assert site.ann.final(invite).outcome == site.crew.refusal(site.bob) == outcome
    gms.expect_nothing()
    site.advance(5)
    affiliate(site, gms, (DOCUMENT, document()))


def test_a_dead_server_delays_only_the_calls_that_need_it(site, gms):
    invite = site.crew.invite(site.ann)
    gms.subscription()
    cat = site.user("cat")
    Group(site, site.bob, cat, id="sip:yard@example.org").start(cat, site.bob)
    site.ann.expect_nothing()
    site.advance(8)
    assert site.ann.final(invite).outcome == (504, 114)


def test_a_web_server_that_hangs_holds_nothing_else_up(site):
    with socket.create_server((site.host(10), 0)) as silent:
        site.deploy("group_management_xcap_root http://%s:%d" % silent.getsockname())
        gms = Notifier(site, CREW)
        invite = Elsewhere(CREW).invite(site.ann)
        gms.accept(changed(1))
        site.user("cat").call(site.bob)
        site.advance(8)
        assert site.ann.final(invite).outcome == (504, 114)


def test_changes_reach_a_running_call(site, gms):
    site.web.put(document())
    affiliate(site, gms, changed(1))
    site.crew.start(site.ann, site.bob)
    site.web.put(document(more="<g:on-network-disabled/>"))
    gms.notify(changed(1))
    site.ann.expect_nothing()
    gms.notify(changed(2))
    take_bye(site.ann, site.bob)
    assert site.crew.refusal(site.ann) == (403, 115)
    gms.notify(diff(f'<document sel="{FOLDER}/x" previous-etag="2"/>'))
    assert site.crew.refusal(site.ann) == (404, 113)
    assert site.near.state("SELECT * FROM group_document") == []


def test_a_cached_document_serves_while_the_server_is_down_and_after_a_restart(site, gms):
    affiliate(site, gms, (DOCUMENT, document()))
    gms.notify(state="terminated;reason=noresource")
    site.crew.start(site.ann, site.bob)
    leave(site.ann), take_bye(site.bob)
    site.near.kill()
    site.near.start()
    site.crew.start(site.ann, site.bob)
    gms.reply(gms.subscription(), 503)
    site.advance(5)
    gms.accept((DOCUMENT, document(members=[ANN])))
    take_bye(site.bob)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("<group", ""),
        ("<group/>", "no list-service"),
        (document(POLICE), "another group's"),
        (document(more=temporary(CREW)), "contains itself"),
        (document(more="<g:on-network-hang-timer>soon</g:on-network-hang-timer>"), "hang-timer"),
        (document(members=["no uri"]), "uri"),
        ('<!DOCTYPE group [<!ENTITY x SYSTEM "file:///etc/passwd">]><group>&x;</group>', ""),
        (document(more=" " * 4000), "too large"),
    ],
    ids=range(8),
)
def test_a_bad_document_is_logged_and_replaces_no_good_one(site, gms, text, cause):
    affiliate(site, gms, (DOCUMENT, document()))
    site.web.put(text)
    gms.notify(changed(2))
    assert site.logged("warning group-document-", f"group={CREW}", cause)
    site.crew.start(site.ann, site.bob)


def test_with_no_good_document_a_bad_one_gives_114_and_a_missing_one_113(site, gms):
    invite = site.crew.invite(site.ann)
    gms.accept((DOCUMENT, "<group/>"))
    assert site.ann.final(invite).outcome == (502, 114)
    invite = Elsewhere(POLICE).invite(site.ann)
    gms.accept(changed(1), group=POLICE)
    assert site.ann.final(invite).outcome == (404, 113)


def test_nothing_leads_a_fetch_to_another_server(site, monkeypatch):
    with socket.create_server((site.host(11), 0)) as other:
        other.setblocking(False)
        elsewhere = "http://%s:%d/" % other.getsockname()
        site.web = Web(site)
        monkeypatch.setitem(os.environ, "http_proxy", elsewhere)
        site.deploy(f"group_management_xcap_root {site.web.url}")
        (site.web.folder / CREW).mkdir()  # for which it redirects
        gms = Notifier(site, CREW)
        invite = Elsewhere(CREW).invite(site.ann)
        indirect = f'message/external-body;access-type=URL;URL="{elsewhere}"', "\r\n"
        gms.accept(changed(1, root=elsewhere), indirect)
        assert site.ann.final(invite).outcome == (502, 114)
        assert site.web.log.read_text().count("GET") == 1
        with pytest.raises(BlockingIOError):
            other.accept()


def test_it_says_who_asks_and_answers_a_digest_challenge(site):
    def serve(request):
        given = parse_keqv_list(parse_http_list(request.headers.get("Authorization", "")[7:]))
        if not given:
            return 401, {"WWW-Authenticate": 'Digest realm="gms", nonce="n", qop="auth"'}, ""
        secret, target = md5("mcptt:gms:w@rd"), md5(f"GET:{request.path}")
        right = md5(f"{secret}:n:{given['nc']}:{given['cnonce']}:auth:{target}")
        return (200, {}, document()) if given["response"] == right else (403, {}, "")

    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    xcap = OtherServer(site)
    xcap.serve = serve
    site.deploy(f"group_management_xcap_root {xcap.url.replace('//', '//mcptt:w%40rd@')}")
    site.crew = Elsewhere(CREW, site=site)
    affiliate(site, Notifier(site, CREW), changed(1))
    assert [r.headers["X-3GPP-Asserted-Identity"] for r in xcap.requests] == [
        f'"{CONTROLLING}"'
    ] * 2
    assert "w%40rd" not in site.near.log()


@pytest.mark.slow_clock
@pytest.mark.parametrize("fault", ["stale", "bad", "failed"])
def test_only_the_tag_of_a_document_that_was_read_is_believed(site, fault):
    xcap = OtherServer(site)
    old, new = ({"ETag": '"1"'}, document()), ({"ETag": '"2"'}, document(members=[ANN]))
    xcap.serve = lambda _: (200, *old)
    site.deploy(f"group_management_xcap_root {xcap.url}")
    site.crew, gms = Elsewhere(CREW, site=site), Notifier(site, CREW)
    affiliate(site, gms, changed(1))
    site.crew.start(site.ann, site.bob)

    wrong = {"stale": (200, *old), "bad": (200, new[0], "<group"), "failed": (503, {}, "")}
    responses = iter([wrong[fault], (200, *new)])
    xcap.serve = lambda _: next(responses)
    gms.notify(changed(2))
    if fault == "failed":
        assert site.logged("group-document-unavailable")
        site.advance(5)
        gms.accept(changed(2))
    assert eventually(lambda: site.advance(0.1) or len(xcap.requests) == 3)
    take_bye(site.bob)


def test_regrouping_is_followed(site, gms):
    cat, dan = site.user("cat"), site.user("dan")
    police = Group(site, id=POLICE)
    site.sql("DELETE FROM route WHERE identity = ?", POLICE)
    police.add(cat), police.add(dan)
    affiliate(site, gms, (DOCUMENT, document()))
    site.crew.start(site.ann, site.bob)

    gms.notify((DOCUMENT, document(more=regrouped(INCIDENT))))
    gms.accept((DOCUMENT, document(INCIDENT, [], temporary(CREW, POLICE))), group=INCIDENT)
    answer(cat), answer(dan)
    talks_to(cat, [site.ann, site.bob, dan])

    gms.notify((DOCUMENT, document()))
    gms.notify(diff('<document sel="x" previous-etag="1"/>'), group=INCIDENT)
    assert site.logged("split", f"group={CREW}") and site.logged("split", f"group={POLICE}")
    talks_to(site.ann, [site.bob], [cat, dan])


@pytest.mark.parametrize("status, outcome", [(404, (404, 113)), (500, (500, 114))])
@pytest.mark.parametrize("called", [CREW, INCIDENT])
def test_the_second_document_of_a_regrouped_call_cannot_be_had(site, gms, called, status, outcome):
    first, second = (CREW, INCIDENT) if called == CREW else (INCIDENT, CREW)
    more = regrouped(INCIDENT) if called == CREW else temporary(CREW)
    invite = Elsewhere(called).invite(site.ann)
    gms.accept((DOCUMENT, document(first, more=more)), group=first)
    gms.reply(gms.subscription(second), status)
    assert site.ann.final(invite).outcome == outcome


def test_a_cycle_of_documents_is_refused_with_its_cause(site, gms):
    invite = Elsewhere(INCIDENT).invite(site.ann)
    gms.accept((DOCUMENT, document(INCIDENT, [], temporary(CREW))), group=INCIDENT)
    gms.accept((DOCUMENT, document(more=temporary(INCIDENT))))
    assert site.ann.final(invite).outcome == (403, 116)
    assert site.logged("constituent-refused", f"group={CREW}", "cause=it-is-a-temporary-group")


def test_options_for_a_document_that_cannot_be_had_gets_113(site, gms):
    partner = Partner(site, site.near, domain="example.org")
    site.crew.invite(site.ann)
    gms.reply(gms.subscription(), 500)
    assert partner.ask_about(ANN, CREW).outcome == (404, 113)


@pytest.mark.parametrize("root", ["gms.example.org", "ftp://x", "file:///etc", "http://"])
def test_a_bad_root_is_a_configuration_error(site, root):
    server = site.configure(f"group_management_xcap_root {root}")
    command = [server.program, "-c", server.config, "--check"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode and "expected a URL" in result.stderr
