"""A small SIP agent for tests. It shares nothing with the server's code."""

import email
import hashlib
import re
import select
import socket
import time
import uuid

PATIENCE = 15.0  # only a failing test waits so long


def token():
    return uuid.uuid4().hex[:16]


def host_port(address):
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def uri_in(value):
    return re.search(r"<([^>]*)>", value).group(1)


def tag_in(value):
    found = re.search(r";tag=([^;\s]+)", value)
    return found and found.group(1)


def family_of(host):
    return socket.AF_INET6 if ":" in host else socket.AF_INET


class Message:
    def __init__(self, start, headers, body=b""):
        self.start = start
        self.headers = [(name, str(value)) for name, value in headers]
        self.body = body.encode() if isinstance(body, str) else body
        self.source = None

    @classmethod
    def parse(cls, data):
        head, _, body = data.partition(b"\r\n\r\n")
        start, *lines = head.decode().split("\r\n")
        headers = [[piece.strip() for piece in line.split(":", 1)] for line in lines]
        message = cls(start, headers, body)
        assert int(message["Content-Length"]) == len(body), data
        return message

    def __bytes__(self):
        headers = list(self.headers)
        if self["Content-Length"] is None:
            headers.append(("Content-Length", len(self.body)))
        lines = [self.start] + [f"{name}: {value}" for name, value in headers]
        return "\r\n".join(lines + ["", ""]).encode() + self.body

    def __repr__(self):
        return bytes(self).decode(errors="replace")[:3000]

    def all(self, name):
        return [value for key, value in self.headers if key.lower() == name.lower()]

    def __getitem__(self, name):
        return next(iter(self.all(name)), None)

    def set(self, headers):
        """Replaces headers. None removes one, and a list gives several lines."""
        for name, value in (headers or {}).items():
            self.headers = [pair for pair in self.headers if pair[0].lower() != name.lower()]
            values = [] if value is None else value if isinstance(value, list) else [value]
            self.headers += [(name, str(each)) for each in values]
        return self

    def tokens(self, name):
        return [piece.strip() for value in self.all(name) for piece in value.split(",")]

    @property
    def status(self):
        return int(self.start.split()[1]) if self.start.startswith("SIP/") else None

    @property
    def method(self):
        return self["CSeq"].split()[1]

    @property
    def sequence(self):
        return int(self["CSeq"].split()[0])

    @property
    def uri(self):
        return self.start.split()[1]

    @property
    def outcome(self):
        """The status, and the MCPTT warning code or None."""
        found = re.match(r'399 \S+ "(\d{3})', self["Warning"] or "")
        return self.status, found and int(found.group(1))

    @property
    def parts(self):
        """The body's parts by type, as the standard library's MIME reader finds them."""
        if not self.body:
            return {}
        head = f"Content-Type: {self['Content-Type']}\r\n\r\n".encode()
        whole = email.message_from_bytes(head + self.body)
        assert not whole.defects
        leaves = [part for part in whole.walk() if not part.is_multipart()]
        return {part.get_content_type(): part.get_payload(decode=True) for part in leaves}


def multipart(parts, boundary=None):
    """From (type, content) pairs to the Content-Type and the body. One part stands alone."""
    parts = [(kind, text.encode() if isinstance(text, str) else text) for kind, text in parts]
    if len(parts) < 2:
        return parts[0] if parts else (None, b"")
    boundary = boundary or token()
    body = b"".join(
        f"--{boundary}\r\nContent-Type: {kind}\r\n\r\n".encode() + text + b"\r\n"
        for kind, text in parts
    )
    return f"multipart/mixed;boundary={boundary}", body + f"--{boundary}--\r\n".encode()


def digest(challenge, username, password, method, uri, count=1, qop=True, cnonce="0a4f113b"):
    """RFC 7616 3.4, with the challenge's algorithm."""
    algorithm = (re.findall(r"algorithm=([\w-]+)", challenge) + ["MD5"])[0]

    def of(*fields):
        return hashlib.new(algorithm.replace("-", ""), ":".join(fields).encode()).hexdigest()

    realm, nonce = (re.search(f'{key}="([^"]*)"', challenge).group(1) for key in ("realm", "nonce"))
    extra = [f"{count:08x}", cnonce, "auth"] if qop else []
    response = of(of(username, realm, password), nonce, *extra, of(method, uri))
    value = f'Digest username="{username}", realm="{realm}", nonce="{nonce}", uri="{uri}"'
    value += f', response="{response}"' + f", algorithm={algorithm}" * (algorithm != "MD5")
    return value + (f', nc={extra[0]}, cnonce="{extra[1]}", qop=auth' if qop else "")


class Peer:
    """One SIP socket, which talks to one server."""

    def __init__(self, host, server, transport="udp", port=0, tls=None, domain="example.org"):
        self.server = server
        self.transport = transport = "tls" if tls else transport
        kind = socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM
        self.socket = socket.socket(family_of(host), kind)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.socket.bind((host, port))
        if transport != "udp":
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.socket.connect(server)
        if tls:
            self.socket.settimeout(PATIENCE)
            self.socket = tls.wrap_socket(self.socket, server_hostname=domain)
        self.address = self.socket.getsockname()[:2]
        self.claims = host_port(self.address)  # what Via and Contact say
        self.stream = b""
        self.seen = set()
        self.waiting = []

    def close(self):
        self.socket.close()

    def send(self, message):
        if self.transport == "udp":
            self.socket.sendto(bytes(message), self.server)
        else:
            self.socket.sendall(bytes(message))
        return message

    def _cut_stream(self):
        self.stream = self.stream.lstrip(b"\r\n")
        head, found, _ = self.stream.partition(b"\r\n\r\n")
        if not found:
            return None
        size = len(head) + 4 + int(re.search(rb"Content-Length: (\d+)", head).group(1))
        if len(self.stream) < size:
            return None
        data, self.stream = self.stream[:size], self.stream[size:]
        return data

    def receive(self, timeout=PATIENCE):
        """The next message, be it a repeat or a 100. None if none comes."""
        deadline = time.monotonic() + timeout
        source = self.server
        while not (data := self._cut_stream()):
            waiting = select.poll()
            waiting.register(self.socket, select.POLLIN)
            if not waiting.poll(max(0, deadline - time.monotonic()) * 1000):
                return None
            if self.transport == "udp":
                data, source = self.socket.recvfrom(65535)
                break
            more = self.socket.recv(65535)
            if not more:
                raise ConnectionResetError("the server closed the connection")
            self.stream += more
        message = Message.parse(data)
        message.source = source[:2]
        return message

    def next(self, timeout=PATIENCE):
        """The next message that is news."""
        if self.waiting:
            return self.waiting.pop(0)
        deadline = time.monotonic() + timeout
        while message := self.receive(deadline - time.monotonic()):
            if message.status != 100 and bytes(message) not in self.seen:
                self.seen.add(bytes(message))
                return message
        return None

    def expect(self, what, timeout=PATIENCE):
        """The next message, which must have this method or status."""
        message = self.next(timeout)
        assert message, f"no {what} came"
        assert what == (message.status or message.method), f"expected {what}:\n{message}"
        return message

    def pick(self, wanted, timeout=PATIENCE):
        """The first message that suits, while the others keep their turn."""
        others = []
        try:
            while not wanted(message := self._require(timeout)):
                others.append(message)
            return message
        finally:
            self.waiting = others + self.waiting

    def _require(self, timeout):
        message = self.next(timeout)
        assert message, "nothing came"
        return message

    def expect_nothing(self, timeout=0.15):
        message = self.next(timeout)
        assert message is None, message

    def via(self):
        return f"SIP/2.0/{self.transport.upper()} {self.claims};branch=z9hG4bK{token()};rport"

    def contact(self, user="test"):
        transport = f";transport={self.transport}" * (self.transport != "udp")
        return f"<sip:{user}@{self.claims}{transport}>"

    def request(self, method, uri, headers=None, parts=(), sender="sip:test@example.org"):
        kind, body = multipart(parts)
        usual = {
            "Via": self.via(),
            "Max-Forwards": 70,
            "From": f"<{sender}>;tag={token()}",
            "To": f"<{uri}>",
            "Call-ID": token(),
            "CSeq": f"1 {method}",
            "Contact": self.contact(),
            "Content-Type": kind,
        }
        return Message(f"{method} {uri} SIP/2.0", [], body).set(usual).set(headers)

    def response(self, request, status, headers=None, parts=(), tag="test-tag"):
        kind, body = multipart(parts)
        copied = ("via", "from", "call-id", "cseq", "record-route")
        lines = [pair for pair in request.headers if pair[0].lower() in copied]
        to = request["To"] if tag_in(request["To"]) else f"{request['To']};tag={tag}"
        usual = {"To": to, "Contact": self.contact(), "Content-Type": kind}
        return Message(f"SIP/2.0 {status} Test", lines, body).set(usual).set(headers)

    def reply(self, request, status, headers=None, parts=(), tag="test-tag"):
        return self.send(self.response(request, status, headers, parts, tag))

    def companion(self, invite, method, to=None):
        """The CANCEL of an INVITE, or the ACK of its failure."""
        headers = [(name, invite[name]) for name in ("Via", "From", "Call-ID")]
        headers += [("To", to or invite["To"]), ("CSeq", f"{invite.sequence} {method}")]
        return Message(f"{method} {invite.uri} SIP/2.0", headers + [("Max-Forwards", 70)])

    def final(self, request):
        """The final response to a request that was sent. A failed INVITE is acknowledged."""
        while True:
            response = self.pick(
                lambda m: m.status
                and (m["Call-ID"], m["CSeq"]) == (request["Call-ID"], request["CSeq"])
            )
            if response.status >= 300 and request.method == "INVITE":
                self.send(self.companion(request, "ACK", response["To"]))
            if response.status >= 200:
                return response

    def ask(self, request):
        return self.final(self.send(request))


class Dialog:
    def __init__(self, peer, request, response, is_caller):
        self.peer = peer
        self.invite = request
        self.answer = response
        self.local, self.remote = request["From"], response["To"]
        self.routes = response.tokens("Record-Route")[::-1]
        self.target = uri_in((response if is_caller else request)["Contact"])
        self.sequence = request.sequence
        if not is_caller:
            self.local, self.remote = self.remote, self.local
            self.routes = request.tokens("Record-Route")

    def request(self, method, headers=None, parts=(), sequence=None):
        if sequence is None:
            sequence = self.sequence = self.sequence + 1
        usual = {
            "From": self.local,
            "To": self.remote,
            "Call-ID": self.invite["Call-ID"],
            "CSeq": f"{sequence} {method}",
            "Route": self.routes,
        }
        return self.peer.request(method, self.target, {**usual, **(headers or {})}, parts)

    def send(self, method, headers=None, parts=()):
        return self.peer.send(self.request(method, headers, parts))

    def ack(self, response=None, parts=()):
        sequence = (response or self.answer).sequence
        return self.peer.send(self.request("ACK", parts=parts, sequence=sequence))

    def ask(self, method, headers=None, parts=()):
        response = self.peer.final(self.send(method, headers, parts))
        if method == "INVITE" and response.status == 200:
            self.ack(response)
        return response

    def take(self, method, status=200, headers=None, parts=()):
        """Expects a request in this dialog, and answers it."""
        request = self.peer.expect(method)
        assert request["Call-ID"] == self.invite["Call-ID"]
        assert tag_in(request["To"]) == tag_in(self.local)
        assert tag_in(request["From"]) == tag_in(self.remote)
        self.peer.reply(request, status, headers, parts)
        return request


class Listener:
    """A TCP port at which a peer takes the server's connections."""

    def __init__(self, host, port=0, backlog=8):
        self.socket = socket.create_server((host, port), backlog=backlog)
        self.address = self.socket.getsockname()

    def close(self):
        self.socket.close()

    def accept(self, into, timeout=PATIENCE):
        """Has the peer `into` speak over the next connection from now on."""
        self.socket.settimeout(timeout)
        connection, into.server = self.socket.accept()
        into.socket.close()
        into.socket, into.transport, into.stream = connection, "tcp", b""
        return into
