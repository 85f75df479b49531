"""One utterance through the adapted encoder, block by block, and the blocks of many in a batch.

A block has 640 ms that are kept, and 320 ms of look-ahead that come again with the next. Blocks lie
on the clock of the utterance's frames, and each is normalised by all frames up to its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from farspeak_server import cores
from farspeak_server.acoustic.detectors.speech import SURE, Speech
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.recognisers import seam
from farspeak_server.recognisers.parakeet import features, words
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.greedy import Search
from farspeak_server.recognisers.parakeet.network import Block, Network
from farspeak_server.recognisers.parakeet.vocabulary import script_of_language
from farspeak_server.recognisers.parakeet.words import Word

KEPT_FRAMES, AHEAD_FRAMES = 8 * ROW_FRAMES, 4 * ROW_FRAMES
LONGEST_FRAMES = 25 * KEPT_FRAMES + AHEAD_FRAMES

_JUDGED_FRAMES = 300


class Listener:
    """Its frames count from the start of its utterance. One step at a time uses it."""

    def __init__(self, decoding: Decoding, first_frame: int) -> None:
        self.decoding, self.first_frame = decoding, first_frame
        self.sent: Features = np.zeros((0, 0), np.float32)  # up to the end of the last block
        self.kept: list[Word] = []  # only the last of these can still change
        self.words: list[Word] = []  # with those of the look-ahead
        self.is_over = self.has_voice = False
        network, language = decoding.network, decoding.options.language
        self._memory = network.memory(LONGEST_FRAMES // ROW_FRAMES)
        self._loop = decoding.loop(language and script_of_language(language))
        self._search = Search(network.start)
        self._bands: Features = np.zeros((0, network.band_count), np.float32)
        self._rows: list[Floats] = []

    @property
    def wanted_count(self) -> int:
        """Of frames, for its next block."""
        return max(len(self.sent), AHEAD_FRAMES) + KEPT_FRAMES

    def block(self, sent: Features) -> Block:
        """`sent` is the utterance so far. If that is less than it wants, it ends there."""
        self.is_over, self.sent = len(sent) < self.wanted_count, sent
        new = features.widened(sent[len(self._bands) :], self._bands.shape[1])
        self._bands = np.concatenate([self._bands, new])
        bands, kept_rows = self._bands, self._memory.row_count
        own = features.whole_rows(bands[max(0, kept_rows - 1) * ROW_FRAMES :])
        row_count = len(own) // ROW_FRAMES - bool(kept_rows)
        kept_count = row_count if self.is_over else KEPT_FRAMES // ROW_FRAMES
        return Block(features.normalised(own, bands), kept_count, self._memory)

    def hear(self, block: Block, rows: Floats) -> None:
        known, frames = np.concatenate([*self._rows, rows]), range(len(self.sent))
        self._rows.append(rows[: block.kept_count])
        kept = known[: self._memory.row_count]
        self._search = self._loop.advance(self._search, kept, self.is_over)
        self.kept = words.of_tokens(self._search.tokens, self.decoding.vocabulary, frames)
        self.words = self.decoding.words(known, frames, self._loop.advance(self._search, known))
        if self.words and not self.has_voice:
            recent = self.sent[-_JUDGED_FRAMES:]
            evidence = Speech.of([recent]).evidence(range(len(recent)))
            self.has_voice = evidence >= SURE

    def voiced_words(self, language: str = "") -> list[Word]:
        """For a partial: none while the sound may be noise."""
        language = language or self.decoding.languages.of(self.words, self.decoding.options)
        return self.decoding.shown(self.words, language) if self.has_voice else []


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
    def __init__(self, network: Network) -> None:
        self._network = network

    def advance(self, steps: Sequence[seam.Step]) -> None:
        own, started = cast(Sequence[Step], steps), cores.cpu_seconds()
        blocks = [step.listener.block(step.sent) for step in own]
        encoded = self._network.encode_blocks(blocks)
        share = (cores.cpu_seconds() - started) / len(own)
        for step, block, rows in zip(own, blocks, encoded, strict=True):
            started = cores.cpu_seconds()
            step.listener.hear(block, rows)
            step.outcome = step.conclude()
            step.cpu_seconds = {"parakeet": share + cores.cpu_seconds() - started}
