"""Aligns a whole corpus once, with the trainer's own mixtures or with any model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from farspeak_server.acoustic.seam import Chunk
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.models.model import Model
from farspeak_server.training import flat_start
from farspeak_server.training.alignment import Aligner, Alignment
from farspeak_server.training.corpus import Corpus, Utterance, name_all
from farspeak_server.training.gaussians import powers_of
from farspeak_server.training.topology import Aligned
from farspeak_server.training.workspace import Workspace
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import InputError
from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.features.normaliser import Floats
from farspeak_shared.progress import progress

# The score of what it gives is that for each frame, relative to the sounds that would fit best.
Align = Callable[[Utterance], Alignment | None]

_PARTS = ("phones", "positions", "bounds", "states")
_LANDMARKS = 200
_OUTLIER_DEVIATIONS = 5
_LEAST_FOR_OUTLIERS = 10


def with_mixtures(corpus: Corpus, mixtures: flat_start.MixtureModel) -> Align:
    aligner = Aligner(mixtures.units, corpus.pronunciations)
    observing, gaussians = flat_start.observer(corpus), mixtures.gaussians.native()
    landmarks = mixtures.gaussians.landmarks(_LANDMARKS)

    def align(utterance: Utterance) -> Alignment | None:
        observations = observing.observations(utterance.frames())[:, 0]
        found = aligner.align(utterance.words, observations, gaussians)
        return found and _relative(found, powers_of(observations) @ landmarks)

    return align


def with_model(corpus: Corpus, model: Model, phones: list[str]) -> Align:
    """The alignments are in the corpus's frames and in `phones`, where noise is the first."""
    units = model.units
    check_phones(corpus, model)
    aligner = Aligner(units, corpus.pronunciations)
    renumbered = np.array([phones.index(each) if each in phones else 0 for each in units.phones])
    step_ms = 1000 * corpus.front_end.frame_step / corpus.front_end.sample_rate

    def align(utterance: Utterance) -> Alignment | None:
        frames = utterance.frames()
        if model.front_end != corpus.front_end:
            samples = read_samples(utterance.path, model.front_end.sample_rate)
            frames = to_float(model.front_end, frames_of(model.front_end, samples))
        scores = whole_scores(model, frames)
        if (found := aligner.align(utterance.words, scores)) is None:
            return None
        count = len(utterance.features)
        starts = np.minimum(np.rint(found.bounds[:-1] * model.frame_ms / step_ms), count - 1)
        return replace(
            _relative(found, scores),
            phones=renumbered[found.phones].astype(np.int32),
            bounds=np.append(starts, count).astype(np.int32),
        )

    return align


def check_phones(corpus: Corpus, model: Model) -> None:
    used = {phone for each in corpus.pronunciations.values() for said in each for phone in said}
    if lacking := sorted(used - set(model.units.phones)):
        raise InputError(f"model {model.name} lacks the dictionary's phones {' '.join(lacking)}")


def whole_scores(model: Model, frames: Floats) -> Floats:
    acoustic = model.acoustic
    return acoustic.score([Chunk(acoustic.open(acoustic.initial_state()), frames, True)])[0]


def align_corpus(
    corpus: Corpus, workspace: Workspace, aligned_by: str, make_align: Callable[[], Align]
) -> list[Aligned]:
    """Names the utterances that do not align, and leaves them out."""

    def make(writer: BundleWriter) -> None:
        align, found = make_align(), {}
        with progress("Aligning", len(corpus.utterances)) as advance:
            for index, utterance in enumerate(corpus.utterances):
                if alignment := align(utterance):
                    found[index] = alignment
                advance(1)
        scores = {index: x.score for index, x in found.items() if corpus.utterances[index].words}
        if not scores:
            raise InputError("no recording could be aligned with its text")
        for index in _outliers(scores):
            del found[index]
        writer.add_array("utterances", np.array(list(found)))
        for part in _PARTS:
            writer.add_arrays(part, [getattr(each, part) for each in found.values()])

    stored = workspace.bundle("alignments", (corpus.identity, aligned_by), make)
    columns = [stored.arrays(part) for part in _PARTS]
    utterances = [corpus.utterances[index] for index in stored.array("utterances")]
    kept = set(utterances)
    failed = [each.path for each in corpus.utterances if each not in kept]
    name_all("that do not align with their text, so left out", failed)
    return list(zip(utterances, map(Alignment, *columns), strict=True))


def _relative(alignment: Alignment, scores: Floats) -> Alignment:
    return replace(alignment, score=(alignment.score - float(scores.max(1).sum())) / len(scores))


def _outliers(scores: dict[int, float]) -> list[int]:
    """Any text can be forced onto a recording, but a wrong one fits far worse than the others."""
    if len(scores) < _LEAST_FOR_OUTLIERS:
        return []
    low, middle, high = np.quantile(list(scores.values()), [0.16, 0.5, 0.84])
    least = middle - _OUTLIER_DEVIATIONS * (high - low) / 2
    return [index for index, score in scores.items() if score < least]
