"""What FFmpeg reads: one track of a container, on the clock that a player shows."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import av
from numpy.typing import NDArray

from farspeak_shared.errors import InputError
from farspeak_shared.media import amr
from farspeak_shared.media.headerless import Encoding
from farspeak_shared.media.streams import (
    Block,
    Nameless,
    Pipe,
    gather,
    warn,
    warn_damaged,
    warn_truncated,
)
from farspeak_shared.media.timeline import Frame, Timeline

_BROADCAST_KINDS = ("mpegts", "mpeg")
# An MPEG program stream and FLV have no list of their tracks; each shows with its first packet.
_UNLISTED_MARKS = (b"\0\0\1\xba", b"FLV")
_RAW_HINT = "for 16-bit PCM with no header, give --raw RATE, and a telephone's file its suffix"


def decode_container(
    file: BinaryIO | Pipe, name: str, track: int | None, encoding: Encoding | None = None
) -> Iterator[Block]:
    faults: list[str] = []
    with _open(file, encoding) as container:
        stream = _choose_track(container, name, track)
        kind = container.format.name
        start = None if container.start_time is None else container.start_time / av.time_base
        timeline = Timeline(name, start, is_broadcast=kind in _BROADCAST_KINDS)
        blocks = timeline.place(_frames(container, stream, timeline, faults))
        yield from blocks if isinstance(file, Pipe) else gather(blocks)
        # A header that knows no length for the track gives that of the whole file.
        reached = max(timeline.end_timestamp, timeline.others_end or 0)
        missing_seconds = _stated_end(container, stream) - reached
        # FFmpeg passes over FLAC's damaged frames without an error, but its header counts samples.
        if kind == "flac" and _stated_end(container, stream) - timeline.sound_seconds > 0.001:
            faults.append("samples are missing")
    if not timeline.seconds:
        if faults:
            raise InputError(f"damaged or cut short: {faults[0]}; {_RAW_HINT}")
    elif not isinstance(file, Pipe) and _is_truncated(file, kind, missing_seconds):
        warn_truncated(name, timeline.seconds)
    elif faults:
        warn_damaged(
            name, f"damaged or truncated; {timeline.sound_seconds:.1f} s of it could be read"
        )


def stated_seconds(path: Path) -> float:
    """0 if it cannot be read, or its header does not say."""
    with suppress(InputError, OSError, ValueError), path.open("rb") as file, _open(file, None) as x:
        return float((x.duration or 0) / av.time_base)
    return 0


def _open(file: BinaryIO | Pipe, encoding: Encoding | None) -> "av.container.InputContainer":
    # With no protocol allowed, a playlist cannot make FFmpeg open other files or addresses.
    options = {"protocol_whitelist": "none", **(encoding.options if encoding else {})}
    # Looking ahead would hold up a live pipe, so it is done only to find the tracks.
    if isinstance(file, Pipe) and not file.head.startswith(_UNLISTED_MARKS):
        options |= {"analyzeduration": "1", "max_probe_packets": "1"}
    reader: Any = file if isinstance(file, Pipe) else Nameless(file)
    # To PyAV 18, the newest for Python 3.11, a tag that is not UTF-8 is an error unless this is
    # given. PyAV 19 has no such argument.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenience: dict[str, Any] = {"metadata_errors": "replace"} if is_strict else {}
    try:
        # As `options` they would go to each track too, and one that is found late crashes PyAV.
        container: av.container.InputContainer = av.open(
            reader,
            "r",
            encoding.demuxer if encoding else None,
            container_options=options,
            **lenience,
        )
    except (av.FFmpegError, OSError):
        cause = "not audio in any known format, or cut short before its sound"
        raise InputError(f"{cause}; {_RAW_HINT}") from None
    return container


def _choose_track(
    container: "av.container.InputContainer", name: str, track: int | None
) -> av.AudioStream:
    tracks = dict(enumerate(container.streams.audio, 1))
    readable = [number for number, stream in tracks.items() if stream.codec_context is not None]
    if not readable:
        # Bare samples may pass for a bare video stream, which has no length either.
        hint = "" if container.duration else f"; {_RAW_HINT}"
        raise InputError(f"holds no audio that can be decoded{hint}")
    labels = {number: _label(number, stream) for number, stream in tracks.items()}
    if track is None:
        track = next((n for n in readable if _has(tracks[n], "default")), readable[0])
        taken = labels.pop(track)
        if labels:
            others = ", ".join(labels.values())
            warn(name, f"reading audio track {taken}; --track chooses another: {others}")
    elif track not in tracks:
        raise InputError(f"has no audio track {track}, only {', '.join(labels.values())}")
    elif track not in readable:
        raise InputError(f"audio track {labels[track]} cannot be decoded")
    return tracks[track]


def _has(stream: av.stream.Stream, disposition: str) -> bool:
    flags = av.stream.Disposition
    return bool(flags(stream.disposition) & flags[disposition])


def _label(number: int, stream: av.AudioStream) -> str:
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    known = [tags[key][:40] for key in ("language", "title") if tags.get(key, "und") != "und"]
    return f"{number} ({', '.join(known)})" if known else str(number)


def _frames(
    container: "av.container.InputContainer",
    stream: av.AudioStream,
    timeline: Timeline,
    faults: list[str],
) -> Iterator[Frame]:
    """Goes on past a packet that does not decode, and notes it in `faults`."""
    pictures = [x for x in container.streams.video if not _has(x, "attached_pic")]
    ticks = {x.index: float(x.time_base or 0) for x in (*container.streams.audio, *pictures)}
    decoder = stream.codec_context
    variant = amr.VARIANTS.get(decoder.name)
    try:
        for packet in container.demux(*container.streams.audio, *pictures):
            tick = ticks[packet.stream.index]
            if packet.stream.index != stream.index:
                if packet.pts is not None and tick and not packet.is_discard:
                    end = packet.pts + (packet.duration or 0)
                    timeline.see_other_track(packet.pts * tick, end * tick)
                continue
            try:
                frames = list(variant.decode(packet, decoder)) if variant else packet.decode()
            except av.FFmpegError as error:
                faults.append(str(error.strerror))
                continue
            for frame in frames:
                if isinstance(frame, av.AudioFrame) and frame.samples and frame.rate > 0:
                    timestamp = frame.pts * tick if frame.pts is not None and tick else None
                    yield Frame(timestamp, frame.rate, _samples(frame))
    except av.FFmpegError as error:
        faults.append(str(error.strerror))


def _samples(frame: av.AudioFrame) -> NDArray[Any]:
    values = frame.to_ndarray()
    return values.T if frame.format.is_planar else values.reshape(frame.samples, -1)


def _stated_end(container: "av.container.InputContainer", stream: av.AudioStream) -> float:
    """The timestamp at which the header says that the track ends; 0 if it does not say."""
    if stream.duration and stream.time_base:
        start = 0 if container.format.name == "asf" else stream.start_time or 0
        return float((start + stream.duration) * stream.time_base)
    return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0


def _is_truncated(file: BinaryIO, kind: str, missing_seconds: float) -> bool:
    if kind == "ogg":
        # Ogg states no length, but flags its last page. FFmpeg does not pass that flag on.
        file.seek(max(0, file.seek(0, io.SEEK_END) - 2**16))
        _, found, page = file.read().rpartition(b"OggS\0")
        return not (found and len(page) > 22 and page[0] & 4 and _is_whole_page(page))
    if kind == "mp3":
        # Without this tag the stated length is only FFmpeg's estimate.
        file.seek(0)
        return missing_seconds > 0.25 and bool(re.search(b"(Xing|Info)\0\0\0", file.read(2**18)))
    return missing_seconds > 0.25 and kind not in ("aac", "amr", "wav", *_BROADCAST_KINDS)


def _is_whole_page(page: bytes) -> bool:
    """`page` starts after the version byte; its segment table gives its length (RFC 3533)."""
    body_start = 22 + page[21]
    return len(page) >= body_start + sum(page[22:body_start])
