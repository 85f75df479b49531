"""What a kind of model can do. Shared code asks this, and never goes by a kind's name.

A family's `__init__.py` declares its `KIND`, and store/kinds.py lists it. Every start reads those
files, so their functions import the rest of the family only when they are called.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.memory import Need
from farspeak_shared.v1.front_end_pb2 import FrontEnd

ALL_DECODERS = ("dynamic", "wfst", "astar")
_MAPPED = Need(1, 150)  # the weights are used where they lie
# Most of such a bundle is a language model, which is mapped and only partly read.
MOSTLY_MAPPED = Need(0.5, 50)


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    """What is left out, the kind cannot do."""

    name: str  # description["acoustic"]["type"] in its bundles
    load: Callable[[Bundle], AcousticModel] | None = None  # as the first pass
    live_cores: float = 0.0  # the share of a core that a live session is expected to take
    memory: Need = _MAPPED  # to load one and start using it, by the size of its bundle
    decoders: tuple[str, ...] = ()  # for dictation, as modules of search/; the default comes first
    # Its scores are for phone HMMs (units.py), so a graph can be built for any words. Without
    # them, a model has to bring its own graph.
    has_units: bool = False
    is_calibrated: bool = False  # its confidences need no tuning for each model
    can_align: bool = False
    adapted_as: Literal["mixtures", "network", "encoder"] | None = None  # training/adaptation.py
    # For `--send posteriors`: the ONNX file, and the settings of `features/network.py`.
    device_network: Callable[[Bundle], tuple[bytes, str]] | None = None
    front_end: Callable[[], FrontEnd] | None = None  # where its bundles describe none
