"""Which sound to take from a file. The commands and the API spell these choices alike."""

from dataclasses import dataclass
from typing import Literal

from farspeak_shared.errors import InputError

Channels = Literal["mix", "split"] | int


@dataclass(frozen=True)
class Selection:
    """Tracks and channels count from 1. `raw` is the rate of 16-bit mono PCM with no header."""

    track: int | None = None
    channels: Channels = "mix"
    raw: int | None = None
    # Dialogue is in the centre of surround sound, but a jingle need not be.
    favours_centre: bool = True
    # For a file that has lost its name, as an upload has: it tells a telephone's encoding.
    suffix: str = ""

    def __post_init__(self) -> None:
        for name, value in (("track", self.track), ("raw", self.raw)):
            if value is not None and not _is_count(value):
                raise InputError(f"{name} cannot be {value!r}; give a whole number from 1")
        if self.channels not in ("mix", "split") and not _is_count(self.channels):
            raise InputError(
                f"channels cannot be {self.channels!r}; give mix, split or a number from 1"
            )


DEFAULT_SELECTION = Selection()


def _is_count(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value > 0
