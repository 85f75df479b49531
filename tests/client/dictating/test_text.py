import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_client import Partial, Segment
from farspeak_client.commands.dictating.text import DictatedText
from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import Context
from farspeak_server.stages.writing.writer import Writer
from farspeak_shared.v1 import recognizer_pb2 as pb

SAID = "go|Home.|the|of|comma|period|new|new line|dot|dot dot dot|hyphen|open quote|question mark"


def typed(*events, obeys_marks=False):
    """A list stands for the stable words of a partial, and a string for a final."""
    text = DictatedText(obeys_marks)
    pieces = [
        text.add_stable(Partial(f"{each[0]} maybe", each[0], 0))
        if isinstance(each, list)
        else text.add_final(Segment(0, 1, each, 1))
        for each in events
    ]
    return [*pieces, text.finish()]


@pytest.mark.parametrize(
    ("finals", "expected"),
    [
        (["Good morning.", "It rains."], "Good morning. It rains. "),
        (["Dear Ann", ", hello"], "Dear Ann, hello "),
        (["One.\n", "Two", "\n\nThree\n"], "One.\nTwo\n\nThree\n"),
        (["你好。", "再见"], "你好。再见"),
        ([""], ""),
    ],
)
def test_spaces(finals, expected):
    assert "".join(typed(*finals, obeys_marks=True)) == expected


@given(st.lists(st.text("a \n\r\t\x08\x1b\x7f\x85\u2028é")), st.booleans())
def test_no_control_character_is_typed_but_a_spoken_line_break(finals, obeys_marks):
    text = "".join(typed(*finals, obeys_marks=obeys_marks))
    assert text.replace("\n", "").isprintable()
    assert text.count("\n") == "".join(finals).count("\n") * obeys_marks


def test_stable_words_are_typed_once_even_if_a_reconnect_repeats_them():
    pieces = typed(["we can"], [""], ["we"], ["we can walk"], "we can walk home", ["now"], "now")
    assert pieces == ["we can", "", "", " walk", " home", " now", "", " "]


def test_stable_words_may_span_segments_and_a_final_that_differs_loses_no_word():
    assert "".join(typed(["one two three"], "one two", "three four")) == "one two three four "
    assert "".join(typed(["we can"], "we call Ann")) == "we can call Ann "


@settings(max_examples=200)
@given(st.lists(st.sampled_from(SAID.split("|")), max_size=12), st.booleans())
def test_typing_ahead_of_spoken_punctuation_gives_the_final_text(phrases, punctuates):
    words = " ".join(phrases).split()
    writer = Writer(tagger.english(), pb.Options(spoken_punctuation=True))
    stable = []
    for count in range(1, len(words) + 1):
        text = " ".join(words[:count])
        partial = pb.Partial(text=text, stable_text=text)
        writer.write_partial(partial, Context(), punctuates)
        stable.append([partial.stable_text])
    final = pb.Segment(text=" ".join(words), words=[pb.Word(word=word) for word in words])
    writer.write(final, Context(), punctuates)
    assert "".join(typed(*stable, final.text, obeys_marks=True)).rstrip(" ") == final.text
