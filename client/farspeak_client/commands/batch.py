"""What `transcribe` is to read, and where each result goes."""

import os
import stat
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from farspeak_client.folders import recordings_in
from farspeak_shared.command_line import print_warning, printable
from farspeak_shared.errors import InputError
from farspeak_shared.formats import Format


@dataclass(frozen=True)
class Job:
    file: str
    target: Path | None = None  # None for standard output

    @cached_property
    def is_pipe(self) -> bool:
        """Whether its end may be long in coming."""
        try:
            status = os.fstat(0) if self.file == "-" else Path(self.file).stat()
        except (OSError, ValueError):
            return False
        return not stat.S_ISREG(status.st_mode)


@dataclass
class Batch:
    jobs: list[Job] = field(default_factory=list)
    errors: dict[str, InputError] = field(default_factory=dict)  # by folder
    names_files: bool = False


def plan(files: list[str], output_format: Format, folder: Path | None, skips: bool) -> Batch:
    """The results of a folder's subfolders go into subfolders of the same names."""
    batch = Batch(names_files=len(files) > 1)
    suffix = "txt" if output_format == "text" else output_format
    for file in files:
        named = [(file, Path("stdin" if file == "-" else Path(file).name))]
        if file != "-" and os.path.isdir(file):  # noqa: PTH112, for Path("") is a folder
            batch.names_files = True
            named = [(str(path), path.relative_to(file)) for path in recordings_in(Path(file))]
            if not named:
                batch.errors[file] = InputError(f"{file}: a folder with no recordings in it")
        for path, name in named:
            batch.jobs.append(Job(path, folder and folder / name.parent / f"{name.stem}.{suffix}"))
    if folder:
        _prepare(batch, folder, skips)
    elif len(batch.jobs) > 1 and output_format in ("srt", "vtt"):
        print_warning("the subtitles of several files run together; give --output-dir")
    return batch


def _prepare(batch: Batch, folder: Path, skips: bool) -> None:
    if folder.is_file():
        raise InputError(f"--output-dir: {folder} is a file, not a folder")
    sources: dict[Path | None, Job] = {}
    for job in batch.jobs:
        if Path((first := sources.setdefault(job.target, job)).file) != Path(job.file):
            both = f"{first.file} and {job.file}"
            raise InputError(f"two recordings would both be written to {job.target}: {both}")
    folder.mkdir(parents=True, exist_ok=True)
    batch.jobs = [
        job for target, job in sources.items() if not (skips and target and target.exists())
    ]
    if skipped := len(sources) - len(batch.jobs):
        done = f"{skipped} of {len(sources)} recordings"
        print(f"Skipping {done}, already in {printable(str(folder))}.", file=sys.stderr)
