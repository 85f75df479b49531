"""Farspeak's time-delay networks (TDNNs)."""

from farspeak_server.acoustic.kind import ALL_DECODERS, MOSTLY_MAPPED, Kind
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.bundles.bundle import Bundle


def _load(bundle: Bundle) -> AcousticModel:
    from farspeak_server.acoustic.network.stored import load

    return load(bundle)


def _device_network(bundle: Bundle) -> tuple[bytes, str]:
    from farspeak_server.acoustic.network.stored import read

    return read(bundle)


KIND = Kind(
    name="network",
    load=_load,
    live_cores=0.0055,
    memory=MOSTLY_MAPPED,
    decoders=ALL_DECODERS,
    has_units=True,
    can_align=True,
    adapted_as="network",
    device_network=_device_network,
)
