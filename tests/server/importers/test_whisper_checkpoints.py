"""Whisper in Transformers' form becomes what CTranslate2's own converter makes of it."""

import json

import ml_dtypes
import numpy as np
import pytest
import tokenizers

from farspeak_server.store.importing import import_model
from farspeak_shared.errors import InputError
from support.mock_hub import CONFIG, GENERATION, random_weights, write_checkpoint
from support.whisper import whisper_bundle


@pytest.fixture
def folder(tmp_path, private_home):
    return write_checkpoint(tmp_path / "checkpoint")


def stored_json(bundle, name):
    return json.loads(bundle.file(name).read_text())


def test_shards_give_the_files_of_the_official_converter(tmp_path, private_home):
    from ctranslate2.converters import TransformersConverter

    folder = write_checkpoint(tmp_path / "checkpoint", shard_count=3)
    tokens = stored_json(ours := import_model(folder, "ours"), "vocabulary.json")
    languages = {token: tokens.index(token) for token in tokens[50259:50358]}
    (folder / "generation_config.json").write_text(
        json.dumps(GENERATION | {"lang_to_id": languages})
    )
    theirs = tmp_path / "theirs"
    TransformersConverter(str(folder)).convert(str(theirs), quantization="int8_float32")
    for name in ("model.bin", "vocabulary.json"):
        assert ours.file(name).read_bytes() == (theirs / name).read_bytes(), name
    config = json.loads((theirs / "config.json").read_text())
    for key in ("loader", "ctranslate2_version"):  # these name the converter itself
        config.pop(key, None)
    assert stored_json(ours, "config.json") == config


@pytest.mark.parametrize("dtype", [np.float16, ml_dtypes.bfloat16])
def test_half_precision_is_read_exactly(dtype, tmp_path, private_home):
    half = {name: values.astype(dtype) for name, values in random_weights().items()}
    full = {name: values.astype(np.float32) for name, values in half.items()}
    first, second = (
        import_model(write_checkpoint(tmp_path / name, weights), name).description["files"]
        for name, weights in [("half", half), ("full", full)]
    )
    assert first == second


def test_a_fine_tuned_model_needs_no_tokenizer_json_or_generation_config(folder):
    whole = tokenizers.Tokenizer.from_file(str(whisper_bundle() / "tokenizer.json"))
    whole.model.save(str(folder))
    added = {token.content: n for n, token in whole.get_added_tokens_decoder().items()}
    older = {token: n for token, n in added.items() if 50257 < n <= 50363}
    (folder / "added_tokens.json").write_text(json.dumps(older))
    (folder / "tokenizer.json").unlink()
    (folder / "generation_config.json").unlink()
    bundle = import_model(folder, "tuned")
    built = tokenizers.Tokenizer.from_file(str(bundle.file("tokenizer.json")))
    text = " Olá, 世界! It's 3:15.<|pt|>"
    ids = whole.encode(text, add_special_tokens=False).ids
    assert built.encode(text).ids == ids
    assert built.decode(ids) == whole.decode(ids)
    tokens = json.loads((whisper_bundle() / "vocabulary.json").read_text())
    assert stored_json(bundle, "vocabulary.json") == tokens
    assert stored_json(bundle, "config.json")["alignment_heads"] == [[1, 0]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "config.json",
            CONFIG | {"model_type": "bert"},
            "not a Whisper or Parakeet model, but .* 'bert'",
        ),
        ("config.json", CONFIG | {"decoder_layers": 3}, r"it lacks 'decoder\.layers\.2"),
        ("config.json", CONFIG | {"decoder_layers": 1}, r"extra weight decoder\.layers\.1"),
        ("config.json", CONFIG | {"num_mel_bins": 128}, r"conv1\.weight has the shape"),
        ("config.json", CONFIG | {"encoder_attention_heads": 7}, "cannot have 1 layers of 7"),
        ("config.json", CONFIG | {"decoder_attention_heads": 2}, "heads 64 wide"),
        ("config.json", [], "no JSON object"),
        ("generation_config.json", {"suppress_tokens": [10**6]}, "token that does not exist"),
        ("tokenizer.json", "{", "tokenizer is malformed"),
        ("tokenizer.json", None, r"lacks tokenizer\.json"),
        ("model.safetensors", "cut short", r"model\.safetensors: malformed"),
        ("model.safetensors", "version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
    ],
)
def test_a_faulty_folder_is_refused_by_name(folder, private_home, name, content, message):
    (folder / name).unlink()
    if content is not None:
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=message):
        import_model(folder, "faulty")
    assert not list((private_home / "models").iterdir())


@pytest.mark.parametrize(
    ("shard", "message"),
    [("../model.safetensors", "not a safetensors file beside it"), ("b.safetensors", "lacks b")],
)
def test_an_index_names_only_shards_beside_it(folder, shard, message):
    (folder / "model.safetensors").rename(folder.parent / "model.safetensors")
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": {"a": shard}}))
    with pytest.raises(InputError, match=message):
        import_model(folder, "faulty")


def test_pickled_weights_are_not_read(folder):
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(InputError, match="pickled"):
        import_model(folder, "faulty")
