import itertools
import shutil

import numpy as np
import pytest

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import whisper as importer
from farspeak_server.recognisers.utterances import DecodingOptions, Utterance
from farspeak_server.recognisers.whisper import hallucinations
from farspeak_server.recognisers.whisper.decoder import LanguageDetection, Word
from farspeak_server.recognisers.whisper.recogniser import Whisper
from farspeak_shared.errors import InputError
from farspeak_shared.text.scoring import plain_words
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import kept_clip, recordings, synthesise
from support.whisper import features_of, whisper_bundle

ENGLISH = DecodingOptions("en")


@pytest.fixture(scope="module")
def bundle():
    return Bundle(whisper_bundle("whisper-base"))


@pytest.fixture(scope="module")
def refiner(bundle):
    return Whisper(bundle.folder)


def heard_as(text, features, start_seconds=0.0):
    """As if the first pass had found these words, evenly spread."""
    times = np.linspace(0, len(features) / 100, len(text.split()) + 1) + start_seconds
    words = [
        pb.Word(word=word, start=start, end=end, confidence=0.5)
        for word, (start, end) in zip(text.split(), itertools.pairwise(times), strict=True)
    ]
    return Utterance(features, start_seconds, words)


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
    ([first], [second]), _ = refiner.read(two_sentences, None, ENGLISH)
    assert plain_words(first.text) == plain_words("the telephone didn't work without electricity")
    assert second.text == "I don't have a phone."
    assert (first.start, second.start) == (5, 20)
    assert second.end == pytest.approx(two_sentences[1].words[-1].end)
    assert all(0 < word.confidence <= 1 for word in first.words)


def test_so_they_do_with_no_first_pass(refiner, two_sentences):
    alone = [Utterance(each.features, each.start_seconds) for each in two_sentences]
    segments = [only for [only] in refiner.read(alone, None, DecodingOptions())[0]]
    assert [len(segment.words) for segment in segments] == [6, 5]
    for segment, heard in zip(segments, alone, strict=True):
        times = [time for word in segment.words for time in (word.start, word.end)]
        assert times == sorted(times)
        assert heard.start_seconds <= times[0] < times[-1] <= heard.start_seconds + 6
        assert segment.language == "en"


def test_a_boosted_phrase_decides_the_spelling(refiner, tmp_path):
    features = features_of(synthesise("please call cathryn smyth today", tmp_path / "call.wav"))
    heard = [heard_as("please call catherine smith today", features)]
    [[plain]], _ = refiner.read(heard, None, ENGLISH)
    [[boosted]], _ = refiner.read(
        heard, None, DecodingOptions("en", boost=["Kathryn Smyth", "<|endoftext|>"])
    )
    assert "Kathryn Smyth" not in plain.text
    assert "Kathryn Smyth" in boosted.text


@pytest.mark.parametrize("said", ["close the door", "thank you very much", "computer"])
def test_one_that_nobody_said_changes_nothing(refiner, said):
    heard = [Utterance(features_of(kept_clip(said)), 0)]
    boost = ["Zorbanek", "Kubernetes cluster", "quarterly revenue"]
    [[segment]], _ = refiner.read(heard, None, DecodingOptions("en", boost=boost))
    assert plain_words(segment.text) == said.split()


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
    said = [Word(f" {word}", [log_prob], 1) for word in text.split()]
    is_whole = hallucinations.could_be_said(said, 300) and not hallucinations.repeats_itself(said)
    assert (
        is_whole and hallucinations.may_replace(said, "the quick brown fox jumps over the dog")
    ) == plausible


@pytest.mark.parametrize(
    ("text", "twice"),
    [
        ("Go left. Go left.", True),
        ("Hello, comma, how are you this evening? Hello, come to how are you this evening?", True),
        ("The old man and the old dog went to the old house.", False),
        ("No.", False),
    ],
)
def test_a_repeat_is_suspected_without_a_first_pass(text, twice):
    said = [Word(f" {word}", [0], 1) for word in text.split()]
    assert hallucinations.may_be_said_twice(said, "") == twice


def test_the_guard_against_noise_needs_no_help_from_whisper(refiner, monkeypatch):
    """The large models take every sound for speech."""
    credulous = LanguageDetection(no_speech=1e-10, aside=0, languages={"en": 1})
    monkeypatch.setattr(refiner._decoder, "detection", lambda *_: credulous)
    for path, _ in recordings("noise")[1::5]:
        assert refiner.read([Utterance(features_of(path), 0)], None, ENGLISH)[0] == [[]]


def test_speech_that_whisper_cannot_read_is_rejected_with_its_times(refiner, monkeypatch):
    monkeypatch.setattr(refiner._decoder, "decode", lambda *_: [])
    features = features_of(kept_clip("close the door"))
    [[segment]], _ = refiner.read([Utterance(features, 10)], None, ENGLISH)
    assert (segment.rejected, segment.reason) == (True, "the speech could not be read")
    assert 10 <= segment.start < segment.end - 0.5 < 10 + len(features) / 100
    assert refiner.read([heard_as("close the door", features)], None, ENGLISH)[0] == [[]]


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
