"""Keeps the first pass's words that Whisper left out, where the first pass was sure of them."""

import math
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from farspeak_server.recognisers.whisper.hallucinations import FILLERS
from farspeak_server.recognisers.whisper.word_times import letters
from farspeak_shared.v1 import recognizer_pb2 as pb

_SURE = 0.9
_CLOSING_MARKS = ".?!"


def put_back(
    first_pass: Sequence[pb.Word], words: list[pb.Word], unread: list[tuple[float, float]]
) -> list[pb.Word]:
    """Within the `unread` times, all of the first pass's words are better than none."""
    old, new = ([letters(x.word) for x in each] for each in (first_pass, words))
    blocks, kept = Levenshtein.opcodes(old, new).as_list(), []
    for index, (tag, first, last, start, stop) in enumerate(blocks):
        kept += words[start:stop]
        # Beside a changed word it may be a part of that one, as "to" is of "gonna".
        is_apart = all(each[0] != "replace" for each in blocks[max(0, index - 1) : index + 2])
        for word in first_pass[first:last] if tag == "delete" else ():
            is_sure = is_apart and word.confidence >= _SURE and word.word not in FILLERS
            if is_sure or any(x < word.end and word.start < y for x, y in unread):
                _append(kept, word, words[stop] if stop < len(words) else None)
    return kept


def _append(kept: list[pb.Word], word: pb.Word, following: pb.Word | None) -> None:
    """Its neighbours had shared its time, and give that back."""
    text, before = word.word, kept[-1] if kept else None
    if before and not following and (mark := before.word[-1]) in _CLOSING_MARKS:
        before.word, text = before.word[:-1], text + mark
    if not before or before.word[-1:] in _CLOSING_MARKS or text.split("'")[0] == "i":
        text = text.capitalize()
    earliest, latest = before.start if before else 0, following.end if following else math.inf
    start, end = (min(max(time, earliest), latest) for time in (word.start, word.end))
    if before:
        before.end = min(before.end, start)
    if following:
        following.start = max(following.start, end)
    kept.append(pb.Word(word=text, start=start, end=end, confidence=word.confidence))
