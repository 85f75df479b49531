"""On tiny random recognisers, the graph searches agree with kaldi-decoder and the slow one."""

import kaldi_decoder
import kaldifst
import numpy as np
import pytest

from farspeak_server.acoustic import mixtures
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.folders import graph_folder
from farspeak_server.graphs import exchange, storage
from farspeak_server.graphs.building import Recipe, build_graph
from farspeak_server.graphs.fst import Fst, parse_fst, write_fst
from farspeak_server.graphs.ngram_acceptor import ngram_fst
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search import astar, wfst
from farspeak_server.search.graph_export import export_graph
from support import slow_decoder as slow

WORDS = ["one", "two", "three", "four", "five", "six"]
WIDE = {"beam": 500, "max_tokens": 10**6}
TUNING = {"lm_weight": 1.5, "word_cost": -0.5, "silence_cost": 3, "noise_cost": 4, "wfst": WIDE}
REQUEST = Request(graph="tiny", endpoint_ms=10**6, alternatives=3)


class TinyModel(Model):
    frame_ms = 10.0

    def __init__(self, bundle):
        super().__init__(bundle, lambda _: mixtures.KIND)


class Tiny:
    def __init__(self, folder, state_count, skips, looks_right, order):
        self.rng = np.random.default_rng([state_count, order])
        self.units = slow.random_units(self.rng, state_count, skips, looks_right)
        self.entries = slow.random_entries(self.rng, WORDS)
        self.entries["six"] = self.entries["one"]
        if skips:  # A* refuses a word that may take no time
            self.units.transitions_of[self.units.hmm_of[1::2]] %= 3
        self.table = slow.random_table(self.rng, WORDS, order)
        with BundleWriter(folder / "model") as writer:
            writer.description |= {"front_end": {}, "search": TUNING}
            self.units.save(writer)
            Lexicon.from_entries(self.entries).save(writer)
            NgramStore.write(self.table, writer)
        self.model = TinyModel(Bundle(folder / "model"))
        build_graph(self.model, Recipe(self.table), graph_folder("tiny"))

    def scores(self, frame_count):
        scores = self.rng.normal(0, 6, (frame_count, slow.OUTPUT_COUNT)).astype(np.float32)
        scores[:, self.units.outputs[:2]] -= 4  # or silence would often say it all
        return scores


@pytest.fixture(
    scope="module",
    params=[(1, False, False, 1), (2, False, False, 3), (3, False, True, 3), (4, True, True, 2)],
    ids=str,
)
def tiny(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FARSPEAK_HOME", str(folder))
        yield Tiny(folder, *request.param)


def decode(prepared, scores, chunk=1000):
    search = prepared.start()
    for first in range(0, len(scores), chunk):
        assert search.advance(scores[first : first + chunk]) is None
    result = search.result()
    assert result.complete
    words = tuple(search.words[span.label] for span in result.path if span.label >= 0)
    return result, words, search


def kaldi_best(fst, scores, words):
    options = kaldi_decoder.FasterDecoderOptions(beam=500, max_active=10**6)
    decoder = kaldi_decoder.FasterDecoder(fst, options)
    scaled = scores / np.float32(TUNING["lm_weight"])
    decoder.decode(kaldi_decoder.DecodableCtc(scaled))
    assert decoder.reached_final()
    _, _, labels, weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return weight.value1 + weight.value2, tuple(words[label] for label in labels)


def test_the_built_graph_gives_the_best_path_of_its_sources(tiny):
    scores = tiny.scores(14)
    result, words, search = decode(wfst.prepare(tiny.model, REQUEST), scores)
    reference = slow.SlowDecoder(
        tiny.units, tiny.entries, [(tiny.table, 1)], search.settings, scores
    )
    cost, expected = reference.best()
    assert words == expected
    assert result.cost == pytest.approx(cost, abs=0.02)
    labels, extra_cost = result.alternatives[0]
    text = tuple(search.words[label] for label in labels)
    assert text != words
    assert result.cost + extra_cost >= reference.best(text)[0] - 0.02


def test_the_exported_graph_gives_the_same_path_in_kaldi_and_when_imported(tiny, tmp_path):
    path, symbols = tmp_path / "HCLG.fst", tmp_path / "words.txt"
    export_graph(tiny.model, Bundle(graph_folder("tiny")), path, symbols)
    exchange.import_graph(tiny.model, path, symbols, graph_folder("whole"))
    whole = wfst.prepare(tiny.model, Request(graph="whole", endpoint_ms=10**6))
    for _ in range(5):
        scores = tiny.scores(60)
        result, words, search = decode(wfst.prepare(tiny.model, REQUEST), scores)
        cost, expected = kaldi_best(kaldifst.StdVectorFst.read(str(path)), scores, search.words)
        assert len(words) > 2
        assert (words, result.cost) == (expected, pytest.approx(cost, abs=1e-2))
        imported, imported_words, _ = decode(whole, scores)
        assert (imported_words, imported.cost) == (expected, pytest.approx(cost, abs=1e-2))


def test_admissible_astar_finds_the_viterbi_path_with_fewer_states(tiny):
    tiny.model.tuning["astar"] = {"admissible_beam": 0.01, "search_ms": 600, "max_tokens": 10**6}
    guided = astar.prepare(tiny.model, Request(graph="tiny", endpoint_ms=10**6, admissible=True))
    for _ in range(10):
        scores = tiny.scores(60)
        expected, expected_words, viterbi = decode(wfst.prepare(tiny.model, REQUEST), scores)
        result, words, search = decode(guided, scores)
        assert (words, result.cost) == (expected_words, pytest.approx(expected.cost, abs=1e-3))
        assert search.native.expanded_count() < viterbi.native.expanded_count()


@pytest.mark.parametrize("decoder", [wfst, astar])
def test_chunks_change_nothing(tiny, decoder):
    tiny.model.tuning["astar"] = {"search_ms": 70, "lookahead_ms": 100}
    prepared, scores = decoder.prepare(tiny.model, REQUEST), tiny.scores(100)
    whole, words, _ = decode(prepared, scores)
    assert words
    assert decode(prepared, scores, chunk=1)[0] == decode(prepared, scores, chunk=17)[0] == whole


def kaldi_style_lexicon(rng, word_count):
    """One state a phone, with its loop after it. Label 2p + 1 enters phone p, and 2p + 2 stays."""
    arcs, state_count = [], 1
    said = [(word, [*rng.integers(1, 4, rng.integers(0, 4)), 4 + word % 2]) for word in range(12)]
    for word, phones in [(-1, [0]), *((word % word_count, phones) for word, phones in said)]:
        source = 0
        for phone in phones:
            arcs.append((source, 2 * phone + 1, (word + 1) * (source == 0), 0.5, state_count))
            arcs.append((state_count, 2 * phone + 2, 0, 0.7, state_count))
            source, state_count = state_count, state_count + 1
        arcs.append((source, 0, 0, 0.0, 0))
    finals = [0.0, *[np.inf] * (state_count - 1)]
    marks = np.zeros(13, np.uint8)
    marks[1:3], marks[9:] = storage.ENDS | storage.FILLER, storage.ENDS
    labels = storage.Labels(np.arange(-1, 12, dtype=np.int32), marks)
    return arcs, finals, labels


@pytest.mark.parametrize("late_labels", [False, True])
def test_composing_on_the_fly_gives_the_path_of_the_composed_graph(tmp_path, late_labels):
    rng = np.random.default_rng(3)
    arcs, finals, labels = kaldi_style_lexicon(rng, len(WORDS))
    if late_labels:  # as after determinisation: on the arc that leaves the word
        word, moved = 0, []
        for source, label, output, cost, target in arcs:
            word = output if source == 0 else word
            moved.append((source, label, word * (label == 0), cost, target))
        arcs = moved
    lexicon = Fst.from_arcs(0, *zip(*arcs, strict=True), finals)
    table = slow.random_table(rng, WORDS, 3)
    grammar = ngram_fst(table, np.array([0, 0, *range(1, len(WORDS) + 1)], np.int32))
    words = ["<eps>", *WORDS]
    write_fst(lexicon, tmp_path / "left.fst")
    write_fst(grammar, tmp_path / "right.fst")
    left, right = (
        kaldifst.StdVectorFst.read(str(tmp_path / f"{x}.fst")) for x in ("left", "right")
    )
    kaldifst.arcsort(left, sort_type="olabel")
    whole = kaldifst.compose(left, right)
    kaldifst.StdConstFst(whole).write(str(tmp_path / "whole.fst"))
    static = parse_fst((tmp_path / "whole.fst").read_bytes(), "whole")[0]
    prepared = []
    for name, save, parts in [
        ("composed", storage.save_composed, (lexicon, grammar)),
        ("static", storage.save_static, (static,)),
    ]:
        with BundleWriter(tmp_path / name) as writer:
            writer.description |= {"front_end": {}, "search": TUNING}
            save(writer, *parts, labels, words)
        prepared.append(
            wfst.prepare(TinyModel(Bundle(tmp_path / name)), Request(endpoint_ms=10**6))
        )
    for _ in range(5):
        scores = rng.normal(0, 6, (50, 12)).astype(np.float32)
        cost, expected = kaldi_best(whole, scores, words)
        (result, found, _), (static_result, static_found, _) = (decode(x, scores) for x in prepared)
        assert found == static_found == expected
        assert result.cost == pytest.approx(cost, abs=1e-2) == static_result.cost
        assert [span[:3] for span in result.path] == [span[:3] for span in static_result.path]
        assert result.path[-1].end_frame == len(scores)
        assert all(span.start_frame < span.end_frame for span in result.path[1:])
