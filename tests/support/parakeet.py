"""The published Parakeet, where it has been pulled into build/, and a tiny random one."""

import sys
from pathlib import Path

import numpy as np
import pytest

from farspeak_server.recognisers.parakeet.network import Block, Network
from support.material import ROOT

RECIPE = ROOT / "recipes" / "parakeet-adapter"
TOKENS = ["<unk>", "▁the", "▁a", "s", "ing", "▁to", ".", "▁uh", "▁да", "é", "▁Go"]
WIDTH = 32
_PULLED = ROOT / "build" / "parakeet" / "models" / "parakeet"


def add_parakeet(home: Path) -> None:
    """Puts it into the store at `home`. No test downloads its 2.5 GB."""
    if not _PULLED.is_dir():
        pytest.skip("needs: FARSPEAK_HOME=build/parakeet farspeak model pull parakeet")
    (home / "models").mkdir(exist_ok=True)
    (home / "models" / "parakeet").symlink_to(_PULLED)


def tiny_peer(layer_count=2):
    """Transformers' model, with random weights."""
    import torch
    from transformers import ParakeetForTDT, ParakeetTDTConfig

    encoder = {
        "hidden_size": WIDTH,
        "intermediate_size": 64,
        "num_hidden_layers": layer_count,
        "num_attention_heads": 2,
        "num_key_value_heads": 2,
        "num_mel_bins": 128,
        "subsampling_conv_channels": 32,
        "attention_bias": False,
        "convolution_bias": False,
        "scale_input": False,
    }
    tokens = {"vocab_size": len(TOKENS) + 1, "blank_token_id": len(TOKENS)}
    torch.manual_seed(0)
    config = ParakeetTDTConfig(encoder_config=encoder, decoder_hidden_size=WIDTH, **tokens)
    model = ParakeetForTDT(config).eval().requires_grad_(False)
    for array in model.parameters():
        array += 0.2 * torch.randn_like(array)
    return model


def recipe():
    """Makes the recipe's modules importable, and gives its model in plain torch."""
    if str(RECIPE) not in sys.path:
        sys.path.insert(0, str(RECIPE))
    import reference

    return reference


def write_tiny_checkpoint(folder: Path, layer_count=2):
    """Returns the weights as the recipe's model takes them, without the adapter."""
    import torch
    from tokenizers import Tokenizer, models

    reference, peer = recipe(), tiny_peer(layer_count)
    peer.save_pretrained(folder)
    numbers = {token: number for number, token in enumerate(TOKENS)}
    Tokenizer(models.WordLevel(numbers, "<unk>")).save(str(folder / "tokenizer.json"))
    weights = reference.folded(peer.state_dict())
    from adapter import Adapter

    adapter = Adapter(weights, folder / "adapter.npz", "cpu")
    adapter.change.data += 0.01 * torch.randn_like(adapter.change)
    reference.save_adapter(folder / "adapter.npz", adapter.arrays(torch.float))
    return weights


def bands_of(row_count, seed=0):
    return np.random.default_rng(seed).normal(-8, 3, (8 * row_count, 128)).astype(np.float32)


def error(own, expected):
    return np.linalg.norm(own - np.asarray(expected)) / np.linalg.norm(expected)


def outputs_of(bundle):
    """A random model's words turn on near ties, so these stand for them."""
    network = Network(bundle)
    bands = np.sin(np.arange(96 * network.band_count, dtype=np.float32)).reshape(96, -1)
    [live] = network.encode_blocks([Block(bands, 8, network.memory(12))])
    rows, prediction = np.vstack([network.encode(bands), live]), network.predict(3, network.start)
    return np.array([np.concatenate([row, *network.joint(row, prediction)]) for row in rows])
