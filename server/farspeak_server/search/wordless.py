"""The search of a session in which Whisper is alone. It finds no words and no ends, so the VAD and
recognisers/cutting.py make the utterances."""

from farspeak_server.acoustic.seam import Scores
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.seam import Hypothesis, Partial, Plan, Prepared


def plan(model: Model, request: Request) -> Plan:
    if request.lm or request.words or request.graph:
        raise model.cannot("take --lm, --words or --graph; --boost and --prompt can guide it")
    return _load


def _load(model: Model) -> Prepared:
    return Prepared(_NoSearch)


class _NoSearch:
    def advance(self, scores: Scores) -> int | None:
        return None

    def partial(self) -> Partial:
        return Partial()

    def finish(self) -> list[Hypothesis]:
        return []
