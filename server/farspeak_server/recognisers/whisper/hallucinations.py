"""Whisper writes something for any sound. These tests catch its known ways of failing."""

import zlib
from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.detectors import speech
from farspeak_server.acoustic.detectors.speech import SURE
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.recognisers.whisper.decoder import LanguageDetection, Word
from farspeak_server.recognisers.whisper.word_times import letters
from farspeak_shared.text.spacing import bare

# Whisper mostly leaves these out, and no reader misses them.
FILLERS = {"uh", "um", "uhm", "er", "ah", "eh", "hm", "hmm", "mm", "mhm", "äh", "ähm", "euh"}

_MAX_NO_SPEECH, _MAX_ASIDE = 0.5, 0.3
_LEAST_MEAN_LOG_PROB = -1.2
_MAX_COMPRESSION = 2.4  # text that zlib shrinks further than this repeats itself
_LOOP_TURNS = 3
_MAX_LETTERS_PER_SECOND = 25
_LEAST_SHARE_OF_LETTERS = 0.5  # of the first pass's
_SUSPECT_SHARE_OF_LETTERS = 1.4
_SPARE_LETTERS = 8
_REPEATED_LETTERS = (4, 16)  # in the shortest texts, and in all others


def may_be_speech(evidence: float, detection: LanguageDetection) -> bool:
    """The smaller models know noise when they hear it. The large ones never say so."""
    return evidence >= SURE or (
        detection.no_speech < _MAX_NO_SPEECH and detection.aside < _MAX_ASIDE
    )


def is_speech(evidence: float, said: Sequence[Word]) -> bool:
    return speech.is_speech(evidence, [(word.text, word.probability) for word in said])


def could_be_said(said: Sequence[Word], frame_count: int) -> bool:
    most = _MAX_LETTERS_PER_SECOND * frame_count / FRAMES_PER_SECOND + _SPARE_LETTERS
    return 0 < len(bare(_text(said))) <= most


def mean_log_prob(said: Sequence[Word]) -> float:
    return float(np.mean([x for word in said for x in word.log_probs] or [-np.inf]))


def may_replace(said: Sequence[Word], first_pass: str) -> bool:
    """That it disagrees with the first pass does not count."""
    least = _LEAST_SHARE_OF_LETTERS * len(letters(first_pass)) - _SPARE_LETTERS
    return len(letters(_text(said))) >= least and mean_log_prob(said) >= _LEAST_MEAN_LOG_PROB


def may_be_said_twice(said: Sequence[Word], first_pass: str) -> bool:
    """That is the usual fault in a short window."""
    if not first_pass:
        text = bare(_text(said))
        size = max(_REPEATED_LETTERS[0], min(len(text) // 2, _REPEATED_LETTERS[1]))
        return any(text[at : at + size] in text[at + size :] for at in range(len(text) - size))
    most = _SUSPECT_SHARE_OF_LETTERS * len(letters(first_pass)) + _SPARE_LETTERS
    return len(letters(_text(said))) > most


def repeats_itself(said: Sequence[Word]) -> bool:
    """Whisper cannot count what is said again and again, and loops where nothing is."""
    words = [bare(word.text) for word in said]
    for size in range(1, len(words) // _LOOP_TURNS + 1):
        for at in range(len(words) - _LOOP_TURNS * size + 1):
            if words[at : at + _LOOP_TURNS * size] == words[at : at + size] * _LOOP_TURNS:
                return True
    # UTF-8 takes three bytes for a letter of many scripts, and would shrink without repeats.
    text = _text(said)
    alphabet = {letter: index % 256 for index, letter in enumerate(dict.fromkeys(text))}
    content = bytes(map(alphabet.__getitem__, text))
    return len(content) > _MAX_COMPRESSION * len(zlib.compress(content))


def _text(said: Sequence[Word]) -> str:
    return "".join(word.text for word in said)
