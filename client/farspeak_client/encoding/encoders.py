"""Samples to upload items: the device's half of the pipeline, cut where `send` says.

The items depend on the samples alone, however those are cut up.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from farspeak_client.encoding.packers import FeaturePacker, Packer
from farspeak_client.transport.connection import Connection
from farspeak_shared.audio import Samples
from farspeak_shared.features import capture
from farspeak_shared.v1 import recognizer_pb2 as pb

# Silence is reported this often, so that the server knows that we are alive.
_SKIP_SECONDS = 2
# Short packets bring partials sooner; long ones cost less.
_LIVE_PACKET_FRAMES, _BULK_PACKET_FRAMES = 16, 384
_LIVE_AUDIO_SECONDS, _BULK_AUDIO_SECONDS = 0.1, 1.0
_FEATURE_BLOCK_SECONDS = 10


class Encoder(ABC):
    # How many samples to push at most, for one message of a modest size.
    block_length: int
    _packed_seconds = 0.0

    @abstractmethod
    def push(self, samples: Samples) -> list[pb.Item]: ...

    @abstractmethod
    def discard(self, sample_count: int) -> list[pb.Item]:
        """Moves the clock only. It must follow `cut` or another `discard`."""

    @abstractmethod
    def cut(self) -> list[pb.Item]:
        """Ends any speech and holds nothing back, so that a mark may follow."""

    def take_packed_seconds(self) -> float:
        """How much sound went into items since the last call."""
        seconds, self._packed_seconds = self._packed_seconds, 0.0
        return seconds


class AudioEncoder(Encoder):
    def __init__(self, sample_rate: int, item_seconds: float) -> None:
        self.block_length = sample_rate
        self._rate = sample_rate
        self._item_bytes = 2 * round(item_seconds * sample_rate)
        self._held = bytearray()
        self._skipped = 0

    def push(self, samples: Samples) -> list[pb.Item]:
        self._held += samples.astype("<i2", copy=False).tobytes()
        items = self._skip(1) if len(samples) else []
        while len(self._held) >= self._item_bytes:
            items.append(self._audio())
        return items

    def discard(self, sample_count: int) -> list[pb.Item]:
        self._skipped += sample_count
        return self._skip(_SKIP_SECONDS * self._rate)

    def cut(self) -> list[pb.Item]:
        return [self._audio()] if self._held else self._skip(1)

    def _audio(self) -> pb.Item:
        data = bytes(self._held[: self._item_bytes])
        del self._held[: self._item_bytes]
        self._packed_seconds += len(data) / 2 / self._rate
        return pb.Item(audio=data)

    def _skip(self, least_count: int) -> list[pb.Item]:
        items = []
        while self._skipped >= least_count:
            items.append(pb.Item(skip_samples=min(self._skipped, 2**31)))
            self._skipped -= items[-1].skip_samples
        return items


class SpeechEncoder(Encoder):
    """Runs the front end and the VAD, and has a packer turn the speech into packets."""

    def __init__(self, opened: pb.Opened, packer: Packer) -> None:
        self.block_length = _FEATURE_BLOCK_SECONDS * opened.front_end.sample_rate
        self._capture = capture.Capture(opened.front_end, opened.vad)
        self._packer = packer
        self._frame_seconds = opened.front_end.frame_step / opened.front_end.sample_rate
        self._skip_length = round(_SKIP_SECONDS / self._frame_seconds)
        self._skipped = 0

    def push(self, samples: Samples) -> list[pb.Item]:
        return self.encode(self._capture.push(samples))

    def discard(self, sample_count: int) -> list[pb.Item]:
        return self.encode(self._capture.discard(sample_count), is_forced=True)

    def cut(self) -> list[pb.Item]:
        return self.encode(self._capture.cut(), is_forced=True) + self._skip_rest()

    def encode(self, events: Iterable[object], is_forced: bool = False) -> list[pb.Item]:
        items: list[pb.Item] = []
        for event in events:
            if isinstance(event, capture.Frames):
                items += self._count(self._packer.push(event.first_frame, event.values))
            elif isinstance(event, capture.Skip):
                whole, self._skipped = divmod(self._skipped + event.frame_count, self._skip_length)
                items += [pb.Item(skip_frames=self._skip_length)] * whole
            elif isinstance(event, capture.SpeechStart):
                items += [*self._skip_rest(), pb.Item(speech_start=pb.Mark())]
            else:
                end = pb.Item(speech_end=pb.Mark(forced=is_forced))
                items += [*self._count(self._packer.end()), end]
        return items

    def _count(self, packets: list[pb.Item]) -> list[pb.Item]:
        self._packed_seconds += len(packets) * self._packer.packet_frames * self._frame_seconds
        return packets

    def _skip_rest(self) -> list[pb.Item]:
        count, self._skipped = self._skipped, 0
        return [pb.Item(skip_frames=count)] if count else []


async def make_encoder(connection: Connection, opened: pb.Opened, options: pb.Options) -> Encoder:
    is_bulk = options.bulk and options.no_partials
    if options.send == pb.SEND_AUDIO:
        seconds = _BULK_AUDIO_SECONDS if is_bulk else _LIVE_AUDIO_SECONDS
        return AudioEncoder(opened.front_end.sample_rate, seconds)
    packet_frames = _BULK_PACKET_FRAMES if is_bulk else _LIVE_PACKET_FRAMES
    if options.send == pb.SEND_POSTERIORS:
        from farspeak_client.encoding.device_network import PosteriorPacker, load_network

        network = await load_network(connection, opened)
        return SpeechEncoder(opened, PosteriorPacker(opened, network, packet_frames))
    return SpeechEncoder(opened, FeaturePacker(opened, packet_frames))
