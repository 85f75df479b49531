"""Fits the learnt VAD, which recipes/vad trains, to the spectrum of a model's front end."""

import dataclasses
from importlib import resources

import numpy as np

from farspeak_shared.features import filterbanks
from farspeak_shared.features.front_end_design import Design, design_of, emphasis_gain, filterbank
from farspeak_shared.v1 import front_end_pb2 as pb

WEIGHTS = resources.files("farspeak_shared.features") / "learnt_vad.pb"
GAMMATONE = Design(window="hann", filters="gammatone", band_count=32, low_hz=90, high_hz=7200)


def settings(description: pb.FrontEnd) -> pb.LearntVad | None:
    """None if the spectrum is not of the kind that it was trained on: powers, every 10 ms."""
    if description.magnitude or description.frame_step != description.sample_rate // 100:
        return None
    heard = design_of(description)
    shared = ("sample_rate", "frame_length", "fft_size", "window", "pre_emphasis")
    design = dataclasses.replace(GAMMATONE, **{name: getattr(heard, name) for name in shared})
    learnt = pb.LearntVad.FromString(WEIGHTS.read_bytes())
    bank = learnt.filterbank
    bank.CopyFrom(filterbank(design))
    tilt = np.log2(emphasis_gain(design, filterbanks.centres_hz(design)))
    for logs in (bank.log_gain, bank.log_floor):
        logs[:] = np.clip(np.rint(np.array(logs) - tilt * 2**16), -(2**22), None).astype(int)
    return learnt
