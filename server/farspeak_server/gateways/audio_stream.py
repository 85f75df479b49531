"""A session for a client that sends plain sound and cannot choose its options."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, TypeVar
from unicodedata import normalize

from farspeak_server.gateways.pcm import PcmFormat, PcmReader
from farspeak_server.gateways.waiting import first_to_end
from farspeak_server.service import logs
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.ledger import Entry
from farspeak_server.service.sessions.session import Session
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.audio import Samples
from farspeak_shared.errors import InputError, LimitError, SetupError
from farspeak_shared.text.spacing import bare
from farspeak_shared.v1 import recognizer_pb2 as pb

# A client that sends a file in lock-step should get its results at the right place in it. Waiting
# after every one of a live client's tiny messages, though, would make that one fall behind.
_SETTLE_SECONDS = 0.2
# A low sample rate makes a message grow many times over, so convert it bit by bit.
_PIECE_BYTES = 1 << 15
_MOST_SKIPPED = 1 << 31  # samples in one item
NOTICES = logs.Frequent("gateway notice", burst=100, per_second=1, level=logging.WARNING)

_Result = TypeVar("_Result")
Listener = Callable[[pb.ControlResponse], None]


class AudioStream:
    """Each method raises the session's error once it has failed."""

    def __init__(
        self, session: Session, opened: pb.Opened, notices: list[str], listener: Listener | None
    ) -> None:
        """A `listener` gets each response as it comes, and then no segment is kept."""
        self.partial = pb.Partial()
        # Those that the caller has not taken yet, rejected ones too.
        self.segments: list[pb.Segment] = []
        self.notices = notices
        self.model, self.sample_rate = opened.model, opened.front_end.sample_rate
        self._session, self._listener = session, listener
        self._pcm: PcmReader | None = None
        self._item_index = 0
        self._sample_count = self._settled_count = 0
        self._arrived = asyncio.Event()
        self._reading = asyncio.create_task(self._read())

    @property
    def seconds(self) -> float:
        """Of the sound that has been sent."""
        return self._sample_count / self.sample_rate

    async def send(self, data: bytes) -> None:
        """Takes whole 16-bit samples at `sample_rate`, and does not wait for their results."""
        if data:
            self._sample_count += len(data) // 2
            await self._send(pb.Item(audio=data))

    async def skip(self, seconds: float) -> None:
        """Moves the clock on. With 0, it only shows that the client is still there."""
        count = round(seconds * self.sample_rate)
        self._sample_count += count
        await self._send(
            *(
                pb.Item(skip_samples=min(left, _MOST_SKIPPED))
                for left in range(count, 0, -_MOST_SKIPPED)
            )
        )

    async def arriving_segments(self) -> AsyncIterator[pb.Segment]:
        """Takes them as they come, up to the end of the session."""
        while self.segments or not self._reading.done():
            if self.segments:
                yield self.segments.pop(0)
            else:
                self._arrived.clear()
                await self._arrived.wait()
        self._raise_if_failed()

    async def pour(self, data: bytes, pcm_format: PcmFormat) -> None:
        """As `send`, for any PCM."""
        if self._pcm is None or self._pcm.format != pcm_format:
            await self.flush()
            self._pcm = PcmReader(pcm_format, self.sample_rate)
        for at in range(0, len(data), _PIECE_BYTES):
            await self._send_samples(self._pcm.push(data[at : at + _PIECE_BYTES]))

    async def feed(self, data: bytes, pcm_format: PcmFormat) -> None:
        """As `pour`, but now and then it waits for the results."""
        await self.pour(data, pcm_format)
        if self._sample_count - self._settled_count >= _SETTLE_SECONDS * self.sample_rate:
            await self.settle()

    async def cut(self) -> None:
        """Ends the utterance under way, and waits for its final."""
        await self.flush()
        await self._send(pb.Item(pause=pb.Mark()), pb.Item(resume=pb.Mark()))
        await self.settle()

    async def finish(self) -> None:
        await self.flush()
        await self._send(pb.Item(finish=pb.Mark()))
        await self._ended()

    async def unless_failed(self, step: Coroutine[Any, Any, _Result]) -> _Result:
        """Waits for the client, but not once the server has ended the session."""
        result: _Result = await first_to_end(step, self._ended())
        return result

    async def _ended(self) -> None:
        await asyncio.shield(self._reading)
        self._raise_if_failed()

    async def flush(self) -> None:
        if self._pcm is not None:
            await self._send_samples(self._pcm.flush())

    async def _send_samples(self, samples: Samples) -> None:
        await self.send(samples.astype("<i2").tobytes())

    async def _send(self, *items: pb.Item) -> None:
        await self._session.upload(self._item_index, items)
        self._item_index += len(items)

    async def settle(self) -> None:
        """Waits for the results of all that has been sent."""
        await self._session.settle()
        await asyncio.sleep(0)  # the reader's turn: it takes all that is queued
        self._settled_count = self._sample_count
        self._raise_if_failed()

    def _raise_if_failed(self) -> None:
        if self._session.error:
            raise self._session.error

    async def _read(self) -> None:
        async for response in self._session.responses():
            if response.HasField("notice"):
                note(self.notices, response.notice.message)
            if self._listener:
                self._listener(response)
            elif response.HasField("partial"):
                self.partial = response.partial
            elif response.HasField("final"):
                self.partial = pb.Partial()
                self.segments += response.final.segments
            self._arrived.set()


def note(notices: list[str], message: str) -> None:
    """The log gets it too, since few clients show it, and the remedy is often the host's."""
    notices.append(message)
    NOTICES.log(message=message)


@asynccontextmanager
async def open_stream(
    sessions: Sessions,
    options: pb.Options,
    caller: Caller,
    upload: Entry | None = None,
    listener: Listener | None = None,
) -> AsyncIterator[AudioStream]:
    request = pb.Open(session_id=secrets.token_hex(16), options=options)
    notices: list[str] = []
    async with sessions.session(request, caller, upload) as session:
        async for response in session.responses():
            if session.error:
                raise session.error
            if response.HasField("notice"):
                note(notices, response.notice.message)
            if response.HasField("opened"):
                break
        yield AudioStream(session, response.opened, notices, listener)


@asynccontextmanager
async def open_with_hints(
    sessions: Sessions, options: pb.Options, caller: Caller, listener: Listener | None = None
) -> AsyncIterator[AudioStream]:
    """For a client that gathers phrases to boost by itself, such as the names of a home's lamps.
    Where the model refuses them, it gets the plain ones, or else none."""
    plain = [x for x in options.boost if bare(x) and bare(normalize("NFKD", x)).isascii()]
    attempts = list(dict.fromkeys([tuple(options.boost), tuple(plain), ()]))
    tried, refusal = pb.Options(), ""
    tried.CopyFrom(options)
    async with AsyncExitStack() as exits:
        for phrases in attempts:
            tried.boost[:] = phrases
            try:
                opening = open_stream(sessions, tried, caller, listener=listener)
                stream = await exits.enter_async_context(opening)
                break
            except (InputError, LimitError, SetupError) as error:
                if not phrases:
                    raise
                refusal = str(error)
        if refusal:
            counts = f"{len(phrases)} of {len(options.boost)}"
            note(stream.notices, f"only {counts} phrases are boosted: {refusal}")
        yield stream
