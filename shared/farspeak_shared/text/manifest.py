"""Manifests: tables of recordings with the columns path, text and optionally speaker."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import numbered_lines, read_text

_COLUMNS = ("path", "text", "speaker")
_MOST_TITLE_LINES = 10
_MOST_HEADER_CHARACTERS = 100_000


@dataclass(frozen=True)
class Entry:
    path: Path
    text: str
    speaker: str = ""


def read_manifest(manifest: Path) -> list[Entry]:
    """Reads TSV or CSV. Paths are taken from the manifest's folder, and need not exist."""
    rows = _rows(read_text(manifest), manifest)
    _, header = next(rows, (0, []))
    if not header:
        raise InputError(f"{manifest}: the file is empty")
    header = [cell.lower() for cell in header]
    for column in _COLUMNS:
        if header.count(column) > 1:
            raise InputError(f"{manifest}: the column '{column}' appears twice")
    if missing := [column for column in _COLUMNS[:2] if column not in header]:
        raise InputError(f"{manifest}: the first row names no column '{missing[0]}'")
    entries = []
    for line, cells in rows:
        row = dict(zip(header, cells, strict=False))
        if any(cells[len(header) :]):
            raise InputError(f"{manifest}, line {line}: more cells than columns; quote the text")
        if not row.get("path"):
            raise InputError(f"{manifest}, line {line}: no path")
        # Editors drop a tab at the end of a line, so only the last cell may be missing.
        if "text" not in row and len(cells) < len(header) - 1:
            raise InputError(f"{manifest}, line {line}: no text")
        path = _locate(manifest.parent, row["path"])
        entries.append(Entry(path, " ".join(row.get("text", "").split()), row.get("speaker", "")))
    if not entries:
        raise InputError(f"{manifest}: lists no recordings")
    return entries


def write_manifest(manifest: Path, entries: Iterable[Entry]) -> None:
    with manifest.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(_COLUMNS)
        for entry in entries:
            path = os.path.relpath(entry.path, manifest.parent)
            table.writerow([path, " ".join(entry.text.split()), entry.speaker])


def _rows(text: str, manifest: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, with their line numbers."""
    text = _without_title(text.rstrip("\n"))
    _, first_line = next(numbered_lines(text), (0, ""))
    if len(first_line) > _MOST_HEADER_CHARACTERS or not _names_a_column(first_line):
        yield 0, [first_line[:100]] if first_line else []  # no table, so spare splitting it all
        return
    delimiter = "\t" if "\t" in first_line.strip() else max(",;|", key=first_line.count)
    rows = _tab_rows(text) if delimiter == "\t" else _quoted_rows(text, delimiter, manifest)
    for line, cells in rows:
        if any(stripped := [cell.strip() for cell in cells]):
            yield line, stripped


def _names_a_column(line: str) -> bool:
    return any(column in line.lower() for column in _COLUMNS)


def _without_title(text: str) -> str:
    """Blanks what a spreadsheet has above the header, such as a title or `sep=;`."""
    for number, line in enumerate(lines := text.split("\n", _MOST_TITLE_LINES)):
        start = line[:_MOST_HEADER_CHARACTERS]
        cells = {cell.strip(' "').lower() for cell in re.split(r"[\t,;|]", start)}
        if number < _MOST_TITLE_LINES and cells.issuperset(_COLUMNS[:2]):
            return "\n" * number + "\n".join(lines[number:])
    return text


def _tab_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Most TSV writers quote nothing, so a stray quotation mark must not swallow later rows.

    A spreadsheet does quote a cell with a line break. Swallowed rows give themselves away: their
    tabs end up inside the cell, or make more cells than there are columns.
    """
    lines = text.split("\n")
    at = column_count = 0
    while at < len(lines):
        rest = (lines[index] + "\n" for index in range(at, len(lines)))
        table = csv.reader(rest, delimiter="\t", strict=True)
        try:
            cells, line_count = next(table), table.line_num
        except csv.Error:
            cells, line_count = lines[at].split("\t"), 1
        if line_count > 1 and (0 < column_count < len(cells) or any("\t" in x for x in cells)):
            cells, line_count = lines[at].split("\t"), 1
        if not column_count and lines[at].strip():
            column_count = len(cells)
        yield at + 1, cells
        at += line_count


def _quoted_rows(text: str, delimiter: str, manifest: Path) -> Iterator[tuple[int, list[str]]]:
    trimmed = "\n".join(line.rstrip() for line in text.split("\n"))
    table = csv.reader(
        io.StringIO(trimmed), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for cells in table:
            yield line, cells
            line = table.line_num + 1
    except csv.Error as error:
        raise InputError(f"{manifest}, line {line}: not valid CSV ({error})") from None


def _locate(folder: Path, written: str) -> Path:
    """Also tries the path as macOS stores accents, and with Windows's separators turned."""
    spellings = [written, unicodedata.normalize("NFD", written), written.replace("\\", "/")]
    paths = [folder / spelling for spelling in dict.fromkeys(spellings)]
    return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110
