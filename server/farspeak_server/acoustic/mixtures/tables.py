"""How a model of Gaussian mixtures is stored.

Each output mixes the Gaussians of one codebook, in every stream. One codebook for all outputs is a
semi-continuous model, one for each phone a tied one, and one for each output a continuous one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import Bundle, BundleWriter

Floats = NDArray[np.float32]

# A stream narrower than the widest is padded with zeros of this variance, whose density is 1.
PADDING_VARIANCE = 1 / (2 * np.pi)


@dataclass(frozen=True)
class MixtureTables:
    means: Floats  # [stream, gaussian, width]
    variances: Floats  # [stream, gaussian, width]
    codebook_starts: NDArray[np.int32]  # [codebook + 1] -> gaussian
    codebook_of: NDArray[np.int32]  # [output] -> codebook
    weights: Floats  # [stream, output, size of the largest codebook], padded with zeros
    # [stream, width, frame of the window, static dimension]: deltas, streams and any LDA are all
    # linear in the normalised frames around the one that is scored.
    projection: Floats
    normalised: bool  # whether the model was trained on frames less their mean
    # [component, (weight, means, variances)] of normalised static frames, which the estimate of
    # that mean is fitted to. Without it, the estimate is a plain average.
    channel: Floats | None = None
    # [(least, most, stand-in), static dimension]: the frames within these bounds are digital
    # silence, which no model has heard, and are scored as the normalised frame that stands in.
    blank: Floats | None = None

    def __post_init__(self) -> None:
        streams, gaussians, width = self.means.shape
        sizes = np.diff(self.codebook_starts)
        if not (
            self.variances.shape == self.means.shape
            and self.projection.ndim == 4
            and self.projection.shape[:2] == (streams, width)
            and self.projection.shape[2] % 2 == 1
            and (self.codebook_starts[0], self.codebook_starts[-1]) == (0, gaussians)
            and sizes.min() > 0
            and self.weights.shape == (streams, len(self.codebook_of), sizes.max())
            and 0 <= self.codebook_of.min() <= self.codebook_of.max() < len(sizes)
        ):
            raise ValueError("the tables of the mixtures do not fit together")
        if not (
            all(abs(table).max() < 1e15 for table in (self.means, self.variances, self.projection))
            and self.variances.min() > 1e-15
            and 0 <= self.weights.min() <= self.weights.max() <= 1.001
        ):
            raise ValueError("a mean, variance or weight is out of range")

    def coefficients(self) -> Floats:
        """[stream, gaussian, term]: a log density is their dot product with (x, x², 1)."""
        precisions = 1 / self.variances.astype(np.float64)
        constants = np.log(precisions / (2 * np.pi)) - self.means**2 * precisions
        terms = [self.means * precisions, -precisions / 2, constants.sum(2, keepdims=True) / 2]
        return np.concatenate(terms, axis=2, dtype=np.float32)

    def save(self, writer: BundleWriter) -> None:
        writer.description["acoustic"] = {
            "type": "mixtures",
            "normalised": self.normalised,
            "has": [name for name in ("channel", "blank") if getattr(self, name) is not None],
        }
        for name, kind in _ARRAYS.items():
            writer.add_array(f"mixtures.{name}", getattr(self, name).astype(kind))
        for name in writer.description["acoustic"]["has"]:
            writer.add_array(f"mixtures.{name}", getattr(self, name).astype(np.float32))

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        described = bundle.description["acoustic"]
        names = [*_ARRAYS, *described["has"]]
        arrays = {name: bundle.array(f"mixtures.{name}") for name in names}
        return cls(**arrays, normalised=bool(described["normalised"]))


_ARRAYS = {
    "means": np.float32,
    "variances": np.float32,
    "codebook_starts": np.int32,
    "codebook_of": np.int32,
    "weights": np.float32,
    "projection": np.float32,
}
