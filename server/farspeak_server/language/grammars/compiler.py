"""Compiles a user's grammar, telling its format from its content."""

import re

from farspeak_server.language.grammars.word_graph import START_STATE, WordGraph
from farspeak_server.language.grammars.word_graph_builder import FINAL_STATE, WordGraphBuilder
from farspeak_server.language.request import Request, Text
from farspeak_server.language.written.reader import Reader
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import numbered_lines

_JSGF = re.compile(
    r"^[ \t]*+(#JSGF|grammar[ \t]++[\w.-]++[ \t]*+;|(public[ \t]*+)?<[^<>\n]++>[ \t]*+=)",
    re.IGNORECASE | re.MULTILINE,
)
_FSG = re.compile(r"^[ \t]*+FSG_BEGIN\b", re.IGNORECASE | re.MULTILINE)
_SRGS = re.compile(r"\s*+(<\?xml|<grammar\s|#ABNF)", re.IGNORECASE)


def compile_grammar(request: Request, reader: Reader | None = None) -> WordGraph:
    """`reader` decides how the text is said, and learns what was dropped."""
    file, reader = request.grammar[0], reader or Reader()
    builder = WordGraphBuilder(file.name, request.limit("max-grammar-arcs"), reader)
    if _SRGS.match(file.content):
        raise InputError(f"{file.name}: SRGS is not supported; use JSGF, FSG or a list of phrases")
    if _JSGF.search(file.content):
        from farspeak_server.language.grammars.jsgf import add_jsgf

        add_jsgf(builder, request.grammar, request.limit("max-grammar-depth"))
    elif _FSG.search(file.content):
        from farspeak_server.language.grammars.fsg import add_fsg

        add_fsg(builder, file)
    else:
        _add_phrases(builder, file, reader)
    return builder.finish()


def _add_phrases(builder: WordGraphBuilder, file: Text, reader: Reader) -> None:
    for number, line in numbered_lines(file.content):
        if line.lstrip().startswith("#"):
            if line.lstrip()[1:2].isdecimal():  # perhaps not meant as a comment
                reader.drop(line.strip())
            continue
        if not any(map(str.isalnum, line)) and not reader.usual_words(line):
            continue
        if "|" in line:
            raise InputError(
                f"{file.name}, line {number}, column {line.index('|') + 1}: give one phrase a "
                "line, or write JSGF, which starts with '#JSGF V1.0;'"
            )
        builder.add_text(START_STATE, FINAL_STATE, line)
