"""A site with HTTP, and a handset's side of OpenID Connect and XCAP, by authlib and curl."""

import base64
import functools
import json
import subprocess
from html.parser import HTMLParser
from urllib.parse import parse_qs, quote, urljoin, urlsplit
from xml.etree import ElementTree

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session

from support.bodies import info, resource_list
from support.certificates import Authority, openssl
from support.server import MODULES, WEB
from support.sip import PATIENCE, Dialog
from support.site import PASSWORD

SERVICE_SCOPE = "3gpp:mc:ptt_service"
CONFIG_SCOPE = "3gpp:mc:ptt_config_management_service"
GROUP_SCOPE = "3gpp:mc:ptt_group_management_service"
SCOPE = f"openid {SERVICE_SCOPE} {CONFIG_SCOPE} {GROUP_SCOPE}"
REDIRECT = "http://127.0.0.1:49152/back"
INITIAL = "org.3gpp.mcptt.ue-init-config/users/sip:urn:uuid:7/urn:uuid:7"
SERVICE_CONFIG = "org.3gpp.mcptt.service-config/global/service-config.xml"
DIFF = "application/xcap-diff+xml"
HOSTILE = "<b>&\"'</b> Östen"


def profile_of(user, name="mcptt-user-profile-1.xml"):
    return f"org.3gpp.mcptt.user-profile/users/{user}/{name}"


def ue_config_of(user, name="mcptt-ue-configuration.xml"):
    return f"org.3gpp.mcptt.ue-config/users/{user}/{name}"


def group_at(group):
    return f"org.openmobilealliance.groups/global/byGroupID/{group}"


def claims_of(token, part=1):
    return json.loads(base64.urlsafe_b64decode(token.split(".")[part] + "=="))


@functools.cache
def signing_key():
    return openssl("genrsa", "2048").decode()


class Form(HTMLParser):
    """Every element of a page, as its tag and its attributes."""

    def __init__(self, page):
        super().__init__()
        self.elements = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def all(self, tag, **wanted):
        found = [each for name, each in self.elements if name == tag]
        return [each for each in found if wanted.items() <= each.items()]

    def filled(self, name, password):
        fields = {each["name"]: each["value"] for each in self.all("input", type="hidden")}
        (text,), (secret,) = self.all("input", type="text"), self.all("input", type="password")
        return {**fields, text["name"]: name, secret["name"]: password}


class From(requests.adapters.HTTPAdapter):
    def __init__(self, host):
        self.host = host
        super().__init__()

    def init_poolmanager(self, *arguments, **options):
        super().init_poolmanager(*arguments, **options, source_address=(self.host, 0))


class Web:
    """The HTTP side of one server."""

    def __init__(self, site, server, url, authority=None):
        self.site, self.server, self.url, self.authority = site, server, url, authority
        self.issuer, self.root = f"{url}/idms", f"{url}/xcap-root"

    @classmethod
    def start(cls, site, *lines, is_secure=False, more=(), modules=WEB):
        """Making a signing key takes longer than most tests, so all share one."""
        where = f"{'https' if is_secure else 'http'}:{site.host(len(site.servers) + 1)}:8443"
        authority = Authority(site.folder) if is_secure else None
        if authority:
            own = authority.issue("DNS:example.org", f"IP:{where.split(':')[1]}", file="own")
            lines += (f"tls_certificate {own}",)
        server = site.prepare(f"http_listen {where}", *lines, modules=(*MODULES, *modules, *more))
        server.state("INSERT INTO signing_key (private_key) VALUES (?)", signing_key())
        site.near = site.controller = site.servers[0]
        web = cls(site, server.start(), where.replace(":", "://", 1))
        web.issuing, web.authority = authority, authority and authority.certificate
        return web

    @classmethod
    def init(cls, site, *lines, domain="example.org", starts=True):
        """A site as mcpttctl init makes it, but for its clock and its status page's address."""
        server = site.configure()
        server.config.unlink()
        assert server.ctl("init", domain, server.host).returncode == 0
        server.add("module test-clock", "max_lag_ms 10000", "unheard_timeout 300", *lines)
        server.add(f"dns_server {server.host}:9", f"metrics_listen {server.host}:9464")
        server.state("INSERT INTO signing_key (private_key) VALUES (?)", signing_key())
        site.near = site.controller = server.start() if starts else server
        return cls(site, server, f"https://{server.host}:8443", server.folder / "site-ca.crt")

    def adapt(self, session, host=None):
        session.trust_env, session.verify = False, str(self.authority)
        session.mount(self.url, From(host or self.site.stranger))
        return self.site.keep(session)

    def ask(self, method, path, host=None, **options):
        """Over a connection of its own."""
        with self.adapt(requests.Session(), host) as session:
            url = urljoin(self.url, path)
            return session.request(method, url, allow_redirects=False, timeout=PATIENCE, **options)

    def client(self, client_id="radio", redirect_uri=REDIRECT, scope=SCOPE):
        options = {"redirect_uri": redirect_uri, "code_challenge_method": "S256"}
        client = self.adapt(OAuth2Session(client_id, scope=scope, **options))
        client.verifier = generate_token(64)
        return client

    def form_for(self, client, **fields):
        url, client.state = client.create_authorization_url(
            f"{self.issuer}/authorize", code_verifier=client.verifier, **fields
        )
        return self.ask("GET", url)

    def post(self, page, name, password=PASSWORD, **options):
        form = Form(page.text)
        (action,) = [each["action"] for each in form.all("form")]
        return self.ask("POST", action, data=form.filled(name, password), **options)

    def code(self, client, name, password=PASSWORD, **fields):
        back = self.post(self.form_for(client, **fields), name, password)
        assert back.status_code == 302, back.text
        return parse_qs(urlsplit(back.headers["Location"]).query)["code"][0]

    def sign_in(self, name, password=PASSWORD, client=None, **fields):
        client = client or self.client()
        back = self.post(self.form_for(client, **fields), name, password)
        assert back.status_code == 302, back.text
        query = parse_qs(urlsplit(back.headers["Location"]).query)
        assert query["state"] == [client.state]
        return client.fetch_token(
            f"{self.issuer}/token", code=query["code"][0], code_verifier=client.verifier
        )

    def token(self, name, scope=SCOPE):
        return self.sign_in(name, client=self.client(scope=scope))["access_token"]

    def grant(self, **fields):
        return self.ask("POST", "/idms/token", data={"client_id": "radio", **fields})

    def refresh(self, tokens, **fields):
        return self.grant(
            grant_type="refresh_token", refresh_token=tokens["refresh_token"], **fields
        )

    def get(self, path, token=None, method="GET", host=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        return self.ask(method, f"/xcap-root/{path}", host, headers=headers)

    def status(self, *arguments, **options):
        return self.get(*arguments, **options).status_code

    def document(self, path, token=None, **options):
        response = self.get(path, token, **options)
        assert response.status_code == 200, response.text
        return ElementTree.fromstring(response.content)

    def curl(self, url, token=None, *flags):
        """The status, the headers in lower case, and the body."""
        command = ["curl", "-q", "-sSig", "--noproxy", "*", "--interface", self.site.stranger]
        command += ["--cacert", self.authority] if self.authority else []
        command += ["-H", f"Authorization: Bearer {token}"] if token else []
        output = subprocess.run([*command, *flags, url], capture_output=True, check=True).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        start, *lines = head.decode().split("\r\n")
        headers = {name.lower(): value for name, value in (line.split(": ", 1) for line in lines)}
        return int(start.split()[1]), headers, body


class Changes:
    """A subscription to xcap-diff."""

    def __init__(self, device, *paths, token=None, uri=None, headers=None):
        self.device = device
        headers = {"Event": "xcap-diff", "Accept": DIFF, "Expires": 3600, **(headers or {})}
        parts = [info({"mcptt-access-token": token})] if token else []
        parts += [resource_list(*paths)] if paths else []
        request = device.request("SUBSCRIBE", uri or device.service, headers, parts)
        self.response = device.ask(device.authorised(request))
        if self.response.status == 200:
            self.dialog = Dialog(device, request, self.response, is_caller=True)

    def take(self, answers=True):
        call_id = self.response["Call-ID"]
        self.notify = self.device.pick(lambda m: m.method == "NOTIFY" and m["Call-ID"] == call_id)
        if answers:
            self.device.reply(self.notify, 200)
        return self.notify

    def next(self):
        """Each document's previous tag and new tag."""
        root = ElementTree.fromstring(self.take().parts[DIFF])
        found = root.findall("{urn:ietf:params:xml:ns:xcap-diff}document")
        told = {
            each.get("sel"): (each.get("previous-etag"), each.get("new-etag")) for each in found
        }
        assert len(told) == len(found)
        return told

    def refresh(self, *paths, expires=3600):
        parts = [resource_list(*paths)] if paths else []
        return self.dialog.ask(
            "SUBSCRIBE", {"Event": "xcap-diff", "Expires": expires}, parts
        ).status


def escaped(identity):
    return quote(identity, safe="")
