"""What a session asks to be heard, with its own grammars, words and language model."""

from dataclasses import dataclass, replace

from farspeak_shared.errors import LimitError
from farspeak_shared.limits import Limit

# For commands that run with no server, and so may take a whole dictionary.
LOCAL_MAX_WORDS = Limit("max-words", 1_000_000)


@dataclass(frozen=True)
class Text:
    """A user's file, decoded. The name is for messages and imports, and is never opened."""

    name: str
    content: str


@dataclass(frozen=True)
class Request:
    """A session's options, as far as they concern a search. Equal requests share their work."""

    grammar: tuple[Text, ...] = ()  # the grammar, then the files that it imports
    keywords: tuple[str, ...] = ()
    lm: Text | None = None
    lm_share: float = 1.0  # of `lm` in a mixture with the general model
    words: Text | None = None
    boost: tuple[str, ...] = ()
    graph: str = ""  # the name of a built graph; empty for the model's default
    may_build: bool = False  # whether a missing default graph is built, or refused
    admissible: bool = False  # which heuristic A* uses
    sensitivity: float = 0.5  # 0 to 1: how readily sound is taken for a command or a keyword
    alternatives: int = 0
    endpoint_ms: int = 500  # the silence after a word that ends the utterance
    max_utterance_ms: int = 30_000  # ends it regardless; shorter pauses do so as this nears
    max_grammar_arcs: int = 1_000_000
    max_grammar_depth: int = 100
    max_words: int = 50_000  # that the user's files may add to the lexicon
    max_search_steps: int = 0  # in a frame of a search through the user's files; 0 is no limit
    # If above 0, this is only a trial, which gives up rather than do more work than so many arcs.
    trial_steps: int = 0

    def check_trial(self, steps: int) -> None:
        if 0 < self.trial_steps < steps:
            raise LimitError("too much work for a trial")

    def without_texts(self) -> "Request":
        """What is left to know once they are compiled."""
        return replace(self, grammar=(), keywords=(), lm=None, words=None, boost=())

    def limit(self, name: str) -> Limit:
        """One of the `max_` fields, as the setting of that name, such as max-words."""
        return Limit(name, getattr(self, name.replace("-", "_")), of_server=True)
