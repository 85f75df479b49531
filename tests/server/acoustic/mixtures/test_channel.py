"""The normaliser of en-us-gmm, on real speech."""

import numpy as np
import pytest

from farspeak_server.acoustic.seam import Chunk
from farspeak_shared.audio import read_samples
from support.material import recordings
from support.scoring import features_of, scores_of


@pytest.fixture(scope="module")
def model(store):
    return store.model("en-us-gmm")


@pytest.fixture(scope="module")
def speech():
    return read_samples(recordings("read")[50][0], 16000)[:64000]


def statics(model, features):
    return model.acoustic.observations(features)[:, 0]


def test_a_cold_start_knows_no_level_and_no_microphone(model, speech):
    features = features_of(model, speech)
    offset = np.float32([-25, 30, -20, 15, 0, 9, -9, 5, 0, 0, 4, 0, -3])
    assert abs(statics(model, features + offset) - statics(model, features)).max() < 0.01


def test_a_word_is_normalised_better_than_by_its_own_mean(model):
    errors = []
    for path, _ in recordings("read")[::24]:
        features = features_of(model, read_samples(path, 16000))
        for word in (features[50:100], features[-100:-50]):
            fitted = (word - statics(model, word))[0]
            errors.append(np.linalg.norm([fitted, word.mean(0)] - features.mean(0), axis=1))
    fitted_error, averaged_error = np.mean(errors, axis=0)
    assert fitted_error < averaged_error


def test_only_a_cold_stream_holds_frames_back(model, speech):
    acoustic, features = model.acoustic, features_of(model, speech)
    cold = acoustic.initial_state()
    streams = [
        acoustic.open(normaliser_state)
        for normaliser_state in (cold, acoustic.state_after(cold, features))
    ]
    scores = acoustic.score([Chunk(stream, features[:50], False) for stream in streams])
    assert list(map(len, scores)) == [0, 47]  # the deltas reach three frames ahead


def test_digital_silence_is_silence_and_leaves_the_normaliser_alone(model, speech):
    acoustic, units = model.acoustic, model.units
    features = features_of(model, np.pad(speech, 32000))
    scores = scores_of(acoustic, features)
    silent = units.outputs[units.hmm_of[0, 0, units.silence, 0]]
    assert np.isin(scores[np.r_[:190, -190:0]].argmax(1), silent).all()
    np.testing.assert_array_equal(scores_of(acoustic, features, [7, 199, 260, 700]), scores)
    cold = acoustic.initial_state()
    np.testing.assert_array_equal(acoustic.state_after(cold, features[:190]), cold)
