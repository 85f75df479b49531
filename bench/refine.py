"""The second pass beside faster-whisper, which is given the same model and the raw audio.

python bench/refine.py [--every N] [--whisper FOLDER] [--model NAME]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import peers
import sets

NAME = "bench-whisper"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    parser.add_argument("--whisper", type=Path, help="a CTranslate2 model; Whisper base by default")
    parser.add_argument("--model", default="en-us", help="the first pass")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.whisper or whisper_base(Path(scratch))
        peers.run(*peers.FARSPEAK, "model", "import", folder, "--name", NAME, "--replace")
        for name in ("read", "crowd"):
            compare(name, folder, options.model, options.every)
    files = [path for path, _ in sets.recordings("noise")]
    results = peers.farspeak(files, "--model", options.model, "--refine", NAME).results
    sets.report("noise", clips=len(files), with_words=sum(bool(x["text"]) for x in results))


def whisper_base(folder: Path) -> Path:
    sys.path.append(str(sets.ROOT / "tests"))
    from support.whisper import copy_whisper_base

    return copy_whisper_base(folder)


def compare(name: str, folder: Path, model: str, every: int) -> None:
    files, texts = zip(*sets.recordings(name, every), strict=True)
    peer_texts, peer_cpu_seconds = faster_whisper(folder, files)
    run = peers.farspeak(files, "--model", model, "--refine", NAME)
    segments = [segment for result in run.results for segment in result["segments"]]
    seconds = sum(result["duration"] for result in run.results)
    sets.report(
        name,
        files=len(files),
        wer=sets.wer(texts, [result["text"] for result in run.results]),
        peer_wer=sets.wer(texts, peer_texts),
        cpu_ratio=run.cpu_seconds / peer_cpu_seconds,
        kbit_per_second=sum(result["bytes_sent"] for result in run.results) / 125 / seconds,
        refined_share=sum(segment["refined"] for segment in segments) / len(segments),
    )


def faster_whisper(folder: Path, files: tuple[Path, ...]) -> tuple[list[str], float]:
    """Greedy, int8 and on one thread, as ours is. Its time includes loading the model."""
    from faster_whisper import WhisperModel

    started = time.process_time()
    model = WhisperModel(str(folder), compute_type="int8", cpu_threads=1)
    settings = {"language": "en", "beam_size": 1, "temperature": 0, "without_timestamps": True}
    texts = ["".join(x.text for x in model.transcribe(str(path), **settings)[0]) for path in files]
    return texts, time.process_time() - started


if __name__ == "__main__":
    main()
