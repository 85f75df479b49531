import json
import subprocess

import numpy as np
import pytest

from support.channels import CALL, HARD_TO_MIX, RATE, SPEECH, likeness, noise
from support.material import ROOT, need_program

RUN = f"""
import {{ readFileSync }} from "node:fs";
const channels = JSON.parse(readFileSync(0)).map((samples) => Float32Array.from(samples));
console.log(JSON.stringify([...mixDown(channels, {RATE})]));
"""


def mixed(channels):
    script = (ROOT / "client/js/src/sound/mixing.js").read_text() + RUN
    command = [need_program("node", "nodejs"), "--input-type=module", "--eval", script]
    output = subprocess.check_output(
        command, input=json.dumps((channels.T / 32768).tolist()), text=True
    )
    return np.array(json.loads(output)) * 32768


@pytest.mark.parametrize("kind", HARD_TO_MIX)
def test_the_page_loses_no_speech_in_a_files_channels(kind):
    assert likeness(mixed(HARD_TO_MIX[kind])) > 0.99


def test_the_page_keeps_both_sides_of_a_call():
    assert np.allclose(mixed(CALL), CALL.mean(axis=1))


def changing_files():
    """In each, the last stretch has speech that the best weights for the rest would lose."""
    film, aside = HARD_TO_MIX["5.1"], np.zeros((len(SPEECH), 6), np.int16)
    aside[:, 0] = SPEECH * 2
    noisy = np.stack([noise(300, 0), SPEECH], axis=1)
    reply = np.stack([SPEECH * 2 + noise(30, 0), noise(1, 1)], axis=1)
    return {
        "phase turns": [np.stack([SPEECH, SPEECH], axis=1)] * 2 + [HARD_TO_MIX["opposite phase"]],
        "words beside the centre": [film // [30, 30, 1, 30, 30, 30]] * 3 + [aside],
        "one reply on a noisy line": [noisy] * 12 + [reply],
    }


@pytest.mark.parametrize("kind", changing_files())
def test_the_weights_follow_a_file_that_changes(kind):
    assert likeness(mixed(np.concatenate(changing_files()[kind]))[-len(SPEECH) :]) > 0.95
