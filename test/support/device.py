"""An MCPTT client, as TS 24.379 describes one."""

import uuid

from support.bodies import info, info_of, resource_list, settings
from support.media import Media
from support.sip import Dialog, Peer, digest, token

SERVICE = "sip:mcptt@example.org"
CONTROLLING = "sip:mcptt-controlling@example.org"
TERMINATING = "sip:mcptt-terminating@example.org"
FOREVER = 4294967295
ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
ICSI_TAG = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"'
ACCEPT_CONTACT = ["*;+g.3gpp.mcptt;require;explicit", f"*;{ICSI_TAG};require;explicit"]


class Device(Peer):
    """With a password it answers challenges. Without, it asserts its identity as a core would."""

    def __init__(self, host, server, identity, password=None, **options):
        super().__init__(host, server, **options)
        self.identity = identity
        self.password = password
        self.client_id = uuid.uuid4().urn
        self.media = Media(host)
        self.floor = self.media.ptt
        self.tag = token()
        self.service = SERVICE
        self.log_on_response = None

    def close(self):
        super().close()
        self.media.close()

    def request(self, method, uri, headers=None, parts=()):
        asserted = {} if self.password else {"P-Asserted-Identity": f"<{self.identity}>"}
        return super().request(method, uri, {**asserted, **(headers or {})}, parts, self.identity)

    def authorised(self, request):
        """Sends the request to be challenged, and returns it with credentials."""
        if not self.password:
            return request
        challenge = self.final(self.send(request))
        assert challenge.status == 401, challenge
        name = self.identity.split(":")[1].split("@")[0]
        value = digest(
            challenge["WWW-Authenticate"], name, self.password, request.method, request.uri
        )
        sequence = f"{request.sequence + 1} {request.method}"
        return request.set({"Via": self.via(), "CSeq": sequence, "Authorization": value})

    def transact(self, method, headers=None, parts=(), uri=None):
        return self.ask(self.authorised(self.request(method, uri or self.service, headers, parts)))

    def token(self):
        return info({"mcptt-access-token": "ignored", "mcptt-client-id": self.client_id})

    def publish(self, parts=(), headers=None):
        usual = {"Event": "poc-settings", "Expires": FOREVER, "Contact": None}
        return self.transact("PUBLISH", {**usual, **(headers or {})}, parts)

    def register(self, headers=None, parts=()):
        contact = f'{self.contact()};+sip.instance="<{self.client_id}>"'
        usual = {"To": f"<{self.identity}>", "Contact": contact, "Expires": 600}
        return self.transact("REGISTER", {**usual, **(headers or {})}, parts, "sip:example.org")

    def log_on(self, mode="manual", headers=None):
        parts = [self.token()] + ([settings(mode, self.client_id)] if mode else [])
        self.log_on_response = self.publish(parts, headers)
        assert self.log_on_response.status == 200, self.log_on_response
        return self

    def log_off(self):
        tag = self.log_on_response["SIP-ETag"]
        assert self.publish(headers={"Expires": 0, "SIP-If-Match": tag}).status == 200

    def invitation(self, *callees, headers=None, elements=None, sdp=None, parts=None, uri=None):
        usual = {
            "Contact": f"{self.contact()};+g.3gpp.mcptt;{ICSI_TAG}",
            "Accept-Contact": ACCEPT_CONTACT,
            "P-Preferred-Service": ICSI,
            "Supported": "timer",
        }
        if parts is None:
            parts = [sdp or self.media.sdp(), info({"session-type": "private", **(elements or {})})]
            uris = [getattr(callee, "identity", callee) for callee in callees]
            parts += [resource_list(*uris)] if uris else []
        return self.request("INVITE", uri or self.service, {**usual, **(headers or {})}, parts)

    def invite(self, *callees, **options):
        return self.send(self.authorised(self.invitation(*callees, **options)))

    def refusal(self, *callees, **options):
        return self.final(self.invite(*callees, **options)).outcome

    def accept(self, invite, headers=None, sdp=None, parts=(), tag=None):
        """Answers with 200, and expects the ACK."""
        offered = self.media.aim(invite)
        sdp = sdp or self.media.sdp(floor="" if offered.floor[1] else None)
        answer = self.reply(invite, 200, headers, [sdp, *parts], tag or self.tag)
        self.pick(lambda m: m.method == "ACK" and m["Call-ID"] == invite["Call-ID"])
        return Dialog(self, invite, answer, is_caller=False)

    def connect(self, invite, ack=True):
        """Expects the 200 to an INVITE of ours."""
        answer = self.final(invite)
        assert answer.status == 200, answer
        self.media.aim(answer)
        dialog = Dialog(self, invite, answer, is_caller=True)
        if ack:
            dialog.ack()
        return dialog

    def call(self, callee, answer=None, **options):
        """A whole set-up. Returns the caller's dialog and the callee's."""
        invite = self.invite(callee, **options)
        theirs = callee.accept(callee.expect("INVITE"), **(answer or {}))
        return self.connect(invite), theirs

    def message(self, addressee, elements, parts=()):
        """Sends a MESSAGE for another user, and returns the request."""
        parts = [info(elements), resource_list(getattr(addressee, "identity", addressee)), *parts]
        return self.send(self.authorised(self.request("MESSAGE", self.service, parts=parts)))

    def take_message(self, status=200):
        """Expects a MESSAGE, answers it, and returns its mcptt-info."""
        message = self.pick(lambda m: m.method == "MESSAGE")
        self.reply(message, status)
        return info_of(message)

    def tell(self, addressee, elements):
        """A whole MESSAGE. Returns the mcptt-info that the addressee got."""
        request = self.message(addressee, elements)
        received = addressee.take_message()
        assert self.final(request).status == 200
        return received

    def ring(self, headers=None):
        """Expects an INVITE, and answers 180."""
        invite = self.expect("INVITE")
        self.reply(invite, 180, headers, tag=self.tag)
        return invite

    def take_cancel(self, invite):
        cancel = self.expect("CANCEL")
        assert (cancel["Via"], cancel["Call-ID"]) == (invite["Via"], invite["Call-ID"])
        self.reply(cancel, 200, tag=self.tag)
        self.reply(invite, 487, tag=self.tag)
        self.expect("ACK")


def hang_up(ours, theirs):
    assert ours.ask("BYE").status == 200
    return theirs.take("BYE")
