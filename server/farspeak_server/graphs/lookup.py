"""Which stored graph a session gets, and building it where that is allowed."""

import hashlib
import json
from pathlib import Path

from farspeak_server.bundles import folders
from farspeak_server.bundles.bundle import Bundle, DamagedError
from farspeak_server.graphs import origins
from farspeak_server.language.request import Request, Text
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, NotFoundError, SetupError

_ADVICE = "build or import it again with --overwrite"


def automatic_name(model: Model, lm: Text | None, words: Text | None) -> str:
    """Follows from the words alone, so models that share those, adapted ones too, share a graph."""
    return _name(origins.language_hashes(model.bundle), lm, words)


def open_named(name: str) -> Bundle:
    if not folders.graph_folder(name).is_dir():
        raise NotFoundError(f"no graph named {name}; `farspeak graph build --name` makes one")
    return _checked(folders.graph_folder(name))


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
    if request.graph:
        graph = open_named(request.graph)
        changes = origins.changed_files(graph)
        changes += [f"the words of {model.name}"] * origins.has_older_words(graph, model)
        return graph, notices + _out_of_date(f"the graph {request.graph}", changes)
    if is_fixed:
        return model.bundle, notices
    folder = folders.graph_folder(automatic_name(model, request.lm, request.words))
    if not folder.is_dir():
        files = " --lm FILE" * bool(request.lm) + " --words FILE" * bool(request.words)
        command = f"`farspeak graph build --model {model.name}{files}`"
        if inherited := _from_another_release(model, request):
            advice = f"the graph has the words of another release: {command} renews it"
            return _automatic(inherited, (*notices, advice))
        if not request.may_build:
            raise SetupError(f"the server has no graph for this: on its machine, run {command}")
        notices += _build_once(model, request, folder)
    return _automatic(folder, notices)


def _checked(folder: Path) -> Bundle:
    try:
        return Bundle(folder).checked()
    except DamagedError as error:
        error.args = (f"{error}; {_ADVICE}",)
        raise


def _automatic(folder: Path, notices: tuple[str, ...]) -> tuple[Bundle, tuple[str, ...]]:
    graph = _checked(folder)
    return graph, notices + _out_of_date("the graph", origins.changed_files(graph))


def _out_of_date(graph: str, changes: list[str]) -> tuple[str, ...]:
    """It is not built again unasked, since that takes minutes and would replace the user's."""
    return (f"{graph} is older than {' and '.join(changes)}: {_ADVICE}",) if changes else ()


def _name(language_hashes: list[str], lm: Text | None, words: Text | None) -> str:
    sources = json.dumps([language_hashes, lm and lm.content, words and words.content])
    kind = "custom" if lm or words else "default"
    return f"{kind}-{hashlib.sha256(sources.encode()).hexdigest()[:12]}"


def _from_another_release(model: Model, request: Request) -> Path | None:
    """The newest graph that was built for this request with another version of built-in English.

    It is not built again unasked: a shared server may not, and its rules and sizes are not known.
    """
    versions = origins.english_versions()
    if origins.language_hashes(model.bundle) not in versions:
        return None
    graphs = (folders.graph_folder(_name(each, request.lm, request.words)) for each in versions)
    return max(filter(Path.is_dir, graphs), key=lambda path: path.stat().st_mtime, default=None)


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
