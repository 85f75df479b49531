"""The frames that have had no final yet, for a stage that listens whatever the recogniser."""

from collections import deque
from dataclasses import replace

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.seam import Speech, Wire
from farspeak_server.recognisers.utterances import Utterance


class Heard:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._waiting: deque[Speech] = deque()

    def add(self, speech: Speech) -> None:
        self._waiting.append(speech)

    def take(self, stop_frame: int) -> list[Utterance]:
        """The unbroken runs before that frame, which do not depend on how the frames came."""
        runs: list[tuple[int, list[Features]]] = []
        reached_frame = -1
        while self._waiting and self._waiting[0].first_frame < stop_frame:
            speech = self._waiting.popleft()
            count = stop_frame - speech.first_frame
            if len(rest := speech.rows[count:]):
                self._waiting.appendleft(replace(speech, first_frame=stop_frame, rows=rest))
            if speech.first_frame != reached_frame:
                runs.append((speech.first_frame, []))
            runs[-1][1].append(speech.rows[:count])
            reached_frame = speech.end_frame
        return [Utterance(np.concatenate(rows), self._wire.seconds(first)) for first, rows in runs]
