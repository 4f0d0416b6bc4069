"""The module `metrics`: what Prometheus and a browser get."""

import http.client
import re
import subprocess

import pytest

from support.device import hang_up
from support.floor import GRANTED
from support.groups import TALK, crew_of
from support.server import ROOT, eventually, run
from support.site import ANN, CAT

pytestmark = pytest.mark.metrics

HOSTILE = '<script>document.title="owned"</script><img src=x>&amp;'


def get(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(server.host, 9464, timeout=5)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def figures(server):
    lines = get(server, "/metrics")[1].splitlines()
    return {line.split()[0]: float(line.split()[1]) for line in lines if line[0] != "#"}


@pytest.mark.slow_clock
def test_the_figures_follow_what_happens_and_promtool_accepts_them(one):
    ann, bob = one.ann, one.bob
    dialogs = ann.call(bob, sdp=ann.media.sdp(floor=""))
    bob.media.say()
    ann.floor.drain(), ann.floor.request().expect(GRANTED)
    assert ann.media.is_heard_by(bob.media)
    during = figures(one.near)
    assert (during["mcpttd_live_calls"], during["mcpttd_bindings"]) == (1, 2) and during[
        "mcpttd_legs"
    ]
    hang_up(*dialogs)
    assert ann.refusal(CAT) == (480, 146)
    one.profile("ann", allow_private_call=0)
    assert ann.refusal(bob) == (403, 107)
    one.advance(0.2)

    expected = {
        'mcpttd_calls_total{kind="private",outcome="answered"}': 1,
        'mcpttd_calls_total{kind="private",outcome="refused"}': 1,
        'mcpttd_calls_total{kind="private",outcome="unanswered"}': 1,
        'mcpttd_refusals_total{warning="107"}': 1,
        'mcpttd_refusals_total{warning="146"}': 1,
        'mcpttd_packets_dropped_total{cause="without_floor"}': 1,
        'mcpttd_call_set_up_seconds_bucket{le="+Inf"}': 1,
        'mcpttd_floor_grant_seconds_bucket{le="+Inf"}': 1,
        "mcpttd_live_calls": 0,
    }
    after = figures(one.near)
    assert {name: after[name] for name in expected} == expected
    assert after["mcpttd_packets_relayed_total"] and after["mcpttd_loop_lag_seconds_count"]
    text = get(one.near, "/metrics")[1]
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    assert [name for name in re.findall(r"# TYPE (\w+)", text) if f"`{name}`" not in manual] == []


def test_it_only_reads_and_answers_only_to_its_own_address(server):
    assert get(server, "/", "POST")[0] == 405 and get(server, "/other")[0] == 404
    assert get(server, "/", Host="rebound.example")[0] == 421
    assert get(server, "/", Host="localhost:9464")[0] == 200


def test_a_port_that_is_taken_stops_start_up(site, server):
    second = site.configure(f"metrics_listen {server.host}", "module metrics", modules=[])
    assert "metrics_listen" in run("mcpttd", "-c", second.config).stderr


@pytest.mark.slow_clock
def test_the_page_in_a_browser(one, tmp_path):
    crew, ann, bob = crew_of(one)
    one.sql("UPDATE user SET name = ? WHERE id = ?", HOSTILE, ANN)
    one.sql("INSERT INTO route (identity, server) VALUES ('sip:*@north.example', 'udp:127.0.0.9')")
    one.profile("ann", allow_emergency_group_call=1)
    one.advance(5)
    crew.start(ann, bob, floor=TALK, elements={"emergency-ind": "true"})
    for _ in range(5):
        assert ann.media.is_heard_by(bob.media)
        one.advance(1)

    def browse(*flags):
        command = ["chromium", "--headless", "--no-sandbox", f"--user-data-dir={tmp_path}/profile"]
        command += [
            f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {one.near.host}",
            "--no-proxy-server",
        ]
        command += [*flags, f"http://{one.near.host}:9464/"]
        with open(tmp_path / "page.html", "w") as page:
            browser = one.spawn(command, stdout=page, stderr=subprocess.DEVNULL)
        assert eventually(lambda: ann.media.say() and browser.poll() is not None, 60)
        return (tmp_path / "page.html").read_text()

    page = browse("--dump-dom", "--window-size=1200,900", f"--screenshot={tmp_path}/wide.png")
    headings = re.findall(r"<h2>(.*?)</h2>", page)
    assert headings[0] == "Emergency calls" and headings[2:] == [
        "Calls",
        "Load",
        "Partners",
        "Users who are logged on",
    ]
    assert (
        re.search(r'<td title="talker">&lt;script[^<]* \(ann\)</td>', page)
        and "udp:127.0.0.9" in page
    )
    assert "<title>mcpttd: example.org</title>" in page and "&lt;script&gt;" in page
    assert not re.search(
        r"<(script|img|form)|(src|href)=\"(?!data:)", page.replace("img src=x", "")
    )
    assert re.search(r'points="0,40 .* 119,0 "', page)
    browse("--window-size=380,1400", f"--screenshot={tmp_path}/narrow.png")
    assert (tmp_path / "narrow.png").stat().st_size > 10000
