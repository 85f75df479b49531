import dataclasses

import kaldi_native_fbank as kaldi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.errors import InputError
from farspeak_shared.features import filterbanks
from farspeak_shared.features.front_end import FrontEnd, frames_of, to_float
from farspeak_shared.features.front_end_design import LOG_MEL_40, describe, design_of
from farspeak_shared.v1 import front_end_pb2 as pb
from support import float_front_end
from support.front_ends import DESIGNS, at_level, description, extremes, speech


def features(described, samples):
    return to_float(described, frames_of(described, samples))


def errors(name, samples):
    """Against floating point, as a share of each feature's spread."""
    wanted = float_front_end.features(DESIGNS[name], samples)
    return np.abs(features(description(name), samples)[: len(wanted)] - wanted) / wanted.std(axis=0)


@pytest.mark.parametrize("rms_dbfs", [-60, -26, -3])
@pytest.mark.parametrize("name", DESIGNS)
def test_integers_follow_floating_point_from_quiet_to_clipped(name, rms_dbfs):
    found = errors(name, at_level(speech()[:40000], rms_dbfs))
    assert found.mean() < 0.005
    assert np.quantile(found, 0.999) < 0.03


@pytest.mark.parametrize("name", DESIGNS)
def test_extreme_sounds_overflow_nothing(name):
    # Beside a full-scale tone the bands are 100 dB down, where the Q15 window's rounding shows.
    assert errors(name, extremes()).mean() < 0.05


@pytest.mark.parametrize("use_energy", [False, True])
def test_mfcc_is_kaldis(use_energy):
    options = kaldi.MfccOptions()
    options.frame_opts.dither, options.use_energy = 0, use_energy
    peer = kaldi.OnlineMfcc(options)
    peer.accept_waveform(16000, speech(20).tolist())
    wanted = np.array([peer.get_frame(index) for index in range(peer.num_frames_ready)])
    order = (13 if use_energy else 0, *range(1, 13))
    design = dataclasses.replace(DESIGNS["kaldi"], dither=0, append_energy=True, order=order)
    assert np.abs(features(describe(design), speech(20))[: len(wanted)] - wanted).max() < 0.03


def test_log_mel_has_whispers_filters():
    options = kaldi.MelBanksOptions()
    options.num_bins, options.low_freq, options.is_librosa = 40, 0, True
    wanted = kaldi.MelBanks(options, kaldi.FrameExtractionOptions()).get_matrix()
    assert filterbanks.weights(LOG_MEL_40) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("name", ["log-mel", "plp", "sphinx", "htk", "kaldi"])
def test_a_dc_offset_changes_nothing(name):
    clean = at_level(speech(), -40)
    difference = features(description(name), clean + 5000) - features(description(name), clean)
    assert np.abs(difference).mean() < 0.001


def test_digital_silence_is_as_loud_as_rounding_noise():
    silence = features(description("log-mel"), np.zeros(1600, np.int16))
    assert silence == pytest.approx(np.log(150 / 12 / 40 / 32768**2), abs=0.1)


def test_rasta_forgets_a_change_of_gain_and_plp_keeps_it_in_c0():
    quiet = at_level(speech(), -36)
    rasta, plp = (
        features(description(name), quiet * 4) - features(description(name), quiet)
        for name in ("rasta-plp", "plp")
    )
    assert np.abs(rasta).mean() < 0.005
    assert plp.mean(axis=0) == pytest.approx([np.log(16) / 3] + [0] * 12, abs=0.005)


@given(st.sampled_from(sorted(DESIGNS)), st.lists(st.integers(0, 900), min_size=1, max_size=12))
def test_chunks_change_neither_the_frames_nor_their_count(name, sizes):
    samples, front_end = speech()[8000:][: sum(sizes)], FrontEnd(description(name))
    parts = [front_end.push(part) for part in np.split(samples, np.cumsum(sizes))]
    frames = np.concatenate([*parts, front_end.flush()])
    assert len(frames) == -(-len(samples) // DESIGNS[name].frame_step)
    assert np.array_equal(frames, frames_of(description(name), samples))


@pytest.mark.parametrize("name", DESIGNS)
def test_a_description_knows_its_design(name):
    assert design_of(description(name)) == DESIGNS[name]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"fft_size": 500}, "fft_size"),
        ({"frame_step": 400}, "frame_step"),
        ({"dimension": 41}, "dimension"),
        ({"window": [1]}, "window"),
        ({"filterbank": {"band_count": 41}}, "first_bin"),
        ({"filterbank": {"weights": [1]}}, "weights"),
        ({"linear_prediction": {"order": 25}}, "order"),
    ],
)
def test_a_bad_description_is_refused_by_name(change, fault):
    damaged = pb.FrontEnd()
    damaged.MergeFrom(description("log-mel"))
    damaged.MergeFrom(pb.FrontEnd(**change))
    with pytest.raises(InputError, match=f"unsupported {fault}$"):
        FrontEnd(damaged)


@pytest.mark.parametrize(
    "change",
    [{"high_hz": 9000}, {"band_count": 0}, {"fft_size": 256}, {"fft_size": 600}, {"order": (40,)}],
)
def test_a_design_that_cannot_run_is_refused(change):
    with pytest.raises(InputError, match="unsupported"):
        describe(dataclasses.replace(LOG_MEL_40, **change))
