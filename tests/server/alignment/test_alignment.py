import itertools
import json
import re

import numpy as np
import pytest
import soundfile

from farspeak_server.alignment.aligner import align
from farspeak_server.alignment.graph import transcript_graph
from farspeak_server.alignment.order import in_order
from farspeak_server.alignment.output import to_textgrid
from farspeak_server.language.request import Text
from farspeak_shared import audio
from farspeak_shared.features import front_end
from farspeak_shared.text.manifest import read_manifest
from support.material import recordings, synthesise
from support.servers import farspeak

RATE = 16000


@pytest.fixture(scope="module")
def reading():
    """Three sentences in a row, their texts, and when each one's recording ends."""
    paths, texts = zip(*(recordings("read")[index] for index in (4, 5, 2)), strict=True)
    parts = [audio.read_samples(path, RATE) for path in paths]
    return np.concatenate(parts), texts, np.cumsum([len(part) / RATE for part in parts])


def aligned(model, samples, text):
    features = front_end.to_float(model.front_end, front_end.frames_of(model.front_end, samples))
    return align(model, transcript_graph(model, Text("text", text), None), [features])


@pytest.mark.parametrize("name", ["", "en-us-gmm"])
def test_words_phones_and_states_nest_and_lie_in_their_sentences(store, reading, name):
    samples, texts, ends = reading
    model = store.model(name)
    words = aligned(model, samples, "\n".join(texts)).words
    assert [word.name for word in words] == " ".join(texts).split()
    sentences = [index for index, text in enumerate(texts) for _ in text.split()]
    assert np.searchsorted(ends, [word.start for word in words]).tolist() == sentences
    assert all(one.end <= other.start for one, other in itertools.pairwise(words))
    for word in words[: len(texts[0].split())]:
        assert tuple(x.name for x in word.parts) in model.lexicon.pronunciations(word.name)
        states = [state for phone in word.parts for state in phone.parts]
        assert [word.start, *(x.end for x in states)] == [*(x.start for x in states), word.end]


def test_mistakes_in_the_transcript_leave_the_other_words_in_place(store, reading):
    samples, texts, ends = reading
    right = aligned(store.model(), samples, " ".join(texts)).words
    unread = " ".join(text for _, text in recordings("read")[50:54])
    text = f"{texts[0].replace('courage', 'banana')} {unread} {texts[2]}"
    found = aligned(store.model(), samples, text)
    assert [word.name for word in found.words] == text.split()
    sure = {(word.name, round(word.start, 1)) for word in found.words if word.confidence > 0.5}
    wanted = {(x.name, round(x.start, 1)) for x in right if not ends[0] < x.start < ends[1]}
    assert len(sure & wanted) >= 0.8 * len(wanted)
    assert len(sure - wanted) <= 0.15 * len(wanted)
    assert next(word for word in found.words if word.name == "banana").confidence < 0.1
    assert any(ends[0] < sound.start < ends[1] for sound in found.unexplained)


def test_each_reading_of_a_repeated_passage_goes_to_its_own_copy(store, reading):
    samples, texts, ends = reading
    written = [index for index in range(12) if index % 5 != 4]
    text = " ".join(texts[index % 3] for index in written)
    words = aligned(store.model(), np.tile(samples, 4), text).words
    assert all(word.parts for word in words)
    all_ends = np.add.outer(np.arange(4) * ends[-1], ends).ravel()
    sentences = [index for index in written for _ in texts[index % 3].split()]
    assert np.searchsorted(all_ends, [word.start for word in words]).tolist() == sentences


@pytest.mark.parametrize(
    ("text", "heard", "places"),
    [
        ("abcdef", [], []),
        ("abcdef", [0, 1, 5, 2, 3], [0, 1, None, 2, 3]),  # a stray word from further on
        ("abcxabc", [4, 5, 6, 3, 0, 1, 2], [0, 1, 2, 3, 4, 5, 6]),  # the copies change places
        ("abcxabc", [4, 5, 6], [4, 5, 6]),  # nothing speaks for another copy
        ("xabcyabcz", [1, 2, 3, 8], [5, 6, 7, 8]),  # the copy that joins what follows
        ("abcxyzab", [6, 7, 3, 4, 5], [None, None, 3, 4, 5]),  # two words make no copy
    ],
)
def test_heard_words_are_put_in_order(text, heard, places):
    kept = in_order(text, heard)
    assert [kept.get(index) for index in range(len(heard))] == places


def test_a_number_takes_the_reading_that_was_said_and_the_textgrid_has_no_gaps(store, tmp_path):
    path = synthesise("it was one thousand nine hundred and five miles", tmp_path / "a.wav", "rms")
    samples = audio.read_samples(path, RATE)
    found = aligned(store.model(), samples, "It was 1905 miles.")
    assert " ".join(word.name for word in found.words[2:6]) == "one thousand nine hundred"
    grid = to_textgrid(found, len(samples) / RATE, "state")
    assert re.findall(r'name = "(\w+)"', grid) == ["words", "phones", "states"]
    for tier in grid.split("IntervalTier")[1:]:
        first, last, *times = map(float, re.findall(r"xm(?:in|ax) = (\S+)", tier))
        assert [first, *times[1::2]] == [*times[::2], last]
        assert f"intervals: size = {len(times) // 2}\n" in tier


def test_the_command_prints_a_transcript_and_cuts_what_matches(reading, tmp_path):
    samples, texts, ends = reading
    soundfile.write(tmp_path / "talk.wav", samples, RATE)
    (tmp_path / "talk.txt").write_text(f"{texts[0].upper()}.\r\n{texts[2]}", encoding="utf-16")
    arguments = ["align", "talk.wav", "talk.txt", "--level", "phone", "--cut", "clips"]
    result = json.loads(farspeak(*arguments, cwd=tmp_path, check=True).stdout)
    assert result["text"] == f"{texts[0]} {texts[2]}"
    assert result["duration"] == pytest.approx(ends[-1], abs=1e-3)
    assert [phone["phone"] for phone in result["segments"][0]["words"][1]["phones"]] == ["HH", "IY"]
    clips = read_manifest(tmp_path / "clips" / "manifest.tsv")
    assert all(clip.text in result["text"] for clip in clips)
    seconds = sum(soundfile.info(clip.path).duration for clip in clips)
    assert 4 < seconds < ends[-1] - (ends[1] - ends[0]) + 0.5
    assert "not an empty folder" in farspeak(*arguments, cwd=tmp_path).stderr
