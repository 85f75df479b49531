"""Keeps a model from inventing words for speech in a language that it does not know."""

from farspeak_server.recognisers import languages
from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages.languages import foreign_speech, unknown_speech
from farspeak_server.stages.languages.stage import LanguageCheck
from farspeak_server.stages.seam import Models, Stage, StageKind


async def _open(setup: Setup, models: Models, entry: str | None) -> Stage | None:
    """Words of a user's own language model are unsure in English too, as are an untuned model's."""
    options, model = setup.options, setup.model
    if (
        not setup.is_calibrated
        or options.HasField("lm")
        or options.graph
        or languages.asked(options)
    ):
        return None
    if model.is_refiner:
        return LanguageCheck(unknown_speech, setup, models, entry)
    is_english = languages.primary(model.language) == "en"
    return LanguageCheck(foreign_speech, setup, models, entry) if is_english else None


KIND = StageKind(LanguageCheck.name, _open)
