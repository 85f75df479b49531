"""What the published model makes of whole scenes, for the student to match."""

import random
from typing import NamedTuple

import torch
import torch.nn.functional as F
from reference import ROW_FRAMES, Parakeet
from scenes import Scenes
from settings import Settings
from torch import Tensor

ROWS_A_SECOND = 12.5
MOST_SCENES_A_BATCH = 200
GAP_ROWS = 15
MOST_ATTEMPTS = 100


class Batch(NamedTuple):
    coded: Tensor  # the student's features; the rest is the teacher's
    rows: Tensor
    tokens: Tensor
    times: Tensor
    predictions: Tensor


def lesson(teacher: Parakeet, scenes: Scenes, settings: Settings) -> tuple[list[Batch], float]:
    """Batches of one length, and the share of their scenes that were fit to learn from."""
    for _ in range(MOST_ATTEMPTS):
        batches, share_fit = _attempt(teacher, scenes, settings)
        if batches:
            return batches, share_fit
    raise SystemExit("the teacher reads none of the scenes well: check the weights and the speech")


@torch.no_grad()
def _attempt(teacher: Parakeet, scenes: Scenes, settings: Settings) -> tuple[list[Batch], float]:
    short, middling = random.uniform(0.7, 4), random.uniform(3, 8)
    long = random.uniform(0.4, 1) * settings.longest_seconds
    count = int(ROWS_A_SECOND * random.choice([short, middling, long, long, long]))
    size = min(settings.step_rows // count, MOST_SCENES_A_BATCH)
    clean, coded, is_voiced = scenes.draw(size * settings.steps_a_lesson, count * ROW_FRAMES)
    rows = torch.cat([teacher.encode(features)[0] for features in clean.split(size)])
    lengths = torch.full((len(rows),), count, device=rows.device)
    tokens, times, predictions = teacher.greedy(rows, lengths)
    whole = Batch(coded, rows, tokens, times.clamp(max=count), predictions)

    fit = _is_fit(whole.times, (tokens != teacher.blank).sum(1), is_voiced).nonzero()[:, 0]
    parts = fit.tensor_split(-(-len(fit) // size)) if len(fit) else []
    return [Batch(*(x[part] for x in whole)) for part in parts], len(fit) / len(rows)


def _is_fit(times: Tensor, token_counts: Tensor, is_voiced: Tensor) -> Tensor:
    """Not where the teacher skipped speech, nor where it said more than anyone could."""
    size, count = is_voiced.shape
    has_token = torch.zeros(size, count + 1, device=times.device).scatter_(1, times, 1)[:, :count]
    said, voiced = (
        F.avg_pool1d(x.float(), min(GAP_ROWS, count), 1) for x in (has_token, is_voiced)
    )
    has_gap = ((said == 0) & (voiced > 0.65)).any(1)
    return ~has_gap & (token_counts >= 0.15 * is_voiced.sum(1)) & (token_counts < 0.8 * count + 4)
