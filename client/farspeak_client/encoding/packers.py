"""The frames of a passage of speech, as packets of one length."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.features.codec import BLOCK_FRAMES, Codec
from farspeak_shared.v1 import recognizer_pb2 as pb

Rows = NDArray[Any]


class Packer(ABC):
    """Gathers rows, each of which stands for `frames_per_row` frames, into packets."""

    def __init__(self, packet_rows: int, frames_per_row: int = 1) -> None:
        self.packet_frames = packet_rows * frames_per_row
        self._packet_rows = packet_rows
        self._held: list[Rows] = []
        self._first_frame = self._end_frame = 0

    def push(self, first_frame: int, frames: Rows) -> list[pb.Item]:
        if first_frame != self._end_frame:
            self._first_frame = first_frame
        self._end_frame = first_frame + len(frames)
        self._held.append(self._rows(frames))
        return self._packets(self._packet_rows)

    def end(self) -> list[pb.Item]:
        return self._packets(1)

    def _packets(self, least_rows: int) -> list[pb.Item]:
        if sum(map(len, self._held)) < least_rows:
            return []
        rows, items = np.concatenate(self._held), []
        while len(rows) >= least_rows:
            frame_count = min(self.packet_frames, self._end_frame - self._first_frame)
            items.append(self._item(self._first_frame, frame_count, rows[: self._packet_rows]))
            self._first_frame += frame_count
            rows = rows[self._packet_rows :]
        self._held = [rows]
        return items

    def _rows(self, frames: Rows) -> Rows:
        return frames

    @abstractmethod
    def _item(self, first_frame: int, frame_count: int, rows: Rows) -> pb.Item: ...


class FeaturePacker(Packer):
    def __init__(self, opened: pb.Opened, packet_frames: int) -> None:
        super().__init__(-(-packet_frames // BLOCK_FRAMES) * BLOCK_FRAMES)
        self._codec = Codec(opened.front_end, opened.codec)

    def _item(self, first_frame: int, frame_count: int, rows: Rows) -> pb.Item:
        return pb.Item(features=pb.Packet(first_frame=first_frame, data=self._codec.encode(rows)))
