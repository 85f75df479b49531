"""Checks upload items, runs the steps that the client did not, and gives runs of speech."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.seam import Speech, Wire
from farspeak_server.recognition.checkpoint import MAX_FRAME, Place
from farspeak_server.recognition.options import resolve_mode
from farspeak_shared.errors import InputError
from farspeak_shared.features import capture, codec, front_end, posteriors
from farspeak_shared.v1 import recognizer_pb2 as pb

_SLICE_SAMPLES = 16_000  # of a long item, so that the caller can turn to others in between
_MARKS = {"speech_start", "speech_end", "skip_frames"}
_COMMON = {"pause", "resume", "mode", "finish"}
_KINDS = {
    pb.SEND_AUDIO: _COMMON | {"audio", "skip_samples"},
    pb.SEND_FEATURES: _COMMON | _MARKS | {"features"},
    pb.SEND_POSTERIORS: _COMMON | _MARKS | {"posteriors"},
}


@dataclass(frozen=True)
class Break:
    """Any speech under way ends here."""

    is_forced: bool = False  # by the client, and not by a VAD


class Lull:
    """Part of a long item has been read."""


Event = Speech | Break | Lull


class Intake:
    def __init__(self, wire: Wire, options: pb.Options, place: Place) -> None:
        self._wire = wire
        self._options = options
        self.item_index = place.item_index
        self.next_frame = place.next_frame
        self.mode = resolve_mode(options, place.mode)
        self.mode_since_frame = place.mode_since_frame
        self.finished = False
        self._in_speech = place.in_speech
        self._paused = place.paused
        if wire.send == pb.SEND_AUDIO:
            self._capture = capture.Capture(wire.opened.front_end, wire.opened.vad)
            if place.capture:
                self._capture.restore(place.capture)
        elif wire.send == pb.SEND_FEATURES:
            self._codec = codec.Codec(wire.opened.front_end, wire.opened.codec)

    def place(self) -> Place:
        snapshot = self._capture.snapshot() if self._wire.send == pb.SEND_AUDIO else b""
        return Place(
            *(self.mode, self.item_index, self.next_frame, self.mode_since_frame),
            *(self._in_speech, self._paused, snapshot),
        )

    def take(self, item: pb.Item) -> Iterator[Event]:
        kind = item.WhichOneof("kind")
        if self.finished:
            raise InputError("an item came after finish")
        if kind not in _KINDS[self._wire.send]:
            sent = pb.Send.Name(self._wire.send).removeprefix("SEND_").lower()
            raise InputError(f"a session that sends {sent} cannot take {kind or 'an empty item'}")
        if kind == "features":
            yield from self._features(item.features)
        elif kind == "posteriors":
            yield from self._posteriors(item.posteriors)
        elif kind == "audio":
            yield from self._audio(item.audio)
        elif kind == "skip_samples":
            yield from self._captured(self._capture.discard(item.skip_samples), is_forced=True)
        elif kind in _MARKS:
            yield from self._mark(kind, item)
        elif kind == "resume":
            self._paused = False
        else:
            yield from self._interrupt(item)
        self.item_index += 1
        if self.next_frame > MAX_FRAME:
            raise InputError("the stream's clock has run past its limit")

    def _interrupt(self, item: pb.Item) -> Iterator[Event]:
        if self._wire.send == pb.SEND_AUDIO:
            yield from self._captured(self._capture.cut(), is_forced=True)
        yield Break(is_forced=True)
        self._paused |= item.HasField("pause")
        self.finished = item.HasField("finish")
        if item.HasField("mode"):
            self.mode = resolve_mode(self._options, item.mode)
            self.mode_since_frame = self.next_frame

    def _mark(self, kind: str, item: pb.Item) -> Iterator[Event]:
        if self._in_speech != (kind == "speech_end"):
            raise InputError(f"{kind} came {'inside' if self._in_speech else 'outside'} speech")
        self._in_speech = kind == "speech_start"
        self.next_frame += item.skip_frames
        if kind == "speech_end":
            yield Break(item.speech_end.forced)

    def _features(self, packet: pb.Packet) -> Iterator[Event]:
        self._check(packet)
        rows = front_end.to_float(self._wire.opened.front_end, self._codec.decode(packet.data))
        yield from self._speech(rows, len(rows))

    def _posteriors(self, packet: pb.Packet) -> Iterator[Event]:
        self._check(packet)
        rows = posteriors.decode(packet.data, self._wire.opened.network.output_count)
        whole_rows, odd_frames = divmod(packet.frame_count, self._wire.frames_per_row)
        if len(rows) != whole_rows + bool(odd_frames):
            raise InputError(f"{len(rows)} posteriors cannot stand for {packet.frame_count} frames")
        yield from self._speech(rows, packet.frame_count)
        if odd_frames:  # rows that followed would be out of step with the clock
            yield Break()

    def _check(self, packet: pb.Packet) -> None:
        if not self._in_speech:
            raise InputError("a packet came outside speech: send speech_start first")
        if packet.first_frame != self.next_frame:
            raise InputError(
                f"frames out of order: {packet.first_frame} came where {self.next_frame} was due"
            )

    def _audio(self, data: bytes) -> Iterator[Event]:
        if len(data) % 2:
            raise InputError("audio must hold whole 16-bit samples")
        samples = np.frombuffer(data, "<i2")
        if self._paused:
            yield from self._captured(self._capture.discard(len(samples)))
            return
        for start in range(0, len(samples), _SLICE_SAMPLES):
            if start:
                yield Lull()
            yield from self._captured(self._capture.push(samples[start : start + _SLICE_SAMPLES]))

    def _captured(self, events: Iterable[object], is_forced: bool = False) -> Iterator[Event]:
        for event in events:
            if isinstance(event, capture.Frames):
                rows = front_end.to_float(self._wire.opened.front_end, event.values)
                yield from self._speech(rows, len(rows))
            elif isinstance(event, capture.Skip):
                self.next_frame += event.frame_count
            elif isinstance(event, capture.SpeechEnd):
                yield Break(is_forced)

    def _speech(self, rows: Features, frame_count: int) -> Iterator[Event]:
        self.next_frame += frame_count
        if len(rows) and not self._paused:
            frames = self.next_frame - frame_count, self.next_frame
            yield Speech(*frames, rows, self.mode, self.mode_since_frame)
