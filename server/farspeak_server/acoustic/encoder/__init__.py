"""A pretrained speech encoder under a small network of our own, its head."""

from farspeak_server.acoustic.kind import ALL_DECODERS, MOSTLY_MAPPED, Kind
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.bundles.bundle import Bundle


def _load(bundle: Bundle) -> AcousticModel:
    from farspeak_server.acoustic.encoder.stored import load

    return load(bundle)


KIND = Kind(
    name="encoder",
    load=_load,
    live_cores=0.05,
    memory=MOSTLY_MAPPED,
    decoders=ALL_DECODERS,
    has_units=True,
    can_align=True,
    adapted_as="encoder",
)
