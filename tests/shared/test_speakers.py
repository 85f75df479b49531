"""Clustering and tracking, on made-up voiceprints whose speakers are known."""

import base64

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy

from farspeak_server.stages.speakers import tracking
from farspeak_shared.errors import InputError
from farspeak_shared.speakers import clustering, naming, recording
from farspeak_shared.speakers.voiceprints import SIZE, Prints, pack, unpack
from farspeak_shared.v1 import recognizer_pb2 as pb

VOICES = np.random.default_rng(0).normal(0, (0.6 / SIZE) ** 0.5, (8, SIZE))


def conversation(turns, seed=0):
    """A segment for each (speaker, count of words). A voice drifts from turn to turn."""
    random, segments, now = np.random.default_rng(seed), [], 0.0
    for speaker, count in turns:
        segments.append(segment := pb.Segment(text="any"))
        voice = VOICES[speaker] + np.pad(random.normal(0, 0.15, 3), (0, SIZE - 3))
        for index in range(count):
            found = pack(voice + random.normal(0, (2.7 / SIZE) ** 0.5, SIZE), 0.3)
            text = f"{speaker}-{random.integers(9999)}{'.' * (index == count - 1)}"
            segment.words.add(word=text, start=now, end=now + 0.3, voiceprint=found)
            now += 0.3
        now += 0.3
    return segments


def pairs_in(segments):
    return {(word.word[0], each.speaker) for each in segments for word in each.words}


def tracked(segments, **options):
    entry, pairs = "", set()
    for segment in segments:
        names, entry = tracking.label(segment.words, entry, pb.Options(**options))
        pairs |= {(word.word[0], name) for word, name in zip(segment.words, names, strict=True)}
    return pairs, entry


@pytest.mark.parametrize("people", [1, 3])
@pytest.mark.parametrize("turn_count", [9, 900])
def test_the_count_does_not_grow_with_the_length(people, turn_count):
    segments = conversation((at % people, 12) for at in range(turn_count))
    assert pairs_in(recording.labelled(segments)) == {(str(x), "ABC"[x]) for x in range(people)}


def test_speech_that_is_played_again_adds_no_speakers():
    once, segments = conversation([(0, 12), (1, 12)] * 3), []
    for _ in range(60):
        segments += [pb.Segment.FromString(each.SerializeToString()) for each in once]
    assert pairs_in(recording.labelled(segments)) == {("0", "A"), ("1", "B")}
    assert tracked(segments[:120])[0] == {("0", "A"), ("1", "B")}


def test_a_short_yes_within_a_segment_goes_to_its_speaker():
    parts = conversation([(0, 20), (1, 20), (0, 12), (1, 2), (0, 12), (1, 20)])
    whole = pb.Segment(words=[word for part in parts for word in part.words], language="en")
    found = recording.labelled([whole, pb.Segment(rejected=True)])
    assert [(x.speaker, len(x.words), x.language) for x in found[2:5]] == [
        *(("A", 12, "en"), ("B", 2, "en"), ("A", 12, "en"))
    ]
    assert found[-1] == pb.Segment(rejected=True)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(1, 9)), max_size=9), st.integers(0, 6))
def test_every_word_stays_in_order_and_has_a_speaker(turns, count):
    segments = conversation(turns)
    words = [word for each in segments for word in each.words]
    pairs, _ = tracked(segments, speaker_count=count)
    assert len({name for _, name in pairs}) <= (count or len(words))
    found = recording.labelled(segments, count)
    assert [word for each in found for word in each.words] == words
    names = list(dict.fromkeys(each.speaker for each in found))
    assert names == list("ABCDEFGH"[: len(names)])
    assert len(names) == count or not 0 < count <= len(turns)


def test_a_long_session_keeps_its_labels_in_a_small_entry():
    pairs, entry = tracked(conversation((at % 3, 15) for at in range(150)))
    assert pairs == {("0", "A"), ("1", "B"), ("2", "C")}
    assert len(entry) < 4000


@given(st.data())
def test_a_forged_entry_is_refused_or_harmless(data):
    segments = conversation([(0, 9), (1, 9), (0, 9)])
    content = bytearray(base64.b64decode(tracked(segments[:2])[1]))
    content[data.draw(st.integers(0, 9) | st.just(-1))] = data.draw(st.integers(0, 255))
    entry = base64.b64encode(content[: data.draw(st.none() | st.integers(1, 200))]).decode()
    try:
        names, _ = tracking.label(segments[2].words, entry, pb.Options())
    except InputError as error:
        assert "bad checkpoint" in str(error)
    else:
        assert len(names) == 9 and all(names)


def test_wards_clustering_is_scipys():
    vectors = np.random.default_rng(1).normal(size=(60, SIZE))
    ours = clustering.reduced(Prints(vectors, np.ones(60)), 7)
    theirs = hierarchy.fcluster(hierarchy.ward(vectors), 7, "maxclust")
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == 7


def test_a_name_goes_to_the_nearest_speaker_only():
    voices = [
        naming.voice_of(name, conversation([(x, 300)], 1)) for name, x in [("A", 1), ("Z", 5)]
    ]
    found = recording.labelled(conversation([(0, 20), (1, 20), (2, 20)] * 3), 0, voices)
    assert pairs_in(found) == {("0", "B"), ("1", "A"), ("2", "C")}
    assert [naming.letters(index, []) for index in (25, 26, 27)] == ["Z", "AA", "AB"]


def test_a_voiceprint_of_another_release_is_refused():
    with pytest.raises(InputError, match="another release"):
        unpack([b"\x02" + pack(VOICES[0], 1)[1:]])
