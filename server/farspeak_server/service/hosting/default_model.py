"""The model that a live speaker gets who asks for nothing, and how many of them it holds."""

import logging

from farspeak_server.models.model import Model
from farspeak_server.service import logs
from farspeak_server.service.settings import Settings
from farspeak_server.store import builtin, choosing
from farspeak_server.store.kinds import family_of, has_idle_gpu, idle_gpu_warning
from farspeak_server.store.listing import list_models
from farspeak_server.store.store import Store
from farspeak_shared.v1 import recognizer_pb2 as pb


def default_model(settings: Settings, store: Store) -> Model:
    """It may set a model up, or measure some."""
    host, models = settings.defaults, list_models(store)
    host.model = host.model or store.replaced_default()
    seconds = {} if host.model else {x.name: store.sentence_seconds(x.name) for x in models}
    chosen = choosing.resolve(choosing.ranked(models, host.model, seconds), pb.Options(), host)
    return store.model(host.model or (chosen.name if chosen else ""), of_any_kind=True)


def announce_default(settings: Settings, store: Store) -> None:
    # Not at the top: it makes the metrics, and the default model decides where those are kept.
    from farspeak_server.service.scheduling.admission import room_for

    model = default_model(settings, store)
    cost = family_of(model).live_cost(model, store.sentence_seconds(model.name), settings.reread)
    speakers = min(settings.max_sessions, room_for(cost, settings) or settings.max_sessions)
    if settings.gpu and model.bundle.description.get("abilities", {}).get("streams"):
        speakers = min(speakers, settings.gpu_streams)
    if settings.gpu_device != Settings.gpu_device and not settings.gpu:
        logs.event("GPU idle", logging.WARNING, message="--gpu-device needs --gpu too")
    if has_idle_gpu(model) and not settings.refine:
        logs.event("GPU idle", logging.WARNING, message=idle_gpu_warning(model))
    message = f"{model.name} holds about {speakers} live speakers here"
    if not settings.model and model.name != builtin.SMALL:
        message += f"; --model {builtin.SMALL} holds more, with more errors"
    logs.event("default model", model=model.name, speakers=speakers, message=message)
