"""A word on its way from spoken to written."""

from dataclasses import dataclass

SENTENCE_ENDS = (".", "?", "!", "\n")
NEUTRAL_GAP_SECONDS = 0.09  # it speaks neither for a mark nor against one


@dataclass(slots=True)
class Token:
    """It stands for the recognised words from `first` up to `stop`."""

    text: str  # empty for a mark with no word before it, and for a line break
    first: int
    stop: int
    mark: str = ""  # what follows it
    is_dictated: bool = False  # the speaker named the mark
    opening: str = ""  # quotation marks and brackets before it
    is_name: bool = False  # it has a capital even within a sentence
    gap_seconds: float = NEUTRAL_GAP_SECONDS  # the silence after it

    @property
    def written(self) -> str:
        return self.opening + self.text + self.mark

    @property
    def ends_sentence(self) -> bool:
        return self.mark.rstrip('")').endswith(SENTENCE_ENDS) and not self.mark.endswith("...")
