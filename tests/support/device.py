"""Builds and starts the C client's program."""

import os
import subprocess

from filelock import FileLock

from support.gateways import TOKEN
from support.material import ROOT, need_path, need_program
from support.sanitizers import run

TOOLS = "tests/support/install_device_tools.sh to have been run"


def build(name, *flags):
    for header in ("libwebsockets.h", "pb.h"):
        need_path(f"/usr/include/{header}", TOOLS)
    cmake, folder = need_program("cmake", "cmake"), ROOT / "build" / f"test-device-{name}"
    with FileLock(f"{folder}.lock"):
        run(cmake, "-S", "client/device", "-B", folder, "-DFARSPEAK_WERROR=ON", *flags)
        run(cmake, "--build", folder)
    return folder / "farspeak-device"


def sanitized_program():
    flags = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    return [build("native", "-DCMAKE_BUILD_TYPE=None", f"-DCMAKE_C_FLAGS={flags}")]


def start(program, server, *flags, address=None, **streams):
    access = {"FARSPEAK_TOKEN": TOKEN, "FARSPEAK_TLS_CA": str(server.ca)}
    command = [*program, "--server", address or server.web, *flags]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    return subprocess.Popen(list(map(str, command)), env=os.environ | access, **pipes)
