"""A whole recording through one session, or through one for each of its channels."""

import asyncio
import dataclasses
import io
import os
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_client.arrays import whole_recording
from farspeak_client.encoding.encoders import SpeechEncoder
from farspeak_client.folders import is_pipe
from farspeak_client.session import AsyncSession, Event, Notice
from farspeak_client.speakers import Speakers
from farspeak_client.threads import in_daemon_thread
from farspeak_client.transport.connection import Connection
from farspeak_client.unread import UnreadWarning, unread_in
from farspeak_shared import audio, system
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.features import capture, htk_features
from farspeak_shared.media.selection import Selection
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.v1 import recognizer_pb2 as pb

# A path, "-" for standard input, an open binary file, a file's bytes, or samples.
Recording = audio.Source | bytes | bytearray | memoryview | NDArray[Any]

# Is given a recording's name, and how many seconds of it have been recognised.
OnProgress = Callable[[str, float], None]

_PACED_BLOCK_SECONDS = 0.04
_FEATURE_BLOCK_FRAMES = 1000
_ARRAY_BLOCK_LENGTH = 2**17


class UnreadableError(InputError):
    """The fault is one recording's own; others may succeed."""


class Recognition:
    """Checks the recording before it troubles the server. Use `async with`, and then `run`."""

    def __init__(
        self,
        connection: Connection,
        options: pb.Options,
        selection: Selection,
        recording: Recording,
        sample_rate: int | None = None,
    ) -> None:
        self._connection = connection
        self._input = _Input(recording, sample_rate, selection)
        self._is_split = selection.channels == "split"
        self._speakers = Speakers(options, self._is_split, self._input.is_pipe or not options.bulk)
        self._options = options = self._speakers.options
        if self._input.is_features and options.send == pb.SEND_AUDIO:
            name = self._input.name
            raise UnreadableError(f"{name}: holds features, so it cannot be sent as audio")
        if self._input.is_pipe:
            # Its next utterance may be long in coming, so none waits to be read with others.
            self._options = pb.Options(refine_apart=True)
            self._options.MergeFrom(options)
        self._on_progress: OnProgress | None = None
        self._sessions: list[_ChannelSession] = []
        self._open_sessions = AsyncExitStack()
        self._segments: list[Segment] = []
        self._first_notices: set[Notice] = set()

    async def __aenter__(self) -> Self:
        await self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._open_sessions.aclose()

    async def run(
        self,
        on_event: Callable[[Event], None],
        real_time: bool = False,
        on_progress: OnProgress | None = None,
    ) -> Transcript:
        first, self._on_progress = self._sessions[0], on_progress
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(first, 1, on_event))
                if self._input.is_features:
                    await first.send_features(Path(self._input.name))
                else:
                    await self._send_audio(tasks, on_event, real_time)
                for session in self._sessions:
                    await session.finish()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        if self._speakers.waits_for_end:
            self._segments = await in_daemon_thread(lambda: self._speakers.at_end(self.voiced))
        if self._is_split:
            self._segments.sort(key=lambda segment: (segment.start, segment.channel))
        for segment in self._segments if self._speakers.waits_for_end else ():
            on_event(segment)
        bytes_sent = sum(session.bytes_sent for session in self._sessions)
        transcript = Transcript(
            self._input.name, first.duration, tuple(self._segments), bytes_sent, first.model
        )
        for message in unread_in(transcript):
            warnings.warn(message, UnreadWarning, stacklevel=1)
        return transcript

    @property
    def voiced(self) -> list[list[pb.Segment]]:
        """Each channel's segments, if they came with voiceprints."""
        return [session.voiced for session in self._sessions]

    async def _open(self) -> "_ChannelSession":
        session = _ChannelSession(self._connection, self._options, self._input.is_pipe)
        self._sessions.append(await self._open_sessions.enter_async_context(session))
        return session

    async def _listen(
        self, session: AsyncSession, channel: int, on_event: Callable[[Event], None]
    ) -> None:
        async for event in session:
            if isinstance(event, Segment):
                if self._on_progress and channel == 1:
                    self._on_progress(self._input.name, event.end)
                if self._speakers.waits_for_end:
                    continue
                event = self._speakers.as_it_comes(event, channel)
                self._segments.append(event)
            elif isinstance(event, Notice) and channel == 1:
                self._first_notices.add(event)
            elif event in self._first_notices:
                continue
            on_event(event)

    async def _send_audio(
        self, tasks: asyncio.TaskGroup, on_event: Callable[[Event], None], real_time: bool
    ) -> None:
        rate, count = self._sessions[0].rate, 0
        blocks = self._input.blocks(rate)
        start_time = asyncio.get_running_loop().time()
        while (channels := await in_daemon_thread(lambda: _next_block(blocks))) is not None:
            # The number of channels may change within a broadcast.
            while len(self._sessions) < len(channels):
                session = await self._open()
                tasks.create_task(self._listen(session, len(self._sessions), on_event))
                await session.skip(count)
            length = len(channels[0])
            channels += [np.zeros(length, np.int16)] * (len(self._sessions) - len(channels))
            step = round(_PACED_BLOCK_SECONDS * rate) if real_time else max(1, length)
            for start in range(0, length, step):
                count += min(step, length - start)
                if real_time:
                    due_time = start_time + count / rate
                    await asyncio.sleep(due_time - asyncio.get_running_loop().time())
                for session, samples in zip(self._sessions, channels, strict=True):
                    await session.send(samples[start : start + step])


class _ChannelSession(AsyncSession):
    def __init__(self, connection: Connection, options: pb.Options, is_pipe: bool) -> None:
        super().__init__(connection, options, is_pipe=is_pipe)
        self.voiced: list[pb.Segment] = []

    def _receive(self, response: pb.ControlResponse) -> None:
        if self._options.voiceprints:
            self.voiced += response.final.segments
        super()._receive(response)

    @property
    def rate(self) -> int:
        return self._rate

    async def skip(self, sample_count: int) -> None:
        if sample_count:
            self._queue(self._encoder.discard(sample_count))
            self._sample_count += sample_count

    async def send_features(self, path: Path) -> None:
        """With no samples there is no VAD: the whole file is one passage of speech."""
        assert isinstance(self._encoder, SpeechEncoder)
        try:
            frames = htk_features.read(path, self._front_end)
        except (InputError, LimitError) as error:
            raise UnreadableError(str(error)) from None
        self._queue(self._encoder.encode([capture.SpeechStart()]))
        for start in range(0, len(frames), _FEATURE_BLOCK_FRAMES):
            await self._has_room()
            block = capture.Frames(start, frames[start : start + _FEATURE_BLOCK_FRAMES])
            self._queue(self._encoder.encode([block]))
        self._queue(self._encoder.encode([capture.SpeechEnd()], is_forced=True))
        self._sample_count = len(frames) * self._front_end.frame_step


class _Input:
    """Any kind of recording, as blocks of samples."""

    def __init__(self, recording: Any, sample_rate: int | None, selection: Selection) -> None:
        if isinstance(recording, memoryview) and recording.itemsize > 1:
            recording = np.asarray(recording)
        if isinstance(recording, bytes | bytearray | memoryview):
            selection = dataclasses.replace(selection, raw=sample_rate or selection.raw)
            recording, sample_rate = io.BytesIO(recording), None
        if isinstance(recording, io.TextIOBase):
            raise InputError("the recording is open as text; open it with 'rb'")
        is_file = isinstance(recording, str | os.PathLike) or hasattr(recording, "read")
        self._source: Any = recording if is_file else whole_recording(recording)
        if is_file != (sample_rate is None):
            raise InputError("give sample_rate with an array or bytes of samples, and only then")
        self._sample_rate, self._selection = sample_rate, selection
        self.name = audio.source_name(recording) if is_file else "-"
        self.is_pipe = is_file and _is_pipe(recording)
        self.is_features = not selection.raw and _holds_features(recording)

    def blocks(self, rate: int) -> Iterator[list[audio.Samples]]:
        if self._sample_rate is None:
            return audio.read_channels(self._source, rate, self._selection)
        starts = range(0, max(1, len(self._source)), _ARRAY_BLOCK_LENGTH)
        pieces = ((self._sample_rate, self._source[at : at + _ARRAY_BLOCK_LENGTH]) for at in starts)
        return audio.convert(pieces, rate, self._selection, "the recording")


def _next_block(blocks: Iterator[list[audio.Samples]]) -> list[audio.Samples] | None:
    """Passes over empty ones, since each call takes a thread."""
    try:
        return next((channels for channels in blocks if len(channels[0])), None)
    except InputError as error:
        raise UnreadableError(str(error)) from None


def _is_pipe(file: Any) -> bool:
    return is_pipe(file) if isinstance(file, str | os.PathLike) else not system.can_seek(file)


def _holds_features(recording: Recording) -> bool:
    if not isinstance(recording, str | os.PathLike) or recording == "-":
        return False
    path = Path(recording)
    try:
        # Looking into a pipe would use up its first bytes.
        return stat.S_ISREG(path.stat().st_mode) and htk_features.recognises(path)
    except OSError as error:
        raise UnreadableError(f"{recording}: {error.strerror}") from None
    except ValueError:
        raise UnreadableError(f"{recording!r} cannot be a file's name") from None
