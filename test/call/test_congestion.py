"""The congestion steps: A 2, B 1, C 11.1.1.3.2 step 1, and D 10.1.1.4.2 and 10.1.1.5 step 1."""

import os
import signal

import pytest

from support.device import SERVICE, hang_up
from support.groups import Group, answer, crew_of, leave
from support.regroups import FIRE, INCIDENT, Partner
from support.server import eventually
from support.site import BOB, CAT
from support.standing import Standing

EMERGENCY, PERIL = {"emergency-ind": "true"}, {"imminentperil-ind": "true"}


def limit(server, line):
    server.add(line)
    server.ask("reload")
    server.advance(2)
    for _ in range(12):
        server.advance(0.1)


def is_shed(response):
    return response.outcome == (500, None) and int(response["Retry-After"]) > 0


def test_each_role_sheds_ordinary_calls_and_takes_those_for_help(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    net.profile(
        "ann",
        allow_emergency_private_call=1,
        allow_emergency_group_call=1,
        allow_request_first_to_answer_call=1,
    )
    for server in net.servers:
        usual = server.config.read_text()
        limit(server, "max_memory_mb 1")
        assert server.status()["short_of"] == "memory"
        assert is_shed(ann.final(ann.invite(BOB))) and is_shed(ann.final(crew.invite(ann)))
        assert (
            is_shed(ann.final(ann.invite(BOB, CAT, elements={"session-type": "first-to-answer"})))
            or server is net.servers[2]
        )
        hang_up(*ann.call(bob, elements=EMERGENCY))
        server.config.write_text(usual)
        limit(server, "")
        hang_up(*ann.call(bob))
    limit(net.controller, "max_memory_mb 1")
    invite = crew.invite(ann, EMERGENCY)
    answer(bob), answer(cat)
    ann.connect(invite)
    leave(bob)
    crew.join(bob)


def test_a_call_by_refer(one):
    one.profile("ann", allow_emergency_private_call=1)
    session = Standing(one.ann)
    limit(one.near, "max_memory_mb 1")
    assert is_shed(session.refer(BOB))
    session.call_to(one.bob, elements=EMERGENCY)


def test_the_non_controlling_function(one):
    Group(one, one.bob, id=FIRE)
    partner = Partner(one, one.near, INCIDENT)
    limit(one.near, "max_memory_mb 1")
    assert is_shed(partner.final(partner.invite_constituent(FIRE)))


@pytest.mark.parametrize(
    "lines, cause", [(["max_calls 2"], "calls"), (["media_ports 30000-30011"], "ports")]
)
def test_the_reserve_is_for_authorised_emergencies_alone(site, lines, cause):
    site.deploy(*lines, "emergency_reserve_percent 40")
    crew, ann, bob, cat = crew_of(site, "cat")
    site.profile("ann", allow_emergency_private_call=1)
    site.profile("cat", allow_imminent_peril_call=1)
    calls = [ann.call(bob) for _ in range(2)]
    highest = {"Resource-Priority": "mcpttp.15"}
    claims = [
        lambda: ann.invite(BOB),
        lambda: cat.invite(BOB, elements=EMERGENCY, headers=highest),
        lambda: cat.invite(BOB, elements=PERIL),
        lambda: crew.invite(ann, EMERGENCY),
    ]
    for claim, device in zip(claims, (ann, cat, cat, ann)):
        assert is_shed(device.final(claim()))
    assert ann.final(ann.invite(BOB, headers=highest)).status == 403  # step 1 comes first
    assert site.logged("overloaded", f"cause={cause}") and site.near.status()["short_of"] == cause
    ann.call(bob, elements=EMERGENCY)
    assert ann.media.is_heard_by(bob.media)
    assert is_shed(ann.final(ann.invite(BOB, elements=EMERGENCY)))
    for call in calls:
        hang_up(*call)
    assert eventually(lambda: site.near.status()["short_of"] == "none")
    ann.call(bob)


@pytest.mark.slow_clock
def test_a_server_that_is_behind_sheds_at_the_door(site):
    """While it is stopped, more requests pile up than it can deal with in max_lag_ms."""
    site.deploy("max_lag_ms 5")
    ann, cat = site.ann, site.user("cat")
    site.profile("cat", allow_emergency_private_call=1)
    ordinary = [
        ann.invitation("sip:nobody@example.org", elements={"emergency-ind": "false"})
        for _ in range(300)
    ]
    false_claim, late = ann.invitation(BOB, elements=EMERGENCY), ann.invitation(BOB)
    options = ann.request("OPTIONS", SERVICE)
    site.use_real_time()
    os.kill(site.near.process.pid, signal.SIGSTOP)
    for request in (*ordinary[:200], false_claim, late, options):
        ann.send(request)
    for_help = cat.invite(BOB, elements=EMERGENCY)
    for request in ordinary[200:]:
        ann.send(request)
    os.kill(site.near.process.pid, signal.SIGCONT)

    theirs = site.bob.accept(site.bob.expect("INVITE"))
    ours = cat.connect(for_help)
    assert (
        is_shed(ann.final(false_claim))
        and is_shed(ann.final(late))
        and ann.final(options).status == 200
    )
    assert ann.final(ordinary[0]).status == 480
    site.slow_clocks()  # or a busy machine would keep it 5 ms behind
    site.advance(0.1), site.advance(0.1)
    ann.seen.clear()
    assert is_shed(ann.ask(late))  # a copy, when the server is idle again
    hang_up(ours, theirs)
    assert site.logged("overloaded", "cause=lag")
    hang_up(*cat.call(site.bob))
