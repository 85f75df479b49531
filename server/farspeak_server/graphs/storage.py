"""How graphs lie in a bundle: 12 bytes an arc and 8 a state, ready to be mapped and searched.

description["graph"]["kind"] says what the input labels are:

    phones      phones in their words (graph_phones.py); context and HMMs are added by the search
    static      HMM states, as in Kaldi's HCLG; `Labels` says which score each one takes
    composed    the same, but the search composes the graph with a grammar as it goes
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.units import Position
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.lookahead import Reach, find_reach
from farspeak_server.graphs.phones import FIRST_PHONE, phone_label
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError

FORMAT_VERSION = 1
NO_WORD = "<eps>"  # stands first in a graph's list of words
ENDS = 1  # marks a label of the last HMM state of a word or a filler
FILLER = 2  # marks a label of silence or noise


@dataclass(frozen=True)
class Labels:
    """For each input label of a graph of HMM states."""

    columns: NDArray[np.int32]  # of the scores; -1 if the label takes no frame
    marks: NDArray[np.uint8]  # if none has ENDS, a word ends where the next begins


class PackedFst(NamedTuple):
    first_arc: NDArray[np.uint32]
    arcs: NDArray[np.uint32]  # [arc, (target, row of `pairs`, the bits of a float32 cost)]
    pairs: NDArray[np.int32]  # [pair, (input, output)]: there are far fewer of them than arcs
    finals: NDArray[np.float32]
    start: int


def pack(fst: Fst) -> PackedFst:
    """The arcs of each state must be sorted by input label."""
    keys = fst.arcs["input"].astype(np.int64) << 32 | fst.arcs["output"]
    distinct = np.unique(keys)
    arcs = np.empty((len(keys), 3), np.uint32)
    arcs[:, 0] = fst.arcs["target"]
    arcs[:, 1] = np.searchsorted(distinct, keys)
    arcs[:, 2] = fst.arcs["cost"].view(np.uint32)
    pairs = np.stack([distinct >> 32, distinct & 0xFFFFFFFF], axis=1).astype(np.int32)
    return PackedFst(fst.first_arc.astype(np.uint32), arcs, pairs, fst.finals, fst.start)


def save_fst(writer: BundleWriter, name: str, fst: Fst) -> None:
    *arrays, start = pack(fst)
    writer.description["graph"]["starts"][name] = int(start)
    _save_arrays(writer, name, dict(zip(PackedFst._fields, arrays, strict=False)))


def load_fst(bundle: Bundle, name: str) -> PackedFst:
    arrays: list[Any] = [bundle.array(f"graph.{name}.{each}") for each in PackedFst._fields[:-1]]
    return PackedFst._make([*arrays, bundle.description["graph"]["starts"][name]])


def load_phones(bundle: Bundle, name: str, model: Model, sort: bool = False) -> PackedFst:
    """In this model's numbers for the phones. Only `sort` keeps the phones of a state in order."""
    packed, names = load_fst(bundle, name), bundle.description["graph"]["phones"]
    id_of = {phone: index for index, phone in enumerate(model.units.phones)}
    phones = np.array([id_of.get(phone, -1) for phone in names])
    labels = phone_label(phones[:, None], np.arange(len(Position))).ravel()
    inputs, is_phone = packed.pairs[:, 0].copy(), packed.pairs[:, 0] >= FIRST_PHONE
    inputs[is_phone] = labels[inputs[is_phone] - FIRST_PHONE]
    if (inputs[is_phone] < FIRST_PHONE).any():
        raise InputError(f"graph {bundle.folder.name} has phones that model {model.name} lacks")
    packed = packed._replace(pairs=np.stack([inputs, packed.pairs[:, 1]], axis=1))
    if not sort:
        return packed
    sources = np.repeat(np.arange(len(packed.finals)), np.diff(packed.first_arc.astype(int)))
    return packed._replace(arcs=packed.arcs[np.lexsort((inputs[packed.arcs[:, 1]], sources))])


def load_labels(bundle: Bundle) -> Labels:
    return Labels(bundle.array("graph.labels.columns"), bundle.array("graph.labels.marks"))


def load_reach(bundle: Bundle) -> Reach:
    return Reach._make(bundle.array(f"graph.reach.{field}") for field in Reach._fields)


def kind_of(bundle: Bundle) -> str:
    if bundle.description["graph"]["format"] > FORMAT_VERSION:
        raise InputError(f"{bundle.folder}: its graph needs a newer Farspeak")
    return str(bundle.description["graph"]["kind"])


def describe(writer: BundleWriter, kind: str, words: list[str]) -> None:
    """Output label i stands for words[i]."""
    writer.description["graph"] = {"format": FORMAT_VERSION, "kind": kind, "starts": {}}
    writer.add_strings("graph.words", words)


def describe_model(writer: BundleWriter, model: Model) -> None:
    """For a graph that is stored apart from its model."""
    writer.description["model"] = {"name": model.name, "hash": model.bundle.hash}
    if model.kind.has_units:
        writer.description["graph"]["phones"] = model.units.phones


def save_static(
    writer: BundleWriter, hclg: Fst, labels: Labels, words: list[str], fillers: Collection[str] = ()
) -> None:
    """Results leave out the words in `fillers`."""
    describe(writer, "static", words)
    _save_arrays(writer, "labels", _fields_of(labels))
    save_fst(writer, "main", hclg.relabelled(_inputs(hclg, labels), _outputs(hclg, words, fillers)))


def save_composed(
    writer: BundleWriter,
    hcl: Fst,
    grammar: Fst,
    labels: Labels,
    words: list[str],
    fillers: Collection[str] = (),
) -> None:
    """The outputs of `hcl` match the inputs of `grammar`, whose outputs stand for `words`."""
    describe(writer, "composed", words)
    reach, renumber = find_reach(hcl)
    _save_arrays(writer, "labels", _fields_of(labels))
    _save_arrays(writer, "reach", reach._asdict())
    save_fst(writer, "main", hcl.relabelled(_inputs(hcl, labels), renumber(hcl.arcs["output"])))
    outputs = _outputs(grammar, words, fillers)
    save_fst(writer, "grammar", grammar.relabelled(renumber(grammar.arcs["input"]), outputs))


def _fields_of(labels: Labels) -> dict[str, Any]:
    return {"columns": labels.columns.astype(np.int32), "marks": labels.marks.astype(np.uint8)}


def _save_arrays(writer: BundleWriter, name: str, arrays: dict[str, Any]) -> None:
    for field, array in arrays.items():
        writer.add_array(f"graph.{name}.{field}", array)


def _inputs(fst: Fst, labels: Labels) -> NDArray[np.int32]:
    inputs = fst.arcs["input"]
    if (highest := inputs.max(initial=0)) >= len(labels.columns):
        raise InputError(f"the graph has the input label {highest}, which the model lacks")
    return np.where(labels.columns[inputs] < 0, 0, inputs)


def _outputs(fst: Fst, words: list[str], fillers: Collection[str]) -> NDArray[np.int32]:
    outputs = fst.arcs["output"]
    if (highest := outputs.max(initial=0)) >= len(words):
        raise InputError(f"the graph has the output label {highest}, which stands for no word")
    return np.where(np.array([word in fillers for word in words])[outputs], 0, outputs)
