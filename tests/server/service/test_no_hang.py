"""Every session ends, with the words of the plain run, however it is sent and scheduled.

FARSPEAK_TEST_SEEDS="en-us-gmm=5,en-us=100" chooses other models, and how many seeds each gets.
"""

import asyncio
import functools
import os
import random
import secrets
import time
import zlib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from farspeak_client.encoding.encoders import AudioEncoder, SpeechEncoder
from farspeak_client.encoding.packers import FeaturePacker
from farspeak_server.recognisers import whisper
from farspeak_server.service.scheduling.scheduler import Scheduler
from farspeak_server.service.sessions import sessions as sessions_module
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_server.stages.refining.stage import Refining
from farspeak_server.store import kinds
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import kept_clip, shared
from support.protocol import FINISH, audio_items, joined_samples

SEEDS = os.environ.get("FARSPEAK_TEST_SEEDS", "en-us=16,en-us-large=4")
MODELS = {name: int(count) for name, count in (each.split("=") for each in SEEDS.split(","))}
RATE = 16000
SAID = ["computer", "computer", "open the window", "close the door", "thank you very much"]
MODES = [pb.MODE_WAKE, pb.MODE_DICTATION, pb.MODE_GRAMMAR, pb.MODE_KEYWORD]
ASSISTANT = {
    "grammar": [pb.TextFile(name="commands.txt", content=b"open the window\nclose the door\n")],
    "keywords": ["computer"],
}
PATIENCE_SECONDS = 120


class Shouter:
    """A second pass that takes a moment. Like Whisper's, its text depends on all that it reads."""

    def read(self, heard, ahead, brief):
        time.sleep(0.005)
        check = zlib.crc32(b"".join(each.features.tobytes() for each in heard))
        texts = (" ".join(word.word for word in each.words) for each in heard)
        return [[pb.Segment(text=f"{text.upper()} {check}")] for text in texts], []


@pytest.fixture(scope="module")
def running(whisper_home):
    """An event loop's runner, and a hub on it."""

    async def start():
        return Sessions(
            Settings(model="en-us", workers=2, max_load=0, idle_seconds=0, refine_deadline_ms=10**6)
        )

    with pytest.MonkeyPatch.context() as patch, asyncio.Runner() as runner:
        patch.setenv("FARSPEAK_HOME", str(whisper_home))
        patch.setitem(kinds.KINDS, whisper.KIND, replace(whisper.FAMILY, load=lambda _: Shouter()))
        patch.setattr(
            sessions_module, "_WATCH_SECONDS", 0.02
        )  # so that a false alarm would show too
        with closing(runner.run(start())) as sessions:
            yield runner, sessions


@functools.cache
def spoken(text):
    return read_samples(kept_clip(text), RATE)


def invent_script(dice):
    """Sound, and the marks between it."""
    script = []
    for _ in range(dice.randint(2, 4)):
        silence = np.zeros(round(dice.choice([0, 0.3, 1.2, 1.2, 9]) * RATE), np.int16)
        sound = np.concatenate([spoken(dice.choice(SAID)), silence])
        before, after = np.split(sound, [dice.randrange(len(sound))])
        pause, resume = pb.Item(pause={}), pb.Item(resume={})
        marks = [[], [], [], [pause, resume], [pb.Item(mode=dice.choice(MODES))]]
        script += [before, *dice.choice(marks), after]
    return [*script, FINISH]


def encode(script, opened, send, packet_frames):
    encoder = SpeechEncoder(opened, FeaturePacker(opened, packet_frames))
    if send == pb.SEND_AUDIO:
        encoder = AudioEncoder(RATE, packet_frames / 100)
    items = []
    for part in script:
        items += [*encoder.cut(), part] if isinstance(part, pb.Item) else encoder.push(part)
    return items


async def upload(session, items, first, dice):
    while first < len(items):
        count = dice.choice([1, 3, 20, len(items)]) if dice else len(items)
        await session.upload(first, items[first : first + count])
        first += count
        if dice:
            await dice.choice([session.settle, functools.partial(asyncio.sleep, 0.002)])()


async def recognise(sessions, options, items, dice=None, cut_count=0):
    """With dice, the items go in random groups, and it is resumed after some of its responses."""
    segments, checkpoint = [], None
    while True:
        request = pb.Open(session_id=secrets.token_hex(16), options=options, checkpoint=checkpoint)
        async with asyncio.timeout(PATIENCE_SECONDS), sessions.session(request) as session:
            first = checkpoint.item_index if checkpoint else 0
            sending = asyncio.create_task(upload(session, items, first, dice))
            try:
                async for response in session.responses():
                    if session.error:
                        raise session.error
                    if (kind := response.WhichOneof("kind")) == "finished":
                        return segments
                    if kind in ("final", "acknowledged"):
                        segments += response.final.segments
                        checkpoint = getattr(response, kind).checkpoint
                    if cut_count and dice.random() < 0.3:
                        cut_count -= 1
                        break
            finally:
                sending.cancel()
                await asyncio.gather(sending, return_exceptions=True)


@pytest.mark.parametrize(
    ("model", "seed"), [(model, seed) for model, count in MODELS.items() for seed in range(count)]
)
def test_every_session_ends_with_the_words_of_the_plain_run(running, model, seed):
    (runner, sessions), dice = running, random.Random(seed)
    script = invent_script(dice)
    common = {
        "model": model,
        "mode": [pb.MODE_WAKE, *MODES][seed % 5],
        "send": dice.choice([pb.SEND_AUDIO, pb.SEND_FEATURES]),
        "no_vad": dice.random() < 0.2,
        "refine": dice.choice(["", "whisper-tiny"]),
        "refine_together": dice.random() < 0.5,
        "refine_apart": True,
        **ASSISTANT,
    }

    async def run():
        plain = pb.Options(bulk=True, no_partials=True, **common)
        opened = (
            await sessions.model_cache.wire(await sessions.model_cache.model(model), plain)
        ).opened
        expected = await recognise(sessions, plain, encode(script, opened, plain.send, 384))
        # Together, so that they share batches.
        varied = [
            recognise(
                sessions,
                pb.Options(bulk=bulk, no_partials=dice.random() < 0.3, **common),
                encode(script, opened, plain.send, dice.choice([4, 16, 50, 1000])),
                random.Random(dice.random()),
                cut_count=dice.choice([0, 1, 3]),
            )
            for bulk in (False, True)
        ]
        assert await asyncio.gather(*varied) == [expected, expected]

    runner.run(run())


def woken(running, paths, **options):
    runner, sessions = running
    items = [*audio_items(joined_samples(paths, gap_seconds=1.5), RATE), FINISH]
    options = pb.Options(send=pb.SEND_AUDIO, bulk=True, **ASSISTANT, **options)
    return [each.text for each in runner.run(recognise(sessions, options, items)) if each.text]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("said", "heard"),
    [
        (["thank you very much", "close the door"], []),
        (["close the door", "computer", "open the window"], ["computer", "open the window"]),
    ],
)
def test_wake_mode_goes_on_to_passages_that_were_waiting(running, model, said, heard):
    assert woken(running, map(kept_clip, said), model=model) == heard


def test_wake_mode_ends_on_a_real_keyword_among_other_sounds(running):
    assert woken(running, [shared("speech/wake/126e9c04.flac")]) == ["computer"]


@pytest.mark.parametrize("broken", ["wake", "_dispatch"])
def test_a_session_that_the_scheduler_forgets_fails_by_name(running, monkeypatch, broken):
    monkeypatch.setattr(Scheduler, broken, lambda *_: None)
    with pytest.raises(FarspeakError, match="the session stalled"):
        woken(running, [kept_clip("computer")])


def test_a_second_pass_that_fails_leaves_the_first_passs_words(running, monkeypatch):
    monkeypatch.setattr(Shouter, "read", lambda *_: 1 / 0)
    options = {"mode": pb.MODE_DICTATION, "refine": "whisper-tiny"}
    assert woken(running, [kept_clip("close the door")], **options) == ["close the door"]


def test_a_session_whose_stage_keeps_a_result_fails_by_name(running, monkeypatch):
    monkeypatch.setattr(Refining, "push", lambda *_: None)
    with pytest.raises(FarspeakError, match="the session stalled"):
        woken(running, [kept_clip("close the door")], mode=pb.MODE_DICTATION, refine="whisper-tiny")
