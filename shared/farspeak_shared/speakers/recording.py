"""The speakers of a whole recording, whose words have come with their voiceprints."""

from collections.abc import Sequence

import numpy as np

from farspeak_shared.speakers import clustering, naming, turns
from farspeak_shared.speakers.voiceprints import Prints, unpack
from farspeak_shared.v1 import recognizer_pb2 as pb


def labelled(
    segments: Sequence[pb.Segment], count: int = 0, voices: Sequence[pb.Voice] = ()
) -> list[pb.Segment]:
    """Split where the speaker changes. Without a `count`, it finds one."""
    if not (words := turns.words_in(segments)):
        return list(segments)
    prints = unpack([word.voiceprint for word in words])
    pieces, owners, chances = turns.in_pieces(words, prints)
    changes = [*chances[np.diff(owners, prepend=-1) > 0]]
    links = clustering.in_turn(0, len(changes))
    groups = clustering.speakers_of(pieces, changes, links, clustering.copies_of(pieces), count)
    path = clustering.speakers_of_words(prints, [*chances], pieces.summed(groups))
    path = groups[owners] if len(set(path)) < count else clustering.renumbered(path)
    names = naming.names_of(prints.summed(path), voices)
    unnamed = [each for each in dict.fromkeys(path.tolist()) if each not in names]
    names |= {each: naming.letters(at, voices) for at, each in enumerate(unnamed)}
    return list(turns.split(segments, [names[each] for each in path]))


def names_of_channels(
    channels: Sequence[Sequence[pb.Segment]], voices: Sequence[pb.Voice]
) -> list[str]:
    """Each is one speaker."""
    heard = {
        at: unpack([word.voiceprint for word in words]).whole()
        for at, words in enumerate(map(turns.words_in, channels))
        if words
    }
    found = naming.names_of(Prints.joined([*heard.values()]), voices)
    names = {at: found.get(row) for row, at in enumerate(heard)}
    return [names.get(at) or naming.letters(at, voices) for at in range(len(channels))]
