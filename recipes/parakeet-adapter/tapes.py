"""Recordings end to end in an Opus file, with their lengths in a JSON file beside it."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
from torch import Tensor

RATE = 16000
_MOST_LOST_SAMPLES = 160  # at the end of an Opus stream


def write(path: Path, clips: Sequence[np.ndarray], kbit: int, **notes: object) -> None:
    """The JSON file comes last, so it shows that the other is whole."""
    import av

    samples = np.concatenate(clips).astype(np.float32)
    options = {"b": f"{kbit}k", "compression_level": "1", "frame_duration": "60"}
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libopus", RATE, options, layout="mono", format="flt")
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.rate, frame.pts = RATE, 0
        file.mux([*stream.encode(frame), *stream.encode()])
    lengths = [len(clip) for clip in clips]
    path.with_suffix(".json").write_text(json.dumps({"lengths": lengths, **notes}))


def read(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    notes = json.loads(path.with_suffix(".json").read_text())
    samples, rate = soundfile.read(path, dtype="float32")
    length = sum(notes["lengths"])
    if rate != RATE or len(samples) < length - _MOST_LOST_SAMPLES:
        raise SystemExit(f"{path} is damaged")
    return np.pad(samples, (0, _MOST_LOST_SAMPLES))[:length], notes


class Tape:
    """The recordings of several files in a loop. `edges` are where they start and end."""

    def __init__(self, paths: Sequence[Path], device: str) -> None:
        with ThreadPoolExecutor(16) as pool:
            files = list(pool.map(read, paths))
        self.samples = torch.cat([torch.tensor(x).half().to(device) for x, _ in files])
        lengths = (length for _, notes in files for length in notes["lengths"])
        self.edges = torch.tensor(np.cumsum([0, *lengths]), device=device)

    def at(self, starts: Tensor, length: int) -> Tensor:
        places = starts[:, None] + torch.arange(length, device=starts.device)
        return self.samples[places % len(self.samples)].float()

    def anywhere(self, count: int, length: int) -> Tensor:
        starts = torch.randint(len(self.samples), (count,), device=self.samples.device)
        return self.at(starts, length)
