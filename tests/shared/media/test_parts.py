"""WAV and AIFF whose header covers only their start."""

import io
import struct
import warnings

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.audio import read_blocks, read_samples
from farspeak_shared.errors import FarspeakWarning
from farspeak_shared.media.splitting import Header, Splitter
from support.audio_files import Piped, save_as
from support.material import short_sentences

pytestmark = pytest.mark.filterwarnings("error::farspeak_shared.errors.FarspeakWarning")

RATE = 16000
FIRST, SECOND = (read_samples(path, RATE) for path, _ in short_sentences()[:2])
BOTH = np.concatenate([FIRST, SECOND])


def saved(samples, subtype="PCM_16", kind="WAV", rate=RATE, endian="FILE"):
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, endian, kind)
    return file.getvalue()


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def stating(size, content):
    """As a recorder leaves it that wrote its header when it had so many bytes of sound."""
    at = content.index(b"data") + 4
    sizes = [struct.pack("<I", min(x, 0xFFFFFFFF)) for x in (at - 4 + size, size)]
    return content[:4] + sizes[0] + content[8:at] + sizes[1] + content[at + 4 :]


LOUD = np.random.default_rng(0).bytes(30_001)
INFO = chunk(b"LIST", b"INFO" + chunk(b"ICMT", LOUD))
ID3 = b"ID3\3\0\0" + bytes([0, 1, 0, 5]) + LOUD[: 2**14 + 5]
TRAILERS = {
    "list": INFO,
    "several": chunk(b"cue ", bytes(28)) + chunk(b"_PMX", LOUD) + chunk(b"id3 ", ID3),
    "unpadded": chunk(b"iXML", LOUD)[:-1] + chunk(b"smpl", LOUD)[:-1],
    "cut short": INFO[:9000],
    "bare tags": ID3 + b"TAG" + LOUD[:125],
    "ape": b"APETAGEX" + struct.pack("<II", 2000, 500) + LOUD[:516],
    "padding": bytes(3000),
    "line feed": b"\r\n",
}


@pytest.fixture(params=[io.BytesIO, Piped], ids=["file", "pipe"])
def read(request):
    return lambda content: read_samples(request.param(content), RATE)


@pytest.mark.parametrize("size", [0, 2, 4097, 32000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_killed_recorders_file_gives_all_its_sound(read, size):
    assert np.array_equal(read(stating(size, saved(BOTH)) + b"\1"), BOTH)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24", "FLOAT", "ULAW", "ALAW", "IMA_ADPCM"])
def test_so_does_one_in_any_encoding(read, subtype):
    whole = saved(np.pad(BOTH / 32768, (RATE, 0)), subtype)
    expected = read_samples(Piped(whole), RATE)
    for size in (0, 6144, 36864):
        assert np.array_equal(read(stating(size, whole)), expected)
    assert np.corrcoef(expected[RATE:][: len(BOTH)], BOTH)[0, 1] > 0.99


@pytest.mark.parametrize(
    "options", [{"kind": "AIFF"}, {"kind": "RF64"}, {"kind": "WAVEX"}, {"endian": "BIG"}], ids=str
)
def test_related_formats_may_be_joined_or_stale_too(read, options):
    first = saved(FIRST, **options)
    assert np.array_equal(read(first + saved(SECOND, **options)), BOTH)
    assert np.array_equal(read(first + saved(SECOND, **options)[-SECOND.nbytes :]), BOTH)


@pytest.mark.parametrize("size", [FIRST.nbytes, 0, 1000, 0xFFFFFFFF])
@pytest.mark.parametrize("between", [b"", INFO], ids=["bare", "tagged"])
def test_joined_files_give_their_sound_and_not_their_headers(read, size, between):
    joined = stating(size, saved(FIRST)) + between + saved(SECOND) + between
    assert np.array_equal(read(joined), BOTH)


def test_each_joined_file_keeps_its_own_format(read, tmp_path):
    parts = [
        saved(FIRST[:30001], "PCM_U8", rate=8000),
        save_as("24-bit-stereo.wav", SECOND, tmp_path).read_bytes(),
        saved(FIRST, kind="FLAC"),
    ]
    assert np.array_equal(read(b"".join(parts)), np.concatenate([*map(read, parts)]))


@pytest.mark.parametrize("kind", ["a.flac", "a.m4a", "a.webm", "a.opus"])
def test_joined_files_of_other_formats_lose_nothing(read, kind, tmp_path):
    first, second = (save_as(kind, x, tmp_path).read_bytes() for x in (FIRST, SECOND))
    with warnings.catch_warnings(action="ignore"):  # FFmpeg may stumble at the join
        assert 0 <= len(read(first + second)) - len(BOTH) < 2000


@pytest.mark.parametrize("name", TRAILERS)
def test_metadata_after_the_sound_is_no_sound(read, name):
    assert np.array_equal(read(saved(FIRST) + TRAILERS[name]), FIRST)
    odd = saved(FIRST[:30001], "PCM_U8")
    for content in (odd, odd[:-1]):
        assert len(read(content + TRAILERS[name])) == 30001


def test_samples_that_spell_a_name_are_still_sound(read):
    for size in (100, 10**6, 10**9):
        samples = np.frombuffer(b"abcd" + struct.pack("<I", size) + SECOND.tobytes(), np.int16)
        assert len(read(saved(FIRST) + samples.tobytes())) == len(FIRST) + len(samples)


def test_a_part_that_is_cut_short_is_told_and_the_next_is_read(read):
    with pytest.warns(FarspeakWarning, match=r"truncated at 1\.0 s"):
        samples = read(saved(FIRST)[: 45 + 2 * RATE] + saved(SECOND))
    assert np.array_equal(samples, np.concatenate([FIRST[:RATE], SECOND]))
    with pytest.warns(FarspeakWarning, match="truncated"):
        assert len(read(saved(FIRST)[: 44 + 2 * RATE])) == RATE
    with pytest.warns(FarspeakWarning, match=f"part that begins at {len(FIRST) / RATE:.1f} s"):
        assert np.array_equal(read(saved(FIRST) + saved(SECOND).replace(b"fmt ", b"fnt ")), FIRST)


def test_a_pipe_gives_its_sound_before_it_ends():
    pipe = Piped(stating(0, saved(np.tile(BOTH, 20))))
    assert np.array_equal(next(read_blocks(pipe, RATE))[:100], BOTH[:100])
    assert pipe.read(1)


@given(st.integers(1, 5000))
def test_the_parts_do_not_depend_on_how_the_stream_is_cut(step):
    content = stating(0, saved(FIRST[:9000])) + INFO + stating(100, saved(SECOND[:9000]))
    splitter, parts = Splitter(), []
    pieces = [x for at in range(0, len(content), step) for x in splitter.push(content[at:][:step])]
    for piece in [*pieces, *splitter.finish()]:
        parts += [b""] if isinstance(piece, Header) else [parts.pop() + piece]
    assert parts == [FIRST[:9000].tobytes(), SECOND[:9000].tobytes()]
