"""Cuts the texts into stretches like those that a session gives the tagger."""

import numpy as np
from texts import COMMA, NONE, STOP

from farspeak_server.stages.writing import vocabulary as rows

# Dictation is casual and in the first person, so talk counts most.
SHARES = {
    "podcasts": 0.32,
    "chats": 0.22,
    "monologues": 0.14,
    "books": 0.13,
    "business": 0.07,
    "economy": 0.06,
    "requests": 0.04,
    "technical": 0.02,
}
HELD_OUT_WORDS = 30_000  # at the end of each kind
IGNORED = -100
# How a stretch ends: the row that says so, the marks that may follow its last word, its share.
ENDINGS = [
    (rows.PAUSE, (STOP, STOP + 1), 0.56),
    (rows.PAUSE, (COMMA,), 0.06),
    (rows.PAUSE, (NONE,), 0.08),
    (rows.CUT, (STOP, STOP + 1), 0.1),
    (rows.CUT, (COMMA,), 0.06),
    (rows.CUT, (NONE,), 0.14),
]
CONTINUED_SHARE = 0.1
RARE_SHARE = 0.02  # of the words are given as if they were rare


class Examples:
    def __init__(self, work, held_out=False, seed=0):
        self._random = np.random.default_rng(seed)
        vocabulary = rows.Vocabulary(work / "words.xz")
        forms = (work / "forms.txt").read_text().split("\n")
        words = [form.lower() for form in forms]
        self._row_of = np.array([vocabulary.row(word) for word in words])
        self._shared_row_of = np.array([rows.shared_row(x, vocabulary.level(x)) for x in words])
        self._has_capital = np.array([form != form.lower() for form in forms])

        part = slice(-HELD_OUT_WORDS, None) if held_out else slice(-HELD_OUT_WORDS)
        texts = [np.load(work / f"{kind}.npz") for kind in SHARES]
        marks = [text["marks"][part] for text in texts]
        self._forms = np.concatenate([text["forms"][part] for text in texts])
        self._marks = np.concatenate(marks)
        self._bounds = np.cumsum([0, *map(len, marks)])

    def shared_rows(self):
        """For each row, the one that its word would have if it were rare."""
        shared = np.arange(rows.FIRST_OWN_ROW + rows.OWN_ROWS)
        shared[self._row_of] = self._shared_row_of
        return shared

    def batch(self, count, length):
        """Rows, marks and capitals, each [length + 2, count]."""
        ending = self._random.choice(len(ENDINGS), count, p=[each[2] for each in ENDINGS])
        continued = self._random.random(count) < CONTINUED_SHARE
        places = self._starts(ending, continued, length) + np.arange(length)[:, None]
        forms = self._forms[places]
        is_rare = self._random.random(forms.shape) < RARE_SHARE
        inputs = np.vstack(
            [
                np.where(continued, rows.CONTINUED, rows.START),
                np.where(is_rare, self._shared_row_of[forms], self._row_of[forms]),
                np.array([each[0] for each in ENDINGS])[ending],
            ]
        )
        # The capital that opens a sentence says nothing of the word.
        capitals = np.where(self._marks[places - 1] >= STOP, IGNORED, self._has_capital[forms])
        labels = (self._marks[places].astype(np.int64), capitals)
        return inputs, *(np.pad(x, ((1, 1), (0, 0)), constant_values=IGNORED) for x in labels)

    def _starts(self, ending, continued, length):
        allowed = np.array([[mark in each[1] for mark in range(4)] for each in ENDINGS])
        kinds = self._random.choice(len(SHARES), len(ending), p=list(SHARES.values()))
        starts, left = np.zeros(len(ending), np.int64), np.arange(len(ending))
        while len(left):
            low, high = self._bounds[kinds[left]] + 1, self._bounds[kinds[left] + 1] - length
            tried = self._random.integers(low, high, (64, len(left)))
            fits = (self._marks[tried - 1] < STOP) == continued[left]
            fits &= allowed[ending[left], self._marks[tried + length - 1]]
            starts[left] = tried[fits.argmax(0), np.arange(len(left))]
            left = left[~fits.any(0)]
        return starts
