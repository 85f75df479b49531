"""Copies a trained adapter to where the server finds it.

python recipes/parakeet-adapter/ship.py WORK

Then bring the MODEL_CARD.md beside it up to date.
"""

import shutil
import sys
from pathlib import Path

from reference import load_adapter

SHIPPED = Path(__file__).resolve().parents[2] / "server/farspeak_server/store/shipped/parakeet"

if __name__ == "__main__":
    file = Path(sys.argv[1], "adapter.npz")
    if not all(array.isfinite().all() for array in load_adapter(file).values()):
        raise SystemExit(f"{file} holds numbers that are not finite")
    shutil.copyfile(file, SHIPPED / file.name)
