"""The model that a live speaker gets who asks for nothing, and how many of them it holds."""

from farspeak_server.cores import usable_cores
from farspeak_server.models.model import Model
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_server.service import logs
from farspeak_server.service.settings import Settings
from farspeak_server.store import builtin, choosing
from farspeak_server.store.listing import list_models
from farspeak_server.store.store import Store
from farspeak_shared.v1 import recognizer_pb2 as pb

# Load tests find finals late from this share of the sessions that the cores would admit.
_TIMELY_SHARE = 2 / 3


def default_model(settings: Settings, store: Store) -> Model:
    """It may set a model up, or measure some."""
    host, models = settings.defaults, list_models(store)
    host.model = host.model or store.replaced_default()
    seconds = {} if host.model else {x.name: store.sentence_seconds(x.name) for x in models}
    chosen = choosing.resolve(choosing.ranked(models, host.model, seconds), pb.Options(), host)
    return store.model(host.model or (chosen.name if chosen else ""), of_any_kind=True)


def announce_default(settings: Settings, store: Store) -> None:
    model = default_model(settings, store)
    cores = model.kind.live_cores + store.sentence_seconds(model.name) / SECONDS_PER_SENTENCE
    capacity = _TIMELY_SHARE * (settings.max_load or 1) * usable_cores()
    count = capacity / cores if cores else settings.max_sessions
    speakers = min(settings.max_sessions, max(1, round(count)))
    message = f"{model.name} holds about {speakers} live speakers here"
    if not settings.model and model.name != builtin.SMALL:
        message += f"; --model {builtin.SMALL} holds more, with more errors"
    logs.event("default model", model=model.name, speakers=speakers, message=message)
