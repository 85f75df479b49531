"""Transcribes several recordings at once with asyncio. One that fails does not stop the others.

Usage: python concurrent_files.py RECORDING...
"""

import asyncio
import sys

from farspeak_client import AsyncClient, FarspeakError


async def describe(client, recording):
    try:
        return f"{recording}: {(await client.transcribe(recording)).text}"
    except FarspeakError as error:
        return f"failed: {error}"


async def main(recordings):
    async with AsyncClient() as client:
        for line in await asyncio.gather(*(describe(client, each) for each in recordings)):
            print(line)


asyncio.run(main(sys.argv[1:]))
