"""How well confidences foretell which words and utterances are right.

python bench/confidence.py [--model NAME] [--every N]
"""

import argparse
from collections.abc import Sequence

import jiwer
import numpy as np

import sets
from farspeak_client import Client, FarspeakError


def rightness(reference: str, words: Sequence[str]) -> list[bool]:
    """For each recognised word, whether the alignment with the reference matches it."""
    tokens = [sets.plain(word).replace(" ", "_") or "_" for word in words]
    right = [False] * len(words)
    for chunk in jiwer.process_words(sets.plain(reference), " ".join(tokens)).alignments[0]:
        for index in range(chunk.hyp_start_idx, chunk.hyp_end_idx):
            right[index] = chunk.type == "equal"
    return right


def calibration_error(confidences: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum(10 * confidences, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidences - right)).sum() / len(right))


def area_under_curve(confidences: np.ndarray, right: np.ndarray) -> float:
    """The chance that a right one has more confidence than a wrong one."""
    gaps = confidences[right][:, None] - confidences[~right]
    return float(np.mean(np.sign(gaps)) + 1) / 2


def report(name: str, pairs: Sequence[tuple[float, bool]]) -> None:
    confidences, right = map(np.array, zip(*pairs, strict=True))
    sets.report(
        name,
        count=len(right),
        accuracy=float(right.mean()),
        ece=calibration_error(confidences, right),
        auc=area_under_curve(confidences, right) if 0 < right.mean() < 1 else None,
    )


def measure(client: Client, folder: str, every: int) -> None:
    paths, references = zip(*sets.recordings(folder, every), strict=True)
    words, utterances = [], []
    for reference, transcript in zip(references, client.transcribe_many(paths), strict=True):
        if isinstance(transcript, FarspeakError):
            raise transcript
        heard = [word for segment in transcript.accepted for word in segment.words]
        right = rightness(reference, [word.word for word in heard])
        words += zip([word.confidence for word in heard], right, strict=True)
        if len(transcript.accepted) == 1:
            is_right = sets.plain(transcript.text) == sets.plain(reference)
            utterances.append((transcript.accepted[0].confidence, is_right))
    report(f"{folder} words", words)
    report(f"{folder} utterances", utterances)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    with Client(model=arguments.model) as client:
        for folder in ("read", "crowd"):
            measure(client, folder, arguments.every)


if __name__ == "__main__":
    main()
