"""The line that tells someone at a terminal how to get better text."""

import sys

from farspeak_client.commands.flags import Flags
from farspeak_shared.command_line import print_note

_BUILT_IN = ("en-us", "en-us-large", "en-us-device", "en-us-gmm")
# Whoever gives one of these has chosen, or needs what only a built-in model can do.
_CHOICES = ("model", "refine", "grammar", "keyword", "lm", "words", "graph", "decoder")


def advise_on(model: str, flags: Flags) -> None:
    has_chosen = any(map(flags.options.get, _CHOICES)) or flags.options.get("send") == "posteriors"
    if model in _BUILT_IN and sys.stderr.isatty() and not has_chosen:
        way = "run `farspeak model pull parakeet`"
        if isinstance(flags.connection["server"], str):
            way = f"have the server's host {way}, and give --model parakeet"
        print_note(f"farspeak: this is the built-in model {model}; for better text, {way}")
