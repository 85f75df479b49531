"""Puts the acoustic part of a trained model into the package, with its credits and its tuning.

    python recipes/en-us/ship.py BUNDLE en-us|en-us-large|en-us-device

The dictionary and the language model are added when the model is first used, and so is the network
of en-us, which gives the partials of en-us-large.
"""

import json
import shutil
import sys
from pathlib import Path

from farspeak_server.bundles.bundle import Bundle, BundleWriter

RECIPE = Path(__file__).parent
SHIPPED = RECIPE.parents[1] / "server" / "farspeak_server" / "store" / "shipped"
CARD = "MODEL_CARD.md"

CREDITS = {
    "LibriSpeech (Panayotov, Chen, Povey, Khudanpur)": "CC BY 4.0",
    "Common Voice 1 (Mozilla's volunteers)": "CC0",
    "CMU ARCTIC (Kominek, Black)": "permissive",
    "Kathleen (Rhasspy)": "CC0",
    "speechocean762 (Zhang and others)": "free for commercial and other use",
    "AN4 (Carnegie Mellon University)": "BSD-style",
    "Speech Commands (Warden)": "CC BY 4.0",
    "ESC-10 (Piczak)": "CC BY 3.0",
    "Blanket's ambient sounds (see the model card)": "CC0, CC BY and public domain",
    "Royalty Free Music Pack (Efface Studios)": "CC0",
    "Game music (Kenta Cho)": "BSD-style",
    "FluidR3 sound font (Wen)": "MIT",
    "IR Library (itsmusician)": "MIT",
}
# The large model has the other credits from en-us.
LARGE_CREDITS = {"Whisper base's encoder (OpenAI: Radford and others)": "MIT"}


def ship(trained: Bundle, name: str) -> None:
    card = (SHIPPED / name / CARD).read_bytes() if (SHIPPED / name / CARD).exists() else b""
    is_large = name == "en-us-large"
    credits = LARGE_CREDITS if is_large else CREDITS
    parts = ("encoder", "head") if is_large else ("network", "training", "units")
    keys = ("acoustic", "encoder") if is_large else ("front_end", "acoustic", "units")
    with BundleWriter(SHIPPED / name, replace=True) as writer:
        for file in trained.file_names:
            if file.partition(".")[0] in parts:
                shutil.copyfile(trained.file(file), writer.file(file))
        writer.description |= {
            **{key: trained.description[key] for key in keys},
            "search": json.loads((RECIPE / "search.json").read_text())[name],
            "sources": list(credits),
            "licences": [
                "Apache-2.0 (the weights)",
                *(f"{licence} ({source.split(' (')[0]})" for source, licence in credits.items()),
            ],
        }
    # It is no file of the bundle, so that a change to its text leaves the model's hash alone.
    (SHIPPED / name / CARD).write_bytes(card)


if __name__ == "__main__":
    ship(Bundle(Path(sys.argv[1])), sys.argv[2])
