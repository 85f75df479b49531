"""How a phone finds the web gateway: a QR code."""

import sys
from urllib.parse import quote

import segno

from farspeak_server.service.access import addresses
from farspeak_server.service.settings import Settings


def page_url(address: str, settings: Settings) -> str:
    """The page's address for other machines, where the gateway listens on every interface."""
    host, port = addresses.split(address)
    if host in ("0.0.0.0", "::"):
        host = [*settings.further_hosts, *addresses.lan_addresses(), "localhost"][0]
    return f"https://{addresses.join(host, port)}/"


def show_invitation(address: str, settings: Settings) -> None:
    url = page_url(address, settings)
    tokens = [token.secret for token in settings.read_tokens() if not token.sees_status]
    # Only a terminal gets the token: anything else is a log, which others may read.
    secret = f"#token={quote(tokens[0], safe='')}" if tokens and sys.stderr.isatty() else ""
    segno.make(url + secret, micro=False).terminal(sys.stderr, compact=True)
    print(f"Scan the code, or open {url}", file=sys.stderr)
    if addresses.is_loopback(addresses.split(address)[0]):
        print("Only this machine can. For a phone: --web 0.0.0.0:PORT --token ...", file=sys.stderr)
