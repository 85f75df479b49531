"""The sizes of network that the trainer offers."""

from dataclasses import dataclass

from farspeak_shared.features.network import WINDOW_ROWS


@dataclass(frozen=True)
class Shape:
    width: int  # between the blocks
    hidden: int  # within a block
    offsets: tuple[int, ...]  # the row that each block pairs with its own: ahead if positive
    output_count: int  # at most; a small corpus gets fewer
    room_share: float = 0.4  # of its training speech that is made noisy or reverberant
    window_rows: int = WINDOW_ROWS  # that the first block sees, around its own

    @property
    def delay_rows(self) -> int:
        return self.window_rows // 2 + sum(offset for offset in self.offsets if offset > 0)

    @property
    def context_rows(self) -> int:
        return max(map(abs, self.offsets))


SHAPES = {
    "standard": Shape(192, 464, (1, -1, 1, -2, 2, -2, 2, -3, -4, -4), 800),
    "small": Shape(128, 288, (1, -1, 2, -2, 3, -3, -4), 560, room_share=0.2),
    "tiny": Shape(64, 128, (1, -1, 2, -3), 200),
}
# On top of an encoder, whose rows know their context already.
HEAD = Shape(192, 448, (1, -1, 2), 800, window_rows=1)
