"""Two synthetic voices who take turns."""

import itertools

import numpy as np

from support.material import chain, kept_clip

RATE = 16000
MAN, WOMAN = "rms", "slt"
TURNS = [
    (MAN, "the room was quiet when he came in"),
    (WOMAN, "what is the weather like this morning"),
    (MAN, "we can walk to the station after dinner"),
    (WOMAN, "good morning everybody"),
    (MAN, "please bring me a glass of water"),
    (WOMAN, "go left"),
]
VOICES = {
    MAN: kept_clip("please send the letter to zorbanek in the morning"),
    WOMAN: kept_clip("what time is it", WOMAN),
}


def dialogue():
    """With pauses too short to end an utterance."""
    clips = [chain(0, kept_clip(text, voice)) for voice, text in TURNS]
    loud = [np.flatnonzero(abs(clip) > 500) for clip in clips]
    trimmed = [np.pad(clip[at[0] : at[-1]], 2000) for clip, at in zip(clips, loud, strict=True)]
    return np.pad(np.concatenate(trimmed), RATE // 2)


def turns_in(segments):
    """Each turn's speaker and last word."""
    turns = itertools.groupby(segments, lambda segment: segment.speaker)
    return [(name, [*turn][-1].text.split()[-1].strip(".,?").lower()) for name, turn in turns]


def expected(man="A", woman="B"):
    return [(man if voice == MAN else woman, text.split()[-1]) for voice, text in TURNS]
