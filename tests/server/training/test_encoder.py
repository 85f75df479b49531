"""Whisper's encoder as ONNX, beside Transformers' own, and models trained on top of one."""

import numpy as np
import pytest
import torch
from transformers import WhisperConfig, WhisperModel

from farspeak_server.acoustic.encoder.window import Encoder, on_whisper_scale
from farspeak_server.acoustic.log_mel import widening
from farspeak_server.training.encoder.conversion import convert
from farspeak_server.training.encoder.pretrained import find_weights, read_encoder
from farspeak_shared import audio
from farspeak_shared.errors import InputError
from farspeak_shared.features import front_end
from farspeak_shared.features.front_end_design import LOG_MEL_40, describe
from support.material import ROOT


def test_the_converted_encoder_gives_the_layers_of_transformers(tmp_path):
    torch.manual_seed(0)
    sizes = {"d_model": 128, "encoder_ffn_dim": 128, "decoder_ffn_dim": 8, "decoder_layers": 1}
    heads = {"encoder_attention_heads": 2, "decoder_attention_heads": 2}
    config = WhisperConfig(
        encoder_layers=3, max_source_positions=240, init_std=0.1, **sizes, **heads
    )
    whisper = WhisperModel(config).eval().requires_grad_(False)
    for name, values in whisper.encoder.layers.named_parameters():
        values += 0.2 * torch.randn_like(values) * (name.endswith("bias") or "norm" in name)
    whisper.save_pretrained(tmp_path)
    description = describe(LOG_MEL_40)
    samples = audio.read_samples(ROOT / "docs" / "synthetic.flac", 16000)
    frames = front_end.to_float(description, front_end.frames_of(description, samples))
    frames = np.resize(frames, (480, 40))

    encoder = Encoder(convert(read_encoder(find_weights(str(tmp_path))), LOG_MEL_40, [frames]))

    bands = torch.from_numpy(on_whisper_scale(frames) @ widening(LOG_MEL_40, 80)).T[None]
    layers = whisper.encoder(bands, output_hidden_states=True).hidden_states
    steps = torch.cat([torch.layer_norm(layers[at][0], (128,)) for at in (2, 3)], 1)
    steps = ((steps - steps.mean(0)) / steps.std(0)).numpy()
    expected = np.stack([np.interp(np.arange(160) * 1.5 + 0.25, range(240), x) for x in steps.T], 1)
    assert np.mean((encoder.encode(frames) - expected) ** 2) < 0.01
    assert [len(encoder.encode(frames[:count])) for count in (1, 3, 4, 7)] == [1, 1, 2, 3]


def test_other_files_are_refused_by_name(tmp_path):
    from safetensors.torch import save_file

    path = find_weights(str(tmp_path))
    with pytest.raises(InputError, match="cannot be read"):
        read_encoder(path)
    save_file({"encoder.layer.weight": torch.zeros(1)}, path)
    with pytest.raises(InputError, match="no Whisper encoder"):
        read_encoder(path)
