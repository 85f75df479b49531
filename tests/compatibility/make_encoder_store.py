"""Makes a store with a small model of the type `encoder`, from synthetic speech.

    PYTHONPATH=tests python tests/compatibility/make_encoder_store.py \
        tests/compatibility/encoder-N.tar.xz

Its encoder has Whisper's shape and random weights. Run it when that type gets a new version.
"""

import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import torch
from make_store import run, write_corpus
from transformers import WhisperConfig, WhisperModel

from support.protocol import CLIP


def fill(home, work):
    torch.manual_seed(0)
    sizes = {"d_model": 64, "encoder_ffn_dim": 64, "decoder_ffn_dim": 8, "init_std": 0.1}
    heads = {"encoder_attention_heads": 1, "decoder_attention_heads": 1}
    config = WhisperConfig(encoder_layers=3, decoder_layers=1, **sizes, **heads)
    WhisperModel(config).save_pretrained(work / "whisper")
    corpus, dictionary = write_corpus(work)
    train = ["train", corpus, "--dictionary", dictionary, "--threads", 1, "--size", "tiny"]
    run(*train, "--name", "encoder", "--epochs", 25, "--encoder", work / "whisper")
    (home / "heard.txt").write_text(run("transcribe", CLIP, "--model", "encoder"))
    for name in ("builtin", "training"):
        shutil.rmtree(home / name, ignore_errors=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as work:
        os.environ["FARSPEAK_HOME"] = home
        fill(Path(home), Path(work))
        with tarfile.open(sys.argv[1], "x:xz") as archive:
            archive.add(home, ".")
