"""The module `documents`: XCAP reads and xcap-diff (TS 24.484, TS 24.481, RFC 4825, RFC 5875)."""

import subprocess
from xml.etree import ElementTree

import pytest

from support.client import add_users
from support.device import CONTROLLING
from support.groups import CREW, YARD, Elsewhere, insert, take_bye
from support.server import eventually
from support.site import ANN, BOB, CAT
from support.web import CONFIG_SCOPE, DIFF, GROUP_SCOPE, HOSTILE, INITIAL, SERVICE_CONFIG, Changes
from support.web import Web, escaped, group_at, profile_of, ue_config_of

INCIDENT, SIGNALLER = "sip:incident@example.org", "sip:signaller@example.org"
TYPES = {
    INITIAL: "application/vnd.3gpp.mcptt-ue-init-config+xml",
    ue_config_of(ANN): "application/vnd.3gpp.mcptt-ue-config+xml",
    profile_of(ANN): "application/vnd.3gpp.mcptt-user-profile+xml",
    SERVICE_CONFIG: "application/vnd.3gpp.mcptt-service-config+xml",
    group_at(CREW): "application/vnd.oma.poc.groups+xml",
    "xcap-caps/global/index": "application/xcap-caps+xml",
}


def start(site, *lines, **options):
    """Ann and Bob are in CREW, and Cat in YARD."""
    web = Web.start(site, *lines, **options)
    add_users(site, ANN)
    site.add_user(BOB), site.add_user(CAT)
    for group, members in ((CREW, (ANN, BOB)), (YARD, (CAT,))):
        insert(site, "talkgroup", id=group)
        for member in members:
            insert(site, "member", talkgroup=group, user=member)
    web.ann = web.token("ann")
    return web


@pytest.fixture
def web(site):
    return start(site)


def text(root, name):
    return root.findtext(f".//{{*}}{name}")


def members_in(root):
    return [entry.get("uri") for entry in root.iterfind(".//{*}list/{*}entry")]


def fill_everything(site, limit):
    """Each column that a document tells of has a value, and each name is hostile."""
    insert(site, "alias", id=SIGNALLER, max_simultaneous_activations=limit)
    insert(site, "profile_alias", profile="ann", alias=SIGNALLER)
    insert(site, "talkgroup", id=INCIDENT, type="chat", maximum_duration=60, hang_timer=5)
    for table in ("alias_to_call", "alias_called_from"):
        insert(site, table, profile="ann", alias=SIGNALLER, uri=SIGNALLER)
    insert(site, "private_call_list", profile="ann", uri=BOB, kms_uri="https://kms.example/?a&b")
    for table in ("incoming_private_call_list", "remote_group_selection_list"):
        insert(site, table, profile="ann", uri=BOB)
    for group in (CREW, YARD):
        insert(site, "constituent", temporary_group=INCIDENT, talkgroup=group)
    limits = ("max_affiliations_n2", "max_simultaneous_calls_n6", "max_simultaneous_private_calls")
    site.profile("ann", **dict.fromkeys((*limits, "user_max_simultaneous_authorizations"), limit))
    site.profile("ann", **dict.fromkeys(("emergency_call", "imminent_peril_call"), CREW))
    site.profile("ann", emergency_alert=CREW, mission_critical_organization=HOSTILE)
    site.profile(
        "ann", mcptt_private_recipient=BOB, private_emergency_alert=BOB, cancels_only_own=1
    )
    site.sql("UPDATE user SET name = ?, call_forwarding_target = ?", HOSTILE, CAT)
    site.sql("UPDATE talkgroup SET name = ?, max_participant_count = 5, disabled = 1", HOSTILE)
    site.sql("UPDATE member SET participant_type = ?, implicit_affiliation = 1", HOSTILE)
    site.sql("UPDATE member SET required = 1, recvonly = 1, allow_getting_member_list = 1")


def exports(server):
    forms = (["user-profile", ANN], ["group", CREW], ["group", INCIDENT], ["service-configuration"])
    return [server.ctl("export", *form).stdout.encode() for form in forms]


@pytest.mark.parametrize("limit", ["empty", None, 0, 3])
def test_every_document_validates_served_or_exported(site, web, shared, limit):
    if limit == "empty":
        insert(site, "talkgroup", id=INCIDENT)
        site.sql("DELETE FROM member WHERE user = ?", BOB)
    else:
        fill_everything(site, limit)
    nobody = web.document(INITIAL).find("{*}Default-user-profile").get("User-ID")
    served = [web.get(path, web.ann).content for path in (*TYPES, profile_of(nobody))]
    served += [web.get(ue_config_of(BOB), host=site.trusted, X_3GPP_Asserted_Identity=BOB).content]
    served += [Changes(site.device(ANN), *TYPES).take().parts[DIFF]]
    paths = [site.folder / f"{number}.xml" for number in range(len(served) + 4)]
    for path, content in zip(paths, served + exports(web.server)):
        path.write_bytes(content)
    command = ["xmllint", "--nonet", "--noout", "--schema", shared / "xsd/validate-services.xsd"]
    result = subprocess.run([*command, *paths], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("limit", [None, 0, 3])
def test_importing_an_export_changes_nothing_and_leaves_nothing_over(site, web, limit):
    fill_everything(site, limit)
    site.sql("UPDATE profile SET name = ? WHERE name = 'ann'", ANN)
    before = exports(web.server)
    for document in before:
        result = web.server.ask("import", "-", input=document.decode())
        assert (result["added"], result["changed"], result["deleted"]) == (0, 0, 0), document
        assert not result["unused"], result
    assert exports(web.server) == before


def test_names_stay_text_and_what_xml_cannot_hold_spoils_no_document(site, web):
    fill_everything(site, 3)
    profile, group = (web.document(path, web.ann) for path in (profile_of(ANN), group_at(CREW)))
    names = [each.text for root in (profile, group) for each in root.iterfind(".//{*}display-name")]
    assert len(names) > 6 and set(names) == {HOSTILE}
    assert (
        text(profile, "MissionCriticalOrganization") == text(group, "participant-type") == HOSTILE
    )
    site.sql("UPDATE talkgroup SET name = CAST(x'4101ffc080efbfbe42' AS TEXT)")
    assert text(web.document(group_at(CREW), web.ann), "display-name") == "A" + "\ufffd" * 7 + "B"


def test_types_tags_and_conditions_with_curl(site):
    web = start(site, is_secure=True)
    for path, media_type in TYPES.items():
        url = f"{web.root}/{path}"
        status, headers, body = web.curl(url, web.ann)
        assert (status, headers["content-type"]) == (200, media_type)
        tag = headers["etag"]
        assert tag[0] == tag[-1] == '"' and ElementTree.fromstring(body) is not None
        assert web.curl(url, web.ann, "-H", f'If-None-Match: "x", {tag}')[::2] == (304, b"")
        assert web.curl(url, web.ann, "-H", 'If-Match: "x"')[0] == 412
        assert web.curl(url, web.ann, "-I", "-H", f"If-Match: {tag}")[1]["etag"] == tag

    tag = web.get(profile_of(ANN), web.ann).headers["ETag"]
    site.profile("bob", allow_regroup=1)
    web.server.stop()
    web.server.start()
    assert web.status(profile_of(ANN), web.ann, If_None_Match=tag) == 304
    site.profile("ann", allow_regroup=1)
    assert (
        text(web.document(profile_of(ANN), web.ann, If_None_Match=tag), "allow-regroup") == "true"
    )


def test_who_may_read_what(site, web):
    assert web.status(INITIAL) == web.status(INITIAL, "expired") == 200
    for path in (profile_of(ANN), ue_config_of(ANN), SERVICE_CONFIG, group_at(CREW)):
        assert web.status(path) == 403
        assert web.status(path, X_3GPP_Asserted_Identity=f'"{ANN}"') == 403
        bad = web.get(path, web.ann[:-6] + "AAAAAA")
        assert (bad.status_code, bad.headers["WWW-Authenticate"]) == (
            401,
            'Bearer error="invalid_token"',
        )
        other = web.token("ann", CONFIG_SCOPE if "groups" in path else GROUP_SCOPE)
        narrow = web.get(path, other)
        assert (
            narrow.status_code == 403 and "insufficient_scope" in narrow.headers["WWW-Authenticate"]
        )
        assert web.status(path, host=site.trusted, X_3GPP_Asserted_Identity=f'"{ANN}"') == 200
        for method in ("PUT", "DELETE", "POST"):
            assert web.status(path, web.ann, method) == 403
    for path in (
        profile_of(BOB),
        profile_of("sip:no@example.org"),
        ue_config_of(BOB),
        group_at(YARD),
    ):
        assert web.status(path, web.ann) == 403
    for path in (group_at(INCIDENT), group_at("x"), group_at(""), "other/global/index", "%zz", ""):
        assert web.status(path, web.ann) == 404

    def as_peer(identity):
        return web.get(group_at(CREW), host=site.trusted, X_3GPP_Asserted_Identity=f'"{identity}"')

    assert as_peer("sip:stranger@example.org").status_code == as_peer(CAT).status_code == 403
    assert members_in(ElementTree.fromstring(as_peer(CONTROLLING).content)) == [ANN, BOB]
    web.server.add("group_document_reader sip:stranger@example.org")
    web.server.ask("reload")
    assert as_peer("sip:stranger@example.org").status_code == 200


def test_a_member_reads_only_its_own_entry_without_the_right(site, web):
    assert BOB not in web.get(group_at(CREW), web.ann).text
    assert members_in(web.document(group_at(CREW), web.ann)) == [ANN]
    site.sql("UPDATE member SET allow_getting_member_list = 1 WHERE user = ?", ANN)
    assert members_in(web.document(group_at(CREW), web.ann)) == [ANN, BOB]

    insert(site, "talkgroup", id=INCIDENT)
    assert web.status(group_at(INCIDENT), web.ann) == 403
    insert(site, "constituent", temporary_group=INCIDENT, talkgroup=CREW)
    assert text(web.document(group_at(INCIDENT), web.ann), "constituent-MCPTT-group-ID") == CREW
    mark = web.document(group_at(CREW), web.ann).find(".//{*}on-network-regrouped")
    assert mark.get("temporary-MCPTT-group-ID") == INCIDENT


def test_paths_in_the_forms_that_clients_write(site, web):
    plus = "sip:+4930123@example.org"
    insert(site, "talkgroup", id=plus)
    insert(site, "member", talkgroup=plus, user=ANN)
    site.sql("UPDATE user SET sip_uri = 'sip:radio7@example.org' WHERE id = ?", ANN)
    for path in (
        *(group_at(plus), group_at(escaped(plus)), f"/{group_at(CREW)}?xmlns(a=urn:a)"),
        f"org.openmobilealliance.groups/global/byGroup/{CREW}",
        f"org.openmobilealliance.groups/users/{ANN}/{CREW}",
        f"org.3gpp.mcptt.service-config/users/{ANN}/service-config",
        *(profile_of(escaped(ANN), "user-profile"), profile_of("sip:radio7@example.org")),
        ue_config_of("urn:gsma:imei:1-2-0", "urn:gsma:imei:1-2-0"),
    ):
        assert web.status(path, web.ann) == 200, path
    for name, index in (("mcptt-user-profile.xml", "0"), ("mcptt-user-profile-1.xml", "1")):
        assert web.document(profile_of(ANN, name), web.ann).get("user-profile-index") == index


def test_a_node_selector_gives_one_element_or_attribute(web):
    service = f"{group_at(CREW)}/~~/group/list-service"
    entry = web.get(f'{service}/list/entry[@uri="{ANN}"]', web.ann)
    assert entry.headers["Content-Type"] == "application/xcap-el+xml"
    assert entry.text.startswith(f'<entry uri="{ANN}">') and entry.headers["ETag"]
    assert web.get(f"{service}/*[2]/entry[1]/@uri", web.ann).text == f'"{ANN}"'
    for node in (f'list/entry[@uri="{BOB}"]', "*", "@other", "list/entry[2]"):
        assert web.status(f"{service}/{node}", web.ann) == 404
    assert web.status(f"{service}/list[@uri=x]", web.ann) == 400


def test_each_document_says_truly_whether_protection_is_on(site):
    web = start(site, more=["xml-protection"])

    def says(path, *names):
        return [text(web.document(path, web.ann), name) for name in names]

    signalling = (SERVICE_CONFIG, "confidentiality-protection", "integrity-protection")
    initial = (INITIAL, "confidentiality-protection-enabled", "integrity-protection-enabled")
    group = (group_at(CREW), "protect-media", "protect-floor-control-signalling")
    private = [f"allow-private-call-{what}-protection" for what in ("media", "floor-control")]
    for asked in (signalling, initial, group, (profile_of(ANN), *private)):
        assert says(*asked) == ["false", "false"]
    insert(site, "xml_key", id="2000000a", secret="0" * 32, identity=ANN, confidentiality=0)
    assert says(*signalling) == ["false", "true"] and says(*initial) == ["false", "false"]
    web.server.add("xml_protection_required yes")
    web.server.ask("reload")
    assert says(*signalling) == says(*initial) == ["true", "true"]
    assert "<integrity-protection>true" in web.server.ctl("export", "service-configuration").stdout


def test_the_initial_configuration_names_what_clients_can_reach(site):
    lines = [
        "http_url https://ptt.example.org",
        f"listen udp:{site.host(5)}:5070 advertise 192.0.2.5",
    ]
    root = Web.start(site, *lines, "idms_token_endpoint https://id.example/token").document(INITIAL)
    assert text(root, "idms-auth-endpoint") == "https://ptt.example.org/idms/authorize"
    assert text(root, "idms-token-endpoint") == "https://id.example/token"
    assert text(root, "CMS-XCAP-root-URI") == "https://ptt.example.org/xcap-root/"
    assert (
        text(root, "cms")
        == text(root, "gms")
        == text(root, "Server-URI")
        == "sip:mcptt@example.org"
    )
    assert "udp:192.0.2.5:5070" in [each.text for each in root.iterfind(".//{*}sip-server")]


def tag_of(web, path):
    return web.get(path, web.ann).headers["ETag"].strip('"')


def test_a_subscription_names_documents_and_folders_before_logging_on(site, web):
    ann = site.direct(ANN)
    folders = (profile_of(ANN, ""), ue_config_of("any text", ""), group_at(""))
    psi = "sip:cms_psi@example.org"
    changes = Changes(ann, *folders, SERVICE_CONFIG, profile_of(ANN), group_at(INCIDENT), uri=psi)
    told = changes.next()
    assert len(told) == 4 and told == {path: (None, tag_of(web, path)) for path in told}
    assert changes.notify["P-Asserted-Identity"] == f"<{psi}>" and psi in changes.notify["From"]
    assert f'xcap-root="{web.root}/"'.encode() in changes.notify.body
    assert changes.refresh() == 200 and changes.next() == told
    assert changes.refresh(group_at(CREW)) == 200 and list(changes.next()) == [group_at(CREW)]
    assert changes.refresh(expires=0) == 200 and changes.next()
    assert changes.notify["Subscription-State"].startswith("terminated")

    once = Changes(ann, f"{web.root}/{SERVICE_CONFIG}", headers={"Expires": 0})
    assert list(once.next()) == [f"{web.root}/{SERVICE_CONFIG}"]


def test_a_higher_folder_stands_for_ones_own_documents_and_an_element_for_its_document(site, web):
    ann = site.device(ANN)
    for path in (profile_of(ANN), ue_config_of(ANN), SERVICE_CONFIG, group_at(CREW)):
        auid = path.split("/")[0]
        for entry in (f"{auid}/", f"{auid}/users/", f"{path}/~~/*"):
            ((told, (_, tag)),) = Changes(ann, entry).next().items()
            assert tag == tag_of(web, told) == tag_of(web, path), entry
        assert web.status(f"{auid}/", web.ann) == web.status(f"{auid}/users/", web.ann) == 404


def test_a_subscription_that_is_refused(site, web):
    ann = site.device(ANN)
    for path in (profile_of(BOB), profile_of(BOB, ""), group_at(YARD)):
        assert Changes(ann, path).response.status == 403
    assert Changes(ann).response.status == 400
    assert Changes(ann, *[f"{group_at(CREW)}{n}" for n in range(257)]).response.status == 400
    assert Changes(ann, SERVICE_CONFIG, headers={"Accept": "text/plain"}).response.status == 406
    stranger = site.device("sip:no@example.org", add=False)
    assert Changes(stranger, SERVICE_CONFIG).response.outcome == (403, 101)
    assert list(Changes(ann, group_at(YARD), group_at(CREW)).next()) == [group_at(CREW)]


@pytest.mark.slow_clock
def test_an_edit_reaches_within_two_seconds_those_whom_it_concerns(site, web):
    watches = {
        user: Changes(site.device(user), profile_of(user), SERVICE_CONFIG, group_at(""))
        for user in (ANN, BOB, CAT)
    }
    first = watches[ANN].next()
    watches[BOB].next(), watches[CAT].next()

    crew, yard = group_at(escaped(CREW)), group_at(escaped(YARD))

    def edit(statement, *values, tells):
        site.sql(statement, *values)
        site.advance(0.5)
        told = {user: watches[user].next() for user in tells}
        assert web.status(INITIAL) == 200  # it has waited behind the checks, at the same worker
        for watch in watches.values():
            watch.device.expect_nothing(0.02)
        return told

    told = edit("UPDATE profile SET allow_regroup = 1 WHERE name = 'ann'", tells=[ANN])
    assert told[ANN] == {profile_of(ANN): (first[profile_of(ANN)][1], tag_of(web, profile_of(ANN)))}
    told = edit("UPDATE talkgroup SET hang_timer = 9 WHERE id = ?", CREW, tells=[ANN, BOB])
    assert list(told[ANN]) == list(told[BOB]) == [crew]
    edit("UPDATE member SET user_priority = 3 WHERE user = ?", BOB, tells=[BOB])
    edit("INSERT INTO user (id) VALUES ('sip:dan@example.org')", tells=[])
    told = edit("INSERT INTO member (talkgroup, user) VALUES (?, ?)", YARD, ANN, tells=[ANN])
    assert set(told[ANN]) == {profile_of(ANN), yard} and told[ANN][yard] == (
        None,
        tag_of(web, yard),
    )
    last = tag_of(web, yard)
    told = edit("DELETE FROM talkgroup WHERE id = ?", YARD, tells=[ANN, CAT])
    assert told[ANN][yard] == (last, None)

    web.server.add("floor_t2_ms 45000")
    web.server.ask("reload")
    site.advance(0.5)
    assert [list(watch.next()) for watch in watches.values()] == [[SERVICE_CONFIG]] * 3


def test_no_change_is_lost_while_a_notify_is_unanswered_and_a_stop_is_told(site, web):
    changes = Changes(site.device(ANN), profile_of(ANN), group_at(CREW))
    unanswered = changes.take(answers=False)
    for statement in (
        "UPDATE talkgroup SET hang_timer = 9",
        "UPDATE profile SET allow_regroup = 1",
    ):
        site.sql(statement)
        site.advance(0.3)
        assert web.status(INITIAL) == 200
    changes.device.reply(unanswered, 200)
    told = changes.next()
    assert {path: tag for path, (_, tag) in told.items()} == {
        path: tag_of(web, path) for path in (profile_of(ANN), group_at(CREW))
    }
    web.server.stop(patiently=True)
    assert changes.take()["Subscription-State"] == "terminated;reason=deactivated"


def test_another_mcpttd_takes_its_groups_from_this_one(site):
    web = start(site, is_secure=True)
    lines = (f"group_management_xcap_root {web.root}", f"group_management_ca {web.authority}")
    other = site.start(*lines)
    other.sql(
        "INSERT INTO route (identity, role, server) VALUES ('*', 'group-management', ?)",
        f"udp:{web.server.host}:5060",
    )
    site.controller = other
    ann, bob, cat = (site.user(name) for name in ("ann", "bob", "cat"))
    crew = Elsewhere(CREW, site=site)
    crew.affiliate(ann), crew.affiliate(bob)
    crew.start(ann, bob)
    assert crew.refusal(cat) == (403, 116) and Elsewhere(INCIDENT).refusal(cat) == (404, 113)
    web.server.sql("DELETE FROM member WHERE user = ?", BOB)
    take_bye(bob)
    web.server.sql("DELETE FROM talkgroup WHERE id = ?", CREW)
    assert eventually(lambda: not other.state("SELECT * FROM group_document"))
