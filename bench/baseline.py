"""PocketSphinx on a set, with its own English model and default beams. Prints one line of JSON.

python bench/baseline.py SET [--every N]

Each recording is one utterance, normalised as a whole, which is PocketSphinx's most accurate mode.
`cpu` counts the decoding alone, without loading the model or reading the files.
"""

import argparse
import json
import time

from pocketsphinx import Decoder

import sets
from farspeak_shared.audio import read_samples

RATE = 16000


def recognise(decoder: Decoder, pcm: bytes) -> str:
    decoder.start_utt()
    decoder.process_raw(pcm, full_utt=True)
    decoder.end_utt()
    best = decoder.hyp()
    return best.hypstr if best else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set")
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    options = parser.parse_args()
    paths, texts = zip(*sets.recordings(options.set, options.every), strict=True)
    sounds = [read_samples(path, RATE) for path in paths]
    decoder = Decoder(loglevel="FATAL")
    started = time.process_time()
    heard = [recognise(decoder, samples.tobytes()) for samples in sounds]
    cpu_seconds = time.process_time() - started
    figures = {
        "seconds": sum(map(len, sounds)) / RATE,
        "cpu": cpu_seconds,
        "wer": sets.wer(texts, heard, options.set) if all(texts) else None,
    }
    print(json.dumps(figures | {"hyps": heard}))


if __name__ == "__main__":
    main()
