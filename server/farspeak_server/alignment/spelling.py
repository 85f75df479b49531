"""Gives aligned words the transcript's own spelling and punctuation."""

import re
from dataclasses import replace

from farspeak_server.alignment.aligner import Alignment, Stretch
from farspeak_server.alignment.graph import TranscriptGraph

_BETWEEN_WORDS = re.compile(r"\s|[—…。，、！？]|--")


def as_written(alignment: Alignment, transcript: TranscriptGraph) -> Alignment:
    """What is written as one word is one, such as "$1,500,", however many were said for it."""
    text = transcript.text
    groups: list[list[Stretch]] = []
    names: list[str] = []
    reached = 0
    for word in alignment.words:
        start, end = transcript.spans[word.token]
        gap = text[reached:start]
        if not groups or _BETWEEN_WORDS.search(gap):
            closing, opening = _divided(gap if groups else f"\n{gap}")
            if groups:
                names[-1] += closing
            groups.append([])
            names.append(opening + text[start:end])
        else:
            names[-1] += text[reached:end]
        groups[-1].append(word)
        reached = end
    if names:
        names[-1] += _divided(f"{text[reached:]}\n")[0]
    return replace(alignment, words=list(map(_merged, names, groups)))


def _divided(gap: str) -> tuple[str, str]:
    """What closes the word before, and what opens the next. Lines with no word are left out."""
    if "\n" in gap:
        return gap.partition("\n")[0], gap.rpartition("\n")[2]
    opening = re.split(r"\s", gap)[-1]
    return (gap, "") if opening == gap else (gap.removesuffix(opening), opening)


def _merged(name: str, words: list[Stretch]) -> Stretch:
    return Stretch(
        " ".join(name.split()),
        words[0].start,
        words[-1].end,
        tuple(phone for word in words for phone in word.parts),
        min(word.confidence for word in words),
    )
