"""What features.py does to the bands that a device has sent, for a padded batch."""

import torch
from torch import Tensor

from farspeak_server.acoustic.log_mel import LOG_MEL_80, widening
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.parakeet import features


class Widening:
    """Use it on the device's thread."""

    def __init__(self, gpu: Gpu, band_count: int) -> None:
        self._matrix = gpu.tensor(widening(LOG_MEL_80, band_count))
        self._tilt = gpu.tensor(features.tilt(band_count))

    def __call__(self, sent: Tensor, frame_counts: Tensor) -> Tensor:
        """Of [utterance, frame, band]. The last real frame goes on to the end."""
        frames = torch.arange(sent.shape[1], device=sent.device).minimum(frame_counts[:, None] - 1)
        sent = sent.gather(1, frames[..., None].expand_as(sent))
        return ((sent @ self._matrix + self._tilt).exp() + features.FLOOR).log()


def moments(bands: Tensor, is_counted: Tensor) -> Tensor:
    """[utterance, (count, sum, sum of squares), band] of some frames: [utterance, frame]."""
    counted = torch.where(is_counted[..., None], bands, 0).double()
    counts = is_counted.sum(1, keepdim=True, dtype=torch.float64).expand(-1, bands.shape[2])
    return torch.stack([counts, counted.sum(1), counted.square().sum(1)], 1)


def normalised(bands: Tensor, by_moments: Tensor) -> Tensor:
    counts, sums, squares = by_moments[:, :, None].unbind(1)
    means = sums / counts
    spreads = ((squares - sums * means).clamp(min=0) / (counts - 1).clamp(min=1)).sqrt()
    return (bands - means.float()) / (spreads.float() + features.LEAST_SPREAD)
