import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.audio import read_samples
from farspeak_shared.errors import InputError
from farspeak_shared.features.capture import (
    Capture,
    Frames,
    Skip,
    SpeechEnd,
    SpeechStart,
    vad_settings,
)
from farspeak_shared.features.front_end import frames_of
from support.front_ends import at_level, description, hiss, opened, speech, to_int16, two_passages
from support.material import recordings

both_vads = pytest.mark.parametrize("learnt", [False, True], ids=["energy", "learnt"])


def start(name="log-mel", learnt=False):
    return Capture(description(name), opened(name, learnt).vad)


def passages(events):
    """(first frame, frames) of each, and the count of all frames. It checks the events' order."""
    found, position, in_speech = [], 0, False
    for event in events:
        assert in_speech == isinstance(event, Frames | SpeechEnd)
        if isinstance(event, SpeechStart):
            found.append((position, []))
        elif isinstance(event, Frames):
            assert event.first_frame == position
            found[-1][1].extend(event.values.tolist())
            position += len(event.values)
        elif isinstance(event, Skip):
            position += event.frame_count
        in_speech = isinstance(event, SpeechStart | Frames)
    assert not in_speech
    return found, position


def spans(samples, name="log-mel", learnt=False):
    capture = start(name, learnt)
    found, frame_count = passages(capture.push(samples) + capture.cut())
    assert frame_count == -(-len(samples) // 160)
    return [(first, first + len(frames)) for first, frames in found]


def loud_frames(samples):
    power = (samples[: len(samples) // 160 * 160].reshape(-1, 160).astype(float) ** 2).mean(axis=1)
    return np.flatnonzero(power > power.max() / 300)


@both_vads
@pytest.mark.parametrize("name", ["log-mel", "sphinx", "htk", "plp"])
def test_speech_is_sent_with_margins_and_silence_is_not(name, learnt):
    onset = 150 + loud_frames(speech()[:32000])[0]
    (first, end), (second, last) = spans(two_passages(), name, learnt)
    assert 150 - 40 <= first <= onset - 10
    assert 350 + 20 <= end <= 350 + 50
    assert 500 - 40 <= second <= onset + 350 - 10
    assert last == 701


@both_vads
@pytest.mark.parametrize(("rms_dbfs", "noise_rms"), [(-60, 0), (-26, 500)])
def test_no_word_is_cut_from_quiet_or_noisy_speech(rms_dbfs, noise_rms, learnt):
    clean = np.pad(at_level(speech(), rms_dbfs), 32000)
    sent = spans(to_int16(clean + hiss(60, noise_rms)[: len(clean)]), learnt=learnt)
    assert all(any(a <= frame < b for a, b in sent) for frame in loud_frames(clean))
    assert sent[0][0] > 150


def test_a_loud_bang_does_not_deafen_it_to_quiet_speech():
    words = np.pad(at_level(speech(), -55), (24000, 0))
    sound = words + np.pad(hiss(0.2, rms=20000), (16000, len(words) - 19200))
    sent = spans(sound)
    assert all(any(a <= frame < b for a, b in sent) for frame in loud_frames(words))


def test_recordings_that_start_in_mid_word_lose_nothing():
    for path, _ in recordings("digits-8k")[::3]:
        samples = read_samples(path, 16000)
        first, end = spans(samples)[0]
        assert first <= loud_frames(samples)[0] and loud_frames(samples)[-1] < end, path


@both_vads
@pytest.mark.parametrize("rms", [0, 1, 3000])
def test_steady_noise_is_not_sent(rms, learnt):
    assert spans(hiss(20, rms) + 100, learnt=learnt) == []


def test_noise_that_sets_in_is_soon_taken_for_the_floor():
    [(_, end)] = spans(np.concatenate([hiss(2, 10), hiss(10, 1000)]))
    assert end < 200 + 300


def test_the_learnt_vad_sends_far_less_of_dogs_and_chainsaws():
    noises = [read_samples(path, 16000) for path, _ in recordings("noise")[::4]]
    energy, learnt = (
        sum(end - first for noise in noises for first, end in spans(noise, learnt=learnt))
        for learnt in (False, True)
    )
    assert learnt < energy / 2


@pytest.mark.parametrize("pause_frames", range(44, 66, 3))
def test_a_word_that_starts_as_the_hangover_ends_still_has_pre_roll(pause_frames):
    word = hiss(0.3, rms=3000)
    sound = np.concatenate([hiss(1), word, hiss(pause_frames / 100), word])
    assert spans(sound)[-1][0] <= 130 + pause_frames - 15


def test_the_hangover_decides_what_is_one_passage():
    capture = Capture(description("plp"), vad_settings(hangover_ms=3000))
    assert len(passages(capture.push(two_passages()) + capture.cut())[0]) == 1


def test_without_a_vad_all_is_speech():
    capture = Capture(description("plp"), vad_settings(enabled=False))
    found, _ = passages(capture.push(hiss(1)) + capture.cut())
    assert found == [(0, frames_of(description("plp"), hiss(1)).tolist())]


@given(
    st.sampled_from(["sphinx", "rasta-plp"]),
    st.booleans(),
    st.lists(st.integers(0, 112_000), max_size=8),
)
def test_chunks_and_handovers_change_nothing(name, learnt, cuts):
    whole, capture, events = start(name, learnt), start(name, learnt), []
    for part in np.split(two_passages(), sorted(cuts)):
        events += capture.push(part)
        snapshot, capture = capture.snapshot(), start(name, learnt)
        capture.restore(snapshot)
    assert passages(events + capture.cut()) == passages(whole.push(two_passages()) + whole.cut())


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 400) | st.just(2**32)), max_size=6))
def test_discarded_samples_move_the_clock_exactly(steps):
    capture, events = start(), []
    for heard, lost in steps:
        events += capture.push(speech()[8000:][:heard]) + capture.discard(lost)
        capture.restore(capture.snapshot())
    assert passages(events)[1] == capture.position == -(-sum(map(sum, steps)) // 160)


def test_a_bad_snapshot_is_refused_and_changes_nothing():
    capture = start("sphinx")
    capture.push(hiss(1))
    good = capture.snapshot()
    for bad in (b"", good[:-1], good + b"\0", b"\4" + good[1:], start("plp").snapshot()):
        with pytest.raises(InputError, match="malformed"):
            capture.restore(bad)
    assert capture.snapshot() == good
