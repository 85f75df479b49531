"""A TLS certificate for this machine on its LAN.

Phones trust authorities, not single certificates, so an authority signs it. That authority's key
is never stored: a device that trusts it trusts this one certificate and nothing else.
"""

import ipaddress
import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from filelock import FileLock

from farspeak_server.bundles.folders import home
from farspeak_server.service.access.addresses import lan_addresses
from farspeak_shared.errors import InputError

_LIFETIME = timedelta(days=820)  # iOS refuses more than 825
_AUTHORITY = "Farspeak authority"


@dataclass(frozen=True)
class Files:
    authority: Path
    certificate: Path
    key: Path


def files_in(folder: Path) -> Files:
    return Files(folder / "ca.pem", folder / "server.pem", folder / "server-key.pem")


def lan_files(further_hosts: Sequence[str] = ()) -> Files:
    """A certificate that is kept in the store, so that replicas share it and phones trust it once.

    It is made anew only when it is about to expire, or lacks a file or one of `further_hosts`.
    """
    files = files_in(home() / "tls")
    files.key.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(files.key.parent / ".lock"):
        if not _serves(files, further_hosts):
            _check_is_ours(files)
            make(files.key.parent, [*own_hosts(), *further_hosts])
    return files


def _check_is_ours(files: Files) -> None:
    """A host may have put a certificate of their own in the store."""
    for path in (files.certificate, files.authority):
        try:
            issuer = x509.load_pem_x509_certificate(path.read_bytes()).issuer
        except (OSError, ValueError):
            continue
        if _AUTHORITY not in issuer.rfc4514_string():
            raise InputError(
                f"{path} was not made by Farspeak, so it is not replaced: serve with --tls-cert "
                "and --tls-key, or move it away"
            )


def _serves(files: Files, hosts: Sequence[str]) -> bool:
    try:
        stored = x509.load_pem_x509_certificate(files.certificate.read_bytes())
        names = stored.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (OSError, ValueError, x509.ExtensionNotFound):
        return False
    if not (files.key.is_file() and files.authority.is_file()):
        return False
    lasts = stored.not_valid_after_utc > datetime.now(UTC) + timedelta(days=30)
    return lasts and all(_alternative_name(host) in list(names) for host in hosts)


def own_hosts() -> list[str]:
    name = socket.gethostname()
    names = [name, f"{name.split('.')[0]}.local"] if name.isascii() else []
    return list(dict.fromkeys([*lan_addresses(), *names, "localhost", "127.0.0.1", "::1"]))


def make(folder: Path, hosts: Sequence[str]) -> Files:
    authority_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer = _named(f"{_AUTHORITY} {os.urandom(4).hex()}")
    authority = (
        _draft(issuer, issuer, authority_key, authority_key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_key_usage(signs_certificates=True), critical=True)
    )
    server = (
        _draft(_named("Farspeak server"), issuer, key, authority_key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_key_usage(signs_certificates=False), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(map(_alternative_name, hosts)), critical=False)
    )
    files, pem = files_in(folder), serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files.key.unlink(missing_ok=True)
        files.key.touch(mode=0o600)
        files.key.write_bytes(secret)
        for path, draft in ((files.authority, authority), (files.certificate, server)):
            path.write_bytes(draft.sign(authority_key, hashes.SHA256()).public_bytes(pem))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return files


def _draft(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    issuer_key: ec.EllipticCurvePrivateKey,
) -> x509.CertificateBuilder:
    start = datetime.now(UTC) - timedelta(days=1)  # a device's clock may be behind
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFETIME)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(signer, critical=False)
    )


def _named(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _key_usage(signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        encipher_only=False,
        decipher_only=False,
    )


def _alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        pass
    try:
        return x509.DNSName(host.encode("idna").decode())
    except ValueError:
        raise InputError(f"{host!r} is neither a host name nor an address") from None
