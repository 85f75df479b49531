"""The words depend on the audio and the options alone."""

import random

import numpy as np
import pytest

from farspeak_server.recognisers.results import Result
from farspeak_server.recognition import checkpoint
from farspeak_shared import audio
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import short_sentences, synthesise
from support.protocol import FINISH, audio_items, joined_samples, text_of
from support.streams import stream_opener

COMMANDS = pb.TextFile(name="commands.txt", content=b"open the window\nclose the door\n")


class Rig:
    def __init__(self, model, **options):
        self.model = model
        self.open = stream_opener(model, pb.Options(send=pb.SEND_AUDIO, **options))

    def run(self, items, seed=None, resume_from=None):
        """With a seed, steps have random sizes and are batched and applied in random order."""
        state = resume_from and checkpoint.unpack(resume_from)
        stream = self.open(state)
        dice, outputs = random.Random(seed), []
        for item in items[stream.intake.item_index :]:
            list(stream.take(item))
            while seed is None or item is FINISH or dice.random() < 0.02:
                size = 200 if seed is None else dice.randint(1, 300)
                recogniser, steps = stream.recogniser, []
                while recogniser.ready():
                    steps.append(recogniser.next_step(size))
                if steps:
                    recogniser.engine.advance(steps)
                for step in dice.sample(steps, len(steps)):
                    recogniser.apply(step)
                outputs += stream.outputs()
                if not steps:
                    break
        assert stream.done
        return [output.final if isinstance(output, Result) else output for output in outputs]


def finals(outputs):
    return [output for output in outputs if isinstance(output, pb.Final)]


def segments(outputs):
    return [segment for final in finals(outputs) for segment in final.segments]


@pytest.fixture(scope="module")
def speech():
    return joined_samples(path for path, _ in short_sentences())


@pytest.mark.parametrize("model", ["en-us", "en-us-large"])
@pytest.mark.parametrize("no_vad", [False, True])
def test_chunks_and_the_order_of_steps_change_nothing(store, speech, no_vad, model):
    rig = Rig(store.model(model), no_vad=no_vad)
    expected = segments(rig.run([*audio_items(speech), FINISH]))
    assert len(expected) >= 3
    for seed, size in enumerate([333, 40_000]):
        assert segments(rig.run([*audio_items(speech, size), FINISH], seed)) == expected


@pytest.mark.parametrize("model", ["en-us", "en-us-large"])
@pytest.mark.parametrize("no_vad", [False, True])
def test_every_checkpoint_leads_to_the_rest_of_an_unbroken_run(store, speech, no_vad, model):
    rig = Rig(store.model(model), no_vad=no_vad)
    items = [*audio_items(speech, 4321), FINISH]
    unbroken = finals(rig.run(items))
    for index, final in enumerate(unbroken):
        resumed = rig.run(items, resume_from=final.checkpoint)
        assert segments(resumed) == segments(unbroken[index + 1 :])


def test_an_utterance_of_several_windows_gets_partials_and_the_same_final_in_any_steps(store):
    clips = [audio.read_samples(path, 16000) for path, _ in short_sentences() * 2]
    rig = Rig(store.model("en-us-large"), no_vad=True, endpoint_ms=3000)
    said = " ".join(text for _, text in short_sentences() * 2)
    plain, shuffled = (
        rig.run([*audio_items(np.concatenate(clips), size), FINISH], seed)
        for size, seed in ((1600, None), (777, 1))
    )
    [segment] = segments(plain)
    assert segment.text == said and segment.end > 12
    assert segments(shuffled) == [segment]
    newest = [each for each in plain if isinstance(each, pb.Partial)][-1]
    assert newest.text.split()[:30] == said.split()[:30]


def test_the_small_network_of_the_large_model_hears_each_frame_once(store, monkeypatch):
    rig, counts = Rig(store.model("en-us-large"), no_vad=True, endpoint_ms=3000), []
    score = rig.model.acoustic.quick.score

    def counted(batch):
        counts.extend(len(chunk.features) for chunk in batch)
        return score(batch)

    monkeypatch.setattr(rig.model.acoustic.quick, "score", counted)
    path, text = short_sentences()[0]
    samples = audio.read_samples(path, 16000)
    [segment] = segments(rig.run([*audio_items(samples), FINISH]))
    assert segment.text == text
    assert sum(counts) == -(-len(samples) // 160)


def test_silence_is_acknowledged_and_moves_the_clock(store, speech):
    rig = Rig(store.model())
    items = [*audio_items(np.zeros(12 * 16000, np.int16)), *audio_items(speech[:64_000]), FINISH]
    outputs = rig.run(items)
    marks = [output.checkpoint for output in outputs if isinstance(output, pb.Acknowledged)]
    assert len(marks) == 2
    assert 0 < marks[0].item_index < marks[1].item_index
    assert 12 <= segments(outputs)[0].start < 13
    assert segments(rig.run(items, resume_from=marks[1])) == segments(outputs)


@pytest.fixture(scope="module")
def say(tmp_path_factory):
    folder = tmp_path_factory.mktemp("said")

    def say(text):
        samples = audio.read_samples(synthesise(text, folder / "said.wav", "rms"), 16000)
        return audio_items(np.concatenate([samples, np.zeros(16000, np.int16)]))

    return say


@pytest.fixture(scope="module")
def assistant(store):
    return Rig(store.model(), grammar=[COMMANDS], keywords=["computer"])


def test_waking_takes_one_command_and_survives_a_resume(assistant, say):
    said = ["close the door", "computer", "open the window", "close the door"]
    items = [*(item for text in said for item in say(text)), FINISH]
    unbroken = finals(assistant.run(items, seed=1))
    assert text_of(unbroken) == "computer open the window"
    woke = next(final for final in unbroken if final.segments)
    assert text_of(finals(assistant.run(items, resume_from=woke.checkpoint))) == "open the window"


def test_a_command_that_comes_too_late_is_ignored(assistant, say):
    items = [*say("computer"), pb.Item(skip_samples=10 * 16000), *say("open the window"), FINISH]
    assert text_of(finals(assistant.run(items))) == "computer"


def test_modes_switch_and_a_pause_discards_audio(assistant, say):
    items = [
        *(pb.Item(mode=pb.MODE_GRAMMAR), *say("close the door")),
        *(pb.Item(pause={}), *say("open the window"), pb.Item(resume={})),
        *(pb.Item(mode=pb.MODE_DICTATION), *say("thank you very much"), FINISH),
    ]
    first, second = segments(assistant.run(items))
    assert (first.mode, first.text) == (pb.MODE_GRAMMAR, "close the door")
    assert (second.mode, second.text) == (pb.MODE_DICTATION, "thank you very much")
    before = items[: items.index(pb.Item(resume={}))]
    assert 0 <= second.start - sum(len(item.audio) for item in before) / 32000 < 0.5
