"""`farspeak graph`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.outputs import Overwrite, Replace, claim, refuse_existing, writing

if TYPE_CHECKING:
    from farspeak_server.language.request import Text

app = typer.Typer(help="Build WFSTs for --decoder wfst and astar.", no_args_is_help=True)

_Model = Annotated[str, typer.Option("--model", help="The model; the default one if not given.")]
_Symbols = Annotated[
    Path | None, typer.Option(help="The word symbol table, for an OpenFst file that holds none.")
]


@app.command("build")
def build(
    model_name: _Model = "",
    name: Annotated[
        str, typer.Option(help="Its name, for --graph. Without one, --decoder wfst finds it.")
    ] = "",
    lm: Annotated[
        Path | None, typer.Option(help="Another language model: ARPA, Sphinx binary or G.fst.")
    ] = None,
    symbols: _Symbols = None,
    words: Annotated[
        Path | None, typer.Option(help="Words to add to the lexicon, with optional phones.")
    ] = None,
    rules: Annotated[Path | None, typer.Option(help="Phonological rules.")] = None,
    vocabulary: Annotated[
        int | None,
        typer.Option(min=1, help="Keep this many frequent words. Default: 60000, or all of --lm."),
    ] = None,
    max_ngrams: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="Prune the language model to this many n-grams. Fewer give a smaller graph "
            "and more errors. Default: 3000000.",
        ),
    ] = None,
    replace: Replace = False,
) -> None:
    """Compose the lexicon and a language model into a decoding graph (LG), and store it."""
    from farspeak_server.bundles import folders
    from farspeak_server.graphs import building, exchange, fst, lookup, origins
    from farspeak_server.language.ngrams.arpa import decode_arpa, parse_arpa
    from farspeak_server.language.ngrams.sphinx_lm import is_binary, read_language_model
    from farspeak_server.language.ngrams.table import NgramTable
    from farspeak_server.language.request import Text
    from farspeak_server.store import store
    from farspeak_shared.limits import LANGUAGE_MODEL
    from farspeak_shared.text.text_files import read_bytes, read_start

    if name:
        store.free_graph_folder(name, replace)
    model = store.Store().model(model_name)
    # A graph with no name is found by what its --lm and --words hold, so those cannot be newer.
    files = origins.stamps_of([lm, symbols, words, rules] if name else [rules])
    lm_text = None
    language: NgramTable | building.Acceptor | None = None
    if lm and fst.is_fst(read_start(lm)):
        language = exchange.read_acceptor(lm, symbols)
    elif lm and is_binary(read_start(lm)):
        language = read_language_model(lm)
    elif lm:
        lm_text = Text(str(lm), decode_arpa(read_bytes(lm, LANGUAGE_MODEL), str(lm)))
        language = parse_arpa(lm_text.content, str(lm))
    if lm and not lm_text and not name:
        raise InputError(f"{lm}: a graph from this kind of file needs a --name")
    limit = building.DEFAULT_MAX_NGRAMS if max_ngrams is None else max_ngrams
    recipe = building.Recipe(language, _text(words), _text(rules), vocabulary, limit, files)
    folder = folders.graph_folder(name or lookup.automatic_name(model, lm_text, recipe.words))
    refuse_existing([folder], replace, "give --overwrite to build that graph again")
    for notice in building.build_graph(model, recipe, folder):
        warnings.warn(notice, FarspeakWarning, stacklevel=1)
    flags = f" --lm {lm}" * bool(lm) + f" --words {words}" * bool(words)
    usage = f"--graph {name}" if name else f"--decoder wfst{flags}"
    print(f"Built {folder} ({_megabytes(folder):.1f} MB). Use it with {usage}.")


@app.command("import")
def import_(
    path: Annotated[Path, typer.Argument(help="An OpenFst graph from HMM states to words.")],
    name: Annotated[str, typer.Option(help="Its name, for --graph.")],
    model_name: _Model = "",
    symbols: _Symbols = None,
    replace: Replace = False,
) -> None:
    """Add a full graph (HCLG) to the store. Input label i stands for output (pdf-id) i - 1."""
    from farspeak_server.graphs.exchange import import_graph
    from farspeak_server.store import store

    folder = store.free_graph_folder(name, replace)
    import_graph(store.Store().model(model_name), path, symbols, folder)
    print(f"Imported into {folder} ({_megabytes(folder):.1f} MB). Use it with --graph {name}.")


@app.command("export")
def export(
    path: Annotated[Path, typer.Argument(help="The OpenFst file to write.")],
    name: Annotated[str, typer.Option(help="The graph; the default one if not given.")] = "",
    model_name: _Model = "",
    overwrite: Overwrite = False,
) -> None:
    """Write a graph with its contexts and HMMs (HCLG), and its word symbol table beside it."""
    from farspeak_server.graphs.lookup import find_graph
    from farspeak_server.language.request import Request
    from farspeak_server.search.graph_export import export_graph
    from farspeak_server.store.store import Store

    symbols = path.parent / f"{path.stem}.words.txt"
    claim([path, symbols], overwrite)
    store = Store()
    model = store.model(*store.model_of_graph(name, model_name))
    bundle, notices = find_graph(model, Request(graph=name, may_build=True))
    for notice in notices:
        warnings.warn(notice, FarspeakWarning, stacklevel=1)
    with writing(path, overwrite) as draft, writing(symbols, overwrite) as symbols_draft:
        export_graph(model, bundle, draft, symbols_draft)
    print(f"Wrote {path} and {symbols}.")


def _text(path: Path | None) -> "Text | None":
    from farspeak_server.language.request import Text
    from farspeak_shared.text.text_files import read_text

    return Text(str(path), read_text(path)) if path else None


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6
