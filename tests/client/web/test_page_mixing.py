import json
import subprocess

import numpy as np
import pytest

from support.channels import CALL, HARD_TO_MIX, RATE, likeness
from support.material import ROOT, need_program

RUN = f"""
import {{ readFileSync }} from "node:fs";
const channels = JSON.parse(readFileSync(0)).map((samples) => Float32Array.from(samples));
console.log(JSON.stringify([...mixDown(channels, {RATE})]));
"""


def mixed(channels):
    script = (ROOT / "client/web/page/mixing.js").read_text() + RUN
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
