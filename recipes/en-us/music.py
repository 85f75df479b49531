"""Makes up tunes, and has FluidSynth play them on General MIDI's instruments.

Freely licensed music is mostly electronic. It is strings, winds and choirs that pass for vowels.
"""

import random
import struct
import subprocess
from collections.abc import Iterator
from pathlib import Path

SOUND_FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"  # Debian's fluid-soundfont-gm
TUNE_SECONDS = 6

_TICKS_PER_SECOND = 200
_INSTRUMENT_COUNT = 112  # the rest are drums and effects
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10), tuple(range(12)))
_DRUM_CHANNEL = 9

Event = tuple[int, bytes]  # at a tick


def play_tunes(count: int, path: Path) -> None:
    """Writes them one after another into a WAV file."""
    chance, length = random.Random(0), TUNE_SECONDS * _TICKS_PER_SECOND
    events = [
        (index * length + tick, message)
        for index in range(count)
        for tick, message in _tune(index % _INSTRUMENT_COUNT, length, chance)
    ]
    score = path.with_suffix(".mid")
    score.write_bytes(_midi_file(events))
    command = ["fluidsynth", "-niq", "-g", "0.7", "-r", "16000", "-F", path, SOUND_FONT, score]
    subprocess.run(command, check=True)


def _tune(lead: int, length: int, chance: random.Random) -> Iterator[Event]:
    """A melody, and by chance chords, a bass and drums."""
    key, scale, beat = chance.randrange(12), chance.choice(_SCALES), chance.randint(25, 70)
    pitches = [pitch for pitch in range(28, 92) if (pitch - key) % 12 in scale]
    parts = [(0, chance.uniform(0.3, 0.8), (1, 1, 2, 4), 1)]  # channel, height, beats, notes
    others = [(1, 0.45, (4, 8), 3), (2, 0.15, (2, 4), 1), (_DRUM_CHANNEL, 0.2, (1, 2), 2)]
    parts += [part for part in others if chance.random() < 0.4]
    for channel, height, durations, note_count in parts:
        if channel != _DRUM_CHANNEL:
            instrument = chance.randrange(_INSTRUMENT_COUNT) if channel else lead
            yield 0, bytes([0xC0 | channel, instrument])
            yield 0, bytes([0xB0 | channel, 1, chance.choice((0, 0, 50, 127))])  # vibrato
        tick = 0
        while tick < length:
            end = min(tick + beat * chance.choice(durations), length)
            lowest = int(height * len(pitches)) + chance.randint(-4, 4)
            sounding = pitches[lowest::2][:note_count] if chance.random() < 0.9 else []
            for pitch in sounding:
                yield tick, bytes([0x90 | channel, pitch, chance.randint(60, 120)])
                yield end, bytes([0x80 | channel, pitch, 0])
            tick = end


def _midi_file(events: list[Event]) -> bytes:
    track, before = bytearray(), 0
    for tick, message in sorted(events):
        high, low = divmod(tick - before, 128)
        track += bytes([0x80 | high, low]) + message
        before = tick
    track += b"\x00\xff\x2f\x00"
    ticks_per_beat = _TICKS_PER_SECOND // 2  # at the default tempo
    header = struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, ticks_per_beat, b"MTrk", len(track))
    return header + track
