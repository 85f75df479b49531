"""All that a live session knows of its speakers, and that as a checkpoint's entry."""

import base64
from dataclasses import dataclass, field

import numpy as np

from farspeak_shared.errors import InputError
from farspeak_shared.speakers.clustering import MOST_SPEAKERS, Groups, Links
from farspeak_shared.speakers.voiceprints import SIZE, Floats, Prints, pack, unpack

MOST_CLUSTERS = MOST_SPEAKERS + 4

_MOST_WEIGHT = 60.0  # of a cluster, so that it can follow a voice that drifts
_MOST_ANSWERS, _MOST_PHRASES = 15, 300
_ROW = np.dtype([("speaker", "u1"), ("weight", "<u2"), ("print", f"V{2 + SIZE}")])


@dataclass(frozen=True)
class Memory:
    clusters: Prints = field(default_factory=lambda: unpack([]))  # the last one spoke last
    speakers: Groups = field(default_factory=lambda: np.zeros(0, np.intp))  # of each cluster
    answers: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # between the clusters
    letters: tuple[int, ...] = ()  # the speakers who have had one, in their order
    phrases: tuple[int, ...] = ()  # 16-bit checksums of the newest runs of words

    @property
    def links(self) -> Links:
        pairs = np.triu_indices(len(self.speakers), 1)
        return np.repeat(pairs, self.answers[pairs].astype(int), axis=1)

    def pack(self) -> str:
        weights = np.rint(100 * self.clusters.weights.clip(0.01, _MOST_WEIGHT))
        prints = [pack(vector, 1) for vector in self.clusters.vectors]
        parts = (
            np.array([len(prints), len(self.letters), *self.letters], np.uint8),
            np.array(list(zip(self.speakers, weights, prints, strict=True)), _ROW),
            self.answers[np.triu_indices(len(prints), 1)].clip(0, _MOST_ANSWERS).astype(np.uint8),
            np.array(self.phrases[-_MOST_PHRASES:], "<u2"),
        )
        return base64.b64encode(b"".join(part.tobytes() for part in parts)).decode()

    @classmethod
    def unpack(cls, entry: str) -> "Memory":
        if not entry:
            return cls()
        try:
            data = base64.b64decode(entry, validate=True)
            count, letters = data[0], tuple(data[2 : 2 + data[1]])
            rows = np.frombuffer(data, _ROW, count, 2 + data[1])
            if max(count, len(letters)) > MOST_CLUSTERS or not rows["weight"].all():
                raise ValueError
            rest, pairs = data[2 + data[1] + rows.nbytes :], np.triu_indices(count, 1)
            answers = np.zeros((count, count))
            answers[pairs] = np.frombuffer(rest, np.uint8, len(pairs[0])).clip(0, _MOST_ANSWERS)
            phrases = np.frombuffer(rest[len(pairs[0]) :], "<u2")[-_MOST_PHRASES:]
            vectors = unpack([each.tobytes() for each in rows["print"]]).vectors
        except (ValueError, IndexError, InputError):
            raise InputError("bad checkpoint: its speakers cannot be read") from None
        clusters, speakers = Prints(vectors, rows["weight"] / 100), rows["speaker"].astype(np.intp)
        return cls(clusters, speakers, answers, letters, tuple(phrases.tolist()))
