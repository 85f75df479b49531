"""What is done to Whisper's words once it has written them."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.recognisers.whisper import prompting, scripts, sure_words, word_times
from farspeak_server.recognisers.whisper.decoder import Word
from farspeak_shared.v1 import recognizer_pb2 as pb


def merged(first_pass, whispers, unread=()):
    """A question mark stands for doubt."""
    old = [
        pb.Word(word=word.strip("?"), start=n, end=n + 0.8, confidence=0.5 if "?" in word else 0.99)
        for n, word in enumerate(first_pass.split())
    ]
    new = [pb.Word(word=word) for word in whispers.split()]
    word_times.take_from(old, new)
    return sure_words.put_back(old, new, list(unread))


@pytest.mark.parametrize(
    ("first_pass", "whispers", "kept"),
    [
        ("do not open it", "Do open it.", "Do not open it."),
        ("do not? open it", "Do open it.", "Do open it."),
        ("i said stop now", "said stop.", "I said stop now."),
        ("no no no", "No, no.", "No, no no."),
        ("we are going to win", "We are gonna win.", "We are gonna win."),
        ("it is twenty one now", "It is 21 now.", "It is 21 now."),
        ("well uh yes", "Well, yes.", "Well, yes."),
    ],
)
def test_words_that_the_first_pass_was_sure_of_stay(first_pass, whispers, kept):
    assert " ".join(word.word for word in merged(first_pass, whispers)) == kept


def test_so_do_all_its_words_where_whisper_read_nothing():
    words = merged("call two? nine? now", "Call now.", [(0.9, 2.9)])
    assert [word.word for word in words] == ["Call", "two", "nine", "now."]


WORDS = st.lists(st.sampled_from(["a", "be", "sea", "day"]), min_size=1, max_size=8).map(" ".join)


@given(WORDS, WORDS)
def test_their_times_run_forwards(first_pass, whispers):
    times = [time for word in merged(first_pass, whispers) for time in (word.start, word.end)]
    assert all(x <= y for x, y in itertools.pairwise(times))


@pytest.mark.parametrize(
    ("prompted", "plain", "kept"),
    [
        ("Interview with Ann Smyth. Good day.", "Good day.", "Good day."),
        ("Interview with Ann Smyth.", "What a day.", "What a day."),
        ("I am Ann Smyth.", "I am Anne Smith.", "I am Ann Smyth."),
        ("Well, I am Ann Smyth.", "I am Ann Smith.", "Well, I am Ann Smyth."),
    ],
)
def test_the_prompt_is_quoted_only_where_something_like_it_was_heard(prompted, plain, kept):
    readings = ([Word(word, [0], 1) for word in text.split()] for text in (prompted, plain))
    words = prompting.without_quotes(*readings, "Interview with Ann Smyth.")
    assert " ".join(word.text for word in words) == kept


@pytest.mark.parametrize(
    ("tag", "written"),
    [
        ("zh", "这个 问题 头 发"),
        ("zh-TW", "這個 問題 頭 髮"),
        ("zh-Hant", "這個 問題 頭 髮"),
        ("zh-HK", "這個 問題 頭 髮"),
        ("zh-Hans-HK", "这个 问题 头 发"),
        ("ja", "这个 問題 头 发"),
    ],
)
def test_chinese_takes_the_script_of_its_tag(tag, written):
    assert scripts.in_script_of(tag, ["这个", "問題", "头", "发"]) == written.split()
