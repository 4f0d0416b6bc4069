"""The rules of docs/architecture.md that a compiler does not enforce."""

import itertools
import re
import subprocess

import pytest

from support.server import BUILD, RELEASE, ROOT

LAYERS = "base libre wire store sip media call web documents".split()
# The server links none of these. A module or a program takes what it needs of them.
LIBRARIES = ("web", "documents")
PROGRAMS = "daemon ctl client".split()
ROOMS = {
    "src/call": "legs routing users roles operator".split(),
    "src/client": "audio mcptt terminal".split(),
}
INTERFACE = set(re.findall(r"(?m)^[^#\n]+", (ROOT / "src/interface.list").read_text()))


def folders_in(parent):
    return {path.name for path in (ROOT / parent).iterdir() if path.is_dir()}


def sources(folder):
    return sorted((ROOT / folder).rglob("*.[ch]"))


def includes(path):
    return re.findall(r'#include "([^"]*)"', path.read_text())


def test_each_folder_uses_only_those_before_it():
    assert folders_in("src") == {*LAYERS, *PROGRAMS}
    for path in sources("src"):
        own = path.relative_to(ROOT / "src").parts[0]
        below = LAYERS[: LAYERS.index(own)] if own in LAYERS else LAYERS
        assert {name.split("/")[0] for name in includes(path)} <= {own, *below}, path


def symbols(folder, which):
    objects = [BUILD / "obj" / folder / f"{path.stem}.o" for path in (ROOT / folder).glob("*.c")]
    return set(subprocess.check_output(["nm", "-gj", which, *objects], text=True).split())


@pytest.mark.parametrize("parent", ROOMS)
def test_each_room_uses_only_those_before_it(parent):
    """By what is linked, since the headers of the module interface lie beside the rooms."""
    rooms = ROOMS[parent]
    assert folders_in(parent) == set(rooms)
    assert {path.name for path in (ROOT / parent).glob("*.c")} <= {"main.c"}
    for earlier, later in itertools.combinations(rooms, 2):
        used = symbols(f"{parent}/{earlier}", "--undefined-only")
        assert used and not used & symbols(f"{parent}/{later}", "--defined-only"), (earlier, later)
        for path in sources(f"{parent}/{earlier}"):
            assert not [name for name in includes(path) if f"/{later}/" in name], path


def test_modules_include_only_the_interface_and_their_own():
    interface = {ROOT / "src" / name for name in INTERFACE}
    assert interface >= set((ROOT / "src/call").glob("*.h"))
    for path in interface:
        assert set(includes(path)) <= INTERFACE, path
    for path in sources("modules"):
        module = ROOT.joinpath(*path.relative_to(ROOT).parts[:2])
        for name in set(includes(path)) - INTERFACE:
            own = (path.parent / name).resolve()
            is_own = own.exists() and module in own.parents
            assert is_own or name.split("/")[0] in LIBRARIES, (path, name)
    for path in (path for library in LIBRARIES for path in sources(f"src/{library}")):
        for name in set(includes(path)) - INTERFACE:
            assert name.split("/")[0] in LIBRARIES, (path, name)


def test_the_manual_names_only_headers_of_the_interface():
    named = re.findall(r"`src/(\S+\.h)`", (ROOT / "docs/modules.md").read_text())
    assert len(named) > 20 and set(named) <= INTERFACE


def test_group_call_keeps_its_parts_apart_and_temporary_groups_at_its_seam():
    for path in sources("modules/group-call"):
        if path.parent.name == "seam":
            continue
        for name in includes(path):
            other = re.fullmatch(r"\.\./(\w+)/(\w+)\.h", name)
            assert not other or other[1] == other[2], (path, name)
        assert not re.search(r"(?i)regroup|constituent|temporary|superior", path.read_text()), path


def test_no_errors_are_joined_by_bits():
    for path in sources("src") + sources("modules"):
        assert not re.search(r"\berr \|[= \n]|[^|]\| err\b", path.read_text()), path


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


def test_each_path_in_the_manual_exists():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    paths = set(re.findall(r"`((?:src|modules|test)/[a-z_/.-]+)`", manual))
    assert len(paths) > 40 and [path for path in paths if not (ROOT / path).exists()] == []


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
