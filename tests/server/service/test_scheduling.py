"""The order of work."""

import asyncio
import time
from functools import partial

import pytest

from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.job_threads import JobThreads, SessionThreads
from farspeak_server.service.scheduling.scheduler import Lane, Scheduler
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP, FINISH, audio_items, joined_samples
from support.streams import stream_opener


def test_live_comes_before_bulk_and_light_before_heavy(store):
    model, options = store.model(), pb.Options(send=pb.SEND_AUDIO)
    open_stream = stream_opener(model, options)
    items = [*audio_items(joined_samples([CLIP])[:16000]), FINISH]
    finished = []

    async def race():
        scheduler = Scheduler(1, Admission(Settings()))

        def add(name):
            def stepped(step):
                lane.stream.recogniser.apply(step)
                scheduler.wake(lane)
                lane.stream.outputs()
                if lane.stream.done:
                    finished.append(name)

            lane = Lane(open_stream(), name == "bulk", stepped)
            lane.seconds_per_frame = 1.0  # so that each fills a batch alone
            lane.use.add(1e6 if name == "heavy" else 0)
            for item in items:
                list(lane.stream.take(item))
            scheduler.wake(lane)

        for name in ("bulk", "heavy", "light"):
            add(name)
        deadline = time.monotonic() + 60
        while len(finished) < 3 and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        scheduler.close()

    asyncio.run(race())
    assert finished == ["light", "heavy", "bulk"]


@pytest.mark.parametrize("is_wary", [False, True])
def test_a_session_with_large_files_takes_short_steps(store, is_wary):
    model, options = store.model(), pb.Options(send=pb.SEND_AUDIO)
    open_stream = stream_opener(model, options)
    stream = open_stream()
    for item in [*audio_items(joined_samples([CLIP])), FINISH]:
        list(stream.take(item))

    async def first_step():
        scheduler, steps = Scheduler(1, Admission(Settings())), asyncio.Queue()
        scheduler.wake(Lane(stream, True, steps.put_nowait, 0.001, is_wary=is_wary))
        step = await steps.get()
        scheduler.close()
        return step

    assert (len(asyncio.run(first_step()).rows) <= 48) == is_wary


@pytest.mark.parametrize(
    ("is_wary", "is_anybody_live", "expected"),
    [(True, True, 2), (True, False, 5), (False, True, 5)],
)
def test_costly_recordings_leave_workers_to_the_live(store, is_wary, is_anybody_live, expected):
    model, options = store.model(), pb.Options(send=pb.SEND_AUDIO)
    open_stream = stream_opener(model, options)
    items = [*audio_items(joined_samples([CLIP])[:16000]), FINISH]

    async def most_at_once():
        gate, lanes, counts = Admission(Settings()), [], []
        for _ in range(10_000 * is_anybody_live):
            gate.lateness.steps.waited(0, 1)
        scheduler = Scheduler(4, gate)

        def stepped(index, step):
            counts.append(1 + sum(lane.step_count for lane in lanes))
            lanes[index].stream.recogniser.apply(step)
            lanes[index].stream.outputs()
            scheduler.wake(lanes[index])

        for index in range(6):
            stream = open_stream()
            for item in items:
                list(stream.take(item))
            lanes.append(Lane(stream, True, partial(stepped, index), 1000, is_wary=is_wary))
        for lane in lanes:
            scheduler.wake(lane)
        async with asyncio.timeout(60):
            while not all(lane.stream.done for lane in lanes):
                await asyncio.sleep(0.01)
        scheduler.close()
        return max(counts)

    assert asyncio.run(most_at_once()) == expected


def test_files_wait_while_live_work_is_late_and_then_go_on(store):
    stream = stream_opener(store.model(), pb.Options(send=pb.SEND_AUDIO))()
    for item in [*audio_items(joined_samples([CLIP])[:16000]), FINISH]:
        list(stream.take(item))

    async def run():
        gate, steps = Admission(Settings()), asyncio.Queue()
        scheduler, threads = Scheduler(1, gate), JobThreads(Settings(workers=1), gate)
        gate.lateness.files_may_go.clear()
        scheduler.wake(lane := Lane(stream, True, steps.put_nowait))
        job = asyncio.create_task(SessionThreads(threads, False).run(lambda _: "read", "test"))
        assert await SessionThreads(threads, True).run(lambda _: "live", "test") == "live"
        await asyncio.sleep(0.3)
        assert steps.empty() and not job.done() and scheduler.has_in_hand(lane)
        gate.lateness.judge()
        async with asyncio.timeout(60):
            assert await job == "read" and await steps.get()
        scheduler.close()
        threads.close()

    asyncio.run(run())
