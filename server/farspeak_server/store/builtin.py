"""The models that come with Farspeak, and how each is made from the installed files."""

import functools
import hashlib
from collections.abc import Callable

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.folders import SHIPPED
from farspeak_shared.progress import progress

ENGLISH = "english"
SMALL, LARGE, DEVICE, _MIXTURES = "en-us", "en-us-large", "en-us-device", "en-us-gmm"
LANGUAGE = "en-US"

DESCRIPTIONS = {
    SMALL: "English: Farspeak's neural model",
    LARGE: "English: the most accurate, on Whisper's encoder, for four times the CPU",
    DEVICE: "English: a small PLP network that can run on the device",
    _MIXTURES: "English: CMU's mixture model",
}
# By accuracy. A Whisper model's rank is its millions of weights, so it comes above these.
RANKS = {_MIXTURES: 1, DEVICE: 2, SMALL: 3, LARGE: 4}


def model_names() -> list[str]:
    """The default comes first."""
    return [name for name in DESCRIPTIONS if name == _MIXTURES or (SHIPPED / name).is_dir()]


@functools.cache
def stamp(name: str) -> str:
    """Changes whenever `build` would give something else."""
    from farspeak_server.store import english

    sources = [name, english.REVISION]
    if name == _MIXTURES:
        from farspeak_server.importers import sphinx

        sources.append(sphinx.REVISION)
    elif name != ENGLISH:
        sources += [part.hash for part in _shipped_parts(name)]
    return hashlib.sha256(" ".join(sources).encode()).hexdigest()[:12]


def build(name: str, writer: BundleWriter, english_bundle: Callable[[], Bundle]) -> None:
    from farspeak_server.store import english

    if name == ENGLISH:
        writer.description["kind"] = "language"
        english.build(writer)
        return
    writer.include(english_bundle())
    with progress(f"Setting up {name}, once"):
        if name == _MIXTURES:
            from farspeak_server.importers import sphinx

            sphinx.convert_acoustic(english.cmu_data() / "en-us", writer)
        else:
            for part in _shipped_parts(name):
                writer.include(part.checked(), link=False)
    writer.description |= {"description": DESCRIPTIONS[name], "language": LANGUAGE}


def _shipped_parts(name: str) -> list[Bundle]:
    """The large model gives its partials with the small one, which is shipped only once."""
    return [Bundle(SHIPPED / each) for each in ([SMALL, LARGE] if name == LARGE else [name])]
