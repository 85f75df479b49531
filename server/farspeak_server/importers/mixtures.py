"""The last step of the Sphinx and HTK importers."""

from farspeak_server.acoustic.mixtures.channel_mixture import with_channel
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.models.model import save_front_end
from farspeak_shared.v1.front_end_pb2 import FrontEnd

# Phones with no context fit even the right words loosely. These keep nine tenths of the commands
# that such a model hears rightly, where the usual values keep half.
_MONOPHONE_REJECTION = {"threshold": 5, "slope": 0.4, "word_allowance": 14, "pause_allowance": 14}


def save_mixtures(
    writer: BundleWriter, front_end: FrontEnd, units: Units, tables: MixtureTables
) -> None:
    save_front_end(writer, front_end)
    units.save(writer)
    with_channel(tables, units, front_end).save(writer)
    if len(units.outputs) <= len(units.phones):
        writer.description["search"] = {"rejection": _MONOPHONE_REJECTION}
