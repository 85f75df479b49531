"""The responses that a client has not read yet."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator

from farspeak_shared.v1 import recognizer_pb2 as pb


class Outbox:
    def __init__(self) -> None:
        self._queue: deque[pb.ControlResponse] = deque()
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, response: pb.ControlResponse) -> None:
        """An unread partial is dropped once a newer partial or its final is there."""
        outdates_partial = response.HasField("partial") or response.HasField("final")
        if outdates_partial and self._queue and self._queue[-1].HasField("partial"):
            self._queue.pop()
        self._queue.append(response)
        self._filled.set()

    async def read(self) -> AsyncIterator[pb.ControlResponse]:
        """Ends with Finished or Error."""
        while True:
            while not self._queue:
                self._filled.clear()
                await self._filled.wait()
            response = self._queue.popleft()
            yield response
            if response.WhichOneof("kind") in ("finished", "error"):
                return
