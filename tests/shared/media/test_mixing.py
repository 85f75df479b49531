import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.audio import Converter, read_channels, read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.media.selection import Selection
from support.channels import CALL, HARD_TO_MIX, RATE, SPEECH, likeness, noise

pytestmark = pytest.mark.filterwarnings("error::farspeak_shared.errors.FarspeakWarning")


def wav(channels):
    soundfile.write(file := io.BytesIO(), channels, RATE, format="WAV")
    file.seek(0)
    return file


def mixed(*pieces):
    converter = Converter(RATE, RATE)
    return np.concatenate([*map(converter.push, pieces), converter.flush()])


def read(channels, choice="mix"):
    blocks = read_channels(wav(channels), RATE, Selection(channels=choice))
    return np.concatenate(list(blocks), axis=1)


@pytest.mark.parametrize("kind", HARD_TO_MIX)
def test_speech_that_a_mean_would_lose_is_kept(kind):
    channels = HARD_TO_MIX[kind]
    assert likeness(channels.mean(axis=1)) < 0.9
    assert likeness(read(channels)[0]) > 0.99


def test_a_dead_channel_does_not_halve_the_level():
    assert np.array_equal(mixed(np.stack([0 * SPEECH, SPEECH], axis=1))[RATE:], SPEECH[RATE:])


def test_ordinary_stereo_is_the_mean():
    channels = np.stack([SPEECH + noise(30, 1), np.roll(SPEECH, 5) // 2 + noise(30, 2)], axis=1)
    assert np.abs(read(channels)[0] - channels.mean(axis=1)).max() <= 1


def test_speech_outside_the_centre_is_kept():
    channels = np.stack([SPEECH, SPEECH, *(noise(20, seed) for seed in range(4))], axis=1)
    assert likeness(mixed(channels)) > 0.99


@given(st.sampled_from(sorted(HARD_TO_MIX)), st.lists(st.integers(0, len(SPEECH)), max_size=6))
def test_the_mix_does_not_depend_on_the_pieces(kind, cuts):
    channels = HARD_TO_MIX[kind]
    assert np.array_equal(mixed(*np.split(channels, sorted(cuts))), mixed(channels))


def test_both_sides_of_a_call_are_kept_and_splitting_is_suggested():
    with pytest.warns(FarspeakWarning, match="try --channels split") as caught:
        [both] = read(CALL)
    assert len(caught) == 1
    first_word = np.argmax(CALL[:, 0] > 500)
    assert np.array_equal(both[:RATE], CALL[:RATE, 1])
    assert np.abs(both - CALL.mean(axis=1))[first_word:].max() <= 1
    assert np.array_equal(read(CALL, "split"), CALL.T)
    assert np.array_equal(read(CALL, 2), CALL.T[1:])


def test_a_wrong_choice_is_named():
    with pytest.raises(InputError, match="has no channel 3, only 2"):
        read_samples(wav(CALL), RATE, Selection(channels=3))
    for name, value in [("channels", "left"), ("channels", 0), ("track", True), ("raw", 8e3)]:
        with pytest.raises(InputError, match=f"{name} cannot be {value!r}"):
            Selection(**{name: value})
