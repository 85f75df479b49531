"""Puts the files of an HTK folder together."""

from pathlib import Path

import numpy as np

from farspeak_server.acoustic.mixtures.tables import PADDING_VARIANCE, Floats, MixtureTables
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import interpreting, language_model_in, only_file
from farspeak_server.importers.htk.definitions import Definitions, Hmm, State
from farspeak_server.importers.htk.dictionary import read_lexicon
from farspeak_server.importers.htk.features import read_features
from farspeak_server.importers.htk.phones import build_units, tee_phones
from farspeak_server.importers.htk.scanner import unescape
from farspeak_server.importers.mixtures import save_mixtures
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_server.language.saving import add_language
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_text


def convert(path: Path, writer: BundleWriter) -> None:
    folder = path.parent
    definitions = Definitions()
    if (folder / "macros").is_file():
        definitions.read(folder / "macros")
    definitions.read(path)
    if not definitions.hmms:
        raise InputError(f"{path}: defines no HMM")
    named = definitions.hmms | _tied_names(folder, definitions.hmms)
    features = read_features(folder, definitions.kind)
    with interpreting(path):
        units, states = build_units(named)
        tables = _tables(states, features.projection)
        save_mixtures(writer, features.front_end, units, tables)
    if dictionary := only_file(folder, "dictionary", "dict", "*.dict", "*.dic", "*.dct", "*dict*"):
        ngrams = language_model_in(folder)
        lexicon = read_lexicon(dictionary, units, tee_phones(named))
        add_language(writer, lexicon, read_language_model(ngrams) if ngrams else None)


def _tied_names(folder: Path, hmms: dict[str, Hmm]) -> dict[str, Hmm]:
    """A tied list has a logical name on each line, and after it the physical one if they differ."""
    path = only_file(folder, "tied list", "tiedlist", "*tiedlist*", "*hmmlist*", "*.list", "*.lst")
    if path is None:
        return {}
    with interpreting(path):
        rows = [line.split() for line in read_text(path).split("\n") if line.strip()]
        names = [[unescape(name.strip('"')) for name in row] for row in rows]
        if missing := next((row[-1] for row in names if row[-1] not in hmms), None):
            raise ValueError(f"the HMM {missing} is not defined")
        return {row[0]: hmms[row[-1]] for row in names}


def _tables(states: list[State], rows: Floats) -> MixtureTables:
    pools = {pool: index for index, pool in enumerate(dict.fromkeys(s.gaussians for s in states))}
    widths = [len(stream[0].mean) for stream in states[0].gaussians]
    if sum(widths) != len(rows):
        raise ValueError(
            f"it takes {sum(widths)} features, but its configuration gives {len(rows)}"
        )
    sizes = [max(map(len, pool)) for pool in pools]
    starts = np.cumsum([0, *sizes], dtype=np.int32)
    means = np.zeros((len(widths), starts[-1], max(widths)), np.float32)
    variances = np.full_like(means, PADDING_VARIANCE)
    weights = np.zeros((len(widths), len(states), max(sizes)), np.float32)
    projection = np.zeros((len(widths), max(widths), *rows.shape[1:]), np.float32)
    for stream, (width, own_rows) in enumerate(zip(widths, _streams(rows, widths), strict=True)):
        projection[stream, :width] = own_rows
        for pool, start, size in zip(pools, starts, sizes, strict=False):
            filled = (pool[stream] * size)[:size]  # the repeats weigh nothing
            means[stream, start : start + size, :width] = [each.mean for each in filled]
            variances[stream, start : start + size, :width] = [each.variance for each in filled]
        for output, state in enumerate(states):
            weights[stream, output, : len(state.weights[stream])] = state.weights[stream]
    codebook_of = np.array([pools[state.gaussians] for state in states], np.int32)
    # Even a model that was trained with no normalisation gains from a fit to the channel.
    return MixtureTables(
        means, variances, starts, codebook_of, weights, projection, normalised=True
    )


def _streams(rows: Floats, widths: list[int]) -> list[Floats]:
    """A last stream of at most three values is HTK's stream of the energy and its deltas."""
    if len(widths) > 1 and widths[-1] <= 3:
        is_energy = rows[:, :, -1].any(1)
        rows = np.concatenate([rows[~is_energy], rows[is_energy]])
    return np.split(rows, np.cumsum(widths[:-1], dtype=int))
