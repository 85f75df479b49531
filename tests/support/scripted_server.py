"""A real server in this process, whose sessions break off where a script says."""

import asyncio
import threading
from collections import deque
from contextlib import AsyncExitStack, asynccontextmanager, closing
from functools import partial

from farspeak_server.gateways import browser
from farspeak_server.service.access.certificate import lan_files
from farspeak_server.service.hosting import listener
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.gateways import TOKEN

NOTICE = "every session is told this"


# A cut names the kind of response at which a session ends, and gives what is sent in its place.
def before(kind):
    return kind, lambda _: []


def after(kind):
    return kind, lambda response: [response]


def instead_of(kind, **fields):
    return kind, lambda _: [pb.ControlResponse(**fields)]


class _ScriptedHub(Sessions):
    def __init__(self, settings):
        super().__init__(settings)
        self.cuts = deque()  # each session takes one
        self.requests = []
        self.uploads = []  # the kinds of item in each message

    @asynccontextmanager
    async def session(self, request, caller):
        self.requests.append(request)
        async with super().session(request, caller) as session:
            responses = self._with_notice(self._until_cut(session.responses()))
            session.responses = lambda: responses
            session.upload = partial(self._one_by_one, session.upload)
            yield session

    async def _one_by_one(self, upload, item_index, items):
        """As live audio comes. Silence is not acknowledged if speech comes in the same message."""
        self.uploads.append([item.WhichOneof("kind") for item in items])
        for index, item in enumerate(items, item_index):
            await upload(index, [item])

    async def _until_cut(self, responses):
        async for response in responses:
            if self.cuts and response.HasField(self.cuts[0][0]):
                for last in self.cuts.popleft()[1](response):
                    yield last
                return
            yield response

    async def _with_notice(self, responses):
        """As when the options hold a word whose pronunciation is guessed."""
        async for response in responses:
            if response.HasField("opened"):
                yield pb.ControlResponse(notice=pb.Notice(message=NOTICE))
            yield response


class ScriptedServer:
    """`address` is for gRPC and `web` for the gateway. All that is sent before a cut arrives."""

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._stack = AsyncExitStack()
        self.run(self._start())
        return self

    def __exit__(self, *_):
        self.run(self._stack.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def run(self, work):
        """gRPC wants one event loop in a process, so a client runs on the server's."""
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def follow(self, cuts):
        self.sessions.cuts, self.sessions.requests = deque(cuts), []

    async def _start(self):
        loopback = "127.0.0.1:0"
        settings = Settings(
            loopback, web=loopback, token=TOKEN, max_load=0, log_format="json", model="en-us"
        )
        self.sessions = self._stack.enter_context(closing(_ScriptedHub(settings)))
        server, self.address = listener.create(self.sessions)
        await server.start()
        self._stack.push_async_callback(server.stop, 0)
        self.web = await self._stack.enter_async_context(browser.serve(self.sessions))
        self.ca = lan_files().authority
