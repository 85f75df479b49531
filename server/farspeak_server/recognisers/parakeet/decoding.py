"""From the encoder's rows to words, under a session's options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from farspeak_server.acoustic.seam import Floats
from farspeak_server.recognisers.parakeet import words
from farspeak_server.recognisers.parakeet.back_end import BackEnd
from farspeak_server.recognisers.parakeet.boosting import Boosting
from farspeak_server.recognisers.parakeet.greedy import Search, Transducer
from farspeak_server.recognisers.parakeet.languages import TextLanguages
from farspeak_server.recognisers.parakeet.network import Network
from farspeak_server.recognisers.parakeet.vocabulary import (
    LATIN,
    PLAIN,
    Vocabulary,
    script_of_language,
    script_of_text,
)
from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.utterances import DecodingOptions

SHORT_ROWS = 32  # in less speech than this it often mistakes the language

# How much less likely a reading in the expected script may be, in natural logarithms: where the
# session has shown a language, and where English is only a guess.
_LIKELY_MARGIN, _GUESSED_MARGIN = 10.0, 3.0


@dataclass(frozen=True)
class Decoding:
    network: Network
    back_end: BackEnd
    vocabulary: Vocabulary
    languages: TextLanguages
    boosting: Boosting | None
    options: DecodingOptions

    def after(self, language: str) -> "Decoding":
        return replace(self, options=replace(self.options, likely_language=language))

    def while_(self, is_wanted: Callable[[], bool]) -> "Decoding":
        return replace(self, options=replace(self.options, is_wanted=is_wanted))

    def loop(self, script: str = "") -> Transducer:
        return Transducer(self.network, self.vocabulary.bans.get(script), self.boosting)

    def words(self, rows: Floats, frames: range, search: Search | None = None) -> list[Word]:
        """`search` has been through the rows, if it is given."""
        search = search or self.loop().advance(Search(self.network.start), rows)
        return words.of_tokens(self._in_script(search, rows).tokens, self.vocabulary, frames)

    def shown(self, said: Sequence[Word], language: str) -> list[Word]:
        is_tidied = language.partition("-")[0] == "en" and not self.options.verbatim
        return words.without_fillers(said) if is_tidied else list(said)

    def _in_script(self, search: Search, rows: Floats) -> Search:
        """A long text may change the language, and one in another script may hold Latin names."""
        options, texts = self.options, [self.vocabulary.texts[x.number] for x in search.tokens]
        language = options.language or options.likely_language or "en"
        script, is_short = script_of_language(language), len(rows) <= SHORT_ROWS
        if script == LATIN and "".join(texts).isascii():
            return search
        strays = {script_of_text(text) for text in texts} - {"", script, LATIN}
        is_wrong = bool(strays) or script_of_text("".join(texts)) not in ("", script)
        if is_short and language.startswith("en"):
            plain = self.loop(PLAIN).advance(Search(self.network.start), rows)
            if plain.tokens and plain.log_prob >= search.log_prob - _GUESSED_MARGIN:
                return plain
        if not is_wrong or not (options.language or is_short):
            return search
        kept = self.loop(script).advance(Search(self.network.start), rows)
        margin = _LIKELY_MARGIN if options.likely_language else _GUESSED_MARGIN
        is_near = bool(kept.tokens) and kept.log_prob >= search.log_prob - margin
        return kept if options.language or is_near else search
