"""Builds shared/native/tools/send.c for other processors, and talks to it."""

import struct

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


def wasm_command():
    """The phone page's own file, so that a stale one is noticed. Playwright brings the Node."""
    from playwright._impl._driver import compute_driver_executable

    node, _ = compute_driver_executable()
    return [node, "tests/shared/native/send.js", "client/web/page/core.wasm"]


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
