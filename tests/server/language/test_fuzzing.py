"""Whatever is done to a file, its reader gives a sound result or a one-line error."""

import math
import random

import numpy as np
import pytest

from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.ngrams.arpa import parse_arpa
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_server.language.request import Request, Text
from farspeak_shared.errors import FarspeakError
from support.packages import phone_trigram

PIECES = [*'<>()[]{}|*+/\\";=#.- \n0²İ', "nan", "inf", "1e999", "9" * 30, "<a>", "<VOID>", "$1.5"]
SAMPLES = {
    "jsgf": '#JSGF V1.0; grammar g; import <g.*>; public <a> = /2/ x {t} [<b>]* | /1/ "y 12"+ <a>;'
    "\n<b> = (z | <NULL>) 3rd; // c",
    "fsg": "FSG_BEGIN g\nN 3\nS 0\nF 2\nT 0 1 0.5 go\nT 1 1 0.1\nT 1 2 1 12\nFSG_END\n",
    "phrases": "go 1,200.5 left\n# no\nat 7:30 pay $2.05\n",
    "arpa": "\\data\\\nngram 1=3\nngram 2=1\nngram 3=1\n\\1-grams:\n-1 <s> -1\n-1 </s>\n-1 a -1\n"
    "\\2-grams:\n-1 a a -1\n\\3-grams:\n-1 <s> a a\n\\end\\\n",
}


def mutations(text, count):
    chance = random.Random(0)
    for _ in range(count):
        changed = text
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(changed) + 1)
            piece = chance.choice([*PIECES, "", changed[chance.randrange(len(text)) :][:8]])
            changed = changed[:start] + piece + changed[start + chance.randrange(3) :]
        yield changed


def check_grammar(content):
    graph = compile_grammar(Request(grammar=(Text("g", content),), max_grammar_arcs=5000))
    for arc in graph.arcs:
        assert 0 <= arc.cost < math.inf
        assert max(arc.source, arc.target) < graph.state_count
        assert arc.source != graph.final_state


def check_table(table):
    for ngrams in table.orders:
        assert table.find(ngrams.words).tolist() == list(range(len(ngrams)))
        assert np.isfinite(ngrams.log_probs + ngrams.backoffs).all()


def refusals(check, contents):
    messages = []
    for content in contents:
        try:
            check(content)
        except FarspeakError as error:
            messages.append(str(error))
    assert not any("\n" in message for message in messages)
    return len(messages)


@pytest.mark.parametrize("kind", SAMPLES)
def test_changed_text(kind):
    check = check_grammar if kind != "arpa" else lambda text: check_table(parse_arpa(text, "lm"))
    check(SAMPLES[kind])
    assert 0 < refusals(check, mutations(SAMPLES[kind], 500)) < 500


@pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")
def test_changed_binary_models(tmp_path):
    original = phone_trigram().read_bytes()
    chance = random.Random(0)

    def check(offset):
        (tmp_path / "lm").write_bytes(
            original[:offset] + chance.randbytes(2) + original[offset + 2 :]
        )
        check_table(read_language_model(tmp_path / "lm"))

    past_codebooks = range(36 + 3 * 4 * 2**16, len(original))
    offsets = [*range(19, 32), *past_codebooks[:200:20], *chance.sample(past_codebooks, 15)]
    assert 0 < refusals(check, offsets) < len(offsets)
