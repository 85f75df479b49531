"""Where a turn starts, when its words come before the detector has been heard."""

import numpy as np

from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.recognisers.seam import Setup, Speech, Wire
from farspeak_server.recognition.turns import Turns
from farspeak_shared.audio import read_samples
from farspeak_shared.features import front_end
from farspeak_shared.features.front_end_design import describe
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP


def test_it_starts_at_the_speech_and_not_at_the_noise_before_it():
    noise = np.random.default_rng(0).normal(0, 30, 16000).astype(np.int16)
    described, samples = describe(LOG_MEL_80), np.concatenate([noise, read_samples(CLIP, 16000)])
    rows = front_end.to_float(described, front_end.FrontEnd(described).push(samples))
    wire = Wire(pb.SEND_FEATURES, pb.Opened(front_end=described), has_bands=True)
    turns = Turns(Setup(pb.Options(turns=True), wire, threads=None))
    turns.hear(Speech(500, 500 + len(rows), rows))
    turns.note_partial(pb.Partial(text="the phone", stable_text="the", end=8))
    # The noise starts at 5 s and the speech at 6.2 s. The detector leads it a little.
    assert 5.9 < turns.take_start().start <= 6.2
