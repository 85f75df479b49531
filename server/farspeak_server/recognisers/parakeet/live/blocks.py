"""One utterance through the adapted encoder, block by block, and the blocks of many in a batch.

A block has 640 ms that are kept, and 320 ms of look-ahead that come again with the next. Blocks lie
on the clock of the utterance's frames, and each is normalised by all frames up to its end.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from farspeak_server import cores
from farspeak_server.acoustic.detectors.speech import SURE, Speech
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers import seam
from farspeak_server.recognisers.parakeet import features, words
from farspeak_server.recognisers.parakeet.back_end import (
    AHEAD_ROWS,
    KEPT_ROWS,
    LONGEST_ROWS,
    BackEnd,
    Heard,
    Listening,
    Place,
)
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.greedy import Search
from farspeak_server.recognisers.parakeet.vocabulary import script_of_language
from farspeak_server.recognisers.parakeet.words import Word

KEPT_FRAMES, AHEAD_FRAMES = KEPT_ROWS * ROW_FRAMES, AHEAD_ROWS * ROW_FRAMES
LONGEST_FRAMES = LONGEST_ROWS * ROW_FRAMES

_JUDGED_FRAMES = 300


class Listener:
    """Its frames count from the start of its utterance. One step at a time uses it."""

    def __init__(self, decoding: Decoding, place: Place, first_frame: int) -> None:
        self.decoding, self.first_frame = decoding, first_frame
        self.sent: Features = np.zeros((0, 0), np.float32)  # up to the end of the last block
        self.words: list[Word] = []  # with those of the look-ahead
        self.is_over = self.has_voice = False
        network, language = decoding.network, decoding.options.language
        self._memory, self._kept_count = place.memory(), 0
        self._loop = decoding.loop(language and script_of_language(language))
        self._search = Search(network.start)
        self._rows = np.empty((LONGEST_ROWS, len(network.start.output)), np.float32)

    @property
    def wanted_count(self) -> int:
        """Of frames, for its next block."""
        return max(len(self.sent), AHEAD_FRAMES) + KEPT_FRAMES

    def block(self, sent: Features) -> Listening:
        """`sent` is the utterance so far. If that is less than it wants, it ends there."""
        self.is_over, self.sent = len(sent) < self.wanted_count, sent
        past_count = self._kept_count
        kept_count = features.row_count(len(sent)) - past_count if self.is_over else KEPT_ROWS
        return Listening(sent, past_count, kept_count, self._memory, self._loop, self._search)

    def hear(self, block: Listening, heard: Heard) -> None:
        row_count = block.past_count + len(heard.rows)
        self._rows[block.past_count : row_count] = heard.rows
        self._kept_count += block.kept_count
        known, kept = self._rows[:row_count], self._rows[: self._kept_count]
        self._search = heard.kept or self._loop.advance(self._search, kept, self.is_over)
        vars(self).pop("kept", None)
        ahead = heard.ahead or self._loop.advance(self._search, known)
        self.words = self.decoding.words(known, range(len(self.sent)), ahead)
        if self.words and not self.has_voice:
            recent = self.sent[-_JUDGED_FRAMES:]
            evidence = Speech.of([recent]).evidence(range(len(recent)))
            self.has_voice = evidence >= SURE

    @functools.cached_property
    def kept(self) -> list[Word]:
        """Only the last of these can still change."""
        return words.of_tokens(self._search.tokens, self.decoding.vocabulary, range(len(self.sent)))

    def voiced_words(self, language: str = "") -> list[Word]:
        """For a partial: none while the sound may be noise."""
        if not self.has_voice:
            return []
        if not any(word.is_filler for word in self.words):  # so the language does not matter
            return self.words
        language = language or self.decoding.languages.of(self.words, self.decoding.options)
        return self.decoding.shown(self.words, language)


@dataclass
class Step:
    listener: Listener
    sent: Features
    frame_count: int
    conclude: Callable[[], Callable[[], None]]  # on the worker; it returns what the owner is to do
    cpu_seconds: dict[str, float] = field(default_factory=dict)
    outcome: Callable[[], None] | Exception | None = None

    def fail(self, error: Exception) -> None:
        self.outcome = error


class Engine:
    def __init__(self, back_end: BackEnd) -> None:
        self._back_end = back_end

    def advance(self, steps: Sequence[seam.Step]) -> None:
        own, started = cast(Sequence[Step], steps), cores.cpu_seconds()
        blocks = [step.listener.block(step.sent) for step in own]
        all_heard = self._back_end.hear(blocks)
        done_at = cores.cpu_seconds()
        share = (done_at - started) / len(own)
        for step, block, heard in zip(own, blocks, all_heard, strict=True):
            step.listener.hear(block, heard)
            step.outcome = step.conclude()
            started, done_at = done_at, cores.cpu_seconds()
            step.cpu_seconds = {"parakeet": share + done_at - started}
