"""What `transcribe` is to read, and where each result goes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from farspeak_client.commands.transcribing.destinations import SUFFIXES, Destinations
from farspeak_client.folders import is_pipe, recordings_in
from farspeak_shared.command_line import print_note, print_warning
from farspeak_shared.errors import InputError
from farspeak_shared.outputs import claim
from farspeak_shared.text.formats import Format


@dataclass(frozen=True)
class Job:
    file: str
    # The formats that get a file for this recording alone.
    targets: Mapping[Format, Path] = field(default_factory=dict)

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
    shared_files: Mapping[Format, Path] = field(default_factory=dict)  # for all the recordings


def plan(files: list[str], places: Destinations, skips: bool, overwrite: bool) -> Batch:
    """The results of a folder's subfolders go into subfolders of the same names."""
    batch, folder = Batch(names_files=len(files) > 1), places.folder
    for file in files:
        named = [(file, Path("stdin" if file == "-" else Path(file).name))]
        if file != "-" and os.path.isdir(file):  # noqa: PTH112, for Path("") is a folder
            batch.names_files = True
            named = [(str(path), path.relative_to(file)) for path in recordings_in(Path(file))]
            if not named:
                batch.errors[file] = InputError(f"{file}: a folder with no recordings in it")
        for path, name in named:
            targets = {} if batch.names_files else places.files
            if folder:
                parent = folder / name.parent
                targets = {each: parent / (name.stem + SUFFIXES[each]) for each in places.formats}
            batch.jobs.append(Job(path, targets))
    if folder:
        _prepare(batch, folder, skips, overwrite)
        return batch
    if len(batch.jobs) > 1 and {"srt", "vtt"} & set(places.formats):
        raise InputError("each recording needs a file of subtitles of its own; give --output-dir")
    claim(list(places.files.values()), overwrite, inputs=(Path(job.file) for job in batch.jobs))
    batch.shared_files = places.files if batch.names_files else {}
    return batch


def _prepare(batch: Batch, folder: Path, skips: bool, overwrite: bool) -> None:
    if folder.is_file():
        raise InputError(f"--output-dir: {folder} is a file, not a folder")
    sources: dict[Path, Job] = {}
    for job in batch.jobs:
        for target in job.targets.values():
            if Path((first := sources.setdefault(target, job)).file) != Path(job.file):
                both = f"{first.file} and {job.file}"
                raise InputError(f"two recordings would both be written to {target}: {both}")
    done = {path: job for path, job in sources.items() if skips and path.is_file()}
    jobs = {job.file: job for job in sources.values()}.values()
    missing = (Job(x.file, {k: v for k, v in x.targets.items() if v not in done}) for x in jobs)
    batch.jobs = [job for job in missing if job.targets]
    claim(
        [target for job in batch.jobs for target in job.targets.values()],
        overwrite,
        inputs=(Path(job.file) for job in jobs),
        makes_folders=True,
        advice="give --skip-existing to keep such results, or --overwrite to replace them",
    )
    folder.mkdir(parents=True, exist_ok=True)
    if count := len(jobs) - len(batch.jobs):
        print_note(f"Skipping {count} of {len(jobs)} recordings, already in {folder}.")
    if older := [path for path, job in done.items() if _is_older(path, Path(job.file))]:
        others = f" (and {len(older) - 1} more)" if len(older) > 1 else ""
        print_warning(
            f"{older[0]} is older than its recording{others}; delete it to have it renewed"
        )


def _is_older(result: Path, recording: Path) -> bool:
    return recording.is_file() and result.stat().st_mtime < recording.stat().st_mtime
