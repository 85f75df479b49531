"""What the store holds, as clients and `farspeak model list` see it."""

import functools
import warnings

from farspeak_server.acoustic.log_mel import suitable_design
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import model_folder
from farspeak_server.store import builtin
from farspeak_server.store.cards import card_of
from farspeak_server.store.kinds import kind_of
from farspeak_server.store.store import Store
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.front_end_pb2 import FrontEnd


def list_models(store: Store, default: str = "") -> list[pb.Model]:
    models = [entry(store, name) for name in store.names()]
    for model in models:
        model.is_default = model.name == (default or models[0].name)
    return models


def describe(bundle: Bundle) -> pb.Model:
    model = pb.Model(
        name=bundle.folder.name,
        description=str(bundle.description.get("description", "")),
        language=str(bundle.description.get("language", "")),
        hash=bundle.hash,
        is_refiner=bundle.kind == "refiner",
    )
    if model.is_refiner:
        card = card_of(bundle)
        model.languages.extend(card.languages)
        model.language = card.languages[0] if len(card.languages) == 1 else ""
        model.can_translate = card.translates
        model.rank, model.streams = card.rank, card.streams
        model.no_grammars = model.no_keywords = True
    else:
        model.languages.extend([model.language] if model.language else [])
        model.can_be_refined = _suits_whisper(bundle)
        _add_abilities(model, bundle)
        if model.name in builtin.RANKS and bundle.folder != model_folder(model.name):
            model.rank = builtin.RANKS[model.name]
    return model


def _add_abilities(model: pb.Model, bundle: Bundle) -> None:
    kind, description = kind_of(bundle), bundle.description
    model.can_send_posteriors = kind.device_network is not None
    model.needs_lm = kind.has_units and "ngrams" not in description
    model.no_keywords = not kind.has_units
    with bundle.reading():
        is_composed = "graph" in description and description["graph"]["kind"] == "composed"
    model.no_grammars = not (kind.has_units or is_composed)


def _suits_whisper(bundle: Bundle) -> bool:
    try:
        with bundle.reading():
            design = bundle.description["front_end"]["design_json"]
            suitable_design(FrontEnd(design_json=design), "--refine")
    except InputError:
        return False
    return True


@functools.cache
def _warn_once(message: str) -> None:
    """Sessions that would have got that model get a worse one."""
    warnings.warn(message, FarspeakWarning, stacklevel=1)


def entry(store: Store, name: str) -> pb.Model:
    try:
        if bundle := store.peek(name):
            return describe(bundle)
    except InputError as error:
        _warn_once(f"model {name} is passed over: {error}")
        return pb.Model(name=name, description="cannot be opened: damaged, or of a newer format")
    return pb.Model(
        name=name,
        description=builtin.DESCRIPTIONS[name],
        language=builtin.LANGUAGE,
        languages=[builtin.LANGUAGE],
        rank=builtin.RANKS[name],
        can_be_refined=name in (builtin.SMALL, builtin.LARGE),
        can_send_posteriors=name in (builtin.SMALL, builtin.DEVICE),
    )
