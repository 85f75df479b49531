"""An imported Vosk model beside Vosk itself, on Korean speech, at the same beams.

python bench/vosk_model.py [--manifest FILE] [--every N] [--nudge]
                           [--beam B] [--max-active N] [--lattice-beam B]
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import jiwer

import peers
import sets
from farspeak_shared.audio import read_samples
from farspeak_shared.text.manifest import Entry, read_manifest

sys.path.append(str(sets.ROOT / "tests"))
from support import korean, vosk_peer

UTTERANCES = 100
LEAST_WORDS = 3
WHOLE = ("--no-vad", "--endpoint-ms", 10_000)  # each recording as one utterance, as Vosk gets it


def recognise(model_folder: Path, entries: list[Entry]) -> list[dict[str, Any]]:
    return vosk_peer.recognise(model_folder, [read_samples(x.path, 16000) for x in entries])


def same_percent(theirs: list[str], texts: list[str]) -> float:
    return 100 * sum(map(str.__eq__, theirs, texts)) / len(texts)


def letter_errors_percent(entries: list[Entry], texts: list[str]) -> float:
    """Without spaces, since the model's words are parts of written ones."""
    said = [sets.plain(entry.text).replace(" ", "") for entry in entries]
    return 100 * jiwer.cer(said, [sets.plain(text).replace(" ", "") for text in texts])


def synthetic(folder: Path, count: int) -> list[Entry]:
    texts = korean.sentences()[: count * 11 // 10]
    return [Entry(korean.speak(text, folder / f"{n}.wav"), text) for n, text in enumerate(texts)]


def run_vosk(model_folder: Path, entries: list[Entry], count: int) -> dict[Entry, dict[str, Any]]:
    """Its results for the first utterances in which it hears enough words."""
    pairs = zip(entries, recognise(model_folder, entries), strict=True)
    return dict([pair for pair in pairs if len(pair[1]["text"].split()) >= LEAST_WORDS][:count])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--manifest", type=Path, help="recordings, in place of espeak-ng's speech")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--beam", type=float, default=13)
    parser.add_argument("--max-active", type=int, default=7000)
    parser.add_argument("--lattice-beam", type=float, default=2)
    parser.add_argument("--nudge", action="store_true", help="also compare Vosk with itself")
    options = {name.replace("_", "-"): value for name, value in vars(parser.parse_args()).items()}
    count = UTTERANCES // options.pop("every")
    nudges, manifest = options.pop("nudge"), options.pop("manifest")
    with tempfile.TemporaryDirectory() as folder:
        model_folder = korean.unpack_model(Path(folder) / "model", options)
        entries = read_manifest(manifest) if manifest else synthetic(Path(folder), count)
        expected = run_vosk(model_folder, entries, count)
        entries, theirs = list(expected), [result["text"] for result in expected.values()]
        os.environ["FARSPEAK_HOME"] = str(Path(folder) / "home")
        imported = peers.run(*peers.FARSPEAK, "model", "import", model_folder, "--name", "ko")
        paths, flags = [entry.path for entry in entries], ("--model", "ko", "--send", "audio")
        ours, cut = peers.farspeak(paths, *flags, *WHOLE), peers.farspeak(paths, *flags)
        if nudges:
            with (model_folder / "conf/model.conf").open("a") as file:
                file.write("\n--acoustic-scale=1.00001")
            again = [result["text"] for result in recognise(model_folder, entries)]
            sets.report("Vosk, nudged", same_percent=same_percent(theirs, again))
    texts = [result["text"] for result in ours.results]
    sets.report(
        "Vosk model",
        **options,
        utterances=len(texts),
        same_percent=same_percent(theirs, texts),
        same_percent_if_cut=same_percent(theirs, [result["text"] for result in cut.results]),
        words_differing_percent=sets.wer(theirs, texts),
        letter_errors_percent=letter_errors_percent(entries, texts),
        vosk_letter_errors_percent=letter_errors_percent(entries, theirs),
        cpu_seconds=ours.cpu_seconds,
        vosk_cpu_seconds=sum(result["cpu_seconds"] for result in expected.values()),
        import_cpu_seconds=imported.cpu_seconds,
    )


if __name__ == "__main__":
    main()
