"""From tokens to words and from sound to cuts, with no model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.recognisers.parakeet import words
from farspeak_server.recognisers.parakeet.greedy import Token
from farspeak_server.recognisers.parakeet.live import cuts
from farspeak_server.recognisers.parakeet.vocabulary import Vocabulary
from farspeak_server.recognisers.parakeet.words import Word

TOKENS = ["<unk>", "▁Go", "ing", ".", "▁home", "▁", "7", "▁λόγο"]


def spoken(text, frames_each=30):
    return [
        Word(word, range(index * frames_each, (index + 1) * frames_each - 4), 0.9)
        for index, word in enumerate(text.split())
    ]


def test_punctuation_takes_no_time_and_lowers_no_confidence():
    tokens = [Token(1, range(2, 4), -0.1), Token(2, range(4, 5), -0.1), Token(3, range(30, 34), -3)]
    [word] = words.of_tokens(tokens, Vocabulary(TOKENS), range(100, 500))
    assert (word.text, word.frames) == ("Going.", range(116, 140))
    assert word.probability == pytest.approx(np.exp(-0.2))


def test_a_greek_word_gets_its_final_sigma():
    tokens = [Token(7, range(2), 0), Token(0, range(2, 3), 0)]
    assert words.of_tokens(tokens, Vocabulary(TOKENS), range(99))[0].text == "λόγος"


@given(st.lists(st.tuples(st.integers(0, len(TOKENS) - 1), st.integers(0, 4)), max_size=30))
def test_words_are_in_order_and_inside_their_frames(choices):
    tokens, row = [], 0
    for number, move in choices:
        tokens.append(Token(number, range(row, row := row + move), -1))
    found = words.of_tokens(tokens, Vocabulary(TOKENS), range(50, 300))
    edges = [50, *(x for word in found for x in (word.frames.start, word.frames.stop)), 300]
    assert edges == sorted(edges)


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Um, so we go", "So we go"),
        ("we go, uh. Then stop", "we go. Then stop"),
        ("Go. Uh, um, iPhones ring", "Go. iPhones ring"),
        ("an umbrella, uh-huh, at UM", "an umbrella, uh-huh, at UM"),
        ("Uh.", ""),
    ],
)
def test_fillers_go_and_the_sentence_stays_whole(said, shown):
    assert " ".join(word.text for word in words.without_fillers(spoken(said))) == shown


def test_long_speech_is_cut_at_the_end_of_a_sentence_and_not_of_a_title():
    said, sent = spoken("we met there. Then Dr. Lee, a friend came"), np.zeros((270, 80), "f4")
    count, frame = cuts.best_cut(sent, said, range(1, len(said)), range(30, 250))
    assert count == 3 and said[2].frames.stop <= frame <= said[3].frames.start


def test_silence_at_the_end_is_left_out_whatever_its_length_but_a_soft_hiss_is_not():
    sent = np.random.default_rng(0).normal(-15, 0.3, (230, 80)).astype(np.float32)
    sent[20:200, :50] += 10
    [count] = {cuts.spoken_count(sent[:length], 28) for length in range(216, 231)}
    assert 208 <= count <= 216
    sent[215:225, 60:] += 4
    assert cuts.spoken_count(sent, 28) == 230
    assert cuts.spoken_count(sent[:225], 0) == 225
