"""How a session uses Whisper, as follows from its options."""

from dataclasses import dataclass, field

from farspeak_server.acoustic.refining import DecodingOptions
from farspeak_server.models.model import Model
from farspeak_server.recognisers.continuity import Continuity
from farspeak_server.recognition.languages import language_of
from farspeak_server.service.settings import Settings
from farspeak_server.store.listing import describe
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Terms:
    brief: DecodingOptions
    together: bool = False
    drafts: bool = False
    deadline_seconds: float | None = None
    is_alone: bool = False  # there is no first pass
    continuity: Continuity = field(default_factory=Continuity)
    # A session that began on an earlier release has no note in its checkpoint. It gets none, which
    # tells each server that it still sends the first pass's bands.
    leaves_notes: bool = True
    live_cores: float = 0.0  # that a live session is sure to need for Whisper

    @property
    def waits_live(self) -> bool:
        return self.brief.is_live and self.deadline_seconds is None


def is_recording(options: pb.Options) -> bool:
    """Nobody waits for its utterances one by one, or looks at its first pass."""
    return options.bulk and not options.refine_apart


def brief_of(options: pb.Options, language: str, whisper: pb.Model | None) -> DecodingOptions:
    return DecodingOptions(
        language,
        translate=options.translate,
        prompt=options.prompt,
        boost=tuple(options.boost),
        is_live=not options.bulk,
        known_languages=tuple(whisper.languages if whisper else ()),
    )


def terms_of(
    options: pb.Options, model: Model, whisper: Model | None, settings: Settings, note: str | None
) -> Terms:
    """Refuses a language that the models do not know. `note` is None unless it resumes."""
    described = _described(whisper) if whisper else None
    language = language_of(options, _described(model), described)
    is_alone = whisper is model
    waits = options.bulk or options.refine_wait or is_alone
    return Terms(
        brief_of(options, language, described),
        together=options.refine_together or is_recording(options),
        drafts=options.drafts,
        deadline_seconds=None if waits else settings.refine_deadline_ms / 1000,
        is_alone=is_alone,
        continuity=Continuity.unpack(note or ""),
        leaves_notes=note != "",
    )


def _described(model: Model) -> pb.Model:
    return model.part("description", lambda: describe(model.bundle))
