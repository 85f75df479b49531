"""One simulated device, and what all of them measure together."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from farspeak_client.load.screen import Screen
from farspeak_client.load.scripts import Script
from farspeak_client.transport.connection import Connection
from farspeak_client.transport.link import Link
from farspeak_shared.errors import BusyError, FarspeakError
from farspeak_shared.v1 import recognizer_pb2 as pb

# Past its script's end and the connection's own patience, a session counts as stuck.
_STUCK_SECONDS = 30
# The end of a script cuts in with no hangover, which would flatter the wait after its last words.
_LAST_WORDS_SECONDS = 1


@dataclass
class Tally:
    sessions: int
    streams: int = 0
    live: int = 0
    finals: int = 0
    refused: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    reference_error: str = ""  # why the unloaded run failed, if it did
    utterances: int = 0
    changed: int = 0
    unrefined: int = 0  # they differ because a busy server skipped the second pass
    reconnects: int = 0
    bytes_sent: int = 0
    audio_seconds: float = 0.0
    generator_cpu_share: float = 0.0
    # From when an end-of-speech mark was due to be sent, to its final.
    final_latency_ms: list[float] = field(default_factory=list)
    # From the end of an utterance's last word, to its final.
    word_to_final_ms: list[float] = field(default_factory=list)
    # From the end of each word, to the first partial that holds it, or else to its final.
    word_to_screen_ms: list[float] = field(default_factory=list)
    # From the newest sound that a partial has taken in, to its arrival.
    partial_lag_ms: list[float] = field(default_factory=list)
    # How long after it was due the generator got round to each message.
    send_delay_ms: list[float] = field(default_factory=list)
    # An utterance's time from its first word to its final, over that to its mark.
    real_time_factor: list[float] = field(default_factory=list)


class Device:
    def __init__(self, script: Script, tally: Tally) -> None:
        self._script, self._tally = script, tally
        self._finals: list[tuple[float, pb.Final]] = []  # each with the time that it came
        self._screen = Screen()
        self._is_complete = False
        self._start_time = 0.0

    async def run(
        self, connection: Connection, options: pb.Options, cut_times: Sequence[float]
    ) -> None:
        tally = self._tally
        link = Link(connection, options, self._receive, queue=False)
        patience = connection.retry_seconds + _STUCK_SECONDS
        try:
            async with asyncio.timeout(self._script.seconds + patience):
                await link.opened()
                await self._play(link, cut_times)
            self._is_complete = True
        except TimeoutError:
            tally.failures[f"not finished {patience:g} s after its last audio"] += 1
        except FarspeakError as error:
            if isinstance(error, BusyError) and not self._start_time:
                tally.refused += 1
            else:
                tally.failures[str(error)] += 1
        finally:
            await link.close()
        tally.reconnects += link.reconnects
        tally.bytes_sent += link.bytes_sent

    def judge(self) -> None:
        """Adds to the tally what only the unloaded run can tell, and what would slow the load."""
        script, tally = self._script, self._tally
        tally.word_to_screen_ms += [
            1000 * max(0, shown - word.end)
            for word, shown in self._screen.first_showings()
            if word.end < script.seconds - _LAST_WORDS_SECONDS
        ]
        words: dict[int, list[str]] = {}
        for arrival, final in self._finals:
            script.note_words(final, words)
            mark = script.mark_of(final)
            due, start = script.mark_times[mark], final.segments[0].start
            # A keyword, or a piece of a very long utterance, is answered before any mark.
            is_marks_own = len(words[mark]) >= len(script.expected.get(mark, ()))
            if is_marks_own and arrival >= due > start:
                tally.final_latency_ms.append(1000 * (arrival - due))
                tally.real_time_factor.append((arrival - start) / (due - start))
        if script.unloaded_seconds is not None:
            self._compare(words)

    async def _play(self, link: Link, cut_times: Sequence[float]) -> None:
        tally, loop = self._tally, asyncio.get_running_loop()
        self._start_time, played_seconds = time.monotonic(), 0.0
        cuts = [loop.call_later(seconds, link.cut) for seconds in cut_times]
        tally.live += 1
        try:
            for seconds, items in self._script.messages:
                await asyncio.sleep(seconds - self._clock())
                link.send(items)
                tally.send_delay_ms.append(1000 * (self._clock() - seconds))
                tally.audio_seconds += seconds - played_seconds
                played_seconds = seconds
            await link.ended
        finally:
            tally.live -= 1
            for cut in cuts:
                cut.cancel()

    def _clock(self) -> float:
        return time.monotonic() - self._start_time

    def _receive(self, response: pb.ControlResponse) -> None:
        now, script, tally = self._clock(), self._script, self._tally
        self._screen.show(now, response)
        if response.HasField("partial"):
            tally.partial_lag_ms.append(1000 * (now - response.partial.end))
        elif segments := response.final.segments:
            self._finals.append((now, response.final))
            tally.finals += 1
            words = segments[-1].words
            if words and words[-1].end < script.seconds - _LAST_WORDS_SECONDS:
                tally.word_to_final_ms.append(1000 * (now - words[-1].end))

    def _compare(self, words: dict[int, list[str]]) -> None:
        """A failed session is judged only on the utterances before its last."""
        expected = self._script.expected
        marks = expected.keys() | words.keys()
        if not self._is_complete:
            marks = {mark for mark in marks if mark < max(words, default=0)}
        self._tally.utterances += len(marks)
        different = {mark for mark in marks if words.get(mark) != expected.get(mark)}
        skipped = self._script.refined_marks & {
            self._script.mark_of(final)
            for _, final in self._finals
            if not all(each.refined for each in final.segments)
        }
        self._tally.changed += len(different - skipped)
        self._tally.unrefined += len(different & skipped)
