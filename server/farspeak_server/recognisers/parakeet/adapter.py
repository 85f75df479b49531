"""The adapter under which Parakeet reads speech block by block. recipes/parakeet-adapter makes it.

`NAME.up @ NAME.down` is added to a matrix, and any other array replaces the one of its name.
"""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import SHIPPED

FILE = "adapter.npz"

_LEAST_LIKENESS = 0.9


def file_for(bundle: Bundle) -> Path:
    """A model without one of its own follows the shipped one from release to release."""
    return bundle.file(FILE) if FILE in bundle.file_names else SHIPPED / "parakeet" / FILE


def read(path: Path) -> dict[str, Floats]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(f"{FILE}: {error}") from None
    return {
        name: np.multiply(values, arrays.get(f"{name}.steps", 1), dtype=np.float32)
        for name, values in arrays.items()
        if not name.endswith(".steps")
    }


def shipped_one_fits(query_biases: Floats) -> bool:
    """Whether a model is the published one or was tuned from it, by one array of each layer."""
    with np.load(SHIPPED / "parakeet" / FILE) as stored:
        names = (f"encoder.layers.{index}.self_attn.bias_u" for index in range(len(query_biases)))
        own = np.ravel([stored[name] for name in names if name in stored])
    theirs = query_biases[:, 0].ravel()
    return own.size == theirs.size and bool(np.corrcoef(own, theirs)[0, 1] >= _LEAST_LIKENESS)
