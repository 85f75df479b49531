import numpy as np
import pytest

from farspeak_server.matching.detector import find_matches
from farspeak_server.matching.fingerprints import SAMPLE_RATE
from farspeak_server.matching.index import Index
from farspeak_shared.audio import read_samples
from support.material import recordings


@pytest.fixture(scope="module")
def speech():
    """Two minutes, of which the first is cut into clips."""
    return np.concatenate([read_samples(path, SAMPLE_RATE) for path, _ in recordings("read")[:24]])


def seconds(samples, start, end):
    return samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]


def index_of(speech, **spans):
    return Index.build((name, seconds(speech, *span)) for name, span in spans.items())


def spans(index, *parts):
    recording = np.clip(np.concatenate(parts), -32768, 32767).astype(np.int16)
    return [(match.clip, match.start, match.end) for match in find_matches(index, [recording])]


def near(clip, start, end, within=0.1):
    return clip, pytest.approx(start, abs=within), pytest.approx(end, abs=within)


def telephone(clip):
    hz = np.fft.rfftfreq(len(clip), 1 / SAMPLE_RATE)
    return np.fft.irfft(np.fft.rfft(clip) * ((hz > 300) & (hz < 3400)))


def noisy(clip):
    return clip + np.random.default_rng(0).normal(0, clip.std() / 10**0.5, len(clip))


@pytest.mark.parametrize(
    "distort", [telephone, noisy, lambda clip: clip / 20, lambda clip: clip * 4.0]
)
def test_finds_a_distorted_copy_and_nothing_else(speech, distort):
    index = index_of(speech, **{f"at {start}": (start, start + 5) for start in range(0, 60, 5)})
    copy = distort(seconds(speech, 10, 15))
    found = spans(index, seconds(speech, 60, 91.007), copy, seconds(speech, 92, 120))
    assert found == [near("at 10", 31.007, 36.007)]


def test_finds_parts_of_a_clip_even_at_the_recordings_ends(speech):
    index = index_of(speech, long=(0, 30))
    parts = [(26, 30), (70, 80), (11, 15), (80, 90), (0, 4)]
    found = spans(index, *(seconds(speech, *part) for part in parts))
    assert found == [near("long", start, start + 4, within=0.5) for start in (0, 14, 28)]


def test_tells_repeats_in_a_row_apart(speech):
    found = spans(index_of(speech, advert=(10, 15)), *[seconds(speech, 10, 15)] * 20)
    assert found == [near("advert", start, start + 5) for start in range(0, 100, 5)]


def test_a_whole_copy_hides_a_clip_that_only_shares_a_part(speech):
    index = index_of(speech, played=(0, 10), similar=(6, 16), jingle=(1, 4))
    found = spans(index, seconds(speech, 60, 65), seconds(speech, 0, 10), seconds(speech, 70, 75))
    assert found == [near("played", 5, 15), near("jingle", 6, 9)]


def test_a_tune_that_repeats_its_notes_is_one_match(speech):
    time = np.arange(SAMPLE_RATE // 4) / SAMPLE_RATE
    notes = [
        sum(np.sin(2 * np.pi * hz * overtone * time) / overtone for overtone in (1, 2, 3))
        * np.exp(-6 * time)
        for hz in [523, 659, 784, 659, 587, 698, 880, 440] * 3
    ]
    tune = (5000 * np.concatenate(notes)).astype(np.int16)
    found = spans(
        Index.build([("tune", tune)]), seconds(speech, 0, 7.003), noisy(tune), speech[:50000]
    )
    assert found == [near("tune", 7, 13)]


def test_matches_do_not_depend_on_how_the_recording_is_cut_and_come_before_its_end(speech):
    index = index_of(speech, early=(2, 7), across_blocks=(29, 36), late=(100, 105))
    blocks = iter(np.array_split(speech, 997))
    matches = find_matches(index, blocks)
    first = next(matches)
    assert blocks.__length_hint__() > 400
    whole = list(find_matches(index, [speech]))
    assert [match.clip for match in whole] == index.names
    assert [(m.clip, m.start, m.end) for m in (first, *matches)] == [
        (m.clip, m.start, m.end) for m in whole
    ]


@pytest.mark.parametrize("sample_count", [0, 100, 900, 10 * SAMPLE_RATE])
def test_silence_matches_nothing(speech, sample_count):
    padded = np.pad(seconds(speech, 0, 3), 3 * SAMPLE_RATE)
    assert spans(Index.build([("padded", padded)]), np.zeros(sample_count)) == []


def test_a_steady_tone_does_not_swamp_the_search(speech):
    tone = (9000 * np.sin(2 * np.pi * 440 * np.arange(40 * SAMPLE_RATE) / SAMPLE_RATE)).astype(
        np.int16
    )
    index = Index.build([("tone", seconds(tone, 0, 3)), ("advert", seconds(speech, 10, 15))])
    found = spans(index, tone, seconds(speech, 10, 15))
    assert [match for match in found if match[0] == "advert"] == [near("advert", 40, 45)]
    assert len(found) < 30
