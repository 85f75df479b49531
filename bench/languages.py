"""Whether the English models reject other languages, and nothing else.

python bench/languages.py [--models en-us en-us-large]

For each set, it counts the recordings that get text, and the words that are rejected as foreign.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

import farspeak_client
import sets
from farspeak_shared.audio import Samples, read_samples

RATE = 16000
SENTENCE_COUNT = 4


def clips(name: str) -> list[Samples]:
    return [read_samples(path, RATE) for path, _ in sets.recordings(name)]


def in_fours(name: str) -> Iterator[Samples]:
    sentences = [np.pad(each, (0, RATE // 2)) for each in clips(name)]
    for first in range(0, len(sentences) - SENTENCE_COUNT + 1, 2):
        yield np.concatenate(sentences[first : first + SENTENCE_COUNT])


def drowned(name: str) -> Iterator[Samples]:
    """In steady real noise that is as loud as the speech."""
    noises = [each for each in clips("noise") if np.percentile(abs(each), 30) > 100]
    for index, speech in enumerate(clips(name)):
        noise = np.resize(noises[index % len(noises)], len(speech)).astype(float)
        mixed = speech + noise * speech.std() / noise.std()
        yield (mixed * 20000 / abs(mixed).max()).astype(np.int16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["en-us", "en-us-large"])
    models = parser.parse_args().models
    recordings = {f"{x}, in fours": [*in_fours(x)] for x in sets.LANGUAGES}
    recordings |= {x: clips(x) for x in (*sets.LANGUAGES, "crowd", "notes")}
    recordings |= {f"{x}, in noise": [*drowned(x)] for x in ("crowd", "notes")}
    warnings.simplefilter("ignore", farspeak_client.FarspeakWarning)
    with farspeak_client.Client() as client:
        for model in models:
            for name, sounds in recordings.items():
                results = [client.transcribe(x, sample_rate=RATE, model=model) for x in sounds]
                segments = [segment for result in results for segment in result.segments]
                rejected = sum(len(each.nearest.split()) for each in segments if each.reason)
                accepted = sum(len(each.words) for each in segments)
                sets.report(
                    name,
                    model=model,
                    recordings=len(results),
                    with_text=sum(bool(result.text) for result in results),
                    rejected_words_percent=100 * rejected / (rejected + accepted),
                )


if __name__ == "__main__":
    main()
