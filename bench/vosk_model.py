"""An imported Vosk model beside Vosk itself, on synthetic Korean, at the same beams.

python bench/vosk_model.py [--every N] [--beam B] [--max-active N] [--lattice-beam B] [--nudge]
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import peers
import sets
from farspeak_shared.audio import read_samples

sys.path.append(str(sets.ROOT / "tests"))
from support import korean, vosk_peer

UTTERANCES = 100
LEAST_WORDS = 3


def recognise(model_folder: Path, paths: list[Path]) -> list[dict[str, Any]]:
    return vosk_peer.recognise(model_folder, [read_samples(path, 16000) for path in paths])


def same_percent(theirs: list[str], texts: list[str]) -> float:
    return 100 * sum(map(str.__eq__, theirs, texts)) / len(texts)


def run_vosk(model_folder: Path, count: int) -> tuple[dict[Path, str], float]:
    """The texts of utterances in which it hears enough words, and its CPU time for those."""
    paths = [
        korean.speak(sentence, model_folder.parent / f"{number}.wav")
        for number, sentence in enumerate(korean.sentences()[: count * 11 // 10])
    ]
    pairs = zip(paths, recognise(model_folder, paths), strict=True)
    kept = [pair for pair in pairs if len(pair[1]["text"].split()) >= LEAST_WORDS][:count]
    texts = {path: result["text"] for path, result in kept}
    return texts, sum(result["cpu_seconds"] for _, result in kept)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--beam", type=float, default=13)
    parser.add_argument("--max-active", type=int, default=7000)
    parser.add_argument("--lattice-beam", type=float, default=2)
    parser.add_argument("--nudge", action="store_true", help="also compare Vosk with itself")
    options = {name.replace("_", "-"): value for name, value in vars(parser.parse_args()).items()}
    count = UTTERANCES // options.pop("every")
    nudges = options.pop("nudge")
    with tempfile.TemporaryDirectory() as folder:
        model_folder = korean.unpack_model(Path(folder) / "model", options)
        expected, vosk_cpu_seconds = run_vosk(model_folder, count)
        os.environ["FARSPEAK_HOME"] = str(Path(folder) / "home")
        imported = peers.run(*peers.FARSPEAK, "model", "import", model_folder, "--name", "ko")
        ours = peers.farspeak(list(expected), "--model", "ko", "--send", "audio")
        if nudges:
            with (model_folder / "conf/model.conf").open("a") as file:
                file.write("\n--acoustic-scale=1.00001")
            again = [result["text"] for result in recognise(model_folder, list(expected))]
            sets.report("Vosk, nudged", same_percent=same_percent([*expected.values()], again))
    theirs, texts = list(expected.values()), [result["text"] for result in ours.results]
    sets.report(
        "Vosk model",
        **options,
        utterances=len(texts),
        same_percent=same_percent(theirs, texts),
        words_differing_percent=sets.wer(theirs, texts),
        cpu_seconds=ours.cpu_seconds,
        vosk_cpu_seconds=vosk_cpu_seconds,
        import_cpu_seconds=imported.cpu_seconds,
    )


if __name__ == "__main__":
    main()
