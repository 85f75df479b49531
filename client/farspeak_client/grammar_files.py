"""A grammar and the JSGF files that it imports, which the server cannot open for itself."""

import re
import warnings
from pathlib import Path

from farspeak_shared.limits import TEXT
from farspeak_shared.text.text_files import decode_text, read_bytes

_QUALIFIED_NAME = re.compile(r"<\s*+((?:[\w$-]++\.)++)[^.<>\s]++\s*+>")
# Comments, quoted words and tags are matched only to be passed over. One that is never closed
# takes the rest, or else each of many would be searched to the end.
_IMPORT_OR_REFERENCE = re.compile(
    rf'//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|\{{[^}}]*\}}?|{_QUALIFIED_NAME.pattern}', re.DOTALL
)
_SUFFIXES = (".gram", ".jsgf", ".jsg", ".grm")


def read_grammar(path: Path) -> dict[str, bytes]:
    """Contents by name, the grammar itself first. The server reports an import that is missing."""
    files = {path.name: read_bytes(path, TEXT)}
    unread, size = [path.name], 0
    while unread:
        name = unread.pop()
        with warnings.catch_warnings(action="ignore"):  # the server tells of an odd encoding
            text = decode_text(files[name], name)
        size += len(text)
        for grammar in _grammars_named(text):
            found = _find(grammar, path)
            if found and found not in files:
                files[found] = read_bytes(path.parent / found, TEXT)
                unread.append(found)
                TEXT.check(sum(map(len, files.values())), f"{path} with its imports")
        TEXT.check(size, f"{path} with its imports")
    return files


def _grammars_named(text: str) -> list[str]:
    if not _QUALIFIED_NAME.search(text):
        return []
    found = (match[1] for match in _IMPORT_OR_REFERENCE.finditer(text))
    return [name.rstrip(".") for name in dict.fromkeys(found) if name]


def _find(grammar: str, beside: Path) -> str | None:
    """com.acme.numbers may be in com/acme/numbers.gram, com.acme.numbers.gram or numbers.gram."""
    stems = [grammar.replace(".", "/"), grammar, grammar.rpartition(".")[2]]
    names = (stem + suffix for stem in stems for suffix in (beside.suffix, *_SUFFIXES))
    return next((name for name in names if (beside.parent / name).is_file()), None)
