"""When the load test takes a word to have been on the screen."""

import pytest

from farspeak_client.load.device import Device, Tally
from farspeak_client.load.screen import Screen
from farspeak_client.load.scripts import Script
from farspeak_shared.v1 import recognizer_pb2 as pb


def partial(text):
    return pb.ControlResponse(partial={"text": text})


def final(text, start=0, **fields):
    """Each word lasts a second."""
    words = [{"word": x, "start": at, "end": at + 1} for at, x in enumerate(text.split(), start)]
    return pb.ControlResponse(final={"segments": [{"words": words, **fields}]})


CASES = {
    "no partials": ({5: final("go left")}, [5, 5]),
    "case and punctuation": (
        {1.2: partial("go."), 2.3: partial("Go left"), 5: final("Go, left!")},
        [1.2, 2.3],
    ),
    "a word is corrected": (
        {2.1: partial("go lift"), 3.1: partial("go left now"), 5: final("go left now")},
        [2.1, 3.1, 3.1],
    ),
    "only the final is right": (
        {3.1: partial("go lift now"), 5: final("go left now")},
        [3.1, 5, 3.1],
    ),
    "a word comes and goes": (
        {1.1: partial("go"), 1.5: partial("no"), 2.1: partial("go left"), 5: final("go left")},
        [1.1, 2.1],
    ),
    "a word too many": ({2.1: partial("uh go left"), 5: final("go left")}, [2.1, 2.1]),
    "a word is repeated": (
        {3.1: partial("no"), 3.5: partial("no no"), 5: final("no no no")},
        [3.1, 3.5, 5],
    ),
    "a slip is a word that has yet to be said": (
        {1.9: partial("the dog"), 6: final("the cat and the dog")},
        [1.9, 6, 6, 6, 6],
    ),
    "half a word": (
        {0.6: partial("well"), 1.2: partial("well known"), 5: final("well-known")},
        [1.2],
    ),
    "a mark is no word": ({1.2: partial("go"), 5: final("go -")}, [1.2]),
    "the same words again": (
        {1.2: partial("go"), 2: final("go"), 4.4: partial("go"), 6: final("go", 3)},
        [1.2, 4.4],
    ),
    "long speech is cut behind the partial": (
        {3.1: partial("go left. go"), 3.5: final("go left."), 6: final("go on", 2)},
        [3.1, 3.1, 3.1, 6],
    ),
    "rejected speech": (
        {1.2: partial("go"), 2: final("go", rejected=True), 3: final("go", 1)},
        [3],
    ),
}


@pytest.mark.parametrize(("results", "expected"), CASES.values(), ids=CASES)
def test_a_word_counts_from_the_first_result_that_holds_it(results, expected):
    screen = Screen()
    for arrival, response in results.items():
        screen.show(arrival, response)
    assert [shown for _, shown in screen.first_showings()] == expected


def test_the_wait_is_from_a_words_end_and_leaves_out_the_last_second(monkeypatch):
    tally = Tally(1)
    device = Device(Script(4.5, mark_times=[4.5]), tally)
    results = {0.75: partial("go"), 2.25: partial("go left"), 5: final("go left right now")}
    for arrival, response in results.items():
        monkeypatch.setattr(device, "_clock", lambda arrival=arrival: arrival)
        device._receive(response)
    device.judge()
    assert tally.word_to_screen_ms == [0, 250, 2000]
