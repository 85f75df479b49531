"""Finds a Whisper model for what an English session hears of other languages, and has it read."""

from dataclasses import dataclass, replace

from farspeak_server.acoustic.refining import Utterance
from farspeak_server.models.model import Model
from farspeak_server.recognition import languages
from farspeak_server.service.scheduling.readers import Readers
from farspeak_server.service.sessions import choosing
from farspeak_server.service.sessions.model_cache import ModelCache
from farspeak_server.service.sessions.terms import brief_of
from farspeak_server.store.listing import entry
from farspeak_shared.v1 import recognizer_pb2 as pb

_ADVICE = (
    "{model} knows only English: for other languages {way}, and for English give --language en"
)


def may_hear_them(options: pb.Options, model: Model, described: pb.Model) -> bool:
    """Words of a user's own language model are unsure in English too, as are an untuned model's."""
    is_english = languages.primary(described.language) == "en" and not described.is_refiner
    is_general = not (options.HasField("lm") or options.graph)
    is_tuned = "confidence_weights" in model.tuning
    return is_english and is_general and is_tuned and not languages.asked(options)


@dataclass(frozen=True)
class OtherLanguages:
    options: pb.Options
    model_name: str
    model_cache: ModelCache
    readers: Readers

    async def read(self, sound: Utterance | None, likely_language: str) -> list[pb.Segment] | str:
        """Advice if no model may. A client that names its model gets no other."""
        options, model_cache = self.options, self.model_cache
        is_own = (
            bool(options.refine) and len(entry(model_cache.store, options.refine).languages) > 1
        )
        name = (
            options.refine if is_own else await choosing.for_other_languages(options, model_cache)
        )
        if not (name and sound and (is_own or not options.model)):
            way = f"give --model {name}" if name else "run `farspeak model pull whisper-base`"
            return _ADVICE.format(model=self.model_name, way=way)
        refiner = await model_cache.refiner(await model_cache.model(name))
        brief = brief_of(options, "", entry(model_cache.store, name))
        brief = replace(brief, likely_language=likely_language)
        expected = await model_cache.sentence_seconds(name) if brief.is_live else 0
        [segments], _ = await self.readers.refine(refiner, [sound], None, brief, expected)
        for each in segments:
            each.refined = not each.rejected
        return segments
