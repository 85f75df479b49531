"""Prepares the dynamic decoder (server/native/search/dynamic.h) for a model and a request."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from farspeak_server import _search
from farspeak_server.acoustic.units import Units
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.table import END, START, UNKNOWN
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.native import Settings, WordSearch, advance_together
from farspeak_server.search.seam import Plan, Prepared
from farspeak_shared.errors import InputError, LimitError

if TYPE_CHECKING:
    from farspeak_server.models.session_models import SessionModels

# For the look-ahead trees, which all sessions that use a language model share.
_GENERAL_CACHE_BYTES = 48 << 20
_SESSION_CACHE_BYTES = 2 << 20


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    session = None
    if request.lm or request.words or request.boost:
        # The parsers and letter-to-sound would slow every start, and few sessions need them.
        from farspeak_server.models.session_models import session_models

        session = session_models(model, request)
    general_share = 1.0 if request.lm is None else 1.0 - request.lm_share
    return partial(_load, session, general_share, request.without_texts())


def _load(
    session: "SessionModels | None", general_share: float, request: Request, model: Model
) -> Prepared:
    settings = Settings.of(model, request, "dynamic")
    units = model.units
    models = model.part(("dynamic", "phones"), lambda: phone_models(units, settings))
    decoder = Decoder(units, models, settings.bounded(request) if session else settings)
    if general_share > 0:
        ngrams, lexicon = model.ngrams, model.lexicon
        trees = model.part(
            ("dynamic", "trees"), lambda: decoder.trees(ngrams, lexicon, _GENERAL_CACHE_BYTES)
        )
        decoder.add(ngrams, trees, general_share)
    if session is None:
        return Prepared(decoder.start, (), advance_together)
    try:
        for ngrams, share in session.parts:
            trees = decoder.trees(ngrams, session.lexicon, _SESSION_CACHE_BYTES)
            decoder.add(ngrams, trees, share)
    except ValueError as error:
        raise LimitError(str(error)) from None
    return Prepared(decoder.start, session.notices, advance_together)


def phone_models(units: Units, settings: Settings) -> _search.PhoneModels:
    return _search.PhoneModels(units, 1 / settings.lm_weight)


@dataclass
class Decoder:
    """Searches a weighted sum of n-gram models. Their words are labelled in order of arrival."""

    units: Units
    models: _search.PhoneModels
    settings: Settings

    def __post_init__(self) -> None:
        settings = self.settings
        filler_costs = settings.filler_costs(self.units)
        self.network = _search.Network(
            self.models, settings.word_cost, settings.word_beam, filler_costs
        )
        self._first: NgramStore | None = None
        self._later_labels: dict[str, int] = {}
        self._words: Sequence[str] = ()

    def trees(self, ngrams: NgramStore, lexicon: Lexicon, cache_bytes: int) -> _search.LexicalTrees:
        """For the model that is added next."""
        phone_of = {phone: index for index, phone in enumerate(self.units.phones)}
        phones = np.array([phone_of.get(phone, -1) for phone in lexicon.phones], np.int32)
        indexes = np.array(_search.find_words(lexicon.letters, ngrams.words), np.int32)
        unspoken = _search.find_words(lexicon.letters, [START, END, UNKNOWN])
        indexes[np.isin(indexes, unspoken)] = -1
        trees = _search.LexicalTrees(
            self.models,
            ngrams.scorer(),
            lexicon.first_pronunciation,
            lexicon.first_phone,
            phones[lexicon.phone_ids],
            indexes,
            np.array(self._labels(ngrams) or np.arange(len(ngrams.words)), np.int32),
            cache_bytes,
        )
        if not trees.pronunciation_count:
            raise InputError("no word of the language model can be said with this model's phones")
        return trees

    def add(self, ngrams: NgramStore, trees: _search.LexicalTrees, share: float) -> None:
        self.network.add(trees, -math.log(share), self._labels(ngrams))
        self._first = self._first or ngrams
        later_words = list(self._later_labels)
        self._words = self._first.words + later_words if later_words else self._first.words

    def start(self) -> WordSearch:
        return WordSearch(self.network.start(self.settings), self._words, self.settings)

    def _labels(self, ngrams: NgramStore) -> list[int]:
        """Empty for the first model, whose own numbers serve."""
        if self._first is None:
            return []
        known, later = self._first.id_of, self._later_labels
        return [
            known[word] if word in known else later.setdefault(word, len(known) + len(later))
            for word in ngrams.words
        ]
