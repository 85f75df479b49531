"""Parses one file in the JSpeech Grammar Format into its rules."""

import functools
import itertools
import math
import re
from dataclasses import dataclass, field
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from farspeak_server.language.request import Text
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.limits import Limit

_SYNTAX = r"""
start: HEADER? name? (import_ | rule)*
name: "grammar"i WORD ";"
import_: "import"i RULE ";"
rule: [PUBLIC] RULE "=" choice ";"
choice: option ("|" option)*
option: [WEIGHT] item+
?item: WORD -> words | QUOTED -> quoted | RULE -> reference
     | "(" choice ")" | "[" choice "]" -> optional
     | item STAR -> repeat | item PLUS -> repeat | item TAG -> tagged

HEADER.2: /#JSGF[^;\n]*;/i
PUBLIC: "public"i
RULE: /<[^<>\s;|=]+>/
WORD: /(?:[^\s;=|*+<>()\[\]{}\/"]|(?<=[^\s;=|*+<>()\[\]{}\/"])\/(?=\w))+/
QUOTED: /"(?:[^"\\\n]|\\.)*"/
TAG: /\{(?:[^}\\]|\\.)*\}/s
WEIGHT: /\/[^\/*\n][^\/\n]*\//
STAR: "*"
PLUS: "+"
%ignore /\s+/
%ignore /\/\/[^\n]*/
%ignore /\/\*.*?\*\//s
"""
_UNCLOSED = {
    "{": "this tag is not closed with '}'",
    '"': "this quotation is not closed",
    "<": "a rule's name stands between '<' and '>', with no spaces",
    "/": "this weight or comment is not closed",
}
_SHOWN_AS = {
    "SEMICOLON": "';'",
    "RPAR": "')'",
    "RSQB": "']'",
    "EQUAL": "'='",
    "WORD": "a word",
    "RULE": "a <rule>",
}
_MAX_TOKEN_CHARACTERS = 1000


@dataclass(frozen=True)
class Reference:
    name: Token


@dataclass(frozen=True)
class Option:
    weight: Token | None
    items: list["Expansion"]


@dataclass(frozen=True)
class Choice:
    options: list[Option]
    optional: bool = False


@dataclass(frozen=True)
class Repeat:
    body: "Expansion"
    optional: bool


@dataclass(frozen=True)
class Tagged:
    body: "Expansion"
    tag: str


Expansion = str | Reference | Choice | Repeat | Tagged  # a string is text to be said


@dataclass(frozen=True, eq=False)
class Rule:
    name: Token
    public: bool
    body: Choice


@dataclass(eq=False)
class Grammar:
    file: Text
    name: str = ""
    imports: list[Token] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    mentions: list[Token] = field(default_factory=list)  # every <name> outside the imports

    def place(self, token: Token | UnexpectedCharacters) -> str:
        return f"{self.file.name}, line {token.line}, column {token.column}"

    def weight(self, option: Option) -> float:
        if option.weight is None:
            return 1.0
        try:
            weight = float(option.weight[1:-1].strip().lower().removesuffix("f"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise InputError(f"{self.place(option.weight)}: a weight is a number, 0 or more")
        return weight


def parse(file: Text, max_depth: Limit) -> Grammar:
    grammar = Grammar(file)
    for kind, value in _statements(grammar, max_depth):
        if kind == "name":
            grammar.name = str(value)
        else:
            (grammar.imports if kind == "import" else grammar.rules).append(value)
    return grammar


def _statements(grammar: Grammar, max_depth: Limit) -> Any:
    parser = _parser().parse_interactive(grammar.file.content)
    depth, last = 0, Token("START", "", line=1, column=1, end_line=1, end_column=1)
    deepest = max_depth.most
    try:
        for token in parser.iter_parse():
            depth += (token.type in ("LPAR", "LSQB")) - (token.type in ("RPAR", "RSQB"))
            if depth > deepest:
                raise max_depth.refusal(f"{grammar.place(token)}: nested past")
            if len(token) > _MAX_TOKEN_CHARACTERS:
                limit = f"the limit of {_MAX_TOKEN_CHARACTERS} characters"
                raise LimitError(f"{grammar.place(token)}: a word, name or tag is past {limit}")
            if token.type == "RULE" and last.type != "IMPORT":
                grammar.mentions.append(token)
            last = token
        return parser.feed_token(Token("$END", "", line=last.end_line, column=last.end_column))
    except UnexpectedCharacters as error:
        message = _UNCLOSED.get(error.char, f"unexpected {error.char!r}")
        raise InputError(f"{grammar.place(error)}: {message}") from None
    except UnexpectedToken as error:
        found = repr(error.token[:40]) if error.token else "the end of the file"
        accepted = parser.accepts()  # type: ignore[no-untyped-call]
        expected = " or ".join(shown for name, shown in _SHOWN_AS.items() if name in accepted)
        hint = "; does the rule before lack its ';'?" * (error.token == "=" and last.type == "RULE")
        message = f"expected {expected}, not {found}{hint}"
        raise InputError(f"{grammar.place(error.token)}: {message}") from None


class _Builder(Transformer[Token, Any]):
    """Runs as the parser reduces, so that no nesting makes it recurse."""

    def start(self, children: list[Any]) -> list[Any]:
        return [child for child in children if not isinstance(child, Token)]

    def name(self, children: list[Any]) -> tuple[str, Token]:
        return "name", children[0]

    def import_(self, children: list[Any]) -> tuple[str, Token]:
        return "import", children[0]

    def rule(self, children: list[Any]) -> tuple[str, Rule]:
        public, name, body = children
        return "rule", Rule(name, public is not None, body)

    def choice(self, children: list[Any]) -> Choice:
        return Choice(children)

    def option(self, children: list[Any]) -> Option:
        """Words in a row become one text, since how "km" is said depends on what precedes it."""
        items: list[Expansion] = []
        for is_text, run in itertools.groupby(children[1:], lambda item: isinstance(item, str)):
            for item in [" ".join(run)] if is_text else run:
                follows_text = bool(items) and isinstance(items[-1], str)
                if follows_text and isinstance(item, Tagged) and isinstance(item.body, str):
                    items[-1] = Tagged(f"{items[-1]} {item.body}", item.tag)
                else:
                    items.append(item)
        return Option(children[0], items)

    def words(self, children: list[Any]) -> str:
        return str(children[0])

    def quoted(self, children: list[Any]) -> str:
        return re.sub(r"\\(.)", r"\1", children[0][1:-1])

    def reference(self, children: list[Any]) -> Reference:
        return Reference(children[0])

    def optional(self, children: list[Any]) -> Choice:
        return Choice(children[0].options, optional=True)

    def repeat(self, children: list[Any]) -> Repeat:
        body, optional = children[0], children[1] == "*"
        if isinstance(body, Repeat):  # `go**` is `go*`, and needs no second loop
            return Repeat(body.body, optional or body.optional)
        return Repeat(body, optional)

    def tagged(self, children: list[Any]) -> Tagged:
        return Tagged(children[0], re.sub(r"\\([\\{}])", r"\1", children[1][1:-1]).strip())


@functools.cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", transformer=_Builder())
