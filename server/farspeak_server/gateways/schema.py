"""The protocol's messages as JSON, from which the phone page learns to encode and decode them."""

from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto

from farspeak_shared.v1 import front_end_pb2, recognizer_pb2


def describe_messages() -> dict[str, list[dict[str, Any]]]:
    waiting = [
        message
        for module in (front_end_pb2, recognizer_pb2)
        for message in module.DESCRIPTOR.message_types_by_name.values()
    ]
    schema = {}
    while waiting:
        message = waiting.pop()
        waiting += message.nested_types
        schema[message.name] = [_describe_field(field) for field in message.fields]
    return schema


def _describe_field(field: Any) -> dict[str, Any]:
    kind = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    entry = {
        "name": field.name,
        "number": field.number,
        "type": kind,
        "repeated": field.is_repeated,
    }
    if field.message_type:
        entry["of"] = field.message_type.name
    if field.enum_type:
        entry["of"] = {value.name: value.number for value in field.enum_type.values}
    return entry
