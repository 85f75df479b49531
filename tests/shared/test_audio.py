import io
import os
import random
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.audio import Converter, read_blocks, read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from support.audio_files import KINDS, save_as
from support.material import short_sentences

pytestmark = pytest.mark.filterwarnings("error::farspeak_shared.errors.FarspeakWarning")


@pytest.fixture(scope="module")
def speech():
    return np.concatenate([soundfile.read(path, dtype="int16")[0] for path, _ in short_sentences()])


@pytest.fixture(scope="module")
def saved(speech, tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    return {kind: save_as(kind, speech, folder) for kind in KINDS}


def through_pipe(content):
    reading, writing = os.pipe()

    def write():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(content)

    threading.Thread(target=write, daemon=True).start()
    with os.fdopen(reading, "rb") as pipe:
        return read_samples(pipe, 16000)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_file_gives_the_sound(kind, saved, speech):
    samples = read_samples(saved[kind], 16000)
    assert samples.dtype == np.int16
    assert 0 <= len(samples) - len(speech) + 1 < 800
    assert np.corrcoef(samples[: len(speech) - 1], speech[:-1])[0, 1] > 0.98


@pytest.mark.parametrize(
    "kind", ["24-bit-stereo.wav", "length-zero.wav", "a.flac", "a.opus", "a.m4a", "a.webm", "a.mp3"]
)
def test_a_pipe_gives_what_the_file_does(kind, saved):
    expected, piped = read_samples(saved[kind], 16000), through_pipe(saved[kind].read_bytes())
    assert abs(len(piped) - len(expected)) < 800
    assert np.array_equal(piped[:30000], expected[:30000])


@pytest.mark.parametrize("kind", ["mu-law.wav", "a.aiff", "a.flac", "a.opus", "a.mp3", "a.webm"])
def test_a_truncated_file_gives_its_start_and_a_warning(kind, saved, tmp_path):
    content = saved[kind].read_bytes()
    (tmp_path / "cut").write_bytes(content[: len(content) * 3 // 4])
    with pytest.warns(FarspeakWarning, match="cut: .*truncated"):
        samples = read_samples(tmp_path / "cut", 16000)
    assert len(samples) > 12000
    assert np.array_equal(samples[:12000], read_samples(saved[kind], 16000)[:12000])


def test_the_sound_after_damage_in_a_flac_file_is_read(speech):
    sound, file = np.resize(speech, 30 * 16000), io.BytesIO()
    soundfile.write(file, sound, 16000, format="FLAC")
    content = bytearray(file.getvalue())
    content[len(content) // 2 : len(content) // 2 + 200] = bytes(200)
    with pytest.warns(FarspeakWarning, match="damaged"):
        samples = read_samples(io.BytesIO(content), 16000)
    assert len(samples) == len(sound)
    assert np.array_equal(samples[:160_000], sound[:160_000])
    assert np.array_equal(samples[-160_000:], sound[-160_000:])


def test_an_ogg_file_that_is_cut_in_or_before_its_last_page_gives_a_warning(saved):
    content = saved["a.opus"].read_bytes()
    for end in (len(content) - 10, content.rindex(b"OggS")):
        with pytest.warns(FarspeakWarning, match="truncated"):
            read_samples(io.BytesIO(content[:end]), 16000)


def test_what_is_not_audio_is_named_with_its_cause(saved, tmp_path):
    cases = {
        "the file is empty": b"",
        "not audio": b"Dear reader, this is a letter.\n" * 50,
        "cut short": saved["a.m4a"].read_bytes()[:5000],
        "no audio samples": saved["quiet.wav"].read_bytes()[:44],
    }
    for cause, content in cases.items():
        (tmp_path / "bad.wav").write_bytes(content)
        with pytest.raises(InputError, match=rf"bad\.wav: .*{cause}"):
            read_samples(tmp_path / "bad.wav", 16000)
    with pytest.raises(InputError, match="gone: No such file"):
        read_samples(tmp_path / "gone", 16000)
    with pytest.raises(InputError, match="Is a directory"):
        read_samples(tmp_path, 16000)


def test_a_tag_that_is_not_utf_8_does_no_harm(saved):
    content = saved["a.webm"].read_bytes()
    assert b"Lavf" in content
    samples = read_samples(io.BytesIO(content.replace(b"Lavf", b"L\xe4vf")), 16000)
    assert np.array_equal(samples, read_samples(saved["a.webm"], 16000))


def test_a_playlist_opens_no_other_file(saved, monkeypatch):
    monkeypatch.chdir(saved["a.flac"].parent)
    with pytest.raises(InputError):
        read_samples(io.BytesIO(b"ffconcat version 1.0\nfile a.flac\n"), 16000)


def test_damage_gives_sound_or_an_input_error(saved):
    chance, outcomes = random.Random(1), set()
    for path in saved.values():
        for _ in range(5):
            content = bytearray(path.read_bytes()[: chance.choice([30, 3000, 40_000])])
            for _ in range(3):
                content[chance.randrange(min(len(content), chance.choice([50, 3000])))] ^= 0x55
            try:
                with warnings.catch_warnings(action="ignore", category=FarspeakWarning):
                    outcomes.add(read_samples(io.BytesIO(content), 16000).dtype.name)
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"int16", "refused"}


def test_a_long_file_is_read_in_flat_memory(tmp_path):
    with soundfile.SoundFile(tmp_path / "long.wav", "w", 16000, 1) as file:
        for _ in range(10):
            file.write(np.zeros(60 * 16000, np.int16))
    tracemalloc.start()
    count = sum(map(len, read_blocks(tmp_path / "long.wav", 16000)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600 * 16000
    assert peak_bytes < 2_000_000


@given(st.sampled_from([8000, 16000, 44100, 48000]), st.lists(st.integers(0, 9000), max_size=6))
def test_conversion_does_not_depend_on_the_blocks(rate, cuts):
    sound = np.random.default_rng(0).uniform(-0.5, 0.5, (9000, 2))

    def convert(blocks):
        converter = Converter(rate, 16000)
        return np.concatenate([*map(converter.push, blocks), converter.flush()])

    assert np.array_equal(convert(np.split(sound, sorted(cuts))), convert([sound]))
