import pytest
from hypothesis import given
from hypothesis import strategies as st
from num2words import num2words

from farspeak_server.stages.writing.cardinals import NUMBER_WORDS, whole_number
from farspeak_server.stages.writing.numbers import figures


def written(text):
    words = text.split()
    for figure in reversed(list(figures(words))):
        words[figure.first : figure.stop] = [figure.text]
    return " ".join(words)


@pytest.mark.parametrize(
    ("spoken", "expected"),
    [
        ("twenty five people", "25 people"),
        ("a hundred and five", "105"),
        ("twelve thousand three hundred and forty five", "12,345"),
        ("three million people", "3 million people"),
        ("one million two hundred thousand", "1,200,000"),
        ("between two hundred and three hundred", "between 200 and 300"),
        ("between five thousand and six thousand", "between 5,000 and 6,000"),
        ("three point one four", "3.14"),
        ("version one point two point three", "version 1.2.3"),
        ("page five", "page 5"),
        ("call five five five oh one two three", "call 5550123"),
        ("the twenty first century", "the 21st century"),
        ("the twenty second floor", "the 22nd floor"),
        ("a thirty second delay", "a 30 second delay"),
        ("her hundredth birthday", "her 100th birthday"),
        ("in nineteen eighty four", "in 1984"),
        ("in nineteen oh five", "in 1905"),
        ("twenty twenty four was good", "2024 was good"),
        ("in two thousand and five", "in 2005"),
        ("the nineteen nineties", "the 1990s"),
        ("march third twenty twenty four", "March 3rd, 2024"),
        ("july four seventeen seventy six", "July 4, 1776"),
        ("in may twenty twenty four", "in May 2024"),
        ("on may first we left", "on May 1st we left"),
        ("the twenty second of may", "the 22nd of May"),
        ("at three thirty", "at 3:30"),
        ("at ten oh five p m", "at 10:05 PM"),
        ("seven a. m. sharp", "7 AM sharp"),
        ("six or seven pm", "6 or 7 PM"),
        ("two thirty in the afternoon", "2:30 in the afternoon"),
        ("in twenty twenty two people left", "in 2022 people left"),
        ("one thousand two hundred thirty four", "1,234"),
        ("up point five percent", "up 0.5%"),
        ("five o'clock", "5 o'clock"),
        ("five dollars", "$5"),
        ("twenty five dollars and fifty cents", "$25.50"),
        ("two thousand dollars", "$2,000"),
        ("a million euros", "€1 million"),
        ("three point five billion dollars", "$3.5 billion"),
        ("ten pounds five pence", "£10.05"),
        ("he lost ten pounds", "he lost 10 pounds"),
        ("two twenty dollar bills", "two $20 bills"),
        ("five percent", "5%"),
        ("a hundred per cent", "100%"),
        ("five to ten percent", "5 to 10%"),
        ("zero point five percent", "0.5%"),
    ],
)
def test_numbers_become_digits(spoken, expected):
    assert written(spoken) == expected


@pytest.mark.parametrize(
    "text",
    [
        "one of them",
        "wait a second",
        "no one came first",
        "two thirds and a tenth",
        "thanks a million",
        "a few hundred people",
        "two or three hundred people",
        "which one am i",
        "at one point two men came",
        "you may first want to rest",
        "we march five miles",
        "oh oh oh",
        "fifty fifty",
        "fifteen twenty minutes",
        "nineteen ninety nine dollars",
        "my point two is this",
        "it costs two fifty",
        "ten past three",
    ],
)
def test_other_words_stay(text):
    assert written(text) == text


@given(st.integers(1, 10**14), st.sampled_from(["cardinal", "ordinal"]))
def test_every_number_is_read_back(value, kind):
    words = num2words(value, to=kind).replace("-", " ").replace(",", "").split()
    assert whole_number(words, 0) == (value, len(words), kind == "ordinal")


_OTHERS = "a and oh point or to of may the at pm m dollars cents percent per cent o'clock past"


@given(st.lists(st.sampled_from(sorted(NUMBER_WORDS) + 3 * _OTHERS.split()), max_size=300))
def test_figures_never_overlap(words):
    at = 0
    for figure in figures(words):
        assert at <= figure.first < figure.stop <= len(words)
        at = figure.stop
