"""Trains the learnt VAD and writes features/learnt_vad.pb, in about three minutes.

    python recipes/vad/train.py FOLDER

FOLDER holds the speech.tsv and noise.tsv that recipes/en-us/corpora.py makes.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import torch
from features import FRACTION_BITS, features, message
from scenes import RATE, SCENE_ROWS, SPEECH, UNSURE, labelled, scene

from farspeak_server.acoustic.network.integer import convert
from farspeak_server.training.network.quantise import quantise
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_shared.audio import read_samples
from farspeak_shared.features.learnt_vad import WEIGHTS
from farspeak_shared.features.network import Settings
from farspeak_shared.text.manifest import read_manifest

RECORDINGS = 2500
SCENES = 7000
EPOCHS = 14
BATCH_SCENES = 24
# No block looks ahead: the pre-roll makes up for a late verdict.
SHAPE = Shape(width=24, hidden=32, offsets=(-1, -2, -4, -8), output_count=1)


def make_scenes(folder: Path, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Features [row, scene, feature] and labels [row, scene]."""
    entries = random.choice(read_manifest(folder / "speech.tsv"), RECORDINGS, replace=False)
    speech = [labelled(read_samples(each.path, RATE)[: 5 * RATE]) for each in entries]
    noises = [read_samples(each.path, RATE) for each in read_manifest(folder / "noise.tsv")]
    rows = np.empty((SCENE_ROWS, SCENES, features(noises[0]).shape[1]), np.float32)
    labels = np.empty((SCENE_ROWS, SCENES), np.int8)
    for index in range(SCENES):
        samples, labels[:, index] = scene(speech, noises, random)
        rows[:, index] = features(samples)
    return rows, labels


def learn(rows: torch.Tensor, labels: torch.Tensor) -> Tdnn:
    network = Tdnn(rows.shape[2], SHAPE)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    steps = EPOCHS * -(-SCENES // BATCH_SCENES)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=steps)
    for epoch in range(EPOCHS):
        losses = []
        for batch in torch.randperm(SCENES).split(BATCH_SCENES):
            wanted = labels[SHAPE.delay_rows :, batch]
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                network(rows[:, batch])[..., 0], (wanted == SPEECH).float(), wanted != UNSURE
            )
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()
            losses.append(loss.item())
        print(f"epoch {epoch + 1}: loss {np.mean(losses):.4f}", file=sys.stderr)
    return network


def main(folder: Path) -> None:
    torch.manual_seed(1)
    rows, labels = make_scenes(folder, np.random.default_rng(1))
    means, scales = rows[:, :500].mean(axis=(0, 1)), 1 / rows[:, :500].std(axis=(0, 1))
    rows -= means
    rows *= scales
    network = learn(torch.from_numpy(rows), torch.from_numpy(labels))
    layers = quantise(network, np.ones(1, np.float32), [SimpleNamespace(windows=rows[:, :300])])
    settings = Settings(
        means.tolist(), scales.tolist(), subsampling=1, delay_rows=0, context_rows=0
    )
    integers = convert(layers, settings, FRACTION_BITS)
    integers.window_rows, integers.memory_frames = 1, 0
    Path(str(WEIGHTS)).write_bytes(message(integers).SerializeToString())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
