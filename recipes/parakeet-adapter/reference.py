"""Parakeet TDT in plain torch, and an adapter under which it reads speech as it comes.

    model = Parakeet(folded(load_file("model.safetensors")) | load_adapter("adapter.npz"))
    rows, places, is_kept = model.encode(features, chunk=8, ahead=4)
    tokens, times, _ = model.greedy(rows[:, is_kept], is_kept.sum()[None])

The encoder gives a row for each 80 ms. Live, it takes blocks of `chunk` rows, which are kept, and
`ahead` rows, which are computed again with the next block. The last block keeps all its rows. A
block attends to itself and to the kept rows before it, its convolutions see zeros to its right,
and its bands are normalised by all the frames up to its end. Here all blocks go through a layer
together, which gives what a cache of keys, values and four rows for each convolution would.

The subsampling starts on a row of zero frames, where Transformers pads each of its three stages.
So the first row sees the biases to its left, and differs a little from the published model's.

It is the teacher and the student of train.py, and the slow reference of the server's tests, so it
imports nothing of the project. Every size follows from the shapes of the weights, which have the
names that Transformers gives them. As in the published model, the products of the encoder's layers
have no biases, and the blank is the last token.
"""

import itertools
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

Weights = dict[str, Tensor]

REPOSITORY = "nvidia/parakeet-tdt-0.6b-v3"
ROW_FRAMES = 8
MOST_TOKENS_A_ROW = 10


def layers(weights: Weights) -> list[str]:
    count = sum(name.endswith(".norm_out.weight") for name in weights)
    return [f"encoder.layers.{n}" for n in range(count)]


def folded(weights: Weights, most_rows: int = 300) -> Weights:
    """The published weights, with one matrix for queries, keys and values, and with the constants
    worked out: the batch norms, and the keys of the distances between `most_rows` rows."""
    w = {name: x.flatten(1) if "pointwise" in name else x for name, x in weights.items()}
    bias = w["encoder.layers.0.self_attn.bias_u"]
    heads, width = len(bias), bias.numel()
    distances = torch.arange(-most_rows, most_rows + 1.0)
    angles = distances[:, None] / 10000 ** (torch.arange(0, width, 2) / width)
    waves = torch.stack([angles.sin(), angles.cos()], 2).flatten(1).to(bias.device)
    for layer in layers(w):
        attention, norm = f"{layer}.self_attn", f"{layer}.conv.norm"
        parts = [w.pop(f"{attention}.{part}_proj.weight") for part in "qkv"]
        w[f"{attention}.qkv.weight"] = torch.cat(parts)
        keys = F.linear(waves, w.pop(f"{attention}.relative_k_proj.weight"))
        w[f"{layer}.distance_keys"] = keys.unflatten(1, (heads, -1)).permute(1, 2, 0).contiguous()

        w.pop(f"{norm}.num_batches_tracked", None)
        gain = w.pop(f"{norm}.weight") / (w.pop(f"{norm}.running_var") + 1e-5).sqrt()
        w[f"{layer}.conv.taps"] = w.pop(f"{layer}.conv.depthwise_conv.weight")[:, 0].T * gain
        w[f"{layer}.conv.shift"] = w.pop(f"{norm}.bias") - w.pop(f"{norm}.running_mean") * gain
    # It is added to the rows of the look-ahead, so that an adapter can tell them from kept ones.
    return w | {"encoder.ahead": waves.new_zeros(width)}


def load_adapter(file: Path | str, device: str = "cpu") -> Weights:
    """`NAME.up @ NAME.down` is added to the matrix `NAME.weight`. Any other array replaces the one
    of its name."""
    arrays = dict(np.load(file))
    return {
        name: torch.tensor(x * arrays.get(f"{name}.steps", 1), dtype=torch.float32, device=device)
        for name, x in arrays.items()
        if not name.endswith(".steps")
    }


def save_adapter(file: Path | str, adapter: Weights) -> None:
    """The low-rank factors take 8 bits, with a step for each rank in `NAME.steps`."""
    arrays = {}
    for name, tensor in adapter.items():
        x = tensor.detach().float().cpu().numpy()
        if name.endswith((".up", ".down")):
            steps = abs(x).max(int(name.endswith(".down")), keepdims=True) / 127 + 1e-12
            arrays[f"{name}.steps"] = steps
            x = np.rint(x / steps).astype(np.int8)
        arrays[name] = x
    np.savez_compressed(file, **arrays)


class Parakeet:
    def __init__(self, weights: Weights) -> None:
        """Takes what `folded` gives, with or without an adapter's arrays."""
        self.weights = weights
        self.layers = layers(weights)
        self.heads, self.head_width = weights["encoder.layers.0.self_attn.bias_u"].shape
        self.tap_count = len(weights["encoder.layers.0.conv.taps"])
        self.most_rows = weights["encoder.layers.0.distance_keys"].shape[2] // 2
        token_count, self.decoder_width = weights["decoder.embedding.weight"].shape
        self.blank = token_count - 1
        self.lstm_count = sum(name.startswith("decoder.lstm.weight_ih") for name in weights)

    def encode(
        self, features: Tensor, chunk: int = 0, ahead: int = 0
    ) -> tuple[Tensor, Tensor, Tensor]:
        """From [batch, frame, band] to the rows of all blocks, their places in the utterance, and
        which are kept. The frames are a multiple of 8. Chunk 0 is the whole utterance."""
        count = features.shape[1] // ROW_FRAMES
        if count > self.most_rows:
            raise ValueError(f"{count} rows, but the weights were folded for {self.most_rows}")
        x, place, block = self.blocks(features, chunk or count, ahead)
        is_kept = (place < (block + 1) * (chunk or count)) | (block == block[-1])
        x = x + self.weights["encoder.ahead"] * ~is_kept[:, None]

        sees = (block[:, None] == block) | ((block[:, None] > block) & is_kept)
        hidden = torch.where(sees, 0, -torch.inf).to(x.dtype)
        distance = place[:, None] - place + count
        offsets = torch.arange(self.tap_count, device=x.device) - self.tap_count // 2
        is_tapped = sees[:, None] & (place[:, None, None] + offsets[:, None] == place)
        tapped = is_tapped.flatten(0, 1).to(x.dtype)
        for layer in self.layers:
            x = x.add(self.feed_forward(x, layer, 1), alpha=0.5)
            x = x + self.attention(x, layer, hidden, distance, count)
            x = x + self.convolution(x, layer, tapped)
            x = self.norm(x.add(self.feed_forward(x, layer, 2), alpha=0.5), f"{layer}.norm_out")
        return self.linear(x.float(), "encoder_projector"), place, is_kept

    def blocks(self, features: Tensor, chunk: int, ahead: int) -> tuple[Tensor, Tensor, Tensor]:
        """The subsampled rows of all blocks, end to end, with each row's place and its block."""
        count, device = features.shape[1] // ROW_FRAMES, features.device
        starts = torch.arange(0, max(1, count - ahead), chunk, device=device)
        ends = (starts + chunk + ahead).clamp(max=count) * ROW_FRAMES
        centred = features - features[:, :1]  # so that the sums of squares keep their precision
        mean, square = ((centred**n).cumsum(1)[:, ends - 1] / ends[:, None] for n in (1, 2))
        spread = ((square - mean**2).clamp(min=0) * (ends / (ends - 1))[:, None]).sqrt() + 1e-5

        # Each window starts a row early, for the frames that its first row depends on.
        within = torch.arange(-ROW_FRAMES, (chunk + ahead) * ROW_FRAMES, device=device)
        frames = starts[:, None] * ROW_FRAMES + within
        windows = centred[:, frames.clamp(0, count * ROW_FRAMES - 1)]
        windows = (windows - mean[:, :, None]) / spread[:, :, None] * (frames >= 0)[..., None]
        rows = self.subsampled(windows.flatten(0, 1))[:, 1:]
        rows = rows.reshape(len(features), -1, rows.shape[2])
        index = torch.arange(count + (len(starts) - 1) * ahead, device=device)
        block = index // (chunk + ahead)
        return rows[:, : len(index)], index - block * ahead, block

    def subsampled(self, x: Tensor) -> Tensor:
        """[batch, frame, band] to [batch, row, width]. A row depends on its own 8 frames and the 7
        before."""

        def stage(n: int) -> tuple[Tensor, Tensor]:
            name = f"encoder.subsampling.layers.{n}"
            return self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]

        def mixed(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
            return F.linear(x, weight.flatten(1), bias).relu_().permute(0, 3, 1, 2).contiguous()

        padded = F.pad(x.to(stage(0)[0].dtype), (1, 1, 1, 1))
        x = mixed(padded.unfold(1, 3, 2).unfold(2, 3, 2).flatten(3), *stage(0))
        for n in (2, 5):
            x = F.conv2d(x, *stage(n), stride=2, padding=1, groups=x.shape[1])
            x = mixed(x.permute(0, 2, 3, 1).contiguous(), *stage(n + 1))
        return self.linear(x.transpose(1, 2).flatten(2), "encoder.subsampling.linear")

    def feed_forward(self, x: Tensor, layer: str, n: int) -> Tensor:
        name = f"{layer}.feed_forward{n}"
        x = self.linear(self.norm(x, f"{layer}.norm_feed_forward{n}"), f"{name}.linear1")
        return self.linear(F.silu(x), f"{name}.linear2")

    def attention(
        self, x: Tensor, layer: str, hidden: Tensor, distance: Tensor, count: int
    ) -> Tensor:
        """`hidden` and `distance` are [row, row]. A distance of none is `count`."""
        name = f"{layer}.self_attn"
        x = self.linear(self.norm(x, f"{layer}.norm_self_att"), f"{name}.qkv")
        queries, keys, values = x.unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        for_content, for_distance = (
            (queries + self.weights[f"{name}.bias_{n}"][:, None]) * self.head_width**-0.5
            for n in "uv"
        )
        within = slice(self.most_rows - count, self.most_rows + count)
        by_distance = for_distance @ self.weights[f"{layer}.distance_keys"][..., within]
        by_distance = by_distance.gather(3, distance.expand(len(x), self.heads, -1, -1))
        mixed = (for_content @ keys.mT + by_distance + hidden).softmax(3) @ values
        return self.linear(mixed.transpose(1, 2).flatten(2), f"{name}.o_proj")

    def convolution(self, x: Tensor, layer: str, tapped: Tensor) -> Tensor:
        """`tapped` is [row and tap, row], and picks the row that lies under each tap."""
        name = f"{layer}.conv"
        x = F.glu(self.linear(self.norm(x, f"{layer}.norm_conv"), f"{name}.pointwise_conv1"))
        x = torch.bmm(tapped.expand(len(x), -1, -1), x).unflatten(1, (-1, self.tap_count))
        x = (x * self.weights[f"{name}.taps"]).sum(2) + self.weights[f"{name}.shift"]
        return self.linear(F.silu(x), f"{name}.pointwise_conv2")

    def linear(self, x: Tensor, name: str) -> Tensor:
        y = F.linear(x, self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias"))
        if f"{name}.up" not in self.weights:
            return y
        low = F.linear(x, self.weights[f"{name}.down"]).flatten(0, -2)
        return torch.addmm(y.flatten(0, -2), low, self.weights[f"{name}.up"].T).view_as(y)

    def norm(self, x: Tensor, name: str) -> Tensor:
        gain, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return F.layer_norm(x, x.shape[-1:], gain, bias)

    def predict(self, tokens: Tensor, state: Tensor) -> Tensor:
        """The state is [part, batch, width]: two parts for each LSTM layer, and last the output."""
        x = self.weights["decoder.embedding.weight"][tokens]
        parts: list[Tensor] = []
        for n in range(self.lstm_count):
            names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
            arrays = (self.weights[f"decoder.lstm.{name}_l{n}"] for name in names)
            parts += torch.lstm_cell(x, (state[2 * n], state[2 * n + 1]), *arrays)
            x = parts[-2]
        return torch.stack([*parts, self.linear(x, "decoder.decoder_projector")])

    def joint(self, rows: Tensor, predictions: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the tokens with the blank, and of moving on by 0, 1, 2... rows."""
        logits = self.linear((rows + predictions).relu(), "joint.head")
        return logits[..., : self.blank + 1], logits[..., self.blank + 1 :]

    def greedy(self, rows: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Tokens filled up with blanks (one at least), the row of each, and the prediction before
        each."""
        at = stayed = torch.zeros_like(lengths)
        each = torch.arange(len(rows), device=rows.device)
        state = rows.new_zeros(2 * self.lstm_count + 1, len(rows), self.decoder_width)
        state = self.predict(at + self.blank, state)
        steps = []
        for step in itertools.count():
            logits = self.joint(rows[each, at.clamp(max=rows.shape[1] - 1)], state[-1])
            token, skip = (x.argmax(1) for x in logits)
            token = token.masked_fill(at >= lengths, self.blank)
            steps.append((token, at, state[-1]))
            if step % 8 == 0 and (at >= lengths).all():  # each look makes a GPU wait
                break
            is_blank = token == self.blank
            state = torch.where(is_blank[:, None], state, self.predict(token, state))
            skip = torch.maximum(skip, (is_blank | (stayed == MOST_TOKENS_A_ROW - 1)).long())
            at, stayed = at + skip, (stayed + 1) * (skip == 0)

        tokens, times, predictions = (torch.stack(x, 1) for x in zip(*steps, strict=True))
        is_said = tokens != self.blank
        order = torch.where(is_said, torch.arange(step + 1, device=rows.device), step).sort(1)[0]
        picked = each[:, None], order[:, : int(is_said.sum(1).max()) + 1]
        return tokens[picked], times[picked], predictions[picked]
