"""Turns Transformers' weights into CTranslate2's, in 8 bits.

CTranslate2's own converter needs PyTorch and Transformers, which are many times the size of
Farspeak. Its model specifications need only NumPy, so this fills one in, and the same file results.
"""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.foreign_files import UnsupportedError, interpreting
from farspeak_server.importers import checkpoint
from farspeak_server.importers.whisper_files import published
from farspeak_server.importers.whisper_files.stored import LANGUAGE_TOKEN

_TIMESTAMP_SECONDS = 0.02
_TIMESTAMP_COUNT = 1501
_MOST_LAYERS = 256


def convert(folder: Path, destination: Path) -> None:
    config = published.read_config(folder)
    generation = folder / checkpoint.GENERATION
    settings = config | (checkpoint.read_json(generation) if generation.is_file() else {})
    tokenizer = checkpoint.read_tokenizer(folder)
    with interpreting(folder):
        spec = _specification(config)
        _Filler(dict(checkpoint.Arrays(folder, "model.")), config).fill(spec)
        tokens = _vocabulary(tokenizer.get_vocab(), spec.get_vocabulary_size())
        spec.register_vocabulary(tokens)
        _set_decoding(spec.config, settings, tokens)
        spec.validate()
        with np.errstate(over="ignore", under="ignore"):
            spec.optimize(quantization="int8_float32")
    spec.save(str(destination))
    # Without CTranslate2's version, so that replicas which pull one commit get one hash.
    (destination / checkpoint.CONFIG).write_text(json.dumps(spec.config.to_dict(), sort_keys=True))
    tokenizer.save(str(destination / "tokenizer.json"), pretty=False)


def _specification(config: dict[str, Any]) -> Any:
    from ctranslate2.specs import WhisperSpec

    if config.get("activation_function", "gelu") != "gelu" or config.get("scale_embedding"):
        raise UnsupportedError("an activation other than GELU, or a scaled embedding,")
    sizes = []
    for part in ("encoder", "decoder"):
        layers, heads = config[f"{part}_layers"], config[f"{part}_attention_heads"]
        if not (0 < layers <= _MOST_LAYERS and heads > 0 and config["d_model"] % heads == 0):
            raise ValueError(f"its {part} cannot have {layers} layers of {heads} heads")
        sizes += [layers, heads]
    return WhisperSpec(*sizes)


class _Filler:
    """Takes each weight once, and checks its shape, since CTranslate2 trusts what it loads."""

    def __init__(self, weights: dict[str, NDArray[Any]], config: dict[str, Any]) -> None:
        self._weights = weights
        self._config = config
        self._width = config["d_model"]

    def fill(self, spec: Any) -> None:
        config, width = self._config, self._width
        self._layer(spec.encoder.conv1, "encoder.conv1", width, config["num_mel_bins"], 3)
        self._layer(spec.encoder.conv2, "encoder.conv2", width, width, 3)
        self._stack(spec.encoder, "encoder", config["max_source_positions"])
        self._stack(spec.decoder, "decoder", config["max_target_positions"])
        embeddings = self._take("decoder.embed_tokens.weight", config["vocab_size"], width)
        spec.decoder.embeddings.weight = spec.decoder.projection.weight = embeddings
        if "proj_out.weight" in self._weights:
            spec.decoder.projection.weight = self._take("proj_out.weight", *embeddings.shape)
        if self._weights:
            raise UnsupportedError(f"the extra weight {min(self._weights)}")

    def _stack(self, spec: Any, part: str, position_count: int) -> None:
        positions = self._take(f"{part}.embed_positions.weight", position_count, self._width)
        spec.position_encodings.encodings = positions
        self._norm(spec.layer_norm, f"{part}.layer_norm")
        inner = self._config[f"{part}_ffn_dim"]
        for index, layer in enumerate(spec.layer):
            name = f"{part}.layers.{index}"
            self._attention(layer.self_attention, f"{name}.self_attn", "qkv")
            if part == "decoder":
                self._attention(layer.attention, f"{name}.encoder_attn", "q", "kv")
            self._layer(layer.ffn.linear_0, f"{name}.fc1", inner, self._width)
            self._layer(layer.ffn.linear_1, f"{name}.fc2", self._width, inner)
            self._norm(layer.ffn.layer_norm, f"{name}.final_layer_norm")

    def _attention(self, spec: Any, name: str, *fused: str) -> None:
        width = self._width
        self._weights.setdefault(f"{name}.k_proj.bias", np.zeros(width, np.float32))
        for linear, letters in zip(spec.linear, fused, strict=False):
            parts = [f"{name}.{letter}_proj" for letter in letters]
            linear.weight = np.concatenate([self._take(f"{x}.weight", width, width) for x in parts])
            linear.bias = np.concatenate([self._take(f"{x}.bias", width) for x in parts])
        self._layer(spec.linear[-1], f"{name}.out_proj", width, width)
        self._norm(spec.layer_norm, f"{name}_layer_norm")

    def _layer(self, spec: Any, name: str, *shape: int) -> None:
        spec.weight = self._take(f"{name}.weight", *shape)
        spec.bias = self._take(f"{name}.bias", shape[0])

    def _norm(self, spec: Any, name: str) -> None:
        spec.gamma = self._take(f"{name}.weight", self._width)
        spec.beta = self._take(f"{name}.bias", self._width)

    def _take(self, name: str, *shape: int) -> NDArray[Any]:
        values = self._weights.pop(name)
        if values.shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}, not {shape}")
        return values


def _vocabulary(ids: dict[str, int], size: int) -> list[str]:
    """Older tokenizers leave out the timestamps, which come last."""
    tokens = sorted(ids, key=ids.__getitem__)
    if not 0 <= size - len(tokens) <= _TIMESTAMP_COUNT:
        raise ValueError(f"its tokenizer has {len(tokens)} tokens, and its weights {size}")
    return tokens + [f"<|{n * _TIMESTAMP_SECONDS:.2f}|>" for n in range(size - len(tokens))]


def _set_decoding(config: Any, settings: dict[str, Any], tokens: list[str]) -> None:
    def token_ids(key: str) -> list[int]:
        ids = list(settings.get(key) or [])
        if not all(type(x) is int and 0 <= x < len(tokens) for x in ids):
            raise ValueError(f"{key} names a token that does not exist")
        return ids

    config.suppress_ids = token_ids("suppress_tokens")
    config.suppress_ids_begin = token_ids("begin_suppress_tokens")
    config.lang_ids = [n for n, token in enumerate(tokens) if LANGUAGE_TOKEN.fullmatch(token)]
    layers, heads = settings["decoder_layers"], settings["decoder_attention_heads"]
    # A distilled model may still list the heads of its teacher. With none, the upper half serves.
    listed = [tuple(pair) for pair in settings.get("alignment_heads") or []]
    is_sound = listed and set(listed) <= set(itertools.product(range(layers), range(heads)))
    upper_half = itertools.product(range(layers // 2, layers), range(heads))
    config.alignment_heads = listed if is_sound else list(upper_half)
