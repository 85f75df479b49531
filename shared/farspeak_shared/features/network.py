"""Runs an acoustic network on onnxruntime, on the server and on a device alike.

    network = Network(onnx_bytes, Settings.from_json(settings_json))
    stream = network.open(network.initial_carry())
    [scores] = network.score([Chunk(stream, frames, last=True)])

The network sees one row for each `subsampling` frames, and every layer pairs a row with one a few
rows before it. The new rows of all streams go through in one call, along with each stream's last
rows at every layer, so nothing is computed twice and nothing is padded.
"""

import functools
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import InputError
from farspeak_shared.features.normaliser import Floats, Normaliser

SETTINGS_VERSION = 1
WINDOW_ROWS = 3  # the first layer sees a row and the two before it


@dataclass(frozen=True)
class Settings:
    """What the ONNX file leaves out."""

    means: list[float]  # of the normaliser
    scales: list[float]
    subsampling: int
    delay_rows: int  # the scores of a row come out so many rows after it went in
    context_rows: int  # the longest reach of a layer
    version: int = SETTINGS_VERSION

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            fields = json.loads(text)
            if fields["version"] > SETTINGS_VERSION:
                raise InputError("the network needs a newer Farspeak")
            settings = cls(**fields)
            counts = (settings.subsampling, settings.delay_rows, settings.context_rows)
            if not all(isinstance(count, int) and 0 < count < 100 for count in counts):
                raise ValueError("a count is out of range")
            if not np.isfinite(np.array([settings.means, settings.scales], np.float32)).all():
                raise ValueError("the normaliser is not finite")
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"the network's settings are malformed ({error})") from None
        return settings

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def normaliser(self) -> Normaliser:
        return Normaliser(np.array(self.means, np.float32), np.array(self.scales, np.float32))


@dataclass(slots=True)
class History:
    """What the layers keep of one stream."""

    context: Floats  # [context_rows, the input of each layer]
    rows_to_drop: int


@dataclass(slots=True)
class Stream:
    normaliser_state: Floats
    held: Floats  # the normalised frames that the next window begins with
    history: History


class Chunk(NamedTuple):
    stream: Stream
    features: Floats
    last: bool


class ChunkLike(Protocol):
    @property
    def stream(self) -> Any: ...
    @property
    def features(self) -> Floats: ...
    @property
    def last(self) -> bool: ...


class RowScorer:
    """The layers alone: a row of inputs in, a row of scores out, `delay_rows` later."""

    def __init__(self, model: bytes, delay_rows: int, reach: int) -> None:
        self._session = open_session(model)
        widths = {each.name: each.shape[-1] for each in self._session.get_inputs()}
        self.input_size: int | None = widths.get("windows")
        self.output_count: int = self._session.get_outputs()[0].shape[1]
        self.delay_rows = delay_rows
        self._no_context = np.zeros((reach, widths.get("context", 0)), np.float32)

    def open(self) -> History:
        return History(self._no_context, self.delay_rows)

    def score(self, histories: Sequence[History], windows: Sequence[Floats]) -> list[Floats]:
        counts = tuple(map(len, windows))
        if not any(counts):
            return [np.zeros((0, self.output_count), np.float32) for _ in windows]
        reach = len(self._no_context)
        earlier, kept = _row_indexes(counts, reach)
        inputs = {
            "windows": np.concatenate(windows),
            "context": np.concatenate([history.context for history in histories]),
            "earlier": earlier,
            "kept": kept,
        }
        scores, context = self._session.run(["scores", "next_context"], inputs)
        results, first = [], 0
        for index, (history, count) in enumerate(zip(histories, counts, strict=True)):
            # A view would keep the whole batch alive while this stream is idle.
            history.context = context[index * reach : (index + 1) * reach].copy()
            dropped = min(history.rows_to_drop, count)
            history.rows_to_drop -= dropped
            results.append(scores[first + dropped : first + count])
            first += count
        return results


class Network:
    def __init__(self, model: bytes, settings: Settings) -> None:
        self.settings = settings
        self.subsampling = settings.subsampling
        self._normaliser = settings.normaliser()
        self._scorer = RowScorer(model, settings.delay_rows, settings.context_rows)
        if self._scorer.input_size != WINDOW_ROWS * self.subsampling * len(settings.means):
            raise InputError("the network does not fit its settings")
        self.output_count = self._scorer.output_count

    def initial_state(self) -> Floats:
        return self._normaliser.initial_state()

    def state_after(self, normaliser_state: Floats, features: Floats) -> Floats:
        return self._normaliser.apply(normaliser_state, features)[0]

    def open(self, normaliser_state: Floats) -> Stream:
        held = np.zeros(
            ((WINDOW_ROWS - 1) * self.subsampling, len(normaliser_state) - 1), np.float32
        )
        return Stream(normaliser_state, held, self._scorer.open())

    def score(self, batch: Sequence[ChunkLike]) -> list[Floats]:
        """The rows of log-likelihoods that each chunk completes."""
        histories = [chunk.stream.history for chunk in batch]
        return self._scorer.score(histories, [self._windows(chunk) for chunk in batch])

    def _windows(self, chunk: ChunkLike) -> Floats:
        stream, step = chunk.stream, self.subsampling
        stream.normaliser_state, frames = self._normaliser.apply(
            stream.normaliser_state, chunk.features
        )
        parts = [stream.held, frames]
        if chunk.last:
            padding = -(len(stream.held) + len(frames)) % step + self.settings.delay_rows * step
            parts.append(np.zeros((padding, frames.shape[1]), np.float32))
        frames = np.concatenate(parts)
        count = len(frames) // step - (WINDOW_ROWS - 1)
        stream.held = frames[count * step :].copy()
        row_bytes = step * frames.strides[0]
        shape = (count, WINDOW_ROWS * step * frames.shape[1])
        return np.ndarray(shape, np.float32, frames, strides=(row_bytes, frames.itemsize))


@functools.lru_cache(maxsize=64)
def _row_indexes(counts: tuple[int, ...], reach: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Into a layer's table of all contexts and then all new rows: for each lag from 1, the row that
    lies so far before each new one; and the rows that make up the next contexts."""
    lengths = np.array(counts) + reach
    ends = np.cumsum(lengths)
    is_new = np.ones(ends[-1], bool)  # with each stream's context and rows side by side
    is_new[(ends - lengths)[:, None] + np.arange(reach)] = False
    in_table = np.where(is_new, len(counts) * reach + is_new.cumsum(), (~is_new).cumsum()) - 1
    earlier = in_table[np.flatnonzero(is_new) - np.arange(1, reach + 1)[:, None]]
    return earlier, in_table[ends[:, None] + np.arange(-reach, 0)].ravel()


def open_session(model: bytes, keeps_memory: bool = False, folds_constants: bool = False) -> Any:
    """Keeping memory from call to call is quicker, and suits inputs whose size is bounded.

    Folding constants unpacks 8-bit weights once, for a network that computes in floating point.
    """
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # The caller's threads are the parallelism.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena, options.enable_mem_pattern = keeps_memory, False
    levels = onnxruntime.GraphOptimizationLevel
    options.graph_optimization_level = (
        levels.ORT_ENABLE_BASIC if folds_constants else levels.ORT_DISABLE_ALL
    )
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:  # its errors share no narrower class
        raise InputError(f"the network cannot be loaded ({str(error)[:200]})") from None
