"""Whisper's torch back end, on stand-ins for a GPU."""

import gc
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import torch

from farspeak_client import Client
from farspeak_server.acoustic.log_mel import window
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.utterances import DecodingOptions, Utterance
from farspeak_server.recognisers.whisper.decoder import Task, WhisperDecoder
from farspeak_server.recognisers.whisper.onnx_back_end import cost
from farspeak_server.recognisers.whisper.recogniser import Whisper
from farspeak_server.recognisers.whisper.torch_back_end import batches, engine
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_server.store.kinds import family_of, model_of
from farspeak_shared.errors import CancelledError, SetupError
from farspeak_shared.shortages import TooLittleMemoryError
from farspeak_shared.text.scoring import plain_words
from support.gpu import meta_gpu, traced_gpu
from support.material import kept_clip, recordings, short_sentences
from support.servers import Server
from support.whisper import features_of, whisper_bundle

CONTEXTS = ("", "", "Dear Sir,")
LONG_CONTEXT = "It was late in the year, and the house had stood empty for many weeks. " * 2


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    count = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(count)


@pytest.fixture(scope="module")
def on_cpu():
    return WhisperDecoder(whisper_bundle())


@pytest.fixture(scope="module")
def gpu():
    return Gpu("cpu", 1)


@pytest.fixture(scope="module")
def decoder(gpu):
    return WhisperDecoder(whisper_bundle(), gpu)


@pytest.fixture(scope="module")
def windows():
    paths = [path for path, _ in short_sentences()]
    return [window(features_of(x), 80, n) for x, n in zip(paths, (1500, 1480, 1600), strict=True)]


@pytest.fixture(scope="module")
def alone(decoder, windows):
    return [read(decoder, *job) for job in zip(windows, CONTEXTS, strict=True)]


def read(decoder, window, context="", is_live=False):
    with decoder.place(is_live) as place:
        place.hear(window)
        return decoder.decode(place, Task(context=context))


def assert_alike(ours, theirs, tolerance):
    assert [word.text for word in ours] == [word.text for word in theirs] != []
    for word, other in zip(ours, theirs, strict=True):
        assert word.probability == pytest.approx(other.probability, abs=tolerance)
        np.testing.assert_allclose(word.attention, other.attention, atol=tolerance)


def free_counts(decoder):
    return [places.free.qsize() for places in (decoder._engine._live, decoder._engine._bulk)]


def test_the_eight_bits_of_the_cpu_give_what_floats_do(on_cpu, windows, alone):
    assert_alike(read(on_cpu, windows[0]), alone[0], 0.05)


def test_both_tell_the_language_of_each_part_of_a_window(on_cpu, decoder):
    parts = [features_of(recordings(name)[1][0]) for name in ("crowd", "portuguese")]
    excerpts = slice(0, len(parts[0]) // 2), slice(len(parts[0]) // 2, sum(map(len, parts)) // 2)

    def chances(decoder):
        with decoder.place() as place:
            place.hear(window(np.concatenate(parts), 80, 1500))
            return [decoder.languages_in(place, each) for each in excerpts]

    ours, theirs = chances(decoder), chances(on_cpu)
    assert [max(each, key=each.get) for each in ours] == ["en", "pt"]
    # Eight bits move an even chance of the smallest model by about a tenth.
    assert ours == [pytest.approx(each, abs=0.15) for each in theirs]


def test_a_prompt_in_several_steps_gives_what_one_does(on_cpu, decoder, windows):
    assert len(decoder.tokens.prompt(LONG_CONTEXT, "en", False)) > batches.MOST_TOKENS
    assert_alike(*(read(each, windows[0], LONG_CONTEXT) for each in (on_cpu, decoder)), 0.05)


def test_both_run_a_model_with_more_bands_and_a_distilled_decoder(gpu, windows, monkeypatch):
    weights = Weights(whisper_bundle() / "model.bin")
    arrays, kernel = weights._arrays, "encoder/conv1/weight"
    arrays[kernel] = np.pad(arrays[kernel], ((0, 0), (48, 0), (0, 0)))
    weights._arrays = {name: x for name, x in arrays.items() if "decoder/layer_3" not in name}
    monkeypatch.setattr("farspeak_server.recognisers.whisper.decoder.Weights", lambda _: weights)
    steps = []
    for each in (WhisperDecoder(whisper_bundle()), WhisperDecoder(whisper_bundle(), gpu)):
        with each.place() as place:
            place.hear(np.pad(windows[0], ((each.band_count - 80, 0), (0, 0))))
            steps += each._opening(each.tokens.prompt("", "en", False))
            place.take(steps[-1:])
    assert steps[0].best_tokens[0][0] == steps[1].best_tokens[0][0]
    np.testing.assert_allclose(steps[0].attention, steps[1].attention, atol=0.01)


def test_a_result_depends_on_its_batch_by_rounding_alone(gpu, decoder, windows, alone, monkeypatch):
    jobs = list(zip(windows, CONTEXTS, strict=True))
    sizes, run = [], gpu._turns._run
    monkeypatch.setattr(gpu._turns, "_run", lambda x, y: (sizes.append(len(y)), run(x, y)))
    with ThreadPoolExecutor(len(jobs)) as threads:
        readings = []

        def gather():
            readings.extend(threads.submit(read, decoder, *job) for job in jobs)
            while sum(map(len, list(gpu._turns._queues.values()))) < len(jobs):
                time.sleep(0.01)

        gpu.call(gather)
        for reading, expected in zip(readings, alone, strict=True):
            assert_alike(reading.result(), expected, 1e-4)
    assert sorted(sizes[1:3]) == [1, 2]  # the short windows go together
    assert max(sizes) == len(jobs)


def test_recorded_graphs_serve_other_windows_and_places(windows, alone):
    traced = WhisperDecoder(whisper_bundle(), traced_gpu())
    with traced.place() as first:
        first.hear(windows[0])
        said = read(traced, windows[1])
    assert_alike(said, alone[1], 1e-4)


def test_graphs_can_be_captured_in_sixteen_bits(monkeypatch):
    monkeypatch.setattr(batches, "MOST_WINDOWS", 2)
    monkeypatch.setattr(batches, "_STEP_SHAPES", batches._STEP_SHAPES[::6])
    gpu, outputs = meta_gpu(), []
    record = gpu.record
    gpu.record = lambda *arguments: outputs.append(record(*arguments)())
    WhisperDecoder(whisper_bundle(), gpu)
    assert [x if x is None else x.dtype for x in outputs] == [None] * 4 + [torch.float32] * 6


def test_a_reading_waits_for_a_place_but_a_live_one_has_its_own(decoder, monkeypatch):
    monkeypatch.setattr(engine, "_PATIENCE_SECONDS", 0.01)
    before, has_waited, answers = free_counts(decoder), threading.Event(), iter([True] * 3)

    def take(is_live=False, is_wanted=lambda: has_waited.set() or True):
        with decoder.place(is_live, is_wanted) as place:
            return place.number

    with ThreadPoolExecutor(1) as threads, ExitStack() as held:
        numbers = [held.enter_context(decoder.place()).number for _ in range(before[1])]
        waiting = threads.submit(take)
        has_waited.wait()
        assert take(is_live=True) not in numbers
        with pytest.raises(CancelledError):
            take(is_wanted=lambda: next(answers, False))
        assert not waiting.done()
    assert waiting.result() in numbers
    assert free_counts(decoder) == before


def test_a_window_that_overflows_fails_and_leaves_nothing_in_its_place(decoder, windows):
    before = free_counts(decoder)
    with pytest.raises(SetupError, match="overflow"):
        read(decoder, windows[0] * np.nan, "so that it reaches far into the cache", is_live=True)
    assert free_counts(decoder) == before
    said = read(decoder, windows[0], is_live=True)
    assert plain_words("".join(word.text for word in said)) == short_sentences()[0][1].split()


def test_one_place_serves_a_reading_in_parts_and_unloading_frees_it(gpu):
    whisper = Whisper(whisper_bundle(), gpu)
    assert free_counts(whisper._decoder)[0] == 1
    clip = features_of(kept_clip("close the door"))
    pause = np.full((3000, clip.shape[1]), clip.min())
    utterance = Utterance(np.concatenate([clip, pause, clip]), 0)
    [[segment]], _ = whisper.read([utterance], None, DecodingOptions("en", is_live=True))
    assert plain_words(segment.text) == ["close", "the", "door"] * 2
    # If the collector had to free its graphs, it might do so while another is being recorded.
    graphs = weakref.ref(whisper._decoder._engine._live.steps.run_all.__self__)
    gc.disable()
    try:
        gpu.call(lambda: None)
        del whisper
        assert graphs() is None
    finally:
        gc.enable()


def test_a_model_that_does_not_fit_is_refused_with_the_figures(gpu, monkeypatch):
    monkeypatch.setattr(gpu, "memory", lambda: (100_000_000, 8_000_000_000))
    with pytest.raises(TooLittleMemoryError, match=r"at least 3\d\d MB on CPU.* 100 MB are free"):
        WhisperDecoder(whisper_bundle(), gpu)


def test_its_cost_on_a_gpu_is_not_measured_on_the_cpu(gpu, monkeypatch):
    monkeypatch.delattr(cost, "sentence_seconds")
    model = model_of(Bundle(whisper_bundle()), gpu)
    family = family_of(model)
    assert 0 < family.live_cost(model, family.sentence_seconds(model), True).cores < 0.02


def test_a_server_gives_the_words_and_times_of_the_cpu(whisper_home, whisper_server):
    path, _ = recordings("crowd")[3]
    environment = {"FARSPEAK_HOME": str(whisper_home), "OMP_NUM_THREADS": "1"}
    with Server("--gpu", "--gpu-device", "cpu", env=environment) as server:
        found = []
        for each in (server, whisper_server):
            with Client(each.address) as client:
                transcript = client.transcribe(path, model="whisper-tiny")
            found.append([word for segment in transcript.segments for word in segment.words])
    ours, theirs = found
    assert [word.word for word in ours] == [word.word for word in theirs] != []
    assert [word.start for word in ours] == pytest.approx([x.start for x in theirs], abs=0.05)
    assert [word.confidence for word in ours] != [word.confidence for word in theirs]
