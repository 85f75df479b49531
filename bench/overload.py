"""Whether a server keeps its word when five times as many callers come as fit.

python bench/overload.py [MODEL ...] [--capacity N ...] [--seconds S]

The capacity is what `loadtest --ramp` finds on a server that admits everybody. The callers then
come to one with default settings, alone and beside two busy loops. They share its cores.
"""

import argparse
import asyncio
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, aclosing, contextmanager

import refine
import server
import sets
from farspeak_client.load.device import Device, Tally
from farspeak_client.load.figures import percentile
from farspeak_client.load.scripts import prepare
from farspeak_client.transport.connection import Connection
from farspeak_shared.v1 import recognizer_pb2 as pb

CROWD = 5
JOINING_SECONDS = 15
# Each ramp has a first load and limits. The dear models are judged by their finals alone.
PATIENT = ("--max-latency-ms=1500", "--max-wait-ms=60000", "--max-partial-lag-ms=60000")
RAMPS = {"parakeet": (8, PATIENT), "whisper-base": (7, PATIENT), "en-us": (150, ())}


@contextmanager
def busy_loops(count: int) -> Iterator[None]:
    """Each ends by itself, should this program be killed."""
    program = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    with ExitStack() as stack:
        for _ in range(count):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", program]))
            stack.callback(loop.kill)
        yield


def capacity_of(model: str, seconds: int) -> int:
    first, limits = RAMPS[model]
    with server.server("--model", model, "--max-load=0") as (address, _):
        found = server.load_test(address, first, seconds, "--ramp", *limits)
    steps = {step["sessions"]: step["final_latency_p95_ms"] for step in found["steps"]}
    sets.report("ramp", model=model, capacity=found["capacity"], final_latency_p95_ms=steps)
    return found["capacity"]


async def call(address: str, count: int, seconds: int) -> Tally:
    """The tally counts a caller as refused only if the error says that the server is full."""
    options, tally = pb.Options(), Tally(count)
    async with aclosing(Connection(server=address)) as connection:
        files = list(map(str, server.READ))
        scripts = await prepare(connection, options, files, seconds, 0, count)
        devices = [Device(scripts[index % len(scripts)], tally) for index in range(count)]

        async def join(index: int) -> None:
            await asyncio.sleep(JOINING_SECONDS * index / count)
            await devices[index].run(connection, options, ())

        await asyncio.gather(*map(join, range(count)))
    for device in devices:
        device.judge()
    return tally


def crowd(model: str, capacity: int, loop_count: int, seconds: int) -> None:
    with server.server("--model", model) as (address, _), busy_loops(loop_count):
        time.sleep(2)
        tally = asyncio.run(call(address, CROWD * capacity, seconds))
        command = [*server.FARSPEAK, "status", "--server", address, "--format=json"]
        status = json.loads(subprocess.check_output(command))
    admitted = tally.sessions - tally.refused
    sets.report(
        "crowd",
        model=model,
        busy_loops=loop_count,
        callers=tally.sessions,
        admitted=admitted,
        share_of_capacity=admitted / capacity,
        refused=tally.refused,
        refused_by_status=status["refused_count"],
        failed=tally.failures.total(),
        finals=len(tally.final_latency_ms),
        final_latency_p95_ms=percentile(tally.final_latency_ms, 95),
        word_to_screen_p95_ms=percentile(tally.word_to_screen_ms, 95),
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="*", default=list(RAMPS))
    parser.add_argument(
        "--capacity", nargs="+", type=int, help="of each model, from an earlier run"
    )
    parser.add_argument("--busy-loops", nargs="+", type=int, default=[0, 2])
    parser.add_argument("--seconds", type=int, default=40, help="that each caller speaks")
    options = parser.parse_args()
    for index, model in enumerate(options.models):
        if model != "en-us":
            refine.pulled(model)
        known = options.capacity and options.capacity[index]
        capacity = known or capacity_of(model, options.seconds * 2 // 3)
        for loop_count in options.busy_loops:
            crowd(model, capacity, loop_count, options.seconds)


if __name__ == "__main__":
    main()
