"""What recognisers and stages give, and how they ask for long work."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from farspeak_server.acoustic.seam import NormaliserState
from farspeak_server.recognisers.utterances import Utterance
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Position:
    """Where a recogniser can start again."""

    frame: int = 0  # all before it has been answered
    normaliser_state: NormaliserState = field(default_factory=lambda: np.zeros(0, np.float32))
    woke_at_frame: int = 0  # the end of a keyword whose command has not come yet


@dataclass(frozen=True)
class Result:
    """A finished utterance, or several."""

    final: pb.Final  # a recogniser fills in the segments
    start_seconds: float
    end_seconds: float
    position: Position = field(default_factory=Position)  # after it
    speech_ended_at: float | None = None  # on the monotonic clock, if the speech had ended
    utterance: Utterance | None = None  # of dictation that is worth reading again, in log-mel bands
    ahead: Utterance | None = None  # what follows it, if it was cut in the midst of speech
    ending: pb.Ending = pb.ENDING_UNSPECIFIED  # if it has no `ahead`, and yet the sound goes on
    heard: Sequence[Utterance] = ()  # each run of frames since the last result, if a stage hears
    entries: Mapping[str, str] = field(default_factory=dict)  # for its checkpoint
    count: int = 1  # of the results that a stage has made it from
    parts: Sequence["Result"] = ()  # that it was joined from, each with its own utterance
    is_draft: bool = False  # a final will replace it, so it changes no entry

    @property
    def seconds(self) -> float:
        return self.end_seconds - self.start_seconds

    @staticmethod
    def joined(results: Sequence["Result"]) -> "Result":
        """One final for them all, with the checkpoint of the last."""
        segments = [segment for result in results for segment in result.final.segments]
        final = pb.Final(segments=segments, checkpoint=results[-1].final.checkpoint)
        start_seconds = results[0].start_seconds
        whole = replace(results[-1], final=final, start_seconds=start_seconds, count=len(results))
        heard = [run for result in results for run in result.heard]
        return replace(whole, heard=heard, parts=results if len(results) > 1 else ())


@dataclass(eq=False)
class Job:
    """It runs on the thread that owns its producer, and awaits `Threads` for the work itself."""

    run: Callable[[], Awaitable[None]]
    # Is told whether the job was late, if it did not finish. Without it, a fault ends the session.
    skip: Callable[[bool], None] | None = None
    has_deadline: bool = False  # the host's, for a live final; it needs a `skip`
    is_spare: bool = False  # it runs only on idle cores, and stops when any other job comes


class Producer:
    """What a recogniser's stream and a stage have in common. The runner empties the lists."""

    name = "recogniser"  # of its entry in checkpoints

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.notices: list[str] = []
        self._finals: list[Result] = []

    @property
    def entry(self) -> str:
        """What it would need to go on after the last final that it has given."""
        return ""

    def reach(self, seconds: float) -> None:
        """Nothing that starts before then is still to come. Infinity finishes the stream."""

    def give(self, result: Result) -> None:
        self._finals.append(replace(result, entries={**result.entries, self.name: self.entry}))

    def take_finals(self) -> list[Result]:
        finals, self._finals = self._finals, []
        return finals
