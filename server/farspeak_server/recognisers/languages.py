"""Checks the language that a session asks for against what its models know."""

from farspeak_server.language.names import NAMES
from farspeak_server.language.tags import checked_tag, tag_in_name
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

_SYNONYMS = {"nb": "no", "iw": "he", "in": "id", "jw": "jv", "fil": "tl", "cmn": "zh"}
_HINT = "a multilingual Whisper model as the recogniser, such as --model whisper-base"


def language_of(options: pb.Options, model: pb.Model, whisper: pb.Model | None) -> str:
    """The tag that Whisper is given, or empty if it is to find out. `whisper` may be `model`."""
    if options.translate and not model.can_translate:
        if model.is_refiner and model.languages != ["en"]:
            advice = (
                f"if it can, its host says so with: farspeak model set {model.name} --translates"
            )
            raise InputError(f"{model.name} cannot translate, as whisper-base can; {advice}")
        raise InputError(f"--translate needs {_HINT}")
    tag = asked(options)
    for each in (model, whisper or model):
        if not may_know(each, tag):
            if len(known := [primary(language) for language in each.languages]) > 1:
                raise InputError(f"{each.name} does not know {tag}; it has {', '.join(known)}")
            raise InputError(f"{each.name} knows only {known[0]}; {tag} needs {_HINT}")
    if tag or not whisper:
        return tag
    own = primary(model.language)
    if not knows(whisper, own) and len(whisper.languages) == 1:
        only = whisper.languages[0]
        raise InputError(f"{whisper.name} knows only {only}, and {model.name} is for {own}")
    if own in whisper.languages:
        return _usual(model.language) if own == "zh" else own  # its region decides the script
    return whisper.language


def asked(options: pb.Options) -> str:
    """Empty where the language is left to the model."""
    return "" if options.language.lower() in ("", "auto") else _usual(options.language)


def knows(model: pb.Model, tag: str) -> bool:
    return primary(tag) in ("", "auto", *map(primary, model.languages))


def may_know(model: pb.Model, tag: str) -> bool:
    """A model that states no language may know any."""
    return not model.languages or knows(model, tag)


def is_multilingual(model: pb.Model) -> bool:
    return len(model.languages) > 1


def _usual(given: str) -> str:
    """A language's English name will do."""
    given = next((tag for tag, name in NAMES.items() if name == given.lower()), given)
    is_name = len(given) > 3 and given.isalpha()
    _, *rest = (tag := checked_tag((is_name and tag_in_name(given)) or given)).split("-")
    return "-".join([primary(tag), *rest])


def primary(tag: str) -> str:
    language = tag.lower().replace("_", "-").partition("-")[0]
    return _SYNONYMS.get(language, language)
