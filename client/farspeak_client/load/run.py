"""Runs at one load, and a ramp of them that finds the capacity."""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from farspeak_client.load.device import Device, Tally
from farspeak_client.load.scripts import Script, run_unloaded
from farspeak_client.transport.connection import Connection
from farspeak_shared.errors import FarspeakError
from farspeak_shared.progress import progress
from farspeak_shared.v1 import recognizer_pb2 as pb

# Devices join over this time, so that they do not all fall silent in the same instant.
_MOST_JOINING_SECONDS = 5
_RAMP_PRECISION = 0.1


@dataclass(frozen=True)
class Load:
    connection: Connection
    options: pb.Options
    scripts: Sequence[Script]
    cuts: int
    seed: int

    async def run(self, sessions: int, show: Callable[[Tally, float], None]) -> Tally:
        """`show` gets the tally and the seconds gone, once a second."""
        scripts, chance = self.scripts[:sessions], random.Random(self.seed)
        tally, seconds = Tally(sessions, len(scripts)), scripts[0].seconds
        devices = [Device(scripts[index % len(scripts)], tally) for index in range(sessions)]
        joining_seconds = min(_MOST_JOINING_SECONDS, seconds / 4)

        async def join(index: int, cut_times: list[float]) -> None:
            await asyncio.sleep(joining_seconds * index / sessions)
            await devices[index].run(self.connection, self.options, cut_times)

        start_time, start_cpu = time.monotonic(), time.process_time()
        async with asyncio.TaskGroup() as group:
            playing = [
                group.create_task(join(i, [chance.uniform(0, seconds) for _ in range(self.cuts)]))
                for i in range(sessions)
            ]
            while (await asyncio.wait(playing, timeout=1))[1]:
                show(tally, time.monotonic() - start_time)
        cpu_seconds = time.process_time() - start_cpu
        tally.generator_cpu_share = cpu_seconds / max(seconds, time.monotonic() - start_time)
        try:
            await self._run_unloaded([each for each in scripts if each.unloaded_seconds is None])
        except FarspeakError as error:  # what was measured is still worth its report
            tally.reference_error = str(error)
        for device in devices:
            device.judge()
        return tally

    async def _run_unloaded(self, scripts: Sequence[Script]) -> None:
        if not scripts:
            return
        with progress("Recognising each stream once without load", len(scripts)) as advance:
            for script in scripts:
                await run_unloaded(self.connection, self.options, script)
                advance(1)


async def find_capacity(
    holds: Callable[[int], Awaitable[bool]], first: int, most: int, growth: float = 2
) -> int:
    """Multiplies the sessions until the server fails to hold them, then halves the gap.

    If the first load fails, it divides them by `growth` until one holds.
    """
    held, sessions = 0, min(first, most)
    while await holds(sessions):
        if sessions == most:
            return most
        held, sessions = sessions, min(math.ceil(growth * sessions), most)
    too_many = sessions
    while too_many - held > max(1, _RAMP_PRECISION * held):
        sessions = (held + too_many) // 2 if held else max(1, int(too_many / growth))
        if await holds(sessions):
            held = sessions
        else:
            too_many = sessions
    return held
