"""Where Parakeet's encoder runs: on the CPU, or on a GPU (torch_back_end).

    rows, search = back_end.read(sent, 0, loop, is_live)        # a whole utterance
    back_end.prepare_blocks()
    place = back_end.take_place()                               # for as long as a stream lives
    [heard] = back_end.hear([Listening(sent, 0, 8, place.memory(), loop, search)])

A back end may take a search through the rows itself. Where it gives None, that is the caller's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.recognisers.parakeet import features
from farspeak_server.recognisers.parakeet.greedy import Search, Transducer
from farspeak_server.recognisers.parakeet.network import Block, Memory, Network

KEPT_ROWS, AHEAD_ROWS = 8, 4  # of a block
LONGEST_ROWS = 25 * KEPT_ROWS + AHEAD_ROWS  # of an utterance that goes in blocks


class Listening(NamedTuple):
    """The next block of an utterance."""

    sent: Features  # from the start of the utterance to the end of the block
    past_count: int  # of rows
    kept_count: int  # the rows after these are look-ahead
    memory: Any
    loop: Transducer
    search: Search


class Heard(NamedTuple):
    rows: Floats
    kept: Search | None = None  # through the kept rows
    ahead: Search | None = None  # and on through the others


class Place(Protocol):
    def memory(self) -> Any:
        """For the next utterance. That of the last is then no longer to be used."""

    def close(self) -> None: ...


class BackEnd(Protocol):
    is_fast: bool  # so blocks wait for those of other streams, and nothing is read in advance

    def read(
        self, sent: Features, first_row: int, loop: Transducer, is_live: bool
    ) -> tuple[Floats, Search | None]: ...

    def prepare_blocks(self) -> None:
        """Slow, and needed once before any place is taken."""

    def take_place(self) -> Place:
        """Raises BusyError if there is none."""

    def hear(self, blocks: Sequence[Listening]) -> list[Heard]: ...


@dataclass
class _Utterance:
    memory: Memory
    bands: Features  # widened, up to the end of its last block


class OnCpu:
    """Its memories come from the system as they fill, so it is every stream's place."""

    is_fast = False

    def __init__(self, network: Network) -> None:
        self._network = network

    def read(
        self, sent: Features, first_row: int, loop: Transducer, is_live: bool
    ) -> tuple[Floats, None]:
        bands = features.whole(sent, self._network.band_count)
        return self._network.encode(bands)[first_row:], None

    def prepare_blocks(self) -> None:
        _ = self._network.adapted

    def take_place(self) -> Place:
        return self

    def memory(self) -> _Utterance:
        bands = np.zeros((0, self._network.band_count), np.float32)
        return _Utterance(self._network.memory(LONGEST_ROWS), bands)

    def close(self) -> None:
        pass

    def hear(self, blocks: Sequence[Listening]) -> list[Heard]:
        return [Heard(rows) for rows in self._network.encode_blocks([*map(_block, blocks)])]


def _block(listening: Listening) -> Block:
    sent, past_count, kept_count, utterance, *_ = listening
    new = features.widened(sent[len(utterance.bands) :], utterance.bands.shape[1])
    bands = utterance.bands = np.concatenate([utterance.bands, new])
    own = features.whole_rows(bands[max(0, past_count - 1) * features.ROW_FRAMES :])
    return Block(features.normalised(own, bands), kept_count, utterance.memory)
