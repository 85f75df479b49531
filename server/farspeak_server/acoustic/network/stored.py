"""The neural acoustic model of a bundle."""

import json

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_shared.features.network import Network, Settings

_FILE = "network.onnx"


def load(bundle: Bundle) -> Network:
    onnx_bytes, settings_json = read(bundle)
    return Network(onnx_bytes, Settings.from_json(settings_json))


def save(writer: BundleWriter, onnx_bytes: bytes, settings: Settings) -> None:
    writer.description["acoustic"] = {"type": "network", "settings": json.loads(settings.to_json())}
    writer.file(_FILE).write_bytes(onnx_bytes)


def read(bundle: Bundle) -> tuple[bytes, str]:
    """The ONNX file and the settings that `farspeak_shared.features.network` runs it with."""
    with bundle.reading():
        settings = bundle.description["acoustic"]["settings"]
        return bundle.file(_FILE).read_bytes(), json.dumps(settings)
