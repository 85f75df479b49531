"""From HTK's names, such as `k-ae+t`, to a table of the HMM for each phone in each context."""

import itertools
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.acoustic.units import Position, Units
from farspeak_server.bundles.foreign_files import MOST_PHONES, UnsupportedError, log_transitions
from farspeak_server.importers.htk.definitions import Hmm, State

_SILENCES = ("sil", "silb", "pau", "h#", "sile", "sp")  # the first that a model has is its silence
_NAME = re.compile(r"(?:([^-+]+)-)?([^-+]+)(?:\+([^-+]+))?")

_Context = tuple[str | None, str, str | None]


def build_units(named: Mapping[str, Hmm]) -> tuple[Units, list[State]]:
    """The units, and the state that each of their outputs stands for."""
    hmms = {hmm: index for index, hmm in enumerate(dict.fromkeys(named.values()))}
    in_context = {_split(name): hmms[hmm] for name, hmm in named.items()}
    phones = sorted({phone for _, phone, _ in in_context})
    if len(phones) > MOST_PHONES:
        raise UnsupportedError(f"a model of more than {MOST_PHONES} phones")
    fillers = [phone for name in _SILENCES for phone in phones if phone.lower() == name]
    if not fillers:
        raise ValueError("it has no HMM for silence, named sil")
    distinct = dict.fromkeys(state for hmm in hmms for state in hmm.states)
    states = {state: output for output, state in enumerate(distinct)}
    outputs = np.full((len(hmms), max(len(hmm.states) for hmm in hmms)), -1, np.int32)
    for row, hmm in zip(outputs, hmms, strict=True):
        row[: len(hmm.states)] = [states[state] for state in hmm.states]
    padded = np.array([_without_tee(hmm.transitions, outputs.shape[1] + 2) for hmm in hmms])
    # HTK's silence goes back to its first state. Here a filler may simply follow itself.
    silent = [hmm for (_, phone, _), hmm in in_context.items() if phone in fillers]
    padded[silent] = np.triu(padded[silent])
    matrices, matrix_of = np.unique(padded, axis=0, return_inverse=True)
    units = Units(
        phones,
        fillers,
        _table(in_context, phones, fillers),
        outputs,
        matrix_of.ravel().astype(np.int32),
        log_transitions(matrices),
    )
    return units, list(states)


def tee_phones(named: Mapping[str, Hmm]) -> set[str]:
    """Those that may take no time at all."""
    return {_split(name)[1] for name, hmm in named.items() if hmm.transitions[0, -1] > 0}


def _split(name: str) -> _Context:
    found = _NAME.fullmatch(name)
    return (found[1], found[2], found[3]) if found else (None, name, None)


def _without_tee(transitions: Floats, size: int) -> Floats:
    """No search needs the arc from entry to exit: a filler is optional anyway, and the dictionary
    lists any other tee phone both ways."""
    count = len(transitions) - 1
    padded = np.zeros((size, size), np.float32)
    padded[:count, :count] = transitions[:count, :count]
    padded[1:count, -1] = transitions[1:count, -1]
    padded[0] /= padded[0].sum()
    return padded


def _table(
    in_context: Mapping[_Context, int], phones: list[str], fillers: list[str]
) -> NDArray[np.int32]:
    """Where a triphone is missing, a biphone or the phone alone stands in, or else any triphone."""
    count = len(phones)
    place: dict[str | None, int] = {phone: index for index, phone in enumerate(phones)}
    place[None] = count
    listed = np.full((count + 1, count, count + 1), -1, np.int32)
    for (left, phone, right), hmm in in_context.items():
        if left in place and right in place:
            listed[place[left], place[phone], place[right]] = hmm
    alone = np.where(listed[count, :, count] < 0, listed.max((0, 2)), listed[count, :, count])
    table = listed
    for stand_in in (listed[count:], listed[:, :, count:], alone[:, None]):
        table = np.where(table < 0, stand_in, table)
    is_filler = np.isin(phones, fillers)
    table[:, is_filler] = alone[is_filler, None]

    # Models whose contexts stop at the edge of a word never have silence as one.
    crosses_words = any(left in fillers or right in fillers for left, _, right in in_context)
    within = np.where(is_filler, place[fillers[0]], np.arange(count))
    beyond = within if crosses_words else np.full(count, count)
    hmm_of = np.empty((len(Position), count, count, count), np.int32)
    for begins, ends in itertools.product((False, True), repeat=2):
        position = Position.BEGIN * begins + Position.END * ends
        hmm_of[position] = table[beyond if begins else within][..., beyond if ends else within]
    return hmm_of
