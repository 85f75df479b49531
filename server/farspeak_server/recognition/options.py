"""Checks a session's options."""

from farspeak_server.recognisers.hybrid.searches import Limits
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.limits import Limit
from farspeak_shared.speakers import naming, voiceprints
from farspeak_shared.v1 import recognizer_pb2 as pb

_MAX_ALTERNATIVES = 50
MAX_PHRASE_LENGTH = 200
_MAX_PROMPT_LENGTH = 100_000
_MAX_GRAMMAR_FILES = 100
_MAX_LANGUAGES = 200
ENDPOINT_MS = range(100, 10_001)


def check(options: pb.Options, limits: Limits) -> None:
    """The quick checks, before any work is done for the session."""
    if options.send not in pb.Send.values() or options.decoder not in pb.Decoder.values():
        raise InputError("this server does not know that decoder, or that way of sending")
    if options.HasField("lm_share") and not 0 < options.lm_share <= 1:
        raise InputError("the language model's share must be above 0 and at most 1")
    if not 0 <= options.sensitivity <= 1:
        raise InputError("the sensitivity must lie between 0 and 1")
    if options.endpoint_ms and options.endpoint_ms not in ENDPOINT_MS:
        raise InputError(f"the endpoint must be {ENDPOINT_MS[0]} to {ENDPOINT_MS[-1]} ms")
    for what, phrases in (("keywords", options.keywords), ("boosted phrases", options.boost)):
        if len(phrases) > limits.phrases:
            setting = Limit("max-phrases", limits.phrases, of_server=True)
            raise setting.refusal(f"{len(phrases)} {what} are more than")
    longest_phrase = max(map(len, [*options.keywords, *options.boost]), default=0)
    for what, count, limit in (
        ("alternatives", options.alternatives, _MAX_ALTERNATIVES),
        ("characters in a phrase", longest_phrase, MAX_PHRASE_LENGTH),
        ("characters in the prompt", len(options.prompt), _MAX_PROMPT_LENGTH),
        ("possible languages", len(options.possible_languages), _MAX_LANGUAGES),
        ("grammar files", len(options.grammar), _MAX_GRAMMAR_FILES),
    ):
        if count > limit:
            raise LimitError(f"{count} {what} are more than the limit of {limit}")
    naming.check_speakers(options.speaker_count, [voice.name for voice in options.voices])
    for voice in options.voices:
        if not 0 < len(voice.voiceprints) <= naming.MOST_WORDS:
            raise InputError(f"a voice takes the voiceprints of 1 to {naming.MOST_WORDS} words")
        voiceprints.unpack(voice.voiceprints)
    resolve_mode(options, options.mode)


def resolve_mode(options: pb.Options, mode: pb.Mode) -> pb.Mode:
    """What `mode` means under these options."""
    if mode == pb.MODE_UNSPECIFIED:
        if options.keywords:
            return pb.MODE_WAKE if options.grammar else pb.MODE_KEYWORD
        return pb.MODE_GRAMMAR if options.grammar else pb.MODE_DICTATION
    if mode not in pb.Mode.values():
        raise InputError(f"this server does not know mode {mode}")
    if mode in (pb.MODE_GRAMMAR, pb.MODE_WAKE) and not options.grammar:
        raise InputError("that mode needs a grammar, and the session has none")
    if mode in (pb.MODE_KEYWORD, pb.MODE_WAKE) and not options.keywords:
        raise InputError("that mode needs a keyword, and the session has none")
    return mode
