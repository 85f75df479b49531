"""Bearer tokens as a host writes them. No message shows a token, since messages reach logs."""

import re
from pathlib import Path

from farspeak_shared.errors import InputError
from farspeak_shared.text_files import read_text

_COMMENT = re.compile(r"(^|\s)#.*")  # elsewhere the sign is part of the token


def checked_token(token: str, place: str) -> str:
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            f"{place}: a token must be printable ASCII with no spaces, to fit a header"
        )
    return token


def read_token_file(path: Path) -> list[str]:
    lines = (_COMMENT.sub("", line).strip() for line in read_text(path).split("\n"))
    tokens = [
        checked_token(line, f"{path}, line {number}")
        for number, line in enumerate(lines, 1)
        if line
    ]
    if not tokens:
        raise InputError(f"{path}: holds no token")
    return tokens
