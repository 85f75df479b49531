"""Where the server is, how to prove who we are, and what its failures mean."""

import os
import re
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import grpc

from farspeak_client.options import File
from farspeak_client.threads import in_daemon_thread
from farspeak_client.transport.embedded import EmbeddedServer
from farspeak_shared import status
from farspeak_shared.errors import AccessError, FarspeakError, InputError, UnavailableError
from farspeak_shared.text.text_files import read_bytes
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub

Metadata = tuple[tuple[str, str], ...]

_DEFAULT_PORT = 50051
_CHANNEL_OPTIONS = [
    # Each channel gets its own TCP connection, so a fresh one carries no back-off from the last.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    # We resend from checkpoints, so gRPC need keep no copies for retries of its own.
    ("grpc.enable_retries", 0),
    # Despite its name, this is how long a connection may take to set up.
    ("grpc.min_reconnect_backoff_ms", 5000),
    # Pings find a connection that died without a word, as on Wi-Fi.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 7000),
    ("grpc.http2.ping_timeout_ms", 7000),
    ("grpc.http2.max_pings_without_data", 0),
    # Results are small, and sizing their window to the link would answer many with a ping.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 1 << 20),
]
_TRANSPORT_CODES = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.INTERNAL,
    grpc.StatusCode.DEADLINE_EXCEEDED,
}
# gRPC names the cause of a failed connection only in its text.
_CAUSES = {
    "connection refused": "connection refused; is `farspeak serve` running there?",
    "resolving|dns|lookup": "the host name is unknown",
    "wrong_version_number": "it does not speak TLS",
    "timed? ?out|deadline": "no answer",
    "unreachable|no route": "the network is unreachable",
    "no healthy upstream": "the proxy has no healthy replica",
}


class Connection:
    """Lends out channels, one for each session at a time. `server` may list several replicas."""

    def __init__(
        self,
        server: str | EmbeddedServer | None = None,
        token: str | None = None,
        tls: bool = False,
        tls_ca: File | None = None,
        retry_seconds: float = 60,
    ) -> None:
        self.retry_seconds = retry_seconds
        # When any session last got somewhere, by the event loop's clock; None until one has.
        self.progress_time: float | None = None
        self._idle: list[grpc.aio.Channel] = []
        self._embedded: EmbeddedServer | None = None
        self._addresses: list[str] = []
        self._credentials = None
        server = server or os.environ.get("FARSPEAK_SERVER") or EmbeddedServer()
        if isinstance(server, EmbeddedServer):
            self._embedded = server
            return
        self._addresses = [_checked_address(address) for address in server.split(",")]
        self._token = (token or os.environ.get("FARSPEAK_TOKEN", "")).strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError("a token may hold printable ASCII characters only")
        tls_ca = tls_ca or os.environ.get("FARSPEAK_TLS_CA")
        if tls or tls_ca:
            self._credentials = grpc.ssl_channel_credentials(_read_roots(tls_ca))

    @property
    def name(self) -> str:
        return "the embedded server" if self._embedded else ",".join(sorted(self._addresses))

    @asynccontextmanager
    async def attempt(self) -> AsyncIterator[tuple[Any, Metadata]]:
        """A stub, and metadata with a fresh route. Turns gRPC's errors into ours."""
        if self._embedded and not self._addresses:
            address, self._token = await in_daemon_thread(self._embedded.address_and_token)
            self._addresses = [address]
        address = self._addresses[0]
        channel = self._idle.pop() if self._idle else self._open_channel(address)
        metadata: Metadata = (("farspeak-route", secrets.token_hex(8)),)
        if self._token:
            metadata += (("authorization", f"Bearer {self._token}"),)
        try:
            yield RecognizerStub(channel), metadata  # type: ignore[no-untyped-call]
        except BaseException as error:
            await channel.close()
            cause = self._explain(error) if isinstance(error, grpc.aio.AioRpcError) else error
            if isinstance(cause, UnavailableError):
                if self._embedded:
                    self._embedded.check_alive()
                if self._addresses[0] == address:
                    self._addresses.append(self._addresses.pop(0))
            raise cause from None
        self._idle.append(channel)

    async def aclose(self) -> None:
        while self._idle:
            await self._idle.pop().close()
        if self._embedded:
            await in_daemon_thread(self._embedded.close)

    def _open_channel(self, address: str) -> grpc.aio.Channel:
        if self._credentials:
            return grpc.aio.secure_channel(f"dns:///{address}", self._credentials, _CHANNEL_OPTIONS)
        return grpc.aio.insecure_channel(f"dns:///{address}", _CHANNEL_OPTIONS)

    def _explain(self, error: grpc.aio.AioRpcError) -> FarspeakError:
        details = error.details() or error.code().name
        if error.code() == grpc.StatusCode.UNIMPLEMENTED:
            return InputError(f"{self.name} is not a Farspeak server")
        if error.code() not in _TRANSPORT_CODES and "Stream removed" not in details:
            return status.from_message(pb.Error(code=error.code().value[0], message=details))
        if re.search("certificate|verif|peer name", details, re.IGNORECASE):
            return AccessError(
                f"the certificate of {self.name} is not trusted, or is for another name; "
                "give its issuer's with --tls-ca"
            )
        causes = (cause for text, cause in _CAUSES.items() if re.search(text, details.lower()))
        cause = next(causes, "the connection was closed")
        if self.progress_time is None and not self._credentials and cause.endswith("closed"):
            cause += (
                "; the server may have crashed; if the server uses TLS, give --tls-ca or --tls; "
                "the port is that of --listen"
            )
        return UnavailableError(f"cannot reach {self.name}: {cause}")


def _checked_address(address: str) -> str:
    parts = re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]+)(?::(\d{1,5}))?", address.strip(), re.ASCII)
    if not parts or not 0 < int(parts[2] or _DEFAULT_PORT) < 65536:
        raise InputError(f"the server must be given as HOST:PORT, not {address!r}")
    return f"{parts[1]}:{parts[2] or _DEFAULT_PORT}"


def _read_roots(file: File | None) -> bytes | None:
    if not file:
        return None
    roots = read_bytes(Path(file))
    if b"-----BEGIN CERTIFICATE-----" not in roots:
        raise InputError(f"{file}: not a certificate in PEM form")
    return roots
