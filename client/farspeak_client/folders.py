"""The recordings in a folder, which may also hold notes, pictures and earlier results."""

import os
import stat
import warnings
from pathlib import Path

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.media.headerless import ENCODINGS

# These count even if they cannot be read, so that a damaged recording is reported.
_MEDIA_SUFFIXES = {
    *(".aac", ".aif", ".aiff", ".amr", ".flac", ".m4a", ".mp3", ".oga", ".ogg", ".opus", ".wav"),
    *(".wma", ".avi", ".mkv", ".mov", ".mp4", ".webm", ".pcm", ".raw", ".s16"),
    *ENCODINGS,
}
_TEXT_SUFFIXES = {
    *(".csv", ".ctm", ".json", ".jsonl", ".md", ".partial", ".segments", ".srt", ".tsv", ".txt"),
    ".vtt",
}


def is_pipe(file: str | os.PathLike[str]) -> bool:
    """Whether its end may be long in coming. - is standard input."""
    try:
        mode = (os.fstat(0) if file == "-" else Path(file).stat()).st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def recordings_in(folder: Path) -> list[Path]:
    """In the order of their paths, with those of its subfolders, but nothing hidden."""

    def warn(error: OSError) -> None:
        warnings.warn(f"{error.filename}: {error.strerror}", FarspeakWarning, stacklevel=1)

    paths: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=warn):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    return [path for path in sorted(paths) if path.is_file() and _is_recording(path)]


def _is_recording(path: Path) -> bool:
    from farspeak_shared import audio
    from farspeak_shared.features import htk_features

    if (suffix := path.suffix.lower()) in _MEDIA_SUFFIXES | _TEXT_SUFFIXES:
        return suffix in _MEDIA_SUFFIXES
    try:
        with warnings.catch_warnings(action="ignore"):
            return htk_features.recognises(path) or next(audio.read_blocks(path, 8000)) is not None
    except (InputError, OSError):
        return False
