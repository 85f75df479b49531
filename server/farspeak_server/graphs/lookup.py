"""Which stored graph a session gets, and building it where that is allowed."""

import hashlib
import json
from pathlib import Path

from farspeak_server.bundles import folders
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.language.request import Request, Text
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, NotFoundError, SetupError


def automatic_name(model: Model, lm: Text | None, words: Text | None) -> str:
    """Follows from the words alone, so models that share those, adapted ones too, share a graph."""
    with model.bundle.reading():
        files = sorted(model.bundle.description["files"].items())
    hashes = [digest for name, digest in files if name.startswith(("lexicon.", "ngrams."))]
    sources = json.dumps([hashes, lm and lm.content, words and words.content])
    kind = "custom" if lm or words else "default"
    return f"{kind}-{hashlib.sha256(sources.encode()).hexdigest()[:12]}"


def open_named(name: str) -> Bundle:
    if not folders.graph_folder(name).is_dir():
        raise NotFoundError(f"no graph named {name}; `farspeak graph build --name` makes one")
    return Bundle(folders.graph_folder(name))


def find_graph(model: Model, request: Request) -> tuple[Bundle, tuple[str, ...]]:
    """The bundle that holds the graph, and notices for the user."""
    is_fixed = bool(request.graph) or model.has("graph")
    if request.lm and (is_fixed or request.lm_share < 1):
        what = "a language model of its own" if is_fixed else "one language model, not a mixture"
        raise InputError(f"a graph has {what}: --lm works this way with --decoder dynamic only")
    unused = {"--boost": request.boost, "--words": is_fixed and request.words}
    notices = tuple(
        f"{option} does not change a built graph; --decoder dynamic heeds it"
        for option, given in unused.items()
        if given
    )
    if is_fixed:
        return open_named(request.graph) if request.graph else model.bundle, notices
    folder = folders.graph_folder(automatic_name(model, request.lm, request.words))
    if not folder.is_dir():
        if not request.may_build:
            files = " --lm FILE" * bool(request.lm) + " --words FILE" * bool(request.words)
            raise SetupError(
                f"the server has no graph for this: on its machine, run "
                f"`farspeak graph build --model {model.name}{files}`"
            )
        notices += _build_once(model, request, folder)
    return Bundle(folder), notices


def _build_once(model: Model, request: Request, folder: Path) -> tuple[str, ...]:
    """Of two processes that want the same graph, the second waits for the first."""
    from filelock import FileLock

    from farspeak_server.graphs.building import Recipe, build_graph
    from farspeak_server.language.ngrams.arpa import parse_arpa

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_name(f".{folder.name}.lock")):
            if folder.is_dir():
                return ()
            lm = parse_arpa(request.lm.content, request.lm.name) if request.lm else None
            return build_graph(model, Recipe(lm, request.words), folder)
    except OSError as error:
        raise SetupError(f"cannot build a graph in {folder.parent}: {error.strerror}") from None
