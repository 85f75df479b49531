"""Whether a boosted phrase could be what a recogniser has spelt otherwise."""

import itertools

from rapidfuzz.distance import Levenshtein

LEAST_SHARE_OF_LETTERS = 0.5

_SOUNDS = str.maketrans(
    {"c": "k", "q": "k", "x": "ks", "z": "s", "v": "f"} | dict.fromkeys("aeiouyhwäöü", "")
)


def are_alike(first: str, second: str) -> bool:
    share = Levenshtein.normalized_similarity(first, second)
    return share >= LEAST_SHARE_OF_LETTERS or sound_alike(first, second)


def sound_alike(*texts: str) -> bool:
    spellings = (text.replace("ph", "f").translate(_SOUNDS) for text in texts)
    first, second = ([sound for sound, _ in itertools.groupby(each)] for each in spellings)
    return first == second and len(first) > 1
