"""Log-mel bands as Parakeet was trained on them, and as they come through Farspeak's codec.

The front end and the codec are imitated in torch, so that they run in batches, and on a machine
where Farspeak is not installed.
"""

import functools
from types import SimpleNamespace

import numpy as np
import torch
import torch.nn.functional as F
from tapes import RATE
from torch import Tensor
from transformers.audio_utils import mel_filter_bank

BIN_COUNT = 257
_FLOOR = 2**-24


def spectra(samples: Tensor, hop: int = 160) -> Tensor:
    """The power, as [batch, bin, frame]."""
    window, padded = torch.hann_window(400, device=samples.device), F.pad(samples, (56, 456))
    bins = torch.stft(padded, 512, hop, 400, window, center=False, return_complex=True)
    return bins.abs()[..., :-1] ** 2


def own_features(power: Tensor) -> Tensor:
    """[batch, frame, 128], as Parakeet was trained on."""
    return (_tables(power.device).own @ power + _FLOOR).log().mT


def sent_bands(power: Tensor, coarseness: float = 1.0) -> Tensor:
    """[batch, frame, 80], after the codec: blocks of 8 frames are rounded in a cosine transform
    along both axes."""
    tables, count = _tables(power.device), power.shape[2]
    bands = F.pad((tables.sent @ power + 3e-10).log(), (0, -count % 8), "replicate")
    blocks = (tables.across @ bands).unflatten(2, (-1, 8)) @ tables.along.T
    steps = tables.steps[:, None] * coarseness
    blocks = blocks.sign() * (blocks.abs() / steps + 0.42).floor() * steps
    return (tables.across.T @ (blocks @ tables.along).flatten(2))[..., :count].mT


def widened(bands: Tensor) -> Tensor:
    """From the 80 bands that a device sends to Parakeet's 128, with its pre-emphasis and floor."""
    tables = _tables(bands.device)
    return torch.logaddexp(bands @ tables.widening + tables.tilt, bands.new_tensor(np.log(_FLOOR)))


def _cosines(size: int) -> np.ndarray:
    order = np.arange(size)
    gains = np.sqrt((2 - (order == 0)) / size)
    return np.cos(np.pi / size * np.outer(order, order + 0.5)) * gains[:, None]


@functools.cache
def _tables(device: torch.device) -> SimpleNamespace:
    sent, own = (
        mel_filter_bank(BIN_COUNT, count, 0, 8000, RATE, "slaney", "slaney").T
        for count in (80, 128)
    )
    sent_means, own_means = (filters / filters.sum(1, keepdims=True) for filters in (sent, own))
    hz = np.arange(BIN_COUNT) * RATE / 512
    emphasis = abs(1 - 0.97 * np.exp(-2j * np.pi * hz / RATE)) ** 2
    # The best linear guess, if the log spectrum is alike over about 200 Hz.
    likeness = sent_means @ np.exp(-abs(hz - hz[:, None]) / 200)
    widening = np.linalg.solve(likeness @ sent_means.T + 0.005 * np.eye(80), likeness @ own_means.T)
    tables = {
        "sent": sent * 400 / 512,
        "own": own * emphasis,
        "across": _cosines(80),
        "along": _cosines(8),
        "steps": 1.2 * (1 + 0.06 * np.arange(8)) * (1 + 0.01 * np.arange(80)[:, None]),
        "widening": widening / widening.sum(0),
        "tilt": np.log(own_means @ emphasis * 512 / 400),
    }
    return SimpleNamespace(
        **{name: torch.tensor(x, dtype=torch.float32, device=device) for name, x in tables.items()}
    )
