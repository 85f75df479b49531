"""Tells the real sample rate of live audio from the pace at which it arrives."""

_USUAL_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000)
_WINDOW_SECONDS = 1.5
_AGREEING_WINDOWS = 2
_TOLERANCE = 0.04  # under half the step from 44100 to 48000


class Pace:
    """A file comes as fast as the server takes it. Live audio keeps the server waiting, and comes
    steadily at a usual rate."""

    def __init__(self) -> None:
        self._start_time: float | None = None
        self._sample_count = self._waited_seconds = 0.0
        self._rates: list[int | None] = []

    def add(self, sample_count: float, arrival_time: float, waited_seconds: float) -> int | None:
        """The rate at which live audio comes, once that is clear."""
        if self._start_time is None:
            self._start_time = arrival_time
            return None
        self._sample_count += sample_count
        self._waited_seconds += waited_seconds
        if (seconds := arrival_time - self._start_time) < _WINDOW_SECONDS:
            return None
        pace, is_live = self._sample_count / seconds, self._waited_seconds > seconds / 2
        rate = next((x for x in _USUAL_RATES if is_live and abs(pace / x - 1) < _TOLERANCE), None)
        self._rates = [*self._rates, rate][-_AGREEING_WINDOWS:]
        self._start_time, self._sample_count, self._waited_seconds = arrival_time, 0, 0
        return rate if self._rates == [rate] * _AGREEING_WINDOWS else None
