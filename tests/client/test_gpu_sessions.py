"""The published Parakeet through a server with --gpu, whose torch runs on the CPU."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from farspeak_client import Client, Partial, Segment
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import UnavailableError
from farspeak_shared.text.scoring import plain_words
from support.material import kept_clip
from support.parakeet import add_parakeet
from support.protocol import CLIP, SAID
from support.servers import Server, farspeak, new_home, wait_until

RATE = 16000
NAMED = kept_clip("please send the letter to zorbanek in the morning")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    add_parakeet(home := new_home(tmp_path_factory.mktemp("gpu")))
    env = {"FARSPEAK_HOME": str(home), "FARSPEAK_MODEL": "", "OMP_NUM_THREADS": "1"}
    with Server("--gpu", "--gpu-device=cpu", "--gpu-streams=2", "--max-load=0", env=env) as running:
        yield running


def test_streams_get_partials_and_finals_while_one_too_many_is_refused(served):
    def speak(session, path):
        samples = read_samples(path, RATE)
        session.send(samples[: 3 * RATE])
        partial = next(x for x in session if isinstance(x, Partial) and x.text)
        session.send(samples[3 * RATE :])
        session.finish()
        return partial.text, " ".join(x.text for x in session if isinstance(x, Segment))

    with Client(served.address, retry_seconds=0) as client:
        with client.session() as plain, client.session(boost=["Zorbanek"]) as boosted:
            with pytest.raises(UnavailableError, match="no room for more than 2 live streams"):
                client.session().__enter__()
            with ThreadPoolExecutor() as threads:
                first, second = threads.map(speak, (plain, boosted), (CLIP, NAMED))
        assert plain_words(first[0])[:2] == SAID.split()[:2]
        assert plain_words(first[1]) == SAID.split()
        assert second[0].lower().startswith("please") and "Zorbanek" in second[1]

        for _ in range(2):  # places come back from sessions that are dropped, too
            wait_until(lambda: not served.status().sessions)
            with client.session(), client.session():
                assert len(served.status().sessions) == 2


def test_status_names_the_device_and_its_memory(served):
    assert served.events("default model")[0]["model"] == "parakeet"
    shown = json.loads(farspeak("status", "--server", served.address, "--format=json").stdout)[
        "gpu"
    ]
    assert shown["name"] == "CPU, through torch" and 0 < shown["free_bytes"] < shown["total_bytes"]
    assert (
        f"of {shown['total_bytes'] / 1e9:.1f} GB free"
        in farspeak("status", "--server", served.address).stdout
    )
