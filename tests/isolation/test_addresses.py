"""Names and addresses as a LAN has them, played on loopback."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from support.material import need_program
from support.namespace import replace_system_file, run_isolated
from support.servers import Server, farspeak


def test_a_name_that_only_the_system_resolves_is_reached_over_tls(tmp_path):
    source, module = Path(__file__).with_name("nss_local.c"), tmp_path / "libnss_local.so.2"
    subprocess.run(
        [need_program("cc", "gcc"), "-shared", "-fPIC", source, "-o", module], check=True
    )
    run_isolated(reach_by_local_name, tmp_path)


def reach_by_local_name(folder):
    from farspeak_server.service.access import certificate

    replace_system_file("nsswitch.conf", "hosts: files local\n", folder)
    os.environ["LD_LIBRARY_PATH"] = str(folder)
    os.environ.pop("GRPC_DNS_RESOLVER", None)  # the command must see to it by itself
    files = certificate.make(folder, ["box.local"])
    with Server("--tls-cert", files.certificate, "--tls-key", files.key) as server:
        address = server.address.replace("127.0.0.1", "box.local")
        flags = ("model", "list", "--tls-ca", files.authority, "--server")
        done = farspeak(*flags, address)
        assert "en-us" in done.stdout, done.stderr
        assert "the host name is unknown" in farspeak(*flags, "other.local").stderr


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
def test_every_listener_on_all_ipv6_addresses_takes_ipv4_too(tmp_path):
    run_isolated(connect_both_ways, tmp_path)


def connect_both_ways(_):
    names = ("web", "vosk", "wyoming", "metrics")
    with Server("--allow-anonymous", *(f"--{x}=[::]:0" for x in names), listen="[::]:0") as server:
        for name in ("listen", *names):
            port = int(server.addresses[name].rpartition(":")[2])
            for host in ("127.0.0.1", "::1"):
                socket.create_connection((host, port)).close()
