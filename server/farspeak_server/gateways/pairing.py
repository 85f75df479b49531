"""How a phone finds the web gateway and comes to trust it: a certificate and a QR code."""

import ssl
import sys
from urllib.parse import quote

import segno

from farspeak_server.service import addresses, certificate
from farspeak_server.service.settings import Settings


def certificate_files(settings: Settings) -> certificate.Files:
    """Those of the settings, or else the store's own, which replicas share."""
    if settings.tls_cert and settings.tls_key:
        authority = certificate.files_in(settings.tls_cert.parent).authority
        return certificate.Files(authority, settings.tls_cert, settings.tls_key)
    return certificate.lan_files(_further_hosts(settings))


def _further_hosts(settings: Settings) -> list[str]:
    return settings.web_hosts.replace(",", " ").split()


def tls_context(files: certificate.Files) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(files.certificate, files.key)
    return context


def page_url(address: str, settings: Settings) -> str:
    """The page's address for other machines, where the gateway listens on every interface."""
    host, port = addresses.split(address)
    if host in ("0.0.0.0", "::"):
        host = [*_further_hosts(settings), *addresses.lan_addresses(), "localhost"][0]
    return f"https://{addresses.join(host, port)}/"


def show_invitation(address: str, settings: Settings) -> None:
    url, tokens = page_url(address, settings), settings.read_tokens()
    # Only a terminal gets the token: anything else is a log, which others may read.
    secret = f"#token={quote(tokens[0], safe='')}" if tokens and sys.stderr.isatty() else ""
    segno.make(url + secret, micro=False).terminal(sys.stderr, compact=True)
    print(f"Scan the code, or open {url}", file=sys.stderr)
    if addresses.is_loopback(addresses.split(address)[0]):
        print("Only this machine can. For a phone: --web 0.0.0.0:PORT --token ...", file=sys.stderr)
