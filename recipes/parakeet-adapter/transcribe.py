"""Reads the packed test sets, live with the adapter and whole as published.

python recipes/parakeet-adapter/transcribe.py DATA WORK

It writes WORK/texts.jsonl, for score.py. There is no VAD, so bench/parakeet.py has the last word.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import bands
import published
import tapes
import torch
import torch.nn.functional as F
from reference import ROW_FRAMES, Parakeet, load_adapter
from settings import set_up
from tokenizers import Tokenizer
from torch import Tensor
from train import AHEAD_ROWS, CHUNK_ROWS

LONGEST_FRAMES = 1800


def utterances(features: Tensor) -> Iterator[Tensor]:
    """Cuts at the quietest place in the second half of the longest stretch."""
    half = LONGEST_FRAMES // 2
    while len(features) > LONGEST_FRAMES:
        level = F.avg_pool1d(features.mean(1)[None], 31, 1, 15)[0]
        cut = half + int(level[half : min(LONGEST_FRAMES, len(level) - 100)].argmin())
        yield features[:cut]
        features = features[cut:]
    yield features


@torch.no_grad()
def transcribe(
    model: Parakeet, tokenizer: Tokenizer, recordings: Sequence[Tensor], chunk: int, ahead: int
) -> list[str]:
    """A text for each recording's [frame, band]."""
    owners, rows = [], []
    for owner, features in enumerate(recordings):
        for part in utterances(features):
            filled = torch.cat([part, part[-1:].expand(-len(part) % ROW_FRAMES, -1)])
            encoded, _, is_kept = model.encode(filled[None], chunk, ahead)
            owners.append(owner)
            rows.append(encoded[0, is_kept])
    lengths = torch.tensor([len(each) for each in rows], device=rows[0].device)
    said, _, _ = model.greedy(torch.nn.utils.rnn.pad_sequence(rows, batch_first=True), lengths)
    texts = [""] * len(recordings)
    for owner, tokens in zip(owners, said.tolist(), strict=True):
        texts[owner] += " " + tokenizer.decode([x for x in tokens if x != model.blank]).strip()
    return [text.strip() for text in texts]


def main(data: Path, work: Path) -> None:
    settings = set_up()
    weights, tokenizer = published.load(data, settings.device)
    weights = settings.quick(weights)
    adapter = settings.quick(load_adapter(work / "adapter.npz", settings.device))
    readers = {
        "live": (Parakeet(weights | adapter), CHUNK_ROWS, AHEAD_ROWS),
        "whole": (Parakeet(weights), 0, 0),
    }
    with (work / "texts.jsonl").open("w") as output:
        for path in sorted(data.glob("test-*.opus")):
            samples, notes = tapes.read(path)
            clips = torch.tensor(samples, device=settings.device).split(notes["lengths"])
            features = [bands.widened(bands.sent_bands(bands.spectra(x[None])))[0] for x in clips]
            for way, (model, chunk, ahead) in readers.items():
                line = {
                    "set": path.stem.removeprefix("test-"),
                    "way": way,
                    "language": notes["language"],
                    "said": notes["texts"],
                    "heard": transcribe(model, tokenizer, features, chunk, ahead),
                }
                print(json.dumps(line), file=output, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
