"""Other people's messages, and the 3GPP schema."""

import random
import subprocess

from support.bodies import INFO, INFO_NAMESPACE, Sdp, info_of
from support.device import TERMINATING
from support.sip import Dialog, Message
from support.site import BOB

ALICE = "sip:alice.mcptt@mcx.test"
CLIENT_ID = "urn:uuid:8034b521-39ae-47bd-b7bf-aaa7a6a316ef"


def test_every_sip_sample_is_read(site, shared):
    samples = {path.stem: path.read_bytes() for path in (shared / "samples").glob("*.sip")}
    server = site.start("domain mcx.test")
    server.sql("INSERT INTO user (id, sip_uri) VALUES (?, 'sip:alice@mcx.test')", ALICE)
    core = site.peer(transport="tcp")

    def send(name):
        """Unchanged, but for the identity that a core would assert."""
        start, rest = samples.pop(name).split(b"\r\n", 1)
        data = start + b"\r\nP-Asserted-Identity: <sip:alice@mcx.test>\r\n" + rest
        core.send(data)
        return Message.parse(data)

    assert core.final(send("clearwater-third-party-register"))["Expires"] == "300"
    contact = core.final(send("openmcx-register"))["Contact"]
    assert contact == "<sip:alice@3fk2x9.invalid;transport=tls;ob>;expires=3600"
    assert server.status()["bindings"] == 1

    assert core.final(send("openmcx-publish-auth"))["Expires"] == "86400"
    assert server.status()["bindings"] == 1
    stored = server.state("SELECT user, client_id, answer_mode, user_profile_index FROM setting")
    assert stored == [(ALICE, CLIENT_ID, "automatic", 0)]

    bob = site.device("sip:bob.mcptt@mcx.test")
    bob.service = "sip:mcptt@mcx.test"
    bob.log_on()
    ours = send("openmcx-invite-private")
    invite = bob.expect("INVITE")
    assert invite["Answer-Mode"] == "Auto"
    assert info_of(invite) == {
        "session-type": "private",
        "mcptt-request-uri": bob.identity,
        "mcptt-calling-user-id": ALICE,
        "mcptt-called-party-id": bob.identity,
        "mcptt-client-id": CLIENT_ID,
    }
    assert "a=fmtp:96 octet-align=0;mode-change-capability=2" in Sdp(invite).lines
    bob.accept(invite)
    accepted = core.final(ours)
    Dialog(core, ours, accepted, is_caller=True).ack()
    answer = Sdp(accepted)
    assert answer.codecs == ["AMR-WB/16000"] and answer.floor[1]

    operations = "sip:operations@mcx.test"
    site.sql("INSERT INTO talkgroup (id) VALUES (?)", operations)
    site.sql("INSERT INTO member (talkgroup, user) VALUES (?, ?)", operations, ALICE)
    for name in ("openmcx-publish-affiliation", "openmcx-subscribe-affiliation"):
        assert core.final(send(name)).outcome == (200, None)
    status = core.expect("NOTIFY").parts["application/pidf+xml"].decode()
    assert (
        f'<tuple id="{CLIENT_ID}">' in status and f'group="{operations}" status="affiliat' in status
    )
    assert not samples


URIS = (
    "mcptt-calling-user-id mcptt-called-party-id mcptt-calling-group-id associated-group-id "
    "originated-by functional-alias-URI called-functional-alias-URI non-acknowledged-user "
    "forwarded-by-mcptt-id forwarding-target-id"
)
BOOLEANS = (
    "required emergency-ind alert-ind imminentperil-ind broadcast-ind alert-ind-rcvd "
    "affiliation-required notify-remote-user emergency-alert-area-ind group-geo-area-ind "
    "emergency-ind-rcvd call-transfer-ind call-forwarding-ind transfer-announced-ind "
    "forwarding-target-is-functional-alias"
)
EVERY_ELEMENT = {
    **dict.fromkeys(URIS.split(), "sip:r&d@example.org"),
    **dict.fromkeys(BOOLEANS.split(), "false"),
    "call-to-functional-alias-ind": "true",
    "transfer-call-outcome": "fail",
    "forwarding-call-outcome": "success",
    "forwarding-reason": "no-answer",
    "replaces-header-value": "a;to-tag=b;from-tag=c",
    "mcptt-access-token": "a.b.c",
    "session-type": "private",
    "mcptt-request-uri": BOB,
    "mc-org": "Feuerwehr Zürich <Süd>",
    "floor-state": "floor-idle",
    "MKFC-GKTPs": "",
    "mcptt-client-id": CLIENT_ID,
    "ambient-listening-type": "remote-init",
    "release-reason": "not selected for call",
    "request-type": "private-call-call-back-request",
    "response-type": "group-selection-change-response",
    "urgency-ind": "high",
    "time-of-request": "2026-03-04T05:06:07",
    "selected-group-change-outcome": "fail",
    "remotely-initiated-call-outcome": "success",
}


def invite_with_every_element(net):
    """All of F.1.3, bare and in no order, from a controlling function."""
    elements = list(EVERY_ELEMENT.items())
    random.Random(1).shuffle(elements)
    text = "".join(
        f"<{name}>{value.replace('&', '&amp;').replace('<', '&lt;')}</{name}>"
        for name, value in elements
    )
    text = f'<mcpttinfo xmlns="{INFO_NAMESPACE}"><mcptt-Params>{text}</mcptt-Params></mcpttinfo>'
    headers = {"Contact": net.ann.contact() + ";isfocus"}
    net.ann.invite(uri=TERMINATING, headers=headers, parts=[net.ann.media.sdp(), (INFO, text)])
    return net.bob.expect("INVITE")


def test_every_element_of_mcptt_info_is_read_and_written(one):
    assert info_of(invite_with_every_element(one)) == EVERY_ELEMENT


def test_the_mcptt_info_that_we_write_is_valid(site, shared):
    one = site.deploy("private_call_max_duration_without_floor_control 10")

    def is_valid(document):
        schema = shared / "xsd" / "validate-mcpttinfo.xsd"
        command = ["xmllint", "--nonet", "--noout", "--schema", schema, "-"]
        return subprocess.run(command, input=document, capture_output=True).returncode == 0

    everything = invite_with_every_element(one)
    _, theirs = one.ann.call(one.bob)
    one.advance(10)
    bye = one.bob.pick(lambda message: message.method == "BYE")
    second_device = one.device(BOB).log_on().log_on_response
    for message in (everything, theirs.invite, bye, second_device):
        assert is_valid(message.parts[INFO]), message
    assert not is_valid(everything.parts[INFO].replace(b">high<", b">extreme<"))
