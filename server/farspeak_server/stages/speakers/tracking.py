"""Labels live speech from a small summary of all that came before.

The summary is a few clusters, more than there are speakers, each with the speaker that it was given
to. With every final they are clustered again, beside its pieces. So two people who were taken for
one at first are told apart once enough has been heard.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farspeak_server.stages.speakers.memory import MOST_CLUSTERS, Memory
from farspeak_shared.speakers import clustering, naming, turns
from farspeak_shared.speakers.clustering import MOST_SPEAKERS, Groups, Links
from farspeak_shared.speakers.voiceprints import Floats, Prints, unpack
from farspeak_shared.text.spacing import bare
from farspeak_shared.v1 import recognizer_pb2 as pb

_SPARE_CLUSTERS = 12
_PHRASE_WORDS, _NEW_SHARE = 3, 0.6
_REPLAYED_SCATTER, _REPLAYED_COPIES = 1.6 * clustering.SCATTER, 50.0


def label(words: Sequence[pb.Word], entry: str, options: pb.Options) -> tuple[list[str], str]:
    """Each word's speaker, and the next entry. Nothing else carries over."""
    memory, prints = Memory.unpack(entry), unpack([word.voiceprint for word in words])
    pieces, owners, chances = turns.in_pieces(words, prints)
    items, old_count = Prints.joined([memory.clusters, pieces]), len(memory.speakers)
    changes = [*[turns.EVEN] * old_count, *chances[np.diff(owners, prepend=-1) > 0]]
    links = np.hstack([memory.links, clustering.in_turn(max(0, old_count - 1), len(changes))])
    new_phrases, is_replayed = _novelty(words, pieces, memory)
    copies = np.ones(len(changes))
    copies[old_count:] = _REPLAYED_COPIES if is_replayed else 1
    groups = clustering.speakers_of(items, changes, links, copies)
    if groups.max() >= options.speaker_count > 0:
        groups = clustering.speakers_of(items, changes, links, copies, options.speaker_count)
    items = Prints(items.vectors, items.weights / copies)
    people = items.summed(groups)
    speakers = _speakers_of_groups(memory, groups, options.speaker_count or MOST_SPEAKERS)
    path = clustering.speakers_of_words(prints, [*chances], people)

    names, letters = naming.names_of(people, options.voices), list(memory.letters)
    for group in dict.fromkeys(path.tolist()):
        if group not in names:
            letters += [] if speakers[group] in letters else [int(speakers[group])]
            names[group] = naming.letters(letters.index(speakers[group]), options.voices)

    # Two who are taken for one just now keep their own numbers, for when they are told apart again.
    given = speakers[groups]
    is_dormant = ~np.isin(memory.speakers, speakers)
    given[:old_count][is_dormant] = memory.speakers[is_dormant]
    memory = replace(memory, letters=tuple(letters), phrases=(*memory.phrases, *new_phrases))
    return [names[group] for group in path], _summed(memory, items, links, copies, given).pack()


def _novelty(words: Sequence[pb.Word], pieces: Prints, memory: Memory) -> tuple[list[int], bool]:
    """The new phrases, and whether it seems to be a message that is played again.

    That would else pass for ever more evidence, until each of its sentences was a speaker.
    """
    texts, known = [bare(word.word) for word in words], set(memory.phrases)
    runs = (texts[at : at + _PHRASE_WORDS] for at in range(max(1, len(texts) - _PHRASE_WORDS + 1)))
    phrases = [zlib.crc32(" ".join(run).encode()) & 0xFFFF for run in runs]
    new = [phrase for phrase in phrases if phrase not in known]
    nearest = clustering.distances(pieces, memory.clusters).min(axis=1, initial=np.inf)
    sounds_known = (nearest * pieces.weights).mean() < _REPLAYED_SCATTER
    return list(dict.fromkeys(new)), sounds_known and len(new) <= _NEW_SHARE * len(phrases)


def _speakers_of_groups(memory: Memory, groups: Groups, most: int) -> Groups:
    """Each gets the number that most of its speech has had, or else a new one."""
    shared = np.zeros((groups.max() + 1, most))
    places = groups[: len(memory.speakers)], memory.speakers % most
    np.add.at(shared, places, memory.clusters.weights)
    shared[:, ~shared.any(axis=0)] = 1e-6
    speakers = np.zeros(len(shared), np.intp)
    for _ in speakers:
        group, speaker = np.unravel_index(shared.argmax(), shared.shape)
        speakers[group] = speaker
        shared[group] = shared[:, speaker] = -1
    return speakers


def _summed(memory: Memory, items: Prints, links: Links, copies: Floats, given: Groups) -> Memory:
    groups = clustering.reduced(items, min(len(set(given)) + _SPARE_CLUSTERS, MOST_CLUSTERS))
    groups = clustering.renumbered(np.where(groups == groups[-1], len(groups), groups))
    shares = np.zeros((groups.max() + 1, given.max() + 1))
    np.add.at(shares, (groups, given), items.weights)
    clusters, answers = items.summed(groups), clustering.answers(links, copies, groups)
    return replace(memory, clusters=clusters, speakers=shares.argmax(axis=1), answers=answers)
