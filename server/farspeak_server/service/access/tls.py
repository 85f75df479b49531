"""A certificate that can be replaced while its listeners stay open."""

import ssl
from pathlib import Path

import grpc

from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_bytes


class Certificate:
    """Each new connection gets what `read` last found sound. Open connections are left alone."""

    def __init__(self, chain: Path, key: Path) -> None:
        self.chain, self.key = chain, key
        self.read()

    def read(self) -> None:
        pair = (read_bytes(self.key), read_bytes(self.chain))
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.chain, self.key, password="")
        except OSError:
            raise InputError(
                f"{self.chain} and {self.key} are not a PEM certificate and its unencrypted key"
            ) from None
        self._pair, self._context = pair, context

    def for_https(self) -> ssl.SSLContext:
        def choose(connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
            connection.context = self._context

        # OpenSSL calls this for every handshake, whether or not the client names a host.
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.sni_callback = choose
        return context

    def for_grpc(self) -> grpc.ServerCredentials:
        given = self._pair

        def fetch() -> grpc.ServerCertificateConfiguration | None:
            nonlocal given
            if given is self._pair:
                return None
            given = self._pair
            return grpc.ssl_server_certificate_configuration([given])

        first = grpc.ssl_server_certificate_configuration([given])
        return grpc.dynamic_ssl_server_credentials(first, fetch)  # type: ignore[arg-type]
