"""Keeps an English model from inventing English for speech in another language."""

from farspeak_server.recognisers import languages
from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages.languages.stage import LanguageCheck
from farspeak_server.stages.seam import Models, Stage, StageKind


async def _open(setup: Setup, models: Models, entry: str | None) -> Stage | None:
    """Words of a user's own language model are unsure in English too, as are an untuned model's."""
    options = setup.options
    is_english = languages.primary(setup.model.language) == "en" and setup.is_calibrated
    is_general = not (options.HasField("lm") or options.graph)
    if is_english and is_general and not languages.asked(options):
        return LanguageCheck(setup, models, entry)
    return None


KIND = StageKind(LanguageCheck.name, _open)
