"""Bearer tokens as a host writes them. No message shows a token, since messages reach logs.

TOKEN [name=NAME] [max-sessions=N] [status]   # a comment
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import numbered_lines, read_text

MAX_NAME_BYTES = 64

_COMMENT = re.compile(r"(^|\s)#.*")  # elsewhere the sign is part of the token


@dataclass(frozen=True)
class Token:
    secret: str = field(repr=False)
    place: str = field(compare=False)  # where it was written, which stands in for a missing name
    name: str = ""
    max_sessions: int | None = None
    sees_status: bool = False


def checked_token(secret: str, place: str) -> str:
    if not re.fullmatch(r"[!-~]+", secret):
        raise InputError(
            f"{place}: a token must be printable ASCII with no spaces, to fit a header"
        )
    return secret


def read_token_file(path: Path) -> list[Token]:
    tokens: dict[str, Token] = {}
    for number, line in numbered_lines(read_text(path)):
        if words := _COMMENT.sub("", line).split():
            place = f"{path}, line {number}"
            token = Token(checked_token(words[0], place), f"line {number}")
            token = _with_options(token, words[1:], place)
            if (earlier := tokens.setdefault(token.secret, token)) != token:
                raise InputError(f"{place}: {earlier.place} has this token, with other options")
    return list(tokens.values())


def _with_options(token: Token, options: list[str], place: str) -> Token:
    seen = set()
    for option in options:
        key, _, value = option.partition("=")
        key = key.replace("_", "-")
        if key in seen:
            raise InputError(f"{place}: {key} is given twice")
        seen.add(key)
        if option == "status":
            token = replace(token, sees_status=True)
        elif key == "name":
            if not (value.isprintable() and 0 < len(value.encode()) <= MAX_NAME_BYTES):
                raise InputError(f"{place}: name= takes 1 to {MAX_NAME_BYTES} bytes of plain text")
            token = replace(token, name=value)
        elif key == "max-sessions":
            if not re.fullmatch(r"[1-9][0-9]{0,8}", value):
                raise InputError(f"{place}: max-sessions= takes a whole number from 1")
            token = replace(token, max_sessions=int(value))
        else:
            raise InputError(
                f"{place}: a token must be one word, and only name=NAME, max-sessions=N and "
                "status may follow it; none of them may hold a space"
            )
    return token
