"""Drives an acoustic model as the server does."""

import numpy as np

from farspeak_server.acoustic.seam import Chunk
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.store.kinds import model_of
from farspeak_shared.features.front_end import frames_of, to_float


def converted(importer, source, folder):
    """The model that an importer makes, outside any store."""
    with BundleWriter(folder, replace=True) as writer:
        importer.convert(source, writer)
    return model_of(Bundle(folder))


def features_of(model, samples):
    return to_float(model.front_end, frames_of(model.front_end, samples))


def scores_of(acoustic, features, cuts=(), normaliser_state=None):
    """Each chunk shares its batch with another stream's."""
    normaliser_state = acoustic.initial_state() if normaliser_state is None else normaliser_state
    stream, other = acoustic.open(normaliser_state), acoustic.open(normaliser_state)
    chunks = np.split(features, sorted(cuts))
    scores = []
    for index, chunk in enumerate(chunks, 1):
        batch = [Chunk(other, features[:index], False)] if cuts else []
        scores.append(acoustic.score([*batch, Chunk(stream, chunk, index == len(chunks))])[-1])
    return np.concatenate(scores)


def words_of(prepared, scores):
    search = prepared.start()
    search.advance(scores)
    return " ".join(word.word for reading in search.finish() for word in reading.words)
