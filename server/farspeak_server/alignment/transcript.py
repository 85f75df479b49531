"""What is said in a transcript: a book without its footnote marks, subtitles without their cues."""

import html
import itertools
import re
from collections.abc import Iterator

from farspeak_server.language.request import Text
from farspeak_server.language.written.reader import Reader
from farspeak_server.language.written.tokens import normalised
from farspeak_shared.limits import Limit

MAX_WORDS = Limit("max-align-words", 200_000)
_MOST_CHARACTERS_A_WORD = 40  # generous even for subtitles, with their times
_COUNTED = re.compile(r"[^\W\d]++|[^\s.,'’\"“”-]")  # a digit or a symbol is said as a word too

_CLOCK = r"(?:\d{1,3}:)?\d{1,2}:\d{1,2}(?:[.,:]\d{1,3})?"
_TIMES = re.compile(rf"^[^\S\n]*+{_CLOCK} *+(?:-{{1,2}}|[–—]) ?> *+{_CLOCK}.*", re.MULTILINE)
_VTT_BLOCK = re.compile(r"(?:NOTE|STYLE|REGION)(?:\s|$)")
_WORD_TIME = re.compile(rf"<{_CLOCK}>")
_MARKUP = re.compile(r"<rt>[^<]*+|</?[A-Za-z\d][^<>\n]{0,200}>|\{\\[^{}\n]{0,200}\}")
_NOT_SPEECH = re.compile(
    r"\[[^\[\]]{0,100}\]|\([^()a-z]{1,100}\)|^[- ]*+\([^()]{1,100}\) *+$"  # [music], (SIGHS)
    r"|^[- >]*+[A-Z][A-Z\d .'-]{1,30}:(?!\d)",  # who speaks
    re.MULTILINE,
)
_DECORATION = re.compile(r"[♪♫]|^ *+>>+", re.MULTILINE)

_RAISED = "[⁰¹²³⁴-⁹]"
_FOOTNOTE_MARK = re.compile(
    r"\[(?:\^\w{1,20}|(?:(?:[Ff]oot)?[Nn]ote |n\.? ?|FN ?#?)?\d{1,4}(?:[,–-] ?\d{1,4}){0,9}[a-z]?"
    r"|[*†‡]{1,3}|citation needed)\]|\{\d{1,4}\}"
    r"|(?<=[\w.,;:!?\"”’)\]])\[(?:[A-Za-z]|[ivx]{1,5})\](?!\w)"
    r"|(?<=[^\W\d]{3})\(\d{1,3}\)|[†‡]"
    # After a word or its punctuation, and so not the power in m² or 10³.
    rf"|(?:(?<=[^\W\d]{{3}})|(?<=[.,;:!?\"”’\]])){_RAISED}++|(?!²|³){_RAISED}++"
    r"|(?<=\b(?:an|at|be|by|do|go|he|is|it|me|no|of|on|so|to|up|us|we))[²³]"
    r"|(?:(?<=[a-z]{4}[.,;])|(?<=[a-z][.,;!?][\"”’]))\d{1,3}(?=\s|$)"  # raised digits, flattened
)


def said_in(transcript: Text, reader: Reader) -> str:
    """`reader` learns what was dropped."""
    text = transcript.content
    too_long = MAX_WORDS.refusal(f"{transcript.name}: longer than", "words")
    if len(text) > _MOST_CHARACTERS_A_WORD * MAX_WORDS.most:
        raise too_long

    def dropping(found: re.Match[str]) -> str:
        reader.drop(" ".join(found[0].split()))
        return ""

    if text.lstrip().startswith("WEBVTT") or _TIMES.search(text, 0, 2000):
        cues = (_NOT_SPEECH.sub(dropping, _DECORATION.sub("", cue)) for cue in _cues(text))
        text = "\n".join(cues)
    if next(itertools.islice(_COUNTED.finditer(text), MAX_WORDS.most, None), None):
        raise too_long
    return _FOOTNOTE_MARK.sub(dropping, normalised(text))


def _cues(subtitles: str) -> Iterator[str]:
    """The text of each cue of SRT or WebVTT."""
    is_vtt = subtitles.lstrip().startswith("WEBVTT")
    # Captions that roll up, which give each word's time, show each line again in later cues.
    rolls, last_line = bool(_WORD_TIME.search(subtitles)), ""
    bodies = _TIMES.split(subtitles)[1:]
    for number, body in enumerate(bodies, 1):
        lines = [line.strip() for line in body.removesuffix("\n").split("\n")]
        # The last line may name the next cue: SRT by a number, WebVTT by anything.
        is_name = lines[-1].isdecimal() or (is_vtt and len(lines) > 2 and not lines[-2])
        if is_name and number < len(bodies):
            del lines[-1]
        blocks = "\n".join(lines).split("\n\n")
        kept = blocks[:1] + [x for x in blocks[1:] if not (is_vtt and _VTT_BLOCK.match(x.lstrip()))]
        plain = _MARKUP.sub("", re.sub(r"\\[Nn]|<br */?>", "\n", "\n".join(kept)))
        said = []
        for line in filter(None, map(str.strip, html.unescape(plain).split("\n"))):
            if not (rolls and line == last_line):
                said.append(last_line := line)
        yield "\n".join(said)
