"""A private authority, by the openssl program."""

import ssl
import subprocess

EC = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")


def openssl(*arguments, input=None):
    command = ["openssl", *map(str, arguments)]
    return subprocess.run(command, input=input, capture_output=True, check=True).stdout


class Authority:
    def __init__(self, folder, name="ca", parent=None):
        self.folder, self.parent = folder, parent
        self.certificate, self.key = folder / f"{name}.crt", folder / f"{name}.key"
        signer = ("-CA", parent.certificate, "-CAkey", parent.key) if parent else ()
        made = ("-keyout", self.key, "-out", self.certificate)
        openssl("req", "-x509", *EC, "-nodes", "-subj", f"/CN={name}", *signer, *made)

    def issue(self, *names, file=None, subject="unused", days=60, key=EC):
        """One file with the key and the chain. A name is such as DNS:example.org."""
        path = self.folder / f"{file or self.key.stem + names[0].replace(':', '-')}.pem"
        more = ("-addext", f"subjectAltName={','.join(names)}") if names else ()
        request = openssl(
            "req", "-new", *key, "-nodes", "-subj", f"/CN={subject}", "-keyout", path, *more
        )
        signer = ("-CA", self.certificate, "-CAkey", self.key, "-copy_extensions", "copy")
        chain = openssl("x509", "-req", "-days", days, *signer, input=request)
        chain += self.certificate.read_bytes() if self.parent else b""
        path.write_bytes(path.read_bytes() + chain)
        return path

    def client(self, certificate=None):
        context = ssl.create_default_context(cafile=self.certificate)
        if certificate:
            context.load_cert_chain(certificate)
        return context


def start_with_tls(site, authority, *lines, certificate=None, start=True):
    """A server that does not trust the other servers by their addresses, with TLS on port 5061."""
    certificate = certificate or authority.issue("DNS:example.org")
    host = site.host(len(site.servers) + 1)
    usual = (f"listen tls:{host}:5061", f"tls_certificate {certificate}")
    server = site.configure(*usual, f"tls_ca {authority.certificate}", *lines)
    server.config.write_text(server.config.read_text().replace(".0/28", ".8/29"))
    server.secure = (host, 5061)
    return server.start() if start else server
