"""mcpttctl import and export, the schema, and the manual's recipes."""

import csv
import io
import itertools
import json
import os
import re
import sqlite3
import subprocess
import time

import pytest

from support.server import BUILD, ROOT
from support.timing import LONG
from support.site import ANN, BOB, PASSWORD

PEOPLE = [(ANN, "Ann Müller", 1), (BOB, 'Bob "B" O\'Neil, €; jr', 0)]
CLEAN = 'id,name,forward_to_functional_alias\nann,Ann Müller,1\nbob,"Bob ""B"" O\'Neil, €; jr",0\n'


@pytest.fixture
def box(site):
    """A site whose server is not running."""
    server = site.configure()
    assert server.ctl("export", "users").returncode == 0  # which makes the database
    return server


def load(server, content, *flags):
    path = server.folder / "list.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return server.ctl("import", *flags, path)


def loads(server, content):
    result = load(server, content)
    assert result.returncode == 0, result.stderr
    return result.stdout


def export(server, *what):
    result = subprocess.run(
        [BUILD / "mcpttctl", "-c", server.config, "export", *what], capture_output=True, check=True
    )
    return result.stdout


def dump(server):
    tables = server.sql("SELECT name FROM sqlite_schema WHERE type = 'table'")
    return {table: server.sql(f"SELECT * FROM {table}") for (table,) in tables}


def profile(user, inside=""):
    own = f"<Common><MCPTTUserID><uri-entry>{user}</uri-entry></MCPTTUserID></Common>"
    return f"<mcptt-user-profile>{inside}{own}</mcptt-user-profile>"


def group(entries="", name="Crew", uri="sip:crew@example.org"):
    inside = f"<display-name>{name}</display-name><list>{entries}</list>"
    return f"<group><list-service uri='{uri}'>{inside}</list-service></group>"


def separated(by):
    text = io.StringIO()
    csv.writer(text, delimiter=by).writerows(csv.reader(io.StringIO(CLEAN)))
    return text.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": separated("\t").encode("utf-16"),
    "utf-16-be-bare": CLEAN.encode("utf-16-be"),
    "1252": separated(";").encode("cp1252"),
    "bars": separated("|"),
    "foreign": CLEAN.replace("id,", "id,Address,")
    .replace("ann,", 'ann,"1 High St,\nLeeds, UK",')
    .replace("bob,", "bob,,"),
    "wrapped-heading": CLEAN.replace(
        "forward_to_functional_alias", '"Forward to\nfunctional\xa0alias"'
    ),
    "mac": CLEAN.replace("\n", "\r"),
    "no-end": CLEAN.rstrip(),
    "case": CLEAN.replace("id,name,forward_to_", " ID , Name,Forward To-"),
    "title": "Staff of 2026,,\n,,\nuser\n\n" + CLEAN.replace("\nbob", "\n,,\n\nbob") + ",,\n\x1a",
    "sep": "sep=;\n" + separated(";"),
    "words": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ", no \n"),
    "extra-cells": CLEAN.replace("\n", ",,\n"),
    "joined": CLEAN.replace("\nbob", "\n\ufeff" + CLEAN.split("\n")[0] + "\nbob"),
    "whole-uris": CLEAN.replace("ann,", "\xa0SIP:ann@Example.ORG ,").replace(
        "bob,", "bob@example.org,"
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it(box, name):
    assert "2 added" in loads(box, VARIANTS[name])
    assert box.sql("SELECT id, name, forward_to_functional_alias FROM user") == PEOPLE


@pytest.mark.parametrize(
    "content, words",
    [
        (b"PK\x03\x04rest", "save it as CSV"),
        ("id\nann\n".encode("utf-32"), "not text"),
        ("id,name\nann,Ü\n".encode() + b"bob,\xdc\n", "list.csv:3: this line is not UTF-8"),
        ("id,name\nann,Ольга\n".encode("cp1251"), "list.csv:2: this line is not Windows-1252"),
        (b"id,name\nbob,\xdc\n" + "ann,Ü\n".encode(), "list.csv:3: this line is not Windows-1252"),
        ("id,name\nann,Ann\nTotal,1\n", 'list.csv:3: id: "Total" looks like no name'),
        ("```\nid\nann\n```\n", "list.csv:4: id"),
        ("", "no header"),
        ("ann,Ann\n", "no header"),
        ("id,nmae\nann,Ann\n", 'list.csv:1: users have no column "nmae"'),
        ("id,name,Name\n", "twice"),
        ("name\nAnn\n", "need the column id"),
        ('id,name\nann,Ann\nbob,"Bob\ncat,Cat\n', "list.csv:3: a quote is never closed"),
        ("id,name\nann,Smith, Ann\n", 'list.csv:2: "Ann" is under no heading'),
        ("id,name\n,Ann\n", "list.csv:2: id is empty"),
        ("id\n4.47701E+11\n", "rounded"),
        ("id,name\nann,A\nbob,B\nann,C\n", "list.csv:4: line 2 has the same key"),
        ("id,profile\nann,typo\n", "list.csv:2: no such profile"),
        ("group,type\ncrew,chatt\n", "type must be prearranged or chat"),
        ("group,user\ncrew,ann\n", "list.csv:2: no such"),
        ("id,name\nann," + "x" * 200000, "too long"),
        ("<group><list-service", "list.csv:1:"),
        ('id,name,profile\nann,"Ann,default\nbob,"Bob",default\n', ':2: the quote before "Ann"'),
        ('id,name\r\nann,"Ann\r\nbob,Bob"\r\ncat,Cat\r\n', ':2: the quote before "Ann"'),
        ('id;name\nann;"Ann" Lee\nbob;"Bob"\n', ":2: the quote before"),
        ('id,Dept\nann,"Mine\nbob,Pipes 5"\n', ':2: the quote before "Mine"'),
        ('id,"Dept\nann,"Mine"\nbob,Mine\n', ':1: the quote before "Dept"'),
        ('id\n"ann\nbob"\n', ":2: id: expected a name"),
        ('id,name\nbob,"Bob\n', 'the row that begins "bob"'),
        ("id,name\nluk,Wałęsa\n".encode("cp1250"), "--encoding"),
        ("id,name\nkim,Köhler\n".encode("cp850"), "--encoding"),
        ("id,Pasword\nann,x\n", '"Pasword"; write password'),
        ("id,Disable\nann,yes\n", '"Disable"; write disabled'),
        ("group,usr\ncrew,ann\n", 'members have no column "usr"'),
        ("id,profile\nann,typo\n", 'profile is "typo"'),
        ("group,type\ncrew,chatt\n", 'type is "chatt"'),
        ("group,hang_timer\ncrew,4000001\n", 'hang_timer is "4000001"'),
        ("group,user\ncrew,ann\n", ' is "sip:'),
        ("id,sip_uri\nann,\nbob,ann\n", 'sip_uri is "sip:ann@example.org"'),
        ("id,name\nann,A\nANN,B\n", 'same key, "sip:ann@example.org"'),
        ('<?xml version="1.0" encoding="runes"?><group/>', '"runes" is unknown'),
        (b'<?xml version="1.0" encoding="EUC-KR"?>\n<a>\xff</a>', ":2: this line is not EUC-KR"),
        (profile("ann", "<Status>maybe</Status>"), 'Status: expected yes or no, and not "maybe"'),
        (group("<entry uri='sip:a@x'/><entry uri='a b'/>"), '"a b"'),
        (
            group(
                "<entry uri='sip:a@x'><user-priority>1</user-priority></entry>\n"
                "<entry uri='sip:b@x'><user-priority>top</user-priority></entry>"
            ),
            ':2: this is wrong: user-priority, "top"',
        ),
        ("<html/>", "is no user profile"),
    ],
    ids=itertools.count(),
)
def test_a_bad_file_names_its_cause_and_changes_nothing(box, content, words):
    before = dump(box)
    result = load(box, content)
    assert result.returncode == 1 and words in result.stderr, result.stderr
    assert dump(box) == before


def test_each_error_has_its_line(box):
    text = 'Title\n\nid,name,call_forwarding_on\nann,"two\nlines",no\n'
    text += "b b,B,no\ncat,C,maybe\ndan,D,yes\n"
    lines = re.findall(r"list.csv:(\d+): (\w+)", load(box, text.replace("\n", "\r\n")).stderr)
    assert lines == [("6", "id"), ("7", "call_forwarding_on"), ("8", "call_forwarding_on")]
    assert box.sql("SELECT * FROM user") == []


def test_the_header_tells_the_kind_and_an_import_can_be_repeated(box):
    files = {
        "users": "id,name\nann,Ann\n",
        "groups": "Group,Name,Type\ncrew,Crew,Chat\n",
        "members": "group,user,priority\ncrew,ann,5.00\n",
        "aliases": "id,allow_takeover\nsignaller,yes\n",
    }
    for kind, text in files.items():
        assert "dry run" in load(box, text, "--dry-run").stdout
        assert f"Read {kind}. Rows: 1 added, 0 changed" in loads(box, text)
        assert "0 added, 0 changed, 1 unchanged" in loads(box, text)
    assert box.sql("SELECT group_name, name, user_priority FROM group_members") == [
        ("Crew", "Ann", 5)
    ]
    assert "1 changed" in loads(box, "group,type\ncrew,\n")
    assert box.sql("SELECT name, type FROM talkgroup") == [("Crew", "prearranged")]


@pytest.mark.parametrize(
    "encoding, name",
    [
        ("windows-1250", "Łukasz Wałęsa"),
        ("cp1251", "Ольга"),
        ("cp850", "Köhler"),
        ("cp1255", "דן"),
        ("shift_jis", "消防"),
        ("utf-32", "Åsa"),
    ],
)
def test_a_code_page_is_given(box, encoding, name):
    result = load(box, f"id,name\nann,{name}".encode(encoding), "--encoding", encoding)
    assert (result.returncode, result.stderr) == (0, "")
    assert box.sql("SELECT name FROM user") == [(name,)]


def test_a_guess_is_named_and_a_mark_is_believed(box):
    text = "id,name\nbob,Bob\nann,Dvořák\n"
    said = load(box, text.encode("cp1250"), "--json")
    assert 'Windows-1252, which is a guess, so line 3 has "øá"' in said.stderr
    assert "--encoding" in said.stderr and json.loads(said.stdout)["encoding_guessed"]
    for marked in ("utf-8-sig", "utf-16"):
        assert load(box, text.encode(marked), "--encoding", "cp1250").stderr == ""
        assert box.sql("SELECT name FROM user WHERE id = ?", ANN) == [("Dvořák",)]
    for bad in ("runes", "", "ascii//IGNORE"):
        assert f'"{bad}" is unknown' in load(box, text, "--encoding", bad).stderr


@pytest.mark.parametrize(
    "declared, saved, name",
    [
        ("EUC-KR", "euc-kr", "구조대"),
        ("ISO-8859-2", "iso8859-2", "Łódź"),
        ("windows-1251", "cp1251", "Пожар"),
        ("ISO-2022-JP", "iso2022-jp", "消防"),
        ("ISO-8859-1", "cp1252", "Café €"),
        ("ISO-8859-2", "utf-8", "Łódź"),
        ("EUC-KR", "utf-8-sig", "구조대"),
        ("EUC-KR", "utf-16", "구조대"),
        ("utf-16", "utf-8", "Łódź"),
    ],
)
def test_xml_is_read_in_its_encoding(box, declared, saved, name):
    loads(box, f"<?xml version='1.0' encoding = '{declared}'?>\n{group(name=name)}".encode(saved))
    assert box.sql("SELECT name FROM talkgroup") == [(name,)]


def test_other_columns_are_listed_and_left(box):
    said = loads(box, "Staff No,id,Name,Names,Mobile\n7,ann,Ann,x,0412\n")
    assert re.findall("Not used: the column (.*)", said) == ["Staff No", "Names", "Mobile"]
    assert "2 added" in loads(box, "Dept,id\nMine,bob\nDept,id\nMine,cat\n")
    loads(box, "group,Site\ncrew,North\n")
    assert "Read members" in loads(box, "user,name,group\nann,Other,crew\n")
    assert box.sql("SELECT user, name FROM group_members") == [(ANN, "Ann")]


def test_another_letter_case_finds_what_is_there(box):
    loads(box, "id\nann\nsip:%C3%A9mile@example.org\n"), loads(box, "group\ncrew\n")
    loads(box, "alias\nchief\n")
    said = load(box, "id,name,profile,call_forwarding_target\nAnn,A,Default,CHIEF\n")
    assert f'"sip:Ann@example.org" is taken for {ANN}' in said.stderr
    row = box.sql("SELECT name, profile, call_forwarding_target FROM user WHERE id = ?", ANN)
    assert row == [("A", "default", "sip:chief@example.org")]
    assert "0 added" in loads(box, "id\nsip:%C3%89MILE@example.org\n")
    loads(box, "group,user\nCrew,ANN\n")
    entry = "<entry uri='sip:Ann@example.org'><user-priority>7</user-priority></entry>"
    loads(box, group(entry, uri="sip:CREW@example.org"))
    listed = "<MCPTTGroupInfo><entry><uri-entry>Crew</uri-entry></entry></MCPTTGroupInfo>"
    loads(box, profile("aNN", f"<OnNetwork>{listed}</OnNetwork>"))
    members = box.sql("SELECT talkgroup, user, user_priority FROM member")
    assert members == [("sip:crew@example.org", ANN, 7)]
    assert [len(box.sql(f"SELECT id FROM {table}")) for table in ("user", "talkgroup")] == [2, 1]

    box.sql("INSERT INTO user (id) VALUES ('sip:Ann@example.org')")
    assert '"sip:ANN@example.org" may be' in load(box, "id\nANN\n").stderr
    loads(box, profile("Ann"))
    assert box.sql("SELECT count(*) FROM user WHERE profile = id") == [(2,)]


def test_a_dry_run_shows_old_and_new(box):
    loads(box, profile("ann")), loads(box, group(f"<entry uri='{BOB}'/>"))
    before = dump(box)
    text = "id,name,profile,password\nann,,,\nbob,,,hush\ncat,Cat,,\n"
    assert load(box, text, "--dry-run").stdout.splitlines()[:-1] == [
        f'Would change user {ANN}: profile "{ANN}" -> "default"',
        f"Would set password {BOB}",
        'Would add user sip:cat@example.org: name "Cat", profile "default"',
    ]
    renamed, dropped = json.loads(load(box, group(name="New"), "--dry-run", "--json").stdout)[
        "changes"
    ]
    assert renamed["columns"] == {"name": {"old": "Crew", "new": "New"}}
    assert (dropped["action"], dropped["key"]["user"]) == ("delete", BOB)
    assert load(box, text + "b b,,,\n", "--dry-run").stdout == ""
    assert dump(box) == before


def test_only_a_cell_that_says_so_lifts_a_block(box):
    loads(box, profile("ann", "<Status>false</Status>"))
    for text in (
        "id,name\nann,Ann\n",
        "id,disabled\nann,\n",
        profile("ann"),
        group(f"<entry uri='{ANN}'/>"),
    ):
        loads(box, text)
    assert "is blocked" in loads(box, profile("ann", "<Status>true</Status>"))
    assert box.sql("SELECT disabled FROM user") == [(1,)]
    assert b"<Status>false<" in export(box, "user-profile", "ann")
    loads(box, "id,disabled\nann,no\n")
    assert b"<Status>true<" in export(box, "user-profile", "ann")


def test_other_peoples_documents_leave_our_own_columns(box):
    loads(box, "id\nann\n"), loads(box, "group,recorded\ncrew,no\n")
    loads(box, "group,user,invited_if_unheard\ncrew,ann,yes\n")
    box.sql("UPDATE profile SET private_calls_recorded = 1")
    for text in (profile("ann"), profile("ann"), group(f"<entry uri='{ANN}'/>")):
        loads(box, text)
    columns = "private_calls_recorded, recorded, invited_if_unheard"
    rows = box.sql(f"SELECT {columns} FROM profile p, talkgroup, member WHERE p.name = ?", ANN)
    assert rows == [(1, 0, 1)]


def test_imported_passwords_log_on(site, server):
    loads(server, f"id,password\nann,{PASSWORD}\nbob,\n")
    site.device(ANN, host=site.stranger, add=False, password=PASSWORD).log_on()
    assert server.sql("SELECT id FROM user_summary WHERE NOT has_password") == [(BOB,)]


def test_an_export_stays_text_and_imports_back_unchanged(site, box):
    names = ["=SUM(A1)", "+1", "-x", "@a", "'=b", "'c", " d ", "e\nf", 'g,"h";', "\ti", "消防", ""]
    for number, name in enumerate(names):
        box.sql("INSERT INTO user (id, name) VALUES (?, ?)", f"tel:+4{number}", name)
    box.sql("INSERT INTO talkgroup (id, name, hang_timer) VALUES ('sip:g@x', '=1+1', 0)")
    box.sql("INSERT INTO member (talkgroup, user, join_handling) VALUES ('sip:g@x', 'tel:+40', 0)")
    box.sql("INSERT INTO alias (id) VALUES ('sip:a@x')")
    box.sql("UPDATE user SET disabled = 1 WHERE id = 'tel:+41'")
    box.sql("UPDATE talkgroup SET recorded = 0")
    box.sql("UPDATE member SET invited_if_unheard = 1")
    other = site.configure()
    for kind in ("users", "groups", "members", "aliases"):
        content = export(box, kind)
        cells = [
            cell for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@", "\t"))]
        assert f"Read {kind}" in loads(other, content)
    assert dump(other) == dump(box)


EVERYTHING = """
INSERT INTO profile (name) VALUES ('sip:ann@x');
UPDATE profile SET private_calls_recorded = 1, allow_private_call = 1,
  allow_call_transfer = 1, allow_chat_group_call = 0,
  max_affiliations_n2 = 3, max_simultaneous_calls_n6 = 2, user_max_simultaneous_authorizations = 4,
  mission_critical_organization = 'A & <B>', emergency_call = 'sip:g@x',
  private_emergency_alert = 'sip:bob@x'
  WHERE name = 'sip:ann@x';
INSERT INTO user (id, name, profile, call_forwarding_target, call_forwarding_on)
  VALUES ('sip:ann@x', 'Änn <&>', 'sip:ann@x', 'sip:bob@x', 1),
    ('sip:bob@x', 'Bob', 'default', NULL, 0);
INSERT INTO private_call_list
  VALUES ('sip:ann@x', 'sip:bob@x', 'sip:kms@x'), ('sip:ann@x', 'sip:cat@x', NULL);
INSERT INTO incoming_private_call_list VALUES ('sip:ann@x', 'sip:bob@x');
INSERT INTO alias (id, max_simultaneous_activations, allow_takeover) VALUES ('sip:a@x', 2, 1);
INSERT INTO profile_alias VALUES ('sip:ann@x', 'sip:a@x');
INSERT INTO alias_to_call VALUES ('sip:ann@x', 'sip:a@x', 'sip:b@x');
INSERT INTO alias_called_from VALUES ('sip:ann@x', 'sip:a@x', 'sip:c@x');
INSERT INTO talkgroup
  (id, name, type, disabled, max_participant_count, maximum_duration, hang_timer, mcptt_speech)
  VALUES ('sip:g@x', 'G', 'chat', 1, 7, 90, 0, 0);
INSERT INTO member (talkgroup, user, required, user_priority, implicit_affiliation, join_handling)
  VALUES ('sip:g@x', 'sip:ann@x', 1, 9, 1, 1), ('sip:g@x', 'sip:bob@x', 0, 0, 0, 0);
UPDATE user SET disabled = 1 WHERE id = 'sip:ann@x';
UPDATE talkgroup SET recorded = 0;
UPDATE member SET invited_if_unheard = 1 WHERE user = 'sip:bob@x';
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_three_documents_carry_a_site_over(site, box, encoding):
    subprocess.run(["sqlite3", "-bail", box.folder / "profiles.db", EVERYTHING], check=True)
    other = site.configure()
    for what in (["user-profile", "ann@x"], ["group", "g@x"], ["service-configuration"]):
        loads(other, export(box, *what).decode().encode(encoding))
    assert dump(other) == dump(box)
    assert "has no sip:zed@x" in box.failure("export", "group", "zed@x")


def test_a_group_document_replaces_the_members_and_an_error_names_its_line(box):
    subprocess.run(["sqlite3", "-bail", box.folder / "profiles.db", EVERYTHING], check=True)
    text = export(box, "group", "g@x").decode()
    box.sql("INSERT INTO user (id) VALUES ('sip:cat@x')")
    box.sql("INSERT INTO member (talkgroup, user) VALUES ('sip:g@x', 'sip:cat@x')")
    assert "1 deleted" in loads(box, text)
    line = next(n for n, each in enumerate(text.splitlines(), 1) if "PT90S" in each)
    assert f"list.csv:{line}: " in load(box, text.replace("PT90S", "long")).stderr


def test_a_service_configuration_names_the_keys_to_set(box):
    document = """<service-configuration-info><service-configuration-params><on-network>
        <emergency-call><group-time-limit>PT60S</group-time-limit></emergency-call><odd/>
        </on-network></service-configuration-params></service-configuration-info>"""
    said = loads(box, document)
    assert "set the key emergency_call_group_time_limit" in said and "on-network/odd" in said


def test_other_peoples_documents(box, shared):
    chief, heads = "sip:police_chief@organization.org", "sip:police_heads@organization.org"
    said = box.ask("import", shared / "samples" / "mcop-user-profile.xml")
    assert "Common/ParticipantType" in said["unused"]
    assert box.sql("SELECT id, name, groups FROM user_summary") == [(chief, "Police Chief", heads)]
    columns = "max_affiliations_n2, mission_critical_organization, allow_private_call"
    assert box.sql(f"SELECT {columns} FROM profile WHERE name = ?", chief) == [
        (200, "organization.org", 0)
    ]
    assert box.sql("SELECT implicit_affiliation FROM member") == [(1,)]

    said = box.ask("import", shared / "samples" / "cims-group.xml")
    assert "list-service/mcdata-allow-short-data-service" in said["unused"]
    columns = "name, type, max_participant_count, hang_timer, maximum_duration, mcptt_speech"
    rows = box.sql(f"SELECT {columns} FROM talkgroup WHERE id = 'tel:g102'")
    assert rows == [("음성 전용", "prearranged", 10, 30, 3600, 1)]
    rows = box.sql("SELECT name, user_priority FROM group_members WHERE talkgroup = 'tel:g102'")
    assert rows == [("영상요원1", 5), ("영상요원2", 5), ("관제1", 1)]
    again = box.ask("import", shared / "samples" / "cims-group.xml")
    assert (again["added"], again["changed"], again["deleted"]) == (0, 0, 0)


def test_a_large_import_is_linear_and_small_while_calls_go_on(one):
    def cost(count, name):
        path = one.folder / f"{name}.csv"
        path.write_text(
            "id,name\n" + "".join(f"{name}{n * 7919 % count},User {n}\n" for n in range(count))
        )
        command = [ROOT / "build" / "mcpttctl", "-c", one.near.config, "import", path]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        peak = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            status = open(f"/proc/{process.pid}/status").read()
            peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
            assert one.ann.media.is_heard_by(one.bob.media)
            time.sleep(0.005)
        process.returncode = ended[1]
        assert ended[1] == 0
        return ended[2].ru_utime + ended[2].ru_stime, peak

    one.ann.call(one.bob)
    (small, _), (large, peak_kb) = cost(10000, "a"), cost(100000, "b")
    print(f"10,000 users: {small:.2f} s; 100,000: {large:.2f} s, in {peak_kb} KB")
    assert (not LONG or large < 25 * small) and peak_kb < 60000
    assert one.near.sql("SELECT count(*) FROM user") == [(110002,)]
    one.user("cat").call(one.user("dan"))


def test_the_schema_reads_as_documentation(box):
    for (sql,) in box.sql("SELECT sql FROM sqlite_schema WHERE type IN ('table', 'view')"):
        assert "-- " in sql and not re.search(r", \w+ (INTEGER|TEXT)\b", sql), sql
    assert box.sql("PRAGMA integrity_check") == [("ok",)]
    with pytest.raises(sqlite3.IntegrityError, match="role must be terminating, controlling"):
        box.sql("INSERT INTO route (identity, role) VALUES ('*', 'controling')")


def test_the_recipes(box):
    recipes = re.findall(r"```sql\n(.*?)```", (ROOT / "docs" / "provisioning.md").read_text(), re.S)
    command = ["sqlite3", "-bail", box.folder / "profiles.db"]
    said = [subprocess.check_output(command, input=sql, text=True) for sql in recipes]
    crew = "sip:crew@example.org"
    lines = [f"{ANN}|Ann|200", f"{BOB}|Bob|0", f"{ANN}|{crew}", f"{BOB}|{crew}", "Ann", "Bob"]
    assert sorted("".join(said).splitlines()) == sorted(lines)
    users = box.sql("SELECT id, profile, disabled FROM user")
    assert users == [(ANN, "dispatcher", 0), (BOB, "default", 1)]
