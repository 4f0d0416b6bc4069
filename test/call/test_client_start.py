"""mcptt-client --start: from a URL, the site's CA, a name and a password."""

import pytest

from support.certificates import Authority
from support.client import Client, add_users, await_frames, tones_in, write_tones
from support.groups import CREW, YARD, insert
from support.server import eventually
from support.site import ANN, BOB
from support.web import HOSTILE, Web


def start(site, *lines):
    web = Web.init(site, *lines)
    add_users(site, ANN, BOB)
    insert(site, "talkgroup", id=CREW, name=HOSTILE)
    for user in (ANN, BOB):
        insert(site, "member", talkgroup=CREW, user=user)
    return web


def switch_on(web, name, *flags, url=None, **options):
    flags = ("--start", url or web.root, "--tls-ca", web.authority, *flags)
    return Client(web.site, web.server, name, *flags, **options)


@pytest.mark.parametrize("lines", [(), ("module access-token",)])
def test_it_learns_the_server_and_its_groups_and_is_heard_there(site, lines):
    web = start(site, *lines)
    site.sql("UPDATE user SET sip_uri = 'sip:radio7@example.org' WHERE id = ?", BOB)
    add_users(site, BOB)
    spoken, heard = write_tones(site.folder / "said.wav", [400, 1000]), site.folder / "heard.wav"
    bob = switch_on(web, "bob", "--record", heard).tell("affiliate crew")
    added = bob.expect("group-added")
    assert (added["group"], added["name"], added["type"]) == (CREW, HOSTILE, "prearranged")
    bob.expect("affiliated")
    ann = switch_on(web, ANN, url=f"{web.url}/").tell(
        "affiliate crew", "group crew", f"send {spoken}"
    )
    await_frames(heard, ann.expect("sent")["frames"])
    assert ann.finish() == bob.finish() == 0 and tones_in(heard) == [400, 1000]


def test_it_follows_edits(site):
    ann = switch_on(start(site), "ann")
    assert ann.expect("configured")["groups"] == 1
    insert(site, "talkgroup", id=YARD, name="Yard", type="chat")
    insert(site, "member", talkgroup=YARD, user=ANN)
    assert ann.expect("group-added")["type"] == "chat"
    ann.tell("affiliate yard", "group yard", "hangup").expect("connected")
    site.sql("UPDATE talkgroup SET name = 'North yard' WHERE id = ?", YARD)
    assert ann.expect("group-changed")["name"] == "North yard"
    site.sql("DELETE FROM member WHERE talkgroup = ?", CREW)
    assert ann.expect("group-removed")["group"] == CREW
    assert "North yard" in ann.tell("groups").expect("configured")["text"]
    assert ann.finish() == 0


def test_it_renews_a_token_that_is_refused(site):
    web = start(site, "module access-token")
    ann = switch_on(web, "ann")
    ann.expect("configured")
    web.server.ask("rotate-key", "now")
    site.sql("UPDATE talkgroup SET name = 'After'")
    assert ann.expect("group-changed", 20)["name"] == "After"
    assert len(web.server.state("SELECT 1 FROM refresh_token")) == 1 and ann.finish() == 0


def test_it_renews_its_token_before_that_ends(site):
    web = start(site, "oidc_token_lifetime 10", "log_level debug")
    switch_on(web, "ann").expect("configured")
    assert eventually(lambda: f"token-renewed user={ANN}" in web.server.log(), 30)


@pytest.mark.parametrize(
    "mistake, words",
    [("password", "password"), ("ca", "certificate"), ("path", "404"), ("port", "connect")],
)
def test_it_says_what_is_wrong(site, mistake, words):
    web = start(site)
    urls = {"path": f"{web.url}/other", "port": web.root.replace("8443", "8444")}
    if mistake == "ca":
        web.authority = Authority(site.folder).certificate
    options = {"password": "wrong"} if mistake == "password" else {}
    ann = switch_on(web, "ann", url=urls.get(mistake), **options)
    assert words in ann.expect("log-on-failed")["text"] and ann.finish() != 0
