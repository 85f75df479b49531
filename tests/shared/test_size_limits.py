import gzip
import tracemalloc
from pathlib import Path

import pytest

from farspeak_client.options import to_message
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.text.manifest import read_manifest
from farspeak_shared.text.text_files import read_bytes, read_text

MB = 1 << 20
READERS = {
    "text": (read_text, "FARSPEAK_MAX_TEXT_MB"),
    "manifest": (read_manifest, "FARSPEAK_MAX_TEXT_MB"),
    "grammar": (lambda path: to_message({"grammar": path}), "FARSPEAK_MAX_TEXT_MB"),
    "words": (lambda path: to_message({"words": path}), "FARSPEAK_MAX_TEXT_MB"),
    "lm": (lambda path: to_message({"lm": path}), "FARSPEAK_MAX_LM_MB"),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzipped"])
@pytest.mark.parametrize("reader", READERS)
def test_a_refusal_names_the_setting_that_lifts_it(tmp_path, monkeypatch, reader, pack):
    read, variable = READERS[reader]
    (path := tmp_path / "big").write_bytes(pack(b"path,text\na.wav,go".ljust(MB + 1)))
    monkeypatch.setenv(variable, "1")
    with pytest.raises(LimitError, match=f"big: larger.* limit of 1 MB; raise {variable}$"):
        read(path)
    monkeypatch.setenv(variable, "2")
    assert read(path)


def test_what_is_refused_was_never_held(tmp_path):
    (path := tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * MB) * 4096)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="64 MB"):
            read_text(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * MB
    finally:
        tracemalloc.stop()


def test_an_endless_file_ends(monkeypatch):
    monkeypatch.setenv("FARSPEAK_MAX_LM_MB", "1")
    with pytest.raises(LimitError, match="1 MB"):
        read_bytes(Path("/dev/zero"))


def test_a_grammar_counts_with_its_imports(tmp_path, monkeypatch):
    monkeypatch.setenv("FARSPEAK_MAX_TEXT_MB", "1")
    for name, other in ("ab", "ba"):
        content = f"import <{other}.*>;".ljust(MB * 2 // 3).encode()
        (tmp_path / f"{name}.gram").write_bytes(gzip.compress(content))
    with pytest.raises(LimitError, match="with its imports"):
        to_message({"grammar": tmp_path / "a.gram"})


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "lots"])
def test_a_limit_is_a_whole_number(monkeypatch, value):
    monkeypatch.setenv("FARSPEAK_MAX_TEXT_MB", value)
    with pytest.raises(InputError, match="FARSPEAK_MAX_TEXT_MB must be a whole number"):
        read_text(Path(__file__))
