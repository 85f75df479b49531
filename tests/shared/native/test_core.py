"""The C core outside Python: under the sanitizers, on soft-float ARM, Windows and WebAssembly.

Each build has one test, so that parallel workers never repeat it.
"""

import os
import re

import numpy as np

from farspeak_server.acoustic.network.integer import IntegerNetwork, convert
from farspeak_shared.features import posteriors
from farspeak_shared.features.capture import Capture, Frames, SpeechStart
from farspeak_shared.features.codec import Codec
from support import core_builds, sanitizers
from support.front_ends import DESIGNS, description, extremes, opened, random_network, two_passages
from support.material import ROOT

FUZZ_ROUNDS = int(os.environ.get("FARSPEAK_FUZZ_ROUNDS", "100"))
NO_FLOATS = (
    r"calloc|free|mem(cpy|move|set)|__aeabi_u?[il]div(mod)?|__clz[sd]i2|_GLOBAL_OFFSET_TABLE_"
)


def test_soft_float_arm_gives_the_same_bits_and_calls_no_floating_point_routine(tmp_path):
    core = core_builds.arm_core(tmp_path)
    called = sanitizers.run(core_builds.arm_tool("nm"), "-uj", core).decode().split()
    assert "calloc" in called
    assert [name for name in called if not re.fullmatch(NO_FLOATS, name)] == []
    check_against_the_library(core_builds.arm_command(core))


def test_the_dll_for_windows_exports_the_header_and_gives_the_same_bits(tmp_path):
    library = core_builds.windows_client(tmp_path)
    table = sanitizers.run(core_builds.mingw_tool("objdump"), "-p", library).decode()
    declared = re.findall(
        r"(fs_\w+)\(", (ROOT / "shared/native/include/farspeak_core.h").read_text()
    )
    assert set(re.findall(r"\] (fs_\w+)", table)) == set(declared) - {"fs_item_callback"}
    with core_builds.wine_command(library) as command:
        check_against_the_library(command)


def test_webassembly_gives_the_same_bits():
    """After a change to the core, run client/js/core/build.sh."""
    check_against_the_library(core_builds.wasm_command())


def test_neither_sound_nor_damaged_input_upsets_the_sanitizers(tmp_path):
    core = sanitizers.build(core_builds.SOURCES, tmp_path / "core.o", ["-r", "-nostdlib"])
    check_against_the_library([sanitizers.build([core_builds.TOOL, core], tmp_path / "send")])
    fuzzer = sanitizers.build(["tests/shared/native/fuzz.c", core], tmp_path / "fuzz")
    for name in ("log-mel", "sphinx", "rasta-plp", "htk"):
        settings = opened(name, learnt=name == "sphinx")
        messages = [settings.front_end, settings.vad, settings.codec, network_for(name)]
        inputs = [message.SerializeToString() for message in messages] + [extremes().tobytes()]
        output = sanitizers.run(fuzzer, FUZZ_ROUNDS, stdin=core_builds.framed(*inputs))
        accepted, refused = map(int, output.split())
        assert min(accepted, refused) > FUZZ_ROUNDS


def check_against_the_library(command):
    samples = np.concatenate([two_passages(), extremes()])
    for name in DESIGNS:
        check_features(command, name, samples)
    check_posteriors(command, samples)


def check_features(command, name, samples):
    settings = opened(name, learnt=name == "sphinx")
    # Steps so fine that the codec hides no difference.
    settings.codec.steps[:] = [16] * len(settings.codec.steps)
    settings.codec.spreads[:] = [2**14] * len(settings.codec.steps)
    codec = Codec(settings.front_end, settings.codec)
    wanted = [
        (first + at, codec.encode(frames[at : at + 16]))
        for first, frames in passages(settings, samples)
        for at in range(0, len(frames), 16)
    ]
    items = core_builds.send(command, settings, samples)
    packets = [item.features for item in items if item.HasField("features")]
    assert len(wanted) > 20
    assert [(packet.first_frame, packet.data) for packet in packets] == wanted, name


def check_posteriors(command, samples):
    settings, message = opened("plp"), network_for("plp")
    network, position, rows = IntegerNetwork(message), 0, []
    scores = [network.score(frames) for _, frames in passages(settings, samples)]
    items = core_builds.send(command, settings, samples, message.SerializeToString())
    for item in items:
        if item.HasField("posteriors"):
            rows.append(posteriors.decode(item.posteriors.data, 60))
            assert item.posteriors.first_frame == position
            assert len(rows[-1]) == -(-item.posteriors.frame_count // 3)
        position += item.skip_frames + item.posteriors.frame_count
    assert position == -(-len(samples) // 160)
    kinds = "".join(item.WhichOneof("kind") + " " for item in items)
    assert re.fullmatch("(skip_frames |speech_start (posteriors )+speech_end )+", kinds)
    wanted = posteriors.decode(posteriors.encode(np.concatenate(scores)), 60)
    assert np.array_equal(np.concatenate(rows), wanted)


def network_for(name):
    front_end = description(name)
    return convert(*random_network(front_end.dimension), front_end.fraction_bits)


def passages(settings, samples):
    """(first frame, frames), from the library that Python loads."""
    capture, found = Capture(settings.front_end, settings.vad), []
    for event in capture.push(samples) + capture.cut():
        if isinstance(event, SpeechStart):
            found.append([])
        elif isinstance(event, Frames):
            found[-1].append(event)
    return [(runs[0].first_frame, np.concatenate([run.values for run in runs])) for runs in found]
