import asyncio
import json

import pytest

from farspeak_client.load.device import Tally
from farspeak_client.load.figures import Limits, summarise
from farspeak_client.load.report import render_report
from farspeak_client.load.run import Load, find_capacity
from farspeak_client.load.scripts import prepare, run_unloaded
from farspeak_client.transport.connection import Connection
from farspeak_shared.text.counting import counted
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.servers import Server, farspeak

LIMITS = Limits(final_latency=200, word_to_final=1500, partial_lag=800)


def test_a_run_with_cuts_is_measured_and_reported(server, speech_file, tmp_path):
    done = farspeak(
        *("loadtest", speech_file, "--server", server.address, "--sessions", 3, "--seconds", 5),
        *("--cuts", 1, "--format", "json", "--report", tmp_path / "report.html"),
    )
    figures = json.loads(done.stdout)
    assert (figures["sessions"], figures["failed"], figures["changed"]) == (3, 0, 0)
    assert figures["audio_seconds"] == 15 and figures["utterances"] >= 3
    assert figures["reconnects"] > 0 and figures["final_latency_p95_ms"] > 0
    assert 0 <= figures["word_to_screen_p50_ms"] < figures["word_to_screen_max_ms"]
    page = (tmp_path / "report.html").read_text()
    assert page.count("<svg") == 5 and "http" not in page and "Word to screen" in page


def test_refusals_and_changed_words_are_noticed(speech_file):
    async def run(address):
        connection = Connection(address)
        scripts = await prepare(connection, pb.Options(), [speech_file], 2, 0, 1)
        await run_unloaded(connection, pb.Options(), scripts[0])
        scripts[0].expected[min(scripts[0].expected)] = ["other words"]
        tally = await Load(connection, pb.Options(), scripts, 0, 0).run(3, lambda *_: None)
        await connection.aclose()
        return summarise(tally, LIMITS)

    with Server("--max-sessions", 1) as small:
        figures = asyncio.run(run(small.address))
    assert (figures["refused"], figures["failed"], figures["changed"]) == (2, 0, 1)
    assert not figures["held"]


def test_a_skipped_second_pass_is_overload_and_no_changed_word(whisper_home, speech_file, tmp_path):
    with Server("--refine-deadline-ms", 1, env={"FARSPEAK_HOME": str(whisper_home)}) as hasty:
        done = farspeak(
            *("loadtest", speech_file, "--server", hasty.address, "--refine", "whisper-tiny"),
            *("--sessions", 1, "--seconds", 3, "--format", "json", "--report", tmp_path / "r.html"),
        )
    figures = json.loads(done.stdout)
    assert (done.returncode, figures["changed"], figures["held"]) == (0, 0, False)
    assert (
        f"{counted(figures['unrefined'], 'utterance')} missed the second pass" in figures["faults"]
    )


def test_the_reference_comes_after_the_load_and_its_failure_loses_no_figures(server, speech_file):
    async def run():
        connection = Connection(server.address)
        scripts = await prepare(connection, pb.Options(), [speech_file], 2, 0, 1)
        assert not scripts[0].expected and scripts[0].unloaded_seconds is None
        options = pb.Options()

        def remove_the_model(tally, _):
            if tally.live:
                options.model = "gone"

        tally = await Load(connection, options, scripts, 0, 0).run(1, remove_the_model)
        await connection.aclose()
        return summarise(tally, LIMITS)

    figures = asyncio.run(run())
    assert (figures["failed"], figures["changed"], figures["audio_seconds"]) == (0, 0, 2)
    assert not figures["held"] and "could not be checked (no model named" in figures["faults"][0]


@pytest.mark.parametrize(
    ("timings", "faults"),
    [
        ({"final_latency_ms": [200], "word_to_final_ms": [1500], "partial_lag_ms": [800]}, []),
        ({"word_to_final_ms": [300]}, []),  # as with keywords, which come before any mark
        ({"partial_lag_ms": [100]}, ["no latency was measured"]),
        ({"final_latency_ms": [201]}, ["p95 final latency is over 200 ms"]),
        (
            {"final_latency_ms": [20], "word_to_final_ms": [1501], "partial_lag_ms": [801]},
            [
                "p95 wait from last word to final is over 1500 ms",
                "p95 lag of partials is over 800 ms",
            ],
        ),
    ],
)
def test_the_verdict_needs_latencies_and_counts_each(timings, faults):
    figures = summarise(Tally(1, finals=1, utterances=1, **timings), LIMITS)
    assert (figures["held"], figures["faults"]) == (not faults, faults)


@pytest.mark.parametrize("growth", [1.4, 2])
@pytest.mark.parametrize("capacity", [0, 1, 7, 10, 137, 500])
def test_the_ramp_closes_in_on_the_capacity(capacity, growth):
    async def holds(sessions):
        return sessions <= capacity

    assert capacity / 1.1 <= asyncio.run(find_capacity(holds, 10, 500, growth)) <= capacity


def test_the_report_owns_up_to_a_slow_generator_and_keeps_text_as_text():
    tally = Tally(5, send_delay_ms=[300.0], final_latency_ms=[1.0, 1.0], real_time_factor=[1.0])
    tally.failures["<script>"] = 1
    figures = summarise(tally, LIMITS) | {"unloaded_real_time_factor": 0.01}
    page = render_report(figures, tally, {"Speech": "<script>.wav"})
    assert figures["generator_limited"] and "the generator was the bottleneck" in page
    assert "<script" not in page
