"""MCOP's and OpenMCX's starts, request by request, against a site fresh from `mcpttctl init`.

The SIP is their own where there is a sample of it. The HTTP is as their sources have it.
"""

import re
import ssl
from xml.etree import ElementTree

import pytest
from authlib.jose import JsonWebKey, jwt

from support import mcop
from support.bodies import info, info_of
from support.device import Device
from support.floor import GRANTED, TAKEN
from support.groups import CREW, Group, answer, insert
from support.web import DIFF, SERVICE_CONFIG, Form, Web, claims_of, group_at, profile_of

KINDS = ("service", *(f"{each}_management_service" for each in ("key", "config", "group")))
ALL_SCOPES = " ".join(f"3gpp:mc:{s}_{kind}" for s in ("ptt", "video", "data") for kind in KINDS)


def text(root, path):
    return root.findtext(".//{*}" + path.replace("/", "/{*}"))


def groups_in(profile):
    return [each.text for each in profile.iterfind(".//{*}MCPTTGroupInfo/{*}entry/{*}uri-entry")]


def enrol(site, user, identity, password, group):
    insert(site, "user", id=user, sip_uri=identity)
    insert(site, "member", talkgroup=group, user=user)
    assert site.near.ctl("passwd", user, password).returncode == 0


def get(web, url, token=None):
    status, headers, body = web.curl(url, token)
    assert status == 200 and re.fullmatch(r'".+"', headers["etag"]), url
    return ElementTree.fromstring(body)


class Mcop:
    """It is given the XCAP root, its SIP server and its passwords."""

    def __init__(self, web, sip):
        self.web, self.sip = web, sip

    def read_initial_configuration(self):
        path = (
            f"org.3gpp.mcptt.ue-init-config/users/{self.sip.letter}-phone/{self.sip.letter}-phone"
        )
        self.initial = get(self.web, f"{self.web.root}/{path}")
        default = self.initial.find("{*}Default-user-profile")
        index = default.get("user-profile-index")
        name = "mcptt-user-profile.xml" if index == "0" else f"mcptt-user-profile-{index}.xml"
        assert not groups_in(self.get(profile_of(default.get("User-ID"), name), token=None))
        assert text(self.initial, "Timers/T100")

    def get(self, path, token, root="CMS"):
        return get(self.web, text(self.initial, f"{root}-XCAP-root-URI") + path, token)

    def sign_in(self):
        client = self.web.client(
            "mcptt_client", "mcptt://organization_mcptt/cb", f"openid {ALL_SCOPES}"
        )
        endpoint = text(self.initial, "idms-auth-endpoint")
        url, state = client.create_authorization_url(endpoint, code_verifier=client.verifier)
        form = Form(self.web.ask("GET", url).text)
        fields = {each["name"]: each["value"] for each in form.all("input", type="hidden")}
        for id, value in {"j_username": self.sip.id, "j_password": mcop.PASSWORD}.items():
            fields[form.all("input", id=id)[0]["name"]] = value
        back = self.web.ask("POST", form.all("form")[0]["action"], data=fields).headers["Location"]
        code = re.fullmatch(
            rf"mcptt://organization_mcptt/cb\?code=(.*?)&state={state}(&.*)?", back
        )[1]
        endpoint = text(self.initial, "idms-token-endpoint")
        self.token = client.fetch_token(endpoint, code=code, code_verifier=client.verifier)[
            "access_token"
        ]
        assert claims_of(self.token)["mcptt_id"] == self.sip.id

    def play(self, name, headers=None, swaps=()):
        response = self.sip.play(
            name, headers, [("eyJhbGciOiJSUzI1NiJ9.e30.c2ln", self.token), *swaps]
        )
        assert response.status == 200, response

    def subscribe(self, server, *paths):
        recorded = f'<entry uri="{profile_of(self.sip.id, "user-profile")}"/>'
        swaps = [(recorded, "".join(f'<entry uri="{path}"/>' for path in paths))]
        swaps += [("SUBSCRIBE sip:mcptt@example.org", f"SUBSCRIBE {text(self.initial, server)}")]
        self.play("subscribe-xcap-diff", swaps=swaps)
        told = ElementTree.fromstring(mcop.readable_parts(self.sip.take("NOTIFY"))[DIFF])
        return [each.get("sel") for each in told.iterfind("{*}document")]

    def read_documents(self):
        ue_folder = f"org.3gpp.mcptt.ue-config/users/{self.sip.letter}-phone/"
        paths = self.subscribe("cms", ue_folder, profile_of(self.sip.id, ""))
        (ue,), (profile,) = (
            [p for p in paths if kind in p] for kind in ("ue-config", "user-profile")
        )
        assert text(self.get(ue, self.token), "Max-Simul-Call-N4")
        profile = self.get(profile, self.token)
        assert text(profile, "MissionCriticalOrganization") and groups_in(profile) == [CREW]
        assert text(self.get(SERVICE_CONFIG, self.token), "T1-end-of-rtp-media")
        (path,) = self.subscribe("gms", f"org.openmobilealliance.groups/global/byGroup/{CREW}")
        assert self.get(path, self.token, "GMS").find("{*}list-service").get("uri") == CREW

    def switch_on(self):
        self.read_initial_configuration()
        self.sign_in()
        self.play("register-initial-token", self.sip.registration)
        self.play("publish-poc-settings")
        self.read_documents()
        assert self.sip.play("subscribe-presence").status == 200 and self.sip.affiliations() == {}
        assert self.sip.play("publish-presence").status == 200
        while self.sip.affiliations() != {CREW: "affiliated"}:
            pass
        return self.sip


@pytest.mark.parametrize("lines", [(), ("module access-token",)])
def test_mcop_from_power_on_to_a_group_call(site, shared, lines):
    web = Web.init(site, *lines)
    insert(site, "talkgroup", id=CREW)
    handsets = []
    for letter, host in zip("ab", (site.host(16), site.host(17))):
        sip = mcop.Handset(shared / "samples/mcop", letter, host, web.server.address, "tcp")
        enrol(site, sip.id, f"sip:mcptt-{letter}@example.org", mcop.PASSWORD, CREW)
        handsets.append(Mcop(web, site.keep(sip)).switch_on())
    caller, member = handsets
    invite = caller.dial("invite-prearranged")
    member.pick_up()
    caller.connect(invite)
    caller.signal("request")
    caller.expect_floor(GRANTED)
    assert member.expect_floor(TAKEN).talker == caller.id and caller.say() == member.hear()


@pytest.mark.parametrize("lines", [(), ("module access-token",)])
def test_openmcx_from_power_on_to_a_group_call(site, shared, lines):
    user, identity, group = (
        "sip:alice.mcptt@mcx.test",
        "sip:alice@mcx.test",
        "sip:operations@mcx.test",
    )
    web = Web.init(site, *lines, domain="mcx.test")
    crew = Group(site, id=group)
    enrol(site, user, identity, "secret", group)
    card = web.server.ask("handset", user)

    metadata = web.ask("GET", f"{card['issuer']}/.well-known/openid-configuration").json()
    keys = JsonWebKey.import_key_set(web.ask("GET", metadata["jwks_uri"]).json())
    client = web.client("openmcx", "http://127.0.0.1:53682/callback", card["scope"])
    tokens = web.sign_in(card["name"], "secret", client, nonce="n", acr_values="3gpp:acr:password")
    who = jwt.decode(tokens["id_token"], keys)
    assert (who["mcptt_id"], who["nonce"], "client_id" in who) == (user, "n", False)
    profile, service, document = (
        get(web, f"{card['url']}/{path}", tokens["access_token"])
        for path in (profile_of(user), SERVICE_CONFIG, group_at(group))
    )
    assert groups_in(profile) == [group] and profile.get("user-profile-index") == "1"
    for name in ("confidentiality-protection", "integrity-protection"):
        assert text(service, name) == "false"
    assert {each.text for each in service.iterfind(".//{*}resource-priority-namespace")} == {
        "mcpttp"
    }
    assert text(document, "protect-media") == "false"
    assert text(document, "on-network-invite-members") == "true"
    assert text(document, "on-network-maximum-duration")

    context = ssl.create_default_context(cafile=card["ca"])
    secure = (web.server.host, 5061)
    alice = site.keep(
        Device(site.stranger, secure, identity, "secret", tls=context, domain="mcx.test")
    )

    def send(name, *swaps, headers=None):
        data = (shared / "samples" / f"openmcx-{name}.sip").read_bytes().decode()
        request = mcop.edited_sample(data, swaps).set(
            {"Route": None, "Via": alice.via(), **(headers or {})}
        )
        return alice.send(alice.authorised(request))

    assert alice.final(send("register")).status == 200
    logged_on = alice.final(send("publish-auth", ("PLACEHOLDER", tokens["access_token"])))
    assert logged_on.status == alice.final(send("publish-affiliation")).status == 200
    assert alice.final(send("subscribe-affiliation")).status == 200
    while b'status="affiliated"' not in (notify := alice.expect("NOTIFY")).body:
        alice.reply(notify, 200)
    alice.reply(notify, 200)

    renewed = client.refresh_token(metadata["token_endpoint"])["access_token"]
    again = {"SIP-If-Match": logged_on["SIP-ETag"], "CSeq": "3 PUBLISH"}
    assert alice.final(send("publish-auth", ("PLACEHOLDER", renewed), headers=again)).status == 200

    bob = site.direct("sip:bob@mcx.test", host=site.host(17))
    bob.service = card["service"]
    bob.token = lambda: info(
        {"mcptt-access-token": web.token("bob"), "mcptt-client-id": bob.client_id}
    )
    crew.add(bob.log_on())
    whom = f'<mcptt-request-uri type="Normal"><mcpttURI>{group}</mcpttURI></mcptt-request-uri>'
    invite = send(
        "invite-private",
        ("private</session-type>", f"prearranged</session-type>{whom}"),
        ("127.0.0.1", site.stranger),
        ("20124", str(alice.media.speech.getsockname()[1])),
        ("20126", str(alice.media.floor.getsockname()[1])),
    )
    assert info_of(answer(bob).invite)["mcptt-calling-user-id"] == user
    alice.connect(invite)
    alice.floor.request()
    alice.floor.until(GRANTED)
    assert bob.floor.until(TAKEN).talker == user
