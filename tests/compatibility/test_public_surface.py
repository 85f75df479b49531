"""A program written against a release keeps working.

`protocol.binpb` is the released protocol, from `buf build proto --exclude-source-info`.
`surface.txt` lists the released commands, flags, names and arguments.
"""

import dataclasses
import inspect
import shutil
import subprocess
from pathlib import Path

import typer

import farspeak_client
from farspeak_client import command
from support.material import ROOT
from support.replaced import REPLACED

HERE = Path(__file__).parent


def breaking_changes(folder):
    against = ["--against", HERE / "protocol.binpb"]
    return subprocess.run(["buf", "breaking", folder, *against], capture_output=True, text=True)


def test_the_protocol_has_no_breaking_change():
    done = breaking_changes(ROOT / "proto")
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_renamed_field_would_be_noticed(tmp_path):
    path = shutil.copytree(ROOT / "proto", tmp_path / "proto") / "farspeak/v1/recognizer.proto"
    path.write_text(path.read_text().replace(" session_id =", " id ="))
    assert "session_id" in breaking_changes(tmp_path / "proto").stdout


def flags_of(words, node):
    yield words
    for parameter in node.params:
        names = parameter.opts + parameter.secondary_opts
        yield from (f"{words} {name}" for name in names if name.startswith("-"))
    if hasattr(node, "list_commands"):
        context = typer.Context(node)
        for name in node.list_commands(context):
            yield from flags_of(f"{words} {name}", node.get_command(context, name))


def names_of(path, thing):
    yield path
    if inspect.isfunction(thing):
        yield from (f"{path}({x})" for x in inspect.signature(thing).parameters if x != "self")
    elif inspect.isclass(thing):
        if dataclasses.is_dataclass(thing):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(thing))
        for name, member in vars(thing).items():
            is_constructor = name == "__init__" and not dataclasses.is_dataclass(thing)
            if is_constructor or not name.startswith("_"):
                yield from names_of(f"{path}.{name}", member)


def surface():
    found = set(flags_of("farspeak", typer.main.get_command(command._app)))
    for name in farspeak_client.__all__:
        found.update(names_of(name, getattr(farspeak_client, name)))
    return found


def test_no_released_command_flag_or_name_is_gone():
    """But for those that the changelog tells users how to do without."""
    assert set((HERE / "surface.txt").read_text().splitlines()) - surface() == REPLACED
    changelog = (ROOT / "CHANGELOG.md").read_text()
    assert all(f"`{each}`" in changelog for each in REPLACED)
