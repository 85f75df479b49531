import gzip

import pytest

from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import decode_text, numbered_lines

TEXT = "play café music\nstop\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), *(("\ufeff", x) for x in ("utf-8", "utf-16-le", "utf-16-be"))],
)
def test_every_usual_form_gives_the_same_text(mark, encoding, newline):
    content = (mark + TEXT).replace("\n", newline).encode(encoding)
    assert decode_text(content, "a") == decode_text(gzip.compress(content), "a") == TEXT
    starts = []
    decode_text(gzip.compress(content), "a", check_start=lambda start, _: starts.append(start))
    assert starts == [TEXT]


def test_accents_are_composed():
    assert decode_text("cafe\u0301".encode(), "a") == "café"


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("stop\r\nplay café music".encode("cp1252"), 2),
        ("stop\rplay café music".encode("mac-roman"), 2),
        ("stop".encode("utf-16-le"), 1),
        ("stop".encode("utf-32"), 1),
        ("\u010a\nstop\ngo".encode("utf-16")[:-1], 3),
        (b"stop\n\x1b[32mgo\x1b[0m", 2),
    ],
)
def test_any_other_form_is_refused_with_its_line_and_the_fix(content, line):
    with pytest.raises(InputError, match=f"a, line {line}: .*save it as plain text in UTF-8"):
        decode_text(content, "a")


def test_what_is_not_text_is_named():
    with pytest.raises(InputError, match="a, line 1: not a text file"):
        decode_text(b"RIFF\x24\0\0\0WAVEfmt ", "a")
    with pytest.raises(InputError, match="broken gzip"):
        decode_text(gzip.compress(b"abc")[:-6], "a")


def test_lines_keep_their_numbers_across_blocks():
    text = "a\n \n" * 100_000 + "\n" * 600_000 + " b\n"
    every = enumerate(text.split("\n"), 1)
    assert list(numbered_lines(text)) == [(number, line) for number, line in every if line.strip()]
