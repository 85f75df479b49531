"""`farspeak`, with a GPU whose networks cost nothing. What is left is the work of the host.

    python bench/gpu_stand_in.py serve --gpu --gpu-device cpu --model parakeet

Only the recorded functions are replaced. They sleep for about as long as a card would need, and
give the tokens of one text at the pace of speech. So the words mean nothing.
"""

import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import torch

from farspeak_client.command import main
from farspeak_server.recognisers.parakeet.torch_back_end import back_end, transducer
from farspeak_server.store.store import Store

TEXT = (
    "▁We ▁w ent ▁down ▁to ▁the ▁har b our ▁in ▁the ▁mor ning , ▁and ▁found ▁that ▁the ▁bo at ▁had "
    "▁al ready ▁le ft . ▁There ▁was ▁not hing ▁to ▁do ▁but ▁wa it ▁for ▁another ▁one ."
)
WIDTH, ROWS_PER_TOKEN = 640, 3
# Assumptions, not measurements: a launch of the encoder, each of its rows, a transducer's step.
LAUNCH_SECONDS, ROW_SECONDS, STEP_SECONDS = 4e-3, 4e-6, 1.5e-4

_tokens = Store().bundle("parakeet").strings("tokens")
NUMBERS = np.array([_tokens.index(each) for each in TEXT.split() if each in _tokens])
ZEROS = torch.zeros(back_end.UTTERANCE_COUNTS[0] * back_end.ROW_COUNTS[0], WIDTH)


def encoded(count: int, row_count: int) -> torch.Tensor:
    time.sleep(LAUNCH_SECONDS + ROW_SECONDS * count * row_count)
    return ZEROS[: count * row_count].view(count, row_count, WIDTH)


def steps(_, __, step_count: int, states: torch.Tensor, places: torch.Tensor) -> tuple:
    """The first number of a state counts its tokens."""
    time.sleep(STEP_SECONDS * step_count)
    counts, (rows, end_rows, *_) = states.numpy()[0, :, 0], places.numpy().T
    ahead = np.arange(step_count)[:, None]
    is_going = rows + ROWS_PER_TOKEN * ahead < end_rows
    after = rows + ROWS_PER_TOKEN * is_going.cumsum(axis=0)
    numbers = np.where(is_going, NUMBERS[(counts.astype(int) + ahead) % len(NUMBERS)], len(_tokens))
    parts = [numbers, after - ROWS_PER_TOKEN, after, -0.01 * is_going, after < end_rows]
    counts += is_going.sum(axis=0)
    rows[:] = after[-1]
    return states, places, torch.from_numpy(np.stack(parts, 1).astype(np.float32))


ENCODER = SimpleNamespace(
    whole=lambda _, sent, __: encoded(len(sent), sent.shape[1] // 8),
    blocks=lambda *arguments: encoded(len(arguments[-1]), back_end.BLOCK_ROWS),
)
LAYERS = [SimpleNamespace(distance_keys=torch.zeros(1, 1, 1))]

if __name__ == "__main__":
    torch.set_num_threads(1)
    with (
        mock.patch.object(back_end, "Encoder", lambda *_: ENCODER),
        mock.patch.multiple(back_end.tensors, layers=lambda *_: LAYERS, adapted=lambda *_: LAYERS),
        mock.patch.object(transducer, "_steps", steps),
    ):
        main()
