"""One stream of items to a server, carried over as many sessions as it takes.

Each attempt opens Control from the newest checkpoint and uploads every item from there on.
A final and its checkpoint come in one message, so no final is lost or doubled.
"""

import asyncio
import contextlib
import secrets
from collections.abc import Callable, Sequence
from typing import Any

import grpc

from farspeak_client.transport.backlog import Backlog
from farspeak_client.transport.connection import Connection, Metadata
from farspeak_client.transport.retry import Retry
from farspeak_shared import status
from farspeak_shared.errors import BusyError, SetupError, UnavailableError
from farspeak_shared.v1 import recognizer_pb2 as pb

FINISH = pb.Item(finish=pb.Mark())

# When Upload fails, Control usually says why a moment later.
_EXPLANATION_SECONDS = 1.0
# A shorter outage is not worth a message.
_NOTICEABLE_SECONDS = 2.0
_HEARTBEAT_SECONDS = 1.0
_PACKETS = ("features", "posteriors")


class Link:
    """`receive` gets each partial, final and notice once, and each start of speech at least once.
    `ended` is done after the last.

    A `patient` link, once open, keeps trying for as long as its stream goes on: the retry time
    starts when that is finished or held up. One that does not `queue` takes the first refusal of a
    full server as its answer.
    """

    def __init__(
        self,
        connection: Connection,
        options: pb.Options,
        receive: Callable[[pb.ControlResponse], None],
        patient: bool = False,
        queue: bool = True,
    ) -> None:
        self.backlog = Backlog()
        self.bytes_sent = 0
        self.reconnects = 0
        # Whether to show signs of life while there is nothing to send, lest the server drop us.
        self.keeps_place = False
        self._connection = connection
        self._options = options
        self._receive = receive
        self._patient, self._queue = patient, queue
        self._retry = Retry(connection)
        self._checkpoint: pb.Checkpoint | None = None
        self._opened: pb.Opened | None = None
        self._control: Any = None
        self._is_finished = self._is_held_up = self._outage_was_told = False
        self._partial_end = -1.0
        self._is_crowded = False
        self._held: tuple[Sequence[pb.Item], float] | None = None
        self._has_items = asyncio.Event()
        self._changed = asyncio.Event()
        self.ended = asyncio.create_task(self._run())
        self.ended.add_done_callback(lambda _: self._changed.set())

    async def opened(self) -> pb.Opened:
        await self._wait_until(lambda: self._opened is not None)
        assert self._opened
        return self._opened

    async def room(self, unsent_seconds: float) -> None:
        """Waits until no more than that is waiting to be sent."""
        await self._wait_until(lambda: self.backlog.unsent_seconds <= unsent_seconds)

    async def hold_up(self, unsent_seconds: float) -> None:
        """As `room`, for a stream that will wait however long it takes."""
        if self.backlog.unsent_seconds > unsent_seconds:
            self._retry.renew()
            self._is_held_up = True
            try:
                await self.room(unsent_seconds)
            finally:
                self._is_held_up = False

    def send(self, items: Sequence[pb.Item], seconds: float = 0.0) -> None:
        """Queues a message with that much audio. A crowded server gets packets in pairs."""
        if self.ended.done():
            self.ended.result()
        if not items:
            return
        if self._held:
            items, seconds = [*self._held[0], *items], self._held[1] + seconds
            self._held = None
        elif self._is_crowded and len(items) == 1 and items[0].WhichOneof("kind") in _PACKETS:
            self._held = items, seconds
            return
        self.backlog.add(items, seconds)
        self._is_finished = items[-1].HasField("finish")
        if self._is_finished:
            self._retry.renew()
        self._has_items.set()

    def cut(self) -> None:
        """Breaks the session off, as a network might, for a load test."""
        if self._control:
            self._control.cancel()

    async def close(self) -> None:
        self.ended.cancel()
        await asyncio.gather(self.ended, return_exceptions=True)

    async def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.ended.done():
                return self.ended.result()
            self._changed.clear()
            await self._changed.wait()

    async def _run(self) -> None:
        while True:
            try:
                async with self._connection.attempt() as (stub, metadata):
                    return await self._attempt(stub, metadata)
            except UnavailableError as error:
                if isinstance(error, BusyError) and not (self._queue or self._opened):
                    raise
                self.backlog.rewind()
                if self._retry.failing_seconds > _NOTICEABLE_SECONDS and not self._outage_was_told:
                    self._outage_was_told = True
                    self._tell(f"{error} (trying again)")
                goes_on = not (self._is_finished or self._is_held_up)
                forever = self._patient and self._opened is not None and goes_on
                await self._retry.wait(error, forever)

    async def _attempt(self, stub: Any, metadata: Metadata) -> None:
        session_id = secrets.token_urlsafe(16)
        opening = pb.Open(session_id=session_id, options=self._options, checkpoint=self._checkpoint)
        if self._opened:  # the next replica may have another default
            opening.options.model = self._opened.model.name
        control = stub.Control(iter([pb.ControlRequest(open=opening)]), metadata=metadata)
        while not (response := await _next_response(control)).HasField("opened"):
            if self._opened is None:
                self._receive(response)
        self._accept(response.opened)
        self._control = control
        upload = stub.Upload(metadata=metadata)
        reading = asyncio.create_task(self._read(control))
        uploaded = asyncio.ensure_future(upload)
        tasks = [reading, uploaded, asyncio.create_task(self._write(upload, session_id))]
        try:
            await asyncio.wait([reading, uploaded], return_when=asyncio.FIRST_COMPLETED)
            if not reading.done() and (uploaded.cancelled() or uploaded.exception()):
                if await upload.code() == grpc.StatusCode.NOT_FOUND:
                    raise UnavailableError("the two streams of a session reach different servers")
                if not (await asyncio.wait([reading], timeout=_EXPLANATION_SECONDS))[0]:
                    await uploaded
            await reading
        finally:
            self._control = None
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _accept(self, opened: pb.Opened) -> None:
        if self._opened is None:
            self._opened = opened
            self._retry.succeeded()
            self._changed.set()
        elif (opened.model.hash, opened.front_end) != (
            self._opened.model.hash,
            self._opened.front_end,
        ):
            raise SetupError(f"the server's model {opened.model.name} changed during the session")
        else:
            self.reconnects += 1
            self._retry.reached()
        if self._outage_was_told:
            self._outage_was_told = False
            self._tell(f"connected to {self._connection.name}")

    async def _write(self, upload: Any, session_id: str) -> None:
        first_index = self._checkpoint.item_index if self._checkpoint else 0
        message: pb.UploadRequest | None
        message = pb.UploadRequest(session_id=session_id, item_index=first_index)
        if self._is_finished and first_index == self.backlog.item_count:
            message.items.append(FINISH)  # all was decoded, but the word Finished was lost
        while message is not None or not self._is_finished:
            if message is None:
                await self._await_items(upload)
            else:
                await upload.write(message)
                self.bytes_sent += message.ByteSize()
            message = self.backlog.take()
            self._changed.set()
        await upload.done_writing()

    async def _await_items(self, upload: Any) -> None:
        self._has_items.clear()
        if not self.keeps_place:
            await self._has_items.wait()
            return
        try:
            async with asyncio.timeout(_HEARTBEAT_SECONDS):
                await self._has_items.wait()
        except TimeoutError:
            await upload.write(pb.UploadRequest())

    async def _read(self, control: Any) -> None:
        while True:
            response = await _next_response(control)
            match response.WhichOneof("kind"):
                case "partial":
                    self._is_crowded = response.partial.crowded
                    # After a resume the server goes over old ground again.
                    if response.partial.end >= self._partial_end:
                        self._partial_end = response.partial.end
                        self._receive(response)
                case "final":
                    self._keep(response.final.checkpoint)
                    self._receive(response)
                case "acknowledged":
                    self._keep(response.acknowledged.checkpoint)
                case "notice" | "speech_started":
                    self._receive(response)
                case "finished":
                    with contextlib.suppress(grpc.aio.AioRpcError):
                        await control.read()
                    return

    def _keep(self, checkpoint: pb.Checkpoint) -> None:
        self._checkpoint = checkpoint
        self.backlog.forget_before(checkpoint.item_index)
        self._retry.succeeded()

    def _tell(self, message: str) -> None:
        self._receive(pb.ControlResponse(notice=pb.Notice(message=message)))


async def _next_response(control: Any) -> pb.ControlResponse:
    try:
        response: pb.ControlResponse = await control.read()
    except asyncio.CancelledError:
        # gRPC reports a cancelled call as if the task that reads it had been cancelled.
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        raise UnavailableError("the session was cut") from None
    if response is grpc.aio.EOF:  # type: ignore[comparison-overlap]
        raise UnavailableError("the server ended the session early")
    if response.HasField("error"):
        raise status.from_message(response.error)
    return response
