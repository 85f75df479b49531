"""HOST:PORT addresses, and those of this machine. Nothing here sends a packet."""

import ipaddress
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from farspeak_shared.errors import InputError, SetupError

_shared: set[str] = set()


def split(address: str) -> tuple[str, int]:
    """An IPv6 host stands in brackets, and comes back without them."""
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port[:6]) <= 65535):
        raise InputError(f"{address!r} is not an address: give HOST:PORT, such as 127.0.0.1:50051")
    return host.removeprefix("[").removesuffix("]"), int(port)


def join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def bind(address: str) -> tuple[socket.socket, str]:
    """A listening socket, and its address with the port filled in if that was 0."""
    host, port = split(address)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    takes_ipv4_too = host == "::" and socket.has_dualstack_ipv6()  # as gRPC's listener does
    try:
        listener = socket.create_server(
            (host, port),
            family=family,
            dualstack_ipv6=takes_ipv4_too,
            reuse_port=is_shared(address),
        )
    except OSError as error:
        raise cannot_listen(address, error) from None
    return listener, join(host, listener.getsockname()[1])


@contextmanager
def reserved(address: str) -> Iterator[str]:
    """Holds an address, on which this process's children may all listen, and no other server.

    SO_REUSEPORT alone would let a second server silently take half of the connections. So a plain
    listener tests the address first, and a socket that takes no connections then keeps it.
    """
    probe, bound = bind(address)
    with socket.socket(probe.family) as keeper:
        with probe:
            if sys.platform == "linux":  # the only one that hosts several processes
                for each in (probe, keeper):
                    each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            if probe.family == socket.AF_INET6:
                option = (socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
                keeper.setsockopt(*option, probe.getsockopt(*option))
            # For the closed connections of an earlier server. Left on, it would let others in.
            keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            keeper.bind(probe.getsockname())
            keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
        yield bound


def share(address: str) -> None:
    """Has this process listen on a reserved address together with others."""
    _shared.add(address)


def is_shared(address: str) -> bool:
    return address in _shared


def cannot_listen(address: str, error: OSError) -> SetupError:
    reason = (error.strerror or str(error)).partition(" (while")[0]  # Python repeats the address
    return SetupError(f"cannot listen on {address}: {reason}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def plain_ip(host: str | None) -> str:
    """A client's address. A listener on [::] sees those of IPv4 in IPv6's form."""
    return (host or "").removeprefix("::ffff:")


def lan_addresses() -> list[str]:
    """The IPv4 addresses by which other machines may reach this one, likeliest first."""
    import psutil

    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    found = [
        (name.startswith(("docker", "br-", "veth", "virbr")), entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET and not is_loopback(entry.address)
    ]
    return [address for _, address in sorted(found)]
