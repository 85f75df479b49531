"""A released flag or argument can be given as it was, or left out if it could be.

Defaults and limits may change. More choices, flags and arguments are fine, as long as a new one may
be left out.
"""

import inspect
import json
import typing
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
import pytest
import typer

import farspeak_client
from farspeak_client import Client, FarspeakError, command
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1 import recognizer_pb2_grpc as rpc
from support.protocol import CLIP
from support.replaced import REPLACED

HERE = Path(__file__).parent


def released(kind):
    return pytest.mark.parametrize(
        "record", sorted(HERE.glob(f"{kind}-*.json")), ids=lambda x: x.name
    )


def parameters_of(words, node):
    """Each flag under all its names, and each argument under its place."""
    context = typer.Context(node)
    arguments = [each for each in node.params if each.param_type_name == "argument"]
    for each in node.params:
        for name in [f"#{arguments.index(each) + 1}"] if each in arguments else each.opts:
            yield f"{words} {name}", each
    for name in node.list_commands(context) if hasattr(node, "list_commands") else ():
        yield from parameters_of(f"{words} {name}", node.get_command(context, name))


def all_parameters():
    return dict(parameters_of("farspeak", typer.main.get_command(command._app)))


def choices_in(annotation):
    if isinstance(annotation, str):
        return [annotation]
    return [choice for part in typing.get_args(annotation) for choice in choices_in(part)]


def promises(parameter):
    """What a command line relies on."""
    found = {
        "switch": getattr(parameter, "is_flag", False),
        "choices": choices_in(parameter.type_descriptor.annotation),
        "optional": not parameter.required,
        "variable": parameter.envvar,
        "repeatable": parameter.multiple or parameter.nargs < 0,
    }
    return {key: value for key, value in found.items() if value}


def describe_flags():
    return {name: promises(parameter) for name, parameter in all_parameters().items()}


@released("flags")
def test_flags_keep_their_choices_and_variables(record):
    then, today = json.loads(record.read_text()), describe_flags()
    for name in then.keys() - REPLACED:
        promised, now = then[name], today[name]
        assert set(promised.pop("choices", [])) <= set(now.get("choices", [])), name
        assert promised.items() <= now.items(), name
        assert now.get("switch") == promised.get("switch"), name

    commands = {name.rpartition(" ")[0] for name in then}
    added = (name for name in today.keys() - then.keys() if name.rpartition(" ")[0] in commands)
    assert [name for name in added if "optional" not in today[name]] == []


def signature_of(function):
    """How each argument can be given, and whether it must be."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        found[each.name] = {
            each.POSITIONAL_OR_KEYWORD: [f"in place {place}", "by name"],
            each.KEYWORD_ONLY: ["by name"],
        }.get(each.kind, [each.kind.description])
        if each.default is not each.empty or each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            found[each.name] += ["optional"]
    found.pop("self", None)
    return found


def describe_arguments():
    functions = {}
    for name in farspeak_client.__all__:
        thing = getattr(farspeak_client, name)
        # Sessions come from a client, so their constructors are not public.
        if not name.endswith(("Session", "Error", "Warning")):
            functions[name] = thing
        for method, member in inspect.getmembers(thing, inspect.isfunction):
            if not method.startswith("_"):
                functions[f"{name}.{method}"] = member
    return {name: signature_of(function) for name, function in functions.items()}


@released("arguments")
def test_arguments_keep_their_places(record):
    today = describe_arguments()
    for function, then in json.loads(record.read_text()).items():
        for name, promised in then.items():
            assert set(promised) <= set(today[function][name]), (function, name)
        for name in today[function].keys() - then.keys():
            assert "optional" in today[function][name], (function, name)


class Doorman(rpc.RecognizerServicer):
    """Notes the options of each session, and refuses it."""

    def Control(self, requests, context):
        self.options = next(requests).open.options
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, "noted")


@pytest.fixture(scope="module")
def doorman():
    server, servicer = grpc.server(ThreadPoolExecutor(1)), Doorman()
    rpc.add_RecognizerServicer_to_server(servicer, server)
    servicer.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    yield servicer
    server.stop(0).wait()


FILE = {"name": "given.txt", "content": b"go left\n"}
# What stands behind `**options`, and what each asks of the server.
OPTIONS = [
    ({}, {}),
    ({"model": None, "grammar": None, "keyword": None, "sensitivity": None}, {}),
    ({"model": "a", "graph": "b", "refine": "c"}, {"model": "a", "graph": "b", "refine": "c"}),
    ({"send": "audio"}, {"send": pb.SEND_AUDIO}),
    ({"send": "features"}, {"send": pb.SEND_FEATURES}),
    ({"send": "posteriors"}, {"send": pb.SEND_POSTERIORS}),
    ({"decoder": "dynamic"}, {"decoder": pb.DECODER_DYNAMIC}),
    ({"decoder": "wfst"}, {"decoder": pb.DECODER_WFST}),
    ({"decoder": "astar"}, {"decoder": pb.DECODER_ASTAR}),
    ({"decoder": "astar-admissible"}, {"decoder": pb.DECODER_ASTAR_ADMISSIBLE}),
    ({"mode": "dictation"}, {"mode": pb.MODE_DICTATION}),
    ({"mode": "grammar", "grammar": "given.txt"}, {"mode": pb.MODE_GRAMMAR, "grammar": [FILE]}),
    ({"mode": "keyword", "keyword": "a b"}, {"mode": pb.MODE_KEYWORD, "keywords": ["a b"]}),
    (
        {"mode": "wake", "keyword": ["a", "b"], "grammar": Path("given.txt")},
        {"mode": pb.MODE_WAKE, "keywords": ["a", "b"], "grammar": [FILE]},
    ),
    ({"lm": "given.txt", "words": Path("given.txt")}, {"lm": FILE, "words": FILE}),
    ({"lm": Path("given.txt"), "words": "given.txt"}, {"lm": FILE, "words": FILE}),
    ({"boost": "a b", "lm_share": 0.25}, {"boost": ["a b"], "lm_share": 0.25}),
    ({"boost": ("a", "b"), "sensitivity": 0}, {"boost": ["a", "b"], "sensitivity": 0}),
    ({"alternatives": 3, "endpoint_ms": 700}, {"alternatives": 3, "endpoint_ms": 700}),
    *(({x: True}, {x: True}) for x in ("refine_together", "low_bitrate", "no_vad", "learnt_vad")),
    ({"verbatim": True}, {"verbatim": True}),
]


@pytest.mark.parametrize(("options", "fields"), OPTIONS, ids=[",".join(x) for x, _ in OPTIONS])
def test_every_call_takes_the_released_options(doorman, options, fields, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(FILE["name"]).write_bytes(FILE["content"])
    samples, address = np.zeros(1600, np.int16), doorman.address
    recorded = pb.Options(**fields, bulk=True, no_partials=True)

    def sent_by(call):
        doorman.options = None
        with pytest.raises(FarspeakError, match="noted"):
            raise call()  # transcribe_many returns its errors
        return doorman.options

    with Client(address) as plain, Client(address, **options) as preset:
        assert sent_by(lambda: plain.session(**options).__enter__()) == pb.Options(**fields)
        for call in (
            lambda: preset.transcribe(samples, 16000),
            lambda: plain.transcribe(samples, 16000, **options),
            lambda: list(plain.transcribe_many([CLIP], **options)).pop(),
            lambda: farspeak_client.transcribe(samples, 16000, server=address, **options),
        ):
            assert sent_by(call) == recorded
