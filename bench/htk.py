"""How near the HTK model's word starts on `read` are to those of en-us-gmm.

python bench/htk.py [--every N]
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np

import sets
from farspeak_server.alignment.aligner import align
from farspeak_server.alignment.graph import transcript_graph
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import htk
from farspeak_server.language.request import Text
from farspeak_server.models.model import Model
from farspeak_server.store.kinds import model_of
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.features.front_end import frames_of, to_float


def word_starts(model: Model, path: Path, text: str) -> list[float]:
    """NaN for a word that was not heard, so that it counts as a miss."""
    frames = frames_of(model.front_end, read_samples(path, model.front_end.sample_rate))
    graph = transcript_graph(model, Text(path.name, text), None)
    words = align(model, graph, [to_float(model.front_end, frames)]).words
    return [word.start if word.parts else np.nan for word in words]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    recordings = sets.recordings("read", parser.parse_args().every)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with BundleWriter(Path(folder) / "htk") as writer:
            htk.convert(sets.SPEECH.parent / "htk", writer)
        ours, reference = (
            np.concatenate([word_starts(model, *recording) for recording in recordings])
            for model in (model_of(Bundle(writer.folder)), Store().model("en-us-gmm"))
        )
    errors_ms = np.round(1000 * abs(ours - reference))
    sets.report(
        "HTK word starts against en-us-gmm",
        words=len(errors_ms),
        within_60_ms_percent=100 * float(np.mean(errors_ms <= 60)),
        median_ms=float(np.nanmedian(errors_ms)),
        unheard=int(np.isnan(errors_ms).sum()),
    )


if __name__ == "__main__":
    main()
