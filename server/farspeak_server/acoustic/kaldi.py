"""The acoustic model of an imported Vosk model: a time-delay network, with online i-vectors.

Vosk's scores depend on when it happens to estimate each i-vector. A stream here keeps the rhythm
that Vosk has when it is given a whole file, whatever chunks the frames really come in.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.ivectors import Estimator, Extractor
from farspeak_server.acoustic.kaldi_frames import History
from farspeak_server.acoustic.kaldi_speaker import Speaker
from farspeak_server.acoustic.mixture_tables import Floats
from farspeak_server.acoustic.seam import Carry, Chunk, Features, Scores
from farspeak_server.models.bundle import Bundle, BundleWriter
from farspeak_shared.network import open_session

_NETWORK_FILE = "network.onnx"
_FIRST_BEAT_FRAMES, _BEAT_FRAMES = 18, 20  # the whole frames in each 0.2 s of audio
_SILENCE_WEIGHT = 0.001
_SILENCE_COST, _SWITCH_COST = 1.0, 2.0  # in nats: for each frame of silence, and for a change


@dataclass(frozen=True)
class Steps:
    """How the ONNX graph is driven; see models/vosk/streaming_onnx.py."""

    chunk_frames: int
    subsampling: int
    warm_up_steps: int
    first_frames: dict[str, int]
    silent_columns: list[int]  # frames that these score best say nothing about the speaker

    def __post_init__(self) -> None:
        if not (
            0 < self.subsampling <= self.chunk_frames <= 1000
            and 0 <= self.warm_up_steps <= 1000
            and all(-_BEAT_FRAMES < first <= 1000 for first in self.first_frames.values())
        ):
            raise ValueError("the network's context is out of range")

    def frames_needed(self, step_count: int) -> int:
        return step_count * self.chunk_frames + self.first_frames["input"] + self.subsampling - 1


class Kaldi:
    def __init__(
        self,
        network: bytes,
        steps: Steps,
        extractor: Extractor | None,
        global_mean: Floats | None,
        provider: str | None,
    ) -> None:
        """With a `global_mean`, the network takes normalised frames."""
        self.steps = steps
        self.subsampling = steps.subsampling
        self.extractor = extractor
        self.global_mean = global_mean
        self._session = open_session(network, provider or "CPUExecutionProvider")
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
            scores = self.open(self.carry_over(self.initial_carry(), frames)).push(frames, True)
        except Exception as error:  # onnxruntime's share no narrower class
            raise ValueError(f"the network cannot be run: {str(error)[:200]!r}") from None
        if not np.isfinite(scores).all():
            raise ValueError("the network's scores are not finite")

    def initial_carry(self) -> Carry:
        return Speaker(self._dimension, self.extractor, None).carry

    def carry_over(self, carry: Carry, features: Features) -> Carry:
        speaker = Speaker(self._dimension, self.extractor, carry)
        speaker.hear(features)
        return speaker.carry

    def open(self, carry: Carry) -> "Stream":
        return Stream(self, Speaker(self._dimension, self.extractor, carry))

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        return [chunk.stream.push(chunk.features, chunk.last) for chunk in batch]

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
        self._estimator = Estimator(model.extractor, speaker.evidence) if model.extractor else None
        self._past = dict(model.blank_past)
        self._next_beat = _FIRST_BEAT_FRAMES
        self._next_step = -model.steps.warm_up_steps
        self._ivectors: dict[int, Floats] = {}  # by chunk of input frames
        self._silence_lead = _SWITCH_COST
        self._weights = np.empty(0, np.float32)  # of the frames scored since the last estimate

    def push(self, features: Features, last: bool) -> Scores:
        steps = self._steps
        self._history.append(features)
        frame_count = len(self._history)
        scored_count = max(self._next_step, 0) * steps.chunk_frames // steps.subsampling
        scores = [np.empty((0, self._model.output_count), np.float32)]
        while self._next_beat <= frame_count:
            scores += self._beat(self._next_beat)
            self._next_beat += _BEAT_FRAMES
        if last and frame_count:
            scores += self._beat(frame_count)
            scores += self._run(-(-frame_count // steps.chunk_frames), frame_count)
        self._history.forget_before(self._next_step * steps.chunk_frames - _BEAT_FRAMES)
        return np.concatenate(scores)[: -(-frame_count // steps.subsampling) - scored_count]

    def _beat(self, frame_count: int) -> list[Scores]:
        step_count = (frame_count - self._steps.frames_needed(0)) // self._steps.chunk_frames
        held_back = self._model.extractor.right_frames if self._model.extractor else 0
        return self._run(step_count, frame_count - held_back)

    def _run(self, step_count: int, heard_count: int) -> list[Scores]:
        if step_count <= max(self._next_step, 0):
            return []
        if self._estimator:
            self._add_ivector(self._estimator, step_count, heard_count)
        due = range(self._next_step, step_count)
        scores = [self._model.step(self._inputs(step), self._past) for step in due]
        scores = scores[max(-self._next_step, 0) :]
        self._next_step = step_count
        self._weights = self._weigh(np.concatenate(scores)).repeat(self._steps.subsampling)
        return scores

    def _weigh(self, scores: Scores) -> Floats:
        """Vosk asks its search which frames are silence. Scores here may not depend on a search,
        so two states, silence and speech, stand in for it."""
        silent = np.zeros(scores.shape[1], bool)
        silent[self._steps.silent_columns] = True
        margins = scores[:, silent].max(1, initial=-1e9) - scores[:, ~silent].max(1, initial=-1e9)
        weights = []
        for margin in margins.tolist():
            lead = min(max(self._silence_lead, -_SWITCH_COST), _SWITCH_COST)
            self._silence_lead = lead + margin - _SILENCE_COST
            weights.append(_SILENCE_WEIGHT if self._silence_lead > 0 else 1)
        return np.array(weights, np.float32)

    def _add_ivector(self, estimator: Estimator, step_count: int, heard_count: int) -> None:
        steps = self._steps
        later_weight = float(self._weights[-1]) if len(self._weights) else _SILENCE_WEIGHT
        ivector = estimator.estimate(self._history, heard_count, self._weights, later_weight)
        first = self._times(self._next_step, "ivector")[0] // steps.chunk_frames
        stop = (steps.frames_needed(step_count) - 1) // steps.chunk_frames + 1
        self._ivectors = {chunk: self._ivectors.get(chunk, ivector) for chunk in range(first, stop)}

    def _times(self, step: int, name: str) -> NDArray[np.int64]:
        first = step * self._steps.chunk_frames + self._steps.first_frames[name]
        return np.arange(first, first + self._steps.chunk_frames)

    def _inputs(self, step: int) -> dict[str, Floats]:
        times, mean = self._times(step, "input"), self._model.global_mean
        frames = self._history.raw(times) if mean is None else self._history.normalised(times, mean)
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
    Kaldi(network, steps, extractor, global_mean, None)  # raises if the parts do not fit
    writer.description["acoustic"] = {"type": "kaldi", "steps": asdict(steps)}
    writer.file(_NETWORK_FILE).write_bytes(network)
    if extractor:
        extractor.save(writer)
    if global_mean is not None:
        writer.add_array("kaldi.global_mean", global_mean)


def load(bundle: Bundle, provider: str | None) -> Kaldi:
    return Kaldi(
        bundle.file(_NETWORK_FILE).read_bytes(),
        Steps(**bundle.description["acoustic"]["steps"]),
        Extractor.load(bundle) if "ivectors" in bundle.description else None,
        bundle.array("kaldi.global_mean") if bundle.has_array("kaldi.global_mean") else None,
        provider,
    )
