"""What the store holds, as clients and `farspeak model list` see it."""

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.store import builtin
from farspeak_server.store.store import Store
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb


def list_models(store: Store, default: str = "") -> list[pb.Model]:
    models = [_entry(store, name) for name in store.names()]
    for model in models:
        model.is_default = model.name == (default or models[0].name)
    return models


def describe(bundle: Bundle) -> pb.Model:
    return pb.Model(
        name=bundle.folder.name,
        description=str(bundle.description.get("description", "")),
        language=str(bundle.description.get("language", "")),
        hash=bundle.hash,
        is_refiner=bundle.kind == "refiner",
    )


def _entry(store: Store, name: str) -> pb.Model:
    try:
        bundle = store.peek(name)
    except InputError:
        return pb.Model(name=name, description="cannot be opened: damaged, or of a newer format")
    if bundle is None:
        return pb.Model(name=name, description=builtin.DESCRIPTIONS[name], language="en-US")
    return describe(bundle)
