"""Runs Whisper's graphs, for any number of threads."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.cores import usable_cores
from farspeak_server.recognisers.whisper.onnx_back_end import network
from farspeak_server.recognisers.whisper.onnx_back_end.batching import Batcher
from farspeak_server.recognisers.whisper.onnx_back_end.cross_attention import excerpt
from farspeak_server.recognisers.whisper.onnx_back_end.encoder import Encoder, Tensors
from farspeak_server.recognisers.whisper.onnx_back_end.operators import HEAD_WIDTH, SLOT_COUNT
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.features.network import open_session

_EMBEDDINGS, _POSITIONS = "decoder/embeddings/weight", "decoder/position_encodings/encodings"


@dataclass
class Step:
    """Some more tokens of one window. The engine fills in the rest."""

    sound: Tensors
    past: Tensors
    tokens: Sequence[int]
    positions: Sequence[int]
    mask: Floats  # [new token, all tokens]: 0 for those that it may attend to
    wanted: Sequence[int]  # the new tokens whose successors are asked for
    best_tokens: list[list[int]] = field(default_factory=list)
    best_log_probs: list[list[float]] = field(default_factory=list)
    special_log_probs: Floats = field(init=False)  # [wanted, special token]
    attention: Floats = field(init=False)  # [wanted, position]: the alignment heads' mean


class Engine:
    def __init__(
        self,
        weights: Weights,
        special: range,
        alignment_heads: Sequence[Sequence[int]],
    ) -> None:
        from onnxruntime import OrtValue

        on_cpu = True
        self._weights = weights
        self._device = "cpu"
        self._encoder = Encoder(weights, on_cpu, self._device)
        graph = network.step(weights, on_cpu, special.start, len(special))
        self._step = open_session(graph, keeps_memory=True)
        self._heads = alignment_heads
        self._timed_layers = sorted({layer for layer, _ in alignment_heads})
        width, self.band_count, _ = weights.shape("encoder/conv1/weight")
        layer_count, heads = len(weights.layer_names("decoder")), width // HEAD_WIDTH

        no_tokens = OrtValue.ortvalue_from_numpy(np.zeros((heads, 0, HEAD_WIDTH), np.float32))
        self.no_past: Tensors = [no_tokens] * (2 * layer_count)
        # The second axis of a sound is spread over its slot's rows, and a vacant slot has none.
        samples = (x.numpy() for x in self.encode(np.zeros((self.band_count, 2), np.float32)))
        no_sound = [OrtValue.ortvalue_from_numpy(x[:, :0].copy()) for x in samples]
        self._vacant = Step(no_sound, self.no_past, (), (), np.zeros((0, 0), np.float32), ())
        # The other half of the cores is left to encoders, so that steps meet in batches.
        cores = max(1, usable_cores() // 2)
        self._live, self._bulk = (Batcher(self.run, SLOT_COUNT, cores) for _ in range(2))

    def encode(
        self, window: Floats, is_live: bool = False, is_wanted: Callable[[], bool] = lambda: True
    ) -> Tensors:
        return self._encoder.encode(window, is_live, is_wanted)

    def excerpt(self, sound: Tensors, positions: slice) -> Tensors:
        """What a decoder is given that is to attend to those positions alone."""
        from onnxruntime import OrtValue

        arrays = excerpt([x.numpy() for x in sound], len(self.no_past) // 2, positions)
        return [OrtValue.ortvalue_from_numpy(x) for x in arrays]

    def in_company(self, is_live: bool) -> AbstractContextManager[None]:
        """Around all work on a window. The steps of recordings wait for each other."""
        return nullcontext() if is_live else self._bulk.joined()

    def take(self, step: Step, is_live: bool) -> None:
        """Live steps keep to themselves, since the threads of recordings have a lower priority."""
        (self._live if is_live else self._bulk).run(step)

    def run(self, batch: Sequence[Step]) -> None:
        slots = [*batch, *[self._vacant] * (SLOT_COUNT - len(batch))]
        counts = [len(step.tokens) for step in slots]
        wanted = [sum(counts[:slot]) + at for slot, x in enumerate(batch) for at in x.wanted]
        rows = self._weights.floats(_EMBEDDINGS, [x for step in batch for x in step.tokens])
        rows += self._weights.floats(_POSITIONS, [x for step in batch for x in step.positions])
        binding = self._step.io_binding()
        binding.bind_cpu_input("rows", rows)
        binding.bind_cpu_input("counts", np.array(counts, np.int64))
        binding.bind_cpu_input("owners", np.repeat(np.arange(SLOT_COUNT, dtype=np.int64), counts))
        binding.bind_cpu_input("wanted", np.array(wanted, np.int64))
        for name in ("tokens", "log_probs", "special"):
            binding.bind_output(name)
        for slot, step in enumerate(slots):
            binding.bind_cpu_input(f"{slot}.mask", step.mask)
            for index, sound in enumerate(step.sound):
                binding.bind_ortvalue_input(f"{slot}.sound.{index}", sound)
            for index, past in enumerate(step.past):
                binding.bind_ortvalue_input(f"{slot}.past.{index}", past)
                if step.tokens:
                    binding.bind_output(f"{slot}.present.{index}", self._device)
            for layer in self._timed_layers if step.tokens else ():
                binding.bind_output(f"{slot}.attention.{layer}")
        self._step.run_with_iobinding(binding)
        outputs = iter(binding.get_outputs())
        tokens, log_probs, special = (next(outputs).numpy() for _ in range(3))
        first = 0
        for step in batch:
            own = slice(first, first := first + len(step.wanted))
            step.best_tokens, step.best_log_probs = tokens[own].tolist(), log_probs[own].tolist()
            step.special_log_probs = special[own].copy()
            step.past = [next(outputs) for _ in step.past]
            layers = {layer: next(outputs).numpy() for layer in self._timed_layers}
            step.attention = np.mean([layers[x][y, step.wanted, 0] for x, y in self._heads], axis=0)
