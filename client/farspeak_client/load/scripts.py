"""What the simulated devices say.

Speech is encoded once, before the test, so that the generator only replays messages. A session's
words depend on all that it heard before, so the unloaded run must hear the very same stream:
devices therefore share a few scripts, which between them cover the recordings. That run comes after
the measured one, or it would fill the server's caches with just what the devices are about to say.
"""

import asyncio
import itertools
import math
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from farspeak_client.encoding.encoders import Encoder, make_encoder
from farspeak_client.transport.connection import Connection
from farspeak_client.transport.link import FINISH, Link
from farspeak_shared.audio import Samples, read_samples
from farspeak_shared.errors import InputError
from farspeak_shared.features import capture
from farspeak_shared.progress import progress
from farspeak_shared.v1 import recognizer_pb2 as pb

_DEVICE_BLOCK_SECONDS = 0.04
_MOST_SCRIPTS = 32


@dataclass
class Script:
    """Times are seconds from the start of a session."""

    seconds: float
    # Each message's items, and when a device would send them.
    messages: list[tuple[float, list[pb.Item]]] = field(default_factory=list)
    # When each end-of-speech mark is due. The last is the end of the script.
    mark_times: list[float] = field(default_factory=list)
    # The words of the unloaded run, by the number of the mark that ended them.
    expected: dict[int, list[str]] = field(default_factory=dict)
    refined_marks: set[int] = field(default_factory=set)  # where that run had a second pass
    unloaded_seconds: float | None = None  # until there has been such a run

    def mark_of(self, final: pb.Final) -> int:
        return min(bisect_left(self.mark_times, final.segments[-1].end), len(self.mark_times) - 1)

    def note_words(self, final: pb.Final, words: dict[int, list[str]]) -> None:
        if final.segments:
            words.setdefault(self.mark_of(final), []).extend(each.text for each in final.segments)

    def expect(self, final: pb.Final) -> None:
        self.note_words(final, self.expected)
        if any(each.refined for each in final.segments):
            self.refined_marks.add(self.mark_of(final))


async def prepare(
    connection: Connection,
    options: pb.Options,
    files: Sequence[str],
    seconds: float,
    gap_seconds: float,
    most_sessions: int,
) -> list[Script]:
    link = Link(connection, options, lambda _: None)
    opened = await link.opened()
    link.send([FINISH])
    await link.ended
    rate = opened.front_end.sample_rate
    length, most_scripts = max(1, round(seconds * rate)), min(most_sessions, _MOST_SCRIPTS)
    speech = _back_to_back(files, rate, gap_seconds, length * most_scripts)
    count = min(most_scripts, math.ceil(len(speech) / length))
    scripts = []
    with progress("Encoding the streams", count) as advance:
        for index in range(count):
            encoder = await make_encoder(connection, opened, options)
            blocks = _blocks(speech, index * length, length, round(_DEVICE_BLOCK_SECONDS * rate))
            scripts.append(await asyncio.to_thread(_encode, blocks, encoder, opened, options))
            advance(1)
    return scripts


def _back_to_back(files: Sequence[str], rate: int, gap_seconds: float, enough: int) -> Samples:
    gap = np.zeros(round(gap_seconds * rate), np.int16)
    parts: list[Samples] = []
    for file in files:
        parts += [read_samples(file, rate), gap]
        enough -= len(parts[-2]) + len(gap)
        if enough <= 0:
            break
    speech = np.concatenate(parts)
    if not len(speech):
        raise InputError("the recordings hold no audio")
    return speech


def _blocks(speech: Samples, start: int, length: int, block_length: int) -> Iterator[Samples]:
    """Goes round again when the speech runs out."""
    edges = [*range(start, start + length, block_length), start + length]
    for first, end in itertools.pairwise(edges):
        yield speech[np.arange(first, end) % len(speech)]


def _encode(
    blocks: Iterator[Samples], encoder: Encoder, opened: pb.Opened, options: pb.Options
) -> Script:
    script = Script(0.0)
    # With audio the server finds the ends of speech, and the same VAD tells us where.
    vad = capture.Capture(opened.front_end, opened.vad) if options.send == pb.SEND_AUDIO else None
    for block in blocks:
        script.seconds += len(block) / opened.front_end.sample_rate
        if items := encoder.push(block):
            script.messages.append((script.seconds, items))
        has_mark = any(item.HasField("speech_end") for item in items)
        if has_mark or (vad and capture.SpeechEnd() in vad.push(block)):
            script.mark_times.append(script.seconds)
    script.messages.append((script.seconds, [*encoder.cut(), FINISH]))
    script.mark_times.append(script.seconds)
    return script


async def run_unloaded(connection: Connection, options: pb.Options, script: Script) -> None:
    """Fills in the words that the script should give."""
    script.expected.clear()
    script.refined_marks.clear()
    bulk = pb.Options(bulk=True, no_partials=True, refine_apart=True)
    bulk.MergeFrom(options)
    link = Link(connection, bulk, lambda reply: script.expect(reply.final))
    try:
        await link.opened()
        start_time = time.monotonic()
        for first in range(0, len(script.messages), 8):
            link.send([item for _, items in script.messages[first : first + 8] for item in items])
        await link.ended
        script.unloaded_seconds = time.monotonic() - start_time
    finally:
        await link.close()
