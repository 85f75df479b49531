"""What a stored Parakeet or Whisper can do: what its card says, or else what its shape suggests.

Every multilingual Whisper has the tokens of all languages and of translation, whatever it was
trained on last. So its files alone do not tell.
"""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import checkpoint
from farspeak_server.importers.whisper_files.stored import LANGUAGE_TOKEN, VOCABULARIES, WEIGHTS
from farspeak_server.language.names import NAMES
from farspeak_server.language.tags import tag_in_name
from farspeak_server.recognisers.whisper.weights import TAGS, Weights
from farspeak_shared.errors import InputError

ALL = "all"

_WEIGHTS_PER_RANK = 1_000_000
_DISTILLED_LAYERS = 2  # of the decoder; such a student has mostly learnt one language
_MOST_OWN_LANGUAGES = 50  # a longer list is that of the original
_CODES = {name: tag for tag, name in NAMES.items()} | {"nb": "no", "false": "no"}  # YAML's no


@dataclass(frozen=True)
class Card:
    languages: tuple[str, ...]
    translates: bool
    rank: int
    streams: bool = False


@functools.lru_cache(maxsize=256)
def card_of(bundle: Bundle) -> Card:
    with bundle.reading():
        stated, every = bundle.description, _every_language(bundle)
        if abilities := stated.get("abilities"):
            own = tuple(map(str, stated.get("languages") or every))
            # Of two that are otherwise alike, the general one is the default.
            return Card(own, False, int(abilities["rank"]) + len(own), bool(abilities["streams"]))
        weights = Weights(bundle.file(WEIGHTS))
        languages = stated.get("languages") or list(filter(None, [stated.get("language")]))
        layer_count = len(weights.layer_names("decoder"))
        is_pruned = layer_count < len(weights.layer_names("encoder"))
        if not languages and is_pruned and layer_count <= _DISTILLED_LAYERS:
            named = tag_in_name(" ".join([bundle.folder.name, *stated["sources"]])).partition("-")[
                0
            ]
            languages = [named if named in every else "en"]
        # A pruned or fine-tuned model was trained last on transcripts alone.
        translates = stated.get("translates", not is_pruned and languages in ([], every))
        rank = weights.count() // _WEIGHTS_PER_RANK
        return Card(tuple(map(str, languages or every)), bool(translates), rank)


def record_languages(writer: BundleWriter, source: Path, on_hub: object = None) -> None:
    """Those that its makers state: on the hub's card, which a folder has as its README, or else in
    its settings, which in a fine-tune are often still those of the original."""
    listed = on_hub or _in_readme(source / "README.md")
    names = [str(each).lower() for each in (listed if isinstance(listed, list) else [listed])]
    if writer.description["language"] or "multilingual" in names or names[_MOST_OWN_LANGUAGES:]:
        return
    settings = source / checkpoint.GENERATION
    forced = checkpoint.read_json(settings).get("language") if settings.is_file() else ""
    if languages := _codes(names) or _codes([str(forced).lower().strip("<|>")]):
        writer.description["languages"] = languages


def corrections(bundle: Bundle, tags: Sequence[str], translates: bool | None) -> dict[str, Any]:
    """The labels that make its card say so."""
    labels: dict[str, Any] = {} if translates is None else {"translates": translates}
    every = _every_language(bundle)
    if translates and "abilities" in bundle.description:
        raise InputError(f"{bundle.folder.name} is not a Whisper model, and no other translates")
    if (tags or translates) and bundle.description.get("language"):
        raise InputError(f"{bundle.folder.name} has no tokens for any language but English")
    if tags:
        codes = every if list(tags) == [ALL] else [tag.partition("-")[0] for tag in tags]
        if unknown := [code for code in codes if code not in every]:
            raise InputError(
                f"{bundle.folder.name} does not know {unknown[0]}; it has {', '.join(every)}"
            )
        labels["languages"] = [*dict.fromkeys(codes)]
    return labels


def _codes(names: Sequence[str]) -> list[str]:
    codes = (_CODES.get(name, name).partition("-")[0] for name in names)
    return [code for code in dict.fromkeys(codes) if code in NAMES]


def _in_readme(path: Path) -> object:
    from huggingface_hub import metadata_load

    with suppress(Exception):  # those of its YAML parser pass through, and a README is optional
        return (metadata_load(path) or {}).get("language")
    return None


def _every_language(bundle: Bundle) -> list[str]:
    if abilities := bundle.description.get("abilities"):
        return list(abilities["languages"])
    name = next((x for x in VOCABULARIES if x in bundle.file_names), VOCABULARIES[0])
    codes = LANGUAGE_TOKEN.findall(bundle.file(name).read_text(encoding="utf-8"))
    return [TAGS.get(code, code) for code in codes]
