"""The rules of docs/architecture.md that a compiler does not enforce."""

import re
import subprocess

from support.server import RELEASE, ROOT

LAYERS = "base libre wire store sip media call".split()
PROGRAMS = "daemon ctl client".split()


def sources(folder):
    return sorted((ROOT / folder).rglob("*.[ch]"))


def included_folders(path):
    return set(re.findall(r'#include "([^"]*)/', path.read_text()))


def test_each_folder_uses_only_those_before_it():
    assert {path.name for path in (ROOT / "src").iterdir()} == {*LAYERS, *PROGRAMS}
    for path in sources("src"):
        own = path.parent.name
        below = LAYERS[: LAYERS.index(own)] if own in LAYERS else LAYERS
        assert included_folders(path) <= {own, *below}, path


def test_modules_use_only_the_core():
    for path in sources("modules"):
        assert included_folders(path) <= set(LAYERS), path


def test_all_sql_is_in_the_store():
    for path in sources("src") + sources("modules"):
        if path.parent.name != "store":
            assert not re.search(r"sqlite3[_.]|store/query", path.read_text()), path


def test_each_remedy_is_for_a_check_that_exists():
    remedies = re.findall(r'^\t\{"(\w+)", ', (ROOT / "src/store/remedies.c").read_text(), re.M)
    code = "".join(path.read_text() for path in sources("src") + sources("modules"))
    checks = re.findall(r'\{"(\w+)", \1[,}]', code)
    checks += re.findall(r'struct step \w+ = \{"\w+", "(\w+)"', code)
    assert len(remedies) > 30 and set(remedies) - set(checks) == set()


def test_the_manual_has_every_key_table_and_column(server):
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    code = "".join(path.read_text() for path in sources("src") + sources("modules"))
    keys = re.findall(r'\{"(\w+)",\s+(?:config_|settings_)?read_\w+,\s+(?:AT|LIVE)\(', code)
    keys += re.findall(r"\tLIMIT\((\w+),", code)
    names = "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c"
    columns = [name for row in server.sql(names) for name in row]
    assert len(keys) > 20
    assert [name for name in keys + columns if f"`{name}`" not in manual] == []


def test_the_manual_has_every_command_and_warning_and_no_dead_link():
    docs = ROOT / "docs"
    commands = re.findall(r'^\t\{"([a-z-]+)", +"', (ROOT / "src/ctl/main.c").read_text(), re.M)
    assert len(commands) > 20
    assert [c for c in commands if f"`{c}" not in (docs / "mcpttctl.md").read_text()] == []
    codes = re.findall(r"WARN_\w+ = (\d{3})", (ROOT / "src/call/warning.h").read_text())
    rows = "".join(re.findall(r"^\| [\d, ]+\|", (docs / "troubleshooting.md").read_text(), re.M))
    assert [code for code in codes if code not in rows] == []
    for page in [ROOT / "README.md", *docs.glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def defined_in(path):
    listing = subprocess.check_output(["nm", "-Dpj", "--defined-only", path], text=True)
    return {line.split("@")[0] for line in listing.splitlines()}


def test_no_name_of_the_servers_hides_a_librarys_by_accident():
    """The server exports all its names, so a library would call one of ours for its own."""
    files = [RELEASE / "mcpttd", *(RELEASE / "modules").glob("*.so")]
    libraries = set(re.findall(r"=> (/\S+)", subprocess.check_output(["ldd", *files], text=True)))
    ours = {
        name
        for name in defined_in(files[0])
        if not re.match("_|std(in|out|err)$|opt|pl_null", name)
    }
    meant = "".join(path.read_text() for path in sources("src/libre"))
    for library in libraries:
        hidden = ours & defined_in(library)
        if re.search("/lib(re|c).so", library):
            hidden = {name for name in hidden if not re.search(rf"^\w.*\b{name}\(", meant, re.M)}
        assert not hidden, library
