import itertools

from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.recognisers.whisper.word_times import places
from farspeak_shared.v1 import recognizer_pb2 as pb


def timed(text):
    return [pb.Word(word=word, start=n, end=n + 0.5) for n, word in enumerate(text.split())]


def test_words_take_the_times_of_those_they_replace():
    found = places(["In", "1984,", "maybe", "Jon"], timed("in nineteen eighty four may be john"))
    assert [(place.start, place.end) for place in found] == [(0, 0.5), (1, 3.5), (4, 5.5), (6, 6.5)]


WORDS = st.lists(st.text("ab1.", min_size=1, max_size=4), min_size=1, max_size=8)


@given(WORDS, WORDS)
def test_times_run_forwards_within_the_first_pass(new, old):
    times = [
        time for place in places(new, timed(" ".join(old))) for time in (place.start, place.end)
    ]
    assert all(x <= y for x, y in itertools.pairwise([0, *times, len(old) - 0.5]))
