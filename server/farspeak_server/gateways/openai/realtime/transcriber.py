"""The sessions behind one connection.

A session reserves its cost while it is open, and clients keep idle connections in a pool. So one is
opened when audio comes, and ended when none does. The clock and the item under way outlast it.
"""

import asyncio
import time
from collections.abc import Iterable
from contextlib import AsyncExitStack

from farspeak_server.gateways import choice
from farspeak_server.gateways.audio_stream import AudioStream, open_with_hints
from farspeak_server.gateways.openai.realtime.config import Config
from farspeak_server.gateways.openai.realtime.items import Items
from farspeak_server.gateways.pcm import PcmFormat
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.errors import BusyError
from farspeak_shared.v1 import recognizer_pb2 as pb

PATIENCE_SECONDS = 120  # with a full server
_LEAST_RETRY_SECONDS = 0.2


class Transcriber:
    """One task uses it, within `async with transcriber.exits`."""

    def __init__(self, sessions: Sessions, caller: Caller, items: Items, config: Config) -> None:
        self.config = config
        self.exits = AsyncExitStack()
        self.stream: AudioStream | None = None
        self.heard_at = 0.0  # when it last took audio, on the monotonic clock
        self._sessions, self._caller, self._items = sessions, caller, items
        self._options: pb.Options | None = None  # for the next session
        self._is_outdated = False  # the open session's
        self._past_seconds = 0.0

    @property
    def seconds(self) -> float:
        return self.stream.seconds if self.stream else self._past_seconds

    async def configure(self, config: Config) -> None:
        """One that is refused changes nothing."""
        models = await self._sessions.model_cache.ranked(is_live=True)
        options = config.options(models, self._sessions.settings)
        self._is_outdated |= options != self._options
        self.config, self._options = config, options
        self._items.has_logprobs = config.has_logprobs

    async def append(self, pieces: Iterable[tuple[PcmFormat, bytes]]) -> None:
        for pcm_format, data in pieces:
            if self.stream and self._is_outdated:
                await self.stream.settle()
                if not self._items.is_speaking:  # or a word would be cut in two
                    await self.rest()
            if data:
                await (self.stream or await self._open()).pour(data, pcm_format)
                self.heard_at = time.monotonic()

    async def commit(self) -> None:
        """Each gets an item, even if it is empty, since clients take an error to be fatal."""
        if self.stream:
            await self.stream.flush()
            if not self._items.detects_turns:  # or earlier turns may be still to come
                self._items.commit(self.seconds)
            await self.stream.cut()
        self._items.complete(self.seconds)

    async def clear(self) -> None:
        if self.stream:
            await self.stream.settle()
            self._items.is_muted = True
            await self.stream.cut()
            self._items.is_muted = False
        self._items.clear(self.seconds)

    async def rest(self) -> None:
        """Ends the session, and keeps its words."""
        if self.stream:
            await self.stream.finish()
            self._items.end_turn(self.seconds)
            self._past_seconds, self.stream = self.seconds, None
            await self.exits.aclose()

    async def _open(self) -> AudioStream:
        if self._options is None:
            await self.configure(self.config)
        assert self._options
        self._items.detects_turns, self._is_outdated = self.config.silence_ms is not None, False
        self.stream = stream = await self._admitted(self._options)
        self._items.language = choice.only_language(stream.model)
        for message in stream.notices:
            self._items.warn(message)
        await stream.skip(self._past_seconds)
        return stream

    async def _admitted(self, options: pb.Options) -> AudioStream:
        """While the server is full, the client's messages wait unread."""
        give_up_at = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                opening = open_with_hints(self._sessions, options, self._caller, self._take)
                return await self.exits.enter_async_context(opening)
            except BusyError as error:
                if time.monotonic() > give_up_at:
                    raise
                self._items.warn("the server was full, so this transcript is late")
                await asyncio.sleep(max(error.retry_after_ms / 1000, _LEAST_RETRY_SECONDS))

    def _take(self, response: pb.ControlResponse) -> None:
        if response.HasField("notice"):
            self._items.warn(response.notice.message)
        self._items.take(response)
