"""Every file is read, and one that was read in part never looks whole."""

import av
import numpy as np
import pytest
from playwright.sync_api import expect

from support.chromium import choose, drop, finished_text, visit
from support.dialogue import dialogue, expected
from support.gateways import RATE, sentences, speech, wav

CODECS = {
    "wav": "pcm_s16le",
    "flac": "flac",
    "mp3": "libmp3lame",
    "m4a": "aac",
    "ogg": "libopus",
    "webm": "libopus",
}


@pytest.fixture
def reader(page, gateways):
    visit(page, gateways.web)
    choose(page, model="en-us", written=False)
    return page


def test_files_that_are_dropped_together_or_meanwhile_are_read_in_order(reader):
    (first, first_said), (second, second_said) = sentences()
    drop(reader, {"1.wav": wav(first), "bad.wav": b"123", "quiet.wav": wav(first * 0)})
    drop(reader, {"2.wav": wav(second)})
    assert finished_text(reader).splitlines() == [first_said, second_said]
    expect(reader.get_by_role("alert")).to_have_text(
        "bad.wav is not a recording that this browser can read. No speech was heard in quiet.wav."
    )


def test_each_turn_gets_a_line_with_its_speaker(reader):
    choose(reader, speakers=True)
    drop(reader, {"1.wav": wav(dialogue())})
    lines = [line.split() for line in finished_text(reader).splitlines()]
    assert [(words[0].removesuffix(":"), words[-1]) for words in lines] == expected()


@pytest.mark.parametrize(
    "reason", ["it was cancelled", "the session failed", "the page was closed"]
)
def test_the_text_says_how_far_a_file_was_read(page, session, text, reason):
    session.final("One.", end=1)
    session.send(partial={"text": "two", "end": 2})
    expect(page.locator("#partial")).to_have_text("two")
    if "cancelled" in reason:
        page.get_by_role("button", name="Cancel").tap()
    elif "failed" in reason:
        session.send(error={"code": 13, "message": "internal error"})
    else:
        page.reload()
    expect(text).to_have_value(f"One. two [speech.wav was read only up to 0:02: {reason}]")


def encoded(path, codec):
    samples = sentences()[0][0]
    options = {"movflags": "faststart"} if path.suffix == ".m4a" else {}
    with av.open(path, "w", options=options) as file:
        stream = file.add_stream(codec, rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="s16", layout="mono")
        frame.sample_rate = RATE
        file.mux(stream.encode(frame) + stream.encode())
    return path.read_bytes()


def test_a_file_that_is_cut_short_says_so_and_a_whole_one_does_not(reader, tmp_path):
    for suffix, codec in CODECS.items():
        whole = encoded(tmp_path / f"speech.{suffix}", codec)
        drop(reader, {f"whole.{suffix}": whole, f"cut.{suffix}": whole[: len(whole) * 3 // 4]})
    text = finished_text(reader)
    assert "whole." not in text + reader.get_by_role("alert").inner_text()
    for suffix in CODECS:
        assert f"[cut.{suffix} is damaged or cut short: only 0:0" in text


def test_a_wav_is_read_past_a_header_that_covers_only_its_start(reader):
    first, whole = wav(sentences()[0][0]), wav(speech())
    noise = np.random.default_rng(0).bytes(2 * RATE)
    tags = b"LIST" + (len(noise) + 4).to_bytes(4, "little") + b"INFO" + noise
    drop(reader, {"killed.wav": first + whole[len(first) :], "tagged.wav": first + tags})
    said = [text for _, text in sentences()]
    assert finished_text(reader).splitlines() == [*said, said[0]]
