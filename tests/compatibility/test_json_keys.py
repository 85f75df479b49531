"""Each command's JSON keeps its released keys, with values of the same types. More are fine."""

import json
from pathlib import Path

import pytest

from farspeak_client import Alternative, Partial, Segment, Transcript, Word
from farspeak_shared.audio import read_samples
from support.material import need_portaudio
from support.protocol import CLIP, SAID, recognise_clip
from support.servers import farspeak

RECORDS = sorted(Path(__file__).parent.glob("json-keys-*.json"))
TYPES = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "string",
    list: "list",
    dict: "object",
}
FILES = {
    "said.txt": SAID,
    "said.gram": f"#JSGF V1.0; grammar said; public <all> = {SAID} {{tag}};",
    "list.tsv": f"path\ttext\tspeaker\n{CLIP}\t{SAID}\tann\ngone.wav\tnothing\tbob\n",
    "alsa.conf": "pcm.default { type file slave.pcm { type null } file /dev/null infile sound }",
}
# The stored model stays the same when the shipped ones are replaced.
COMMANDS = [
    "transcribe said.flac gone.wav --format jsonl --grammar said.gram --model network",
    "listen --format jsonl --device default --seconds 3 --model network",
    "evaluate list.tsv --format json --model network",
    "evaluate list.tsv --format jsonl --model network",
    "loadtest said.flac --format json --ramp --sessions 1 --max-sessions 1 --seconds 1 "
    "--model network",
    "model list --format jsonl",
    "align said.flac said.txt --level state --model network",
    "match index said.flac --format jsonl",
]


def keys_in(value, path=""):
    """A null stands for any type, since a figure may be missing from one run."""
    if path:
        yield path, TYPES.get(type(value))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys_in(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys_in(inner, f"{path}[]")


def types_by_key(objects):
    found = {}
    for each in objects:
        for key, kind in keys_in(each):
            found[key] = found.get(key) or kind
    return found


def printed_by(line, server, folder):
    if line.startswith("listen"):
        need_portaudio()
        read_samples(CLIP, 16000).tofile(folder / "sound")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    (folder / "said.flac").symlink_to(CLIP)
    (folder / "index").symlink_to(server.home / "index")
    env = {"FARSPEAK_SERVER": server.address, "FARSPEAK_HOME": str(server.home)}
    env["ALSA_CONFIG_PATH"] = str(folder / "alsa.conf")
    done = farspeak(*line.split(), env=env, cwd=folder, input="")
    assert done.stdout, done.stderr
    return types_by_key(map(json.loads, done.stdout.splitlines()))


def logged_by(server):
    events = (json.loads(line) for line in server.log if line.startswith("{"))
    return types_by_key({x["event"]: x} for x in events if x["event"] in ("ready", "session"))


def given_by_results():
    """With the keys that appear only where they apply."""
    words, others = (Word("a", 0, 1, 1),), (Alternative("b", 0),)
    segment = Segment(0, 1, "a", 1, True, words, "a", ("tag",), others, True, "grammar")
    results = [Transcript("a.wav", 1, (segment,), 1), Partial("a", "a", 1)]
    return types_by_key({type(each).__name__: each.to_json()} for each in results)


def assert_kept(name, today):
    for record in RECORDS:
        then = json.loads(record.read_text()).get(name, {})
        assert sorted(then.keys() - today.keys()) == []
        assert [key for key, kind in then.items() if kind and today[key] not in (kind, None)] == []


def test_every_output_has_a_record():
    assert json.loads(RECORDS[-1].read_text()).keys() == {*COMMANDS, "serve", "to_json"}


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_a_command_keeps_its_keys(line, stored_server, tmp_path):
    assert_kept(line, printed_by(line, stored_server, tmp_path))


def test_the_servers_log_keeps_its_keys(stored_server):
    recognise_clip(stored_server.address)
    stored_server.wait_for_event("session")
    assert_kept("serve", logged_by(stored_server))


def test_results_keep_their_keys():
    assert_kept("to_json", given_by_results())
