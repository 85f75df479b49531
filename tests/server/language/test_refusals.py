"""What is too large is refused before the work is done, by the name of its setting."""

import gzip
import tracemalloc
import zipfile
from contextlib import contextmanager

import pytest

from farspeak_client import Client
from farspeak_server.alignment.graph import transcript_graph
from farspeak_server.commands import graph, lm
from farspeak_server.graphs.exchange import read_acceptor
from farspeak_server.importers.vosk.archive import unpacked
from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.lexicon import read_dictionary
from farspeak_server.language.ngrams.arpa import decode_arpa
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_server.language.request import Request, Text
from farspeak_shared.errors import InputError, LimitError
from support.material import short_sentences

MB = 1 << 20


@contextmanager
def refused_in_little_memory(kind, message):
    tracemalloc.start()
    try:
        with pytest.raises(kind, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < 10 * MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "rule", ["{0} {0}", "[{0}] [{0}] x", "({0} | x)+ {0} {{tag}}", "{0} x | y {0} z"]
)
def test_a_grammar_is_counted_before_it_is_expanded(rule):
    rules = "".join(f"<r{n}> = {rule.format(f'<r{n + 1}>')};\n" for n in range(40))
    request = Request(grammar=(Text("g", f"public {rules}<r40> = go | 1984;"),))
    compile_grammar(Request(grammar=(Text("g", "public <a> = 12;"),)))  # loads the parser
    with refused_in_little_memory(LimitError, "1000000 arcs; raise .*--max-grammar-arcs"):
        compile_grammar(request)


def test_rules_that_share_their_end_are_counted_once():
    rules = "".join(f"<r{n}> = x <r{n + 1}> | y <r{n + 1}>;\n" for n in range(40))
    request = Request(grammar=(Text("g", f"public {rules}<r40> = go;"),), max_grammar_arcs=400)
    assert compile_grammar(request).words() == ["go", "x", "y"]


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"", "not an ARPA"), (b"\\data\\\nngram 1=9\n\\1-grams:\n", "line 4: expected a log")],
)
def test_a_large_file_that_is_not_arpa_is_refused_by_its_start(start, message):
    content = gzip.compress(start) + gzip.compress(b"a\n" * MB) * 10
    with refused_in_little_memory(InputError, message):
        decode_arpa(content, "lm")


@pytest.mark.parametrize(
    ("read", "setting"),
    [
        (lambda path: lm.build([path], path.with_name("out")), "TEXT"),
        (read_dictionary, "TEXT"),
        (read_language_model, "LM"),
        (lambda path: graph.build(lm=path), "LM"),
        (lambda path: graph.build(words=path), "TEXT"),
    ],
)
def test_local_commands_have_limits(tmp_path, monkeypatch, store, read, setting):
    store.model()
    (path := tmp_path / "big.gz").write_bytes(gzip.compress(b" " * MB) * 2)
    monkeypatch.setenv(f"FARSPEAK_MAX_{setting}_MB", "1")
    with pytest.raises(LimitError, match=f"big.gz: .* raise FARSPEAK_MAX_{setting}_MB"):
        read(path)


@pytest.mark.parametrize("words", ["go " * MB, "go\n" * MB], ids=["one line", "many lines"])
def test_a_word_list_is_measured_before_it_is_read(store, monkeypatch, words):
    model = store.model()
    transcript_graph(model, Text("text", "go"), None)  # loads the lexicon
    monkeypatch.setenv("FARSPEAK_MAX_WORDS", "20000")
    with refused_in_little_memory(LimitError, "20000 added words; raise FARSPEAK_MAX_WORDS"):
        transcript_graph(model, Text("text", "go"), Text("words", words))


def test_graphs_and_archives_have_limits(tmp_path, monkeypatch):
    with (path := tmp_path / "big").open("wb") as file:
        file.truncate(100 * MB)
    with refused_in_little_memory(InputError, "not a binary OpenFst"):
        read_acceptor(path, None)
    path.write_bytes((2125659606).to_bytes(4, "little") + bytes(MB))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, "final.mdl")
    monkeypatch.setenv("FARSPEAK_MAX_BINARY_MB", "1")
    monkeypatch.setenv("FARSPEAK_MAX_ARCHIVE_MB", "1")
    with pytest.raises(LimitError, match="FARSPEAK_MAX_BINARY_MB"):
        read_acceptor(path, None)
    with pytest.raises(LimitError, match="ARCHIVE_MB"), unpacked(tmp_path / "a.zip", tmp_path):
        pass


def test_the_private_server_takes_its_limits_from_the_environment(monkeypatch):
    monkeypatch.setenv("FARSPEAK_MAX_PHRASES", "1")
    with Client() as client, pytest.raises(LimitError, match="1; raise FARSPEAK_MAX_PHRASES"):
        client.transcribe(short_sentences()[0][0], keyword=["quiet room", "station"])
