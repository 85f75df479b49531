"""Whisper writes something for any sound. These tests catch its known ways of failing."""

import zlib
from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.refining import Heard
from farspeak_server.acoustic.whisper_features import FRAMES_PER_SECOND
from farspeak_server.whisper.decoder import Impression, Said
from farspeak_server.whisper.word_times import letters
from farspeak_shared.spacing import bare

_SURE_NO_SPEECH, _MAX_ASIDE, _SURE_LANGUAGE = 0.2, 0.3, 0.8
_LEAST_MEAN_LOG_PROB = -1.2
_MAX_COMPRESSION = 2.4  # text that zlib shrinks further than this repeats itself
_MAX_LETTERS_PER_SECOND = 25
_LEAST_SHARE_OF_LETTERS = 0.5  # of the first pass's
_SUSPECT_SHARE_OF_LETTERS = 1.4
_SPARE_LETTERS = 8
_REPEATED_LETTERS = (4, 16)  # in the shortest texts, and in all others


def is_speech(impression: Impression) -> bool:
    """In any language. Noise makes Whisper unsure which it is, or makes it describe the sound."""
    allowed = max(_SURE_NO_SPEECH, max(impression.languages.values()) / 2)
    return impression.no_speech < allowed and impression.aside < _MAX_ASIDE


def is_plausible(said: Sequence[Said], heard: Heard, impression: Impression | None = None) -> bool:
    """That it disagrees with the first pass does not count."""
    text = "".join(word.text for word in said)
    most = _MAX_LETTERS_PER_SECOND * len(heard.features) / FRAMES_PER_SECOND + _SPARE_LETTERS
    least = _LEAST_SHARE_OF_LETTERS * _first_pass_letters(heard) - _SPARE_LETTERS
    if not max(1, least) <= _letter_count(text, heard) <= most or _repeats_itself(text):
        return False
    # With no first pass to fall back on, a poor reading of clear speech is better than none.
    if impression and max(impression.languages.values()) >= _SURE_LANGUAGE:
        return True
    return bool(np.mean([x for word in said for x in word.log_probs]) >= _LEAST_MEAN_LOG_PROB)


def may_be_said_twice(said: Sequence[Said], heard: Heard) -> bool:
    """That is the usual fault in a short window."""
    if heard.words is None:
        text = bare("".join(word.text for word in said))
        size = max(_REPEATED_LETTERS[0], min(len(text) // 2, _REPEATED_LETTERS[1]))
        return any(text[at : at + size] in text[at + size :] for at in range(len(text) - size))
    most = _SUSPECT_SHARE_OF_LETTERS * _first_pass_letters(heard) + _SPARE_LETTERS
    return len(letters("".join(word.text for word in said))) > most


def _letter_count(text: str, heard: Heard) -> int:
    return sum(map(str.isalnum, text)) if heard.words is None else len(letters(text))


def _first_pass_letters(heard: Heard) -> int:
    return len(letters(" ".join(word.word for word in heard.words or ())))


def _repeats_itself(text: str) -> bool:
    # UTF-8 takes three bytes for a letter of many scripts, and would shrink without repeats.
    alphabet = {letter: index % 256 for index, letter in enumerate(dict.fromkeys(text))}
    content = bytes(map(alphabet.__getitem__, text))
    return len(content) > _MAX_COMPRESSION * len(zlib.compress(content))
