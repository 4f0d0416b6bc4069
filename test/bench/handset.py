"""Handsets that are switched on together. Prints the seconds until each is in its group, as JSON.

Each has an address of its own, makes three TLS connections, and takes the steps of docs/handsets.md.
Usage: handset.py COUNT CA_FILE
"""

import asyncio
import base64
import hashlib
import json
import re
import ssl
import sys
import time
import uuid
from urllib.parse import urlencode

import servers

PASSWORD, GROUP_SIZE, HTTPS_PORT = "a password", 20, 8443
REDIRECT = "http://127.0.0.1:49152/"
SERVICES = ("service", "config_management_service", "group_management_service")
SCOPE = "openid " + " ".join(f"3gpp:mc:ptt_{each}" for each in SERVICES)
INFO = "application/vnd.3gpp.mcptt-info+xml"


def name_of(number: int) -> str:
    return f"handset{number}"


def group_of(number: int) -> str:
    return f"sip:crew{number // GROUP_SIZE}@example.org"


def md5(*fields: str) -> str:
    return hashlib.md5(":".join(fields).encode()).hexdigest()


def found(pattern: str, text: str) -> str:
    if not (match := re.search(pattern, text)):
        raise SystemExit(f"no {pattern} in {text}")
    return match[1]


class Https:
    def __init__(self, host: str, context: ssl.SSLContext) -> None:
        self.host, self.context = host, context
        self.streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def close(self) -> None:
        if self.streams:
            self.streams[1].transport.abort()
        self.streams = None

    async def ask(self, path: str, form: dict[str, str] | None = None, token: str = "") -> str:
        """The whole response. It heeds Retry-After."""
        reader, writer = self.streams = self.streams or await asyncio.open_connection(
            servers.SERVER[0], HTTPS_PORT, ssl=self.context, local_addr=(self.host, 0)
        )
        body = urlencode(form or {})
        lines = [f"{'POST' if form else 'GET'} {path} HTTP/1.1", "Host: h"]
        lines += [f"Authorization: Bearer {token}"] if token else []
        lines += ["Content-Type: application/x-www-form-urlencoded"] if form else []
        writer.write("\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode())
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        text = (await reader.readexactly(int(found(r"Content-Length: (\d+)", head)))).decode()
        if "Connection: close" in head:
            self.close()
        if "Retry-After" in head:
            await asyncio.sleep(int(found(r"Retry-After: (\d+)", head)))
            return await self.ask(path, form, token)
        found(r"^HTTP/1.1 (200|302)", head + text)
        return head + text


class Sip(asyncio.DatagramProtocol):
    def __init__(self, name: str, host: str) -> None:
        self.name, self.address = name, (host, 5060)
        self.responses: asyncio.Queue[str] = asyncio.Queue()
        self.notifies: asyncio.Queue[str] = asyncio.Queue()
        self.nonce, self.count = "", 0

    async def open(self) -> None:
        loop = asyncio.get_running_loop()
        self.transport, _ = await loop.create_datagram_endpoint(lambda: self, self.address)

    def datagram_received(self, data: bytes, source: tuple[str, int]) -> None:
        message = data.decode()
        if message.startswith("SIP/2.0"):
            return self.responses.put_nowait(message)
        copied = "".join(re.findall(r"(?m)^(?:Via|From|To|Call-ID|CSeq):.*\n", message))
        self.transport.sendto(f"SIP/2.0 200 OK\r\n{copied}\r\n".encode(), source)
        self.notifies.put_nowait(message)

    def credentials(self, method: str) -> str:
        self.count += 1
        secret, count = md5(self.name, "example.org", PASSWORD), f"{self.count:08x}"
        response = md5(secret, self.nonce, count, "c", "auth", md5(method, servers.SERVICE))
        return (
            f'Authorization: Digest username="{self.name}",realm="example.org",qop=auth,nc={count},'
            f'cnonce="c",nonce="{self.nonce}",uri="{servers.SERVICE}",response="{response}"\r\n'
        )

    async def transact(self, request: bytes) -> str:
        """RFC 3261 17.1.2.2"""
        branch = found(r"branch=(\w+)", request.decode())
        for seconds in (0.5, 1, 2, *[4] * 7):
            self.transport.sendto(request, servers.SERVER)
            try:
                while branch not in (got := await asyncio.wait_for(self.responses.get(), seconds)):
                    pass
                return got
            except asyncio.TimeoutError:
                pass
        raise SystemExit(f"no response to {request!r}")

    async def ask(self, method: str, headers: str, parts: dict[str, str]) -> None:
        user = f"sip:{self.name}@example.org"
        body = "".join(f"--b\r\nContent-Type: {k}\r\n\r\n{v}\r\n" for k, v in parts.items())
        rest = f"{headers}Contact: <sip:{self.address[0]}>;+g.3gpp.mcptt\r\n"
        rest += f"Expires: {3600 if method == 'REGISTER' else 4294967295}\r\n"
        rest += "Content-Type: multipart/mixed;boundary=b\r\n" if parts else ""
        rest += self.credentials(method) if self.nonce else ""
        request = servers.request(method, user, self.address, rest, body and body + "--b--\r\n")
        if method == "REGISTER":
            request = request.replace(f"To: <{servers.SERVICE}>".encode(), f"To: <{user}>".encode())
        response = await self.transact(request)
        if response.startswith("SIP/2.0 401") and (not self.nonce or "stale" in response):
            self.nonce, self.count = found(r'nonce="(.*?)"', response), 0
        elif response.startswith("SIP/2.0 503"):
            await asyncio.sleep(int(found(r"Retry-After: (\d+)", response)))
        else:
            found(r"^SIP/2.0 (200)", response)
            return
        await self.ask(method, headers, parts)

    async def notified(self, words: str) -> str:
        while words not in (notify := await self.notifies.get()):
            pass
        return notify


async def sign_in(web: Https, name: str) -> str:
    verifier = uuid.uuid4().hex * 2
    challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode()[:-1]
    client = {"client_id": "radio", "redirect_uri": REDIRECT}
    asked = {**client, "response_type": "code", "scope": SCOPE, "state": "s"}
    asked |= {"code_challenge": challenge, "code_challenge_method": "S256"}
    await web.ask(f"/idms/authorize?{urlencode(asked)}")
    back = await web.ask("/idms/authorize", {**asked, "username": name, "password": PASSWORD})
    grant = {"grant_type": "authorization_code", "code": found(r"code=([\w-]+)", back)}
    tokens = await web.ask("/idms/token", {**client, **grant, "code_verifier": verifier})
    return found(r'"access_token": ?"(.*?)"', tokens)


def info(**elements: str) -> str:
    tags = {f"mcptt-{name.replace('_', '-')}": value for name, value in elements.items()}
    inner = "".join(f"<{tag}>{value}</{tag}>" for tag, value in tags.items())
    return f"<mcpttinfo><mcptt-Params>{inner}</mcptt-Params></mcpttinfo>"


async def follow(sip: Sip, web: Https, token: str, *paths: str) -> str:
    """Subscribes to documents, and returns them all."""
    entries = "".join(f'<entry uri="{path}"/>' for path in paths)
    listed = f"<resource-lists><list>{entries}</list></resource-lists>"
    parts = {INFO: info(access_token=token), "application/resource-lists+xml": listed}
    await sip.ask("SUBSCRIBE", "Event: xcap-diff\r\n", parts)
    told = re.findall(r'sel="(.*?)"', await sip.notified(paths[0].split("/")[0]))
    return "".join([await web.ask(f"/xcap-root/{path}", token=token) for path in told])


async def switch_on(number: int, context: ssl.SSLContext) -> float:
    name, host = name_of(number), f"127.1.{number // 250}.{number % 250 + 1}"
    user, client = f"sip:{name}@example.org", uuid.uuid4().urn
    web, sip = Https(host, context), Sip(name, host)
    await web.ask(f"/xcap-root/org.3gpp.mcptt.ue-init-config/users/sip:{client}/{client}")
    web.close()
    token = await sign_in(web, name)
    web.close()

    await sip.open()
    await sip.ask("REGISTER", "", {})
    folders = [f"org.3gpp.mcptt.{kind}/users/{user}/" for kind in ("ue-config", "user-profile")]
    service = "org.3gpp.mcptt.service-config/global/service-config.xml"
    group = found(r"(sip:crew\d+@example.org)", await follow(sip, web, token, *folders, service))
    await follow(sip, web, token, f"org.openmobilealliance.groups/global/byGroupID/{group}")
    web.close()

    settings = f'<poc-settings><entity id="{client}"/></poc-settings>'
    parts = {INFO: info(access_token=token, client_id=client)}
    await sip.ask(
        "PUBLISH", "Event: poc-settings\r\n", {**parts, "application/poc-settings+xml": settings}
    )
    parts = {INFO: info(request_uri=user)}
    await sip.ask("SUBSCRIBE", "Event: presence\r\n", parts)
    parts["application/pidf+xml"] = (
        f'<presence entity="{user}"><tuple id="{client}"><status><affiliation group="{group}"/>'
        "</status></tuple></presence>"
    )
    await sip.ask("PUBLISH", "Event: presence\r\n", parts)
    await sip.notified('status="affiliated"')
    return time.monotonic()


async def main(count: int, authority: str) -> None:
    context, began = ssl.create_default_context(cafile=authority), time.monotonic()
    ends = await asyncio.gather(*(switch_on(number, context) for number in range(count)))
    print(json.dumps([end - began for end in ends]))


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(main(int(sys.argv[1]), sys.argv[2]), 120))
