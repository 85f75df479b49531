import random

import pytest

from farspeak_server.gateways.pace import Pace


def rates_found(rate, message_seconds, waiting=0.9, speeds=(1,)):
    """Of 20 s of messages, each up to 20 ms late."""
    pace, dice, due, found = Pace(), random.Random(1), 0.0, set()
    while due < 20:
        due += message_seconds / speeds[int(due / 1.5) % len(speeds)]
        arrival = due + dice.uniform(0, 0.02)
        found.add(pace.add(rate * message_seconds, arrival, waiting * message_seconds))
    return found - {None}


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 48000])
@pytest.mark.parametrize("message_seconds", [0.02, 0.2, 0.5])
def test_live_audio_shows_its_rate(rate, message_seconds):
    assert rates_found(rate, message_seconds) == {rate}


def test_files_and_bursts_show_no_other_rate():
    assert not rates_found(16000, 0.1, waiting=0.1)
    assert not rates_found(8000, 0.2, speeds=[40])
    assert rates_found(8000, 0.1, speeds=[1, 1, 1, 2]) == {8000}
