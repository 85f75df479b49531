import json

from farspeak_shared.formats import render
from farspeak_shared.results import Segment, Transcript, Word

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
