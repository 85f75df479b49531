"""What a client is told to send, and how the server reads it."""

import hashlib
from dataclasses import dataclass, replace

from farspeak_server.acoustic.passing import PassingOn
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.acoustic.whisper_features import LOG_MEL_80, suitable_design
from farspeak_server.models.model import Model
from farspeak_server.models.on_device import device_network, integer_network
from farspeak_server.store.listing import describe
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.features import capture, codec, front_end_design
from farspeak_shared.features.front_end import gives_bands
from farspeak_shared.v1 import recognizer_pb2 as pb

_DEVICE_POSTERIORS = PassingOn()


@dataclass(frozen=True)
class Wire:
    send: pb.Send
    opened: pb.Opened
    acoustic: AcousticModel  # for the rows that arrive
    frames_per_row: int  # 1, unless the rows are posteriors
    has_bands: bool = False  # the rows are logarithms of band energies
    is_for_whisper: bool = False
    is_wordless: bool = False  # Whisper is alone
    narrow_to: int = 0  # the bands that the first pass takes, if the client sends more

    @property
    def frames_per_score(self) -> int:
        return self.frames_per_row * self.acoustic.subsampling

    def seconds(self, frame: int) -> float:
        front_end = self.opened.front_end
        return round(frame * front_end.frame_step / front_end.sample_rate, 3)


def agree(model: Model, options: pb.Options, may_widen: bool = True) -> Wire:
    """Loads the acoustic model, so the first call for a model is slow.

    For a second pass the client sends Whisper's own bands, unless it has begun with others.
    """
    is_wordless = model.kind.load_refiner is not None
    sent = model.front_end
    if options.refine:
        design = suitable_design(sent, "--refine")
        if may_widen and design.band_count < LOG_MEL_80.band_count:
            sent = front_end_design.describe(replace(design, band_count=LOG_MEL_80.band_count))
    opened = pb.Opened(
        model=describe(model.bundle),
        front_end=sent,
        codec=codec.settings(sent, "low" if options.low_bitrate else "standard"),
        vad=capture.vad_settings(
            options.endpoint_ms or None,
            enabled=not options.no_vad,
            learnt_for=sent if options.learnt_vad else None,
        ),
    )
    if options.send != pb.SEND_POSTERIORS:
        send = options.send or pb.SEND_FEATURES
        narrow_to = 0 if sent is model.front_end else model.front_end.dimension
        whisper = (is_wordless or bool(options.refine), is_wordless, narrow_to)
        return Wire(send, opened, model.acoustic, 1, gives_bands(sent), *whisper)
    opened.network.CopyFrom(model.part("network description", lambda: _describe_network(model)))
    return Wire(options.send, opened, _DEVICE_POSTERIORS, opened.network.subsampling)


def network_file(model: Model, file_format: pb.NetworkFormat) -> bytes:
    if model.kind.device_network is None:
        raise InputError(
            f"model {model.name} has no network that a device can run: send features instead"
        )
    if file_format == pb.NETWORK_FORMAT_INTEGER:
        return integer_network(model)
    return device_network(model)[0]


def _describe_network(model: Model) -> pb.Network:
    described = pb.Network(
        onnx_sha256=hashlib.sha256(network_file(model, pb.NETWORK_FORMAT_ONNX)).hexdigest(),
        settings_json=device_network(model)[1],
        output_count=model.units.output_count,
        subsampling=model.acoustic.subsampling,
    )
    try:
        integer_file = network_file(model, pb.NETWORK_FORMAT_INTEGER)
    except SetupError:  # the integer core cannot run this one
        return described
    described.integer_sha256 = hashlib.sha256(integer_file).hexdigest()
    return described
