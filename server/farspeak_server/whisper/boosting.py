"""Lets boosted phrases change how Whisper spells what it heard, and nothing else.

The phrases go into its prompt, which also tempts it to write them where nobody said them. So a
window is read with them and without. The plain reading stands, except where the other has a boosted
word in the place of similar letters.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher

from rapidfuzz.distance import Levenshtein

from farspeak_server.whisper.decoder import Said

_LEAST_SHARE_OF_LETTERS = 0.5


def as_prompt(phrases: Sequence[str]) -> str:
    return f"{', '.join(phrases)}."


def merged(plain: list[Said], boosted: list[Said], phrases: Sequence[str]) -> list[Said]:
    wanted = {bare(word) for phrase in phrases for word in (phrase, *phrase.split())} - {""}
    old, new = ([bare(word.text) for word in each] for each in (plain, boosted))
    words: list[Said] = []
    for tag, first, last, new_first, new_last in SequenceMatcher(
        None, old, new, False
    ).get_opcodes():
        ours, theirs = plain[first:last], boosted[new_first:new_last]
        if tag == "equal":
            words += [y if bare(y.text) in wanted else x for x, y in zip(ours, theirs, strict=True)]
        else:
            # In a script without spaces, a phrase may reach beyond the characters that differ.
            spans = _spans(new, range(new_first, new_last), wanted)
            heard = [span for span in spans if _was_heard(span, old, new)]
            # A phrase vouches for its words, unless it has brought one more than there were.
            doubted = [x for x in spans if not any(x[0] in y and x[-1] in y for y in heard)]
            is_sound = heard == spans or (not doubted and len(ours) == len(theirs))
            words += theirs if spans and is_sound else ours
    return words


def bare(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _spans(words: list[str], changed: range, wanted: set[str]) -> list[range]:
    """The letters of each boosted word or phrase that the changed words touch."""
    edges = [0]
    for word in words:
        edges.append(edges[-1] + len(word))
    longest = max(map(len, wanted), default=0)
    return [
        range(edges[first], edges[last])
        for first in range(max(0, changed.start - longest), changed.stop if changed else 0)
        for last in range(max(first, changed.start) + 1, min(len(words), first + longest) + 1)
        if "".join(words[first:last]) in wanted
    ]


def _was_heard(letters: range, old: list[str], new: list[str]) -> bool:
    blocks = Levenshtein.opcodes("".join(new), "".join(old))
    kept = sum(
        max(0, min(block.src_end, letters.stop) - max(block.src_start, letters.start))
        for block in blocks
        if block.tag == "equal"
    )
    return kept >= _LEAST_SHARE_OF_LETTERS * len(letters)
