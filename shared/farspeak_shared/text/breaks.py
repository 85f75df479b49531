"""How bad it is to break a text between two words: for a line, a cue or a paragraph.

Punctuation decides where there is any. Elsewhere the small words do, since they open phrases: a
break before one is fair, and a break after one parts it from what it belongs to.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from farspeak_shared.results import Segment, Word

SENTENCE, CLAUSE = -1.2, 0.5
_BEFORE_CONJUNCTION, _BEFORE_PHRASE, _PLAIN = 5.0, 8.0, 14.0
_AFTER_MODIFIER, _AFTER_SMALL_WORD, _NEVER = 8.0, 30.0, 150.0
_PER_PAUSE_SECOND, _MOST_PAUSE_SECONDS = 8.0, 0.6
_IDLE_SECONDS, _PER_IDLE_SECOND = 1.0, 10.0  # nobody wants to read so far ahead

_CLOSERS = "\"'”’»)）」』】》"
_SENTENCE_END = re.compile(rf"([.?!…。？！؟۔।။។།][{_CLOSERS}]*|\n)\s*$")
_CLAUSE_END = re.compile(rf"[,;:，、；：،၊–—][{_CLOSERS}]*$")
_ABBREVIATION = re.compile(r" ?((\w\.){2,}|([A-HJ-Z]|Mrs?|Ms|Dra?|Sra?|St|Prof|vs)\.)")
_NAME = re.compile(r"(?!I(\W|$))\w")
_WITHIN_NAMES = {"of", "van", "von", "de", "del", "da", "di", "bin", "&"}
_MODIFIER = re.compile(
    r".{3,}(al|ous|ive|ful|ic|able|ible|less|est|'s)|[$€£]?[\d.,]+|two|three|four|five|very|more"
    r"|most|much|many|few|little|big|good|great|new|old|other|same|first|last|next|own|such|really"
    r"|just|this|these|those|some|any|all|no"
)


class _SmallWords(NamedTuple):
    articles: frozenset[str]  # and possessives
    conjunctions: frozenset[str]
    others: frozenset[str]  # prepositions, auxiliaries and subjects


def _small(*lists: str) -> _SmallWords:
    return _SmallWords(*(frozenset(each.split()) for each in lists))


_SMALL_WORDS = {
    "en": _small(
        "a an the my your our their his its every mister missus",
        "and but or so because although though while when where which who whose whom if unless "
        "until since that whether as",
        "of in on at to for from with without by about into onto over under between through during "
        "after before against like than upon towards within is are was were am be been being has "
        "have had will would can could shall should may might must do does did not i we he she "
        "they i'm i've i'll i'd we're we've we'll you're they're it's that's there's don't didn't "
        "doesn't can't won't gonna what how",
    ),
    "de": _small(
        "der die das den dem des ein eine einen einem einer eines mein meine seine ihre",
        "und aber oder weil dass wenn als ob obwohl sondern denn während",
        "in im an am auf aus bei beim mit nach von vom zu zum zur für über unter durch gegen ohne",
    ),
    "es": _small(
        "el la los las un una unos unas mi su sus tu",
        "y pero o porque que cuando si aunque donde",
        "a al de del en con por para sin sobre entre se no",
    ),
    "fr": _small(
        "le la les un une des du mon ma mes son sa ses ce cette",
        "et mais ou parce que qui quand si où donc",
        "à au aux de en dans sur avec pour par sans je il ils ne",
    ),
    "it": _small(
        "il lo la i gli le un uno una",
        "e ma o perché che quando se dove",
        "a al alla di del della da in nel nella con su per tra non",
    ),
    "nl": _small(
        "de het een mijn", "en maar of omdat dat als want", "in op aan van met voor naar bij te"
    ),
    "pt": _small(
        "o a os as um uma uns umas meu minha seu sua",
        "e mas ou porque que quando se onde",
        "ao à de do da dos das em no na nos nas com por para pelo pela sem não",
    ),
}
_IN_ANY = _SmallWords(*(frozenset().union(*x) for x in zip(*_SMALL_WORDS.values(), strict=True)))


def ends_sentence(word: str) -> bool:
    return bool(_SENTENCE_END.search(word)) and not _ABBREVIATION.fullmatch(word)


def ends_clause(word: str) -> bool:
    return bool(_CLAUSE_END.search(word))


def cost_of_break(words: Sequence[Word], index: int, language: str, is_stop: bool = False) -> float:
    """Before `words[index]`. `is_stop` stands for a full stop in a text that has none."""
    before, after = words[index - 1].word, words[index].word
    small = _SMALL_WORDS.get(language.partition("-")[0], _IN_ANY)
    last, following = (each.strip(" \"'“‘(").lower().replace("’", "'") for each in (before, after))
    pause = max(0, words[index].start - words[index - 1].end)
    relief = _PER_IDLE_SECOND * max(0, pause - _IDLE_SECONDS)
    is_small = any(last in each for each in small)
    if before.strip(" ,.…–—-") in small.articles & {"a", "an", "the"}:  # even where one falters
        return _NEVER - relief
    if ends_sentence(before) or (is_stop and not is_small):
        return SENTENCE - relief
    if ends_clause(before):
        falters = any(last[:-1] in each for each in small)
        return CLAUSE + _AFTER_MODIFIER * falters - relief
    if last in small.articles or _is_in_name(words, index):
        return _NEVER - relief
    cost = _PLAIN
    if following in small.conjunctions:
        cost = _BEFORE_CONJUNCTION
    elif following != "of" and any(following in each for each in small):
        cost = _BEFORE_PHRASE
    elif following == "of" or _MODIFIER.fullmatch(last):
        cost += _AFTER_MODIFIER
    cost += _AFTER_SMALL_WORD * is_small
    return cost - _PER_PAUSE_SECOND * min(pause, _MOST_PAUSE_SECONDS) - relief


def _is_in_name(words: Sequence[Word], index: int) -> bool:
    def text(at: int) -> str:
        return words[at].word.strip(" \"'“‘(") if 0 <= at < len(words) else ""

    def is_name(at: int) -> bool:
        return text(at)[:1].isupper() and bool(_NAME.match(text(at)))

    first = index - 1 - (text(index - 1) in _WITHIN_NAMES)
    last = index + (text(index) in _WITHIN_NAMES)
    return is_name(first) and is_name(last)


def words_of(segment: Segment) -> list[Word]:
    """Each starts with a space if the text has one there, as Thai has between its phrases."""
    words, at = [], 0
    for word in segment.words:
        if segment.text.startswith(f" {word.word}", at):
            word = replace(word, word=f" {word.word}")
        words.append(word)
        at += len(word.word)
    return words or [Word(segment.text, segment.start, segment.end, segment.confidence)]
