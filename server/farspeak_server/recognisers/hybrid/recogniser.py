"""The hybrid recogniser of one model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND, narrowed
from farspeak_server.acoustic.passing import PassingOn
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.recognisers import seam
from farspeak_server.recognisers.hybrid import decoding, searches
from farspeak_server.recognisers.hybrid.messages import segment_message
from farspeak_server.recognisers.hybrid.rereading import Rereading
from farspeak_server.recognisers.hybrid.stream import HybridStream
from farspeak_server.recognisers.results import Position
from farspeak_server.recognisers.utterances import DecodingOptions, Read, Utterance
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True, eq=False)
class _Scoring:
    acoustic: AcousticModel

    def advance(self, steps: Sequence[seam.Step]) -> None:
        decoding.run(self.acoustic, cast(Sequence[decoding.Step], steps))


_DEVICE_POSTERIORS = _Scoring(PassingOn())


class Hybrid(seam.Recogniser):
    def __init__(self, model: Model) -> None:
        self._model, self._scoring = model, _Scoring(model.acoustic)

    def open(self, setup: seam.Setup, position: Position | None, entry: str) -> HybridStream:
        scoring = _DEVICE_POSTERIORS if setup.wire.send == pb.SEND_POSTERIORS else self._scoring
        band_count = self._model.front_end.dimension
        return HybridStream(setup, position, scoring, scoring.acoustic, band_count)

    def read(
        self, utterances: Sequence[Utterance], ahead: Utterance | None, options: DecodingOptions
    ) -> Read:
        return [self._segments(each) for each in utterances], []

    def _segments(self, utterance: Utterance) -> list[pb.Segment]:
        model, acoustic, rows = self._model, self._model.acoustic, utterance.features
        prepared = model.part("dictation", lambda: searches.usual(model, Request()))
        if rows.shape[1] != model.front_end.dimension:
            rows = narrowed(rows, model.front_end.dimension)

        def seconds(score_frame: int) -> float:
            frame = min(score_frame * acoustic.subsampling, len(rows))
            return round(utterance.start_seconds + frame / FRAMES_PER_SECOND, 3)

        found = Rereading(acoustic, prepared, acoustic.open(acoustic.initial_state())).finish(rows)
        return [segment_message(x, pb.MODE_DICTATION, seconds) for x in found if not x.rejected]
