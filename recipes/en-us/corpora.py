"""Fetches the corpora of the English models and writes manifests of speech, noise and rooms.

    python recipes/en-us/corpora.py FOLDER [MANIFEST]

Every speaker of the sets that the benchmarks use is left out. Common Voice names no speakers, so
give the manifest of `crowd`: whatever says one of its sentences is left out instead.

The music needs Debian's fluidsynth, fluid-soundfont-gm, and NAME-data for each name in GAMES.
"""

import csv
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import music
import soundfile

from farspeak_shared.audio import read_samples
from farspeak_shared.text.manifest import Entry, read_manifest, write_manifest
from farspeak_shared.text.scoring import plain_words

READ_SPEAKERS = "84 174 777 1462 1988 2078 2277 2803 3536 5694 6313 7976"
ADAPT_SPEAKERS = "1255 1701"
SPELLING_SPEAKERS = "fash fkdo ftal mcrt mewl mjjs2 mmtm msjm"
TEST_SPEAKERS = set(f"{READ_SPEAKERS} {ADAPT_SPEAKERS} {SPELLING_SPEAKERS}".split())

# Eight words would otherwise fill an hour and a half, and the model would hear them everywhere.
COMMANDS_PER_SPEAKER = 2

# Kenta Cho's games, whose music Debian packages under a BSD licence as NAME-data.
GAMES = "a7xpg gunroar mu-cade parsec47 titanion torus-trooper tumiki-fighters"
AMBIENCES = "birds boat city coffee-shop fireplace rain storm summer-night train waves wind"
TUNE_COUNT = 336
RATE = 16000


def librispeech(folder: Path) -> Iterator[Entry]:
    for transcript in sorted(folder.rglob("[!.]*.trans.txt")):
        for line in transcript.read_text().splitlines():
            name, _, text = line.partition(" ")
            yield Entry(transcript.parent / f"{name}.flac", text, name.split("-")[0])


def common_voice(folder: Path) -> Iterator[Entry]:
    for table in [*folder.glob("asr/cv-valid-dev.csv"), *folder.glob("cv-valid-test.csv")]:
        with table.open(newline="") as file:
            for row in csv.DictReader(file):
                yield Entry(table.parent / row["filename"], row["text"])


def arctic(folder: Path) -> Iterator[Entry]:
    """Every other sentence, as these are few speakers."""
    listed = (folder.parent / "rhasspy+dataset-voice-kathleen" / "cmuarctic.data").read_text()
    prompts = dict(re.findall(r'\( (\w+) "(.*)" \)', listed))
    for path in sorted(folder.rglob("arctic_*.wav"))[::2]:
        speaker = "kathleen" if path.parent.name == "data" else path.parent.name
        yield Entry(path, prompts[path.name[:12]], speaker)


def speechocean(folder: Path) -> Iterator[Entry]:
    """Every other sentence, as learners often say something other than the prompt."""
    for part in ("train", "test"):
        for line in (folder / part / "text").read_text().splitlines()[::2]:
            name, text = line.split(maxsplit=1)
            speaker = f"SPEAKER{name[1:5]}"
            yield Entry(folder / "WAVE" / speaker / f"{name}.WAV", text, speaker)


def an4(folder: Path) -> Iterator[Entry]:
    names = (folder / "etc" / "an4_train.fileids").read_text().split()
    lines = (folder / "etc" / "an4_train.transcription").read_text().splitlines()
    for name, line in zip(names, lines, strict=True):
        text = re.sub(r"</?s>|\(.*\)", "", line)
        yield Entry(folder / "wav" / f"{name}.wav", text, name.split("/")[1])


def commands(folder: Path) -> Iterator[Entry]:
    by_speaker: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("mini_speech_commands/*/[4-9a-f]*.wav")):
        by_speaker.setdefault(path.name[:8], []).append(path)
    for turn, (speaker, paths) in enumerate(sorted(by_speaker.items())):
        start = turn % len(paths)
        for path in (paths[start:] + paths[:start])[:COMMANDS_PER_SPEAKER]:
            yield Entry(path, path.parent.name, speaker)


def esc(folder: Path) -> Iterator[Entry]:
    return (Entry(path, "") for path in sorted(folder.glob("*/[234]-*.ogg")))


def backgrounds(folder: Path) -> Iterator[Entry]:
    return (Entry(path, "") for path in sorted(folder.glob("data/_background_noise_/*.wav")))


def ambiences(folder: Path) -> Iterator[Entry]:
    sounds = folder / "data" / "resources" / "sounds"
    return excerpts([sounds / f"{name}.ogg" for name in AMBIENCES.split()], folder, 3)


def music_pack(folder: Path) -> Iterator[Entry]:
    names = ("Gamer Guy", "Sports Spirit", "lunatic", "technologist")
    return excerpts([folder / f"{name}.mp3" for name in names], folder, 10)


def game_music(parent: Path) -> Iterator[Entry]:
    folders = [Path("/usr/share/games", game) for game in GAMES.split()]
    paths = [path for folder in folders for path in sorted(folder.rglob("*.ogg"))]
    return excerpts([path for path in paths if path.stat().st_size > 300_000], parent / "games", 5)


def tunes(parent: Path) -> Iterator[Entry]:
    if not (path := parent / "tunes.wav").exists():
        music.play_tunes(TUNE_COUNT, parent / "playing.wav")
        (parent / "playing.wav").rename(path)
    return excerpts([path], parent / "tunes", TUNE_COUNT)


def excerpts(paths: list[Path], folder: Path, count: int) -> Iterator[Entry]:
    """Up to so many from all over each, since the trainer gives every file an equal chance."""
    (folder / "excerpts").mkdir(parents=True, exist_ok=True)
    length = music.TUNE_SECONDS * RATE
    for path in paths:
        samples = read_samples(path, RATE)
        starts = range(0, len(samples) - length + 1, length)
        for start in starts[:: max(len(starts) // count, 1)][:count]:
            excerpt = folder / "excerpts" / f"{path.stem}-{start}.flac"
            if not excerpt.exists():
                soundfile.write(excerpt, samples[start : start + length], RATE)
            yield Entry(excerpt, "")


def rooms(folder: Path) -> Iterator[Entry]:
    paths = sorted(folder.glob("Rooms/**/*.wav"))
    return (Entry(path, "") for path in paths if path.stat().st_size < 4 << 20)


Source = tuple[str, str, Callable[[Path], Iterator[Entry]]]  # repository, commit, reader

SPEECH: list[Source] = [
    ("zhangrui0712/Voice-Age", "c13f844098b7", librispeech),
    ("marpam/GenderClassification", "adb639e87235", librispeech),
    ("chinardankhara/asrcode", "7eed5254a73f", librispeech),
    ("Walleclipse/Deep_Speaker-speaker_recognition_system", "b975516d368e", librispeech),
    ("Jenny-Smolensky/LibriSpeechFilesParser", "ffd910574933", librispeech),
    ("hys89/myrepo", "df4be595b08d", common_voice),
    ("BluePython339/asr_experiment", "41974a7cd28f", common_voice),
    ("rhasspy/dataset-voice-kathleen", "c51cb971036a", arctic),
    ("andabi/deep-voice-conversion", "983c275d669e", arctic),
    ("jimbozhang/speechocean762", "613968e3b0b7", speechocean),
    ("cmusphinx/an4", "b567d132f433", an4),
    ("KhanhAn22/speech_command", "b3eea6ec37d0", commands),
]
NOISE: list[Source] = [
    ("karolpiczak/ESC-10", "553c8f1743b9", esc),
    ("chaeyoung-lee/wids_tutorial", "7d028e7211c8", backgrounds),
    ("rafaelmardojai/blanket", "8b1c27aedde1", ambiences),
    ("effacestudios/Royalty-Free-Music-Pack", "2ce8458293fe", music_pack),
]
ROOMS: list[Source] = [("itsmusician/IR-Library", "07cbb6f8779a", rooms)]


def fetch(repository: str, commit: str, parent: Path) -> Path:
    folder = parent / repository.replace("/", "+")
    if not folder.exists():
        draft = parent / "fetching"
        address = f"https://github.com/{repository}"
        subprocess.run(["git", "clone", "--no-checkout", address, draft], check=True)
        subprocess.run(["git", "-C", draft, "checkout", "--quiet", commit], check=True)
        draft.rename(folder)
    return folder


def gather(sources: list[Source], parent: Path) -> list[Entry]:
    entries: dict[tuple[str, str, str], Entry] = {}  # some repositories hold the same recordings
    for repository, commit, read in sources:
        before = len(entries)
        for entry in read(fetch(repository, commit, parent)):
            if entry.speaker not in TEST_SPEAKERS and entry.path.is_file():
                entries.setdefault((entry.path.name, entry.speaker, entry.text), entry)
        print(f"{repository}: {len(entries) - before} recordings", file=sys.stderr)
    return list(entries.values())


if __name__ == "__main__":
    corpora = Path(sys.argv[1])
    corpora.mkdir(parents=True, exist_ok=True)
    tested = [plain_words(each.text) for path in sys.argv[2:] for each in read_manifest(Path(path))]
    speech = [each for each in gather(SPEECH, corpora) if plain_words(each.text) not in tested]
    write_manifest(corpora / "speech.tsv", speech)
    noise = [*gather(NOISE, corpora), *game_music(corpora), *tunes(corpora)]
    write_manifest(corpora / "noise.tsv", noise)
    write_manifest(corpora / "rooms.tsv", gather(ROOMS, corpora))
