"""Runs Whisper on a GPU, for any number of threads.

All its memory is taken, and all its graphs are recorded, when it loads. Live readings and those of
recordings have places of their own, and a reading that finds none free waits for one.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, PriorityQueue

from farspeak_server.acoustic.seam import Floats
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.models.gpu.graphs import padded
from farspeak_server.recognisers.whisper.back_end import Place, Step
from farspeak_server.recognisers.whisper.torch_back_end.batches import (
    MOST_TOKENS,
    MOST_WINDOWS,
    PlacedStep,
    PlacedWindow,
    StepBatches,
    WindowBatches,
)
from farspeak_server.recognisers.whisper.torch_back_end.network import (
    POSITION_COUNTS,
    Network,
    number_type,
    place_bytes,
)
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import CancelledError, SetupError
from farspeak_shared.shortages import TooLittleMemoryError

_LEAST_PLACES, _PLACES_ON_CPU, _MOST_PLACES = 2, 5, 80
_PLACES_PER_LIVE_ONE = 5
_SHARE_OF_MEMORY = 0.5  # of what the weights leave; the rest is for the graphs and other models
_PATIENCE_SECONDS = 0.5  # after which a reading that waits asks whether it is still wanted


class TorchEngine:
    most_tokens = MOST_TOKENS

    def __init__(
        self, gpu: Gpu, weights: Weights, special: range, alignment_heads: Sequence[Sequence[int]]
    ) -> None:
        try:
            places = range(_place_count(gpu, weights))
            network = Network(gpu, weights, special, alignment_heads)
            gpu.call(partial(network.make_places, len(places)))
            windows, live_count = (
                WindowBatches(gpu, network),
                -(-len(places) // _PLACES_PER_LIVE_ONE),
            )
            self._live, self._bulk = (
                _Places(gpu, windows, StepBatches(gpu, network, own), own, is_live)
                for own, is_live in ((places[:live_count], True), (places[live_count:], False))
            )
        except RuntimeError as error:
            cause = str(error).strip().partition("\n")[0]
            raise SetupError(f"Whisper cannot run on {gpu.name} ({cause})") from error

    def place(self, is_live: bool, is_wanted: Callable[[], bool]) -> AbstractContextManager[Place]:
        return (self._live if is_live else self._bulk).lend(is_wanted)


class _Places:
    def __init__(
        self, gpu: Gpu, windows: WindowBatches, steps: StepBatches, numbers: range, is_live: bool
    ) -> None:
        self.windows = {x: gpu.lane(windows.run, MOST_WINDOWS, is_live) for x in POSITION_COUNTS}
        self.steps = gpu.lane(steps.run, len(numbers), is_live)
        self.free: PriorityQueue[int] = PriorityQueue()  # the lowest first, for small batches
        for number in numbers:
            self.free.put(number)

    @contextmanager
    def lend(self, is_wanted: Callable[[], bool]) -> Iterator[Place]:
        number = None
        while number is None:
            _check(is_wanted)
            with suppress(Empty):
                number = self.free.get(timeout=_PATIENCE_SECONDS)
        try:
            yield _Place(self, number, is_wanted)
        finally:
            self.free.put(number)


@dataclass
class _Place:
    places: _Places
    number: int
    is_wanted: Callable[[], bool]
    positions: range = range(0)

    def hear(self, window: Floats) -> None:
        _check(self.is_wanted)
        self.positions = range(window.shape[1] // 2)
        lane = self.places.windows[padded(len(self.positions), POSITION_COUNTS)]
        lane.run([PlacedWindow(self.number, window)])

    def take(self, steps: Iterable[Step]) -> None:
        """The device's thread asks for each next step. So no thread is woken for a token, and all
        that were in one batch are in time for the next."""
        end: Future[None] = Future()
        self._submit(iter(steps), end)
        end.result()

    def _submit(self, steps: Iterator[Step], end: Future[None]) -> None:
        if (step := next(steps, None)) is None:
            return end.set_result(None)
        audible = self.positions[step.excerpt] if step.excerpt else self.positions
        lane = self.places.steps
        [taken] = lane.turns.submit(lane, [PlacedStep(self.number, step, audible)])
        return taken.add_done_callback(partial(self._go_on, step, steps, end))

    def _go_on(
        self, step: Step, steps: Iterator[Step], end: Future[None], taken: Future[None]
    ) -> None:
        try:
            taken.result()
            if any(math.isnan(row[0]) for row in step.best_log_probs):
                raise SetupError("Whisper's numbers overflow on the GPU; run it without --gpu")
            self._submit(steps, end)
        except Exception as error:
            end.set_exception(error)


def _check(is_wanted: Callable[[], bool]) -> None:
    if not is_wanted():
        raise CancelledError("nobody waits for this reading")


def _place_count(gpu: Gpu, weights: Weights) -> int:
    gpu.give_memory_back()
    sizes = (math.prod(weights.shape(name)) for name in weights.array_names())
    weight_bytes, each = sum(sizes) * number_type(gpu).itemsize, place_bytes(gpu, weights)
    if (least := weight_bytes + _LEAST_PLACES * each) > (free := gpu.memory()[0]):
        needs = f"Whisper needs at least {least / 1e6:,.0f} MB on {gpu.name}"
        raise TooLittleMemoryError(f"{needs}, and {free / 1e6:,.0f} MB are free")
    count = max(_LEAST_PLACES, int(_SHARE_OF_MEMORY * (free - weight_bytes) / each))
    return min(count, _MOST_PLACES if gpu.is_cuda else _PLACES_ON_CPU)
