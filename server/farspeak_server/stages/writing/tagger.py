"""A small network that reads English words, and says which have a capital and what mark follows."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from farspeak_server.stages.writing.tokens import NEUTRAL_GAP_SECONDS
from farspeak_server.stages.writing.vocabulary import CONTINUED, CUT, PAUSE, START, Vocabulary
from farspeak_shared.features.network import open_session

FOLDER = Path(__file__).with_name("english")
MARKS = ("", ",", ".", "?")
# The network has read text only. A silence between two words adds to the log odds of a mark.
_GAP_SECONDS = (0.03, NEUTRAL_GAP_SECONDS, 0.15, 0.4)
_GAP_LOG_ODDS = (-1.0, 0.0, 1.5, 2.5)
_SHARES_OF_GAP = (0.6, 1, 1)  # for a comma, a full stop and a question mark
# The last word may be the last of all, and then a text should not be left open.
_PAUSE_LOG_ODDS = (-1.0, 0.5, 1.0)
_AS_IN_TRAINING = {"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay"}


class Tagger:
    def __init__(self, folder: Path) -> None:
        self.vocabulary = Vocabulary(folder / "words.xz")
        network = (folder / "tagger.onnx").read_bytes()
        self._session = open_session(network, folds_constants=True)

    def tag(
        self,
        words: Sequence[str],
        gaps_seconds: Sequence[float],
        opens_sentence: bool = True,
        is_cut: bool = False,
    ) -> tuple[list[str], list[bool]]:
        """The mark after each word, and whether it has a capital even within a sentence.

        The gaps are those between the last words, as far as they are known. The words end at a
        pause, unless they were cut in mid-speech.
        """
        rows = [START if opens_sentence else CONTINUED, *map(self._row, words)]
        rows.append(CUT if is_cut else PAUSE)
        scores = self._session.run(None, {"rows": np.array(rows)[:, None]})[0][1:-1, 0]
        odds = np.interp(gaps_seconds, _GAP_SECONDS, _GAP_LOG_ODDS)
        scores[-1 - len(odds) : -1, 1:4] += odds[:, None] * _SHARES_OF_GAP
        if not is_cut:
            scores[-1, 1:4] += _PAUSE_LOG_ODDS
        return [MARKS[x] for x in likeliest_marks(scores)], (scores[:, 5] > scores[:, 4]).tolist()

    def _row(self, word: str) -> int:
        word = word.rpartition("-")[2].replace(".", "")
        return self.vocabulary.row(_AS_IN_TRAINING.get(word, word))


def likeliest_marks(scores: np.ndarray) -> np.ndarray:
    """Whether a sentence ends is settled first, and only then whether it is a question."""
    ends = np.logaddexp(scores[..., 2], scores[..., 3]) > scores[..., :2].max(-1)
    return np.asarray(np.where(ends, 2 + scores[..., 2:4].argmax(-1), scores[..., :2].argmax(-1)))


@functools.cache
def english() -> Tagger:
    return Tagger(FOLDER)
