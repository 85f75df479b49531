"""The acoustic model of an imported Vosk model: a time-delay network, with online i-vectors.

Vosk's scores depend on when it happens to estimate each i-vector. A stream here keeps the rhythm
that Vosk has when it is given a whole file, whatever chunks the frames really come in.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.feedback import Follow, FollowsSearch, Pauses
from farspeak_server.acoustic.kaldi.frames import History, Normaliser
from farspeak_server.acoustic.kaldi.ivectors import Estimator, Extractor
from farspeak_server.acoustic.kaldi.speaker import Speaker
from farspeak_server.acoustic.seam import Chunk, Features, Floats, NormaliserState, Scores
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_shared.features.network import open_session

_NETWORK_FILE = "network.onnx"
_FIRST_BEAT_FRAMES, _BEAT_FRAMES = 18, 20  # the whole frames in each 0.2 s of audio
_OVERHANG_FRAMES = 2  # a stream's last frames reach past its end, and Kaldi makes none such
_SILENCE_WEIGHT = 0.001
_REVISED_SCORES = 100  # so far back, the search may change its mind about what was silence


@dataclass(frozen=True)
class Steps:
    """How the ONNX graph is driven; see importers/vosk/streaming_onnx.py."""

    chunk_frames: int
    subsampling: int
    warm_up_steps: int
    first_frames: dict[str, int]
    weighs_silence: bool  # whether the i-vector all but leaves out what the search takes for it

    def __post_init__(self) -> None:
        if not (
            0 < self.subsampling <= self.chunk_frames <= 1000
            and 0 <= self.warm_up_steps <= 1000
            and all(-_BEAT_FRAMES < first <= 1000 for first in self.first_frames.values())
        ):
            raise ValueError("the network's context is out of range")

    def frames_needed(self, step_count: int) -> int:
        return step_count * self.chunk_frames + self.first_frames["input"] + self.subsampling - 1


class Kaldi(FollowsSearch):
    def __init__(
        self,
        network: bytes,
        steps: Steps,
        extractor: Extractor | None,
        global_mean: Floats | None,
    ) -> None:
        """With a `global_mean`, the network takes normalised frames."""
        self.steps = steps
        self.subsampling = steps.subsampling
        self.extractor = extractor
        self.global_mean = global_mean
        self._session = open_session(network)
        shapes = {each.name: each.shape for each in self._session.get_inputs()}
        self._dimension = shapes["input"][1]
        self.blank_past = {
            name: np.zeros(shape, np.float32) for name, shape in shapes.items() if "past." in name
        }
        self._outputs = ["scores", *(f"kept.{name[5:]}" for name in self.blank_past)]
        self.output_count = self._session.get_outputs()[-1].shape[1]
        self._try()

    def _try(self) -> None:
        """Parts that do not fit together must fail now, and not in someone's session."""
        frames = np.zeros((2 * self.steps.chunk_frames, self._dimension), np.float32)
        try:
            scores = self.open(self.state_after(self.initial_state(), frames)).push(frames, True)
        except Exception as error:  # onnxruntime's share no narrower class
            raise ValueError(f"the network cannot be run: {str(error)[:200]!r}") from None
        if not np.isfinite(scores).all():
            raise ValueError("the network's scores are not finite")

    def initial_state(self) -> NormaliserState:
        return Speaker(self._dimension, self.extractor, None).normaliser_state

    def state_after(self, normaliser_state: NormaliserState, features: Features) -> NormaliserState:
        speaker = Speaker(self._dimension, self.extractor, normaliser_state)
        speaker.hear(features)
        return speaker.normaliser_state

    def open(self, normaliser_state: NormaliserState) -> "Stream":
        return Stream(self, Speaker(self._dimension, self.extractor, normaliser_state))

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        return [each.stream.push(each.features, each.last) for each in batch]

    def score_following(self, chunk: Chunk, follow: Follow) -> Scores:
        stream: Stream = chunk.stream
        return stream.push(chunk.features, chunk.last, follow)

    def step(self, inputs: dict[str, Floats], past: dict[str, Floats]) -> Scores:
        """Brings `past` up to date."""
        scores, *kept = self._session.run(self._outputs, inputs | past)
        past.update(zip(self.blank_past, kept, strict=True))
        return np.asarray(scores)


class Stream:
    def __init__(self, model: Kaldi, speaker: Speaker) -> None:
        self._model = model
        self._steps = model.steps
        self._history = History(speaker.frame_count, speaker.mean)
        self._estimator = None
        if model.extractor:
            self._estimator = Estimator(model.extractor, self._history, speaker.evidence)
        self._frames_at: Callable[[NDArray[np.int64]], Features] = self._history.raw
        if model.global_mean is not None:
            self._frames_at = Normaliser(self._history, model.global_mean)
        self._past = dict(model.blank_past)
        self._next_beat = _FIRST_BEAT_FRAMES
        self._next_step = -model.steps.warm_up_steps
        self._ivectors: dict[int, Floats] = {}  # by chunk of input frames
        self._pauses: Pauses = ()
        self._held = np.empty((0, len(speaker.mean)), np.float32)
        self._first_revised = 0  # the first frame whose weight may still change

    def push(self, features: Features, last: bool, follow: Follow | None = None) -> Scores:
        kept = [np.empty((0, self._model.output_count), np.float32)]
        frames = np.concatenate([self._held, features])
        self._history.append(frames[:-_OVERHANG_FRAMES])
        self._held = frames[-_OVERHANG_FRAMES:]
        for scores in self._beats(last):
            if follow and self._estimator and self._steps.weighs_silence:
                self._pauses = follow(scores)
            else:
                kept.append(scores)
        self._history.forget_before(self._next_step * self._steps.chunk_frames - _BEAT_FRAMES)
        return np.concatenate(kept)

    def _beats(self, last: bool) -> Iterator[Scores]:
        frame_count = len(self._history)
        while self._next_beat <= frame_count:
            yield from self._beat(self._next_beat)
            self._next_beat += _BEAT_FRAMES
        if last and frame_count:
            yield from self._beat(frame_count)
            yield from self._run(-(-frame_count // self._steps.chunk_frames), frame_count, 0)

    def _beat(self, frame_count: int) -> Iterator[Scores]:
        step_count = (frame_count - self._steps.frames_needed(0)) // self._steps.chunk_frames
        held_back = self._model.extractor.right_frames if self._model.extractor else 0
        return self._run(step_count, frame_count, held_back)

    def _run(self, step_count: int, frame_count: int, held_back: int) -> Iterator[Scores]:
        steps, done_count = self._steps, max(self._next_step, 0)
        if step_count <= done_count:
            return
        if self._estimator:
            weights = self._weights(done_count * steps.chunk_frames, frame_count - held_back)
            self._add_ivector(self._estimator.estimate(self._first_revised, weights), step_count)
            first_score = -(-(frame_count - held_back) // steps.subsampling) - _REVISED_SCORES
            self._first_revised = max(first_score * steps.subsampling, 0)
        due = range(self._next_step, step_count)
        scores = [self._model.step(self._inputs(step), self._past) for step in due]
        self._next_step = step_count
        left_count = -(-(frame_count - done_count * steps.chunk_frames) // steps.subsampling)
        yield np.concatenate(scores[done_count - step_count :])[:left_count]

    def _weights(self, searched_count: int, stop: int) -> Floats:
        """Frames that the search has not come to count as much as the last that it has."""
        times = np.arange(self._first_revised, stop).clip(max=searched_count - 1)
        is_silent = times < 0
        for first, end in np.multiply(self._pauses, self._steps.subsampling):
            is_silent |= (first <= times) & (times < end)
        is_silent &= self._steps.weighs_silence
        return np.where(is_silent, _SILENCE_WEIGHT, 1).astype(np.float32)

    def _add_ivector(self, ivector: Floats, step_count: int) -> None:
        steps = self._steps
        first = self._times(self._next_step, "ivector")[0] // steps.chunk_frames
        stop = (steps.frames_needed(step_count) - 1) // steps.chunk_frames + 1
        self._ivectors = {chunk: self._ivectors.get(chunk, ivector) for chunk in range(first, stop)}

    def _times(self, step: int, name: str) -> NDArray[np.int64]:
        first = step * self._steps.chunk_frames + self._steps.first_frames[name]
        return np.arange(first, first + self._steps.chunk_frames)

    def _inputs(self, step: int) -> dict[str, Floats]:
        frames = self._frames_at(self._times(step, "input"))
        if not self._estimator:
            return {"input": frames}
        chunks = self._times(step, "ivector") // self._steps.chunk_frames
        return {"input": frames, "ivector": np.array([self._ivectors[c] for c in chunks.tolist()])}


def save(
    writer: BundleWriter,
    network: bytes,
    steps: Steps,
    extractor: Extractor | None,
    global_mean: Floats | None,
) -> None:
    Kaldi(network, steps, extractor, global_mean)  # raises if the parts do not fit
    writer.description["acoustic"] = {"type": "kaldi", "steps": asdict(steps)}
    writer.file(_NETWORK_FILE).write_bytes(network)
    if extractor:
        extractor.save(writer)
    if global_mean is not None:
        writer.add_array("kaldi.global_mean", global_mean)


def load(bundle: Bundle) -> Kaldi:
    return Kaldi(
        bundle.file(_NETWORK_FILE).read_bytes(),
        Steps(**bundle.description["acoustic"]["steps"]),
        Extractor.load(bundle) if "ivectors" in bundle.description else None,
        bundle.array("kaldi.global_mean") if bundle.has_array("kaldi.global_mean") else None,
    )
