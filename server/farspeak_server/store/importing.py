"""Works out what kind of model some files hold, and turns them into a bundle in the store."""

import importlib
from pathlib import Path

from farspeak_server.bundles.bundle import DESCRIPTION_FILE, Bundle, BundleWriter
from farspeak_server.bundles.folders import model_folder
from farspeak_server.language.tags import checked_tag, tag_in_name
from farspeak_server.store import cards, store
from farspeak_shared.errors import InputError

# Each has `recognises(path) -> bool` and `convert(path, writer)`.
_IMPORTERS = {
    "sphinx": "Sphinx (mdef, means)",
    "htk": "HTK (hmmdefs)",
    "vosk": "Vosk (final.mdl)",
    "parakeet": "Parakeet (model.safetensors)",
    "whisper": "Whisper (model.safetensors or model.bin)",
}
_PLAIN_FOLDERS = {"model", "models", "hmm", "am", "acoustic-model", "hmmdefs"}


def import_model(path: Path, name: str, replace: bool = False, language: str = "") -> Bundle:
    """With no `language`, a model keeps its own, or takes the one that its names say."""
    language = language and checked_tag(language)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    folder = store.free_model_folder(name, replace)
    with BundleWriter(folder, replace=replace) as writer:
        _convert(path, writer)
        if "units" in writer.description and "lexicon" not in writer.description:
            _add_english(path, writer, store.Store().english())
        if writer.description["kind"] == "refiner":
            cards.record_languages(writer, path if path.is_dir() else path.parent, language)
        elif language:
            writer.description["language"] = language
        elif "language" not in writer.description and (tag := _tag_in_names(path, name)):
            writer.description["language"] = tag
    return Bundle(folder)


def correct_card(name: str, languages: str = "", translates: bool | None = None) -> Bundle:
    """`languages` is a tag. Parakeet and Whisper take several with commas between, or "all"."""
    bundle = store.Store().peek(name)
    if bundle is None or bundle.folder != model_folder(name):
        raise InputError(f"{name} is built in, so its card cannot be changed")
    if bundle.kind == "refiner":
        tags = [checked_tag(tag.strip()) for tag in languages.split(",") if languages]
        return bundle.relabel(**cards.corrections(bundle, tags, translates))
    if translates is not None:
        raise InputError(f"{name} is not a Whisper model, and no other translates")
    return bundle.relabel(language=checked_tag(languages))


def _tag_in_names(path: Path, name: str) -> str:
    """The folder above counts where the model's own has a name that says nothing, as is usual."""
    path = path.absolute()
    above = [path.parent.name] if path.name.lower() in _PLAIN_FOLDERS else []
    return next(filter(None, map(tag_in_name, [path.name, *above, name])), "")


def _convert(path: Path, writer: BundleWriter) -> None:
    if (path / DESCRIPTION_FILE).is_file():
        _copy_bundle(Bundle(path), writer)
        return
    for module in _IMPORTERS:
        importer = importlib.import_module(f"farspeak_server.importers.{module}")
        if importer.recognises(path):
            importer.convert(path, writer)
            return
    kinds = ", ".join([f"Farspeak ({DESCRIPTION_FILE})", *_IMPORTERS.values()])
    raise InputError(f"{path}: not a model of a known kind: {kinds}")


def _copy_bundle(bundle: Bundle, writer: BundleWriter) -> None:
    if bundle.kind not in ("recogniser", "refiner"):
        raise InputError(f"{bundle.folder}: holds a {bundle.kind}, not a model")
    with bundle.reading():
        writer.description["kind"] = bundle.kind
        writer.include(bundle.checked(afresh=True), link=False)


def _add_english(path: Path, writer: BundleWriter, english: Bundle) -> None:
    from farspeak_server.language.lexicon import Lexicon

    if not set(Lexicon.load(english).phones) <= set(writer.description["units"]["phones"]):
        raise InputError(f"{path}: has no dictionary, and its phones are not CMU's English ones")
    writer.include(english)
