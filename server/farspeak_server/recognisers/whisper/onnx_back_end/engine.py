"""Runs Whisper's graphs, for any number of threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.cores import usable_cores
from farspeak_server.recognisers.whisper.back_end import HEAD_WIDTH, Step
from farspeak_server.recognisers.whisper.onnx_back_end import network
from farspeak_server.recognisers.whisper.onnx_back_end.batching import Batcher
from farspeak_server.recognisers.whisper.onnx_back_end.cross_attention import excerpt
from farspeak_server.recognisers.whisper.onnx_back_end.encoder import Encoder, Tensors
from farspeak_server.recognisers.whisper.onnx_back_end.operators import SLOT_COUNT
from farspeak_server.recognisers.whisper.tokens import MAX_TOKENS
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.features.network import open_session

_EMBEDDINGS, _POSITIONS = "decoder/embeddings/weight", "decoder/position_encodings/encodings"
_BIASES = np.array([-1e9, 0], np.float32)  # for a token that is hidden, and one that is visible


@dataclass
class _Slot:
    step: Step
    sound: Tensors
    past: Tensors  # the step adds its tokens


@dataclass
class _Place:
    encode: Callable[[Floats], Tensors]
    run: Callable[[_Slot], None]
    no_past: Tensors
    sound: Tensors = field(default_factory=list)
    past: Tensors = field(default_factory=list)

    def hear(self, window: Floats) -> None:
        self.sound = self.encode(window)

    def take(self, steps: Iterable[Step]) -> None:
        for step in steps:
            sound = self._excerpt(step.excerpt) if step.excerpt else self.sound
            self.run(slot := _Slot(step, sound, self.past if step.cached_count else self.no_past))
            self.past = slot.past

    def _excerpt(self, positions: slice) -> Tensors:
        from onnxruntime import OrtValue

        arrays = excerpt([x.numpy() for x in self.sound], len(self.no_past) // 2, positions)
        return [OrtValue.ortvalue_from_numpy(x) for x in arrays]


class OnnxEngine:
    most_tokens = MAX_TOKENS

    def __init__(
        self, weights: Weights, special: range, alignment_heads: Sequence[Sequence[int]]
    ) -> None:
        from onnxruntime import OrtValue

        self._weights = weights
        self._encoder = Encoder(weights)
        graph = network.step(weights, special.start, len(special))
        self._step = open_session(graph, keeps_memory=True)
        self._heads = alignment_heads
        self._timed_layers = sorted({layer for layer, _ in alignment_heads})
        width, band_count, _ = weights.shape("encoder/conv1/weight")
        layer_count, heads = len(weights.layer_names("decoder")), width // HEAD_WIDTH

        no_tokens = OrtValue.ortvalue_from_numpy(np.zeros((heads, 0, HEAD_WIDTH), np.float32))
        self._no_past: Tensors = [no_tokens] * (2 * layer_count)
        # The second axis of a sound is spread over its slot's rows, and a vacant slot has none.
        samples = self._encoder.encode(np.zeros((band_count, 2), np.float32), False, lambda: True)
        no_sound = [OrtValue.ortvalue_from_numpy(x.numpy()[:, :0].copy()) for x in samples]
        self._vacant = _Slot(Step((), (), (), ()), no_sound, self._no_past)
        # The other half of the cores is left to encoders, so that steps meet in batches.
        cores = max(1, usable_cores() // 2)
        self._live, self._bulk = (Batcher(self.run, SLOT_COUNT, cores) for _ in range(2))

    @contextmanager
    def place(self, is_live: bool, is_wanted: Callable[[], bool]) -> Iterator[_Place]:
        """The steps of recordings wait for each other. Live steps keep to themselves, since the
        threads of recordings have a lower priority."""
        batcher = self._live if is_live else self._bulk
        with nullcontext() if is_live else batcher.joined():
            yield _Place(
                lambda window: self._encoder.encode(window, is_live, is_wanted),
                batcher.run,
                self._no_past,
            )

    def run(self, batch: Sequence[_Slot]) -> None:
        slots = [*batch, *[self._vacant] * (SLOT_COUNT - len(batch))]
        steps, counts = [x.step for x in batch], [len(x.step.tokens) for x in slots]
        wanted = [sum(counts[:slot]) + at for slot, x in enumerate(steps) for at in x.wanted]
        rows = self._weights.floats(_EMBEDDINGS, [x for step in steps for x in step.tokens])
        rows += self._weights.floats(_POSITIONS, [x for step in steps for x in step.positions])
        binding = self._step.io_binding()
        binding.bind_cpu_input("rows", rows)
        binding.bind_cpu_input("counts", np.array(counts, np.int64))
        binding.bind_cpu_input("owners", np.repeat(np.arange(SLOT_COUNT, dtype=np.int64), counts))
        binding.bind_cpu_input("wanted", np.array(wanted, np.int64))
        for name in ("tokens", "log_probs", "special"):
            binding.bind_output(name)
        for number, slot in enumerate(slots):
            binding.bind_cpu_input(f"{number}.mask", _mask(slot.step.visible))
            for index, sound in enumerate(slot.sound):
                binding.bind_ortvalue_input(f"{number}.sound.{index}", sound)
            for index, past in enumerate(slot.past):
                binding.bind_ortvalue_input(f"{number}.past.{index}", past)
                if slot.step.tokens:
                    binding.bind_output(f"{number}.present.{index}")
            for layer in self._timed_layers if slot.step.tokens else ():
                binding.bind_output(f"{number}.attention.{layer}")
        self._step.run_with_iobinding(binding)
        outputs = iter(binding.get_outputs())
        tokens, log_probs, special = (next(outputs).numpy() for _ in range(3))
        first = 0
        for slot, step in zip(batch, steps, strict=True):
            own = slice(first, first := first + len(step.wanted))
            step.best_tokens, step.best_log_probs = tokens[own].tolist(), log_probs[own].tolist()
            step.special_log_probs = special[own].copy()
            slot.past = [next(outputs) for _ in slot.past]
            layers = {layer: next(outputs).numpy() for layer in self._timed_layers}
            step.attention = np.mean([layers[x][y, step.wanted, 0] for x, y in self._heads], axis=0)


def _mask(visible: Sequence[bytes]) -> Floats:
    flags = np.frombuffer(b"".join(visible), np.uint8)
    return _BIASES[flags.reshape(len(visible), -1 if visible else 0)]
