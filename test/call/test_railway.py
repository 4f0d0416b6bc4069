"""Does what docs/railway.md says."""

import re
import subprocess

from support.client import Client
from support.server import ROOT
from support.site import PASSWORD


def test_the_railway_example(site, server):
    page = (ROOT / "docs" / "railway.md").read_text()
    sql = re.search(r"```sql\n(.*?)```", page, re.S).group(1)
    subprocess.run(
        ["sqlite3", "-bail", server.folder / "profiles.db"], input=sql, text=True, check=True
    )
    steps = re.findall(r"\| (\w+) \| `(.*?)` \| (\w+) \| `(.*?)` \|", page)
    assert len(steps) == page.count("\n| ") - 1

    clients = {}
    for (user,) in server.sql("SELECT id FROM user"):
        assert server.ctl("passwd", user, PASSWORD).returncode == 0
        clients[user[4:8]] = Client(site, server, user)
        clients[user[4:8]].expect("logged-on")
    for typist, command, reader, words in steps:
        clients[typist].tell(command)
        clients[reader].expect_words(words)
