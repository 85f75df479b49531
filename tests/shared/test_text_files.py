import gzip

import pytest

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.text.text_files import decode_text, numbered_lines

TEXT = "play café music\nstop\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_every_usual_form_gives_the_same_text(encoding, newline):
    content = TEXT.replace("\n", newline).encode(encoding)
    assert decode_text(content, "a") == decode_text(gzip.compress(content), "a") == TEXT
    starts = []
    decode_text(gzip.compress(content), "a", check_start=lambda start, _: starts.append(start))
    assert starts == [TEXT]


def test_what_comes_along_from_a_terminal_or_markdown_is_dropped():
    assert decode_text(b"\x1b[01;32m\x1b[Kgo\x1b[0m left", "a") == "go left"
    assert decode_text(b"```csv\r\ngo\r\n```\r\n", "a") == "\ngo\n"
    assert decode_text(b"```\ngo\n```\nstop", "a") == "```\ngo\n```\nstop"


def test_accents_are_composed():
    assert decode_text("cafe\u0301".encode(), "a") == "café"


def test_a_guessed_code_page_is_announced():
    with pytest.warns(FarspeakWarning, match="a, line 1: not UTF-8"):
        assert decode_text(TEXT.encode("cp1252"), "a") == TEXT


def test_what_is_not_text_is_named():
    with pytest.raises(InputError, match="a: not a text file"):
        decode_text(b"RIFF\x24\0\0\0WAVEfmt ", "a")
    with pytest.raises(InputError, match="broken gzip"):
        decode_text(gzip.compress(b"abc")[:-6], "a")


def test_lines_keep_their_numbers_across_blocks():
    text = "a\n \n" * 100_000 + "\n" * 600_000 + " b\n"
    every = enumerate(text.split("\n"), 1)
    assert list(numbered_lines(text)) == [(number, line) for number, line in every if line.strip()]
