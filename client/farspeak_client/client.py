"""The asyncio API."""

import asyncio
import warnings
from collections import deque
from collections.abc import AsyncGenerator, Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, Unpack, overload

from farspeak_client.options import File, Options, to_message, voices_in
from farspeak_client.recordings import OnProgress, Recognition, Recording, UnreadableError
from farspeak_client.session import AsyncSession, Event, EventOrTurn, Notice
from farspeak_client.transport.connection import Connection
from farspeak_client.transport.embedded import EmbeddedServer
from farspeak_client.transport.retry import call_with_retries
from farspeak_shared.errors import FarspeakError, FarspeakWarning, UnavailableError
from farspeak_shared.media.selection import Channels, Selection
from farspeak_shared.results import Transcript
from farspeak_shared.speakers.naming import voice_of
from farspeak_shared.v1 import recognizer_pb2 as pb

# How many later files may be done while an earlier, longer one holds up the order.
_LOOK_AHEAD_FILES = 64


@dataclass(frozen=True)
class ModelInfo:
    name: str
    description: str
    language: str
    hash: str
    is_default: bool
    is_refiner: bool


class AsyncClient:
    """Talks to the server at HOST:PORT, or with none to a private one. Use `async with`.

    Recognition options given here are the defaults of every call.
    """

    def __init__(
        self,
        server: str | EmbeddedServer | None = None,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: File | None = None,
        retry_seconds: float = 60,
        **options: Unpack[Options],
    ) -> None:
        self._defaults = options
        self._default_message = to_message(options)
        self._connection = Connection(server, token, tls, tls_ca, retry_seconds)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._connection.aclose()

    async def models(self) -> list[ModelInfo]:
        listing: pb.ListModelsResponse = await call_with_retries(
            self._connection,
            lambda stub, metadata: stub.ListModels(pb.ListModelsRequest(), metadata=metadata),
        )
        return [
            ModelInfo(m.name, m.description, m.language, m.hash, m.is_default, m.is_refiner)
            for m in listing.models
        ]

    @overload
    def session(
        self,
        sample_rate: int = ...,
        *,
        buffer_seconds: float = ...,
        turns: Literal[False] = ...,
        **options: Unpack[Options],
    ) -> AsyncSession: ...

    @overload
    def session(
        self,
        sample_rate: int = ...,
        *,
        buffer_seconds: float = ...,
        turns: bool,
        **options: Unpack[Options],
    ) -> AsyncSession[EventOrTurn]: ...

    def session(
        self,
        sample_rate: int = 16000,
        *,
        buffer_seconds: float = 300,
        turns: bool = False,
        **options: Unpack[Options],
    ) -> AsyncSession[Any]:
        """A live session. While the server is away it keeps up to `buffer_seconds` of speech."""
        message, prepare = self._message(options), partial(self._add_voices, options)
        message.turns = turns
        return AsyncSession(self._connection, message, sample_rate, buffer_seconds, prepare=prepare)

    async def transcribe(
        self,
        recording: Recording,
        sample_rate: int | None = None,
        *,
        on_event: Callable[[Event], None] | None = None,
        on_progress: OnProgress | None = None,
        real_time: bool = False,
        track: int | None = None,
        channels: Channels = "mix",
        raw: int | None = None,
        **options: Unpack[Options],
    ) -> Transcript:
        """`on_event` sees partials, segments and notices as they come; else notices are warnings.

        Speech that got no text is a warning in either case. With `real_time` a file is sent at the
        pace of speech, as a live session.
        """
        message = self._message(options)
        await self._add_voices(options, message)
        message.bulk, message.no_partials = not real_time, on_event is None
        selection = Selection(track, channels, raw)
        recognition = Recognition(self._connection, message, selection, recording, sample_rate)
        async with recognition:
            return await recognition.run(on_event or _warn_of_notice, real_time, on_progress)

    async def transcribe_many(
        self,
        files: Iterable[File],
        *,
        jobs: int = 4,
        on_event: Callable[[Event], None] | None = None,
        on_progress: OnProgress | None = None,
        real_time: bool = False,
        track: int | None = None,
        channels: Channels = "mix",
        raw: int | None = None,
        **options: Unpack[Options],
    ) -> AsyncGenerator[Transcript | FarspeakError]:
        """Works on `jobs` files at a time, and yields each one's result or error in order."""
        message = self._message(options)
        await self._add_voices(options, message)
        message.bulk, message.no_partials = not real_time, on_event is None
        selection = Selection(track, channels, raw)
        # Files that each held one channel's session could fill a server, and wait for ever.
        places = asyncio.Semaphore(1 if channels == "split" else max(1, jobs))
        common_error: FarspeakError | None = None

        async def one(file: File) -> Transcript | FarspeakError:
            nonlocal common_error
            has_opened = False
            try:
                async with places:
                    recognition = Recognition(self._connection, message, selection, file)
                    if common_error:
                        return common_error
                    async with recognition:
                        has_opened = True
                        return await recognition.run(
                            on_event or _warn_of_notice, real_time, on_progress
                        )
            except UnreadableError as error:
                return error
            except FarspeakError as error:
                # Bad options or an absent server would fail every file alike, only slowly.
                if not has_opened or isinstance(error, UnavailableError):
                    common_error = error
                return error

        tasks: deque[asyncio.Task[Transcript | FarspeakError]] = deque()
        try:
            for file in files:
                tasks.append(asyncio.create_task(one(file)))
                if len(tasks) >= jobs + _LOOK_AHEAD_FILES:
                    yield await tasks.popleft()
            while tasks:
                yield await tasks.popleft()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _add_voices(self, options: Options, message: pb.Options) -> None:
        """A voice is the voiceprints of the words in its recordings, so no sound of it is sent."""
        for name, files in voices_in(self._defaults | options).items():
            shared = {x: getattr(message, x) for x in ("model", "language", "send", "low_bitrate")}
            asked = pb.Options(**shared, voiceprints=True, bulk=True, no_partials=True)
            segments: list[pb.Segment] = []
            for file in files:
                async with Recognition(self._connection, asked, Selection(), file) as recognition:
                    await recognition.run(_warn_of_notice)
                segments += recognition.voiced[0]
            message.voices.append(voice_of(name, segments))

    def _message(self, options: Options) -> pb.Options:
        if options:
            return to_message(self._defaults | options)
        message = pb.Options()
        message.CopyFrom(self._default_message)
        return message


def _warn_of_notice(event: Event) -> None:
    if isinstance(event, Notice):
        warnings.warn(event.message, FarspeakWarning, stacklevel=1)
