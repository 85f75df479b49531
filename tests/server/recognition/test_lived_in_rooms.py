"""Music, a voice behind the speaker and a falling level, through a real server."""

import numpy as np
import pytest
from scipy import signal

from farspeak_shared.audio import read_samples
from support.material import kept_clip, shared, short_sentences

RATE = 16000
COMMANDS = ["open the window", "close the door"]
WORDS = ["down", "go", "left", "no", "right", "stop", "up", "yes"]

pytestmark = pytest.mark.parametrize("model", ["en-us", "en-us-large"])


def sound(path):
    return read_samples(path, RATE) / 32768


def silence(seconds):
    return np.zeros(round(seconds * RATE))


def talk():
    """Someone who never pauses for long."""
    return np.concatenate(
        [np.trim_zeros(sound(path).round(2)) for path, _ in short_sentences() * 2]
    )


def test_a_command_ends_and_is_understood_while_a_quieter_voice_talks_on(client, model):
    room, command = talk() * 10 ** (-25 / 20), sound(kept_clip("open the window"))
    room[2 * RATE :][: len(command)] += command
    result = client.transcribe(room, sample_rate=RATE, model=model, grammar=COMMANDS)
    [heard] = [segment for segment in result.segments if not segment.rejected]
    assert heard.text == "open the window"
    assert heard.start >= 1.95 and heard.end <= 2.3 + len(command) / RATE


def test_a_soft_command_after_a_loud_one_is_no_background(client, model):
    loud, soft = (sound(kept_clip(text)) for text in COMMANDS)
    room = np.concatenate([loud, silence(1), soft * 10 ** (-25 / 20), silence(1)])
    result = client.transcribe(room, sample_rate=RATE, model=model, grammar=COMMANDS)
    assert result.text == " ".join(COMMANDS)


def tune(seconds):
    """Plucked sawtooth notes, four a second, whose harmonics pass for those of a vowel."""
    time = np.arange(seconds * RATE) / RATE
    pitch = 220 * 2 ** (np.floor(time * 4) ** 2 * 5 % 13 / 12)
    notes = 0.05 * np.exp(-6 * (time % 0.25)) * (2 * (pitch * time / 2 % 1) - 1)
    return signal.sosfilt(signal.butter(2, 1500, fs=RATE, output="sos"), notes)


@pytest.mark.parametrize("options", [{"grammar": WORDS}, {"keyword": "computer"}, {}], ids=str)
def test_a_tune_says_nothing(client, model, options):
    assert client.transcribe(tune(15), sample_rate=RATE, model=model, **options).text == ""


def test_a_real_command_is_understood_over_a_reader(client, model):
    room = sound(shared("speech/read/2078-142845-0013.flac"))[: 6 * RATE] * 10 ** (-30 / 20)
    command = sound(shared("speech/words/stop-012c8314_nohash_0.flac"))
    room[2 * RATE :][: len(command)] += command
    assert client.transcribe(room, sample_rate=RATE, model=model, grammar=WORDS).text == "stop"


def test_speech_after_a_sudden_fall_in_level_is_heard_as_if_alone(client, model):
    loud = sound(shared("speech/read/1988-147956-0012.flac"))
    faint = sound(shared("speech/read/777-126732-0061.flac")) * 10 ** (-32 / 20)
    *alone, together = (
        client.transcribe(each, sample_rate=RATE, model=model).text
        for each in (loud, faint, np.concatenate([loud, faint]))
    )
    assert together == " ".join(alone)
