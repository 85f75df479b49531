"""Puts a Sphinx folder's files together as mixtures, units and a front end."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.mixtures.tables import PADDING_VARIANCE, Floats, MixtureTables
from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import interpreting
from farspeak_server.importers.mixtures import save_mixtures
from farspeak_server.importers.sphinx.arrays import read_cube, read_gaussians, read_sendump
from farspeak_server.importers.sphinx.definition import Definition, Integers, read_definition
from farspeak_server.importers.sphinx.features import Features, read_features

_WEIGHT_FLOOR = 1e-7  # PocketSphinx's
_COLLAPSED_SHARE = 0.01  # of a typical variance
_NEAREST_PHONES = {"DH": "D", "NG": "N", "OY": "AO", "SH": "CH", "UH": "UW", "ZH": "JH"}


def convert(folder: Path, writer: BundleWriter) -> None:
    features = read_features(folder)
    definition = read_definition(folder / "mdef")
    with interpreting(folder):
        units = _with_all_english(definition.units(read_cube(folder / "transition_matrices")))
        tables = _tables(folder, definition, features)
        save_mixtures(writer, features.front_end, units, tables)


def _with_all_english(units: Units) -> Units:
    """An English model trained on few words lacks the rarer phones, so others stand in for them."""
    if not {"AE", "IY", *_NEAREST_PHONES.values()} <= set(units.phones):
        return units
    lacking = [phone for phone in _NEAREST_PHONES if phone not in units.phones]
    sources = [units.phones.index(p) for p in units.phones + [_NEAREST_PHONES[p] for p in lacking]]
    hmm_of = units.hmm_of[:, sources][:, :, sources][..., sources]
    return replace(units, phones=units.phones + lacking, hmm_of=hmm_of)


def _tables(folder: Path, definition: Definition, features: Features) -> MixtureTables:
    means, variances = read_gaussians(folder / "means"), read_gaussians(folder / "variances")
    widths = [stream.shape[2] for stream in means]
    if widths != (described := [len(stream) for stream in features.streams]):
        raise ValueError(f"its means have streams of {widths}, but feat.params gives {described}")
    codebooks, densities, _ = means[0].shape
    codebook_of = _codebook_of(definition, codebooks)
    if (folder / "sendump").is_file() and not (folder / "mixture_weights").is_file():
        weights = read_sendump(folder / "sendump", len(means), densities, len(codebook_of))
    else:
        weights = read_cube(folder / "mixture_weights")
    weights = np.maximum(weights / np.maximum(weights.sum(2, keepdims=True), 1e-30), _WEIGHT_FLOOR)
    return MixtureTables(
        means=_stacked([stream.reshape(-1, stream.shape[2]) for stream in means], 1, 0),
        variances=_stacked(
            [_widened(stream.reshape(-1, stream.shape[2])) for stream in variances],
            1,
            PADDING_VARIANCE,
        ),
        codebook_starts=np.arange(codebooks + 1, dtype=np.int32) * densities,
        codebook_of=codebook_of,
        weights=np.ascontiguousarray(weights.transpose(1, 0, 2)),
        projection=_stacked(features.streams, 0, 0),
        normalised=features.normalised,
    )


def _widened(variances: Floats) -> Floats:
    """Some Gaussians collapsed in training, on a single frame or on digital silence.

    They would make any steady sound into their phone, so they get a typical variance instead.
    """
    typical = np.median(variances, axis=0).clip(1e-4)
    return np.where(variances < _COLLAPSED_SHARE * typical, typical, variances)


def _codebook_of(definition: Definition, codebooks: int) -> Integers:
    phone_of = definition.phone_of_senones()
    if codebooks == 1:
        return np.zeros_like(phone_of)
    if codebooks == len(phone_of):
        return np.arange(codebooks, dtype=np.int32)
    if codebooks == len(definition.phones):
        return phone_of
    raise ValueError(f"its {codebooks} codebooks match neither its phones nor its senones")


def _stacked(streams: list[Floats], axis: int, padding: float) -> Floats:
    width = max(stream.shape[axis] for stream in streams)
    padded = []
    for stream in streams:
        margins = [(0, 0)] * stream.ndim
        margins[axis] = (0, width - stream.shape[axis])
        padded.append(np.pad(stream, margins, constant_values=padding))
    return np.array(padded, np.float32)
