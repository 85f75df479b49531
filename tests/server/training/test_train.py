"""Tiny models of ten digits, from a flat start, on real speech at 8 kHz."""

import re
import subprocess

import numpy as np
import pytest

import farspeak_client
from farspeak_server.acoustic.network.layers import Layers
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.store.store import Store
from farspeak_server.training.network.quantise import dequantise
from farspeak_server.training.topology import Topology
from farspeak_shared.text.manifest import Entry, write_manifest
from support.material import recordings
from support.servers import COMMAND, farspeak

# Phones of its own, so that nothing English can have helped.
DICTIONARY = """zero z i r o
one w a n
two t u
three th r i
four f o r
five f ai v
six s i k s
seven s e v e n
eight ei t
nine n ai n
"""


@pytest.fixture
def digits(tmp_path, private_home):
    """The command's first arguments, with the recordings to train on and those held back."""
    everything = [Entry(path, text) for path, text in recordings("digits-8k")]
    held_back = everything[::7]
    (tmp_path / "digits.dict").write_text(DICTIONARY)
    manifest = tmp_path / "digits.tsv"
    entries = [each for each in everything if each not in held_back]
    write_manifest(manifest, entries)
    return ["train", manifest, "--dictionary", tmp_path / "digits.dict"], entries, held_back


def share_right(model, entries):
    with farspeak_client.Client() as client:
        right = [client.transcribe(each.path, model=model).text == each.text for each in entries]
    return sum(right) / len(right)


def first_weights(name):
    bundle = Store().bundle(name)
    layers = Layers.from_onnx(bundle.file("network.onnx").read_bytes())
    return dequantise(layers, Topology.load(bundle).priors).dense[0].weight.detach().numpy()


def test_a_network_goes_on_after_a_kill_and_recognises_held_back_speech(digits, private_home):
    train, _, held_back = digits
    train += ["--size", "tiny", "--epochs", "60", "--threads", "1"]
    command = [*COMMAND, *map(str, train)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        lines = (line for line in first.stderr if line.startswith("Aligning"))
        next(lines), next(lines)  # the second comes a quarter through the network's training
        first.kill()
    assert not (private_home / "models" / "digits").exists()

    second = farspeak(*train)
    assert second.returncode == 0, second.stderr
    assert float(re.search(r"Resuming after ([\d.]+) passes", second.stderr)[1]) >= 15
    assert "monophones" not in second.stderr and "features" not in second.stderr
    assert not (private_home / "training" / "digits").exists()
    assert share_right("digits", held_back) >= 0.75
    assert "--replace" in farspeak(*train).stderr


def test_mixtures_on_plp_recognise_and_align_for_another_front_end(digits, private_home):
    train, entries, held_back = digits
    done = farspeak(*train, "--stop-at", "mixtures", "--front-end", "plp", "--name", "gmm")
    assert done.returncode == 0, done.stderr
    assert Bundle(private_home / "models" / "gmm").description["front_end"]["dimension"] == 13
    assert share_right("gmm", held_back) >= 0.75

    done = farspeak(*train, "--align-with", "gmm", "--stop-at", "check")
    assert "monophones" not in done.stderr
    assert int(done.stdout.split()[0]) >= 0.95 * len(entries)


def test_the_check_names_every_fault(digits, tmp_path):
    train, entries, held_back = digits
    (tmp_path / "broken.wav").write_text("not a sound")
    faults = [
        Entry(tmp_path / "absent.wav", "one"),
        Entry(tmp_path / "broken.wav", "two"),
        Entry(held_back[0].path, "seven " * 30),
        Entry(held_back[1].path, "ноль"),
        Entry(next(each.path for each in held_back if each.text == "nine"), "Nien!"),
    ]
    write_manifest(train[1], entries + faults)
    done = farspeak(*train, "--stop-at", "check")
    assert done.returncode == 0, done.stderr
    for expected in (
        "missing.*absent.wav",
        "unusable.*broken.wav",
        f"do not align.*{held_back[0].path.name}",
        "past guessing.*ноль",
        "by guess: nien",
    ):
        assert re.search(expected, done.stderr)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--front-end", "ear"], "neither a model nor"),
        (["--name", "../up"], "not a name"),
        (["--align-with", "en-us-gmm"], "lacks the dictionary's phones"),
        (["--start-from", "en-us-gmm"], "cannot be trained further"),
        (["--teacher", "en-us-large"], "goes with --start-from"),
        (["--keep-base", "0.5"], "--keep-base goes with --start-from"),
    ],
)
def test_bad_options_are_named(digits, options, expected):
    done = farspeak(*digits[0], "--stop-at", "check", *options)
    assert done.returncode == 1 and expected in done.stderr


def test_an_encoder_makes_a_model_of_little_speech_and_teaches_a_small_one(digits, tmp_path):
    train, _, held_back = digits
    train += ["--size", "tiny", "--threads", "1", "--work", tmp_path / "work"]
    for name, options in {
        "first": ["--epochs", "20"],
        "large": ["--epochs", "20", "--start-from", "first", "--encoder", "whisper-tiny"],
        "taught": ["--epochs", "20", "--start-from", "first", "--teacher", "large"],
        "kept": ["--epochs", "20", "--start-from", "first", "--teacher", "large", "--keep-base=1"],
    }.items():
        done = farspeak(*train, "--name", name, *options)
        assert done.returncode == 0, done.stderr
    first, large, taught = (share_right(name, held_back) for name in ("first", "large", "taught"))
    assert large >= max(first, 0.85) and taught >= 0.75
    first, taught, kept = (first_weights(name) for name in ("first", "taught", "kept"))
    assert np.abs(kept - first).mean() < np.abs(taught - first).mean() / 3
