"""Runs a test's function in a Linux network namespace that has nothing but loopback.

There the function is root, and the name service is its own: /etc/hosts knows only localhost, and
DNS queries go to 127.0.0.1.
"""

import fcntl
import os
import runpy
import socket
import struct
import subprocess
import sys
from pathlib import Path

_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def run_isolated(function, folder):
    """Calls `function(folder)`, which must stand at the top level of its file."""
    import pytest

    from support.material import ROOT, need_program

    unshare = [need_program("unshare", "util-linux"), "--map-root-user", "--net", "--mount"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs user namespaces")
    command = [*unshare, sys.executable, "-m", __name__, function.__code__.co_filename]
    done = subprocess.run(
        [*command, function.__name__, folder],
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def replace_system_file(name, text, folder):
    """Inside the namespace only."""
    (folder / name).write_text(text)
    subprocess.run(["mount", "--bind", folder / name, f"/etc/{name}"], check=True)


def _enter(file, name, folder):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    replace_system_file("hosts", "127.0.0.1 localhost\n", folder)
    replace_system_file("resolv.conf", "nameserver 127.0.0.1\n", folder)
    replace_system_file("nsswitch.conf", "hosts: files dns\n", folder)
    if Path("/run/nscd").is_dir():  # it would answer from outside
        subprocess.run(["mount", "-t", "tmpfs", "none", "/run/nscd"], check=True)
    runpy.run_path(file)[name](folder)


if __name__ == "__main__":
    _enter(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
