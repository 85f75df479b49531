import numpy as np
import pytest

from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError, LimitError
from farspeak_shared.media.selection import Selection
from farspeak_shared.media.timeline import Frame, Timeline
from support.audio_files import Piped, save_as
from support.containers import RATE, Track, write_container
from support.material import short_sentences

pytestmark = pytest.mark.filterwarnings("error::farspeak_shared.errors.FarspeakWarning")

FIRST, SECOND = (read_samples(path, RATE) for path, _ in short_sentences()[:2])


def start_of(clip, samples):
    """The second at which the clip is found, which it must be."""
    size = len(samples) + len(clip)
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(clip, size).conj()
    at = np.fft.irfft(spectrum, size).argmax()
    found = samples[at : at + len(clip)]
    assert np.corrcoef(found, clip[: len(found)])[0, 1] > 0.9
    return pytest.approx(at / RATE, abs=0.04)


@pytest.mark.parametrize("is_piped", [False, True])
@pytest.mark.parametrize(
    ("name", "origin"), [("a.mp4", 0), ("a.mkv", 0), ("a.flv", 0), ("a.ts", 500)]
)
def test_sound_that_starts_after_the_picture_keeps_its_time(name, origin, is_piped, tmp_path):
    track = Track({origin + 4: FIRST})
    path = write_container(tmp_path / name, track, picture=range(origin, origin + 9))
    assert start_of(FIRST, read_samples(Piped(path.read_bytes()) if is_piped else path, RATE)) == 4


@pytest.mark.parametrize("name", ["a.webm", "a.mkv", "a.ts"])
def test_a_gap_keeps_its_length_and_is_no_truncation(name, tmp_path):
    samples = read_samples(write_container(tmp_path / name, Track({0: FIRST, 14: SECOND})), RATE)
    assert start_of(SECOND, samples) == 14 + start_of(FIRST, samples).expected


@pytest.mark.parametrize(
    ("timestamps", "is_broadcast", "seconds"),
    [
        ([0, 1.05, 1.95, 3.02], False, 4),  # wavering
        ([0, 1, 900, 3, 4], False, 5),  # one is damaged
        ([0, 1, 2, 0, 1, 5, 6], False, 10),  # joined files, with a gap in the second
        ([0, 1, 900, 901], False, 902),
        ([0, 1, 900, 901], True, 4),  # a splice
    ],
)
def test_only_true_gaps_become_silence_and_no_sound_is_lost(timestamps, is_broadcast, seconds):
    frames = (Frame(timestamp, 100, np.ones((100, 1))) for timestamp in timestamps)
    placed = np.concatenate([x for _, x in Timeline("a", 0, is_broadcast).place(frames)])
    assert (len(placed), placed.sum()) == (100 * seconds, 100 * len(timestamps))


def test_a_gap_of_years_is_named_and_not_filled(tmp_path):
    path = write_container(tmp_path / "a.mkv", Track({0: FIRST, 10**8: SECOND}))
    with pytest.warns(FarspeakWarning, match="gaps come to more than 12 hours"):
        assert len(read_samples(path, RATE)) < 10 * RATE


def test_a_recording_that_is_held_whole_has_a_limit(tmp_path, monkeypatch):
    path = write_container(tmp_path / "a.mkv", Track({0: FIRST, 40: SECOND}))
    monkeypatch.setenv("FARSPEAK_MAX_AUDIO_MB", "1")
    with pytest.raises(LimitError, match="raise FARSPEAK_MAX_AUDIO_MB"):
        read_samples(path, RATE)


def test_the_default_track_is_read_and_the_others_are_named(tmp_path):
    tracks = Track({0: FIRST}, "fre"), Track({0: SECOND}, "eng", is_default=True)
    path = write_container(tmp_path / "a.mkv", *tracks, picture=range(3))
    with pytest.warns(FarspeakWarning, match=r"track 2 \(eng\); --track .*: 1 \(fre\)"):
        assert start_of(SECOND, read_samples(path, RATE)) == 0
    assert start_of(FIRST, read_samples(path, RATE, Selection(track=1))) == 0
    with pytest.raises(InputError, match=r"no audio track 3, only 1 \(fre\), 2 \(eng\)"):
        read_samples(path, RATE, Selection(track=3))


def test_a_video_with_no_sound_says_so(tmp_path):
    with pytest.raises(InputError, match=r"holds no audio that can be decoded$"):
        read_samples(write_container(tmp_path / "a.mp4", picture=range(3)), RATE)


def test_samples_with_no_header_need_their_rate(tmp_path):
    with pytest.raises(InputError, match="--raw RATE"):
        read_samples(Piped(FIRST.tobytes()), RATE)
    bare_video = write_container(tmp_path / "a.m4v", picture=range(3), kind="m4v")
    with pytest.raises(InputError, match=r"no audio.*--raw RATE"):
        read_samples(bare_video, RATE)
    raw = Selection(raw=RATE)
    assert np.array_equal(read_samples(Piped(FIRST.tobytes() + b"\0"), RATE, raw), FIRST)
    assert len(read_samples(Piped(FIRST.tobytes()), RATE, Selection(raw=8000))) == 2 * len(FIRST)
    with pytest.warns(FarspeakWarning, match="has a header"):
        samples = read_samples(save_as("really-wav.raw", FIRST, tmp_path), RATE, raw)
    assert len(samples) == len(FIRST)
