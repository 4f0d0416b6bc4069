"""Each step of TS 24.379 11.1.1.3.1.1, 11.1.1.4 and 11.1.1.3.2 that refuses, and their order."""

import pytest

from support.bodies import info, info_of, list_of, resource_list
from support.device import ACCEPT_CONTACT, CONTROLLING, ICSI, TERMINATING, hang_up
from support.server import MODULES
from support.site import ANN, BOB, CAT

PCMU = {0: "PCMU/8000"}


def test_the_originating_steps_refuse_in_their_order(net):
    """Starts with everything wrong, and mends one thing at a time."""
    ann = net.ann
    ann.log_off()
    rights = "allow_private_call allow_automatic_commencement allow_manual_commencement".split()
    net.profile("ann", max_simultaneous_private_calls=0, **dict.fromkeys(rights, 0))
    net.sql("INSERT INTO private_call_list (profile, uri) VALUES ('ann', ?)", CAT)
    net.sql("INSERT INTO route (identity, role) VALUES (?, 'controlling')", ANN)
    callees = []
    headers = {"Answer-Mode": "Auto", "Priv-Answer-Mode": "Auto"}
    elements = {"call-transfer-ind": "true", "call-forwarding-ind": "true"}
    codecs = dict(PCMU)

    def refused(status, warning, step):
        sdp = ann.media.sdp(codecs)
        assert ann.refusal(*callees, headers=headers, elements=elements, sdp=sdp) == (
            status,
            warning,
        )
        line = f"status={status} warning={warning or 0} step=11.1.1.3.1.1/{step} "
        assert net.logged("refused call=", f"from={ANN}", line)

    refused(404, 141, "4")
    ann.log_on()
    refused(404, 142, "7")
    net.sql("DELETE FROM route WHERE server IS NULL")
    refused(403, 145, "8")
    callees += [BOB, CAT]
    refused(403, 145, "9")
    callees.remove(CAT)
    refused(403, 107, "10")
    net.profile("ann", allow_private_call=1)
    refused(403, 125, "11a")
    headers["Answer-Mode"] = "Manual"
    refused(403, 126, "11b")
    net.profile("ann", allow_manual_commencement=1)
    refused(403, 170, "11c")
    elements["call-transfer-ind"] = "false"
    refused(403, 173, "11d")
    elements["call-forwarding-ind"] = "false"
    refused(403, 144, "11e")
    net.sql("INSERT INTO private_call_list (profile, uri) VALUES ('ann', ?)", BOB)
    refused(488, None, "14")
    codecs[96] = "AMR-WB/16000"
    refused(403, 143, "18b")
    net.profile("ann", allow_force_auto_answer=1)
    refused(486, 124, "note2")
    net.bob.expect_nothing()
    net.assert_idle()
    net.profile("ann", max_simultaneous_private_calls=None)
    ann.call(net.bob, headers=headers, elements=elements, sdp=ann.media.sdp(codecs))


def deregister(net, device):
    headers = {"From": "<sip:core.example.org>;tag=1", "Expires": 0}
    assert device.register(headers).status == 200


def test_the_terminating_steps_refuse_in_their_order(net):
    net.bob.log_off()
    net.profile("bob", allow_private_call_participation=0, max_simultaneous_private_calls=0)
    net.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)

    def refused(status, warning, step):
        assert net.ann.refusal(BOB) == (status, warning)
        line = f"to={BOB} status={status} warning={warning or 0} step=11.1.1.3.2/{step} "
        assert net.logged("refused call=", f"from={ANN}", line)

    refused(480, 146, "3")
    net.bob.log_on(mode=None)
    refused(480, 146, "3")
    net.bob.log_on()
    deregister(net, net.bob)
    refused(404, None, "5")
    net.bob.log_on()
    refused(403, 127, "6")
    net.profile("bob", allow_private_call_participation=1)
    refused(403, 159, "6a")
    net.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", ANN)
    refused(486, 124, "limit")
    net.assert_idle()
    net.profile("bob", max_simultaneous_private_calls=1)
    net.ann.call(net.bob)


def test_an_unknown_callee_has_no_settings(net):
    assert net.ann.refusal("sip:nobody@example.org") == (480, 146)


def test_an_unknown_caller(net):
    assert net.device(CAT, net.near, add=False).refusal(BOB) == (404, 141)


@pytest.mark.parametrize("entries", [[], ["not a uri"], [BOB, "mailto:x@example.org"], [BOB, BOB]])
def test_a_list_that_names_not_exactly_one_callee(one, entries):
    parts = [one.ann.media.sdp(), info({"session-type": "private"}), resource_list(*entries)]
    assert one.ann.refusal(parts=parts) == (403, 145)


def test_no_answer_mode_needs_no_commencement_right(net):
    net.profile("ann", allow_automatic_commencement=0, allow_manual_commencement=0)
    net.ann.call(net.bob)


def test_the_rights_that_lift_the_lists(net):
    net.sql("INSERT INTO private_call_list (profile, uri) VALUES ('ann', ?)", CAT)
    net.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)
    assert net.ann.refusal(BOB) == (403, 144)
    net.profile("ann", allow_private_call_to_any_user=1)
    assert net.ann.refusal(BOB) == (403, 159)
    net.profile("bob", allow_to_receive_private_call_from_any_user=1)
    net.ann.call(net.bob)


def test_a_forged_caller_does_not_pass_the_incoming_list(net):
    net.sql("INSERT INTO incoming_private_call_list VALUES ('bob', ?)", CAT)
    assert net.ann.refusal(BOB, elements={"mcptt-calling-user-id": CAT}) == (403, 159)


def test_the_limit_counts_calls_made_and_received_while_they_last(net):
    net.profile("bob", max_simultaneous_private_calls=1)
    dialogs = net.ann.call(net.bob)
    assert net.ann.refusal(BOB) == (486, 124)
    assert net.bob.refusal(ANN) == (486, 124)
    hang_up(*dialogs)
    net.bob.call(net.ann)


def test_an_offer_is_needed(one):
    parts = [info({"session-type": "private"}), resource_list(BOB)]
    assert one.ann.refusal(parts=parts) == (488, None)


@pytest.mark.parametrize("server", ["udp:[::1]:5060", "tcp:1"])
def test_a_route_that_cannot_be_followed(one, server):
    one.sql("INSERT INTO route VALUES (?, 'terminating', ?, NULL, NULL)", BOB, server)
    assert one.ann.refusal(BOB) == (404, None)
    one.sql("INSERT INTO route VALUES (?, 'controlling', ?, NULL, NULL)", ANN, server)
    assert one.ann.refusal(BOB) == (404, 142)
    assert one.logged("bad-route", server)


def test_the_closest_route_wins(one):
    wide, narrow = one.peer(), one.peer()
    for pattern, peer in (("sip:*", wide), ("sip:*@north.example.org", narrow)):
        server = "udp:%s:%d" % peer.address
        one.sql("INSERT INTO route (identity, server) VALUES (?, ?)", pattern, server)
    one.sql("UPDATE route SET domain = 'north.example.org' WHERE identity <> 'sip:*'")
    one.sql("UPDATE route SET service_identity = 'sip:t@partner.org' WHERE identity = 'sip:*'")
    one.sql("INSERT INTO route (identity, server) VALUES (?, 'local')", BOB)
    one.ann.invite("sip:eve@north.example.org")
    assert narrow.expect("INVITE").uri == "sip:mcptt-terminating@north.example.org"
    one.ann.invite(CAT)
    assert wide.expect("INVITE").uri == "sip:t@partner.org"
    one.ann.call(one.bob)


def test_the_invite_to_a_controlling_function_elsewhere(one):
    """6.3.2.1.3, and steps 15 to 20 of 11.1.1.3.1.1"""
    partner = one.peer()
    server = "udp:%s:%d" % partner.address
    one.sql("INSERT INTO route (identity, role, server) VALUES (?, 'controlling', ?)", ANN, server)
    headers = {
        "Answer-Mode": "Manual;require",
        "Priv-Answer-Mode": "Manual",
        "Reject-Contact": "*;video",
        "Resource-Priority": "mcpttq.3",
        "Max-Forwards": 9,
    }
    one.ann.invite(BOB, headers=headers, elements={"functional-alias-URI": "sip:chief@example.org"})
    invite = partner.expect("INVITE")
    assert invite.uri == CONTROLLING
    assert invite.all("Accept-Contact") == ACCEPT_CONTACT
    expected = {
        **headers,
        "Priv-Answer-Mode": None,
        "Max-Forwards": "8",
        "P-Asserted-Identity": f"<{ANN}>",
        "P-Asserted-Service": ICSI,
    }
    assert {name: invite[name] for name in expected} == expected
    assert "isfocus" not in invite["Contact"] and "+g.3gpp.mcptt" in invite["Contact"]
    assert list_of(invite) == [BOB]
    assert info_of(invite) == {"session-type": "private", "mcptt-calling-user-id": ANN}


def test_the_controlling_function_checks_what_a_partner_sends(one):
    partner = one.device("sip:eve@partner.org", add=False)
    named = {"mcptt-calling-user-id": partner.identity}
    pcmu = partner.media.sdp(PCMU)
    assert partner.refusal(uri="sip:unallocated@example.org") == (404, None)
    assert partner.refusal(uri=CONTROLLING, sdp=pcmu) == (403, None)
    assert partner.refusal(uri=CONTROLLING, sdp=pcmu, elements=named) == (403, 145)
    assert partner.refusal(BOB, CAT, uri=CONTROLLING, sdp=pcmu, elements=named) == (403, 145)
    assert partner.refusal(BOB, uri=CONTROLLING, sdp=pcmu, elements=named) == (488, None)
    _, theirs = partner.call(one.bob, uri=CONTROLLING, elements=named)
    assert info_of(theirs.invite)["mcptt-calling-user-id"] == partner.identity


def test_the_terminating_function_wants_a_focus_before_all_else(one):
    partner = one.device("sip:eve@partner.org", add=False)
    focus = {"Contact": partner.contact() + ";isfocus"}
    decoy = {"Contact": f'"isfocus" <sip:x@{partner.claims};isfocus>'}

    def outcome(callee, headers, **options):
        elements = {"mcptt-request-uri": callee}
        return partner.refusal(uri=TERMINATING, elements=elements, headers=headers, **options)

    assert outcome(CAT, decoy) == (403, 104)
    assert outcome(CAT, focus) == (480, 146)
    assert outcome(None, focus) == (480, 146)
    assert outcome(BOB, focus, sdp=partner.media.sdp(PCMU)) == (488, None)


def test_priv_answer_mode_manual_from_a_focus_outranks_the_rest(one):
    one.bob.log_on("automatic")
    partner = one.device("sip:eve@partner.org", add=False)
    headers = {
        "Contact": partner.contact() + ";isfocus",
        "Priv-Answer-Mode": "Manual",
        "Answer-Mode": "Auto",
    }
    partner.invite(uri=TERMINATING, headers=headers, elements={"mcptt-request-uri": BOB})
    invite = one.bob.ring()
    assert (invite["Priv-Answer-Mode"], invite["Answer-Mode"]) == ("Manual", None)
    partner.expect(180)


@pytest.mark.parametrize("kind", ["adhoc", "unheard-of", None])
def test_a_session_type_that_no_module_serves(one, kind):
    assert one.ann.refusal(BOB, elements={"session-type": kind}) == (403, 100)


def test_private_calls_with_their_module_off(site):
    net = site.deploy(modules=["warnings"])
    refusal = net.ann.final(net.ann.invite(BOB))
    assert refusal.status == 403
    assert refusal["Warning"] == '399 example.org "100 function not allowed due to local policy"'


def test_encrypted_content_cannot_be_read(one):
    kind, text = info({"session-type": "private", "mcptt-client-id": "x"})
    parts = [one.ann.media.sdp(), (kind, text.replace("Normal", "Encrypted")), resource_list(BOB)]
    assert one.ann.refusal(parts=parts) == (403, 140)


WITHOUT_WARNINGS = [name for name in MODULES if name != "warnings"]


def test_without_warnings_a_client_gets_the_status_and_a_server_the_code(site):
    net = site.deploy(modules=WITHOUT_WARNINGS)
    refusal = net.ann.final(net.ann.invite(CAT))
    assert (refusal.status, refusal["Warning"]) == (480, None)
    refusal = net.ann.final(net.ann.invite(uri=TERMINATING))
    assert (refusal.status, refusal["Warning"]) == (403, '399 example.org "104"')
    for code, passed in ((110, None), (175, '399 phone "175"')):
        invite = net.ann.invite(BOB)
        net.bob.reply(net.bob.expect("INVITE"), 480, {"Warning": f'399 phone "{code} some text"'})
        net.bob.expect("ACK")
        assert net.ann.final(invite)["Warning"] == passed


def text_for(net, code):
    """A bare code from another hop is given its text."""
    invite = net.ann.invite(BOB)
    net.bob.reply(net.bob.expect("INVITE"), 403, {"Warning": f'399 far "{code}"'})
    net.bob.expect("ACK")
    return net.ann.final(invite)["Warning"].removeprefix(f'399 far "{code}').strip(' "')


def test_every_warning_has_a_text(one):
    texts = {code: text_for(one, code) for code in range(100, 180)}
    assert [code for code, text in texts.items() if not text] == [*range(129, 136), 179]
    assert texts[141] == "user unknown to the participating function"
    assert texts[146] == "T-PF unable to determine the service settings for the called user"
    assert texts[170] == "user not authorised to make a private call transfer request"
    assert texts[175] == "call is forwarded"


def test_the_texts_are_those_of_the_standard(one, shared):
    lines = (shared / "spec" / "C-terminating-warnings-info.txt").read_text().splitlines()
    table = {code.strip(): text.strip() for code, text in zip(lines, lines[1:])}
    table.update({"171": table["aaa"], "172": table["qqq"]})
    codes = [code for code in range(101, 173) if str(code) in table]
    assert len(codes) == 64
    assert [text_for(one, code) for code in codes] == [table[str(code)] for code in codes]
