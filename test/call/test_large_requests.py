"""RFC 3261 18.1.1, and requests whose connection is lost."""

import socket
import struct

import pytest

from support.device import hang_up
from support.bodies import info_of
from support.sip import Listener
from support.site import ANN, BOB, CAT


def ring_and_refuse(caller, callee, invite):
    theirs = callee.expect("INVITE")
    callee.reply(theirs, 486)
    assert caller.final(invite).status == 486
    callee.expect("ACK")
    return theirs


@pytest.mark.slow_clock
def test_a_large_request_to_a_core_takes_tcp_and_a_small_one_does_not(one):
    listener, by_tcp = one.keep(Listener(*one.bob.address)), one.device(BOB)
    ours = one.ann.invite(BOB)
    invite = listener.accept(by_tcp).expect("INVITE")
    assert (
        invite["Via"].startswith(f"SIP/2.0/TCP {one.near.host}:5060") and len(bytes(invite)) > 1300
    )
    by_tcp.reply(invite, 200, {"Contact": one.bob.contact()}, [one.bob.media.sdp()])
    one.bob.expect("ACK")
    assert one.ann.connect(ours).ask("BYE").status == 200
    assert one.bob.expect("BYE")["Via"].startswith("SIP/2.0/UDP")


def test_a_client_is_kept_to_its_flow_and_its_invite_is_brief(one):
    cat = one.direct(CAT).log_on()
    listener = one.keep(Listener(*cat.address))
    _, theirs = one.ann.call(cat, elements={"mcptt-client-id": one.ann.client_id})
    assert len(bytes(theirs.invite)) > 1300 and "mcptt-client-id" not in info_of(theirs.invite)
    assert not any(
        theirs.invite[name] for name in ("Allow", "Accept-Contact", "P-Asserted-Service")
    )
    with pytest.raises(TimeoutError):
        listener.accept(one.device(CAT), timeout=0.1)


@pytest.mark.slow_clock
def test_a_hop_that_has_refused_is_tried_again_beside_the_calls(one):
    ann, bob = one.ann, one.bob
    ring_and_refuse(ann, bob, ann.invite(BOB))
    listener = one.keep(Listener(*bob.address))
    for seconds in (0, 31):
        one.advance(seconds)
        ring_and_refuse(ann, bob, ann.invite(BOB))
    by_tcp = listener.accept(one.device(BOB))
    assert by_tcp.socket.recv(2, socket.MSG_PEEK) == b"\r\n"
    ring_and_refuse(ann, by_tcp, ann.invite(BOB))


def test_a_hop_that_drops_tcp_is_waited_for_once(one):
    """A listener whose queue is full drops the SYN. Nothing is to wait for a connection."""
    listener = one.keep(Listener(*one.bob.address, backlog=0))
    one.keep(socket.create_connection(listener.address))
    before = one.near.status()["connections"]
    ring_and_refuse(one.ann, one.bob, one.ann.invite(BOB))
    invite = one.ann.invite(BOB)
    assert one.near.status()["connections"] == before
    ring_and_refuse(one.ann, one.bob, invite)


def call_through_core(site):
    """Ann's core connects from one port, and listens at another, which its Record-Route names."""
    site.start()
    core, bob = site.device(ANN, transport="tcp").log_on(), site.device(BOB).log_on()
    listener = site.keep(Listener(site.trusted))
    route = "<sip:%s:%d;transport=tcp;lr>" % listener.address
    return core, listener, *core.call(bob, headers={"Record-Route": route})


def reset(peer):
    peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    peer.socket.close()


def test_a_request_keeps_to_the_cores_connection(site):
    _, _, ours, theirs = call_through_core(site)
    hang_up(theirs, ours)


def test_it_follows_the_route_set_once_that_has_gone(site):
    core, listener, ours, theirs = call_through_core(site)
    core.socket.close()
    site.servers[0].status()
    assert theirs.ask("BYE").status == 200
    listener.accept(core)
    ours.take("BYE")


def test_it_is_sent_once_more_after_a_reset_and_no_more(site):
    core, listener, _, theirs = call_through_core(site)
    assert theirs.ask("BYE").status == 200
    first = core.expect("BYE")
    reset(core)
    assert listener.accept(core).expect("BYE")["CSeq"] == first["CSeq"]
    reset(core)
    site.assert_idle()
    with pytest.raises(TimeoutError):
        listener.accept(core, timeout=0.1)
