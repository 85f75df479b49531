"""Prints the word error rates of what transcribe.py wrote, after Whisper's normaliser.

python recipes/parakeet-adapter/score.py WORK
"""

import json
import sys
from pathlib import Path

import jiwer
from whisper_normalizer.basic import BasicTextNormalizer
from whisper_normalizer.english import EnglishTextNormalizer

if __name__ == "__main__":
    for line in map(json.loads, Path(sys.argv[1], "texts.jsonl").read_text().splitlines()):
        normalised = EnglishTextNormalizer() if line["language"] == "en" else BasicTextNormalizer()
        said, heard = ([normalised(text) for text in line[key]] for key in ("said", "heard"))
        print(f"{line['set']}, {line['way']}: {100 * jiwer.wer(said, heard):.1f} %")
