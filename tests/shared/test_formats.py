import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.results import Segment, Transcript, Word
from farspeak_shared.text.formats import render
from farspeak_shared.text.subtitles import CueMaker, CueStyle

TRANSCRIPT = Transcript(
    "in/a b.wav",
    3662,
    (
        Segment(
            0.4,
            1.3,
            "go <left>",
            0.97,
            words=(Word("go", 0.4, 0.7, 0.98), Word("<left>", 0.7, 1.3, 0.5)),
        ),
        Segment(2, 3, "", 0.1, rejected=True, nearest="stop"),
        Segment(3661, 3661.9996, "up", 0.9),
    ),
    bytes_sent=1210,
)


def test_text_leaves_out_what_was_rejected():
    assert render(TRANSCRIPT, "text") == "go <left> up\n"


def test_json_has_the_public_keys():
    result = json.loads(render(TRANSCRIPT, "jsonl"))
    assert list(result) == ["file", "duration", "bytes_sent", "text", "segments"]
    first, rejected, _ = result["segments"]
    assert list(first) == ["start", "end", "text", "confidence", "rejected", "words"]
    assert first["words"][0] == {"word": "go", "start": 0.4, "end": 0.7, "confidence": 0.98}
    assert (rejected["rejected"], rejected["nearest"]) == (True, "stop")


def test_subtitles():
    assert render(TRANSCRIPT, "srt") == (
        "1\n00:00:00,400 --> 00:00:01,300\ngo <left>\n\n2\n01:01:01,000 --> 01:01:02,000\nup\n\n"
    )
    assert render(TRANSCRIPT, "vtt").startswith(
        "WEBVTT\n\n00:00:00.400 --> 00:00:01.300\ngo &lt;left&gt;\n\n"
    )


def test_ctm_has_six_fields():
    assert render(TRANSCRIPT, "ctm") == "a_b 1 0.40 0.30 go 0.980\na_b 1 0.70 0.60 <left> 0.500\n"


def test_a_long_utterance_becomes_readable_cues():
    words = tuple(Word(f"word{i}", i * 0.4, i * 0.4 + 0.3, 1) for i in range(70))
    text = " ".join(word.word for word in words)
    subtitles = render(Transcript("a", 30, (Segment(0, 28, text, 1, words=words),)), "srt")
    cues = [cue.split("\n")[2:] for cue in subtitles.strip().split("\n\n")]
    assert all(len(lines) <= 2 and max(map(len, lines)) <= 42 for lines in cues)
    assert " ".join(line for lines in cues for line in lines) == text


def spoken(text, start, end, channel=None):
    return Segment(start, end, text, 1, words=(Word(text, start, end, 1),), channel=channel)


def test_a_short_cue_stays_up_or_joins_the_next():
    segments = (spoken("yes", 0, 0.2), spoken("go", 0.7, 1), spoken("stop", 5, 5.3))
    assert render(Transcript("a", 9, segments), "vtt").split("\n\n")[1:-1] == [
        "00:00:00.000 --> 00:00:01.000\nyes go",
        "00:00:05.000 --> 00:00:05.850\nstop",
    ]
    as_said = render(Transcript("a", 9, segments), "vtt", CueStyle(min_seconds=0))
    assert as_said.count("-->") == 3 and "05.300" in as_said


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(1, 9), st.integers(0, 20))), st.data())
def test_cues_keep_every_word_fit_and_never_overlap(shapes, data):
    style = CueStyle(data.draw(st.integers(20, 60)), data.draw(st.integers(0, 30)) / 10)
    segments, now = [], 0
    for letters, tenths, pause in shapes:
        segments.append(spoken("x" * letters, now / 10, (now + tenths) / 10))
        now += tenths + pause
    at_once, maker = CueMaker(style, "").cues(segments), CueMaker(style, "")
    for cues in list(at_once), [cue for segment in segments for cue in maker.cues([segment])]:
        assert " ".join(cue.text for cue in cues).split() == [x.text for x in segments]
        assert all(a.start < a.end <= b.start for a, b in itertools.pairwise(cues))
        assert all(cue.text.count("\n") <= 1 for cue in cues)
        assert all(len(line) <= style.line_width for x in cues for line in x.text.split("\n"))


def test_channels_are_labelled():
    call = Transcript("a", 9, (spoken("hello", 0, 2, channel=2), spoken("hi", 1, 3, channel=1)))
    assert render(call, "text") == "Channel 2: hello\nChannel 1: hi\n"
    assert render(call, "srt").splitlines()[2::4] == ["Channel 2: hello", "Channel 1: hi"]
    assert [line.split()[1] for line in render(call, "ctm").splitlines()] == ["2", "1"]


def cues_of(parts, width=42):
    words = tuple(Word(part, i * 0.3, i * 0.3 + 0.3, 1) for i, part in enumerate(parts))
    segment = Segment(0, words[-1].end, "any", 1, words=words)
    return [cue.text for cue in CueMaker(CueStyle(width), "").cues([segment])]


def test_a_cue_ends_where_a_sentence_does():
    first = "We met Dr. Smith at noon."
    second = "He had walked all the way from the station to tell us about Mr. Lee."
    assert [cue.replace("\n", " ") for cue in cues_of(f"{first} {second}".split())] == [
        *(first, second)
    ]


def test_chinese_cues_have_short_lines_that_never_start_with_a_mark():
    text = "今天的天气非常好，我们去公园散步吧。他说：「明天可能会下雨。」"
    assert cues_of(list(text), width=18) == [
        "今天的天气非常好，\n我们去公园散步吧。",
        "他说：「明天可\n能会下雨。」",
    ]
    for width in range(8, 30):
        for parts in (list(text), [text]):
            lines = "\n".join(cues_of(parts, width)).split("\n")
            assert "".join(lines) == text
            assert all(2 * len(x) <= width and x[0] not in "，。：」" for x in lines)


def test_text_follows_the_script_and_its_line_breaks():
    def printed(*texts):
        transcript = Transcript("a", 9, tuple(spoken(x, i, i + 1) for i, x in enumerate(texts)))
        assert render(transcript, "text") == transcript.text.removesuffix("\n") + "\n"
        assert "\n\n\n" not in render(transcript, "srt")
        return transcript.text

    assert printed("你好。", "再见") == "你好。再见"
    assert printed("Dear Ann,\n\n", "Hello.", "\n") == "Dear Ann,\n\nHello.\n"


def test_cues_keep_the_spaces_of_the_text():
    def lines(text, parts, width=42, channel=None):
        words = tuple(Word(part, 0, 1, 1) for part in parts.split("|"))
        transcript = Transcript("a", 1, (Segment(0, 1, text, 1, words=words, channel=channel),))
        return render(transcript, "srt", CueStyle(width)).splitlines()[2:-1]

    assert lines("สวัสดีครับ ขอบคุณ", "สวัสดี|ครับ|ขอบ|คุณ") == ["สวัสดีครับ ขอบคุณ"]
    assert lines("Et toi ?", "Et|toi|?", width=6) == ["Et", "toi ?"]
    assert lines("你好", "你|好", channel=1) == ["Channel 1: 你好"]


@pytest.mark.parametrize("output_format", ["srt", "vtt"])
@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("أنا بخير، شكراً.", "أنا بخير، شكراً.\u200f"),
        ("شكراً", "شكراً"),
        ('"שלום!"', '\u200f"שלום!"\u200f'),
        ("3 ספרים", "\u200f3 ספרים"),
        ("اشتريت iPhone Pro أمس.", "\u202bاشتريت iPhone Pro أمس.\u200f\u202c"),
        ("Google היא חברה", "\u202b\u200fGoogle היא חברה\u202c"),
        ("He said שלום to me.", "He said שלום to me."),
    ],
)
def test_right_to_left_subtitles_keep_their_order_in_any_player(text, shown, output_format):
    transcript = Transcript("a.wav", 1, (Segment(0, 1, text, 1),))
    assert render(transcript, output_format).splitlines()[-2] == shown
    assert render(transcript, "text") == f"{text}\n"


def test_each_line_of_a_right_to_left_cue_is_marked():
    transcript = Transcript("a.wav", 1, (Segment(0, 1, "مرحباً. بخير، OK.", 1),))
    lines = render(transcript, "srt", CueStyle(line_width=12)).splitlines()[2:4]
    assert lines == ["مرحباً.\u200f", "\u202bبخير، OK.\u200f\u202c"]


def test_segments_are_a_line_each_and_include_the_rejected():
    lines = map(json.loads, render(TRANSCRIPT, "segments").splitlines())
    assert list(lines) == [{"file": "in/a b.wav"} | x.to_json() for x in TRANSCRIPT.segments]
