"""What the writing of one segment passes on to the next."""

from dataclasses import dataclass

CONTEXT_WORDS = 16


@dataclass(frozen=True)
class Context:
    """How the text so far ends."""

    words: tuple[str, ...] = ()  # the last spoken words of a sentence that has not ended
    mark: str = ""
