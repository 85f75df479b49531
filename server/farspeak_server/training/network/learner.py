"""Steps of gradient descent on the sequence loss, and the state that a checkpoint keeps of them."""

import copy
from dataclasses import dataclass
from typing import Any

import torch

from farspeak_server import _training
from farspeak_server.training.network.batches import Batch
from farspeak_server.training.network.muon import Muon
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_server.training.topology import Topology

_TOLERANCE_ROWS = 2
_TEACHER_WEIGHT = 1.0
_AVERAGE_EVERY_STEPS = 4
_LARGEST_GRADIENT_RATIO = 1.5  # to the usual norm


@dataclass(frozen=True)
class Schedule:
    """The rates rise, hold, and fall to nothing as a run's progress goes from 0 to 1."""

    matrix_rate: float = 0.008
    other_rate: float = 0.0015
    decay: float = 0.07
    warm_up_steps: int = 30
    batch_rows: tuple[int, int] = (500, 3600)  # the least and the most
    hold_until: float = 0.2
    cross_entropy: tuple[float, float] = (1.0, 0.2)  # its weight at first, and after the hold
    averaged_share: float = 0.03  # of the steps so far

    def rate_share(self, step: int, progress: float) -> float:
        return min((step + 1) / self.warm_up_steps, (1 - progress) / (1 - self.hold_until), 1)

    def cross_entropy_weight(self, progress: float) -> float:
        first, last = self.cross_entropy
        return last + (first - last) * max(1 - progress / self.hold_until, 0)


class Learner:
    def __init__(self, network: Tdnn, topology: Topology, schedule: Schedule) -> None:
        self.network = network
        self.averaged = copy.deepcopy(network).requires_grad_(False)
        self.step_count = 0
        self.schedule = schedule
        self._loss = _training.SequenceLoss(topology.bigram, topology.priors)
        self._is_bfloat16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
        matrices = [layer.weight for layer in network.dense[:-1]]
        others = [network.dense[-1].weight, *(layer.bias for layer in network.dense)]
        self._muon = Muon(matrices, torch.bfloat16 if self._is_bfloat16 else torch.float32)
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.02, fused=True)
        self._usual_norm = float("inf")

    def learn(self, batch: Batch, progress: float) -> float:
        """One step. Returns the objective for each row before it."""
        with torch.autocast("cpu", torch.bfloat16, enabled=self._is_bfloat16):
            logits = self.network(torch.from_numpy(batch.windows))
        values = logits.detach().softmax(2, torch.float32)
        gaps = {  # the gradient of the cross-entropy with a teacher
            index: values[: len(taught), index] - torch.from_numpy(taught)
            for index, taught in enumerate(batch.posteriors)
            if taught is not None
        }
        weight = self.schedule.cross_entropy_weight(progress)
        objective = self._loss.differentiate(
            values.numpy(), batch.row_counts, batch.segments, _TOLERANCE_ROWS, weight
        )
        for index, gap in gaps.items():
            values[: len(gap), index] += _TEACHER_WEIGHT * gap
        self.network.zero_grad()
        logits.backward(values.to(logits.dtype))
        self._descend(self.schedule.rate_share(self.step_count, progress))
        return objective / int(batch.row_counts.sum())

    @torch.no_grad()
    def _descend(self, share: float) -> None:
        largest = self._usual_norm * _LARGEST_GRADIENT_RATIO
        parameters = list(self.network.parameters())
        norm = torch.nn.utils.get_total_norm([x.grad for x in parameters if x.grad is not None])
        if not norm.isfinite():
            return
        if norm > largest:
            torch.nn.utils.clip_grads_with_norm_(parameters, largest, norm)
        is_first = self._usual_norm == float("inf")
        kept = min(float(norm), largest)
        self._usual_norm = kept if is_first else 0.9 * self._usual_norm + 0.1 * kept
        self._muon.step(self.schedule.matrix_rate * share, self.schedule.decay)
        self._adam.param_groups[0]["lr"] = self.schedule.other_rate * share
        self._adam.step()
        self.step_count += 1
        if self.step_count % _AVERAGE_EVERY_STEPS == 0:
            newest = min(_AVERAGE_EVERY_STEPS / self.schedule.averaged_share / self.step_count, 1)
            for average, parameter in zip(self.averaged.parameters(), parameters, strict=True):
                average.lerp_(parameter, newest)

    def state(self) -> dict[str, Any]:
        return {
            "network": self.network.state_dict(),
            "averaged": self.averaged.state_dict(),
            "momenta": self._muon.momenta,
            "adam": self._adam.state_dict(),
            "step_count": self.step_count,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.averaged.load_state_dict(state["averaged"])
        self._muon.momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])
        self.step_count = state["step_count"]
