import math
import struct
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest

from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_shared.errors import InputError
from support.packages import phone_trigram


def assert_scores_match_pocketsphinx(path: Path):
    table = read_language_model(path)
    peer = pocketsphinx.NGramModel.readfile(str(path))
    chance = np.random.default_rng(0)
    listed = chance.choice(table.orders[2].words, 100)
    rows = np.concatenate([listed, chance.integers(len(table.words), size=(100, 3))])
    rows = rows[(rows[:, 1:] != table.words.index("<s>")).all(axis=1)]
    spelt = [[x if x[0] == "<" else x.upper() for x in np.array(table.words)[row]] for row in rows]
    expected = [peer.prob(words[::-1]) * math.log(1.0001) for words in spelt]
    assert table.score(rows) == pytest.approx(expected, abs=2e-3)


def test_a_trie_scores_as_in_pocketsphinx():
    assert_scores_match_pocketsphinx(phone_trigram())


@pytest.mark.parametrize("byte_order", "<>")
def test_a_dump_scores_as_in_pocketsphinx(tmp_path, byte_order):
    def pack(code, *rows):
        return b"".join(struct.pack(byte_order + code, *row) for row in rows)

    def counted(code, values):
        return pack(f"i{len(values)}{code}", (len(values), *values))

    parts = [
        counted("B", b"Darpa Trigram LM\0") + counted("B", b"name\0"),
        pack("i", [-1], [0], [0], [4], [3], [2]),  # version, time, no legend, three counts
        pack("iffi", (0, -1, 0, 0), (1, -9, -0.5, 0), (2, -0.6, -0.3, 1), (3, -0.7, -0.2, 2)),
        pack("iffi", (4, 0, 0, 3)),
        pack("4H", (2, 0, 1, 0), (3, 1, 0, 1), (0, 0, 0, 2), (0, 0, 0, 2)),
        pack("2H", (3, 1), (0, 0)),
        counted("f", [-0.1, -0.4]) + counted("f", [-0.15, -0.35]) + counted("f", [-0.02, -0.08]),
        counted("i", [0]) + counted("B", b"</s>\0<s>\0GO\0LEFT\0"),
    ]
    (path := tmp_path / "robot.lm.dmp").write_bytes(b"".join(parts))
    assert_scores_match_pocketsphinx(path)


def test_a_file_cut_short_is_named(tmp_path):
    content = phone_trigram().read_bytes()
    (tmp_path / "lm.bin").write_bytes(content[:-1000])
    with pytest.raises(InputError, match=r"lm\.bin: damaged language model .*cut short"):
        read_language_model(tmp_path / "lm.bin")
