"""What is packed, and that its types and tables follow the .proto and the Python client."""

import itertools
import json
import re
import subprocess
import tomllib

from google.protobuf.descriptor import FieldDescriptor

from farspeak_client.options import Options
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import ROOT
from support.npm import PACKAGE

PROGRAM = """
    import { BusyError, Client, type Session, type Transcript } from "farspeak-client";
    const client = new Client("host:8443", { token: "t", endpointMs: 300 });
    const transcript: Transcript = await client.transcribe(new Blob(), { boost: ["Ada"] });
    const session: Session = client.listen({ turns: true });
    for await (const event of session) if (event.type === "segment") event.words[0].start.toFixed();
    new BusyError().retryAfterMs.toFixed(transcript.bytes_sent);
    // @ts-expect-error
    client.listen({ endpoint_ms: 300 });
    // @ts-expect-error
    client.session({});
    // @ts-expect-error
    for await (const event of session) event.words;
"""
SCALARS = {
    FieldDescriptor.TYPE_BOOL: "boolean",
    FieldDescriptor.TYPE_STRING: "string",
    FieldDescriptor.TYPE_BYTES: "string",
    FieldDescriptor.TYPE_UINT64: "string",
}


def interfaces(path):
    found = re.findall(r"^export interface (\w+) \{(.*?)\}$", path.read_text(), re.M | re.S)
    return {name: dict(re.findall(r"^  (\w+)\??: (.*);", body, re.M)) for name, body in found}


def test_its_version_is_the_projects_and_its_lock_names_no_host():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert json.loads((PACKAGE / "package.json").read_text())["version"] == project["version"]
    assert '"resolved"' not in (PACKAGE / "package-lock.json").read_text()


def test_the_wire_types_are_those_of_the_proto():
    path, files = PACKAGE / "src/transport/wire.ts", [pb.DESCRIPTOR, *pb.DESCRIPTOR.dependencies]
    messages = {name: x for file in files for name, x in file.message_types_by_name.items()}
    declared = interfaces(path)
    assert sum(map(len, declared.values())) == path.read_text().count("?:") > 100
    for name, fields in declared.items():
        for field_name, kind in fields.items():
            field = messages[name].fields_by_camelcase_name[field_name]
            named = field.message_type or field.enum_type
            single = named.name if named else SCALARS.get(field.type, "number")
            assert kind == single + "[]" * field.is_repeated, (name, field_name)
    for name, union in re.findall(r"export type (\w+) =(.*?);", path.read_text(), re.S):
        values = pb.DESCRIPTOR.enum_types_by_name[name].values
        assert re.findall(r'"(\w+)"', union) == [value.name for value in values if value.number]


def test_the_options_are_pythons():
    names = interfaces(PACKAGE / "src/types.ts")["Options"]
    assert {re.sub("([A-Z])", r"_\1", name).lower() for name in names} == {*Options.__annotations__}


def test_a_program_is_checked_against_the_packed_types(app):
    (app.folder / "program.ts").write_text(PROGRAM)
    for module in ("nodenext", "preserve"):
        flags = ["--strict", "--noEmit", "--target", "es2022", "--module", module]
        done = subprocess.run(
            [app.tool("tsc"), *flags, "program.ts"], cwd=app.folder, capture_output=True, text=True
        )
        assert not done.returncode, done.stdout


def test_text_is_joined_as_in_python(app):
    pieces = ["", "a.", ", b", "?", "\n", "7", "好", "好 好", "好。", "ไทย"]
    lists = list(itertools.product(pieces, repeat=3))
    assert app.run(None, "return given.lists.map(farspeak.joinText)", lists=lists) == [
        joined(each) for each in lists
    ]
