"""The encoder and the head of a bundle. Its quick network is stored as any network is."""

from farspeak_server.acoustic.encoder.scorer import EncoderModel
from farspeak_server.acoustic.encoder.window import ROW_FRAMES, Encoder
from farspeak_server.acoustic.network import stored as stored_network
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_shared.errors import InputError
from farspeak_shared.features.network import RowScorer

ENCODER_FILE, HEAD_FILE = "encoder.onnx", "head.onnx"

_VERSION = 1
_USUAL_SCALE, _USUAL_QUICK_SHARE = 0.7, 0.2


def load(bundle: Bundle) -> EncoderModel:
    head = load_head(bundle)
    quick = stored_network.load(bundle)
    encoder = Encoder(bundle.file(ENCODER_FILE).read_bytes())
    found = (head.input_size, head.output_count, ROW_FRAMES, encoder.band_count)
    if found != (encoder.width, quick.output_count, quick.subsampling, len(quick.settings.means)):
        raise ValueError("its networks do not fit together")
    tuning = bundle.description.get("search", {})
    scale = tuning.get("encoder_scale", _USUAL_SCALE)
    return EncoderModel(encoder, head, scale, quick, tuning.get("quick_share", _USUAL_QUICK_SHARE))


def load_head(bundle: Bundle) -> RowScorer:
    settings = bundle.description["encoder"]
    if settings["version"] > _VERSION:
        raise InputError(f"{bundle.folder}: its encoder needs a newer Farspeak")
    model = bundle.file(HEAD_FILE).read_bytes()
    return RowScorer(model, settings["delay_rows"], settings["context_rows"])


def save_head(writer: BundleWriter, onnx_bytes: bytes, delay_rows: int, context_rows: int) -> None:
    """The writer holds the quick network and the encoder."""
    writer.file(HEAD_FILE).write_bytes(onnx_bytes)
    writer.description |= {
        "acoustic": writer.description["acoustic"] | {"type": "encoder"},
        "encoder": {"version": _VERSION, "delay_rows": delay_rows, "context_rows": context_rows},
    }
