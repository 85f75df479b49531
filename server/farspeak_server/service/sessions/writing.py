"""Has a session's dictation written, away from the event loop, and passes all on in its order.

It comes after the second pass, which needs the spoken words. How the text so far ends is therefore
known only here, and goes in front of each checkpoint's state.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence

from farspeak_server.recognition.checkpoint import add_note, take_note
from farspeak_server.recognition.results import Result
from farspeak_server.recognition.stream import Output
from farspeak_server.service import logs
from farspeak_server.stages.writing.context import CONTEXT_WORDS, Context
from farspeak_server.stages.writing.dictated import is_english
from farspeak_server.stages.writing.tagger import Tagger
from farspeak_shared.v1 import recognizer_pb2 as pb

_TAG = b"\xff"  # of its note in checkpoints


def notices(options: pb.Options, model: pb.Model, asked: str) -> list[str]:
    """What a user should know whose model may not be English. `asked` is Whisper's language."""
    flags = ["--written"] * (options.written and not model.is_refiner)
    flags += ["--spoken-punctuation"] * options.spoken_punctuation
    language = _language(options, model, asked)
    if not flags or is_english(language) or (model.is_refiner and not language):
        return []
    start = f"only English is known to {' and '.join(flags)}"
    if language:
        return [f"{start}, so text in {language} is left as it is"]
    return [f"{start}; {model.name} does not state its language, and is taken for English"]


def is_wanted(options: pb.Options, model: pb.Model, asked: str) -> bool:
    is_asked = options.spoken_punctuation or (options.written and not model.is_refiner)
    return is_asked and is_english(_language(options, model, asked) or "en")


def _language(options: pb.Options, model: pb.Model, asked: str) -> str:
    if not model.is_refiner:
        return model.language
    return "en" if options.translate else asked


class Writing:
    def __init__(
        self,
        english: Tagger,
        options: pb.Options,
        model: pb.Model,
        context: Context,
        send: Callable[[Output], None],
        on_idle: Callable[[], None],
    ) -> None:
        from farspeak_server.stages.writing.writer import Writer  # num2words would slow every start

        self._writer = Writer(english, options)
        self._by_whisper, self._translates = model.is_refiner, options.translate
        self._send, self._on_idle = send, on_idle
        self._context = context  # after the last final
        self._newest = context  # after the last draft, while one waits for its final
        self._draft_count = 0
        self._waiting: deque[tuple[Output, pb.Mode]] = deque()
        self._task: asyncio.Task[None] | None = None

    @property
    def working(self) -> bool:
        return bool(self._waiting)

    def add(self, output: Output, mode: pb.Mode) -> None:
        """`mode` is what the session listens for now, since a partial does not say."""
        if self._waiting or not isinstance(output, pb.Partial):
            self._waiting.append((output, mode))
            self._task = self._task or asyncio.create_task(self._work())
        else:
            self._write_partial(output, mode)
            self._send(output)

    async def _work(self) -> None:
        while self._waiting:
            output, mode = self._waiting[0]
            try:
                await self._write(output, mode)
            except Exception as error:  # the spoken words are still worth sending
                logs.fault(error)
            self._waiting.popleft()
            self._send(output)
        self._task = None
        self._on_idle()

    async def _write(self, output: Output, mode: pb.Mode) -> None:
        if isinstance(output, pb.Partial):
            self._write_partial(output, mode)
        elif isinstance(output, pb.Draft):
            self._draft_count += 1
            self._newest = await self._write_segments(output.segments, self._newest)
        elif isinstance(output, Result):
            self._draft_count -= output.final.draft_count
            segments, is_cut = output.final.segments, output.ahead is not None
            self._context = await self._write_segments(segments, self._context, is_cut)
            self._newest = self._newest if self._draft_count else self._context
            _add_context(output.final.checkpoint, self._context)
        elif isinstance(output, pb.Acknowledged):
            _add_context(output.checkpoint, self._context)

    def _write_partial(self, partial: pb.Partial, mode: pb.Mode) -> None:
        if mode == pb.MODE_DICTATION:
            self._writer.write_partial(partial, self._newest, self._by_whisper)

    async def _write_segments(
        self, segments: Sequence[pb.Segment], context: Context, is_cut: bool = False
    ) -> Context:
        for count, segment in enumerate(segments, 1):
            in_english = self._translates or is_english(segment.language or "en")
            if segment.mode == pb.MODE_DICTATION and segment.words and in_english:
                by_whisper = self._by_whisper or segment.refined
                how = (by_whisper, is_cut and count == len(segments))
                context = await asyncio.to_thread(self._writer.write, segment, context, *how)
        return context


def _add_context(checkpoint: pb.Checkpoint, context: Context) -> None:
    add_note(checkpoint, _TAG, " ".join([context.mark, *context.words]))


def take_context(checkpoint: pb.Checkpoint) -> Context:
    if (note := take_note(checkpoint, _TAG)) is None:
        return Context()
    mark, *words = note.split(" ")
    return Context(tuple(words[-CONTEXT_WORDS:]), mark)
