"""Teaches an adapter to make Parakeet say, of a live and coded stream, what it says of a whole
utterance.

python recipes/parakeet-adapter/train.py DATA SECONDS WORK

DATA holds what pack.py made. WORK gets adapter.npz, which is trained further if it is there.
"""

import random
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import published
import torch
from adapter import Adapter
from lessons import Batch, lesson
from losses import losses
from reference import Parakeet, Weights, save_adapter
from scenes import Scenes
from settings import Settings, set_up

CHUNK_ROWS, AHEAD_ROWS = 8, 4  # as the server reads live speech
DISTANCE_WEIGHT = 2
REPORT_COUNT = 25


def train(
    adapter: Adapter,
    weights: Weights,
    scenes: Scenes,
    settings: Settings,
    progress: Iterable[float],
    file: Path,
) -> None:
    """Takes a step for each share of the run in `progress`, and saves at every other report."""
    teacher = Parakeet(weights)
    optimiser = torch.optim.AdamW([adapter.change], betas=(0.9, 0.98), eps=1e-12, weight_decay=0)
    waiting: list[Batch] = []
    report_count, log = 0, []
    for step, done in enumerate(progress, 1):
        # With several lessons waiting, steps in a row have scenes of different lengths.
        while len(waiting) < 4 * settings.steps_a_lesson - 3:
            batches, share_fit = lesson(teacher, scenes, settings)
            waiting += batches
        batch = waiting.pop(random.randrange(len(waiting)))
        student = Parakeet(weights | adapter.arrays(settings.number_type))
        text, distance = losses(student, batch, CHUNK_ROWS, AHEAD_ROWS)

        pace = min(1, step / settings.warm_steps, 1.5 * (1 - done) + 0.02)
        optimiser.param_groups[0]["lr"] = settings.learning_rate * pace
        optimiser.zero_grad()
        (text + DISTANCE_WEIGHT * distance).backward()
        if (norm := torch.nn.utils.clip_grad_norm_([adapter.change], 1.0)).isfinite():
            optimiser.step()

        log.append([text.item(), distance.item(), norm.item(), share_fit])
        if done * REPORT_COUNT >= report_count:
            means = "text {:.3f}, distance {:.3f}, gradient {:.2f}, {:.0%} of scenes fit"
            print(f"{done:.0%}, step {step}: {means.format(*np.mean(log, 0))}", flush=True)
            report_count, log = report_count + 1, []
            if report_count % 2 == 0:
                _save(adapter, file)
    _save(adapter, file)


def _save(adapter: Adapter, file: Path) -> None:
    """A run that is stopped leaves a whole file."""
    draft = file.with_suffix(".draft.npz")
    save_adapter(draft, adapter.arrays(torch.float))
    draft.replace(file)


def _clock(seconds: float) -> Iterator[float]:
    start_time = time.monotonic()
    while (done := (time.monotonic() - start_time) / seconds) < 1:
        yield done


def main(data: Path, seconds: float, work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    settings, file = set_up(), work / "adapter.npz"
    scenes = Scenes(data, settings.device)
    weights, _ = published.load(data, settings.device)
    adapter = Adapter(weights, file, settings.device)
    weights = settings.quick(weights)  # which frees the others
    train(adapter, weights, scenes, settings, _clock(seconds), file)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]))
