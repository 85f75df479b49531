from farspeak_shared.text.scoring import Score, plain_words, score, score_all


def test_case_and_punctuation_do_not_count():
    assert plain_words("“Don’t,” said 'Zoë' - well-known.") == [
        *("don't", "said", "zoë", "well", "known")
    ]


def test_each_kind_of_error_is_counted():
    assert score("one two", "one too") == Score(2, substitutions=1)
    assert score("one two three", "one three") == Score(3, deletions=1)
    assert score("one two", "") == Score(2, deletions=2)
    assert score("", "bark") == Score(0, insertions=1)


def test_the_rate_is_over_all_words():
    assert score_all(["a b c", "d"], ["a b c", "x"]).wer == 25
    assert score_all([""], ["x"]).wer is None


def test_a_script_without_spaces_is_scored_by_character():
    assert score("今天天气很好", "今天，天气 很差。") == Score(6, substitutions=1)
    assert score("我用 iPhone", "我用iphone。") == Score(3)
    assert score("안녕 하세요", "안녕 하세요.") == Score(2)


def test_capitals_do_not_count_in_any_language():
    assert score("ışık için straße não", "Işık İçin STRASSE, ¿NÃO?").errors == 0
