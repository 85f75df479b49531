"""Builds a decoding graph: min(det(lexicon ∘ language model)), and the guides of A*.

The search adds phone contexts and HMMs as it goes (native/graphs/hmm_graph.h), so one graph
serves every model that has its phones.
"""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.graphs import optimise, origins, storage
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.guide import guide_fst, guide_name, lowest_costs
from farspeak_server.graphs.ngram_acceptor import ngram_fst, pruned, word_shares
from farspeak_server.graphs.phones import PAUSE, Spellings, labels_of, phone_ids
from farspeak_server.graphs.rules import Variant, parse_rules, variants_of
from farspeak_server.language.lexicon import Pronunciation
from farspeak_server.language.ngrams.table import END, START, Ngrams, NgramTable
from farspeak_server.language.request import LOCAL_MAX_WORDS, Request, Text
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import pronounce
from farspeak_shared.errors import InputError
from farspeak_shared.progress import progress

DEFAULT_VOCABULARY = 60_000
DEFAULT_MAX_NGRAMS = 3_000_000

# Labels that only keep paths apart while the graph is determinised: multiples of this are added to
# the last phone of words that sound alike, and it stands alone for the language model's epsilon.
_APART = 1 << 16
_ADDED_WORD_LOG_PROB = -10.0  # as likely as the two-thousandth word of English
_NO_LIMIT = 2**31


@dataclass(frozen=True)
class Acceptor:
    """A language model as a graph, whose label i is words[i]."""

    fst: Fst
    words: list[str]


@dataclass(frozen=True)
class Recipe:
    lm: NgramTable | Acceptor | None = None  # the model's own by default
    words: Text | None = None
    rules: Text | None = None
    vocabulary: int | None = None  # by default all of `lm`, or DEFAULT_VOCABULARY of the model's
    max_ngrams: int = DEFAULT_MAX_NGRAMS
    files: origins.Stamps = field(default_factory=dict)  # that the above were read from


@dataclass(frozen=True)
class _Language:
    grammar: Fst
    words: list[str]  # label i + 1 is words[i]
    pronunciations: dict[str, list[Pronunciation]]
    unigram_costs: NDArray[np.float64] | None
    notices: tuple[str, ...]


def build_graph(model: Model, recipe: Recipe, folder: Path) -> tuple[str, ...]:
    """Replaces any graph in `folder`. Returns notices for the user."""
    units = model.units
    rules = recipe.rules
    parsed = parse_rules(rules.content, rules.name, units.phones) if rules else []
    label = "Building the graph, which is kept and may take some minutes"
    with (
        BundleWriter(folder, "graph", replace=True) as writer,
        progress(label, optimise.STEP_COUNT + 2) as advance,
    ):
        if isinstance(recipe.lm, Acceptor):
            language = _from_acceptor(model, recipe, recipe.lm)
        else:
            language = _from_ngrams(model, recipe, recipe.lm)
        if not language.words:
            raise InputError("the language model has no word that can be pronounced")
        said = phone_ids(units, language.pronunciations, language.words)
        variants = [variants_of(each, parsed) for each in said]
        spellings = Spellings.of([[variant.phones for variant in each] for each in variants])
        lowest = lowest_costs(language.grammar, len(variants))
        usual = lowest if language.unigram_costs is None else language.unigram_costs
        guides = [guide_fst(spellings, costs) for costs in (usual, lowest)]
        advance(1)
        backoff = len(variants) + 1
        inputs = language.grammar.arcs["input"]
        grammar = language.grammar.relabelled(np.where(inputs == 0, backoff, inputs), inputs)
        lexicon = _lexicon_fst(variants, len(parsed) + 1, backoff)
        main, *guides = optimise.optimise(
            lexicon, grammar, guides, folder.parent, lambda: advance(1)
        )
        storage.describe(writer, "phones", [storage.NO_WORD, *language.words])
        storage.describe_model(writer, model)
        taken = origins.language_hashes(model.bundle, with_ngrams=recipe.lm is None)
        origins.record(writer, recipe.files, taken)
        storage.save_fst(writer, "main", main.relabelled(main.arcs["input"] % _APART))
        for admissible, guide in zip((False, True), guides, strict=True):
            storage.save_fst(writer, guide_name(admissible), guide.relabelled())
        advance(1)
    return language.notices


def chosen_ngrams(table: NgramTable, vocabulary: int, keep: tuple[str, ...] = ()) -> NgramTable:
    """Cut down to the likeliest words, and those to `keep`."""
    likeliest = (table.words[row] for row in np.argsort(-word_shares(table), kind="stable"))
    words = [word for word in likeliest if word not in (START, END)][:vocabulary]
    return table.restricted_to({*words, *keep})


def _from_ngrams(model: Model, recipe: Recipe, own: NgramTable | None) -> _Language:
    table = own or model.ngrams.table()
    request = Request(words=recipe.words, max_words=LOCAL_MAX_WORDS.most)
    added = pronounce(model, [], request).added
    size = recipe.vocabulary or (_NO_LIMIT if own else DEFAULT_VOCABULARY)
    table = chosen_ngrams(table, size, added)
    found = pronounce(model, table.words, request, skip_impossible=True)
    table = pruned(table.restricted_to(found.pronunciations), recipe.max_ngrams)
    table = _with_words(table, sorted(set(added) - set(table.words)))
    is_word = np.array([word not in (START, END) for word in table.words])
    grammar = ngram_fst(table, (np.cumsum(is_word) * is_word).astype(np.int32))
    words = [word for word in table.words if word not in (START, END)]
    unigram_costs = -table.orders[0].log_probs[is_word].astype(np.float64)
    return _Language(grammar, words, dict(found.pronunciations), unigram_costs, found.notices)


def _with_words(table: NgramTable, words: list[str]) -> NgramTable:
    old = table.orders[0]
    unigrams = Ngrams(
        np.arange(len(old) + len(words), dtype=np.int32)[:, None],
        np.pad(old.log_probs, (0, len(words)), constant_values=_ADDED_WORD_LOG_PROB),
        np.pad(old.backoffs, (0, len(words))),
    )
    return NgramTable(table.words + words, [unigrams, *table.orders[1:]])


def _from_acceptor(model: Model, recipe: Recipe, acceptor: Acceptor) -> _Language:
    if recipe.vocabulary:
        raise InputError("--vocabulary needs an n-gram model, not an OpenFst file")
    fst = acceptor.fst
    # Kaldi's G has #0 where it backs off, and some have arcs for the ends of a sentence.
    names = [
        "" if label == 0 or word in (START, END) or word.startswith("#") else word.lower()
        for label, word in enumerate(acceptor.words)
    ]
    used = sorted({names[label] for label in np.unique(fst.arcs["input"])} - {""})
    request = Request(words=recipe.words, max_words=LOCAL_MAX_WORDS.most)
    found = pronounce(model, used, request, skip_impossible=True)
    words = [word for word in used if word in found.pronunciations]
    label_of = {word: label for label, word in enumerate(["", *words])}
    labels = np.array([label_of.get(name, -1) for name in names])[fst.arcs["input"]]
    kept = (labels >= 0) & np.isfinite(fst.arcs["cost"])
    arcs, labels = fst.arcs[kept], labels[kept]
    grammar = Fst.from_arcs(
        fst.start, fst.sources()[kept], labels, labels, arcs["cost"], arcs["target"], fst.finals
    )
    return _Language(grammar, words, dict(found.pronunciations), None, found.notices)


def _lexicon_fst(words: list[list[Variant]], junction_count: int, backoff: int) -> Fst:
    """Phones in, words out. The first states are the junctions between words."""
    arcs = [(state, _APART, backoff, 0.0, state) for state in range(junction_count)]
    arcs.append((0, PAUSE, 0, 0.0, 0))
    state_count = junction_count
    alike: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for word, variants in enumerate(words, 1):
        for phones, cost, entry, exit_ in variants:
            labels = labels_of(phones)
            labels[-1] += _APART * alike[entry, phones]
            alike[entry, phones] += 1
            states = [entry, *range(state_count, state_count + len(labels) - 1), exit_]
            state_count += len(labels) - 1
            arcs.append((entry, labels[0], word, cost, states[1]))
            arcs += [
                (states[at], labels[at], 0, 0.0, states[at + 1]) for at in range(1, len(labels))
            ]
    finals = np.full(state_count, np.inf)
    finals[0] = 0
    sources, inputs, outputs, costs, targets = zip(*arcs, strict=True)
    return Fst.from_arcs(0, sources, inputs, outputs, costs, targets, finals)
