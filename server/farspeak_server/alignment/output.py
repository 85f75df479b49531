"""An alignment as a transcript's JSON, as a Praat TextGrid, or cut into a training manifest."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from farspeak_server.alignment.aligner import Alignment, Stretch
from farspeak_shared import audio
from farspeak_shared.errors import InputError
from farspeak_shared.media.selection import DEFAULT_SELECTION, Selection
from farspeak_shared.outputs import claim, writing
from farspeak_shared.results import Segment, Transcript, Word
from farspeak_shared.text.manifest import Entry, write_manifest

Level = Literal["word", "phone", "state"]

MANIFEST_NAME = "manifest.tsv"
_SEGMENT_PAUSE_SECONDS = 0.5
_MAX_SEGMENT_SECONDS = 15.0
_CUT_PAUSE_SECONDS = 0.1  # a clip begins and ends in a pause of at least this
_CUT_MARGIN_SECONDS = 0.2
_CUT_CONFIDENCE = 0.05  # a word below this is probably not what was said


def to_transcript(alignment: Alignment, file: str, duration: float) -> Transcript:
    segments = []
    for run in _segments(alignment.words):
        words = tuple(
            Word(each.name, min(each.start, duration), min(each.end, duration), each.confidence)
            for each in run
        )
        text = " ".join(word.word for word in words)
        confidence = min(word.confidence for word in words)
        segments.append(Segment(words[0].start, words[-1].end, text, confidence, words=words))
    return Transcript(file, duration, tuple(segments))


def to_json(alignment: Alignment, transcript: Transcript, level: Level) -> dict[str, Any]:
    """The transcript's object; below the word level its words have phones, and those states."""

    def timed(stretch: Stretch) -> dict[str, float]:
        times = {"start": stretch.start, "end": stretch.end}
        return {key: round(min(time, transcript.duration), 3) for key, time in times.items()}

    def phone(stretch: Stretch) -> dict[str, Any]:
        states = [{"state": int(state.name), **timed(state)} for state in stretch.parts]
        return {"phone": stretch.name, **timed(stretch), **({"states": states} if deep else {})}

    result, deep = transcript.to_json(), level == "state"
    if level != "word":
        shown = (word for segment in result["segments"] for word in segment["words"])
        for word, stretch in zip(shown, alignment.words, strict=True):
            word["phones"] = list(map(phone, stretch.parts))
    return result


def to_textgrid(alignment: Alignment, duration: float, level: Level) -> str:
    """Praat's long text form. It has no room for a word that takes no time."""
    phones = [phone for word in alignment.words for phone in word.parts]
    tiers = {"words": alignment.words, "phones": phones}
    if level == "state":
        tiers["states"] = [
            Stretch(f"{phone.name}_{state.name}", state.start, state.end)
            for phone in phones
            for state in phone.parts
        ]
    duration = round(duration, 4)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0"]
    lines += [f"xmax = {duration}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, stretches) in enumerate(list(tiers.items()), 1):
        intervals = list(_intervals(stretches, duration))
        tier = ['class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {duration}"]
        tier.append(f"intervals: size = {len(intervals)}")
        for index, (start, end, text) in enumerate(intervals, 1):
            quoted = text.replace('"', '""')
            tier += [f"intervals [{index}]:", f"    xmin = {start}", f"    xmax = {end}"]
            tier.append(f'    text = "{quoted}"')
        lines += [f"    item [{number}]:", *(f"        {line}" for line in tier)]
    return "\n".join(lines) + "\n"


def _intervals(stretches: Sequence[Stretch], duration: float) -> Iterator[tuple[float, float, str]]:
    """They cover the whole recording, as Praat requires."""
    reached = 0.0
    for stretch in [*stretches, Stretch("", duration, duration)]:
        start, end = (min(round(time, 4), duration) for time in (stretch.start, stretch.end))
        if start > reached:
            yield reached, start, ""
        if end > start:
            yield start, end, stretch.name
        reached = end


def claim_cut_folder(folder: Path, recording: Path, overwrite: bool, inputs: list[Path]) -> None:
    if not recording.is_file() and (recording.exists() or str(recording) == "-"):
        raise InputError("--cut reads the recording twice, so it must be a file and not a pipe")
    if not overwrite and folder.is_dir() and any(folder.iterdir()):
        advice = "give --overwrite to replace the manifest and this recording's clips in it"
        raise InputError(f"{folder} exists and is not an empty folder; {advice}")
    claim([folder / MANIFEST_NAME], overwrite, inputs=inputs, makes_folders=True)


def cut(
    alignment: Alignment,
    path: Path,
    sample_rate: int,
    folder: Path,
    speaker: str,
    selection: Selection = DEFAULT_SELECTION,
    overwrite: bool = False,
) -> float:
    """Writes the passages that surely match the text, and their manifest. Returns their seconds."""
    import soundfile

    clips = list(_clips(alignment))
    if not clips:
        raise InputError(f"{path}: no passage matches the transcript well enough to be cut")
    folder.mkdir(parents=True, exist_ok=True)
    blocks = audio.read_blocks(path, sample_rate, selection)
    held, held_from, entries, sample_count = np.zeros(0, np.int16), 0, [], 0
    for number, clip in enumerate(clips, 1):
        first, stop = round(clip.start * sample_rate), round(clip.end * sample_rate)
        while held_from + len(held) < stop and (block := next(blocks, None)) is not None:
            passed = min(max(0, first - held_from), len(held))
            held, held_from = np.concatenate([held[passed:], block]), held_from + passed
        samples = held[first - held_from : stop - held_from]
        entries.append(Entry(folder / f"{path.stem}-{number:04}.flac", clip.name, speaker))
        with writing(entries[-1].path, overwrite) as draft, draft.open("wb") as file:
            soundfile.write(file, samples, sample_rate, format="FLAC")
        sample_count += len(samples)
    write_manifest(folder / MANIFEST_NAME, entries)
    return sample_count / sample_rate


def _clips(alignment: Alignment) -> Iterator[Stretch]:
    """Runs of phrases in which every word fits and no other sound is heard."""
    sounds = sorted([*alignment.words, *alignment.unexplained], key=lambda x: (x.start, x.end))
    starts = [sound.start for sound in sounds]

    def is_sound(phrase: list[Stretch]) -> bool:
        return all(word.confidence >= _CUT_CONFIDENCE for word in phrase)

    unexplained = set(alignment.unexplained)
    marked = [Stretch("", x.start, x.end) if x in unexplained else x for x in sounds]
    for sound, phrases in itertools.groupby(_split(marked, _CUT_PAUSE_SECONDS), is_sound):
        for run in _segments(list(itertools.chain(*phrases))) if sound else ():
            first, after = (bisect.bisect_left(starts, x) for x in (run[0].start, run[-1].end))
            lead = (run[0].start - sounds[first - 1].end) / 2 if first else run[0].start
            tail = (starts[after] - run[-1].end) / 2 if after < len(starts) else np.inf
            yield Stretch(
                " ".join(word.name for word in run),
                run[0].start - min(lead, _CUT_MARGIN_SECONDS),
                run[-1].end + min(tail, _CUT_MARGIN_SECONDS),
            )


def _split(words: list[Stretch], pause_seconds: float) -> Iterator[list[Stretch]]:
    run: list[Stretch] = []
    reached = 0.0
    for word in words:
        if run and word.start - reached >= pause_seconds:
            yield run
            run = []
        run.append(word)
        reached = max(reached, word.end)
    yield run


def _segments(words: list[Stretch]) -> Iterator[list[Stretch]]:
    """Split at long pauses, and where that is not enough at the longest ones."""
    waiting = list(_split(words, _SEGMENT_PAUSE_SECONDS))[::-1]
    while waiting:
        run = waiting.pop()
        if len(run) == 1 or run[-1].end - run[0].start <= _MAX_SEGMENT_SECONDS:
            yield run
            continue
        pauses = [round(after.start - word.end, 3) for word, after in itertools.pairwise(run)]
        at = 1 + max(range(len(pauses)), key=lambda i: (pauses[i], -abs(2 * i - len(pauses))))
        waiting += [run[at:], run[:at]]
