"""The hybrid recogniser: normalisation, an acoustic model and a search."""

from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Family, Recogniser


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.hybrid.recogniser import Hybrid

    return Hybrid(model)


FAMILY = Family(_load)
