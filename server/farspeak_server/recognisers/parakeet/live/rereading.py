"""A live stream whose finals are the published model's. The blocks only give its partials.

No final depends on those, so they may fall behind or be left out. Any word of a partial may yet
change, so none is called stable.

The device waits through half a second of silence before it says that the speech has ended. A
reading leaves out the end of that, so where cores are idle it starts meanwhile, to the same effect.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from farspeak_server.acoustic.detectors.speech import Speech
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.cutting import LIMIT_FRAMES
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.live import cuts
from farspeak_server.recognisers.parakeet.live.blocks import LONGEST_FRAMES, Listener
from farspeak_server.recognisers.parakeet.live.stream import Answer, LiveStream, Run
from farspeak_server.recognisers.parakeet.reading import Reader, Reading
from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.results import Job
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE

# The shares of a full utterance between which it is cut. The last words lack what follows them.
_EARLIEST, _LATEST = 0.3, 0.93
_SILENT_SHARE = 0.56  # of the VAD's hangover: a little less than it sends
_LAST_WORDS = 4  # among which a full listener finds its fresh start


class RereadingStream(LiveStream):
    _is_reading = False
    _early: tuple[range, Answer] | None = None  # a reading of those frames, in case they are all
    _shed_frame = -1  # the start of an utterance that goes without partials
    _earlier: Sequence[Word] = ()  # of the listeners before this one, on the stream's clock
    _heard: Sequence[Word] = ()  # with those of this one

    @property
    def _reads_early(self) -> bool:
        return not self._decoding.back_end.is_fast

    def proceed(self) -> None:
        if not self.runs:
            return
        run, listener = self.runs[0], self.listener
        if not (self.has_blocks and self.setup.threads.may_spare):
            self._shed_frame = run.answered_frame
        if run.ended_at is not None or self._shed_frame == run.answered_frame:
            self.listener, self._earlier, self._heard = None, (), ()
        elif listener is None or listener.first_frame + listener.wanted_count < run.answered_frame:
            self.listener = Listener(self.decoding, self.place, run.answered_frame)
        needed = min(
            run.answered_frame, self.listener.first_frame if self.listener else run.end_frame
        )
        if needed > run.first_frame:
            run.forget(needed)
        if not self._is_reading:
            self._read_when_due(run)

    def _read_when_due(self, run: Run) -> None:
        limit = min(LIMIT_FRAMES, self.setup.max_utterance_frames)
        is_full, has_ended = run.end_frame - run.answered_frame >= limit, run.ended_at is not None
        if not (is_full or has_ended or (self._reads_early and self.setup.threads.has_room)):
            return
        sent = run.since(run.answered_frame)[:limit]
        hangover_seconds = self.setup.wire.opened.vad.hangover_ms / 1000
        most_left_out = int(_SILENT_SHARE * hangover_seconds * FRAMES_PER_SECOND)
        count = limit if is_full else cuts.spoken_count(sent, most_left_out)
        frames = range(run.answered_frame, run.answered_frame + count)
        if self._early and self._early[0] == frames and not is_full:
            if has_ended:
                self.answer(replace(self._early[1], frame_count=len(sent)))
                self.proceed()
        elif is_full or has_ended or 0 < len(sent) - count < most_left_out:
            self._is_reading = True
            self.jobs.append(Job(partial(self._reread, sent[:count], frames, is_full)))

    def conclusion(self, listener: Listener) -> Callable[[], Callable[[], None]]:
        def conclude() -> Callable[[], None]:
            words = listener.voiced_words()
            cut = _fresh_start(listener) if listener.wanted_count > LONGEST_FRAMES else None
            return partial(self._take, listener, words, cut)

        return conclude

    def _take(self, listener: Listener, words: list[Word], cut: int | None) -> None:
        first_frame = listener.first_frame
        self._heard = [*self._earlier, *(word.later(first_frame) for word in words)]
        if cut:
            run = self.runs[0]
            frames = range(run.answered_frame, first_frame + cut)
            self._earlier = [word for word in self._heard if word.middle in frames]
            self.listener = Listener(self.decoding, self.place, frames.stop)
        self._show(self.runs[0], first_frame + len(listener.sent))

    def _show(self, run: Run, end_frame: int) -> None:
        self.show([x for x in self._heard if x.middle >= run.answered_frame], 0, end_frame)

    async def _reread(self, sent: Features, frames: range, is_full: bool) -> None:
        setup, decoding = self.setup, self.decoding
        sentence_count = len(sent) / FRAMES_PER_SECOND / SECONDS_PER_SENTENCE
        answer = await setup.threads.run(
            lambda is_wanted: _answer(decoding.while_(is_wanted), sent, is_full),
            "parakeet",
            setup.sentence_seconds * sentence_count,
        )
        self._is_reading, self._early = False, None if is_full else (frames, answer)
        if is_full:
            self.answer(answer)
            if self.listener and self._heard:
                self._show(self.runs[0], self.listener.first_frame + len(self.listener.sent))
        self.proceed()


def _answer(decoding: Decoding, sent: Features, is_full: bool) -> Answer:
    reader, frame = Reader(decoding, sent, Speech.of([sent])), len(sent)
    reading = reader.read(range(frame))
    if is_full:
        within = range(int(_EARLIEST * frame), int(_LATEST * frame))
        _, frame = cuts.best_cut(sent, reading.words, range(1, len(reading.words)), within)
    own, ahead = reading.within(range(frame)), reading.within(range(frame, len(sent))).words
    if not reader.is_speech(range(frame), own.words):
        own = Reading()
    language = decoding.languages.of(reading.words, decoding.options)
    own = replace(own, words=decoding.shown(own.words, language))
    return Answer(frame, own, language, decoding.shown(ahead, language))


def _fresh_start(listener: Listener) -> int:
    count, frame_count = len(listener.kept), len(listener.sent)
    counts, within = range(max(1, count - _LAST_WORDS), count), range(frame_count // 2, frame_count)
    return cuts.best_cut(listener.sent, listener.kept, counts, within)[1]
