"""A grammar and the JSGF files that it imports, which the server cannot open for itself."""

import re
import warnings
from pathlib import Path

from farspeak_shared.text_files import decode_text, read_bytes

# Comments, quoted words and tags are matched only to be passed over.
_IMPORT_OR_REFERENCE = re.compile(
    r'//[^\n]*|/\*.*?\*/|"[^"\n]*"|\{[^}]*\}|<\s*((?:[\w$-]+\.)+)[^.<>\s]+\s*>', re.DOTALL
)
_SUFFIXES = (".gram", ".jsgf", ".jsg", ".grm")


def read_grammar(path: Path) -> dict[str, bytes]:
    """Contents by name, the grammar itself first. The server reports an import that is missing."""
    files = {path.name: read_bytes(path)}
    unread = [path.name]
    while unread:
        name = unread.pop()
        for grammar in _grammars_named(files[name], name):
            found = _find(grammar, path)
            if found and found not in files:
                files[found] = read_bytes(path.parent / found)
                unread.append(found)
    return files


def _grammars_named(content: bytes, name: str) -> list[str]:
    with warnings.catch_warnings(action="ignore"):  # the server tells of an odd encoding
        text = decode_text(content, name)
    return [found.rstrip(".") for found in _IMPORT_OR_REFERENCE.findall(text) if found]


def _find(grammar: str, beside: Path) -> str | None:
    """com.acme.numbers may be in com/acme/numbers.gram, com.acme.numbers.gram or numbers.gram."""
    stems = [grammar.replace(".", "/"), grammar, grammar.rpartition(".")[2]]
    names = (stem + suffix for stem in stems for suffix in (beside.suffix, *_SUFFIXES))
    return next((name for name in names if (beside.parent / name).is_file()), None)
