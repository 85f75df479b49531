import pytest

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.ngrams.packed import pack, unpack
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from support.packages import phone_trigram


def test_packing_keeps_every_ngram_to_a_twentieth_of_a_nat(tmp_path):
    table = read_language_model(phone_trigram())
    with BundleWriter(tmp_path / "packed") as writer:
        pack(table, writer)
    unpacked = unpack(Bundle(tmp_path / "packed"))
    assert unpacked.words == table.words
    for found, expected in zip(unpacked.orders, table.orders, strict=True):
        assert (found.words == expected.words).all()
        assert found.log_probs == pytest.approx(expected.log_probs, abs=0.05)
        assert found.backoffs == pytest.approx(expected.backoffs, abs=0.05)
