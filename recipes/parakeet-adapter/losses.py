"""How far the student, which reads blocks, is from the teacher, which reads whole scenes.

One loss is the transducer's own, on the teacher's tokens, so that the student may wait for a word.
The other is the distance from the teacher's rows.
"""

import torch
import torch.nn.functional as F
from lessons import Batch
from reference import Parakeet
from torch import Tensor

EARLY_ROWS, LATE_ROWS = 4, 8  # a token may come so far before or after the teacher's
AHEAD_WEIGHT = 0.25
# That of the rows of one sentence, so that silent scenes do not count for more.
LEAST_VARIANCE = 0.03


def losses(student: Parakeet, batch: Batch, chunk: int, ahead: int) -> tuple[Tensor, Tensor]:
    rows, place, is_kept = student.encode(batch.coded, chunk, ahead)
    variance = batch.rows.var((0, 1)).mean().clamp(min=LEAST_VARIANCE)
    errors = (rows - batch.rows[:, place]).square().mean((0, 2)) / variance
    weights = torch.where(is_kept, 1, AHEAD_WEIGHT)
    kept = rows.index_select(1, is_kept.nonzero()[:, 0])
    text = transducer_loss(student, kept, batch.tokens, batch.times, batch.predictions)
    return text, (errors * weights).sum() / weights.sum()


def transducer_loss(
    student: Parakeet, rows: Tensor, tokens: Tensor, times: Tensor, predictions: Tensor
) -> Tensor:
    """Minus the log-probability of the tokens, over all the ways to say them near the teacher's
    times. It is the mean for a token, and a scene's end counts as one.

    With B the matrix of a blank's moves from row to row, and T that of the next token's, any number
    of blanks and then the token is (I - B)^-1 T. So the forward algorithm is a product of one
    matrix for each token. The row after the last is the end.
    """
    (size, count, _), device = rows.shape, rows.device
    token_counts = (tokens != student.blank).sum(1, keepdim=True)
    width, row_count = int(token_counts.max()) + 1, count + 1
    tokens, times = tokens[:, :width], times[:, :width]
    every_said, every_row = (torch.arange(n, device=device) for n in (width, row_count))

    earliest = F.pad(times, (1, -1))[..., None] - EARLY_ROWS
    is_near = (every_row >= earliest) & (every_row <= times[..., None] + LATE_ROWS)
    is_inside = (every_row < count) & (every_said <= token_counts)[..., None]
    scene, said, row = (is_near & is_inside).nonzero().T
    picked = rows.flatten(0, 1).index_select(0, scene * count + row)
    words, moves = student.joint(picked, predictions[scene, said])
    choices = torch.stack([tokens[scene, said], torch.full_like(scene, student.blank)], 1)
    chances = words.log_softmax(1).gather(1, choices).double().exp()
    chances = chances[:, :, None] * moves.double().softmax(1)[:, None]

    def matrices(choice: int, least_move: int) -> Tensor:
        """[scene, tokens said, row, next row]"""
        skips = torch.arange(moves.shape[1], device=device).clamp(min=least_move)
        next_row = (row[:, None] + skips).clamp(max=count)
        index = (((scene * width + said) * row_count + row) * row_count)[:, None] + next_row
        flat = chances.new_zeros(size * width * row_count**2)
        flat = flat.index_add(0, index.flatten(), chances[:, choice].flatten())
        return flat.view(size, width, row_count, row_count)

    same = torch.eye(row_count, dtype=torch.double, device=device)
    blanks = matrices(1, least_move=1)
    has_more = (every_said < token_counts)[..., None, None]
    saying = torch.where(has_more, matrices(0, least_move=0), same)
    reached = same[:1].expand(size, 1, -1)
    for matrix in torch.linalg.solve_triangular(same - blanks, saying, upper=True).unbind(1):
        reached = torch.bmm(reached, matrix)
    return -(reached[:, 0, count] + 1e-250).log().sum().float() / (token_counts.sum() + size)
