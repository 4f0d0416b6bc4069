"""What real clients get wrong is read. What is malformed or too large is refused, and quickly."""

import socket
import time

import pytest

from support.bodies import INFO, LIST, SDP, info, info_of, resource_list
from support.device import SERVICE, hang_up
from support.server import eventually
from support.sip import multipart
from support.site import BOB, CAT
from support.timing import within

PRIVATE = info({"session-type": "private"})
BOM = "\ufeff"


def usual_parts(device):
    return [device.media.sdp(), PRIVATE, resource_list(BOB)]


def edited(device, edit):
    kind, body = multipart(usual_parts(device), "b")
    return [edit(kind, body.decode())]


def in_body(old, new):
    return lambda kind, body: (kind, body.replace(old, new))


HABITS = {
    "quoted boundary": lambda k, b: ('Multipart/Mixed ; x=1; BOUNDARY="b"', b),
    "bare line feeds": in_body("\r\n", "\n"),
    "preamble and epilogue": lambda k, b: (k, f"text\r\n{b}more"),
    "no final line end": lambda k, b: (k, b.rstrip()),
    "no line end after the sdp": in_body("\r\n\r\n--b", "\r\n--b"),
    "padded delimiters": in_body("--b\r\n", "--b \t\r\n"),
    "types in capitals": in_body(f"Content-Type: {INFO}", f"content-type :{INFO.upper()}"),
    "types without +xml": in_body("+xml\r\n", "\r\n"),
    "charset, folded": in_body("+xml\r\n", "+xml;\r\n charset=UTF-8\r\n"),
    "byte-order marks": in_body("<?xml", BOM + "<?xml"),
    "blank lines before the xml": in_body("<?xml", "\r\n  <?xml"),
    "no namespace": in_body(' xmlns="urn:3gpp:ns:mcpttInfo:1.0"', ""),
    "a prefix": in_body("<session-type>private</", '<m:session-type xmlns:m="x">private</m:'),
    "an undeclared prefix": in_body("session-type>", "m:session-type>"),
    "spaces, comments, cdata": in_body(">private<", ">\r\n pri<!-- x -->v<![CDATA[ate]]> <"),
    "unknown elements": in_body(
        "<session-type>", '<x><session-type>chat</session-type></x><session-type y="1">'
    ),
    "unknown parts": in_body(
        "--b--", "--b\r\nContent-Type: image/png\r\n\r\n--bb\r\n--b\r\n\r\nx\r\n--b--"
    ),
    "nested lists": in_body("<entry ", '<display-name>x</display-name><list/><entry c="to" '),
    "blanks after sdp lines": in_body("AMR-WB/16000", "AMR-WB/16000/1  "),
    "nested multipart": lambda k, b: multipart([("text/plain", "x"), (k, b)], "outer"),
}


def test_client_habits(one):
    for name, edit in HABITS.items():
        invite = one.ann.invite(parts=edited(one.ann, edit))
        theirs = one.bob.next()
        assert theirs, f"{name}: {one.ann.next(0)}"
        dialog = one.bob.accept(theirs)
        hang_up(one.ann.connect(invite), dialog)


def test_parts_in_any_order_and_utf16(one):
    sdp, (_, text), callees = usual_parts(one.ann)
    wide = text.replace("UTF-8", "UTF-16").encode("utf-16")
    one.ann.call(one.bob, parts=[callees, (INFO, wide), sdp])


def test_we_write_the_plain_form(one):
    one.ann.invite(BOB, elements={"mcptt-client-id": 'a\r\n\r\n<b> & "c"'})
    invite = one.bob.expect("INVITE")
    kind, boundary = invite["Content-Type"].split(";boundary=")
    assert kind == "multipart/mixed" and boundary.isalnum()
    first, *parts, last = invite.body.decode().split("--" + boundary)
    assert (first, last) == ("", "--\r\n")
    for part, expected in zip(parts, (SDP, INFO), strict=True):
        head, content = part.split("\r\n\r\n", 1)
        assert head == f"\r\nContent-Type: {expected}"
        assert "\n\r\n" not in content.rstrip() and "\n\n" not in content
    assert info_of(invite)["mcptt-client-id"] == 'a\n\n<b> & "c"'


def test_header_habits(one):
    invite = bytes(one.ann.invitation(BOB, headers={"Contact": f"sip:a@{one.ann.claims};audio  "}))
    head, body = invite.split(b"\r\n\r\n", 1)
    for long, short in (("Via", "v"), ("From", "F"), ("Call-ID", "i"), ("Content-Type", "c")):
        head = head.replace(f"\r\n{long}: ".encode(), f"\r\n{short} :\r\n\t".encode())
    head = head.replace(b"explicit\r\nAccept-Contact: *;", b"explicit")
    one.ann.send(b"\r\n\r\n" + head + b"\r\n\r\n" + body + b"beyond the length")
    one.bob.expect("INVITE")


def nested(depth):
    return "<mcpttinfo>" + "<a>" * (depth - 1) + "</a>" * (depth - 1) + "</mcpttinfo>"


MALFORMED_BODIES = {
    "no boundary": lambda k, b: ("multipart/mixed", b),
    "another boundary": lambda k, b: ("multipart/mixed;boundary=c", b),
    "no last delimiter": in_body("--b--\r\n", ""),
    "a part without its empty line": in_body(f"{SDP}\r\n\r\n", f"{SDP}\r\n"),
    "33 parts": in_body("--b--", "--b\r\n\r\nx\r\n" * 30 + "--b--"),
    "sdp without a version": in_body("v=0", "hello"),
    "sdp with a stray line": in_body("t=0 0", "t=0 0\r\nnonsense"),
    "sdp with no address": in_body("c=IN", "i=IN"),
    "sdp with a huge port": in_body("m=audio ", "m=audio 99"),
    "sdp with a bad type": in_body("RTP/AVP 96", "RTP/AVP 960"),
    "sdp with a carriage return": in_body("AMR-WB/16000", "AMR-WB/16000\r\na=fmtp:96 x\ra=y"),
    "unclosed xml": in_body("</mcpttinfo>", ""),
    "a bare ampersand": in_body("sip:bob", "sip:r&d"),
    "another root": lambda k, b: (LIST, PRIVATE[1]),
    "a bad boolean": in_body("<anyExt>", "<emergency-ind>yes</emergency-ind><anyExt>"),
    "a dtd": in_body("<mcpttinfo", "<!DOCTYPE mcpttinfo><mcpttinfo"),
    "entities": in_body("<resource-lists", '<!DOCTYPE r [<!ENTITY a "aa">]><resource-lists'),
    "33 levels": lambda k, b: (INFO, nested(33)),
    "5,000 levels": lambda k, b: (INFO, nested(5000)),
    "many attributes": in_body("<entry", "<entry" + "".join(f' a{n}=""' for n in range(4000))),
    "many entries": in_body("<list>", "<list>" + '<entry uri="sip:a@b"/>' * 1024),
    "no type": lambda k, b: (None, b),
}


def test_malformed_bodies(one):
    outcomes = {
        name: one.ann.refusal(parts=edited(one.ann, edit))[0]
        for name, edit in MALFORMED_BODIES.items()
    }
    assert outcomes == dict.fromkeys(MALFORMED_BODIES, 400)
    assert one.ann.refusal(parts=[(INFO, nested(32))]) == (403, 100)
    one.assert_idle()
    one.ann.call(one.bob)


def test_nothing_is_fetched_while_parsing(one):
    with socket.create_server((one.trusted, 0)) as bait:
        url = "http://%s:%d/x" % bait.getsockname()
        dtd = in_body("<mcpttinfo", f'<!DOCTYPE mcpttinfo SYSTEM "{url}"><mcpttinfo')
        assert one.ann.refusal(parts=edited(one.ann, dtd)) == (400, None)
        include = f'<i:include xmlns:i="http://www.w3.org/2001/XInclude" href="{url}"/><anyExt>'
        one.ann.call(one.bob, parts=edited(one.ann, in_body("<anyExt>", include)))
        bait.setblocking(False)
        with pytest.raises(BlockingIOError):
            bait.accept()


MALFORMED_HEADS = {
    "no From": ({"From": None}, 400),
    "no To": ({"To": None}, 400),
    "no Call-ID": ({"Call-ID": None}, 400),
    "no CSeq": ({"CSeq": None}, 400),
    "two Tos": ({"To": ["<sip:a@b>", "<sip:c@d>"]}, 400),
    "two tags": ({"To": "<sip:a@b>;tag=;TAG=a"}, 400),
    "an open quote": ({"From": '"Ann <sip:a@b>;tag=1'}, 400),
    "an open bracket": ({"To": "<sip:a@b"}, 400),
    "a port out of range": ({"To": "<sip:a@b:70000>"}, 400),
    "another method": ({"CSeq": "1 BYE"}, 400),
    "a huge sequence": ({"CSeq": "4294967296 OPTIONS"}, 400),
    "a negative length": ({"Content-Length": "-1"}, 400),
    "two lengths": ({"Content-Length": [0, 0]}, 400),
    "bad hops": ({"Max-Forwards": "many"}, 400),
    "a bad type": ({"Content-Type": "sdp"}, 400),
    "a line without a colon": ({"Subject": "x\r\nnonsense"}, 400),
    "a carriage return": ({"Subject": "x\ry"}, 400),
    "a NUL": ({"Subject": "x\0y"}, 400),
    "a 30 KB To": ({"To": "a" * 30000}, 400),
    "a 30 KB type": ({"Content-Type": "a" * 30000}, 400),
    "30,000 commas": ({"Allow": "," * 30000}, 400),
    "2,000 headers": ({"X": ["y"] * 2000}, 400),
}
MALFORMED_STARTS = {
    "OPTIONS mcptt SIP/2.0": 400,
    "OPTIONS <sip:a@b> SIP/2.0": 400,
    "OPTIONS  sip:a@b SIP/2.0": 400,
    "OPTIONS sip:a@b SIP/7.0": 505,
    "OPTIONS refused:0 SIP/2.0": 416,
    "OPTIONS sip:" + "a" * 5000 + "@b SIP/2.0": 414,
}


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_malformed_sip(site, server, transport):
    peer = site.peer(site.stranger, transport=transport)

    def status_of(request):
        peer.send(request)
        response = peer.receive()
        assert response["Via"].startswith(request["Via"].removesuffix(";rport"))
        return response.status

    for name, (headers, status) in MALFORMED_HEADS.items():
        assert status_of(peer.request("OPTIONS", SERVICE, headers)) == status, name
        if "Content-Length" in headers:  # on a stream, nothing after it can be trusted
            peer = site.peer(site.stranger, transport=transport)
    for start, status in MALFORMED_STARTS.items():
        request = peer.request("OPTIONS", SERVICE)
        request.start = start
        assert status_of(request) == status, start
    assert status_of(peer.request("OPTIONS", SERVICE)) == 200


@pytest.mark.parametrize("length", ["0" * 2000 + "%d", "%dx", "0\r\nl: %d"])
def test_a_body_is_never_taken_for_the_next_request_of_a_trusted_peer(one, length):
    core = one.peer(transport="tcp")
    inner = bytes(one.ann.invitation(BOB))
    headers = {"Allow": "," * 2000, "Content-Length": length % len(inner)}
    core.send(core.request("MESSAGE", SERVICE, headers, [("text/plain", inner)]))
    assert core.receive().status == 400
    one.bob.expect_nothing()


def test_a_datagram_shorter_than_its_length(site, server):
    peer = site.peer()
    assert peer.ask(peer.request("OPTIONS", SERVICE, {"Content-Length": 5})).status == 400


def test_what_cannot_be_answered_is_dropped_without_a_word(site, server):
    peer, victim = site.peer(site.stranger), site.peer(site.host(17), port=5060)
    reflected = f"SIP/2.0/UDP {victim.claims};branch=z9hG4bK1;maddr={victim.address[0]}"
    junk = [
        b"a" * 60000,
        b"\x00\x01\x00\x00\x21\x12\xa4\x42" + b"stun-request",
        b"SIP/2.0 99 Low\r\n\r\n",
        peer.request("OPTIONS", SERVICE, {"Via": None}),
        peer.request("OPTIONS", SERVICE, {"Via": "SIP/2.0/UDP"}),
        peer.request("OPTIONS", SERVICE, {"Via": reflected}),
        peer.request("ACK", SERVICE, {"To": None}),
    ]
    log = server.log()
    for each in junk + [b"\r\n\r\n"]:
        peer.send(each)
    assert eventually(lambda: server.status()["sip_dropped"] >= len(junk))
    assert peer.receive(0.2) is None and victim.receive(0) is None
    assert server.status()["sip_dropped"] == len(junk)
    assert server.log() == log


@pytest.mark.timed
def test_junk_does_not_hold_the_server_up(site, server):
    """Each of these takes libre's parser from 0.1 s to several seconds."""
    peer = site.peer(site.stranger)
    costly = ["a" * 30000, "sip:" + ":" * 30000, '"' + "a" * 30000, "sip:a@b;" + "p" * 30000]
    with within(3):
        for value in costly * 5:
            peer.send(value.encode())
            for name in ("From", "To", "CSeq", "Content-Type"):
                peer.send(peer.request("OPTIONS", SERVICE, {name: value}))
                assert peer.receive().status == 400


def joaat(name):
    """libre knows a header by twelve bits of this hash of its name."""
    value = 0
    for byte in name.lower().encode():
        value = (value + byte) * 1025 % 2**32
        value ^= value >> 6
    value = value * 9 % 2**32
    value ^= value >> 11
    return value * 32769 % 4096


@pytest.mark.parametrize(
    "name, value",
    [("P-Asserted-Identity", f"<{CAT}>"), ("To", "<sip:a@b>;tag=1"), ("Content-Length", "0")],
)
def test_a_header_cannot_pose_as_another(one, name, value):
    assert joaat("To") == 1449
    poser = next(f"H{n}" for n in range(100000) if joaat(f"H{n}") == joaat(name))
    invite = one.ann.invitation(BOB)
    invite.set({"Content-Length": len(invite.body)})
    invite.headers = [(poser, value), *invite.headers, (poser, value)]
    one.ann.send(invite)
    assert one.bob.expect("INVITE")["P-Asserted-Identity"] == f"<{one.ann.identity}>"


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_message_of_60_kb_arrives_whole(one, transport):
    cat = one.device(CAT, transport=transport).log_on()
    cat.call(one.bob, parts=[("text/plain", "x" * 60000), *usual_parts(cat)])


def test_headers_of_2_kb_are_accepted(one):
    filler = "x" * 2048
    invite = one.ann.invitation(BOB)
    longer = {name: f"{invite[name]};p={filler}" for name in ("Via", "Contact", "To")}
    longer["From"] = f'"{filler}" <sip:ann@example.org;p={filler[:1000]}>;tag=1'
    longer["Path"] = f"<sip:{filler}@core.invalid;lr>"
    longer["Authorization"] = f'Digest nonce="{filler}"'
    one.ann.send(invite.set(longer))
    theirs = one.bob.accept(one.bob.expect("INVITE"))
    hang_up(theirs, one.ann.connect(invite))


@pytest.mark.parametrize("transport, limit, size", [("udp", 4096, 4097), ("tcp", 65536, 3000000)])
def test_a_body_past_the_limit(site, transport, limit, size):
    site.start(*[f"max_body_size {limit}"] * (transport == "udp"))
    peer = site.peer(transport=transport)
    for length, status in ((size, 413), (limit + 1, 413), (limit, 200)):
        request = peer.request("OPTIONS", SERVICE, parts=[("text/plain", "x" * length)])
        assert peer.ask(request).status == status


def test_a_stream_may_be_cut_anywhere(site, server):
    peer = site.peer(transport="tcp")
    requests = [
        peer.request("OPTIONS", SERVICE, parts=[("text/plain", "a\r\n\r\nb")]) for _ in "123"
    ]
    for byte in bytes(requests[0]):
        peer.send(bytes([byte]))
        time.sleep(0.0005)
    peer.send(b"\r\n" + bytes(requests[1]) + bytes(requests[2]))
    assert [peer.final(request).status for request in requests] == [200] * 3
    peer.send(b"\r\n\r\n")
    peer.socket.settimeout(5)
    assert peer.socket.recv(10) == b"\r\n"


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n\r\n", b"OPTIONS " + b"x" * 70000, None])
def test_a_connection_that_speaks_no_sip_is_closed(site, server, data):
    peer = site.peer(site.stranger, transport="tcp")
    with pytest.raises((ConnectionResetError, BrokenPipeError)):
        if data:
            peer.send(data)
        else:
            server.advance(32)
            server.advance(10)
        peer.receive()


@pytest.mark.soak
def test_a_response_is_not_held_back_on_tcp(one):
    """With Nagle's algorithm, the second of two responses waits 40 ms for an acknowledgement."""
    cat = one.device(CAT, transport="tcp").log_on()
    gaps = []
    for _ in range(25):
        invite = cat.invite(BOB)
        theirs = one.bob.ring()
        one.bob.reply(theirs, 486)
        cat.expect(180)
        start = time.monotonic()
        cat.final(invite)
        gaps.append(time.monotonic() - start)
        one.bob.expect("ACK")
    assert sorted(gaps)[12] < 0.02
