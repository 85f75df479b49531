"""Speech that got no text, which the user must hear of wherever its segments are not shown."""

from collections.abc import Iterator
from dataclasses import replace

from farspeak_shared.errors import FarspeakError, FarspeakWarning
from farspeak_shared.results import Segment, Transcript


class UnreadWarning(FarspeakWarning):
    """Some speech is missing from a transcript's text."""


class Unread:
    """Words the warnings for one recording. Neighbours with the same reason share one.

    Live, a run of them may never end, so its first segment is told at once and the rest together.
    """

    def __init__(self, name: str, is_live: bool) -> None:
        self._name, self._is_live = name, is_live
        # For each channel: the reason of the run under way, and the part that is not told yet.
        self._reasons: dict[int | None, str] = {}
        self._untold: dict[int | None, Segment] = {}

    def add(self, segment: Segment) -> list[str]:
        channel, reason = segment.channel, segment.reason if segment.rejected else ""
        if not (reason or segment.text):  # noise does not end a run
            return []
        is_new = reason != self._reasons.get(channel, "")
        self._reasons[channel] = reason
        told = [self._untold.pop(channel)] if is_new and channel in self._untold else []
        if reason and is_new and self._is_live:
            told.append(segment)
        elif reason:
            self._untold[channel] = replace(self._untold.get(channel, segment), end=segment.end)
        return list(map(self._warning, told))

    def finish(self) -> list[str]:
        told, self._untold = self._untold.values(), {}
        return list(map(self._warning, told))

    def _warning(self, run: Segment) -> str:
        where = f"{self._name}, channel {run.channel}" if run.channel else self._name
        return f"{where}: no text from {run.start:.1f} s to {run.end:.1f} s: {run.reason}"


def unread_in(transcript: Transcript) -> Iterator[str]:
    unread = Unread(transcript.file, is_live=False)
    for segment in transcript.segments:
        yield from unread.add(segment)
    yield from unread.finish()


def failure_of(transcript: Transcript) -> FarspeakError | None:
    """A recording with speech but no text at all has failed."""
    reasons = dict.fromkeys(x.reason for x in transcript.segments if x.rejected and x.reason)
    if transcript.accepted or not reasons:
        return None
    return FarspeakError(f"{transcript.file}: none of its speech got text: {'; '.join(reasons)}")
