import pytest

from farspeak_server.language.spoken import sentences, spoken_words
from farspeak_shared.errors import InputError


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("“Don’t,” she said—'Wi-Fi' & MP3.", "don't she said wi-fi and mp3"),
        ("CAFE\u0301 हिन्दी", "café हिन्दी"),
        ("0 7 42 105", "zero seven forty two one hundred five"),
        ("1,250 in 1984", "one thousand two hundred fifty in nineteen eighty four"),
        ("the 21st, the 1960s", "the twenty first the nineteen sixties"),
        ("-3.5° or 10-20%", "minus three point five degrees or ten twenty percent"),
        ("7:05 or 9:00", "seven oh five or nine o'clock"),
        ("$1 or £2.50", "one dollar or two pounds and fifty pence"),
        ("007 5G", "zero zero seven five g"),
        ("9" * 5000, " ".join(["nine"] * 5000)),
    ],
    ids=lambda text: text[:20],
)
def test_text_becomes_the_words_that_are_said(written, said):
    assert spoken_words(written) == said.split()


def test_numbers_follow_the_language():
    assert spoken_words("Raum 21", "de-DE") == ["raum", "einundzwanzig"]
    with pytest.raises(InputError, match="spell it out"):
        spoken_words("21", "xx")


def test_lines_are_sentences_unless_prose_was_wrapped():
    text = (
        "lights on\nlights off\n\n"
        "Dr. Lee came at 5 p.m. with J. Smith. They walked along the river until\n"
        "it grew dark! Why?\n"
    )
    assert [" ".join(spoken_words(each)) for each in sentences(text)] == [
        "lights on",
        "lights off",
        "dr lee came at five p m with j smith",
        "they walked along the river until it grew dark",
        "why",
    ]
