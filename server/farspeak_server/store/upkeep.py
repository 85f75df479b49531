"""Describes and removes stored models."""

from typing import Any

from farspeak_server.bundles import checksums
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import discard, home, model_folder
from farspeak_server.store.listing import entry
from farspeak_server.store.store import Store
from farspeak_shared.errors import InputError


def model_info(name: str) -> dict[str, Any]:
    """A built-in model that is not set up yet has no folder, size or hash."""
    store = Store()
    bundle, listed = store.peek(name), entry(store, name)
    stored = bundle.description if bundle else {}
    return {
        "name": name,
        "description": listed.description,
        "languages": list(listed.languages),
        "is_refiner": listed.is_refiner,
        "can_translate": listed.can_translate,
        "can_be_refined": listed.can_be_refined,
        "folder": str(bundle.folder) if bundle else "",
        "bytes": bundle.size_bytes if bundle else 0,
        "hash": listed.hash,
        "repository": stored.get("hub", {}).get("repository", ""),
        "revision": stored.get("hub", {}).get("revision", ""),
        "licences": stored.get("licences", []),
        "sources": stored.get("sources", []),
        "graphs": graphs_of(bundle) if bundle else [],
    }


def graphs_of(model: Bundle) -> list[str]:
    names = []
    for folder in sorted(home().glob("graphs/[!.]*/")):
        try:
            if Bundle(folder).description.get("model", {}).get("hash") == model.hash:
                names.append(folder.name)
        except InputError:
            continue
    return names


def remove_model(name: str) -> list[str]:
    """Removes a damaged one too. Returns the graphs that were built for it, which stay."""
    folder = model_folder(name)
    if not folder.is_dir():
        Store().peek(name)  # names the models that there are
        raise InputError(f"{name} is built in, so it cannot be removed")
    try:
        graphs = graphs_of(Bundle(folder))
    except InputError:
        graphs = []
    if folder.is_symlink():
        folder.unlink()
    else:
        discard(folder)
    checksums.forget(folder)
    return graphs
