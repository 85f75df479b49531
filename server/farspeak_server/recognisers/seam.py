"""What the rest of the server asks of a recogniser.

    recogniser = family.load(model)             # slow and shared: once for many sessions
    stream = recogniser.open(setup, position, entry)
    stream.push(speech)                         # and `pause()` wherever the speech ends
    if stream.ready():
        step = stream.next_step(max_frames)
        stream.engine.advance([step])           # on a worker, with the steps of other streams
        stream.apply(step)
    finals, partial = stream.take_finals(), stream.partial()

Short work goes in steps, which are batched and come first. Work that takes a good part of a second
goes in jobs (results.py). A stream may use either or both. Its words depend on the frames and the
options alone, and a stream that is opened at a final's position and entry gives the later finals.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from farspeak_server.acoustic.seam import Features
from farspeak_server.models.model import Model
from farspeak_server.recognisers.results import Position, Producer
from farspeak_server.recognisers.utterances import (
    SECONDS_PER_SENTENCE,
    DecodingOptions,
    Read,
    Utterance,
)
from farspeak_server.search.seam import Prepared
from farspeak_shared.v1 import recognizer_pb2 as pb

Outcome = TypeVar("Outcome")
IsWanted = Callable[[], bool]


@dataclass(frozen=True)
class Wire:
    """What the client was told to send."""

    send: pb.Send
    opened: pb.Opened
    frames_per_row: int = 1  # more if the rows are posteriors
    has_bands: bool = False  # the rows are logarithms of band energies
    is_read_again: bool = False  # by a stage, which wants short utterances in the bands as sent

    def seconds(self, frame: int) -> float:
        front_end = self.opened.front_end
        return round(frame * front_end.frame_step / front_end.sample_rate, 3)


@dataclass(frozen=True)
class Speech:
    first_frame: int
    end_frame: int
    rows: Features
    mode: pb.Mode = pb.MODE_DICTATION
    mode_since_frame: int = 0


class Cost(NamedTuple):
    """What a live session is expected to take while it speaks."""

    step_cores: float
    sentence_seconds: float = 0.0  # the CPU time of its jobs for one sentence
    spare_cores: float = 0.0  # of steps that only give partials, and only while it `may_spare`
    long_factor: float = 2.2  # the time for one sentence in twenty, against the usual

    @property
    def cores(self) -> float:
        """That its finals need."""
        return self.step_cores + self.sentence_seconds / SECONDS_PER_SENTENCE


class Threads(Protocol):
    @property
    def has_room(self) -> bool:
        """Whether cores are idle just now."""

    @property
    def may_spare(self) -> bool:
        """Whether the server can afford the session's spare steps."""

    def run(
        self, work: Callable[[IsWanted], Outcome], name: str, expected_seconds: float = 0.0
    ) -> Awaitable[Outcome]:
        """`name` labels its CPU time. A live final's work is expected, and so counts as load. Any
        other has a low priority."""

    def run_briefly(self, work: Callable[[], Outcome]) -> Awaitable[Outcome]:
        """For some milliseconds of work, which is not to wait behind the other."""


@dataclass(frozen=True)
class Setup:
    """One session."""

    options: pb.Options
    wire: Wire
    threads: Threads
    language: str = ""  # a BCP 47 tag, or empty for whichever is heard
    sentence_seconds: float = 0.0  # the CPU time of its jobs for one sentence, if it is live
    is_calibrated: bool = False  # the model's confidences were tuned on real speech
    max_utterance_frames: int = 3000
    rereads: bool = True  # where it could give a live final sooner, but with more errors
    # For a model with decoders. It holds what a mode needs by the time that the mode starts.
    searches: Mapping[pb.Mode, Prepared] = field(default_factory=dict)

    @property
    def model(self) -> pb.Model:
        return self.wire.opened.model


class Readiness(NamedTuple):
    frame_count: int  # that wait for a step
    has_ended: bool  # so a final waits too


class Step(Protocol):
    @property
    def frame_count(self) -> int: ...

    @property
    def cpu_seconds(self) -> Mapping[str, float]:
        """By the name of each part of the work, once it is done."""

    def fail(self, error: Exception) -> None:
        """`apply` is to raise it."""


class Engine(Protocol):
    def advance(self, steps: Sequence[Step]) -> None:
        """Several threads may call at once."""


class RecogniserStream(Producer, ABC):
    """One thread owns it."""

    start = Position()  # of a session that does not resume
    batch_seconds = 0.02  # the CPU time up to which steps are worth gathering
    behind_frames = 50  # with so many waiting, a step does not wait for those of other streams
    engine: Engine  # if it has steps; those of all streams with the same one share batches

    @abstractmethod
    def push(self, speech: Speech) -> None: ...

    @abstractmethod
    def pause(self) -> None:
        """Any speech under way ends here."""

    @property
    @abstractmethod
    def is_idle(self) -> bool:
        """All its frames have had their finals, so a checkpoint may pass over silence."""

    def partial(self) -> pb.Partial | None:
        """Only if it is newer than the last partial and the last final."""
        return None

    def is_behind(self, max_bytes: int) -> bool:
        """Whether to push no more for now."""
        return False

    def ready(self) -> Readiness | None:
        return None

    def next_step(self, max_frames: int) -> Step:
        """Only when it is `ready`. Several steps may be out at once."""
        raise NotImplementedError

    def apply(self, step: Step) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Its session has ended, though a step or a job may still be under way."""


class Recogniser(ABC):
    name = "reading"  # labels the CPU time of `read`
    shows_doubt = False  # its confidences tell when it does not know the language

    def preparation(self, options: pb.Options, rereads: bool) -> Callable[[], None] | None:
        """Slow work to be done, once for all sessions, before one with those options opens."""
        return None

    @abstractmethod
    def open(self, setup: Setup, position: Position | None, entry: str) -> RecogniserStream:
        """`position` is None unless the session resumes."""

    @abstractmethod
    def read(
        self, utterances: Sequence[Utterance], ahead: Utterance | None, options: DecodingOptions
    ) -> Read:
        """Dictation in log-mel bands, all at once, for a stage. Several threads may call at once.

        `ahead` is the sound that follows the last utterance without a pause.
        """


@dataclass(frozen=True)
class Family:
    """Every start makes these, so their functions import the rest only when they are called."""

    load: Callable[[Model], Recogniser]
    # Refuses what it cannot do in that mode, where no search would.
    check: Callable[[Model, pb.Options, pb.Mode], None] = lambda *_: None
    # Measures the CPU time of its jobs for one sentence. That of steps is the kind's `live_cores`.
    sentence_seconds: Callable[[Model], float] | None = None
    # From that time, and `Setup.rereads`.
    live_cost: Callable[[Model, float, bool], Cost] = lambda model, seconds, _: Cost(
        model.kind.live_cores, seconds
    )
    survives_fork: bool = True
    on_gpu: "Family | None" = None  # takes its place for a model that has a `gpu`


def check_dictation(model: Model, options: pb.Options, mode: pb.Mode) -> None:
    """The `check` of a family that has no search."""
    if mode != pb.MODE_DICTATION:
        raise model.cannot("listen for a grammar or keywords; use it with --refine instead")
    if options.decoder or options.graph:
        raise model.cannot("take --decoder or --graph; use it with --refine instead")
    if options.HasField("lm") or options.HasField("words"):
        raise model.cannot("take --lm, --words or --graph; --boost and --prompt can guide it")
