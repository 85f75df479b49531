"""A crowded server takes longer steps and gets fewer messages, and the words stay the same."""

import asyncio
from contextlib import closing

import numpy as np

from farspeak_client import AsyncClient
from farspeak_server.recognisers.hybrid import decoding
from farspeak_server.service.hosting import listener
from farspeak_server.service.scheduling import admission, load, scheduler
from farspeak_server.service.scheduling.lateness import Lateness
from farspeak_server.service.sessions.session import Session
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP, FINISH, audio_items, joined_samples
from support.streams import stream_opener


def test_a_crowded_server_gets_packets_in_pairs_and_hears_the_same(store, monkeypatch):
    packet_counts, upload = [], Session.upload

    def counting(session, item_index, items):
        packet_counts.append(sum(item.HasField("features") for item in items))
        return upload(session, item_index, items)

    async def hear(crowded_load):
        monkeypatch.setattr(load, "_CROWDED_LOAD", crowded_load)
        packet_counts.clear()
        with closing(Sessions(Settings(listen="127.0.0.1:0", model="en-us"))) as sessions:
            server, address = listener.create(sessions)
            await server.start()
            async with AsyncClient(address) as client:
                heard = await client.transcribe(CLIP, real_time=True, on_event=lambda _: None)
            await server.stop(0)
        return heard.segments, np.median([count for count in packet_counts if count])

    async def both():
        return await hear(crowded_load=9), await hear(crowded_load=-1)

    monkeypatch.setattr(Session, "upload", counting)
    monkeypatch.setattr(Lateness, "judge", lambda _: None)  # other tests share the cores
    (calm, calm_packets), (crowded, crowded_packets) = asyncio.run(both())
    assert calm and crowded == calm
    assert (calm_packets, crowded_packets) == (1, 2)


def test_only_a_short_step_that_nobody_waits_for_is_held_back(store, monkeypatch):
    model, options = store.model(), pb.Options(send=pb.SEND_AUDIO, no_vad=True)
    samples = joined_samples([CLIP])
    open_stream = stream_opener(model, options)
    short = audio_items(samples[:3200])
    cases = {
        "short": short,
        "long": audio_items(samples[:6400]),
        "ended": [*short, FINISH],
        "awaited": short,
    }
    batches, run = [], decoding.run

    async def race():
        gate = admission.Admission(Settings())
        gate.load.is_crowded = True
        stepped = asyncio.Queue()
        with closing(scheduler.Scheduler(1, gate)) as workers:
            for name, items in cases.items():
                stream = open_stream()
                lane = scheduler.Lane(stream, False, lambda _, name=name: stepped.put_nowait(name))
                lane.is_awaited, lane.seconds_per_frame = name == "awaited", 1e-6
                for item in items:
                    list(stream.take(item))
                workers.wake(lane)
            return [await asyncio.wait_for(stepped.get(), 60) for _ in cases]

    monkeypatch.setattr(scheduler, "_CROWDED_SECONDS", 1)
    monkeypatch.setattr(decoding, "run", lambda *given: batches.append(given[1]) or run(*given))
    assert asyncio.run(race())[-1] == "short"
    assert list(map(len, batches)) == [3, 1]
