"""Offer, answer and relay."""

import signal
import socket

import pytest

from support.bodies import Sdp
from support.device import hang_up
from support.media import AMR_WB, Media, receive, udp_socket
from support.server import eventually
from support.site import ANN, BOB, CAT

OCTET_ALIGNED = AMR_WB + " octet-align=1"
RECEIVER_REPORT = bytes.fromhex("80c90001 11223344")


def test_media_is_anchored_at_the_server(net):
    ours, theirs = net.ann.call(net.bob, sdp=net.ann.media.sdp({96: AMR_WB + " mode-set=0,1,2"}))
    offer, answer = Sdp(theirs.invite), Sdp(ours.answer)
    assert (answer.host, offer.host) == (net.near.host, net.far.host)
    assert answer.speech[1] % 2 == 0 and 20000 <= answer.speech[1] <= 29999
    assert "a=fmtp:96 mode-set=0,1,2" in offer.lines and "i=speech" in offer.lines


def test_each_leg_has_its_own_payload_type(net):
    ann, bob = net.ann.media, net.bob.media
    ours, _ = net.ann.call(net.bob, {"sdp": bob.sdp({114: AMR_WB})}, sdp=ann.sdp({97: AMR_WB}))
    assert Sdp(ours.answer).types == [97]
    payload = ann.say(marker=True)
    assert bob.hear() == (1, 114, ann.sequence, ann.sequence * 320, ann.ssrc, payload)
    for type_used in (bob.server.types[0], 114):
        payload = bob.say(type=type_used)
        heard = ann.hear()
        assert (heard.type, heard.payload) == (97, payload)


def test_rtcp_is_relayed_both_ways(net):
    net.ann.call(net.bob)
    for sender, receiver in ((net.ann.media, net.bob.media), (net.bob.media, net.ann.media)):
        sender.control.sendto(RECEIVER_REPORT, sender.server.control)
        assert receive(receiver.control) == RECEIVER_REPORT


def test_the_callee_chooses_the_framing(net):
    ann, bob = net.ann.media, net.bob.media
    offer = ann.sdp({0: "PCMU/8000", 115: OCTET_ALIGNED, 114: AMR_WB})
    ours, theirs = net.ann.call(net.bob, {"sdp": bob.sdp({96: "amr-wb/16000/1"})}, sdp=offer)
    assert (Sdp(theirs.invite).types, Sdp(ours.answer).types) == ([115, 114], [114])
    ann.say(type=115)
    ann.say(type=0)
    assert ann.is_heard_by(bob)


@pytest.mark.parametrize("codec", ["AMR/8000", "AMR-WB/8000", "AMR-WB/16000/2"])
def test_only_amr_wb_will_do(one, codec):
    assert one.ann.refusal(BOB, sdp=one.ann.media.sdp({96: codec})) == (488, None)


@pytest.mark.parametrize("host", ["phone.invalid", "224.0.0.1", "::1"])
def test_an_address_that_we_cannot_serve(one, host):
    assert one.ann.refusal(BOB, sdp=one.ann.media.sdp(host=host)) == (488, None)


def test_further_codecs_by_configuration(site):
    net = site.deploy("allow_codec PCMU", "allow_codec telephone-event")
    ann, bob = net.ann.media, net.bob.media
    events = "telephone-event/8000 0-15"
    assert net.ann.refusal(BOB, sdp=ann.sdp({0: "PCMU/8000"})) == (488, None)
    offer = ann.sdp({8: "PCMA/8000", 0: "PCMU/8000", 96: AMR_WB, 101: events})
    ours, theirs = net.ann.call(net.bob, {"sdp": bob.sdp({0: "PCMU/8000", 99: events})}, sdp=offer)
    assert (Sdp(theirs.invite).types, Sdp(ours.answer).types) == ([96, 97, 0, 101], [0, 101])
    for sent, heard in ((0, 0), (101, 99)):
        ann.say(type=sent)
        assert bob.hear().type == heard


@pytest.mark.parametrize("codecs", [None, {96: f"{AMR_WB} crc=1"}, {0: "PCMU/8000"}])
def test_an_answer_that_we_cannot_use(net, codecs):
    invite = net.ann.invite(BOB)
    sdp = net.bob.media.sdp(codecs) if codecs else ("text/plain", "no answer")
    net.bob.accept(net.bob.expect("INVITE"), sdp=sdp).take("BYE")
    assert net.ann.final(invite).status == 488
    net.assert_idle()


def test_the_answer_repeats_each_stream_of_the_offer(one):
    kind, text = one.ann.media.sdp(floor="")
    text = text.replace("m=audio", "m=video 5000 RTP/AVP 98\r\na=rtpmap:98 H264/90000\r\nm=audio")
    ours, _ = one.ann.call(one.bob, {"sdp": one.bob.media.sdp()}, sdp=(kind, text))
    streams = [line for line in Sdp(ours.answer).lines if line.startswith("m=")]
    assert streams[0::2] == ["m=video 0 RTP/AVP 98", "m=application 0 udp MCPTT"]
    assert one.ann.media.is_heard_by(one.bob.media)


def test_packets_from_any_other_source_are_dropped(net):
    net.ann.call(net.bob)
    ann = net.ann.media
    same_host = net.keep(udp_socket(ann.host))
    same_port = net.keep(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    same_port.bind((net.stranger, ann.speech.getsockname()[1]))
    for sock in (same_host, same_port, ann.control):
        sock.sendto(ann.packet(b"intruder"), ann.server.speech)
    same_host.sendto(RECEIVER_REPORT, ann.server.control)
    assert ann.is_heard_by(net.bob.media)
    assert net.bob.media.is_heard_by(ann)
    assert receive(net.bob.media.control, 0.1) is None
    assert net.near.status()["packets_from_strangers"] == 4


def test_a_malformed_packet_is_counted_and_the_call_goes_on(one):
    one.ann.call(one.bob)
    ann = one.ann.media
    for packet in (b"\x80", b"\x00" * 40, b"", b"\x80\x60" + b"x" * 3000):
        ann.speech.sendto(packet, ann.server.speech)
    assert ann.is_heard_by(one.bob.media)
    assert one.near.status()["packets_malformed"] == 3


def test_nothing_is_heard_before_the_answer(one):
    one.ann.invite(BOB)
    invite = one.bob.expect("INVITE")
    one.bob.media.aim(invite)
    one.bob.reply(invite, 183, parts=[one.bob.media.sdp()])
    one.ann.expect(183)
    one.bob.media.say()
    assert one.ann.media.hears_nothing()


def test_hold_and_resume(one):
    ann, bob = one.ann.media, one.bob.media
    ours, _ = one.ann.call(one.bob)
    held = Sdp(ours.ask("INVITE", parts=[ann.sdp(extra=["a=sendonly"])]))
    assert "a=recvonly" in held.lines and held.version == Sdp(ours.answer).version + 1
    bob.say()
    assert ann.is_heard_by(bob) and ann.hears_nothing()
    assert ours.ask("INVITE", parts=[ann.sdp(host="0.0.0.0")]).status == 200
    bob.say()
    assert ann.hears_nothing()
    assert "a=sendrecv" in Sdp(ours.ask("INVITE", parts=[ann.sdp()])).lines
    assert bob.is_heard_by(ann)


def test_a_new_offer_without_the_calls_codec_changes_nothing(one):
    ours, _ = one.ann.call(one.bob)
    other = one.keep(Media(one.trusted))
    assert ours.ask("INVITE", parts=[other.sdp({96: OCTET_ALIGNED})]).status == 488
    assert ours.ask("INVITE", parts=[("application/sdp", "v=0\r\nm=audio")]).status == 400
    assert one.bob.media.is_heard_by(one.ann.media)


@pytest.mark.parametrize("servers", [1, 2])
def test_no_free_ports(site, servers):
    net = site.deploy("media_ports 30000-30003", servers=servers)
    dialogs = net.ann.call(net.bob)
    refusal = net.ann.final(net.ann.invite(BOB))
    assert refusal.status == 500 and int(refusal["Retry-After"]) > 0
    assert net.logged("failed", "cause=no-media-ports")
    hang_up(*dialogs)
    net.ann.media.say()
    net.ann.call(net.bob)
    assert net.ann.media.is_heard_by(net.bob.media)


def test_no_packet_of_an_old_call_reaches_the_next_on_the_same_ports(site):
    net = site.deploy("media_ports 30000-30003")
    cat = net.user("cat")
    hang_up(*net.ann.call(net.bob))
    net.near.process.send_signal(signal.SIGSTOP)  # so that they wait beside the next INVITE
    invite = net.bob.invite(CAT)
    for _ in range(20):
        net.ann.media.say(), net.bob.media.say()
    net.near.process.send_signal(signal.SIGCONT)
    cat.accept(cat.expect("INVITE"))
    net.bob.connect(invite)
    assert net.bob.media.server.speech == net.ann.media.server.speech
    net.ann.media.say()
    assert cat.media.hears_nothing() and net.bob.media.is_heard_by(cat.media)
    assert net.bob.media.hears_nothing()


@pytest.mark.parametrize("talks_on", [False, True])
@pytest.mark.slow_clock
def test_ports_are_used_again_only_when_their_old_call_is_silent(one, talks_on):
    hang_up(*one.ann.call(one.bob))
    old = one.ann.media.server.speech
    one.assert_idle()
    one.advance(1)
    if talks_on:
        one.ann.media.say()
        assert one.bob.media.hears_nothing()
    one.ann.call(one.bob)
    assert (one.ann.media.server.speech != old) == talks_on


def test_ports_that_another_program_holds_are_passed_over(site):
    net = site.deploy("media_ports 30001-30011")
    taken = net.keep(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    taken.bind((net.near.host, 30003))
    net.ann.call(net.bob)
    assert net.ann.media.server.speech[1] == 30006


def test_idle_ports_are_closed_again(one):
    descriptors = one.near.folder / f"/proc/{one.near.process.pid}/fd"
    before = len(list(descriptors.iterdir()))
    for dialogs in [one.ann.call(one.bob) for _ in range(5)]:
        hang_up(*dialogs)
    one.advance(2)
    assert eventually(lambda: len(list(descriptors.iterdir())) <= before)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_ipv6_on_one_leg_and_ipv4_on_the_other(site, transport):
    with socket.create_server(("::1", 0), family=socket.AF_INET6) as probe:
        port = probe.getsockname()[1]
    lines = [f"listen {transport}:[::1]:{port}", "trusted_peer ::1/128"]
    net = site.deploy(*lines, "media_address ::1", f"media_address {site.host(1)}")
    net.near.address = ("::1", port)
    cat = net.device(CAT, host="::1", transport=transport).log_on()
    for caller, callee in ((net.ann, cat), (cat, net.ann)):
        ours, theirs = caller.call(callee)
        assert (cat.media.server.host, net.ann.media.server.host) == ("::1", site.host(1))
        assert caller.media.is_heard_by(callee.media) and callee.media.is_heard_by(caller.media)
        hang_up(theirs, ours)


@pytest.mark.slow_clock
def test_ports_are_learnt_for_a_client_that_signals_from_another_address(one):
    cat = one.direct(CAT).log_on()
    cat.call(one.bob, sdp=cat.media.sdp(host=one.host(99)))
    elsewhere, later = one.keep(udp_socket(one.host(17))), one.keep(udp_socket(cat.media.host))
    elsewhere.sendto(cat.media.packet(b"intruder"), cat.media.server.speech)
    assert cat.media.is_heard_by(one.bob.media)
    later.sendto(cat.media.packet(b"intruder"), cat.media.server.speech)
    assert one.bob.media.is_heard_by(cat.media) and one.bob.media.hears_nothing()


@pytest.mark.parametrize("configured", [False, True])
def test_behind_a_trusted_peer_nothing_is_learnt_unless_configured(site, configured):
    net = site.deploy(*[f"trusted_peer {site.trusted} learn_media"] * configured)
    net.ann.call(net.bob, sdp=net.ann.media.sdp(host=net.host(99)))
    net.ann.media.say()
    assert net.bob.media.hear() if configured else net.bob.media.hears_nothing()


def test_sdp_that_names_our_own_port_makes_no_loop(one):
    invite = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    kind, text = one.bob.media.sdp(host=one.near.host)
    text = text.replace(str(one.bob.media.speech.getsockname()[1]), str(Sdp(theirs).speech[1]))
    one.bob.accept(theirs, sdp=(kind, text))
    one.ann.connect(invite)
    one.ann.media.say()
    assert one.ann.media.hears_nothing()


def test_two_calls_do_not_mix(one):
    cat, ann2 = one.device(CAT).log_on(), one.device(ANN)
    one.ann.call(one.bob)
    ann2.call(cat)
    one.ann.media.speech.sendto(one.ann.media.packet(b"astray"), ann2.media.server.speech)
    assert ann2.media.is_heard_by(cat.media) and one.ann.media.is_heard_by(one.bob.media)
