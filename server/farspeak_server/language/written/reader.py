"""Reads a user's text for one model: every reading that the model can hear, once."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from farspeak_server.language.written.numbers import Reading
from farspeak_server.language.written.tokens import Token, normalised, tokens

Pronunciations = Callable[[str], Sequence[tuple[str, ...]]]

# In capitals, or nearly so: "PhD", "mRNA".
_INITIALISM = re.compile(r"(?<![^\W\d_])([a-z]?[A-Z]{2,7}|[A-Z][a-z][A-Z]+)(['’]?s)?(?![^\W\d_])")
_MOST_NAMED = 10


class Reader:
    """With no `pronunciations`, every reading stands. A `closed` model cannot guess at words."""

    def __init__(
        self,
        language: str = "en",
        pronunciations: Pronunciations | None = None,
        closed: bool = False,
    ) -> None:
        self.language = language
        self.initialisms: dict[str, str] = {}  # words that may be spelt out, with their letters
        self.shorthand: set[str] = set()  # words such as "km", which have better readings too
        self._pronunciations = pronunciations and functools.cache(pronunciations)
        self._closed = closed
        self._dropped: dict[str, None] = {}
        self._usable = functools.lru_cache(4096)(self._choose)

    def tokens(self, text: str) -> Iterator[Token]:
        """Those that have a reading."""
        text = normalised(text)
        for token in tokens(text, self.language):
            written = text[token.start : token.end]
            if token.dropped:
                self.drop(token.dropped)
            if not written.islower():
                for found in _INITIALISM.finditer(written):
                    self.initialisms[found[0].lower().replace("’", "'")] = found[1].lower()
            if len(token.readings) > 1 or (token.readings and self._closed):
                yield token._replace(readings=self._usable(token.readings, written))
            elif token.readings:
                yield token

    def phrases(self, text: str) -> Iterator[Reading]:
        """Each way to say the whole text, the most usual first."""
        for choice in itertools.product(*(token.readings for token in self.tokens(text))):
            yield tuple(itertools.chain(*choice))

    def usual_words(self, text: str) -> list[str]:
        return [word for token in self.tokens(text) for word in token.readings[0]]

    def drop(self, written: str) -> None:
        self._dropped[written[:40]] = None

    def notices(self, source: str) -> tuple[str, ...]:
        if not self._dropped:
            return ()
        named = ", ".join(map(repr, itertools.islice(self._dropped, _MOST_NAMED)))
        more = f" and {count} more" if (count := len(self._dropped) - _MOST_NAMED) > 0 else ""
        what = "left out" if self.language.startswith("en") else "left out the signs in"
        return (f"{source}: {what} {named}{more}; write in words whatever is said",)

    def _choose(self, readings: tuple[Reading, ...], written: str) -> tuple[Reading, ...]:
        if not (known := self._pronunciations):
            return readings
        word = written.lower()
        if self._closed:
            if (word,) in readings:
                readings += self._in_pieces(written)
            return tuple(x for x in dict.fromkeys(readings) if all(map(known, x))) or readings[:1]
        kept = [x for x in readings if x in (readings[0], (word,)) or all(map(known, x))]
        if (word,) not in kept or len(kept) == 1:
            return tuple(kept)
        self.shorthand.add(word)
        # The dictionary says "dr" as "doctor". Two paths of one sound would halve the confidence.
        return tuple(x for x in kept if x == (word,) or not _sounds_like(x, word, known))

    def _in_pieces(self, written: str) -> tuple[Reading, ...]:
        """What a closed model has instead of further pronunciations: "l e d", "x ray"."""
        assert self._pronunciations
        spelt = _INITIALISM.sub(lambda found: f" {' '.join(found[0])} ", written)
        texts = [] if self._pronunciations(written.lower()) else [written, spelt]
        if spelt != written and written.lower() in self.initialisms:
            texts.append(spelt)
        pieces = (re.sub(r"[-_]|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", text) for text in texts)
        return tuple(tuple(Reader(self.language).usual_words(each)) for each in pieces)


def _sounds_like(reading: Reading, word: str, known: Pronunciations) -> bool:
    ways = itertools.islice(itertools.product(*map(known, reading)), 16)
    return any(tuple(itertools.chain(*way)) in known(word) for way in ways)
