"""Knowledge distillation: a small network learns to give the posteriors of an encoder's head."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from farspeak_server.acoustic.encoder import stored
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.training.encoder.encoded import EncodedPieces
from farspeak_server.training.network.pieces import Piece, Preparation, Source
from farspeak_server.training.topology import Topology

_TAUGHT_SHARE = 0.5


class TaughtPieces:
    """Mixes the renderings that the teacher has encoded into the fresh ones of another source."""

    def __init__(
        self, teacher: Bundle, encoded: EncodedPieces, fresh: Source, preparation: Preparation
    ) -> None:
        self._head = stored.load_head(teacher)
        self._log_priors = np.log(Topology.load(teacher).priors)
        self._encoded = encoded
        self._fresh = fresh
        self._preparation = preparation
        self.corpus_rows = fresh.corpus_rows

    @property
    def passes(self) -> float:
        return self._encoded.passes + self._fresh.passes

    def endless(self, random: np.random.Generator) -> Iterator[Piece]:
        fresh, head = self._fresh.endless(random), self._head
        for frames, piece in self._encoded.with_frames(random):
            rows = np.pad(piece.rows, ((0, head.delay_rows), (0, 0)))
            [scores] = head.score([head.open()], [rows])
            posteriors = special.softmax(scores + self._log_priors, axis=1)
            yield Piece(self._preparation(frames, random)(frames), piece.segments, posteriors)
            while random.random() > _TAUGHT_SHARE:
                yield next(fresh)
