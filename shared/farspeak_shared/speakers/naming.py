"""What speakers are called: by the voice that they are like, or else by a letter."""

import itertools
import string
import unicodedata
from collections.abc import Sequence

import numpy as np

from farspeak_shared.errors import InputError
from farspeak_shared.speakers import clustering
from farspeak_shared.speakers.turns import words_in
from farspeak_shared.speakers.voiceprints import Prints, unpack
from farspeak_shared.v1 import recognizer_pb2 as pb

MOST_WORDS = 200  # of a voice

_MOST_CHARACTERS = 100
_LEAST_WEIGHT = 0.3
# A squared distance. It is above the clusters' bound, since a voice may come from another day.
_SAME_PERSON = 0.9


def check_speakers(count: int, names: Sequence[str]) -> None:
    if max(count, len(names)) > (most := clustering.MOST_SPEAKERS):
        raise InputError(f"{max(count, len(names))} speakers are more than the limit of {most}")
    for name in names:
        kinds = set(map(unicodedata.category, name))
        if not name.strip() or len(name) > _MOST_CHARACTERS or kinds & {"Cc", "Cs", "Zl", "Zp"}:
            limit = f"1 to {_MOST_CHARACTERS} characters on one line"
            raise InputError(f"a voice's name must be {limit}, not {name!r:.120}")
        if names.count(name) > 1:
            raise InputError(f"two voices are named {name}")


def voice_of(name: str, segments: Sequence[pb.Segment]) -> pb.Voice:
    """From the segments of a recording of that person alone."""
    voiceprints = [word.voiceprint for word in words_in(segments)]
    if unpack(voiceprints).weights.sum() < _LEAST_WEIGHT:
        raise InputError(f"the recording of {name} has too few words: give a few seconds of speech")
    return pb.Voice(name=name, voiceprints=voiceprints[:: -(-len(voiceprints) // MOST_WORDS)])


def names_of(speakers: Prints, voices: Sequence[pb.Voice]) -> dict[int, str]:
    """The nearest pairs come first, and a name goes to one speaker at most."""
    known = Prints.joined([unpack(voice.voiceprints).whole() for voice in voices])
    distances = clustering.distances(speakers, known)
    distances -= clustering.SCATTER / (speakers.weights[:, None] + 2)
    names = {}
    while distances.size and distances.min() < _SAME_PERSON:
        speaker, voice = np.unravel_index(distances.argmin(), distances.shape)
        names[int(speaker)] = voices[int(voice)].name
        distances[speaker] = distances[:, voice] = np.inf
    return names


def letters(index: int, voices: Sequence[pb.Voice]) -> str:
    """A to Z and then AA, AB and so on, but for those that are a voice's name."""
    taken = {voice.name for voice in voices}
    runs = (itertools.product(string.ascii_uppercase, repeat=n) for n in itertools.count(1))
    free = (x for x in map("".join, itertools.chain.from_iterable(runs)) if x not in taken)
    return next(itertools.islice(free, index, None))
