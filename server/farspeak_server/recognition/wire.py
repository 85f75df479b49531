"""What a client is told to send, and how the server reads it."""

import hashlib
from dataclasses import dataclass

from farspeak_server.acoustic.posteriors import DevicePosteriors
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.models.model import Model
from farspeak_server.models.on_device import device_network, integer_network
from farspeak_server.store.listing import describe
from farspeak_shared import capture, codec
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.front_end import gives_bands
from farspeak_shared.v1 import recognizer_pb2 as pb

_DEVICE_POSTERIORS = DevicePosteriors()


@dataclass(frozen=True)
class Wire:
    send: pb.Send
    opened: pb.Opened
    acoustic: AcousticModel  # for the rows that arrive
    frames_per_row: int  # 1, unless the rows are posteriors
    has_bands: bool = False  # the rows are logarithms of band energies

    @property
    def frames_per_score(self) -> int:
        return self.frames_per_row * self.acoustic.subsampling

    def seconds(self, frame: int) -> float:
        front_end = self.opened.front_end
        return round(frame * front_end.frame_step / front_end.sample_rate, 3)


def agree(model: Model, options: pb.Options) -> Wire:
    """Loads the acoustic model, so the first call for a model is slow."""
    opened = pb.Opened(
        model=describe(model.bundle),
        front_end=model.front_end,
        codec=codec.settings(model.front_end, "low" if options.low_bitrate else "standard"),
        vad=capture.vad_settings(
            options.endpoint_ms or None,
            enabled=not options.no_vad,
            learnt_for=model.front_end if options.learnt_vad else None,
        ),
    )
    if options.send != pb.SEND_POSTERIORS:
        send = options.send or pb.SEND_FEATURES
        return Wire(send, opened, model.acoustic, 1, gives_bands(model.front_end))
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
