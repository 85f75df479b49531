import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.recognisers.continuity import Continuity
from farspeak_shared.v1 import recognizer_pb2 as pb


def segment(text):
    return pb.Segment(text=text, words=[{"word": word} for word in text.split()])


@pytest.mark.parametrize(
    ("ahead", "read", "mended"),
    [
        ("the old house", "The old house fell.", "the old house fell."),
        ("Then we left", "then we left.", "Then we left."),
        ("Sarah about it", "Sarah about it.", "Sarah about it."),
        ("the old house", "To the old house.", "the old house."),
        ("the old house", "Old house fell.", "the old house fell."),
        ("a cold house", "Something else.", "something else."),
        ("and then", "I went.", "I went."),
        ("an app", "API costs.", "API costs."),
        ("", "The old house.", "The old house."),
    ],
)
def test_the_words_ahead_mend_the_start_of_the_next_window(ahead, read, mended):
    following = segment(read)
    Continuity().after(segment("We went to"), ahead.split()).mend(following)
    assert following.text == mended == " ".join(word.word for word in following.words)


@given(st.lists(st.text(min_size=1), max_size=6), st.text(min_size=1))
def test_a_checkpoint_holds_it_whole_and_small(ahead, last):
    continuity = Continuity().after(pb.Segment(language="pt", words=[{"word": last}]), ahead)
    assert Continuity.unpack(continuity.pack()) == continuity
    assert 0 < len(continuity.pack().encode()) <= 400
