import pytest

from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import Context
from farspeak_server.stages.writing.writer import Writer
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.writing import segment_of, write


@pytest.mark.parametrize(
    ("spoken", "expected"),
    [
        ("hello comma how are you question mark", "hello, how are you?"),
        ("dear sam comma new line thanks full stop", "dear sam,\nthanks."),
        ("one new paragraph two period", "one\n\ntwo."),
        ("note colon go semicolon stop exclamation mark", "note: go; stop!"),
        ("he said open quote no full stop close quote", 'he said "no."'),
        ("it open bracket mostly close bracket works", "it (mostly) works"),
        ("a well hyphen known fact", "a well-known fact"),
        ("i like that period see you next time period", "i like that. see you next time."),
        ("hello | comma | world | new line | bye", "hello, world\nbye"),
    ],
)
def test_names_become_marks(spoken, expected):
    assert write(spoken, spoken_punctuation=True) == expected


@pytest.mark.parametrize(
    "text",
    [
        "put a comma there",
        "it came to a full stop",
        "the trial period ends",
        "during that period we grew",
        "a quiet period of time",
        "our new line of shoes",
        "he has colon cancer",
        "twenty five dollars",
    ],
)
def test_ordinary_words_stay(text):
    assert write(text, spoken_punctuation=True) == text


@pytest.mark.parametrize(
    ("heard", "expected"),
    [
        ("Hello, comma, how are you? Question mark.", "Hello, how are you?"),
        ("Hello. Comma. How are you question mark", "Hello, how are you?"),
        ("Hello. Comma. Sarah is here, full stop, she waits.", "Hello, Sarah is here. She waits."),
        ("Dear Sam, comma, newline, thanks. Period.", "Dear Sam,\nThanks."),
        ("It works. New paragraph. iPhones don't.", "It works.\n\niPhones don't."),
        ("I have a question. Mark knows.", "I have a question. Mark knows."),
        ("Well... it's twenty five, Mr. Li.", "Well... it's twenty five, Mr. Li."),
        ("Hello. | Comma. How are you? | Question mark.", "Hello, how are you?"),
        ("Hello, comma. | How are you?", "Hello, how are you?"),
    ],
)
def test_whispers_own_marks_give_way(heard, expected):
    assert write(heard, by_whisper=True, spoken_punctuation=True, written=True) == expected


def test_written_alone_obeys_nothing_and_leaves_whisper_alone():
    assert "comma" in write("hello comma world", written=True).lower()
    heard = "well, comma, it's twenty five"
    assert write(heard, by_whisper=True, written=True) == heard


def test_a_mark_that_the_text_already_ends_with_is_not_repeated():
    segment = segment_of("full stop go")
    Writer(tagger.english(), pb.Options(spoken_punctuation=True)).write(segment, Context(mark="."))
    assert segment.text == joined(word.word for word in segment.words) == "go"
