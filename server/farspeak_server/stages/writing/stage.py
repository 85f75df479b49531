"""Has a session's dictation written, away from the thread that owns it."""

import functools
from collections.abc import Sequence

from farspeak_server.language.spoken import is_english
from farspeak_server.recognisers.results import Job, Result
from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages.seam import Models, OneByOne, Stage, StageKind
from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import CONTEXT_WORDS, Context
from farspeak_shared.v1 import recognizer_pb2 as pb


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


class Writing(OneByOne):
    name = "writing"

    def __init__(self, english: tagger.Tagger, setup: Setup, entry: str) -> None:
        from farspeak_server.stages.writing.writer import Writer  # num2words would slow every start

        super().__init__()
        self._setup, self._writer = setup, Writer(english, setup.options)
        mark, *words = entry.split(" ")
        self._context = Context(tuple(words[-CONTEXT_WORDS:]), mark)  # after the last final
        self._newest = self._context  # after the last draft, while one waits for its final
        self._draft_count = 0

    @property
    def entry(self) -> str:
        return " ".join([self._context.mark, *self._context.words])

    def partial(self, partial: pb.Partial, mode: pb.Mode) -> pb.Partial:
        if mode == pb.MODE_DICTATION:
            self._writer.write_partial(partial, self._newest, self._setup.model.is_refiner)
        return partial

    def job_for(self, result: Result) -> Job:
        # After a fault, the spoken words are still worth sending.
        return Job(functools.partial(self._write_first, result), skip=lambda _: self.give_first())

    async def _write_first(self, result: Result) -> None:
        segments = result.final.segments
        if result.is_draft:
            self._draft_count += 1
            self._newest = await self._write(segments, self._newest, is_cut=False)
        else:
            self._draft_count -= result.final.draft_count
            self._context = await self._write(segments, self._context, result.ahead is not None)
            self._newest = self._newest if self._draft_count else self._context
        self.give_first()

    async def _write(
        self, segments: Sequence[pb.Segment], context: Context, is_cut: bool
    ) -> Context:
        setup = self._setup
        for count, segment in enumerate(segments, 1):
            in_english = setup.options.translate or is_english(segment.language or "en")
            if segment.mode == pb.MODE_DICTATION and segment.words and in_english:
                # A model that tells a segment's language also punctuates.
                by_whisper = setup.model.is_refiner or bool(segment.refined and segment.language)
                how = (by_whisper, is_cut and count == len(segments))
                work = functools.partial(self._writer.write, segment, context, *how)
                context = await setup.threads.run_briefly(work)
        return context


class _Unwritten(Stage):
    """It only tells why."""

    name = Writing.name

    def push(self, result: Result) -> None:
        self.give(result)


async def _open(setup: Setup, models: Models, entry: str | None) -> Stage | None:
    asked = setup.options, setup.model, setup.language
    stage: Stage = _Unwritten()
    if is_wanted(*asked):
        stage = Writing(await setup.threads.run_briefly(tagger.english), setup, entry or "")
    stage.notices += notices(*asked)
    return stage if stage.notices or is_wanted(*asked) else None


KIND = StageKind(Writing.name, _open)
