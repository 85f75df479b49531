"""Gaussian mixture models (GMMs): those of Sphinx and HTK, and the trainer's own."""

from farspeak_server.acoustic.kind import ALL_DECODERS, MOSTLY_MAPPED, Kind
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.bundles.bundle import Bundle


def _load(bundle: Bundle) -> AcousticModel:
    from farspeak_server.acoustic.mixtures.scorer import load

    return load(bundle)


KIND = Kind(
    name="mixtures",
    load=_load,
    live_cores=0.04,
    memory=MOSTLY_MAPPED,
    decoders=ALL_DECODERS,
    has_units=True,
    can_align=True,
    adapted_as="mixtures",
)
