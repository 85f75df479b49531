"""The recordings that the adapter is trained on. None needs a text.

The adapter's MODEL_CARD.md has their licences. No speaker of the benchmarks' LibriSpeech and Speech
Commands sets is among them, nor any German, Portuguese or French.
"""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    repository: str
    commit: str
    pattern: str

    def files(self, clones: Path) -> list[str]:
        """Clones the repository as OWNER+NAME, if `clones` lacks it."""
        if not (folder := self._folder(clones)).exists():
            address = f"https://github.com/{self.repository}"
            subprocess.run(["git", "clone", "--bare", address, folder], check=True)
        listing = self._git(clones, "ls-tree", "-rz", "--name-only", self.commit).decode()
        return [file for file in listing.split("\0") if re.search(self.pattern, file)]

    def read(self, clones: Path, file: str) -> bytes:
        return self._git(clones, "show", f"{self.commit}:{file}")

    def _git(self, clones: Path, *words: str) -> bytes:
        return subprocess.check_output(["git", "-C", self._folder(clones), *words])

    def _folder(self, clones: Path) -> Path:
        return clones / self.repository.replace("/", "+")


# scenes.py tells their kinds by the first word of these names.
SOURCES = {
    "en-train": Source("zhangrui0712/Voice-Age", "c13f844098b7", r"train-clean-5/.*flac$"),
    "en-other": Source(
        "chinardankhara/asrcode", "7eed5254a73f", r"^dev-other/(?!1255|1701).*flac$"
    ),
    "en-crowd": Source("hys89/myrepo", "df4be595b08d", r"cv-valid-dev/.*mp3$"),
    "en-voices": Source(
        "resemble-ai/Resemblyzer", "15d828edebe0", r"librispeech_train-clean-100/.*flac$"
    ),
    "en-learners": Source("jimbozhang/speechocean762", "613968e3b0b7", r"WAVE/.*0\.WAV$"),
    "en-words": Source(
        "KhanhAn22/speech_command",
        "b3eea6ec37d0",
        r"^mini_speech_commands/\w+/[4-9a-f]\w+_nohash_0\.wav$",
    ),
    "abroad": Source(
        "omnilingo/rsample-100-cv-corpus-6.1-2020-12-11",
        "6785f863fec9",
        r"^(cs|el|es|et|fi|hu|it|lt|lv|mt|nl|pl|ro|ru|sl|sv-SE)/.*mp3$",
    ),
    "noise": Source("karolpiczak/ESC-10", "553c8f1743b9", r"/[234]-.*ogg$"),
    "music": Source(
        "effacestudios/Royalty-Free-Music-Pack",
        "2ce8458293fe",
        r"^(Gamer Guy|Sports Spirit|lunatic|technologist)\.mp3$",
    ),
}
