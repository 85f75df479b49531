"""What `transcribe` is to read, and where each result goes."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from farspeak_client.folders import is_pipe, recordings_in
from farspeak_shared.command_line import print_note, print_warning
from farspeak_shared.errors import InputError
from farspeak_shared.outputs import claim
from farspeak_shared.text.formats import Format


@dataclass(frozen=True)
class Job:
    file: str
    target: Path | None = None  # None for standard output

    @property
    def name(self) -> str:
        """What messages call it."""
        return "standard input" if self.file == "-" else self.file

    @cached_property
    def is_pipe(self) -> bool:
        return is_pipe(self.file)


@dataclass
class Batch:
    jobs: list[Job] = field(default_factory=list)
    errors: dict[str, InputError] = field(default_factory=dict)  # by folder
    names_files: bool = False


def plan(
    files: list[str], output_format: Format, folder: Path | None, skips: bool, overwrite: bool
) -> Batch:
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
        _prepare(batch, folder, skips, overwrite)
    elif len(batch.jobs) > 1 and output_format in ("srt", "vtt"):
        raise InputError("each recording needs a file of subtitles of its own; give --output-dir")
    return batch


def _prepare(batch: Batch, folder: Path, skips: bool, overwrite: bool) -> None:
    if folder.is_file():
        raise InputError(f"--output-dir: {folder} is a file, not a folder")
    sources: dict[Path | None, Job] = {}
    for job in batch.jobs:
        if Path((first := sources.setdefault(job.target, job)).file) != Path(job.file):
            both = f"{first.file} and {job.file}"
            raise InputError(f"two recordings would both be written to {job.target}: {both}")
    done = {path: job for path, job in sources.items() if skips and path and path.is_file()}
    batch.jobs = [job for path, job in sources.items() if path not in done]
    claim(
        [job.target for job in batch.jobs if job.target],
        overwrite,
        inputs=(Path(job.file) for job in sources.values()),
        makes_folders=True,
        advice="give --skip-existing to keep such results, or --overwrite to replace them",
    )
    folder.mkdir(parents=True, exist_ok=True)
    if done:
        print_note(f"Skipping {len(done)} of {len(sources)} recordings, already in {folder}.")
    if older := [path for path, job in done.items() if _is_older(path, Path(job.file))]:
        others = f" (and {len(older) - 1} more)" if len(older) > 1 else ""
        print_warning(
            f"{older[0]} is older than its recording{others}; delete it to have it renewed"
        )


def _is_older(result: Path, recording: Path) -> bool:
    return recording.is_file() and result.stat().st_mtime < recording.stat().st_mtime
