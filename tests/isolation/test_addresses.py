"""Names and addresses as a LAN has them, played on loopback."""

import os
import subprocess
from pathlib import Path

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
    from farspeak_server.service import certificate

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
