"""The microphone, through PortAudio."""

import asyncio
import math
import threading
import warnings
from types import ModuleType
from typing import Any, Self

import numpy as np

from farspeak_shared.audio import Samples
from farspeak_shared.errors import FarspeakWarning, SetupError

_PREFERRED_RATE = 16000
_BLOCK_SECONDS = 0.05
_MOST_WAITING_BLOCKS, _ROOM_WAIT_SECONDS = 200, 5
_SILENT_DBFS = -96.0
_PIPE_HINT = "or pipe audio in: arecord -f S16_LE -r 16000 | farspeak transcribe --partials -"


def _sounddevice() -> ModuleType:
    try:
        import sounddevice
    except OSError:
        raise SetupError(
            "the microphone needs the PortAudio library: install it (Debian: apt install "
            f"libportaudio2), {_PIPE_HINT}"
        ) from None
    module: ModuleType = sounddevice
    return module


def input_devices() -> list[str]:
    """A line for each, with the number that chooses it."""
    library = _sounddevice()
    default = library.default.device[0]
    lines = [
        f"{device['index']:3}  {device['name']}{' (default)' * (device['index'] == default)}"
        for device in library.query_devices()
        if device["max_input_channels"]
    ]
    if not lines:
        raise SetupError(f"no microphone found: connect one, {_PIPE_HINT}")
    return lines


def level_dbfs(samples: Samples) -> float:
    spread = float(samples.std()) if len(samples) else 0.0
    return max(_SILENT_DBFS, 20 * math.log10(spread / 32768)) if spread else _SILENT_DBFS


class Microphone:
    """Records inside `with`. Iterating gives blocks of samples until `stop`."""

    def __init__(self, device: str | None) -> None:
        """`device` is a number or part of a name."""
        self._library = _sounddevice()
        self._device = int(device) if device and device.isdecimal() else device
        self._blocks: asyncio.Queue[Samples | SetupError | None] = asyncio.Queue()
        self._room = threading.Semaphore(_MOST_WAITING_BLOCKS)
        self._is_closing = False
        input_devices()
        try:
            description = self._library.query_devices(self._device, "input")
        except (ValueError, self._library.PortAudioError):
            wanted = f"single microphone matches {device!r}" if device else "default microphone"
            raise SetupError(f"no {wanted}; choose a --device from --list-devices") from None
        self.name: str = description["name"]
        # Bare hardware often offers only its own rate, or only stereo.
        own_rate = round(description["default_samplerate"])
        choices = [
            (_PREFERRED_RATE, 1),
            (own_rate, 1),
            (own_rate, description["max_input_channels"]),
        ]
        self.sample_rate, self._channels = next(filter(self._supports, choices), choices[-1])

    def _supports(self, choice: tuple[int, int]) -> bool:
        rate, channels = choice
        try:
            self._library.check_input_settings(self._device, channels, "int16", samplerate=rate)
        except self._library.PortAudioError:
            return False
        return True

    def __enter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        try:
            self._stream = self._library.InputStream(
                device=self._device,
                samplerate=self.sample_rate,
                channels=self._channels,
                dtype="int16",
                blocksize=round(_BLOCK_SECONDS * self.sample_rate),
                callback=self._on_block,
                finished_callback=self._on_end,
            )
            self._stream.start()
        except self._library.PortAudioError as error:
            raise SetupError(f"cannot record from {self.name}: {error.args[0]}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._room.release()
        self._stream.close()

    def stop(self) -> None:
        self._blocks.put_nowait(None)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Samples:
        block = await self._blocks.get()
        if block is None:
            raise StopAsyncIteration
        if isinstance(block, SetupError):
            raise block
        self._room.release()
        return block

    def _on_block(self, samples: Samples, _count: int, _time: object, status: Any) -> None:
        if self._is_closing:
            return
        # A virtual device can deliver faster than real time, and must then be held back.
        has_room = self._room.acquire(timeout=_ROOM_WAIT_SECONDS)
        if has_room:
            self._loop.call_soon_threadsafe(self._blocks.put_nowait, np.array(samples))
        if status.input_overflow or not has_room:
            warnings.warn("the microphone overran and lost a moment", FarspeakWarning, stacklevel=1)

    def _on_end(self) -> None:
        gone = SetupError(f"{self.name} stopped recording; was it unplugged?")
        self._loop.call_soon_threadsafe(self._blocks.put_nowait, gone)
