"""The module xml-protection (TS 24.379 6.6 and F.1.3). The clients' side is xmlsec1 and openssl."""

import os
import re
import socket
import sqlite3

import pytest

from support.bodies import INFO, LIST, info, info_of, resource_list, settings
from support.device import SERVICE, hang_up
from support.groups import CREW, PIDF, Affiliations, answer, crew_of
from support.protection import SENSITIVE, SIGNED, Key
from support.server import MODULES
from support.site import ANN, BOB, CAT
from support.standing import CONNECT, Standing, entry
from support.tokens import LINES, Signer, claims

PROTECTING = (*MODULES, "xml-protection")
LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"
BAD_SIGNATURE, CANNOT_DECRYPT = (403, 139), (403, 140)


def deploy(site, *lines, **options):
    site.deploy(*lines, modules=PROTECTING, **options)
    site.anns, site.bobs = (Key(site.folder, user).provision(site) for user in (ANN, BOB))
    return site


@pytest.fixture
def keyed(site):
    return deploy(site, "log_level debug")


def call_parts(device, **elements):
    usual = {"session-type": "private", "mcptt-client-id": device.client_id}
    return [device.media.sdp(), info({**usual, **elements}), resource_list(BOB)]


def edited(parts, kind, pattern, replacement):
    changed = [
        (k, re.sub(pattern, replacement, t, 1, re.S) if k.startswith(kind) else t) for k, t in parts
    ]
    assert changed != parts
    return changed


def spoil(found):
    return found[0][:-1] + ("A" if found[0][-1] != "A" else "B")


def test_each_hop_verifies_decrypts_and_protects_afresh(site):
    deploy(site, servers=2)
    spk = os.urandom(4).hex(), os.urandom(16).hex()
    for server, other in (site.servers, site.servers[::-1]):
        columns = "id, secret, identity, partner, required"
        server.sql(
            f"INSERT INTO xml_key ({columns}) VALUES (?, ?, ?, ?, 1)", *spk, SERVICE, other.host
        )
    site.profile("ann", allow_emergency_private_call=1, allow_location_info_when_talking=1)
    place = (
        '<location-info><Report><longitude type="Normal"><threebytes>4711</threebytes>'
        "</longitude></Report></location-info>"
    )
    parts = call_parts(site.ann, **{"emergency-ind": "true"})
    parts[0] = site.ann.media.sdp(floor="mc_implicit_request")
    invite = site.ann.invite(parts=site.anns.protect([*parts, (LOCATION, place)]))

    theirs = site.bob.expect("INVITE")
    assert not re.search(rb"ann@|bob@|>true<|4711<", theirs.body) and b">private<" in theirs.body
    opened = site.bobs.open(theirs)
    expected = {"mcptt-calling-user-id": ANN, "mcptt-request-uri": BOB, "emergency-ind": "true"}
    assert expected.items() <= info_of(opened).items()
    assert b"<threebytes>4711</threebytes>" in opened.parts[LOCATION]
    assert f"<mcpttURI>{ANN}</mcpttURI>".encode() in opened.parts[INFO]

    dialog = site.bob.accept(theirs, parts=site.bobs.protect([info({"mcptt-client-id": "b"})]))
    ours = site.ann.connect(invite)
    assert info_of(site.anns.open(ours.answer))["mcptt-client-id"] == "b"
    hang_up(ours, dialog)
    site.far.sql("UPDATE xml_key SET secret = ? WHERE partner NOT NULL", "0" * 32)
    assert site.ann.refusal(BOB) == BAD_SIGNATURE


def test_what_a_partner_gets_is_derived_from_our_identity(keyed):
    partner = keyed.device(CAT, host=keyed.host(9), add=False)
    keyed.sql(
        "INSERT INTO route (identity, server) VALUES (?, ?)", CAT, "udp:%s:%d" % partner.address
    )
    ours = Key(keyed.folder, "sip:north@example.org")
    ours.provision(
        keyed, identity="sip:south@example.org", our_identity=ours.identity, partner=keyed.host(9)
    )
    keyed.ann.invite(CAT)
    assert info_of(ours.open(partner.expect("INVITE")))["mcptt-request-uri"] == CAT


def test_every_element_of_f_1_3_may_be_encrypted(keyed):
    values = {name: CAT if "-ind" not in name else "false" for name in SENSITIVE[:-1]}
    parts = call_parts(keyed.ann, **values)
    last = (
        f'<non-acknowledged-user type="Normal"><mcpttURI>{CAT}</mcpttURI></non-acknowledged-user>'
    )
    parts = keyed.anns.protect(edited(parts, INFO, "</anyExt>", last + "</anyExt>"), sign=False)
    assert parts[1][1].count('type="Encrypted"') == 13
    keyed.ann.invite(parts=parts)
    invite = keyed.bob.expect("INVITE")
    assert b'type="Normal"' not in invite.body
    assert info_of(keyed.bobs.open(invite))["mcptt-client-id"] == CAT


def test_the_optional_parts_may_be_missing_and_the_value_bare(keyed):
    data = keyed.anns.encrypted_data("a & b")
    data = re.sub(r' Type="[^"]*"|<xenc:EncryptionMethod.*</KeyInfo>', "", data)
    element = f'<mcptt-client-id type="Encrypted">{data}</mcptt-client-id>'
    keyed.ann.invite(
        parts=edited(call_parts(keyed.ann), INFO, "<mcptt-client-id.*</mcptt-client-id>", element)
    )
    assert info_of(keyed.bobs.open(keyed.bob.expect("INVITE")))["mcptt-client-id"] == "a & b"


def test_what_cannot_be_verified_gets_139(keyed):
    clear = call_parts(keyed.ann)
    good = keyed.anns.protect(clear, encrypt=False)
    with socket.create_server((keyed.trusted, 0)) as bait:
        url = "http://%s:%d/x" % bait.getsockname()
        spoilt = [
            edited(good, LIST, "sip:bob", "sip:cat"),
            edited(good, SIGNED, "<SignatureValue>.", spoil),
            edited(good, SIGNED, "<Signature .*?</Signature>", ""),
            edited(good, SIGNED, "</signatures>", ""),
            edited(good, SIGNED, 'cid:[^"]*', url),
            edited(good, SIGNED, "hmac-sha256", "hmac-md5"),
            edited(good, SIGNED, 'URI="([^"]*)"', r'x:URI="\1" URI="\1#xpointer(/)"'),
            edited(good, SIGNED, keyed.anns.name.replace("+", r"\+"), "AAAAAA=="),
            keyed.bobs.protect(clear, encrypt=False),
            Key(keyed.folder, ANN, keyed.anns.id).protect(clear, encrypt=False),
            keyed.anns.protect(
                clear, encrypt=False, more="<HMACOutputLength>128</HMACOutputLength>"
            ),
        ]
        assert [keyed.ann.refusal(parts=each) for each in spoilt] == [BAD_SIGNATURE] * len(spoilt)
        elsewhere = f'<KeyInfo><RetrievalMethod URI="{url}"/>'
        keyed.ann.call(keyed.bob, parts=edited(good, SIGNED, "<KeyInfo>", elsewhere))
        bait.setblocking(False)
        with pytest.raises(BlockingIOError):
            bait.accept()


def test_what_cannot_be_decrypted_gets_140(keyed):
    clear = call_parts(keyed.ann)
    good = keyed.anns.protect(clear, sign=False)
    spoilt = [
        edited(good, INFO, "<xenc:CipherValue>.{20}", spoil),
        edited(good, INFO, "<xenc:CipherValue>[^<]*", "<xenc:CipherValue>AAAA"),
        edited(good, INFO, "<xenc:CipherValue>", "<xenc:CipherValue>!"),
        edited(good, INFO, "aes128-gcm", "aes256-gcm"),
        edited(
            good, INFO, "<xenc:EncryptedData.*EncryptedData>", keyed.anns.encrypted_data("<open>")
        ),
        edited(good, INFO, "<xenc:EncryptedData.*EncryptedData>", "x"),
        edited(good, LIST, ";iv=.", spoil),
        keyed.bobs.protect(clear, sign=False),
    ]
    assert [keyed.ann.refusal(parts=each) for each in spoilt] == [CANNOT_DECRYPT] * len(spoilt)
    assert keyed.anns.secret not in keyed.near.log()


def test_requests_of_every_kind_are_refused_alike(keyed):
    ours, theirs = keyed.ann.call(keyed.bob)
    session = Standing(cat := keyed.user("cat"))
    for outcome, options in (
        (BAD_SIGNATURE, {"encrypt": False}),
        (CANNOT_DECRYPT, {"sign": False}),
    ):
        parts = keyed.bobs.protect([info({"emergency-ind": "false"})], **options) + [
            ("text/plain", "x")
        ]
        responses = [
            ours.ask("INVITE", parts=[keyed.ann.media.sdp(), *parts]),
            ours.ask("UPDATE", parts=parts),
            ours.ask("INFO", {"Info-Package": "g.3gpp.mcptt-info"}, parts),
            keyed.ann.publish(parts),
            keyed.ann.register(parts=parts),
            keyed.ann.transact("MESSAGE", parts=parts),
            keyed.ann.transact("SUBSCRIBE", {"Event": "presence"}, parts),
            cat.ask(session.referral([entry(BOB)], parts=parts)),
        ]
        assert [response.outcome for response in responses] == [outcome] * len(responses)
    hang_up(ours, theirs)


def test_with_the_module_off_encrypted_content_gets_140(one):
    key = Key(one.folder, ANN).provision(one)
    sdp, plain, callees = call_parts(one.ann)
    for parts in (
        [*key.protect([plain], sign=False), callees],
        [plain, *key.protect([callees], sign=False)],
    ):
        assert one.ann.refusal(parts=[sdp, *parts]) == CANNOT_DECRYPT
    ours, theirs = one.ann.call(one.bob, parts=key.protect([sdp, plain, callees], encrypt=False))
    assert (
        ours.ask("INVITE", parts=[sdp, *key.protect([plain], sign=False)]).outcome == CANNOT_DECRYPT
    )


@pytest.mark.parametrize("how", ["column", "key"])
def test_protection_can_be_required(keyed, how):
    cat = keyed.user("cat")
    if how == "column":
        keyed.sql("UPDATE xml_key SET required = 1")
    else:
        keyed.near.add("xml_protection_required yes")
        keyed.near.ask("reload")
    sdp, plain, callees = clear = call_parts(keyed.ann)
    half = keyed.anns.protect([sdp, (INFO, keyed.anns.encrypt(plain[1])), callees], encrypt=False)
    assert keyed.ann.refusal(parts=clear) == BAD_SIGNATURE
    assert keyed.ann.refusal(parts=keyed.anns.protect(clear, sign=False)) == BAD_SIGNATURE
    assert keyed.ann.refusal(parts=keyed.anns.protect(clear, encrypt=False)) == CANNOT_DECRYPT
    assert keyed.ann.refusal(parts=half) == CANNOT_DECRYPT
    hang_up(*keyed.ann.call(keyed.bob, parts=keyed.anns.protect(clear)))
    to_cat = keyed.anns.protect([sdp, plain, resource_list(CAT)])
    if how == "column":
        assert SIGNED not in keyed.ann.call(cat, parts=to_cat)[1].invite.parts
    else:
        assert keyed.ann.refusal(parts=to_cat) == (480, None) and keyed.logged("unsent-xml", CAT)
        assert cat.refusal(BOB) == BAD_SIGNATURE


def test_keys_for_one_device_and_their_rotation(keyed):
    radio, console = (keyed.direct(CAT).log_on() for _ in range(2))
    first = Key(keyed.folder, CAT).provision(keyed, client_id=radio.client_id)
    second = Key(keyed.folder, CAT).provision(
        keyed, client_id=radio.client_id, sends=0, confidentiality=0
    )

    def rings_with(key):
        invite = keyed.ann.invite(CAT)
        requests = [device.expect("INVITE") for device in (radio, console)]
        assert info_of(key.open(requests[0]))["mcptt-calling-user-id"] == ANN
        assert SIGNED not in requests[1].parts
        for device, request in zip((radio, console), requests):
            device.reply(request, 480)
            device.expect("ACK")
        keyed.ann.final(invite)
        return requests[0]

    assert b"Encrypted" in rings_with(first).body
    hang_up(*radio.call(keyed.bob, parts=second.protect(call_parts(radio))))
    keyed.sql("UPDATE xml_key SET sends = 1")
    assert b"Encrypted" not in rings_with(second).body


def test_groups_and_subscriptions(keyed):
    crew, ann, bob = crew_of(keyed)
    notify = Affiliations(ann, expires=0).take()
    assert (
        b"crew@" not in notify.body
        and f'group="{CREW}"'.encode() in keyed.anns.open(notify).parts[PIDF]
    )
    parts = [
        ann.media.sdp(floor=""),
        info({"session-type": "prearranged", "mcptt-request-uri": CREW}),
    ]
    invite = ann.invite(parts=keyed.anns.protect(parts))
    assert info_of(keyed.bobs.open(answer(bob).invite))["mcptt-calling-group-id"] == CREW
    ann.connect(invite)


def test_a_call_by_refer(keyed):
    keyed.sql("UPDATE xml_key SET required = 1 WHERE identity = ?", ANN)
    session = Standing(keyed.ann)
    kind, text = resource_list(entry(BOB))
    parts = keyed.anns.protect([(f"{kind}\r\nContent-ID: <list@here>", text)])
    headers = {"Refer-To": "<cid:list@here>", "Refer-Sub": "false"}
    assert session.dialog.ask("REFER", headers, parts).status == 200
    keyed.bob.accept(keyed.bob.expect("INVITE"))
    session.take(CONNECT)


def test_an_encrypted_token_logs_a_user_on_at_a_shared_radio(site):
    signer = Signer(site.folder, "idms")
    server = site.start(*LINES, f"token_key {signer.public}", modules=(*PROTECTING, "access-token"))
    site.add_user(ANN)
    key = Key(site.folder, ANN).provision(site, required=1)
    radio = site.device("sip:radio7@example.org", add=False)
    parts = [
        info({"mcptt-access-token": signer.sign(claims(ANN)), "mcptt-client-id": "r7"}),
        settings("manual"),
    ]
    assert radio.publish(parts).outcome == BAD_SIGNATURE
    site.add_user(BOB)
    assert (
        radio.publish(Key(site.folder, BOB).provision(site).protect(parts)).outcome == BAD_SIGNATURE
    )
    assert radio.publish(key.protect(parts)).status == 200
    assert server.state("SELECT user, client_id FROM binding") == [(ANN, "r7")]
    assert radio.refusal(BOB) == BAD_SIGNATURE


def test_a_bad_key_is_refused_with_its_cause(keyed):
    for columns, cause in (
        ({"id": "12"}, "8 hex"),
        ({"secret": "x" * 32}, "32 hex"),
        ({"identity": CAT}, "no such user"),
        ({"partner": "192.0.2.1:5060"}, "no port"),
    ):
        with pytest.raises(sqlite3.IntegrityError, match=cause):
            Key(keyed.folder, ANN).provision(keyed, **columns)
    keyed.sql("DELETE FROM user WHERE id = ?", ANN)
    assert keyed.near.sql("SELECT identity FROM xml_key") == [(BOB,)]
