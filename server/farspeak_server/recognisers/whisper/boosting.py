"""Lets boosted phrases change how Whisper spells what it heard, and nothing else.

The phrases go into its prompt, which also tempts it to write them where nobody said them. So a
window is read with them and without. The plain reading stands, except where the other has a boosted
word in the place of similar letters, or of the same consonants.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher

from rapidfuzz.distance import Levenshtein

from farspeak_server.recognisers.likeness import LEAST_SHARE_OF_LETTERS, sound_alike
from farspeak_server.recognisers.whisper.decoder import Word
from farspeak_shared.text.spacing import bare

_MAX_GROWTH = 2


def as_prompt(phrases: Sequence[str]) -> str:
    return f"{', '.join(phrases)}."


def merged(plain: list[Word], boosted: list[Word], phrases: Sequence[str]) -> list[Word]:
    wanted = {bare(word) for phrase in phrases for word in (phrase, *phrase.split())} - {""}
    old, new = ([bare(word.text) for word in each] for each in (plain, boosted))
    words: list[Word] = []
    for tag, *edges in SequenceMatcher(None, old, new, False).get_opcodes():
        ours, theirs = range(*edges[:2]), range(*edges[2:])
        if tag == "equal":
            pairs = zip(ours, theirs, strict=True)
            words += [boosted[y] if new[y] in wanted else plain[x] for x, y in pairs]
        elif _may_replace(old, ours, new, theirs, wanted):
            words += boosted[theirs.start : theirs.stop]
        else:
            words += plain[ours.start : ours.stop]
    return words


def _may_replace(
    old: list[str], ours: range, new: list[str], theirs: range, wanted: set[str]
) -> bool:
    if sum(len(new[at]) for at in theirs) > _MAX_GROWTH * sum(len(old[at]) for at in ours):
        return False
    spans = _spans(new, theirs, wanted)
    if spans and sound_alike("".join(old[x] for x in ours), "".join(new[x] for x in theirs)):
        return True
    heard = [span for span in spans if _was_heard(span, old, new)]
    if len(ours) != len(theirs):
        return bool(spans) and heard == spans
    # A phrase vouches for its words, as long as it brings no more than there were.
    return bool(spans) and all(any(x[0] in y and x[-1] in y for y in heard) for x in spans)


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
    return kept >= LEAST_SHARE_OF_LETTERS * len(letters)
