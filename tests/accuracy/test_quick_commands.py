"""Commands that are said quickly and softly, or beside other sound, and sound that is none."""

import numpy as np
import pytest

from farspeak_shared.audio import read_samples
from support.haste import hurry
from support.material import recordings, shared

RATE = 16000

pytestmark = pytest.mark.parametrize("model", ["en-us", "en-us-large"])


def sound(path):
    return read_samples(path, RATE) / np.float32(32768)


def hurried(path):
    return hurry(sound(path))


@pytest.fixture
def hear(client, model):
    return lambda samples, **options: client.transcribe(samples, RATE, model=model, **options)


def test_nine_in_ten_quick_digits_are_right_and_timed_within_their_clips(hear):
    grammar, said = shared("speech/digits-8k/digits.gram"), recordings("digits-8k")[::2]
    results = [(hear(hurried(path), grammar=grammar), text) for path, text in said]
    assert sum(result.text == text for result, text in results) >= 0.9 * len(said)
    for result, _ in results:
        assert all(0 <= x.start < x.end <= result.duration + 0.01 for x in result.segments)


def test_quick_words_outside_the_grammar_are_still_rejected(hear):
    grammar, said = shared("speech/digits-8k/digits.gram"), recordings("words")[::6]
    assert sum(bool(hear(hurried(path), grammar=grammar).text) for path, _ in said) <= 2


def test_barks_and_other_noise_are_seldom_commands(hear):
    grammar = shared("speech/words/all.gram")
    heard = [hear(sound(path), grammar=grammar).text for path, _ in recordings("noise")]
    assert len(" ".join(heard).split()) <= 4


def test_a_voice_in_the_background_does_not_cut_a_command_in_two(hear):
    """Wherever in the reader's sentence the command falls."""
    grammar = shared("speech/words/all.gram")
    reader = sound(shared("speech/read/2078-142845-0013.flac"))[: 4 * RATE]
    command = sound(shared("speech/words/stop-012c8314_nohash_0.flac"))
    for start in range(RATE // 2, 5 * RATE // 2, RATE // 8):
        room = reader * command.std() / reader.std() * 10 ** (-25 / 20)
        room[start:][: len(command)] += command
        assert hear(room, grammar=grammar).accepted[0].text == "stop"


def test_a_keyword_is_found_when_it_is_hurried_but_seldom_in_babble(hear):
    said = recordings("wake")[::4]
    assert sum(bool(hear(hurried(path), keyword="computer").text) for path, _ in said) >= 14
    voices = [sound(path) for path, _ in recordings("read")[::2]]
    voices = np.concatenate([voice / voice.std() for voice in voices])
    babble = 0.025 * voices[: len(voices) // 4 * 4].reshape(4, -1).sum(axis=0)
    assert len(hear(babble, keyword="computer").accepted) <= 6
