"""A relay on loopback in front of the S3 server, which behaves as real servers and networks can."""

import contextlib
import datetime
import http.client
import http.server
import ipaddress
import os
import ssl
import threading
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.servers import HOST


class Relay(http.server.ThreadingHTTPServer):
    region = None  # if set, a request that is signed for another is redirected
    kept = 0.5  # the share of a body that arrives before a cut
    ignored = ()  # headers that the server never sees

    def __init__(self):
        super().__init__((HOST, 0), _Handler)
        self.behind = urlsplit(os.environ["AWS_ENDPOINT_URL"]).netloc
        self.cuts = lambda request, body: False  # whether to drop the connection within this body
        self.clients = set()

    def handle_error(self, *_):
        """A client may hang up at any time."""


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def relay(self):
        relay, sent = self.server, self._body()
        self.client = self.headers["User-Agent"].partition("/")[0]
        relay.clients.add(self.client)
        if relay.region and f"/{relay.region}/s3/" not in self.headers["Authorization"]:
            error = b"<Error><Code>PermanentRedirect</Code></Error>"
            self._answer(301, {"x-amz-bucket-region": relay.region, "Content-Length": len(error)}, error)
            return
        left_out = {"expect", "transfer-encoding", *relay.ignored}
        headers = {name: value for name, value in self.headers.items() if name.lower() not in left_out}
        with contextlib.closing(http.client.HTTPConnection(relay.behind)) as server:
            server.request(self.command, self.path, sent, headers)
            answer = server.getresponse()
            body = answer.read()
        if self.command == "GET" and answer.status < 300 and relay.cuts(self, body):
            body, self.close_connection = body[: int(len(body) * relay.kept)], True
        self._answer(answer.status, dict(answer.getheaders()), body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def _body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)


@contextlib.contextmanager
def relay(certificate_folder=None):
    """With a folder it speaks TLS, under an authority whose certificate is left there as authority.pem."""
    with Relay() as server:
        if certificate_folder:
            server.socket = _tls(certificate_folder).wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if certificate_folder else 'http'}://{HOST}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def _tls(folder):
    authority_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    pem, now = serialization.Encoding.PEM, datetime.datetime.now(datetime.UTC)

    def certificate(name, subject_key, extension):
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={one}") for one in ("authority", name))
        hour, serial = datetime.timedelta(hours=1), x509.random_serial_number()
        draft = x509.CertificateBuilder(
            issuer, subject, subject_key.public_key(), serial, now - hour, now + hour
        )
        return (
            draft.add_extension(extension, critical=True)
            .sign(authority_key, hashes.SHA256())
            .public_bytes(pem)
        )

    is_authority = x509.BasicConstraints(ca=True, path_length=None)
    unrelated = certificate("unrelated", key, is_authority)  # a bundle holds many
    (folder / "authority.pem").write_bytes(unrelated + certificate("authority", authority_key, is_authority))
    (folder / "server.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + certificate(
            "server", key, x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))])
        )
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return context
