"""The forms that the valid messages of RFC 4475 3.1.1 have, each in a message of our own."""

import pytest

from support.bodies import info_of
from support.device import SERVICE
from support.sip import Message, token
from support.site import ANN, BOB


def carry(site, head, body=None):
    """Has Ann's INVITE, with its head rewritten, go through to Bob and be answered."""
    usual, _, content = bytes(site.ann.invitation(BOB)).partition(b"\r\n\r\n")
    site.ann.send(head(usual.decode()).encode() + b"\r\n\r\n" + (body or content))
    theirs = site.bob.accept(site.bob.expect("INVITE"))
    answer = site.ann.expect(200)
    bye = theirs.send("BYE")
    ack = [pair for pair in answer.headers if pair[0].lower() in ("from", "f", "to", "call-id")]
    site.ann.send(
        Message(
            "ACK sip:s SIP/2.0", [("Via", site.ann.via()), *ack, ("CSeq", f"{answer.sequence} ACK")]
        )
    )
    site.ann.reply(site.ann.expect("BYE"), 200)
    assert site.bob.final(bye).status == 200
    site.assert_idle()
    return answer


def line(head, name):
    return next(each for each in head.split("\r\n") if each.startswith(f"{name}: "))


def replaced(head, **lines):
    for name, new in lines.items():
        head = head.replace(line(head, name.replace("_", "-")), new)
    return head


def test_1_white_space_and_case(one):
    def head(usual):
        return replaced(
            usual,
            Via=f"Via  : SIP  /   2.0\r\n /UDP\r\n    {one.ann.claims} ;\r\n"
            f"  branch  =  {token()}  ,\r\n"
            " SIP / 2.0 / TCP  lower.example ; branch = z9hG4bK2",
            To=f"TO :\r\n {SERVICE} ;   x   = 1",
            From=f'from   : "A \\\\\\"N\\""       <{ANN}>\r\n  ;\r\n  tag = 98a',
            Max_Forwards="MaX-fOrWaRdS: 0068",
            CSeq="cseq: 0009\r\n  INVITE\r\ns :\r\nUnknown:   a\r\n b\r\nOdd: ;;,,;;,;",
            Contact=f'm:"Q \\"\\"" <sip:a@{one.ann.claims}> ; p =\r\n'
            "      v ;\r\n  second ; q = 0.33",
        )

    answer = carry(one, head)
    assert answer.sequence == 9 and "lower.example" in answer.all("Via")[1]


def test_2_every_character_that_is_allowed(one):
    method = "!odd-Method09_*+`.%x'~"
    user = "1_a.b~(c)&d+e$/f?,/;;*:&g+h=1,i!*j$k~l_m.(n)"
    headers = {
        "To": f'"BEL:\\\x07 NUL:\\\x00 DEL:\\\x7f" <sip:{user}@example.org>',
        "From": f"one~` two'+_ three*%!.- <{ANN}>;p''~+*_!.-%=\"работает\";tag=_t~1'+`*%!-.",
        "Call-ID": "a%Z-!.*_+'@b`~)(><:\\/\"][?}{",
        "Header-!.%*+_`'~": "\ufeff大停電",
        "Via": f"SIP/2.0/UDP {one.ann.claims};branch=z9hG4bK-.!%66*_+`'~",
    }
    assert one.ann.ask(one.ann.request(method, f"sip:{user}@example.org", headers)).status == 501
    carry(
        one,
        lambda usual: replaced(
            usual,
            **{n.replace("-", "_"): f"{n}: {headers[n]}" for n in ("To", "From", "Call-ID", "Via")},
        ),
    )


def test_3_escapes(one):
    def head(usual):
        usual = usual.replace(f"INVITE {SERVICE}", "INVITE sip:%6dcptt@example.org")
        contact = f"Contact:\r\n  <sip:c%61ller@{one.ann.claims};%6C%72;n%61me=v%61lue%25%34%31>"
        identity = "P-Asserted-Identity: <sip:%61nn@example.org>"
        return replaced(
            usual,
            From="From: <sip:I%20am@example.org>;tag=9",
            Contact=contact,
            P_Asserted_Identity=identity,
        )

    carry(one, head)
    assert (
        one.ann.ask(one.ann.invitation(BOB, uri="sip:sips%3Au%40example.com@example.org")).status
        == 404
    )


def test_4_escaped_nulls(one):
    """They cut no name short: this is neither Ann, nor one Contact twice."""
    contacts = [f"<sip:{user}@{one.ann.claims}>" for user in ("%00", "%00%00")]
    assert len(one.ann.register({"Contact": contacts}).all("Contact")) == 2
    assert one.ann.refusal(BOB, headers={"P-Asserted-Identity": "<sip:ann%00x@example.org>"})[
        0
    ] in (401, 404)


def test_5_a_percent_sign_that_is_no_escape(one):
    assert one.ann.ask(one.ann.request("RE%47IST%45R", "sip:example.org")).status == 501
    response = one.ann.register({"To": f'"%Z%45" <{ANN}>', "C%6Fntact": "<sip:other@192.0.2.1>"})
    assert len(response.all("Contact")) == 1


def test_6_no_space_before_the_bracket(one):
    carry(one, lambda usual: usual.replace("From: <", "From: caller<"))


def test_7_long_values_and_a_via_without_a_branch(one):
    def head(usual):
        lower = "".join(
            f"\r\n{('v', 'V', 'Via', 'ViA ')[n % 4]}: SIP/2.0/TCP h{n}.example" for n in range(33)
        )
        return replaced(
            usual,
            Via=f"Via: SIP/2.0/UDP {one.ann.claims}{lower};received=192.0.2.5;branch={'long' * 60}",
            To=f'To: "{"extreme " * 20}" '
            f'<sip:mcptt@example.org:6000;u={"long" * 25};{"name" * 25}=v>',
            From=f"F: sip:{'name' * 40}@example.org;tag={'982' * 50};"
            f"{'p' * 150}={'v' * 150};{'q' * 150}",
            Call_ID=f"Call-ID: {token()}{'really' * 25}\r\nUnknown-{'Long' * 20}: {'long-' * 60}",
        )

    for _ in range(2):
        answer = carry(one, head)
        assert len(answer.all("Via") + answer.all("v")) == 34


def test_8_a_second_request_in_the_datagram_is_ignored(one):
    options = one.ann.request("OPTIONS", SERVICE)
    one.ann.send(bytes(options) + b"\r\n" + bytes(one.ann.invitation(BOB)))
    assert one.ann.final(options).status == 200
    one.bob.expect_nothing()


def test_9_semicolons_in_the_user_part(one):
    uri = "sip:mcptt;par=u%40example.net@example.org"
    assert one.ann.ask(one.ann.request("OPTIONS", uri)).status == 200
    assert one.ann.refusal(BOB, uri=uri) == (404, None)


def test_10_unknown_transports(one):
    lower = [
        f"SIP/2.0/{each} t.example;branch=z9hG4bK{each}"
        for each in ("SCTP", "TLS", "UNKNOWN", "TCP")
    ]
    response = one.ann.ask(one.ann.request("OPTIONS", SERVICE, {"Via": [one.ann.via(), *lower]}))
    assert response.status == 200 and response.all("Via")[1:] == lower


def test_11_a_multipart_body_with_binary_content(one):
    binary = ("application/octet-stream\r\nContent-Transfer-Encoding: binary", bytes(range(256)))
    parts = [binary, *one.ann.invitation(BOB).parts.items()]
    assert info_of(one.ann.call(one.bob, parts=parts)[1].invite)["mcptt-calling-user-id"] == ANN


@pytest.mark.parametrize("reason", ["= 2**3 * 5**2 но сто девяносто девять", ""], ids=["12", "13"])
def test_12_and_13_unusual_and_empty_reason_phrases(one, reason):
    invite = one.ann.invite(BOB)
    theirs = one.bob.expect("INVITE")
    for status, parts in ((100, []), (180, []), (200, [one.bob.media.sdp()])):
        response = one.bob.response(theirs, status, parts=parts)
        response.start = f"SIP/2.0 {status} {reason}"
        one.bob.send(response)
    one.ann.expect(180)
    one.bob.expect("ACK")
    assert one.ann.connect(invite).ask("BYE").status == 200
