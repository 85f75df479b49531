from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.stages.languages.foreign_speech import AT_START, is_foreign, log_odds
from farspeak_shared.v1 import recognizer_pb2 as pb

ODDS = st.floats(-9, 9)


@given(ODDS, st.lists(ODDS, max_size=5), st.lists(ODDS, max_size=5))
def test_an_early_verdict_is_the_one_that_waiting_would_give(belief, known, still_to_come):
    final = is_foreign(belief, known + still_to_come, is_all=True)
    assert final is not None
    assert is_foreign(belief, known, is_all=False) in (None, final)


def test_a_doubtful_utterance_takes_the_language_of_those_after_it():
    assert is_foreign(AT_START, [], is_all=False) is None
    assert is_foreign(AT_START, [3, 3], is_all=True)
    assert not is_foreign(AT_START + 4, [-2], is_all=True)


def test_low_confidence_alone_rejects_no_utterance():
    words = [pb.Word(word="a", start=n, end=n + 1, confidence=0.01) for n in range(9)]
    assert AT_START + log_odds(words, 0.0) < AT_START + log_odds(words, None) < 0
