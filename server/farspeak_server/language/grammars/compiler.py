"""Compiles a user's grammar, telling its format from its content."""

import re

from farspeak_server.language.grammars.word_graph import START_STATE, WordGraph
from farspeak_server.language.grammars.word_graph_builder import FINAL_STATE, WordGraphBuilder
from farspeak_server.language.request import Request, Text
from farspeak_shared.errors import InputError

_JSGF = re.compile(
    r"^[ \t]*+(#JSGF|grammar[ \t]++[\w.-]++[ \t]*+;|(public[ \t]*+)?<[^<>\n]++>[ \t]*+=)",
    re.IGNORECASE | re.MULTILINE,
)
_FSG = re.compile(r"^[ \t]*+FSG_BEGIN\b", re.IGNORECASE | re.MULTILINE)
_SRGS = re.compile(r"\s*+(<\?xml|<grammar\s|#ABNF)", re.IGNORECASE)


def compile_grammar(request: Request, language: str = "en") -> WordGraph:
    """`language` decides how digits are read."""
    file = request.grammar[0]
    builder = WordGraphBuilder(file.name, request.max_grammar_arcs, language)
    if _SRGS.match(file.content):
        raise InputError(f"{file.name}: SRGS is not supported; use JSGF, FSG or a list of phrases")
    if _JSGF.search(file.content):
        from farspeak_server.language.grammars.jsgf import add_jsgf

        add_jsgf(builder, request.grammar, request.max_grammar_depth)
    elif _FSG.search(file.content):
        from farspeak_server.language.grammars.fsg import add_fsg

        add_fsg(builder, file)
    else:
        _add_phrases(builder, file)
    return builder.finish()


def _add_phrases(builder: WordGraphBuilder, file: Text) -> None:
    for number, line in enumerate(file.content.split("\n"), 1):
        if line.lstrip().startswith("#") or not any(map(str.isalnum, line)):
            continue
        if "|" in line:
            raise InputError(
                f"{file.name}, line {number}, column {line.index('|') + 1}: give one phrase a "
                "line, or write JSGF, which starts with '#JSGF V1.0;'"
            )
        builder.add_text(START_STATE, FINAL_STATE, line)
