"""A client's side of XML protection (TS 24.379 6.6), by the xmlsec1 and openssl programs."""

import base64
import email
import os
import re
import struct
import subprocess

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from support.certificates import openssl
from support.sip import token

SIGNED = "application/vnd.3gpp.mcptt-signed+xml"
XMLENC, DSIG = "http://www.w3.org/2001/04/xmlenc#", "http://www.w3.org/2000/09/xmldsig#"
SENSITIVE = (
    "mcptt-access-token mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id "
    "mcptt-calling-group-id emergency-ind alert-ind imminentperil-ind originated-by "
    "mcptt-client-id functional-alias-URI called-functional-alias-URI non-acknowledged-user"
).split()
ENCRYPTED_URI = (
    r'"sip:([^;"]+);iv=([^;]+);key-id=([^;]+);alg=128-aes-gcm@mc1-encryption.3gppnetwork.org"'
)


def b64(data):
    return base64.b64encode(data).decode()


class Key:
    """`id` and `secret` are hex, as in the table xml_key."""

    def __init__(self, folder, identity, id=None, secret=None):
        self.folder, self.identity = folder, identity
        self.id, self.secret = id or os.urandom(4).hex(), secret or os.urandom(16).hex()
        self.name = b64(bytes.fromhex(self.id))
        self.cipher, self.mac = self._derive(0x51), self._derive(0x52)

    def _derive(self, code):
        """TS 33.220 B.2"""
        fields = self.identity.encode(), bytes.fromhex(self.id)
        text = bytes([code]) + b"".join(each + struct.pack("!H", len(each)) for each in fields)
        flags = ("-sha256", "-mac", "HMAC", "-macopt", f"hexkey:{self.secret}", "-binary")
        return self._file(openssl("dgst", *flags, input=text)[16:])

    def _file(self, content):
        path = self.folder / token()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def provision(self, site, **columns):
        columns = {"id": self.id, "secret": self.secret, "identity": self.identity, **columns}
        marks = ", ".join("?" * len(columns))
        site.sql(f"INSERT INTO xml_key ({', '.join(columns)}) VALUES ({marks})", *columns.values())
        return self

    def xmlsec(self, action, document, *flags):
        keys = (
            (f"--aeskey:{self.name}", self.cipher)
            if "crypt" in action
            else (f"--hmackey:{self.name}", self.mac)
        )
        command = ["xmlsec1", action, *keys, *flags, self._file(document)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=30)
        assert result.returncode == 0, result.stderr + document
        return re.sub(r"^<\?xml.*?\?>\s*", "", result.stdout).strip()

    def encrypted_data(self, content):
        template = (
            f'<xenc:EncryptedData xmlns:xenc="{XMLENC}" Type="{XMLENC}Content">'
            '<xenc:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>'
            f'<KeyInfo xmlns="{DSIG}"><KeyName>{self.name}</KeyName></KeyInfo>'
            "<xenc:CipherData><xenc:CipherValue/></xenc:CipherData></xenc:EncryptedData>"
        )
        return self.xmlsec("--encrypt", template, "--binary-data", self._file(content))

    def encrypted_uri(self, uri):
        iv = os.urandom(12)
        text = b64(AESGCM(self.cipher.read_bytes()).encrypt(iv, uri.encode(), None))
        return (
            f"sip:{text};iv={b64(iv)};key-id={self.name};alg=128-aes-gcm"
            "@mc1-encryption.3gppnetwork.org"
        )

    def encrypt(self, text):
        def element(found):
            return f'<{found[1]} type="Encrypted">{self.encrypted_data(found[2])}</{found[1]}>'

        def attribute(found):
            return f' {found[1]}="{self.encrypted_uri(found[2].replace("&amp;", "&"))}"'

        text = re.sub(
            rf'<({"|".join(SENSITIVE)}|longitude) type="Normal">(.*?)</\1>', element, text
        )
        return re.sub(r' (uri|entity|group)="(sip:[^"]*)"', attribute, text)

    def signature(self, id, text, more=""):
        template = (
            f'<Signature xmlns="{DSIG}"><SignedInfo><CanonicalizationMethod '
            'Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/><SignatureMethod '
            f'Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256">'
            f"{more}</SignatureMethod>"
            f'<Reference URI="cid:{id}"><DigestMethod Algorithm="{XMLENC}sha256"/><DigestValue/>'
            "</Reference></SignedInfo><SignatureValue/>"
            f"<KeyInfo><KeyName>{self.name}</KeyName></KeyInfo></Signature>"
        )
        return self.xmlsec("--sign", template, f"--url-map:cid:{id}", self._file(text))

    def protect(self, parts, encrypt=True, sign=True, **options):
        protected, signatures = [], ""
        for kind, text in parts:
            if "+xml" in kind:
                text = self.encrypt(text) if encrypt else text
                kind += f"\r\nContent-ID: <{token()}@test>" * ("Content-ID" not in kind)
                signatures += (
                    self.signature(kind.split("<")[1][:-1], text, **options) if sign else ""
                )
            protected.append((kind, text))
        whole = f'<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0">{signatures}</signatures>'
        return protected + [(SIGNED, whole)] * sign

    def decrypt(self, text):
        def uri(found):
            assert found[3] == self.name
            text, iv = base64.b64decode(found[1]), base64.b64decode(found[2])
            return '"%s"' % AESGCM(self.cipher.read_bytes()).decrypt(iv, text, None).decode()

        while "EncryptedData" in text:
            text = self.xmlsec("--decrypt", text)
        return re.sub(ENCRYPTED_URI, uri, text)

    def open(self, message):
        """Verifies each XML part, and gives an object with the decrypted `parts`."""
        whole = email.message_from_bytes(
            f"Content-Type: {message['Content-Type']}\r\n\r\n".encode() + message.body
        )
        signatures, parts = message.parts[SIGNED].decode(), dict(message.parts)
        for part in whole.get_payload():
            kind, text = part.get_content_type(), part.get_payload(decode=True)
            if kind.endswith("+xml") and kind != SIGNED:
                uri = "cid:" + part["Content-ID"].strip("<>")
                place = ("--node-xpath", f"/*/*[*/*/@URI='{uri}']")
                self.xmlsec("--verify", signatures, f"--url-map:{uri}", self._file(text), *place)
                parts[kind] = self.decrypt(text.decode()).encode()
        return type("Opened", (), {"parts": parts})
