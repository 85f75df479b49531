"""Parakeet does not say which language it has heard, so that is told from its text."""

import io
import lzma
from collections.abc import Sequence

import numpy as np
from py3langid.langid import MODEL_DIR, MODEL_FILE, LanguageIdentifier

from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.utterances import DecodingOptions

# A few words hardly tell. These are the odds on the session's language, or at its start on English.
_LIKELY_ODDS, _ENGLISH_ODDS = 6, 3


class TextLanguages:
    def __init__(self, tags: Sequence[str]) -> None:
        # `from_model_file` unpacks 68 MB into the temporary folder, which may be full.
        with np.load(io.BytesIO(lzma.decompress((MODEL_DIR / MODEL_FILE).read_bytes()))) as stored:
            self._identifier = LanguageIdentifier(
                *(stored["ptc"], stored["pc"], stored["classes"].tolist()),
                *(stored["nextmove"].data, stored["out_feat"].tolist()),
                norm_probs=True,
                tk_row=stored["nextmove_row"].data,
            )
        self._identifier.set_languages(tags)

    def of(self, words: Sequence[Word], options: DecodingOptions) -> str:
        if options.language:
            return options.language
        text = " ".join(word.text for word in words if not word.is_filler).lower()
        chances: dict[str, float] = dict(self._identifier.rank(f" {text} "))
        likely = options.likely_language
        odds = {likely: _LIKELY_ODDS} if likely else {"en": _ENGLISH_ODDS}
        known = options.known_languages or list(chances)
        return max(known, key=lambda tag: chances.get(tag, 0) * odds.get(tag, 1))
