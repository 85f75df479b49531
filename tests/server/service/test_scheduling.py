"""The order of work and the admission of sessions, on a clock that the test moves."""

import asyncio
import time
from functools import partial

import pytest

from farspeak_server.service.scheduling import admission
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.scheduler import Lane, Scheduler
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP, FINISH, audio_items, joined_samples
from support.streams import stream_opener


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def thread_time(self):
        return 0.0


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(admission, "time", Clock())
    monkeypatch.setattr(admission, "usable_cores", lambda: 2)
    return admission.time


def admit_all(gate, cores_each):
    for count in range(10_000):
        try:
            gate.admit(cores_each)
        except BusyError as error:
            assert error.retry_after_ms > 0
            return count
    raise AssertionError("never full")


def pass_time(clock, gate, seconds, cores, expected_cores=None):
    for _ in range(seconds * 100):
        clock.now += 0.01
        gate.worked(cores / 100, (expected_cores or cores) / 100)


def test_a_crowd_is_counted_before_it_has_cost_anything(clock):
    gate = Admission(Settings(max_load=0.75))
    assert admit_all(gate, 0.04) == 37
    gate.leave()
    assert admit_all(gate, 0.04) == 1


def test_the_real_cost_replaces_the_guess(clock):
    gate = Admission(Settings(max_load=0.75))
    count = admit_all(gate, 0.04)
    pass_time(clock, gate, 30, cores=count * 0.02)
    assert gate.load == pytest.approx(0.37, abs=0.01)
    assert admit_all(gate, 0.02) in (37, 38)
    pass_time(clock, gate, 30, cores=1.9)
    assert admit_all(gate, 0.001) == 0


@pytest.mark.parametrize(("real_cost", "most"), [(0.5, 162), (2, 68)])
def test_the_guess_follows_what_speech_costs_on_this_machine(clock, real_cost, most):
    gate = Admission(Settings(max_load=0.75))
    pass_time(clock, gate, 30, cores=0.5, expected_cores=0.5 / real_cost)
    assert admit_all(gate, 0.01) == most  # a core is left, and the guess alone gives 100


def test_a_server_is_crowded_while_over_a_third_of_its_cores_are_taken(clock):
    gate, seen = Admission(Settings()), []
    for cores in (0.6, 0.8, 0.6):
        pass_time(clock, gate, 30, cores)
        seen.append(gate.is_crowded)
    assert seen == [False, True, False]


def test_a_process_is_crowded_when_all_processes_together_are(clock):
    seen = []
    for others in (0.2, 0.4):
        gate = Admission(Settings(workers=1), 2, lambda _, others=others: others)
        pass_time(clock, gate, 30, cores=0.4)
        seen.append(gate.is_crowded)
    assert seen == [False, True]


def test_a_late_server_is_full_whatever_its_cpu_time(clock):
    gate = Admission(Settings())
    gate.admit(0.01)
    for _ in range(100):
        gate.waited(0.3)
    assert admit_all(gate, 0.01) == 0
    clock.now += 30
    assert admit_all(gate, 0.01) > 100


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
            gate.waited(0)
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
