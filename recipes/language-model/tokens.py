"""Turns text into word ids. Each distinct token is normalised once; the rest is array work."""

import re
from array import array

import numpy as np

from farspeak_server.language.spoken import spoken_words

# Ids of the places where a speaker may pause long enough to end an utterance.
PARAGRAPH, SENTENCE, CLAUSE, COMMA = range(4)
FIRST_WORD = 4

_SPACES = b',"()[]{}-_*/<>=|#~^\\'
_PLAIN = bytes.maketrans(_SPACES + b"!?`", b" " * len(_SPACES) + b"..'").lower()
_TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "vs": "versus"}
_RESPELT = {
    **_TITLES,
    **{"ok": "okay", "erm": "um", "umm": "um", "uhm": "um", "uhh": "uh", "thats": "that's"},
    **{"im": "i'm", "ive": "i've", "dont": "don't", "didnt": "didn't", "doesnt": "doesn't"},
}
_PHRASES = {"e.g": "for example", "i.e": "that is", "a.m": "am", "p.m": "pm", "k8s": "kubernetes"}
_LARGE_SUM = re.compile(rb"\$ ?([\d.,]+) (thousand|[mb]illion|trillion)")
_ACCENTS = str.maketrans("áàâäçéèêëíîïñóôöúùûü", "aaaaceeeeiiinooouuuu")


class Tokeniser(dict):
    """Maps a token, as bytes, to its number."""

    def __init__(self):
        self.id_of = {"<p>": PARAGRAPH, "<.>": SENTENCE, "<;>": CLAUSE, "<,>": COMMA}
        self._first, self._ids = array("q", [0]), array("i")

    def __missing__(self, token):
        words = self.words(token.decode(errors="replace"))
        self._ids.extend(self.id_of.setdefault(word, len(self.id_of)) for word in words)
        self._first.append(len(self._ids))
        self[token] = len(self)
        return len(self) - 1

    def words(self, token):
        return _words(token)

    def split(self, text):
        text = re.sub(rb",(?=\d\d\d)", b"\1", text).replace(b",", b" \3 ").translate(_PLAIN)
        return (text + b"\n\n").replace(b"\n\n", b" \2 ").split()

    def ids(self, text):
        tokens = self.split(_LARGE_SUM.sub(rb"\1 \2 dollars", text))
        numbers = np.fromiter(map(self.__getitem__, tokens), np.int64, len(tokens))
        first = np.frombuffer(self._first, np.int64)
        sizes = first[numbers + 1] - first[numbers]
        shifts = np.repeat(first[numbers] - (np.cumsum(sizes) - sizes), sizes)
        return np.frombuffer(self._ids, np.int32)[np.arange(len(shifts)) + shifts]


def _words(token):
    if token.isascii() and token.isalpha():
        return [_RESPELT.get(token, token)]
    if token in ("\2", "\3"):
        return ["<p>" if token == "\2" else "<,>"]
    if phrase := _PHRASES.get(token.rstrip(".")):
        return phrase.split()
    said = token.replace("\1", ",").translate(_ACCENTS)
    said = re.sub(r"(?<=[a-z])(?=\d)", " ", said)  # mp3, q1
    said = re.sub(r"(?<=\w\w)\.(?=(com|org|net|io|gov)\b)", " dot ", said)
    words = spoken_words(said)
    ending = token.rstrip("'’”")[-1:]
    if words and (words[-1] in _TITLES or (len(words[-1]) == 1 and words != ["i"])):
        ending = ""  # the full stop of a title or an initial
    marks = {".": ["<.>"], ";": ["<;>"], ":": ["<;>"]}.get(ending, [])
    return [_RESPELT.get(word, word) for word in words] + marks
