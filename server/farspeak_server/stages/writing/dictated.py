"""Finds the marks that a speaker names, in the first pass's words and in Whisper's."""

from collections.abc import Sequence

from farspeak_server.stages.writing.tokens import Token

_MARKS = {
    "comma": ",", "full stop": ".", "period": ".", "question mark": "?",
    "exclamation mark": "!", "exclamation point": "!", "colon": ":", "semi colon": ";",
    "ellipsis": "...", "dot dot dot": "...", "hyphen": "-",
    "new line": "\n", "new paragraph": "\n\n",
    "close quote": '"', "end quote": '"', "unquote": '"',
    "close bracket": ")", "close parenthesis": ")", "close paren": ")",
}  # fmt: skip
_OPENINGS = {"open quote": '"', "open bracket": "(", "open parenthesis": "(", "open paren": "("}
# Recognisers write "newline", "new line" and "new-line", so names are compared without joints.
_NAMES = {name.replace(" ", ""): mark for name, mark in (_MARKS | _OPENINGS).items()}
_OPENING_NAMES = {name.replace(" ", "") for name in _OPENINGS}
_FIRST_WORDS = {*_NAMES, *(name.split()[0] for name in _MARKS | _OPENINGS)}
_MAX_NAME_WORDS = 3
_WHISPERS_MARKS = ".,?!:;…"

_ARTICLES = {"a", "an", "the"}
_DETERMINERS = {"my", "your", "his", "its", "our", "their", "each", "every", "any", "per", "same"}
_KINDS_OF_PERIOD = (
    "time grace trial waiting notice billing reporting cooling rest transition incubation "
    "long short brief extended given certain whole entire difficult prior previous "
    "first second third last"
)
# The words before and after a name that show it to be an ordinary word.
_ORDINARY = {
    "period": ({*_DETERMINERS, *_KINDS_OF_PERIOD.split()}, {"of", "between", "during"}),
    "colon": (_DETERMINERS, {"cancer"}),
    "newline": (_DETERMINERS, {"of"}),
    "unquote": ({"quote"}, set()),
}
_PREPOSITIONS = {"in", "during", "for", "over", "of", "from", "throughout", "within", "after"}


def tokens_of(words: Sequence[str], obeys: bool) -> list[Token]:
    """A token for each word. If it `obeys`, names of marks give way to the marks."""
    tokens = []
    for index, word in enumerate(words):
        text = word.rstrip(_WHISPERS_MARKS) or word
        tokens.append(Token(text, index, index + 1, word[len(text) :]))
    return _obeyed(tokens) if obeys else tokens


def _obeyed(tokens: list[Token]) -> list[Token]:
    keys = [token.text.lower().replace("-", "") for token in tokens]
    result: list[Token] = []
    opening, at = "", 0
    while at < len(tokens):
        name, stop = _name_at(tokens, keys, at) if keys[at] in _FIRST_WORDS else ("", at + 1)
        if not name:
            tokens[at].opening, opening = opening, ""
            result.append(tokens[at])
        elif name in _OPENING_NAMES:
            opening += _NAMES[name]
        else:
            _add_mark(result, _NAMES[name], at, stop)
        at = stop
    if opening:
        result.append(Token("", len(tokens) - 1, len(tokens), "", True, opening))
    return result


def _name_at(tokens: list[Token], keys: list[str], at: int) -> tuple[str, int]:
    for stop in range(at + 1, min(at + _MAX_NAME_WORDS, len(keys)) + 1):
        name = "".join(keys[at:stop])
        if name in _NAMES and not _is_ordinary(name, tokens, keys, at, stop):
            return name, stop
        if tokens[stop - 1].ends_sentence:
            break  # "I have a question. Mark knows."
    return "", at + 1


def _is_ordinary(name: str, tokens: list[Token], keys: list[str], at: int, stop: int) -> bool:
    if at and tokens[at - 1].mark and name != "unquote":
        return False  # Whisper has set it apart
    before = keys[at - 1] if at else ""
    after = keys[stop] if stop < len(keys) and not tokens[stop - 1].mark else ""
    befores, afters = _ORDINARY.get(name, ((), ()))
    if name == "period" and before in ("this", "that") and at > 1:
        return keys[at - 2] in _PREPOSITIONS or after in ("is", "was")
    if name == "period" and before == "time" and not after:
        return False  # "See you next time period"
    return before in _ARTICLES or before in befores or after in afters


def _add_mark(tokens: list[Token], mark: str, first: int, stop: int) -> None:
    if mark.isspace() or not tokens or tokens[-1].mark.isspace():
        tokens.append(Token("", first, stop, mark, is_dictated=True))
        return
    last = tokens[-1]
    last.mark = last.mark + mark if last.is_dictated else mark
    last.is_dictated = True
