"""Runs at one load, and a ramp of them that finds the capacity."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from farspeak_client.connection import Connection
from farspeak_client.load.device import Device, Tally
from farspeak_client.load.scripts import Script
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
        tally, chance = Tally(sessions), random.Random(self.seed)
        seconds = self.scripts[0].seconds
        joining_seconds = min(_MOST_JOINING_SECONDS, seconds / 4)

        async def join(index: int, cut_times: list[float]) -> None:
            await asyncio.sleep(joining_seconds * index / sessions)
            device = Device(self.scripts[index % len(self.scripts)], tally)
            await device.run(self.connection, self.options, cut_times)

        start_time, start_cpu = time.monotonic(), time.process_time()
        async with asyncio.TaskGroup() as group:
            devices = [
                group.create_task(join(i, [chance.uniform(0, seconds) for _ in range(self.cuts)]))
                for i in range(sessions)
            ]
            while (await asyncio.wait(devices, timeout=1))[1]:
                show(tally, time.monotonic() - start_time)
        cpu_seconds = time.process_time() - start_cpu
        tally.generator_cpu_share = cpu_seconds / max(seconds, time.monotonic() - start_time)
        return tally


async def find_capacity(holds: Callable[[int], Awaitable[bool]], first: int, most: int) -> int:
    """Doubles the sessions until the server fails to hold them, then halves the gap."""
    held, sessions = 0, min(first, most)
    while await holds(sessions):
        if sessions == most:
            return most
        held, sessions = sessions, min(2 * sessions, most)
    too_many = sessions
    while too_many - held > max(1, _RAMP_PRECISION * held):
        sessions = (held + too_many) // 2
        if await holds(sessions):
            held = sessions
        else:
            too_many = sessions
    return held
