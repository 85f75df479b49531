"""A session: audio goes in as it comes, and results come out while it does."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

from numpy.typing import NDArray

from farspeak_client.arrays import LiveSamples
from farspeak_client.encoding.encoders import Encoder, make_encoder
from farspeak_client.options import Mode, enum_value
from farspeak_client.transport.connection import Connection
from farspeak_client.transport.link import FINISH, Link
from farspeak_shared.audio import Converter, Samples
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.results import Partial, Segment, SpeechEnded, SpeechStarted, enum_name
from farspeak_shared.v1 import recognizer_pb2 as pb

# Bytes are 16-bit little-endian mono. Arrays are [n] or [n, channels], of integers or floats.
Audio = bytes | bytearray | memoryview | NDArray[Any]

_RECORDING_AHEAD_SECONDS = 30
# What fills a pipe may be a recorder, which cannot wait while the server is away.
_PIPE_AHEAD_SECONDS = 300
# What a message of marks and skips counts for, so that endless silence is bounded too.
_LEAST_MESSAGE_SECONDS = 0.02
_DOUBT_SECONDS = 3
_MODES: Any = pb.Mode


@dataclass(frozen=True)
class Notice:
    """Something that the user should know: a guessed pronunciation, an outage, lost audio."""

    message: str


Event = Partial | Segment | Notice
EventOrTurn = Event | SpeechStarted | SpeechEnded

# Only a session that asks for turns has their events. A default needs Python 3.13 at run time.
if TYPE_CHECKING:
    import typing_extensions

    Events = typing_extensions.TypeVar("Events", default=Event)
else:
    Events = TypeVar("Events")


class AsyncSession(Generic[Events]):
    """Made by `AsyncClient.session`, and used with `async with`. One task sends at a time.

    Iterating gives each Partial, Segment and Notice, and ends after `finish`. A partial that
    nobody has read yet is replaced by the next. With `turns`, a SpeechStarted and a SpeechEnded
    enclose the segments of each turn.
    """

    def __init__(
        self,
        connection: Connection,
        options: pb.Options,
        sample_rate: int | None = None,
        buffer_seconds: float | None = None,
        is_pipe: bool = False,
        prepare: Callable[[pb.Options], Awaitable[None]] | None = None,
    ) -> None:
        """With no `buffer_seconds` the audio is a recording, which waits rather than be lost."""
        self._prepare = prepare
        self._connection, self._options = connection, options
        self._input_rate, self._buffer_seconds = sample_rate, buffer_seconds
        self._is_pipe = is_pipe
        self._events: deque[EventOrTurn] = deque()
        self._has_events = asyncio.Event()
        self._samples = LiveSamples()
        self._sample_count = self._lost_count = 0
        self._is_paused = self._is_finished = self._partial_stands = self._is_in_turn = False

    async def __aenter__(self) -> Self:
        if self._prepare:
            await self._prepare(self._options)
        is_live = self._buffer_seconds is not None
        patient = is_live or self._is_pipe
        self._link = Link(self._connection, self._options, self._receive, patient)
        self._link.keeps_place = not is_live
        self._link.ended.add_done_callback(lambda _: self._has_events.set())
        try:
            opened = await self._link.opened()
            if (self._options.speakers or self._options.voiceprints) and not opened.knows_speakers:
                raise SetupError("the server's release is too old to tell speakers apart")
            if self._options.turns and not opened.knows_turns:
                raise SetupError("the server's release is too old to tell turns")
            self._front_end, self._model = opened.front_end, opened.model.name
            self._rate = opened.front_end.sample_rate
            input_rate = self._rate if self._input_rate is None else self._input_rate
            self._converter = Converter(input_rate, self._rate)
            self._encoder: Encoder = await make_encoder(self._connection, opened, self._options)
        except BaseException:
            await self._link.close()
            raise
        self._start_time = asyncio.get_running_loop().time()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Cancels whatever is not finished."""
        self._is_finished = True
        await self._link.close()

    @property
    def duration(self) -> float:
        """Seconds of audio so far, paused and lost ones included."""
        return self._sample_count / self._rate

    @property
    def model(self) -> str:
        """The name of the one that it got."""
        return self._model

    @property
    def bytes_sent(self) -> int:
        return self._link.bytes_sent

    async def send(self, audio: Audio) -> None:
        """Takes any amount. It waits only while the audio is far ahead of the server."""
        self._check_open()
        await self._push(self._converter.push(self._samples.read(audio)))
        self._tell_doubt(_DOUBT_SECONDS * self._rate)

    async def set_mode(self, mode: Mode) -> None:
        """Ends any utterance, and listens for something else from the next sample on."""
        if enum_value("mode", mode) not in _MODES.keys():  # noqa: SIM118
            raise InputError(f"mode cannot be {mode!r}")
        # The server would refuse these by ending the session.
        if mode in ("grammar", "wake") and not self._options.grammar:
            raise InputError(f"the mode {mode} needs a session with a grammar")
        if mode in ("keyword", "wake") and not self._options.keywords:
            raise InputError(f"the mode {mode} needs a session with a keyword")
        await self._mark(pb.Item(mode=enum_value("mode", mode)))

    async def pause(self) -> None:
        """Ends any utterance. Until `resume`, audio only moves the clock, and is not sent."""
        if not self._is_paused:
            await self._mark(pb.Item(pause=pb.Mark()))
            self._is_paused = self._link.keeps_place = True

    async def resume(self) -> None:
        if self._is_paused:
            await self._mark(pb.Item(resume=pb.Mark()))
            self._is_paused = self._link.keeps_place = False

    async def finish(self) -> None:
        """Says that there is no more audio. Iterate to get the remaining results."""
        if not self._is_finished:
            self._tell_doubt(1)
            await self._mark(FINISH)
            self._is_finished = True

    def poll(self) -> list[Events]:
        """What has arrived, without waiting."""
        events = list(self._events)
        self._events.clear()
        return cast(list[Events], events)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Events:
        while not self._events:
            if self._link.ended.done():
                if not self._link.ended.cancelled():
                    self._link.ended.result()
                raise StopAsyncIteration
            self._has_events.clear()
            await self._has_events.wait()
        return cast(Events, self._events.popleft())

    def _check_open(self) -> None:
        if self._is_finished:
            raise InputError("the session is finished")

    def _tell_doubt(self, least_count: int) -> None:
        if doubt := self._samples.take_doubt(least_count):
            self._deliver(Notice(doubt))

    async def _mark(self, mark: pb.Item) -> None:
        self._check_open()
        await self._push(self._converter.flush())
        self._end_loss()
        self._queue([*self._encoder.cut(), mark])

    async def _push(self, samples: Samples) -> None:
        for start in range(0, len(samples), self._encoder.block_length):
            block = samples[start : start + self._encoder.block_length]
            if not await self._has_room():
                self._lose(len(block))
            else:
                self._end_loss()
                if self._is_paused:
                    self._queue(self._encoder.discard(len(block)))
                else:
                    self._queue(self._encoder.push(block))
            self._sample_count += len(block)

    def _queue(self, items: list[pb.Item]) -> None:
        self._link.send(items, max(self._encoder.take_packed_seconds(), _LEAST_MESSAGE_SECONDS))

    async def _has_room(self) -> bool:
        if self._is_pipe:
            await self._link.hold_up(_PIPE_AHEAD_SECONDS)
            return True
        if self._buffer_seconds is None:
            await self._link.room(_RECORDING_AHEAD_SECONDS)
            return True
        if self._link.backlog.unsent_seconds > self._buffer_seconds:
            # A sender that is ahead of the clock can wait for it. A microphone cannot.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(self._start_time + self.duration):
                    await self._link.room(self._buffer_seconds)
        return self._link.backlog.unsent_seconds <= self._buffer_seconds

    def _lose(self, sample_count: int) -> None:
        if not self._lost_count:
            self._queue(self._encoder.cut())
            full = f"{self._buffer_seconds:g} s of audio wait for the server"
            self._deliver(Notice(f"{full}; no more can be kept"))
        self._lost_count += sample_count

    def _end_loss(self) -> None:
        if self._lost_count:
            start = self.duration - self._lost_count / self._rate
            self._deliver(Notice(f"lost the audio from {start:.1f} s to {self.duration:.1f} s"))
            self._queue(self._encoder.discard(self._lost_count))
            self._lost_count = 0

    def _receive(self, response: pb.ControlResponse) -> None:
        if response.HasField("partial"):
            partial = response.partial
            self._deliver(Partial(partial.text, partial.stable_text, partial.end))
        elif response.HasField("notice"):
            self._deliver(Notice(response.notice.message))
        elif response.HasField("speech_started"):
            if not self._is_in_turn:  # a resumed session tells it again
                self._is_in_turn = True
                self._deliver(SpeechStarted(response.speech_started.start))
        elif not response.final.segments and self._partial_stands:
            self._deliver(Partial("", "", self.duration))  # it came to no words after all
        for segment in response.final.segments:
            self._deliver(Segment.from_message(segment))
        if self._is_in_turn and response.final.HasField("speech_ended"):
            self._is_in_turn, ended = False, response.final.speech_ended
            self._deliver(SpeechEnded(ended.end, enum_name(ended, "ended_by")))

    def _deliver(self, event: EventOrTurn) -> None:
        if isinstance(event, Partial) and self._events and isinstance(self._events[-1], Partial):
            self._events.pop()
        if isinstance(event, Partial | Segment):
            self._partial_stands = isinstance(event, Partial) and bool(event.text)
        self._events.append(event)
        self._has_events.set()
