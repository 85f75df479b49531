"""Stores a tiny random Parakeet model, and what it makes of some bands, for a new format.

PYTHONPATH=tests python tests/compatibility/make_parakeet_store.py VERSION
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import parakeet
from support.parakeet import outputs_of, write_tiny_checkpoint

with tempfile.TemporaryDirectory() as name:
    source, home = Path(name, "source"), Path(name, "home")
    write_tiny_checkpoint(source, layer_count=1)
    with BundleWriter(folder := home / "models" / "tiny") as writer:
        parakeet.convert(source, writer)
    np.save(home / "outputs.npy", outputs_of(Bundle(folder)))
    with tarfile.open(
        Path(__file__).with_name(f"parakeet-{sys.argv[1]}.tar.xz"), "x:xz"
    ) as archive:
        archive.add(home, ".")
