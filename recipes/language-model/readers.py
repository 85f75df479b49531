"""Each reader gives the running text of a file, with blank lines between paragraphs or turns."""

import csv
import html
import io
import itertools
import json
import re

_STATION = re.compile(rb"hpr|public ?radio|today's show|honest ?host|archive\.org|podcast network")
_BOOK_START = re.compile(rb"\*\*\* ?START OF TH[^\n]*|\*END\*THE SMALL PRINT[^\n]*")
_BOOK_ENDS = (b"End of the Project Gutenberg", b"End of Project Gutenberg", b"*** END OF TH")
_MARKUP = re.compile(rb"\{:[^}]*\}|<[^>]*>|\]\([^)]*\)|\\\[link\\\]|&\w+;")


def gutenberg(content):
    """Without Project Gutenberg's notices, and nothing of a book that is in copyright."""
    start = _BOOK_START.search(content, 0, 20_000)
    if start is None or b"copyrighted project gutenberg" in content[: start.end()].lower():
        return b""
    ends = [at for mark in _BOOK_ENDS if (at := content.find(mark, start.end())) >= 0]
    return content[start.end() + 1000 : min(ends, default=len(content))]  # past the title page


def markdown(content):
    """The paragraphs of prose, without code."""
    paragraphs = _MARKUP.sub(b" ", re.sub(rb"(?s)```.*?```", b"", content)).split(b"\n\n")
    return b"\n\n".join(x for x in paragraphs if len(x) > 80 and not re.search(rb"http|[|{=]", x))


def strings_of(key):
    """A reader of every value that `key` has in JSON. Parsing it all would take far longer."""
    pattern = re.compile(rb'"%s": ?("[^"\\]*(?:\\.[^"\\]*)*")' % key.encode())
    return lambda content: _joined(json.loads(b"[%s]" % b",".join(pattern.findall(content))))


def clinc(content):
    data = json.loads(content)
    return _joined(
        text for part in ("train", "val", "oos_train", "oos_val") for text, _ in data[part]
    )


def transcript(content):
    """In Markdown, with each speaker's name in bold."""
    lines = (
        line for line in content.split(b"\n") if not line.startswith((b"#", b"-", b"* ", b"|"))
    )
    text = re.sub(rb"\*\*[^*\n]{1,40}\*\*:?|\\?\[[^\]\n]*\](\([^)\n]*\))?", b" ", b"\n".join(lines))
    return re.sub(rb"http\S+", b" ", text)


class HackerPublicRadio:
    """Is given the list of hosts, then the episodes, and leaves out the station's announcements.

    An episode is dropped if it names a narrower licence than the station's, or if its opening
    names a host who has chosen one.
    """

    def __call__(self, content):
        if content.startswith(b"["):
            hosts = [x["host"] for x in json.loads(content) if re.search("NC|ND", x["license"])]
            names = "|".join(re.escape(host.strip().lower()) for host in hosts)
            self._narrow_hosts = re.compile(rf"\b({names})\b(?! morris)".encode())  # two Daves
            return b""
        text = content.partition(b"\n---\n")[2]
        lower = text.lower()
        if re.search(rb"non.?commercial|no.?deriv", lower) or self._narrow_hosts.search(
            lower[:600]
        ):
            return b""
        pairs = zip(text.split(b"\n"), lower.split(b"\n"), strict=True)
        kept = b"\n".join(line for line, low in pairs if not _STATION.search(low))
        return kept.replace(b".\n", b".\n\n")


def icsi(content):
    """A line is a speaker, what was said, and its dialogue acts."""
    rows = (line.split(b"|") for line in content.splitlines() if b"|" in line)
    turns = itertools.groupby(rows, lambda row: row[0])
    return b"\n\n".join(b" ".join(row[1] for row in turn) for _, turn in turns)


def chat_format(content):
    """TalkBank's CHAT, whose British hesitation is respelt."""
    turns = b"\n\n".join(re.findall(rb"(?m)^\*\w+:\t(.*)", content))
    return re.sub(rb"\b[Ee]r\b", b"uh", re.sub(rb"\d+_\d+|\([^)\n]*\)", b" ", turns))


def columns(pattern):
    """A reader of the columns of a CSV file whose names match. A line in them is a turn."""

    def read(content):
        rows = csv.DictReader(io.StringIO(content.decode(errors="replace")))
        names = [name for name in rows.fieldnames or () if re.fullmatch(pattern, name)]
        turns = (turn for row in rows for name in names for turn in (row[name] or "").split("\n"))
        return _joined(re.sub(r"^ *\w+( \d)?:|\[[^\]]*\]", " ", turn) for turn in turns)

    return read


def fomc(content):
    """Taken from PDF files, with line ends inside words and a wrong sign for the apostrophe."""
    text = content.replace(b"\n", b"").replace("™".encode(), b"'")
    text = re.sub(rb"(?:MR\.|MS\.|VICE CHAIRMAN|CHAIRMAN|CHAIR) [A-Z]+\.", b"\n\n", text)
    return re.sub(rb"[A-Z][a-z]+ \S+ 20\d\d +\d+ of \d+|\[[^\]]{1,30}\]", b" ", text)


def lines(content):
    return content.replace(b"\n", b"\n\n")


def markup(content):
    """The paragraphs of prose in HTML or OpenStax's XML."""
    text = re.sub(rb"</(?:p|div|para|td|item|title)>", b"\0", content.replace(b"\n", b" "))
    paragraphs = re.sub(rb"<[^>]*>", b"", text).decode(errors="replace").split("\0")
    paragraphs = (" ".join(html.unescape(x).split()) for x in paragraphs if len(x) > 120)
    return _joined(x for x in paragraphs if x.endswith(".") and "http" not in x)


def _joined(paragraphs):
    return "\n\n".join(paragraphs).encode(errors="replace")
