import math
import random
from collections import Counter

import kenlm
import numpy as np
import pytest
from typer.testing import CliRunner

from farspeak_server.commands import lm
from farspeak_server.language.ngrams import kneser_ney
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_text


def random_sentences(count, word_count):
    chance = random.Random(1)
    weights = [1 / rank for rank in range(1, word_count + 1)]
    words = [f"w{rank}" for rank in range(word_count)]
    return [chance.choices(words, weights, k=chance.randint(1, 9)) for _ in range(count)]


def textbook_probabilities(sentences, order):
    """Chen and Goodman's formulas, over dictionaries."""
    seen = Counter(
        tuple(marked[start : start + length])
        for marked in (["<s>", *words, "</s>"] for words in sentences)
        for length in range(1, order + 1)
        for start in range(len(marked) - length + 1)
    )
    del seen["<s>",]
    before = Counter(ngram[1:] for ngram in seen)
    counts = {x: seen[x] if len(x) == order or x[0] == "<s>" else before[x] for x in seen}
    probs = {(): 1 / sum(len(ngram) == 1 for ngram in seen)}
    for length in range(1, order + 1):
        level = {ngram: count for ngram, count in counts.items() if len(ngram) == length}
        n = Counter(level.values())
        y = n[1] / (n[1] + 2 * n[2])
        discount = {k: k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)}
        totals, freed = Counter(), Counter()
        for ngram, count in level.items():
            totals[ngram[:-1]] += count
            freed[ngram[:-1]] += discount[min(count, 3)]
        for ngram, count in level.items():
            mass = count - discount[min(count, 3)] + freed[ngram[:-1]] * probs[ngram[1:]]
            probs[ngram] = mass / totals[ngram[:-1]]
    del probs[()]
    return probs


def test_probabilities_are_those_of_the_formulas():
    sentences = random_sentences(600, 1000)
    table = kneser_ney.estimate_from_sentences(sentences, 3)
    found = {
        tuple(table.words[word] for word in words): math.exp(log_prob)
        for ngrams in table.orders
        for words, log_prob in zip(ngrams.words, ngrams.log_probs, strict=True)
    }
    assert found.pop(("<s>",)) < 1e-90
    assert found == pytest.approx(textbook_probabilities(sentences, 3), rel=1e-5)


def test_ngrams_too_long_for_one_integer_are_still_counted():
    sentences = random_sentences(1500, 20_000)
    table = kneser_ney.estimate_from_sentences(sentences, 6)
    assert len(table.words) ** 6 > 2**63
    marked = [("<s>", *words, "</s>") for words in sentences]
    expected = {words[start : start + 6] for words in marked for start in range(len(words) - 5)}
    assert {tuple(table.words[x] for x in row) for row in table.orders[5].words} == expected


def build(*arguments):
    return CliRunner().invoke(lm.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("text", ["Go.", "Go left 2 times. Go right!\nstop\nstop\nGo left."])
@pytest.mark.parametrize(("order", "name"), [(2, "lm.arpa"), (3, "lm.arpa.gz")])
def test_kenlm_reads_a_tiny_model_alike_and_it_sums_to_one(tmp_path, text, order, name):
    (tmp_path / "text").write_text(text, "utf-16")
    build(tmp_path / "text", "-o", tmp_path / name, "--order", order)
    table = read_language_model(tmp_path / name)
    assert ("two" in table.words) == ("2" in text)
    (plain := tmp_path / "plain").write_text(read_text(tmp_path / name))
    peer = kenlm.Model(str(plain))
    for history in table.words[2:]:
        scores = [
            list(peer.full_scores(f"{history} {word}", eos=False))[-1][0] * math.log(10)
            for word in table.words[1:]
        ]
        rows = [[0, table.words.index(history), word] for word in range(1, len(table.words))]
        assert table.score(np.array(rows)) == pytest.approx(scores, abs=1e-4)
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-4)


def test_text_with_no_words_and_writing_over_the_text_are_refused(tmp_path):
    (path := tmp_path / "text").write_text("...")
    with pytest.raises(InputError, match="holds no words"):
        build(path, "-o", tmp_path / "lm")
    with pytest.raises(InputError, match="overwrite"):
        build(path, "-o", path)
