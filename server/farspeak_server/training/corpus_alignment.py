"""Aligns a whole corpus once, with the trainer's own mixtures or with any model."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from farspeak_server.acoustic.seam import Chunk
from farspeak_server.models.bundle import BundleWriter
from farspeak_server.models.model import Model
from farspeak_server.training import flat_start
from farspeak_server.training.alignment import Aligner, Alignment
from farspeak_server.training.corpus import Corpus, Utterance, name_all
from farspeak_server.training.topology import Aligned
from farspeak_server.training.workspace import Workspace
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import InputError
from farspeak_shared.front_end import frames_of, to_float
from farspeak_shared.progress import progress

Align = Callable[[Utterance], Alignment | None]


def with_mixtures(corpus: Corpus, mixtures: flat_start.MixtureModel) -> Align:
    aligner = Aligner(mixtures.units, corpus.pronunciations)
    observing, gaussians = flat_start.observer(corpus), mixtures.gaussians.native()
    return lambda each: aligner.align(
        each.words, observing.observations(each.frames())[:, 0], gaussians
    )


def with_model(corpus: Corpus, model: Model, phones: list[str]) -> Align:
    """The alignments are in the corpus's frames and in `phones`, which begins with silence."""
    units, acoustic = model.units, model.acoustic
    used = {phone for each in corpus.pronunciations.values() for said in each for phone in said}
    if lacking := sorted(used - set(units.phones)):
        raise InputError(f"model {model.name} lacks the dictionary's phones {' '.join(lacking)}")
    aligner = Aligner(units, corpus.pronunciations)
    renumbered = np.array([phones.index(each) if each in phones else 0 for each in units.phones])
    step_ms = 1000 * corpus.front_end.frame_step / corpus.front_end.sample_rate

    def align(utterance: Utterance) -> Alignment | None:
        frames = utterance.frames()
        if model.front_end != corpus.front_end:
            samples = read_samples(utterance.path, model.front_end.sample_rate)
            frames = to_float(model.front_end, frames_of(model.front_end, samples))
        [scores] = acoustic.score([Chunk(acoustic.open(acoustic.initial_carry()), frames, True)])
        if (found := aligner.align(utterance.words, scores)) is None:
            return None
        count = len(utterance.features)
        starts = np.minimum(np.rint(found.bounds[:-1] * model.frame_ms / step_ms), count - 1)
        return replace(
            found,
            phones=renumbered[found.phones].astype(np.int32),
            bounds=np.append(starts, count).astype(np.int32),
        )

    return align


def align_corpus(
    corpus: Corpus, workspace: Workspace, aligned_by: str, make_align: Callable[[], Align]
) -> list[Aligned]:
    """Names the utterances that do not align, and leaves them out."""
    parts = [field.name for field in fields(Alignment)]

    def make(writer: BundleWriter) -> None:
        align, found = make_align(), {}
        with progress("Aligning", len(corpus.utterances)) as advance:
            for index, utterance in enumerate(corpus.utterances):
                if alignment := align(utterance):
                    found[index] = alignment
                advance(1)
        if not any(corpus.utterances[index].words for index in found):
            raise InputError("no recording could be aligned with its text")
        writer.add_array("utterances", np.array(list(found)))
        for part in parts:
            arrays = [getattr(each, part) for each in found.values()]
            writer.add_array(part, np.concatenate(arrays))
            writer.add_array(f"{part}.ends", np.cumsum([len(each) for each in arrays]))

    stored = workspace.bundle("alignments", (corpus.identity, aligned_by), make)
    columns = [np.split(stored.array(part), stored.array(f"{part}.ends")[:-1]) for part in parts]
    utterances = [corpus.utterances[index] for index in stored.array("utterances")]
    kept = set(utterances)
    failed = [each.path for each in corpus.utterances if each not in kept]
    name_all("could not be aligned with the text, so left out", failed)
    return list(zip(utterances, map(Alignment, *columns), strict=True))
