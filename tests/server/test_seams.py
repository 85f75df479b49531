"""A recogniser and a stage that exist in this file alone, under a real server."""

import asyncio
import queue
import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from farspeak_client import Client, Segment
from farspeak_server.acoustic.kind import Kind
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.gateways.table import gateways_of
from farspeak_server.recognisers.results import Job, Position, Result
from farspeak_server.recognisers.seam import Family, Recogniser, RecogniserStream
from farspeak_server.recognition import pipeline
from farspeak_server.service.hosting import listener
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_server.stages.seam import Stage, StageKind
from farspeak_server.store import kinds
from farspeak_shared.features.front_end_design import LOG_MEL_40, describe
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.cutting_proxy import CuttingProxy
from support.gateways import exchange, request
from support.servers import new_home

SAID = ["1:short", "2:long", "3:short", "4:long"]


class Timing(RecogniserStream):
    """Tells how long each stretch of sound was."""

    def __init__(self, wire):
        super().__init__()
        self.wire, self.frames = wire, range(0)

    @property
    def is_idle(self):
        return not self.frames

    def push(self, speech):
        self.frames = range(self.frames[0] if self.frames else speech.first_frame, speech.end_frame)

    def pause(self):
        frames, self.frames = self.frames, range(0)
        if frames:
            start, end = map(self.wire.seconds, (frames.start, frames.stop))
            segment = pb.Segment(start=start, end=end, text="long" if end > start + 2 else "short")
            self.give(Result(pb.Final(segments=[segment]), start, end, Position(frames.stop)))


class Timer(Recogniser):
    def open(self, setup, position, entry):
        return Timing(setup.wire)

    def read(self, utterances, ahead, options):
        return [[] for _ in utterances], []


class Numbering(Stage):
    """Numbers the segments, in a job, and keeps the count in its entry."""

    name = "numbering"

    def __init__(self, threads, entry):
        super().__init__()
        self.threads, self.count, self.turn = threads, int(entry or 0), asyncio.Lock()

    @property
    def entry(self):
        return str(self.count)

    def push(self, result):
        async def number():
            async with self.turn:
                self.count = await self.threads.run(lambda _: self.count + 1, self.name)
                result.final.segments[0].text = f"{self.count}:{result.final.segments[0].text}"
                self.give(result)

        self.jobs.append(Job(number))


async def open_numbering(setup, models, entry):
    return Numbering(setup.threads, entry)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home, started, done = new_home(tmp_path_factory.mktemp("toy")), queue.Queue(), threading.Event()
    with BundleWriter(home / "models" / "timer") as writer:
        writer.description["acoustic"] = {"type": "timer"}

    async def run():
        settings = Settings(model="timer", listen="127.0.0.1:0", wyoming="127.0.0.1:0")
        with closing(Sessions(settings)) as sessions:
            grpc_server, address = listener.create(sessions)
            await grpc_server.start()
            async with gateways_of(settings)["wyoming"].serve(sessions) as wyoming:
                started.put(SimpleNamespace(address=address, addresses={"wyoming": wyoming}))
                await asyncio.to_thread(done.wait)
            await grpc_server.stop(0)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FARSPEAK_HOME", str(home))
        kind = Kind(name="timer", live_cores=0.001, front_end=lambda: describe(LOG_MEL_40))
        patch.setitem(kinds.KINDS, kind, Family(lambda model: Timer()))
        patch.setattr(
            pipeline, "STAGES", [*pipeline.STAGES, StageKind("numbering", open_numbering)]
        )
        (thread := threading.Thread(target=asyncio.run, args=[run()])).start()
        try:
            yield started.get(timeout=120)
        finally:
            done.set()
            thread.join()


@pytest.fixture(scope="module")
def bursts():
    random, silence = np.random.default_rng(0), np.zeros(32000)
    sounds = [random.normal(0, 4000, count) for count in (5000, 28000) * 2]
    return np.concatenate([silence, *(x for each in sounds for x in (each, silence))]).astype("<i2")


def test_they_work_through_grpc(server, bursts):
    with Client(server.address) as client:
        assert client.transcribe(bursts, sample_rate=16000).text.split() == SAID


def test_and_through_a_gateway(server, bursts):
    [events] = exchange(server, request(bursts.tobytes()))
    assert [x.data["text"].split() for x in events if x.type == "transcript"] == [SAID]


def test_and_over_a_resume(server, bursts):
    with (
        CuttingProxy(server.address, [len(bursts) * 3 // 2]) as proxy,
        Client(proxy.address) as client,
        client.session(send="audio") as session,
    ):
        session.send(bursts[: len(bursts) // 2])
        first = next(event for event in session if isinstance(event, Segment))
        session.send(bursts[len(bursts) // 2 :])
        session.finish()
        rest = [event for event in session if isinstance(event, Segment)]
    assert proxy.cuts and [each.text for each in (first, *rest)] == SAID
