"""Who may use the server, and how the server proves who it is. SIGHUP reads both again."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from farspeak_server.service import logs, metrics
from farspeak_server.service.access.tls import Certificate
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import AccessError, FarspeakError, InputError

_REFUSALS = logs.Frequent("token refused", burst=20, per_second=1, level=logging.WARNING)


@dataclass(frozen=True)
class Caller:
    """Who is asking. It holds no secret."""

    address: str = ""
    name: str = ""
    account: str = ""  # sessions with the same one count against the same limit
    max_sessions: int | None = None
    token_digest: str = field(default="", repr=False)  # empty where no token was needed
    may_idle: bool = False  # its protocol has no way to say that it is still there


class Access:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._certificates: list[Certificate] = []
        self._read_tokens()
        self.certificate = None
        if settings.tls_cert and settings.tls_key:
            self.certificate = Certificate(settings.tls_cert, settings.tls_key)
            self._certificates.append(self.certificate)

    @cached_property
    def web_certificate(self) -> Certificate:
        """That of the settings, or else the store's own, which replicas share."""
        from farspeak_server.service.access.certificate import lan_files

        if self.certificate:
            return self.certificate
        files = lan_files(self._settings.further_hosts)
        self._certificates.append(Certificate(files.certificate, files.key))
        return self._certificates[-1]

    def authorise(self, secret: str, address: str) -> Caller:
        if not self._settings.needs_token:
            return Caller(address)
        if (token := self._tokens.get(digest(secret))) is None:
            raise _refusal(address, "the token is wrong" if secret else "this server needs a token")
        # Tokens of one name share their count, so that one can take over from another.
        account = digest(f"name {token.name}" if token.name else token.secret)
        return Caller(
            address, token.name or token.place, account, token.max_sessions, digest(secret)
        )

    def has_revoked(self, caller: Caller) -> bool:
        return bool(caller.token_digest) and caller.token_digest not in self._tokens

    def authorise_status(self, secret: str, address: str) -> None:
        settings = self._settings
        if settings.status_token and digest(secret) == digest(settings.status_token):
            return
        caller = self.authorise(secret, address)
        if settings.needs_token:
            if not self._tokens[digest(secret)].sees_status:
                reason = "this token may not see the status: the host has not marked it `status`"
                raise _refusal(address, reason, caller.name)
        elif settings.status_token or "listen" in settings.exposed_listeners:
            raise _refusal(address, "the status needs the server's --status-token")

    def reload(self) -> list[str]:
        """Says what could not be read. The rest is taken even so, since it may revoke a token."""
        readers: list[tuple[str, Callable[[], None]]] = [("tokens", self._read_tokens_again)]
        readers += [("certificate", each.read) for each in self._certificates]
        faults = []
        for what, read in readers:
            try:
                read()
            except FarspeakError as error:
                faults.append(f"{error}; keeping the old {what}")
        return faults

    def report_reload(self, faults: Sequence[str]) -> None:
        for message in dict.fromkeys(faults):
            logs.event("reload failed", logging.ERROR, message=message)
        if not faults:
            logs.event("reloaded", tokens=len(self._tokens), certificates=len(self._certificates))

    def _read_tokens(self, may_be_empty: bool = False) -> None:
        # A look-up by digest takes a time that tells nothing of the secret.
        self._tokens = {digest(x.secret): x for x in self._settings.read_tokens(may_be_empty)}

    def _read_tokens_again(self) -> None:
        if (path := self._settings.token_file) and (path.is_fifo() or path.is_char_device()):
            raise InputError(f"{path}: a pipe or terminal cannot be read again")
        self._read_tokens(may_be_empty=True)  # the last token can be revoked too


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()[:32]


def _refusal(address: str, reason: str, name: str = "") -> AccessError:
    metrics.DENIED.inc()
    _REFUSALS.log(address=address, name=name, reason=reason)
    return AccessError(reason)
