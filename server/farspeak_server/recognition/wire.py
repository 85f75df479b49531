"""What a client is told to send, and how the server reads it."""

import hashlib
from dataclasses import replace

from farspeak_server.acoustic.log_mel import suitable_design
from farspeak_server.models.model import Model
from farspeak_server.models.on_device import device_network, integer_network
from farspeak_server.recognisers import languages
from farspeak_server.recognisers.seam import Wire
from farspeak_server.store.listing import describe
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.features import capture, codec, front_end_design
from farspeak_shared.features.front_end import gives_bands
from farspeak_shared.v1 import recognizer_pb2 as pb


def agree(model: Model, options: pb.Options, bands: tuple[int, str] = (0, "")) -> Wire:
    """`bands` is how many a stage needs, and its flag. The client then sends at least so many."""
    sent, (band_count, flag) = model.front_end, bands
    if band_count:
        if options.send == pb.SEND_POSTERIORS:
            raise InputError(f"{flag} reads the features, which --send posteriors does not send")
        if (design := suitable_design(sent, flag)).band_count < band_count:
            sent = front_end_design.describe(replace(design, band_count=band_count))
    opened = pb.Opened(
        model=describe(model.bundle),
        knows_speakers=True,
        knows_turns=True,
        front_end=sent,
        codec=codec.settings(sent, "low" if options.low_bitrate else "standard"),
        vad=capture.vad_settings(
            options.endpoint_ms or None,
            enabled=not options.no_vad,
            learnt_for=sent if options.learnt_vad else None,
        ),
    )
    if options.send != pb.SEND_POSTERIORS:
        return Wire(options.send or pb.SEND_FEATURES, opened, 1, gives_bands(sent), band_count > 0)
    opened.network.CopyFrom(model.part("network description", lambda: _describe_network(model)))
    return Wire(options.send, opened, opened.network.subsampling)


def with_possible_languages(wire: Wire, options: pb.Options) -> Wire:
    """The session's model then counts as one that knows no others."""
    model = wire.opened.model
    if languages.asked(options) or not options.possible_languages:
        return wire
    for tag in options.possible_languages:
        if not languages.may_know(model, tag):
            raise InputError(f"{model.name} does not know the language {tag!r:.100}")
    possible, opened = set(map(languages.primary, options.possible_languages)), pb.Opened()
    opened.CopyFrom(wire.opened)
    kept = [tag for tag in model.languages if languages.primary(tag) in possible]
    opened.model.languages[:] = kept or model.languages
    return replace(wire, opened=opened)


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
