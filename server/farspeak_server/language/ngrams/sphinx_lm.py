"""Sphinx's two binary language model formats: the bit-packed trie and the older dump."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from farspeak_server.bundles.foreign_files import Cursor
from farspeak_server.language.ngrams.arpa import MAX_LOG10, MAX_ORDER, decode_arpa, parse_arpa
from farspeak_server.language.ngrams.table import END, START, Ngrams, NgramTable
from farspeak_shared.errors import InputError
from farspeak_shared.limits import BINARY, LANGUAGE_MODEL
from farspeak_shared.text.text_files import decode_text, read_bytes, read_start

_TRIE_MAGIC = b"Trie Language Model"
_DUMP_MAGIC = b"Darpa Trigram LM\0"
_TRIE_LOG_UNIT = math.log(1.0001)
_DUMP_LOG_UNIT = math.log(10)
_CODE_BITS = 16
_DUMP_SEGMENT_BITS = 9

# Word ids [n-gram, position], log probabilities and back-offs, in the file's own units.
_RawNgrams = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]


def is_binary(content: bytes) -> bool:
    return content.startswith(_TRIE_MAGIC) or content.startswith(_DUMP_MAGIC, 4)


def read_language_model(path: Path) -> NgramTable:
    """From ARPA (also gzipped) or either binary format, whatever the file is called."""
    content = read_bytes(path, BINARY if is_binary(read_start(path)) else LANGUAGE_MODEL)
    cursor = _Cursor(content)
    try:
        if cursor.accept(_TRIE_MAGIC):
            return _read_trie(cursor, str(path))
        if content.startswith(_DUMP_MAGIC, 4):
            cursor.byte_order = "<" if content[0] else ">"
            cursor.skip(4 + len(_DUMP_MAGIC))
            return _read_dump(cursor, str(path))
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: damaged language model ({error})") from None
    return parse_arpa(decode_arpa(content, str(path)), str(path))


class _Cursor(Cursor):
    def counted(self, dtype: DTypeLike) -> NDArray[Any]:
        return self.array(dtype, self.integer())

    def bit_fields(self, count: int, widths: list[int]) -> list[NDArray[np.int64]]:
        """The columns of so many packed records, after which come 8 bytes of padding."""
        packed = self.array("u1", (count * sum(widths) + 7) // 8 + 8)
        windows: NDArray[np.int64] = np.ndarray(len(packed) - 7, "<i8", packed.data, strides=(1,))
        bits = np.arange(count) * sum(widths)
        columns = []
        for width in widths:
            columns.append((windows[bits >> 3] >> (bits & 7)) & ((1 << width) - 1))
            bits += width
        return columns


def _read_trie(cursor: _Cursor, source: str) -> NgramTable:
    """The trie runs backwards: a node's children are the words that may come before it."""
    order = int(cursor.array("u1", 1)[0])
    if not 1 <= order <= MAX_ORDER:
        raise ValueError(f"its order is {order}")
    counts = cursor.array("u4", order).tolist()
    if order > 1:
        cursor.integer()  # the kind of quantiser, of which there is one
    codebooks = [cursor.array("f4", 1 << _CODE_BITS) for _ in range(2 * order - 3)]
    unigrams = cursor.array("f4,f4,u4", counts[0] + 1)
    raw = [(np.arange(counts[0])[:, None], unigrams["f0"][:-1], unigrams["f1"][:-1])]
    first_child = unigrams["f2"]
    for level in range(1, order):
        parents = _parents(first_child, counts[level])
        word_bits, count = counts[0].bit_length(), len(parents)
        if level < order - 1:
            widths = [word_bits, _CODE_BITS, _CODE_BITS, counts[level + 1].bit_length()]
            word, backoff, prob, first_child = cursor.bit_fields(counts[level] + 1, widths)
            first_child = first_child[: count + 1]
            backoffs = codebooks[2 * level - 1][backoff[:count]]
        else:
            word, prob = cursor.bit_fields(counts[level] + 1, [word_bits, _CODE_BITS])
            backoffs = np.zeros(count)
        words = np.column_stack([word[:count], raw[-1][0][parents]])
        raw.append((words, codebooks[2 * level - 2][prob[:count]], backoffs))
    return _table(cursor.counted("u1").tobytes(), raw, _TRIE_LOG_UNIT, source)


def _read_dump(cursor: _Cursor, source: str) -> NgramTable:
    cursor.counted("u1")  # the name of the file that it was made from
    if (word_count := cursor.integer()) <= 0:  # that was a version; a time and a legend follow
        cursor.integer()
        while len(cursor.counted("u1")):
            pass
        word_count = cursor.integer()
    bigram_count, trigram_count = cursor.integer(), cursor.integer()
    unigrams = cursor.array("i4,f4,f4,u4", word_count + 1)
    raw = [(np.arange(word_count)[:, None], unigrams["f1"][:-1], unigrams["f2"][:-1])]
    if bigram_count:
        word, prob, backoff, first_child = cursor.array("u2", 4 * bigram_count + 4).reshape(-1, 4).T
        last_word, last_prob = cursor.array("u2", 2 * trigram_count).reshape(-1, 2).T
        pairs = np.column_stack([_parents(unigrams["f3"], bigram_count), word[:-1]])
        log_probs = cursor.counted("f4")[prob[:-1]]
        backoffs = cursor.counted("f4")[backoff[:-1]] if trigram_count else np.zeros(bigram_count)
        raw.append((pairs, log_probs, backoffs))
        if trigram_count:
            log_probs = cursor.counted("f4")[last_prob]
            bases = cursor.counted("u4")[np.arange(bigram_count + 1) >> _DUMP_SEGMENT_BITS]
            histories = pairs[_parents(bases + first_child, trigram_count)]
            raw.append(
                (np.column_stack([histories, last_word]), log_probs, np.zeros(trigram_count))
            )
    return _table(cursor.counted("u1").tobytes(), raw, _DUMP_LOG_UNIT, source)


def _parents(first_child: NDArray[Any], child_count: int) -> NDArray[np.intp]:
    """For each child, the node that it belongs to. A header may count more than are there."""
    sizes = first_child[1:].astype(np.int64) - first_child[:-1]
    if first_child[0] != 0 or first_child[-1] > min(child_count, 1 << 28) or (sizes < 0).any():
        raise ValueError("its n-grams are out of order")
    return np.repeat(np.arange(len(sizes)), sizes)


def _table(spelt: bytes, raw: list[_RawNgrams], log_unit: float, source: str) -> NgramTable:
    words = decode_text(spelt.replace(b"\0", b"\n"), source).lower().split("\n")[:-1]
    id_of = {word: index for index, word in enumerate(dict.fromkeys(words))}
    if len(words) != len(raw[0][0]) or START not in id_of or END not in id_of:
        raise ValueError("words are missing")
    ids = np.array([id_of[word] for word in words], np.int32)
    orders, bound = [], MAX_LOG10 * math.log(10)
    for ngrams, log_probs, backoffs in raw:
        if not ((log_probs < np.inf).all() and (backoffs < np.inf).all()):
            raise ValueError("a probability is not a number")
        orders.append(
            Ngrams(
                ids[ngrams],
                np.clip(log_probs * np.float64(log_unit), -bound, 0).astype(np.float32),
                np.clip(backoffs * np.float64(log_unit), -bound, bound).astype(np.float32),
            )
        )
    orders[-1].backoffs[:] = 0
    return NgramTable.from_unsorted(list(id_of), orders)
