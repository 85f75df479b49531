"""Gives the second pass's words the times of the first pass's, by aligning their letters.

The first pass times its words to the frame, and where it mishears it still spells much of what was
said. That is more exact than following Whisper's attention.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from farspeak_server.language.spoken import spoken_words
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Place:
    start: float
    end: float
    nearest: int  # the first-pass word at its middle


def letters(text: str) -> str:
    """As said, so that "21" meets "twenty one"."""
    return "".join(spoken_words(text)).replace("-", "").replace("'", "")


def take_from(first_pass: Sequence[pb.Word], words: Sequence[pb.Word]) -> None:
    """Sets the words' times, and raises the confidence of those that both passes heard."""
    for word, place in zip(words, places([x.word for x in words], first_pass), strict=True):
        word.start, word.end = round(place.start, 3), round(place.end, 3)
        if letters(word.word) == letters((rival := first_pass[place.nearest]).word):
            word.confidence = 1 - (1 - word.confidence) * (1 - rival.confidence)


def places(texts: Sequence[str], first_pass: Sequence[pb.Word]) -> list[Place]:
    """In order of time, with no overlap."""
    new = [f"{letters(text)} " for text in texts]
    old = [f"{letters(word.word)} " for word in first_pass]
    new_edges, old_edges = (np.cumsum([0, *map(len, each)]) for each in (new, old))
    pairs = [(0, 0)] + [
        (block.src_start + step, block.dest_start + step)
        for block in Levenshtein.opcodes("".join(new), "".join(old))
        if block.tag == "equal"
        for step in range(1, block.src_end - block.src_start + 1)
    ]
    # In first-pass words: 2.5 is half way through the third.
    positions = np.interp(
        np.interp(new_edges, *np.transpose(pairs)), old_edges, np.arange(len(old_edges))
    )
    return [
        _place(first, last, first_pass)
        for first, last in zip(positions.tolist(), positions[1:].tolist(), strict=False)
    ]


def _place(first: float, last: float, words: Sequence[pb.Word]) -> Place:
    def time_at(position: float, index: int) -> float:
        word = words[index]
        return word.start + (word.end - word.start) * (position - index)

    start = time_at(first, min(int(first), len(words) - 1))
    end = time_at(last, max(int(np.ceil(last)) - 1, 0))
    return Place(start, max(start, end), min(int((first + last) / 2), len(words) - 1))
