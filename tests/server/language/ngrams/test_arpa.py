import math

import numpy as np
import pytest

from farspeak_server.language.ngrams.arpa import parse_arpa, write_arpa
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_shared.errors import InputError, LimitError

ARPA = """made by hand
\\data\\
ngram 1=5
ngram 2=2
ngram  3 = 1

\\1-grams:
-1.0\t</s>
-99 <s> -0.5
-0.7 GO -0.25
-0.9 go
-0.6 left -0.1

\\2-grams:
-0.3 go left -0.2
-0.4 <s> left

\\3-grams:
-0.05 <s> go left

\\end\\
"""


def log10_of(table, text):
    ids = np.array([[table.words.index(word) for word in text.split()]])
    return pytest.approx(table.score(ids)[0] / math.log(10), abs=1e-5)


def test_case_is_folded_and_a_missing_history_scores_by_back_off(tmp_path):
    write_arpa(parse_arpa(ARPA, "lm"), tmp_path / "lm.gz")
    table = read_language_model(tmp_path / "lm.gz")
    assert [len(each) for each in table.orders] == [4, 3, 1]
    assert log10_of(table, "<s> go left") == -0.05
    assert log10_of(table, "<s> go") == -0.5 - 0.7
    assert log10_of(table, "go left </s>") == -0.2 - 0.1 - 1.0


def test_leaving_words_out_keeps_the_scores_of_the_rest():
    table = parse_arpa(ARPA, "lm").restricted_to({"left"})
    assert table.words == ["</s>", "<s>", "left"]
    assert log10_of(table, "<s> left") == -0.4


def test_missing_sentence_marks_are_supplied():
    table = parse_arpa("\\data\\\nngram 1=1\nngram 2=0\n\\1-grams:\n0 yes\n\\end\\", "lm")
    assert table.words == ["yes", "<s>", "</s>"]
    assert log10_of(table, "<s> yes") == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("go left", "not an ARPA .*farspeak lm build"),
        (ARPA[: ARPA.index("-0.4")], "cut short"),
        (ARPA.replace("ngram 2=2", "ngram 2=999999999999"), "promises .*999999999999 2-grams"),
        (
            ARPA.replace("ngram 2=2", "ngram 2=1"),
            "line 16: .* promises 1 2-grams, not more",
        ),
        (ARPA.replace("-0.3 go left", "-0.3 go right"), "line 15: 'right' is not among"),
        (ARPA.replace("-0.4 <s> left", "-0.4 left"), "line 16: expected a log probability"),
        (ARPA.replace("-0.7", "nan"), "line 10: .*out of range"),
        (ARPA.replace("-0.7", "0.7"), "line 10: .*out of range"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_mistake_is_named(content, message):
    with pytest.raises(InputError, match=f"^lm.*{message}"):
        parse_arpa(content, "lm")


def test_the_order_has_a_limit():
    with pytest.raises(LimitError, match="order 7"):
        parse_arpa("\\data\\\n" + "".join(f"ngram {n}=1\n" for n in range(1, 8)), "lm")
