"""An identity server's side of access tokens (RFC 7519), signed by the openssl program."""

import base64
import json
import time

from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from support.certificates import openssl

ISSUER, AUDIENCE = "https://idms.example.org", "mcptt-site"
LINES = (f"token_issuer {ISSUER}", f"token_audience {AUDIENCE}")


def encode(data):
    data = data if isinstance(data, bytes) else json.dumps(data).encode()
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def claims(user, **changes):
    usual = {"iss": ISSUER, "aud": AUDIENCE, "exp": int(time.time()) + 600, "mcptt_id": user}
    usual["scope"] = "openid 3gpp:mc:ptt_service"
    return {name: value for name, value in {**usual, **changes}.items() if value is not None}


class Signer:
    def __init__(self, folder, name, algorithm="ES256", bits=2048):
        self.name, self.algorithm = name, algorithm
        self.private, self.public = folder / f"{name}.key", folder / f"{name}.pem"
        kind = (
            ("RSA", f"rsa_keygen_bits:{bits}")
            if algorithm[0] in "RP"
            else ("EC", f"ec_paramgen_curve:P-{algorithm[2:]}")
        )
        openssl("genpkey", "-algorithm", kind[0], "-pkeyopt", kind[1], "-out", self.private)
        openssl("pkey", "-in", self.private, "-pubout", "-out", self.public)

    def jwk(self):
        from authlib.jose import JsonWebKey  # only here, since the tests on ARM do without it

        return {**JsonWebKey.import_key(self.public.read_bytes()).as_dict(), "kid": self.name}

    def sign(self, payload, algorithm=None, **header):
        algorithm = algorithm or self.algorithm
        header = {"alg": algorithm, "typ": "JWT", "kid": self.name, **header}
        signed = (
            f"{encode({name: value for name, value in header.items() if value})}.{encode(payload)}"
        )
        padding = ("-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest")
        how = ("dgst", f"-sha{algorithm[2:]}", *(padding if algorithm[0] == "P" else ()))
        signature = openssl(*how, "-sign", self.private, input=signed.encode())
        if algorithm[0] == "E":
            size = int(algorithm[2:]) // 8
            signature = b"".join(n.to_bytes(size, "big") for n in decode_dss_signature(signature))
        return f"{signed}.{encode(signature)}"
