"""The blocking API: the asyncio one, run on a thread of its own."""

import asyncio
import concurrent.futures
import contextlib
import os
import sys
import threading
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import cache
from typing import Any, Generic, Literal, Self, TypeVar, Unpack, overload

from farspeak_client.client import AsyncClient, ModelInfo
from farspeak_client.options import File, Mode, Options
from farspeak_client.recordings import Recording
from farspeak_client.session import AsyncSession, Audio, Event, EventOrTurn, Events
from farspeak_shared.errors import FarspeakError
from farspeak_shared.media.selection import Channels
from farspeak_shared.results import Transcript

Result = TypeVar("Result")

_WAKE_SECONDS = 0.25

_starting = threading.Lock()


@cache
def _loop(process_id: int) -> asyncio.AbstractEventLoop:
    """One for each process: gRPC shares a poller among loops, and a fork keeps no threads."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="farspeak", daemon=True).start()
    return loop


def _wait(work: Awaitable[Result]) -> Result:
    async def run() -> Result:
        return await work

    with _starting:
        loop = _loop(os.getpid())
    future = asyncio.run_coroutine_threadsafe(run(), loop)
    try:
        # On Windows, Ctrl-C does not end a wait.
        while not concurrent.futures.wait([future], _WAKE_SECONDS).done:
            pass
        return future.result()
    finally:
        future.cancel()  # after Ctrl-C


class Session(Generic[Events]):
    """A live session, used with `with`. One thread may send while another iterates.

    Each method does what AsyncSession's does.
    """

    def __init__(self, session: AsyncSession[Events]) -> None:
        self._session = session

    def __enter__(self) -> Self:
        _wait(self._session.__aenter__())
        return self

    def __exit__(self, *_: object) -> None:
        _wait(self._session.__aexit__())

    def __iter__(self) -> Iterator[Events]:
        while (event := _wait(anext(self._session, None))) is not None:
            yield event

    def poll(self) -> list[Events]:
        async def on_the_loop() -> list[Events]:
            return self._session.poll()

        return _wait(on_the_loop())

    @property
    def duration(self) -> float:
        return self._session.duration

    @property
    def model(self) -> str:
        return self._session.model

    @property
    def bytes_sent(self) -> int:
        return self._session.bytes_sent

    def send(self, audio: Audio) -> None:
        _wait(self._session.send(audio))

    def set_mode(self, mode: Mode) -> None:
        _wait(self._session.set_mode(mode))

    def pause(self) -> None:
        _wait(self._session.pause())

    def resume(self) -> None:
        _wait(self._session.resume())

    def finish(self) -> None:
        _wait(self._session.finish())


class Client:
    """As AsyncClient, for use with `with`. Threads may share one."""

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: File | None = None,
        retry_seconds: float = 60,
        **options: Unpack[Options],
    ) -> None:
        self._client = AsyncClient(
            server, token=token, tls=tls, tls_ca=tls_ca, retry_seconds=retry_seconds, **options
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        _wait(self._client.close())

    def models(self) -> list[ModelInfo]:
        return _wait(self._client.models())

    @overload
    def session(
        self,
        sample_rate: int = ...,
        *,
        buffer_seconds: float = ...,
        turns: Literal[False] = ...,
        **options: Unpack[Options],
    ) -> Session: ...

    @overload
    def session(
        self,
        sample_rate: int = ...,
        *,
        buffer_seconds: float = ...,
        turns: bool,
        **options: Unpack[Options],
    ) -> Session[EventOrTurn]: ...

    def session(
        self,
        sample_rate: int = 16000,
        *,
        buffer_seconds: float = 300,
        turns: bool = False,
        **options: Unpack[Options],
    ) -> Session[Any]:
        return Session(
            self._client.session(sample_rate, buffer_seconds=buffer_seconds, turns=turns, **options)
        )

    def transcribe(
        self,
        recording: Recording,
        sample_rate: int | None = None,
        *,
        on_event: Callable[[Event], None] | None = None,
        real_time: bool = False,
        track: int | None = None,
        channels: Channels = "mix",
        raw: int | None = None,
        **options: Unpack[Options],
    ) -> Transcript:
        """`on_event` runs on the client's own thread, so it must not call the client."""
        return _wait(
            self._client.transcribe(
                recording,
                sample_rate,
                on_event=on_event,
                real_time=real_time,
                track=track,
                channels=channels,
                raw=raw,
                **options,
            )
        )

    def transcribe_many(
        self,
        files: Iterable[File],
        *,
        jobs: int = 4,
        track: int | None = None,
        channels: Channels = "mix",
        raw: int | None = None,
        **options: Unpack[Options],
    ) -> Iterator[Transcript | FarspeakError]:
        results = self._client.transcribe_many(
            files, jobs=jobs, track=track, channels=channels, raw=raw, **options
        )
        try:
            while (result := _wait(anext(results, None))) is not None:
                yield result
        finally:
            # After Ctrl-C the generator is already being cancelled, and refuses to close.
            if not sys.is_finalizing():
                with contextlib.suppress(RuntimeError):
                    _wait(results.aclose())


def transcribe(
    recording: Recording,
    sample_rate: int | None = None,
    *,
    track: int | None = None,
    channels: Channels = "mix",
    raw: int | None = None,
    **settings: Any,
) -> Transcript:
    """One recording, with any of Client's arguments. For several, keep a Client."""
    with Client(**settings) as client:
        return client.transcribe(recording, sample_rate, track=track, channels=channels, raw=raw)
