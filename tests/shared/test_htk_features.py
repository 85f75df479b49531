import numpy as np
import pytest
import soundfile

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.features import htk_features
from farspeak_shared.features.front_end import to_float
from farspeak_shared.features.front_end_design import LOG_MEL_40, Design, describe
from support.htk_files import write_features

MFCC_0 = describe(Design(cepstrum_count=13, transform="htk", order=(*range(1, 13), 0)))
FRAMES = np.random.default_rng(1).normal(0, 10, (50, 42))


@pytest.mark.parametrize("byte_order", "><")
@pytest.mark.parametrize(
    ("kind", "width"), [("MFCC_0", 13), ("MFCC_0_D_A_C_K", 39), ("MFCC_E_0_D_A_K", 42)]
)
def test_the_static_features_are_read(tmp_path, kind, width, byte_order):
    path = write_features(tmp_path / "a.mfc", FRAMES[:, :width], kind, byte_order)
    assert htk_features.recognises(path)
    read = to_float(MFCC_0, htk_features.read(path, MFCC_0))
    np.testing.assert_allclose(read, FRAMES[:, :13], atol=0.01)


@pytest.mark.parametrize("ending", ["wav", "flac", "ogg", "mp3", "aiff", "au"])
def test_audio_is_not_taken_for_features(tmp_path, ending):
    soundfile.write(tmp_path / f"a.{ending}", np.zeros(1600), 16000)
    assert not htk_features.recognises(tmp_path / f"a.{ending}")


@pytest.mark.parametrize(
    ("kind", "period", "front_end", "message"),
    [
        ("MFCC_E", 100_000, MFCC_0, "13 values of MFCC_E, but the model needs 13 of MFCC_0"),
        ("MFCC_0", 200_000, MFCC_0, "every 20 ms, and the model 10"),
        ("MFCC_0", 100_000, describe(LOG_MEL_40), "need an imported HTK model"),
    ],
)
def test_a_mismatch_is_named(tmp_path, kind, period, front_end, message):
    path = write_features(tmp_path / "a.mfc", FRAMES[:, :13], kind, period=period)
    with pytest.raises(InputError, match=message):
        htk_features.read(path, front_end)


def test_a_file_cut_short_gives_what_it_has(tmp_path):
    path = write_features(tmp_path / "a.mfc", FRAMES[:, :13], "MFCC_0")
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.warns(FarspeakWarning, match="19 of 50 frames"):
        assert len(htk_features.read(path, MFCC_0)) == 19
