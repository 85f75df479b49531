"""A model's network in the forms that a device runs, to send posteriors."""

from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, SetupError


def device_network(model: Model) -> tuple[bytes, str]:
    """The ONNX file and the settings that `farspeak_shared.features.network` runs it with."""
    if (read := model.kind.device_network) is None:
        raise SetupError(f"model {model.name} has no network that a device could run")
    return model.part("device network", lambda: read(model.bundle))


def integer_network(model: Model) -> bytes:
    """Raises SetupError if the integer core cannot run the model."""
    from farspeak_server.acoustic.network.integer import blob

    def convert() -> bytes:
        stored = device_network(model)
        try:
            return blob(*stored, model.front_end.fraction_bits)
        except (InputError, KeyError, ValueError, OverflowError) as error:
            raise SetupError(f"model {model.name} cannot run in integers ({error})") from None

    return model.part("integer network", convert)
