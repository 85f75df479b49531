"""The phrase list of a Vosk client, on its way from the gateway to the search."""

import json
from collections.abc import Sequence

from farspeak_server.language.request import Text
from farspeak_shared.errors import InputError

UNKNOWN = "[unk]"
# The list travels as a session's grammar: this line, then a JSON array of its phrases.
PHRASE_LIST_HEADER = b"#farspeak phrase_list\n"


def packed(phrases: Sequence[str]) -> bytes:
    return PHRASE_LIST_HEADER + json.dumps(phrases, ensure_ascii=False).encode(errors="replace")


def unpacked(file: Text) -> list[list[str]]:
    """The words of each phrase."""
    try:
        return [str.split(phrase) for phrase in json.loads(file.content[len(PHRASE_LIST_HEADER) :])]
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{file.name}: a phrase list must be a JSON array of strings") from None


def as_jsgf(phrases: Sequence[Sequence[str]]) -> str:
    """As in Vosk, the words may come in any order."""
    quoted = [
        ['"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"' for word in phrase]
        for phrase in phrases
        if phrase
    ]
    choices = [" ".join(phrase) for phrase in quoted] + [w for phrase in quoted for w in phrase]
    rule = " | ".join(dict.fromkeys(choices))
    return f"#JSGF V1.0;\ngrammar phrases;\npublic <speech> = ({rule})+;\n"
