import dataclasses
import itertools
import shutil

import numpy as np
import pytest

from farspeak_server.acoustic.refining import Heard
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import whisper as importer
from farspeak_server.whisper import refiner as whisper
from farspeak_server.whisper.decoder import Said
from farspeak_shared import audio, codec, front_end, front_end_design
from farspeak_shared.errors import InputError
from farspeak_shared.scoring import plain_words
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import recordings, synthesise
from support.whisper import copy_whisper_base

FRONT_END = front_end_design.describe(front_end_design.LOG_MEL_40)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whisper")
    with BundleWriter(folder / "base") as writer:
        importer.convert(copy_whisper_base(folder / "download"), writer)
    yield Bundle(folder / "base")
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def refiner(bundle):
    return whisper.load(bundle, FRONT_END, "en-US")


def heard_as(text, features, start_seconds=0.0):
    """As if the first pass had found these words, evenly spread."""
    times = np.linspace(0, len(features) / 100, len(text.split()) + 1) + start_seconds
    words = [
        pb.Word(word=word, start=start, end=end, confidence=0.5)
        for word, (start, end) in zip(text.split(), itertools.pairwise(times), strict=True)
    ]
    return Heard(features, start_seconds, pb.Segment(text=text, words=words))


def features_of(path):
    frames = front_end.frames_of(FRONT_END, audio.read_samples(path, 16000))
    sent = codec.Codec(FRONT_END, codec.settings(FRONT_END, "standard")).round_trip(frames)
    return front_end.to_float(FRONT_END, sent)


@pytest.fixture(scope="module")
def two_sentences():
    first, second = (
        features_of(path)
        for path, text in recordings("crowd")
        if text in ("the telephone didn't work without electricity", "i don't have a phone")
    )
    return [
        heard_as("a tell a phone did work with out electric city", first, 5),
        heard_as("i dome half own", second, 20),
    ]


def test_utterances_that_share_a_window_get_their_own_words_and_times(refiner, two_sentences):
    first, second = refiner.refine(two_sentences, [])
    assert plain_words(first.text) == plain_words("the telephone didn't work without electricity")
    assert second.text == "I don't have a phone."
    assert (first.start, second.start) == (5, 20)
    assert second.end == pytest.approx(two_sentences[1].segment.words[-1].end)
    assert all(0 < word.confidence <= 1 for word in first.words)


def test_an_utterance_longer_than_a_window_is_read_in_parts(refiner, two_sentences):
    first, second = two_sentences
    pause = np.tile(first.features.min(axis=0), (2600, 1))
    features = np.concatenate([first.features, pause, second.features])
    later = heard_as(
        second.segment.text, second.features, 5 + len(features) / 100 - len(second.features) / 100
    )
    segment = pb.Segment(text="", words=[*first.segment.words, *later.segment.words])
    [refined] = refiner.refine([Heard(features, 5, segment)], [])
    assert plain_words(refined.text) == plain_words(
        "the telephone didn't work without electricity i don't have a phone"
    )


def test_a_boosted_phrase_decides_the_spelling(refiner, tmp_path):
    features = features_of(synthesise("please call cathryn smyth today", tmp_path / "call.wav"))
    heard = [heard_as("please call catherine smith today", features)]
    assert "Kathryn Smyth" not in refiner.refine(heard, [])[0].text
    assert "Kathryn Smyth" in refiner.refine(heard, ["Kathryn Smyth", "<|endoftext|>"])[0].text


@pytest.mark.parametrize(
    ("text", "log_prob", "plausible"),
    [
        ("Nothing like the first pass, in any way.", -0.5, True),
        ("Nothing like the first pass, in any way.", -1.5, False),
        ("Thank you. " * 7, -0.1, False),
        ("So.", -0.1, False),
        ("", -0.1, False),
        (
            "Nobody could ever pronounce quite this many different long words "
            "within three seconds, surely not you.",
            -0.1,
            False,
        ),
    ],
)
def test_the_first_pass_stands_when_whisper_fails_in_a_known_way(text, log_prob, plausible):
    heard = heard_as("the quick brown fox jumps over the dog", np.zeros((300, 40)))
    said = [Said(f" {word}", [log_prob], 1) for word in text.split()]
    assert whisper.is_plausible(said, heard) == plausible


@pytest.mark.parametrize(
    "design",
    [front_end_design.PLP, dataclasses.replace(front_end_design.LOG_MEL_40, pre_emphasis=0.97)],
)
def test_other_features_are_refused(bundle, design):
    with pytest.raises(InputError, match="--refine needs"):
        whisper.load(bundle, front_end_design.describe(design))


@pytest.mark.parametrize(
    ("size", "names", "message"),
    [
        (4, [], "not a Whisper model"),
        (1000, ["config.json", "vocabulary.json"], r"lacks tokenizer\.json"),
        (1000, ["config.json", "vocabulary.json", "tokenizer.json"], "damaged Whisper model"),
    ],
)
def test_an_incomplete_download_is_refused(bundle, tmp_path, size, names, message):
    with bundle.file("model.bin").open("rb") as weights:
        (tmp_path / "model.bin").write_bytes(weights.read(size))
    for name in names:
        shutil.copy(bundle.file(name), tmp_path)
    with pytest.raises(InputError, match=message), BundleWriter(tmp_path / "out") as writer:
        importer.convert(tmp_path, writer)
