"""Builds shared/native/tools/send.c for other processors, and talks to it."""

import struct
import subprocess
import tempfile
from contextlib import contextmanager

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import ROOT, need_program
from support.sanitizers import run

SOURCES = sorted((ROOT / "shared/native/src").glob("*.c"))
TOOL = ROOT / "shared/native/tools/send.c"
FLAGS = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", f"-I{ROOT}/shared/native/include"]


def arm_tool(name):
    return need_program(f"arm-linux-gnueabi-{name}", "gcc-arm-linux-gnueabi")


def arm_core(folder):
    """The whole core as one object file, for an ARMv5 with no floating-point unit."""
    flags = [*FLAGS, "-mfloat-abi=soft", "-r", "-nostdlib"]
    run(arm_tool("gcc"), *flags, *SOURCES, "-o", folder / "core.o")
    return folder / "core.o"


def arm_command(core, *more):
    program = core.with_name("send-arm")
    run(arm_tool("gcc"), *FLAGS, "-static", TOOL, core, *more, "-o", program)
    return [need_program("qemu-arm", "qemu-user"), program]


def windows_client(folder):
    """What the client's own build installs on Windows. Returns its DLL."""
    options = {
        "CMAKE_SYSTEM_NAME": "Windows",
        "CMAKE_C_COMPILER": mingw_tool("gcc"),
        "CMAKE_BUILD_TYPE": "Release",
        "FARSPEAK_WERROR": "ON",
        "SKBUILD_METADATA_DIR": "metadata",
    }
    cmake, build = need_program("cmake", "cmake"), folder / "build"
    run(cmake, "-S", "client", "-B", build, *(f"-D{x}={y}" for x, y in options.items()))
    run(cmake, "--build", build)
    run(cmake, "--install", build, "--prefix", folder / "installed")
    return folder / "installed/farspeak_shared/libfarspeak_core.dll"


def mingw_tool(name):
    return need_program(f"x86_64-w64-mingw32-{name}", "gcc-mingw-w64-x86-64-win32")


@contextmanager
def wine_command(library):
    """Runs the tool with that DLL."""
    wine, program = need_program("wine", "wine"), library.with_name("send.exe")
    run(mingw_tool("gcc"), *FLAGS, TOOL, library, "-o", program)
    with tempfile.TemporaryDirectory() as prefix:  # it is large
        absent = "mscoree,mshtml,winemenubuilder.exe,winedbg.exe="
        env = ["env", f"WINEPREFIX={prefix}", "WINEDEBUG=-all", f"WINEDLLOVERRIDES={absent}"]
        # Started by a run of the tool, its services would keep that one's pipes open.
        subprocess.run([*env, "wineserver", "--persistent=60"], check=True)
        try:
            subprocess.run([*env, wine, "wineboot"], check=True)
            yield [*env, wine, program]
        finally:
            subprocess.run([*env, "wineserver", "--kill"])
            subprocess.run([*env, "wineserver", "--wait"])


def wasm_command():
    """The npm package's own file, so that a stale one is noticed. Playwright brings the Node."""
    from playwright._impl._driver import compute_driver_executable

    node, _ = compute_driver_executable()
    return [node, "tests/shared/native/send.js", "client/js/src/transport/core.wasm"]


def framed(*messages):
    return b"".join(struct.pack("<I", len(message)) + message for message in messages)


def send(command, opened, samples, network=b""):
    """The items that the tool makes."""
    output = run(*command, stdin=framed(opened.SerializeToString(), network) + samples.tobytes())
    items, at = [], 0
    while at < len(output):
        [size] = struct.unpack_from("<I", output, at)
        items.append(pb.Item.FromString(output[at + 4 : at + 4 + size]))
        at += 4 + size
    return items
