"""A whole recording through one session."""

import asyncio
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_client.connection import Connection
from farspeak_client.encoders import SpeechEncoder
from farspeak_client.session import AsyncSession, Event
from farspeak_client.threads import in_daemon_thread
from farspeak_shared import audio, capture, htk_features
from farspeak_shared.errors import InputError
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.v1 import recognizer_pb2 as pb

# A path, "-" for standard input, an open binary file, or samples.
Recording = audio.Source | NDArray[Any]

_PACED_BLOCK_SECONDS = 0.04
_FEATURE_BLOCK_FRAMES = 1000


class UnreadableError(InputError):
    """The fault is one recording's own; others may succeed."""


class RecordingSession(AsyncSession):
    """Checks the recording before it troubles the server."""

    def __init__(
        self,
        connection: Connection,
        options: pb.Options,
        recording: Recording,
        sample_rate: int | None = None,
    ) -> None:
        if isinstance(recording, np.ndarray) == (sample_rate is None):
            raise InputError("give sample_rate with an array of samples, and only then")
        super().__init__(connection, options, sample_rate)
        self._recording = recording
        self._name = "-" if isinstance(recording, np.ndarray) else audio.source_name(recording)
        self._is_features = _holds_features(recording)
        if self._is_features and options.send == pb.SEND_AUDIO:
            raise UnreadableError(f"{self._name}: holds features, so it cannot be sent as audio")

    async def run(self, on_event: Callable[[Event], None], real_time: bool = False) -> Transcript:
        segments = []
        sending = asyncio.create_task(self._send_all(real_time))
        sending.add_done_callback(self._stop_if_failed)
        try:
            async for event in self:
                if isinstance(event, Segment):
                    segments.append(event)
                on_event(event)
            await sending
        finally:
            sending.cancel()
        return Transcript(self._name, self.duration, tuple(segments), self.bytes_sent)

    def _stop_if_failed(self, sending: asyncio.Task[None]) -> None:
        if not sending.cancelled() and sending.exception():
            self._link.ended.cancel()

    async def _send_all(self, real_time: bool) -> None:
        if self._is_features:
            await self._send_features()
        elif isinstance(self._recording, np.ndarray):
            await self.send(self._recording)
        else:
            blocks = audio.read_blocks(self._recording, self._rate)
            while (block := await in_daemon_thread(lambda: _next_block(blocks))) is not None:
                await (self._send_paced(block) if real_time else self.send(block))
        await self.finish()

    async def _send_paced(self, block: audio.Samples) -> None:
        length = round(_PACED_BLOCK_SECONDS * self._rate)
        for start in range(0, len(block), length):
            piece = block[start : start + length]
            due_time = self._start_time + self.duration + len(piece) / self._rate
            await asyncio.sleep(due_time - asyncio.get_running_loop().time())
            await self.send(piece)

    async def _send_features(self) -> None:
        """With no samples there is no VAD: the whole file is one passage of speech."""
        assert isinstance(self._encoder, SpeechEncoder)
        try:
            frames = htk_features.read(Path(self._name), self._front_end)
        except InputError as error:
            raise UnreadableError(str(error)) from None
        self._queue(self._encoder.encode([capture.SpeechStart()]))
        for start in range(0, len(frames), _FEATURE_BLOCK_FRAMES):
            await self._has_room()
            block = capture.Frames(start, frames[start : start + _FEATURE_BLOCK_FRAMES])
            self._queue(self._encoder.encode([block]))
        self._queue(self._encoder.encode([capture.SpeechEnd()]))
        self._sample_count = len(frames) * self._front_end.frame_step


def _next_block(blocks: Iterator[audio.Samples]) -> audio.Samples | None:
    try:
        return next(blocks, None)
    except InputError as error:
        raise UnreadableError(str(error)) from None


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
