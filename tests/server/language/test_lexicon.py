import pytest

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.lexicon import Lexicon, read_dictionary
from farspeak_shared.errors import InputError


def test_dictionaries_of_any_toolkit_and_script_survive_a_bundle(tmp_path):
    lines = [";;; CMU", "READ  R IY D", "read(2) R EH D # past", "été\t0.5\te t e", "ДА [да] d a"]
    (tmp_path / "words").write_text("\r\n".join(lines), "utf-16")
    with BundleWriter(tmp_path / "bundle") as writer:
        read_dictionary(tmp_path / "words").save(writer)
    lexicon = Lexicon.load(Bundle(tmp_path / "bundle"))
    expected = {
        "read": [("R", "IY", "D"), ("R", "EH", "D")],
        "été": [("e", "t", "e")],
        "да": [("d", "a")],
    }
    assert dict(lexicon.entries()) == expected
    assert {word: lexicon.pronunciations(word) for word in expected} == expected
    assert not any(word in lexicon for word in ("", "rea", "reads", "яя"))


def test_a_word_without_phones_is_named(tmp_path):
    (tmp_path / "words").write_text("a AH\nb\n")
    with pytest.raises(InputError, match="line 2: 'b' has no phones"):
        read_dictionary(tmp_path / "words")


def test_a_damaged_table_is_refused(tmp_path):
    lexicon = Lexicon.from_entries({"a": [("AH",)]})
    with BundleWriter(tmp_path / "bundle") as writer:
        lexicon.save(writer)
        writer.add_array("lexicon.phone_ids", lexicon.phone_ids + 1)
    with pytest.raises(InputError, match="damaged bundle"):
        Lexicon.load(Bundle(tmp_path / "bundle"))
