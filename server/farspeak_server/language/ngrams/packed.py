"""An n-gram table squeezed into some two bytes an n-gram, for shipping. Searches use ngrams.py."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.ngrams.table import Ngrams, NgramTable


def pack(table: NgramTable, writer: BundleWriter, step_nats: float = 1 / 12) -> None:
    """Smallest if the words are in order of frequency."""
    writer.description["packed_ngrams"] = {"order": table.order, "step_nats": step_nats}
    writer.add_strings("words", table.words)
    history_count = 1
    for order, ngrams in enumerate(table.orders, 1):
        words = ngrams.words[:, -1]
        histories = table.find(ngrams.words[:, :-1]) if order > 1 else np.zeros_like(words)
        opens_history = np.diff(histories, prepend=-1) != 0
        columns = {
            "sizes": np.bincount(histories, minlength=history_count),
            "gaps": np.where(opens_history, words, np.diff(words, prepend=0)),
            "costs": np.rint(-ngrams.log_probs / step_nats),
            "backoffs": np.rint(-ngrams.backoffs / step_nats),
        }
        for name, values in columns.items():
            writer.file(f"{order}.{name}.z").write_bytes(_deflate(values))
        history_count = len(ngrams)


def unpack(bundle: Bundle) -> NgramTable:
    with bundle.reading():
        described = bundle.description["packed_ngrams"]
        orders, ngrams = [], np.zeros((1, 0), np.int32)
        for order in range(1, described["order"] + 1):
            sizes, gaps, costs, backoffs = (
                _inflate(bundle.file(f"{order}.{name}.z").read_bytes())
                for name in ("sizes", "gaps", "costs", "backoffs")
            )
            sums = np.append(0, np.cumsum(gaps))
            words = sums[1:] - np.repeat(sums[np.cumsum(sizes) - sizes], sizes)
            ngrams = np.column_stack([np.repeat(ngrams, sizes, axis=0), words.astype(np.int32)])
            step = np.float32(-described["step_nats"])
            orders.append(Ngrams(ngrams, *(x.astype(np.float32) * step for x in (costs, backoffs))))
        return NgramTable(bundle.strings("words"), orders)


def _deflate(values: NDArray[Any]) -> bytes:
    """Bytes of like significance go together, where a Huffman code suits them."""
    planes = values.astype("<i4").view(np.uint8).reshape(-1, 4).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return compressor.compress(planes.tobytes()) + compressor.flush()


def _inflate(content: bytes) -> NDArray[np.int32]:
    try:
        planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(4, -1)
    except zlib.error as error:
        raise ValueError(error) from None
    return np.ascontiguousarray(planes.T).view("<i4").ravel()
