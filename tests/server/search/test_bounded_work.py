"""Whatever a client's files hold, a frame takes bounded work, and a fault stays in one search."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.grammars.phrase_list import packed
from farspeak_server.language.request import Request, Text
from farspeak_server.recognisers.hybrid import decoding
from farspeak_server.search import dynamic, grammar, keyword, phrase_list
from farspeak_server.search.grammar_paths import GrammarPaths
from farspeak_server.search.seam import Prepared
from farspeak_server.service.settings import Settings
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import LimitError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import kept_clip
from support.scoring import features_of, scores_of, words_of

SAID = "open the window"


@pytest.fixture(scope="module")
def model(store):
    return store.model()


@pytest.fixture(scope="module")
def features(model):
    return features_of(model, read_samples(kept_clip(SAID), 16000))


@pytest.fixture(scope="module")
def scores(model, features):
    return scores_of(model.acoustic, features)


def rules(body, steps=Settings.max_search_steps):
    return Request(grammar=(Text("g", f"public <a> = {body};"),), max_search_steps=steps)


@pytest.mark.parametrize(
    "body", ["open" + "{a}*" * 2000, "[open] " * 3000, "|".join(["open+ the"] * 2000)]
)
def test_paths_that_tie_are_bounded_and_the_user_is_told(model, scores, body):
    def tokens_a_frame(prepared):
        search = prepared.start()
        search.advance(scores[:20])
        return search.native.expanded_count() / 21

    bounded = grammar.prepare(model, rules(body, 1200))
    assert tokens_a_frame(bounded) <= 201
    assert "--max-search-steps" in bounded.notices[0]
    assert tokens_a_frame(grammar.prepare(model, rules(body, 0))) > 1000
    search = bounded.start()
    search.advance(scores[:20])
    assert search.is_costly
    assert search.native.step_count() < 1200 * (21 + 9)  # with what it may have saved


def test_a_run_of_stars_is_one_loop(model, scores):
    prepared = grammar.prepare(model, rules(f"({SAID})" + "*+" * 2000, 1200))
    assert (words_of(prepared, scores), prepared.notices) == (SAID, ())


def test_an_ordinary_search_is_not_costly(model, scores):
    names = [word for word in model.lexicon.words() if word.isalpha()][::100]
    search = grammar.prepare(model, rules(f"({'|'.join(names)})+")).start()
    search.advance(scores)
    assert not search.is_costly


def test_many_rules_that_begin_alike_lose_nothing(model, scores):
    names = [word for word in model.lexicon.words() if word.isalpha()][::100]
    options = (f"[please] open the {name} {{{name}}}" for name in [*names, "window"])
    prepared = grammar.prepare(model, rules("|".join(options), 4000))
    search = prepared.start()
    search.advance(scores)
    [hypothesis] = search.finish()
    assert (hypothesis.tags, hypothesis.rejected, prepared.notices) == (("window",), False, ())


def test_homophones_cannot_flood_the_dynamic_decoder(model, scores):
    names = ["".join(letters) for letters in itertools.product("qxzjvk", repeat=4)]
    words = Text("words", "".join(f"{name} OW P AH N\n" for name in names))
    unigrams = "".join(f"-3 {word}\n" for word in ["<s>", "</s>", "the", "window", *names])
    lm = Text("lm", f"\\data\\\nngram 1={len(names) + 4}\n\\1-grams:\n{unigrams}\\end\\\n")

    def rivals(steps):
        request = Request(lm=lm, words=words, alternatives=2000, max_search_steps=steps)
        search = dynamic.prepare(model, request).start()
        search.advance(scores[: len(scores) // 2])
        return {labels[0] for labels, _ in search.result().alternatives if labels}

    assert len(rivals(600)) <= 101 < 1000 < len(rivals(0))


def test_following_words_through_a_grammar_is_bounded():
    request = rules("[go {a}] " * 500, 100)
    paths = GrammarPaths(compile_grammar(request), request.limit("max-search-steps"))
    with pytest.raises(LimitError, match="--max-search-steps"):
        paths.follow(["go"] * 20)
    assert GrammarPaths(compile_grammar(request)).follow(["go"] * 20).tags == ("a",) * 20


@pytest.mark.parametrize(
    ("module", "asked"),
    [
        (grammar, rules(f"{SAID} {{tag}} | close it")),
        (keyword, Request(keywords=(SAID,))),
        (dynamic, Request(boost=(SAID,), words=Text("words", "zorblat\n"))),
        (phrase_list, Request(grammar=(Text("list", packed([SAID, "[unk]"]).decode()),))),
    ],
)
def test_a_plan_can_pass_between_processes(model, scores, module, asked):
    plan = pickle.loads(pickle.dumps(module.plan(model, asked)))
    assert words_of(plan(model), scores) == SAID


@pytest.mark.parametrize("fault", ["start", "native call", "call in turn"])
def test_a_fault_in_one_search_spares_those_in_its_batch(model, features, fault):
    sound, count = dynamic.prepare(model, Request()), itertools.count()

    def start():
        if next(count) == 1 and fault == "start":
            raise MemoryError
        return sound.start()

    def advance_all(searches, batch):
        if fault != "start":  # the native search throws at scores with too few columns
            batch = [batch[0], np.ascontiguousarray(batch[1][:, :1]), batch[2]]
        together = sound.advance_all if fault == "native call" else Prepared.advance_all
        return together(searches, batch)

    prepared = replace(sound, start=start, advance_all=advance_all)
    normaliser_state = model.acoustic.initial_state()
    steps = [
        decoding.Step(
            decoding.UtteranceDecoder(pb.MODE_DICTATION, prepared, normaliser_state),
            features,
            True,
            True,
        )
        for _ in range(3)
    ]
    for step in steps:
        step.utterance.rows.append(features)
    decoding.run(model.acoustic, steps)
    assert isinstance(steps.pop(1).outcome, Exception)
    for step in steps:
        assert [word.word for word in step.outcome.hypotheses[0].words] == SAID.split()
