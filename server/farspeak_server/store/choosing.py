"""The one rule that chooses a model, by what the models say they can do.

It is the one that the client names; else the host's, if that can serve the session; else the best
that can. For live speech, one that this machine keeps up with comes before one that it does not.
"""

from collections.abc import Mapping, Sequence

from farspeak_server.cores import usable_cores
from farspeak_server.recognisers import languages
from farspeak_server.recognisers.utterances import is_recording
from farspeak_server.store import builtin
from farspeak_shared.v1 import recognizer_pb2 as pb

_PROMPT_SECONDS = 1.5  # someone who has spoken waits no longer for a better model
_MOST_CORES = 4  # that one sentence can use


def ranked(
    models: Sequence[pb.Model], preferred: str, sentence_seconds: Mapping[str, float]
) -> list[pb.Model]:
    """`sentence_seconds` is the CPU time of the slow ones, and empty for a recording."""
    cores = min(usable_cores(), _MOST_CORES)

    def place(model: pb.Model) -> tuple[bool, float, int]:
        lateness = max(0, sentence_seconds.get(model.name, 0) / cores - _PROMPT_SECONDS)
        return model.name != preferred, lateness, -model.rank

    return sorted(models, key=place)


def choose(models: Sequence[pb.Model], options: pb.Options, preferred: str) -> pb.Model | None:
    """`models` are `ranked`. With `refine`, a first pass comes before that model alone."""
    host = next((model for model in models if model.name == preferred), None)
    if host and can_serve(host, options, is_trusted=True):
        return host
    # Speech is likeliest to be in the language of the host's model.
    usual = languages.asked(options) or (host.language if host else "") or builtin.LANGUAGE
    able = [x for x in models if can_serve(x, options) and languages.knows(x, usual)]
    if options.refine and is_recording(options):
        # A first pass whose text is replaced before anyone sees it may as well be quick.
        able.sort(key=lambda model: model.name != builtin.SMALL)
    return next(iter(able), None)


def can_serve(model: pb.Model, options: pb.Options, is_trusted: bool = False) -> bool:
    """A trusted model that states no language fits any, since the host may know better."""
    has_texts = options.HasField("lm") or options.HasField("words")
    has_search = options.grammar or options.keywords or options.decoder or options.graph
    knows = languages.may_know if is_trusted else languages.knows
    lacks = (
        not knows(model, languages.asked(options)),
        options.translate and not model.can_translate,
        model.is_refiner and (has_search or has_texts),
        options.grammar and model.no_grammars,
        options.keywords and model.no_keywords,
        model.needs_lm and not (options.grammar or options.keywords or options.HasField("lm")),
        options.send == pb.SEND_POSTERIORS and not model.can_send_posteriors,
        options.refine and not model.can_be_refined,
        (options.speakers or options.voiceprints)
        and not (model.is_refiner or model.can_be_refined),
    )
    return not any(lacks)


def resolve(models: Sequence[pb.Model], options: pb.Options, host: pb.Options) -> pb.Model | None:
    """As `choose`, for a client that names no model. `host` holds the host's defaults.

    The host's second pass is a wish, and gives way if no model can take it.
    """
    wanted, second_pass = _wanted(options, host), options.refine or host.refine
    if second_pass and not host_serves(models, options, host):
        wanted.refine = second_pass
        if first_pass := choose(models, wanted, host.model):
            return first_pass
        wanted.refine = ""
        alone = [model for model in models if model.name == second_pass]
        if options.refine:
            return choose(alone, wanted, "")
        models = [*alone, *models]
    return choose(models, wanted, host.model)


def host_serves(models: Sequence[pb.Model], options: pb.Options, host: pb.Options) -> bool:
    wanted = _wanted(options, host)
    return any(model.name == host.model and can_serve(model, wanted, True) for model in models)


def last_resort(options: pb.Options, host: pb.Options) -> str:
    """Where `resolve` finds none: one that is yet to be pulled, or one that will say why not."""
    is_english = languages.primary(languages.asked(options)) in ("", "en")
    return ("" if is_english else options.refine) or host.model or builtin.SMALL


def follow_host(options: pb.Options, model: pb.Model, host: pb.Options) -> None:
    """Each of the host's defaults holds for the models that can follow it."""
    options.written |= host.written
    if options.refine == model.name:  # no first pass could serve
        options.refine = ""
    elif model.can_be_refined and options.send != pb.SEND_POSTERIORS:
        options.refine = options.refine or host.refine
    fits = languages.may_know(model, host.language)
    if (model.is_refiner or options.refine) and fits and not options.translate:
        options.language = options.language or host.language


def _wanted(options: pb.Options, host: pb.Options) -> pb.Options:
    """A client's files may be large, and only their presence counts."""
    plain = ("translate", "refine", "refine_apart", "bulk", "send", "decoder", "graph")
    light = pb.Options(**{name: getattr(options, name) for name in plain})
    light.speakers = options.speakers or options.voiceprints
    light.language = options.language or ("" if options.translate else host.language)
    light.keywords.extend(options.keywords[:1])
    light.grammar.extend(pb.TextFile() for _ in options.grammar[:1])
    for name in filter(options.HasField, ("lm", "words")):
        getattr(light, name).SetInParent()
    return light
