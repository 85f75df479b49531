"""Checks a manifest, and turns its recordings into what the server would receive of them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.request import Request
from farspeak_server.language.spoken import spoken_words
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import language_of, pronounce
from farspeak_server.training.alignment import Pronunciations
from farspeak_server.training.workspace import Workspace
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.features import codec
from farspeak_shared.features.front_end import IntegerFrames, frames_of, gives_bands, to_float
from farspeak_shared.features.normaliser import Floats
from farspeak_shared.progress import progress
from farspeak_shared.text.manifest import Entry
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_LONGEST_SECONDS = 300
_MOST_NAMED = 50


@dataclass(frozen=True, eq=False)
class Utterance:
    path: Path
    words: list[str]  # none for plain noise
    features: IntegerFrames
    front_end: FrontEnd

    def frames(self) -> Floats:
        return to_float(self.front_end, self.features)


@dataclass(frozen=True)
class Corpus:
    utterances: list[Utterance]
    pronunciations: Pronunciations
    front_end: FrontEnd
    identity: str  # changes with any recording, word or pronunciation
    responses: Sequence[Path] = ()  # the impulse responses of rooms to say it again in

    @property
    def has_bands(self) -> bool:
        """Whether the features are logarithms of band energies."""
        return gives_bands(self.front_end)


def load_corpus(entries: Sequence[Entry], model: Model, workspace: Workspace) -> Corpus:
    """Uses the model's front end and dictionary. Names all that it guesses or leaves out."""
    name_all("missing, so left out", [each.path for each in entries if not each.path.is_file()])
    entries = [each for each in entries if each.path.is_file()]
    texts = [transcript_words(each.text, model.lexicon, language_of(model)) for each in entries]
    words = sorted({word for text in texts for word in text})
    request = Request(max_words=len(words))
    pronunciations = pronounce(model, words, request, skip_impossible=True).pronunciations
    guessed = [word for word in pronunciations if word not in model.lexicon]
    name_all("not in the dictionary, so pronounced by guess", guessed)
    impossible = [word for word in words if word not in pronunciations]
    name_all(
        "not in the dictionary and past guessing, so their recordings are left out", impossible
    )

    paths = [each.path for each in entries]
    files = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    stored = workspace.bundle(
        "features",
        (files, model.front_end.SerializeToString()),
        lambda writer: _extract(paths, model.front_end, writer),
    )
    name_all("unusable, so left out", stored.description["unusable"])
    features = np.split(stored.array("features"), stored.array("ends")[:-1])
    utterances = [
        Utterance(path, text, frames, model.front_end)
        for path, text, frames in zip(paths, texts, features, strict=True)
        if len(frames) and all(word in pronunciations for word in text)
    ]
    if not any(each.words for each in utterances):
        raise InputError("the manifest has no usable recording with words")
    identity = workspace.place("corpus", stored.hash, texts, pronunciations).name
    return Corpus(utterances, pronunciations, model.front_end, identity)


def sample(utterances: Sequence[Utterance], frame_count: int) -> list[Utterance]:
    """A fixed random choice that is about so long, or else all."""
    order = np.random.default_rng(0).permutation(len(utterances))
    totals = np.cumsum([len(utterances[index].features) for index in order])
    return [utterances[index] for index in sorted(order[: totals.searchsorted(frame_count) + 1])]


def name_all(what: str, things: Sequence[object]) -> None:
    if things:
        named = ", ".join(map(str, things[:_MOST_NAMED]))
        more = f" and {len(things) - _MOST_NAMED} more" if len(things) > _MOST_NAMED else ""
        warnings.warn(f"{len(things)} {what}: {named}{more}", FarspeakWarning, stacklevel=2)


def transcript_words(text: str, lexicon: Lexicon, language: str) -> list[str]:
    """What the dictionary has stays as it is spelt; the rest loses its punctuation and digits."""
    written = text.lower().split()
    if all(word in lexicon and not word.endswith(".") for word in written):
        return written
    return spoken_words(text, language)


def _extract(paths: Sequence[Path], front_end: FrontEnd, writer: BundleWriter) -> None:
    coder = codec.Codec(front_end, codec.settings(front_end, "standard"))
    features, unusable = [], []
    with progress("Computing features", len(paths)) as advance:
        for path in paths:
            try:
                samples = read_samples(path, front_end.sample_rate)
                if len(samples) > _LONGEST_SECONDS * front_end.sample_rate:
                    raise InputError(f"{path}: longer than {_LONGEST_SECONDS} s; cut it up")
                features.append(coder.round_trip(frames_of(front_end, samples)))
            except InputError as error:
                unusable.append(str(error))
                features.append(np.zeros((0, front_end.dimension), np.int16))
            advance(1)
    if not features:
        raise InputError("none of the manifest's recordings exists")
    writer.description["unusable"] = unusable
    writer.add_array("ends", np.cumsum([len(each) for each in features]))
    writer.add_array("features", np.concatenate(features))
