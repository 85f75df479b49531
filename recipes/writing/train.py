"""Step three: trains the tagger, a bidirectional LSTM, on one thread.

python recipes/writing/train.py WORK [STEP]

With STEP it carries on from the weights that were saved after that step.
"""

import sys
import time
from pathlib import Path

import numpy as np
import torch
from examples import Examples
from torch import nn

from farspeak_server.stages.writing.vocabulary import FIRST_OWN_ROW

STEPS = 10_000
BATCH_WORDS = 3000
LENGTHS = (3, 100)
HIDDEN = 160
LAYERS = 2
RATE = 3e-3


class Network(nn.Module):
    """Gives four scores for the mark after each word, and two for whether it has a capital."""

    def __init__(self, work, examples):
        super().__init__()
        own = torch.from_numpy(np.load(work / "embeddings.npy"))
        width = own.shape[1]
        self.own = nn.Parameter(0.4 * torch.cat([torch.zeros(FIRST_OWN_ROW, width), own]))
        self.shared = nn.Parameter(0.2 * torch.randn(FIRST_OWN_ROW, width))
        self.shared_rows = torch.from_numpy(examples.shared_rows())
        self.lstm = nn.LSTM(width, HIDDEN, LAYERS, bidirectional=True)
        self.output = nn.Linear(2 * HIDDEN, 6)

    def embedded(self, rows):
        look_up = nn.functional.embedding
        return look_up(rows, self.own) + look_up(self.shared_rows[rows], self.shared)

    def forward(self, rows):
        with torch.autocast("cpu", torch.bfloat16):
            hidden = self.lstm(self.embedded(rows).bfloat16())[0]
        return self.output(hidden.float())


def losses(network, batch):
    rows, marks, capitals = map(torch.from_numpy, batch)
    scores = network(rows).flatten(0, 1)
    loss = nn.functional.cross_entropy
    return torch.stack(
        [loss(scores[:, :4], marks.flatten()), loss(scores[:, 4:], capitals.flatten())]
    )


def main(work, first_step):
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    random, examples = np.random.default_rng(first_step), Examples(work, seed=first_step)
    held_out = Examples(work, held_out=True).batch(600, 40)
    network = Network(work, examples)
    if first_step:
        network.load_state_dict(torch.load(work / "network.pt"))
    matrices = [x for x in network.lstm.parameters() if x.ndim == 2]
    others = [x for x in network.parameters() if all(x is not each for each in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, RATE, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(others, RATE, betas=(0.9, 0.99), fused=True),
    ]
    for step in range(first_step + 1, STEPS + 1):
        # Short stretches are mostly their two ends, so fewer batches are made of them.
        length = int(random.triangular(LENGTHS[0], 12, LENGTHS[1]))
        losses(network, examples.batch(BATCH_WORDS // (length + 2), length)).sum().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        rate = RATE * min((step - first_step) / 30, 1, 1.65 * (1.005 - step / STEPS))
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        if step % 500 == 0:
            with torch.no_grad():
                print(step, losses(network, held_out), f"{time.process_time():.0f} s", flush=True)
            torch.save(network.state_dict(), work / "network.pt")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
