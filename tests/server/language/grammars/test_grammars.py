import itertools
import math
import random
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.language.grammars import narrowing
from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.grammars.word_graph import START_STATE
from farspeak_server.language.request import Request, Text
from farspeak_shared.errors import InputError, LimitError
from support.material import need_path

HEAD = "#JSGF V1.0 UTF-8 en;\ngrammar main;\n"
FSG = """FSG_BEGIN robot
NUM_STATES 3
START_STATE 0
FINAL_STATE 2
TRANSITION 0 1 1.0 GO  # a comment
T 1 2 0.25 left
T 1 2 0.75
T 1 1 0 never
FSG_END
"""


def compiled(content, *others, **limits):
    files = (Text("main.gram", content), *(Text(*other) for other in others))
    return compile_grammar(Request(grammar=files, **limits))


def accepted(graph, max_words=6):
    """The cheapest cost and its tags, for each sentence."""
    best, waiting = {}, [(START_STATE, (), 0.0, ())]
    while waiting:
        state, words, cost, tags = waiting.pop()
        if len(words) <= max_words and cost < best.get((state, words), (math.inf,))[0]:
            best[state, words] = cost, tags
            waiting += [
                (
                    arc.target,
                    (*words, arc.word) if arc.word else words,
                    cost + arc.cost,
                    tags if arc.tag is None else (*tags, arc.tag),
                )
                for arc in graph.arcs
                if arc.source == state
            ]
    return {" ".join(words): x for (state, words), x in best.items() if state == graph.final_state}


@pytest.mark.parametrize(
    ("rules", "sentences"),
    [
        ("public <a> = Go [to] (left | right);", "go left,go right,go to left,go to right"),
        ("public <a> = x y+;", "x y,x y y"),
        ("public <a> = x* y;", "y,x y,x x y"),
        ("public <a> = x [<b>]; <b> = y <a> | y;", "x,x y,x y x"),
        ("public <a> = x <NULL> y | z <VOID>; public <b> = w;", "x y,w"),
        ('public <a> = "New York" /* city */ | public // a word here\n;', "new york,public"),
        ("PUBLIC <A> = <B> <main.b>; <b> = grammar;", "grammar grammar"),
        ("public <a> = room 21 | 2nd;", "room twenty one,second"),
        ("public <a> = /0/ x | /1/ y;", "y"),
    ],
)
def test_jsgf_accepts_what_its_rules_say(rules, sentences):
    assert set(accepted(compiled(HEAD + rules), 3)) == set(sentences.split(","))


def test_weights_and_tags_follow_the_path():
    rules = r"public <a> = (/8/ on {Power=1} | /2.0f/ off {0 \}}) [now {soon}] {end};"
    found = accepted(compiled(HEAD + rules))
    assert found["on"] == (0, ("Power=1", "end"))
    assert found["off now"] == (pytest.approx(math.log(4)), ("0 }", "soon", "end"))


@pytest.mark.parametrize("wanted", ["com.acme.colours.colour", "com.acme.colours.*"])
def test_imports_bring_public_rules_that_keep_their_own_names(wanted):
    other = "grammar com.acme.colours; public <colour> = <own>; <own> = red;"
    rules = f"import <{wanted}>; public <a> = <own> <colour>; <own> = paint;"
    assert set(accepted(compiled(HEAD + rules, ("x.gram", other)))) == {"paint red"}
    with pytest.raises(InputError, match="no public rule <own>"):
        compiled(HEAD + "public <a> = <colours.own>;", ("x.gram", other))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "public <a> = (x | y;", r"line 3, column 20: expected '\)'"),
        (HEAD + "public <a> = x", "line 3, column 15: expected ';'.* end of the file"),
        (HEAD + "public <a> = x\n<b> = y;", "line 4, column 5: .*lack its ';'"),
        (HEAD + "public <a> = x | ;", "line 3, column 18: expected a word"),
        (HEAD + "public <a> = x;\n<b> = <c>;", "line 4, column 7: the rule <c> is not defined"),
        (HEAD + "public <a> = x; <a> = y;", "line 3, column 17: <a> is defined already"),
        (HEAD + "public <a> = <a> x | y;", "line 3, column 14: .*only right recursion"),
        (HEAD + "public <a> = x {open;", "line 3, column 16: this tag is not closed"),
        (HEAD + "public <a> = /-1/ x;", "line 3, column 14: a weight"),
        (HEAD + "import <b.c>; public <a> = x;", "line 3, column 8: the grammar of <b.c>"),
        (HEAD + "<a> = x;", "no rule is public"),
        (HEAD + "public <a> = x <a>;", "accepts no words"),
        (FSG.replace("T 1 2 0.25", "T 1 3 0.25"), "line 6, column 5: no state 3"),
        (FSG.replace("0.25", "nan"), "line 6, column 7: expected a probability"),
        (FSG.replace("FSG_END", ""), "ends without FSG_END"),
        ("yes\nno | maybe", "line 2, column 4: give one phrase a line"),
        ("<?xml version='1.0'?>", "SRGS is not supported"),
        ("", "accepts no words"),
    ],
)
def test_a_mistake_is_reported_with_its_place(content, message):
    with pytest.raises(InputError, match=f"^main.gram.*{message}"):
        compiled(content)


@pytest.mark.parametrize(
    "rules",
    [
        "public <a> = " + "(" * 100_000,
        "public <a> = <r0>; <r200> = x;" + "".join(f"<r{n}> = <r{n + 1}>;" for n in range(200)),
        "public <a> = <r0>; <r50> = <VOID>;"
        + "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(50)),
        "public <a> = x" + "{t}*" * 3000 + ";",
        "public <a> = " + "x" * 2000 + ";",
        "public <a> = " + "<b> " * 300 + "x; <b> = " + "." * 1000 + ";",
    ],
    ids=["brackets", "chain", "doubling", "repeats", "long word", "wordless text"],
)
def test_a_hostile_grammar_meets_a_limit(rules):
    with pytest.raises(LimitError, match="limit of"):
        compiled(HEAD + rules, max_grammar_arcs=2000)


def test_fsg():
    assert accepted(compiled(FSG)) == {
        "go": (pytest.approx(-math.log(0.75)), ()),
        "go left": (pytest.approx(-math.log(0.25)), ()),
    }


@pytest.mark.parametrize(
    ("rule", "is_unit"),
    [
        ("<n> g", True),
        ("<n> (g | kg) {unit}", True),
        ("(two [more]) g", True),
        ("two g {unit}", True),
        ("<name> g", False),
        ("<n> <name> g", False),
        ("[vitamin] g", False),
    ],
)
def test_a_letter_is_a_unit_only_where_a_number_may_precede_it(rule, is_unit):
    graph = compiled(f"public <a> = {rule}; <n> = (1 | 2) [<n>]; <name> = ann [<name>];")
    assert "g" in graph.words()
    assert ("grams" in graph.words()) == is_unit


def test_phrases_share_their_beginnings_and_numbers_have_several_readings():
    graph = compiled("# lights\nTurn on, please!\n\nturn off\nturn off\n101\n")
    assert [arc.word for arc in graph.arcs].count("turn") == 1
    assert set(accepted(graph)) == {
        *("turn on please", "turn off", "one hundred one", "one hundred and one"),
        *("one oh one", "one zero one", "a hundred one", "a hundred and one"),
    }


@pytest.mark.parametrize("name", ["goforward.gram", "goforward.fsg"])
def test_the_grammars_of_pocketsphinx(name):
    path = need_path(Path("/usr/share/pocketsphinx/test/data") / name, "pocketsphinx-testdata")
    assert "go backward two meters" in accepted(compiled(path.read_text()))


def _combined(parts):
    forms = [("({} {})", "{}{}"), ("({} | {})", "({}|{})"), ("[{} {}]", "({}{})?")]
    forms += [("({})* {}", "({})*{}"), ("({}) {{t}} ({})+", "{}({})+")]
    return st.tuples(st.sampled_from(forms), parts, parts).map(
        lambda drawn: tuple(form.format(*rest) for form, *rest in zip(*drawn, strict=True))
    )


@given(st.recursive(st.sampled_from([("x", "x"), ("y", "y")]), _combined, max_leaves=6))
def test_jsgf_agrees_with_regular_expressions(expansion):
    jsgf, pattern = expansion
    every = (words for n in range(5) for words in itertools.product("xy", repeat=n))
    expected = {" ".join(words) for words in every if re.fullmatch(pattern, "".join(words))}
    assert set(accepted(compiled(f"{HEAD}public <a> = {jsgf};"), 4)) == expected


@pytest.mark.parametrize("seed", range(5))
def test_narrowing_keeps_each_sentence_and_its_cost(seed, monkeypatch):
    monkeypatch.setattr(narrowing, "_FEW_CHOICES", 0)
    dice = random.Random(seed)

    def expansion(depth):
        if depth == 0:
            return dice.choice(["x", "y", "x y", "<NULL>"])
        form = dice.choice(["[{}] {}", "{} {}", "(/1/ {} | /3/ {})", "({})* {}", "({})+ {{t}} {}"])
        return form.format(expansion(depth - 1), expansion(dice.randrange(depth)))

    for _ in range(20):
        graph = compiled(f"public <a> = x | {expansion(3)} | {expansion(2)};")
        narrow = narrowing.narrowed(graph)
        costs, found = ({k: v[0] for k, v in accepted(x, 4).items()} for x in (graph, narrow))
        assert found == pytest.approx(costs, abs=1e-5)
        assert len(narrow.arcs) <= len(graph.arcs)
        assert min(arc.cost for arc in narrow.arcs) >= 0
