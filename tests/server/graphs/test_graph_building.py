import json
import math

import kaldifst
import numpy as np
import pytest

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import graph_folder
from farspeak_server.graphs import origins
from farspeak_server.graphs.building import Recipe, build_graph
from farspeak_server.graphs.exchange import parse_symbols
from farspeak_server.graphs.fst import parse_fst, write_fst
from farspeak_server.graphs.lookup import find_graph
from farspeak_server.graphs.ngram_acceptor import pruned
from farspeak_server.graphs.rules import Variant, parse_rules, variants_of
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from farspeak_server.language.ngrams.table import NgramTable
from farspeak_server.language.request import Request, Text
from farspeak_server.search import wfst
from farspeak_shared.errors import InputError, NotFoundError, SetupError
from support.material import recordings, synthesise
from support.servers import farspeak

PHONES = ["T", "Y", "CH", "UW", "N"]
T, Y, CH, UW, N = range(5)
SMALL_FST = "0 1 3 4 0.5\n1 1 2 0\n1 0 0 7 -1\n1 2.5\n"


def arpa(words):
    unigrams = "".join(f"-1 {word}\n" for word in ["<s>", "</s>", *words])
    return f"\\data\\\nngram 1={len(words) + 2}\n\\1-grams:\n{unigrams}\\end\\\n"


def test_rules_add_variants_that_meet_at_their_own_junction():
    rules = parse_rules("# a comment\nt = y -> = ch 0.5\nN T -> N\nN = -> =", "rules", PHONES)
    cost = pytest.approx(math.log(2))
    assert variants_of([(UW, T)], rules) == [Variant((UW, T)), Variant((UW,), exit=1)]
    assert variants_of([(Y, UW)], rules) == [Variant((Y, UW)), Variant((CH, UW), cost, entry=1)]
    assert {each.phones for each in variants_of([(N, T, UW)], rules)} == {(N, T, UW), (N, UW)}
    assert variants_of([(N,)], rules) == [Variant((N,))]  # a word keeps at least one phone


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("T Y CH", "a rule is"),
        ("T = Q -> = CH", "'Q' is not a phone"),
        ("T = Y -> CH", "word boundary"),
        ("-> CH", "no phone"),
        ("T -> CH 2", "probability"),
    ],
)
def test_a_mistake_in_a_rule_is_placed(line, message):
    with pytest.raises(InputError, match=f"rules, line 2: .*{message}"):
        parse_rules(f"\n{line}", "rules", PHONES)


@pytest.mark.parametrize("kind", [kaldifst.StdVectorFst, kaldifst.StdConstFst])
def test_openfst_files_are_read_written_and_refused_when_damaged(tmp_path, kind):
    original, path = kaldifst.compile(SMALL_FST), tmp_path / "a.fst"
    kind(original).write(str(path))
    content = path.read_bytes()
    write_fst(parse_fst(content, "a")[0], path)
    assert kaldifst.StdVectorFst.read(str(path)).to_str() == original.to_str()
    for length in range(len(content)):
        with pytest.raises(InputError):
            parse_fst(content[:length], "a")
    rng = np.random.default_rng(0)
    for _ in range(500):
        damaged = bytearray(content)
        damaged[rng.integers(len(content))] = rng.choice([0, 1, 127, 128, 255])
        try:
            fst, _, _ = parse_fst(bytes(damaged), "a")
        except InputError:
            continue
        assert fst.arcs["target"].max(initial=0) < len(fst.finals) == len(fst.first_arc) - 1
    with pytest.raises(InputError, match="words, line 2"):
        parse_symbols("a 1\nb", "words")


def test_a_pruned_model_keeps_its_histories_and_still_sums_to_one():
    sentences = [text.split() for _, text in recordings("read")[:20]]
    kept = pruned(estimate_from_sentences(sentences, 3), 200)
    counts = list(map(len, kept.orders))
    assert 150 < sum(counts[1:]) <= 200
    assert list(map(len, NgramTable.from_unsorted(kept.words, kept.orders).orders)) == counts
    for history in [*kept.orders[0].words[::9], *kept.orders[1].words[::9]]:
        ngrams = np.array([[*history, word] for word in range(len(kept.words))], np.int32)
        assert np.exp(kept.score(ngrams)).sum() == pytest.approx(1, abs=0.02)


def test_a_shared_server_names_the_command_and_an_embedded_one_builds(private_home, store):
    model, lm = store.model(), Text("lm", arpa(["yes", "no"]))
    with pytest.raises(SetupError, match=f"farspeak graph build --model {model.name} --lm FILE"):
        wfst.prepare(model, Request(lm=lm))
    wfst.prepare(model, Request(lm=lm, may_build=True))
    assert wfst.prepare(model, Request(lm=lm)).start().words == ["<eps>", "yes", "no"]
    with pytest.raises(NotFoundError, match="no graph named"):
        wfst.prepare(model, Request(graph="missing"))


def test_a_graph_with_rules_and_words_serves_both_decoders(private_home, store, tmp_path):
    synthesise("i gotcha zorblat", tmp_path / "a.wav", "rms")
    (tmp_path / "lm").write_text(arpa(["i", "got", "you", "gosh", "a"]))
    (tmp_path / "rules").write_text("T = Y UW -> = CH AH\n")
    (tmp_path / "words").write_text("zorblat Z AO R B L AE T\n")
    options = ["--name", "g", "--lm", "lm", "--rules", "rules", "--words", "words"]
    assert "--graph g" in farspeak("graph", "build", *options, cwd=tmp_path, check=True).stdout
    for choice in (["--decoder", "astar"], ["--model", "en-us-gmm"]):
        done = farspeak("transcribe", "--format=jsonl", "--graph=g", *choice, tmp_path / "a.wav")
        assert json.loads(done.stdout)["text"] == "i got you zorblat"
    np.save(graph_folder("g") / "graph.main.arcs.npy", np.full((5, 3), 99, np.uint32))
    with pytest.raises(InputError, match="damaged"):
        wfst.prepare(store.model(), Request(graph="g"))


def test_an_openfst_acceptor_is_a_language_model(private_home, store, tmp_path):
    kaldifst.compile("0 1 1 1\n1 2 3 0\n2 0 2 2\n0\n").write(str(tmp_path / "G.fst"))
    (tmp_path / "words.txt").write_text("<eps> 0\nHELLO 1\nWORLD 2\n#0 3\n")
    options = ["--name", "g", "--lm", "G.fst", "--symbols", "words.txt"]
    farspeak("graph", "build", *options, cwd=tmp_path, check=True)
    assert wfst.prepare(store.model(), Request(graph="g")).start().words[1:] == ["hello", "world"]
    for again in (["build", *options], ["import", "G.fst", "--name", "g"]):
        assert "named g already" in farspeak("graph", *again, cwd=tmp_path).stderr
    assert find_graph(store.model(), Request(graph="g"))[1] == ()
    version = origins.version("g")
    (tmp_path / "words.txt").write_text("<eps> 0\nHELLO 1\nTHERE 2\n#0 3\n")
    [notice] = find_graph(store.model(), Request(graph="g"))[1]
    assert notice.startswith("the graph g is older than words.txt:")
    assert origins.version("g") != version
    farspeak("graph", "build", *options, "--overwrite", cwd=tmp_path, check=True)
    assert find_graph(store.model(), Request(graph="g"))[1] == ()


def test_a_graph_knows_that_its_model_has_other_words_now(store, tmp_path):
    model = store.model()
    build_graph(model, Recipe(estimate_from_sentences([["yes"]], 2)), tmp_path / "g")
    graph = Bundle(tmp_path / "g")
    graph.description["model"]["hash"] = "from before its network was trained further"
    assert not origins.has_older_words(graph, model)
    graph.description["made_from"]["language"][0] = "another lexicon"
    assert origins.has_older_words(graph, model)
    del graph.description["made_from"]  # the first release noted only the model's hash
    assert origins.has_older_words(graph, model) and not origins.changed_files(graph)


def test_a_graph_with_no_name_is_kept_and_knows_its_rules(private_home, store, tmp_path):
    (tmp_path / "lm").write_text(text := arpa(["got", "you"]))
    (tmp_path / "rules").write_text("T = Y UW -> = CH AH\n")
    version = origins.version("")
    farspeak("graph", "build", "--lm", "lm", "--rules", "rules", cwd=tmp_path, check=True)
    assert origins.version("") != version
    assert "give --overwrite" in farspeak("graph", "build", "--lm", "lm", cwd=tmp_path).stderr
    (tmp_path / "rules").write_text("")
    [notice] = find_graph(store.model(), Request(lm=Text("lm", text)))[1]
    assert notice.startswith("the graph is older than rules:")
