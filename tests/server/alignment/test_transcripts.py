import pytest

from farspeak_server.alignment.aligner import Alignment, Stretch, align
from farspeak_server.alignment.graph import transcript_graph
from farspeak_server.alignment.spelling import as_written
from farspeak_server.alignment.transcript import said_in
from farspeak_server.commands.align import align as align_command
from farspeak_server.language.request import Text
from farspeak_server.language.written.reader import Reader
from farspeak_shared import audio
from farspeak_shared.errors import FarspeakWarning, LimitError
from farspeak_shared.features import front_end
from support.material import short_sentences, synthesise

SRT = """1
00:00:00,190 --> 00:00:02,290 X1:40
{\\an8}<i>He had</i>
<font color="red">42</font>

2
0:00:03.000-->0:00:04.000
- JOHN: Tom &amp; me. [door slams]
(sighs)
3
00:00:05,000 --> 00:00:06,000
♪ 7 ♪
"""
VTT = """WEBVTT - a title
Kind: captions

STYLE
::cue { color: red }

intro
00:00.190 --> 00:02.290 line:0 align:start
<v Ann Lee>He had 42</v>

NOTE not said
nor this

the second cue
00:03.000 --> 00:04.000
- Tom &amp; <c.loud>me</c>.

00:05.000 --> 00:06.000
7
"""
ROLLING = """WEBVTT

00:00.000 --> 00:02.000
\x20
He<00:00:00.500><c> had</c><00:00:01.000><c> 42</c>

00:02.000 --> 00:02.010
He had 42
\x20

00:02.010 --> 00:04.000
He had 42
- Tom<00:00:03.000><c> &amp; me. 7</c>
"""


def said(text, reader=None):
    return " ".join(said_in(Text("text", text), reader or Reader()).replace("-", "").split())


@pytest.mark.parametrize("subtitles", [SRT, VTT, ROLLING], ids=["srt", "vtt", "rolling"])
def test_subtitles_give_only_what_is_said(subtitles):
    assert said(subtitles) == "He had 42 Tom & me. 7"


@pytest.mark.parametrize(
    "mark", ["[1]", "[12, 14]", "[a]", "[^note]", "[Footnote 3]", "[*]", "¹", "²³", "†", "(4)"]
)
def test_a_footnote_mark_is_no_word_and_is_named(mark):
    reader = Reader()
    assert said(f"the English{mark} came", reader) == "the English came"
    assert repr(mark) in reader.notices("text")[0]


@pytest.mark.parametrize("text", ["40 m² and 10³", "[T]he [old] man (4)", "at 10:30 see fig.2"])
def test_what_only_looks_like_a_mark_stays(text):
    assert said(text) == text


@pytest.mark.parametrize("text", ["go " * 11, "go," * 11, "1" * 11, " " * 1000 + "go"])
def test_a_transcript_has_a_limit(monkeypatch, text):
    monkeypatch.setenv("FARSPEAK_MAX_ALIGN_WORDS", "10")
    assert said("go, " * 3 + "12") == "go, go, go, 12"
    with pytest.raises(LimitError, match="limit of 10 words; raise FARSPEAK_MAX_ALIGN_WORDS"):
        said(text)


def test_words_come_back_as_they_are_written(store):
    text = "“Pay $1,500[2] — now!” he said—and/or\n* * *\n- (room #5), 1 1/2 km..."
    graph = transcript_graph(store.model(), Text("text", text), None)
    usual = [entry for entry in graph.entries if entry.reading == 0]
    words = [Stretch(x.word, at, at + 1, token=x.token) for at, x in enumerate(usual)]
    found = as_written(Alignment(words, []), graph).words
    assert [word.name for word in found] == [
        *("“Pay", "$1,500 —", "now!”", "he", "said—", "and/or"),
        *("- (room", "#5),", "1 1/2", "km..."),
    ]
    assert (found[1].start, found[1].end) == (1, 6)


def test_each_form_takes_the_reading_that_was_said(store, tmp_path):
    spoken = "chapter sixteen pay fifteen hundred dollars for half a cup in room five"
    samples = audio.read_samples(synthesise(spoken, tmp_path / "a.wav", "rms"), 16000)
    model, text = store.model(), "Chapter XVI[1]: Pay $1,500 for ½ cup in room #5."
    features = front_end.to_float(model.front_end, front_end.frames_of(model.front_end, samples))
    words = align(model, transcript_graph(model, Text("text", text), None), [features]).words
    assert [word.name for word in words if word.parts] == [word.name for word in words]
    assert [word.name for word in words] == spoken.split()


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"output_format": "srt"}, "\nPlease, bring me a glass of WATER!\n"),
        ({"output_format": "srt", "written": False}, "\nplease bring me a glass of water\n"),
        ({"output_format": "text"}, "please bring me a glass of water\n"),
        ({"written": True}, '"word": "WATER!"'),
    ],
)
def test_subtitles_are_written_and_the_rest_spoken_unless_asked(tmp_path, capsys, options, shown):
    path = tmp_path / "cues.srt"
    path.write_text("1\n0:00:09,000 --> 0:00:11,000\n<i>Please,</i> bring me a glass of WATER![1]")
    with pytest.warns(FarspeakWarning, match=r"left out '\[1\]'"):
        align_command(short_sentences()[2][0], path, **options)
    assert shown in capsys.readouterr().out
