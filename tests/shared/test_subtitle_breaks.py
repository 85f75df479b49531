"""Where cues, lines and paragraphs end, and how they show speakers."""

import itertools
import re

from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.results import Segment, Transcript, Word
from farspeak_shared.text.formats import Renderer, render
from farspeak_shared.text.subtitles import CueMaker, CueStyle

STORY = (
    "Last spring we asked Dr. Mary Ann Evans of the Bank of England to look at the figures for "
    "the new office in San Francisco, and she told the board that a move would cost more than the "
    "whole budget of the New York team. Nobody at the table had an answer for John Maynard Keynes."
)
NAMES = "Dr. Mary Ann Evans", "Bank of England", "San Francisco", "New York", "John Maynard Keynes"


def said(text, start=0.0, speaker=None, pace=0.3):
    times = ((start + pace * at, start + pace * (at + 1)) for at in itertools.count())
    words = tuple(Word(word, *next(times), 1) for word in text.split())
    return Segment(start, words[-1].end, text, 1, words=words, speaker=speaker)


def cues(*segments, width=42):
    return [cue.text for cue in CueMaker(CueStyle(width), "").cues(segments)]


@given(st.integers(24, 60), st.integers(1, 50), st.integers(0, 15))
def test_no_cue_ends_after_an_article_or_inside_a_name(width, cut, pause_tenths):
    """Wherever the recogniser has ended a segment."""
    first = said(" ".join(STORY.split()[:cut]))
    second = said(" ".join(STORY.split()[cut:]), first.end + pause_tenths / 10)
    found = [text.replace("\n", " ") for text in cues(first, second, width=width)]
    assert " ".join(found) == STORY
    assert not [text for text in found if re.search(r"\b(the|an?)$", text)]
    assert all(any(name in text for text in found) for name in NAMES)


def test_cues_end_at_clauses_and_their_lines_are_even():
    text = "When the rain had stopped at last, we walked down to the harbour and watched the boats."
    assert cues(said(text)) == [
        "When the rain had stopped at last,",
        "we walked down to the harbour\nand watched the boats.",
    ]
    assert cues(said("Everybody seemed quite pleased about results today.")) == [
        "Everybody seemed quite pleased\nabout results today."
    ]


def test_a_cue_holds_one_speaker_whose_name_stays_text():
    talk = Transcript("a b.wav", 9, (said("Ready?", 0, "<i>{x}&"), said("Yes.", 0.3, "Ann Lee")))
    assert render(talk, "vtt").splitlines()[3::3] == [
        *("<v &lt;i&gt;{x}&amp;>Ready?", "<v Ann Lee>Yes.")
    ]
    assert render(talk, "srt").splitlines()[2::4] == ["<i>{x}&: Ready?", "Ann Lee: Yes."]
    assert render(talk, "rttm").splitlines()[1] == (
        "SPEAKER a_b 1 0.300 0.300 <NA> <NA> Ann_Lee <NA> <NA>"
    )


def test_paragraphs_go_by_speaker_and_pause():
    segments = (
        *(said("Well.", 1, "A"), said("It was", 2, "A"), said("late.", 5, "A")),
        *(said("Anyway.", 9, "A"), said("Yes.", 3671, "B")),
    )
    wanted = "[00:00:01] A: Well. It was late.\n\n[00:00:09] A: Anyway.\n\n[01:01:11] B: Yes.\n"
    assert render(Transcript("a", 9, segments), "transcript") == wanted
    renderer = Renderer("a", "transcript", CueStyle())
    assert "".join(renderer.add([each]) for each in segments) + renderer.finish() == wanted
    assert (
        render(Transcript("a", 9, segments), "text") == "A: Well. It was late. Anyway.\nB: Yes.\n"
    )


def test_a_long_paragraph_ends_with_a_sentence():
    text = " ".join([STORY] * 8)
    paragraphs = render(Transcript("a", 9, (said(text),)), "transcript").strip().split("\n\n")
    assert " ".join(each.partition("] ")[2] for each in paragraphs) == text
    assert all(len(each) < 800 and each.endswith(("team.", "Keynes.")) for each in paragraphs)
