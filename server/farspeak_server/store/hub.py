"""Downloads from the Hugging Face hub: the only code here that contacts anyone but a client."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import huggingface_hub
from huggingface_hub import errors
from huggingface_hub.file_download import http_get
from huggingface_hub.utils import build_hf_headers  # type: ignore[attr-defined]
from huggingface_hub.utils.tqdm import disable_progress_bars

from farspeak_server.bundles.checksums import sha256_of
from farspeak_shared import system
from farspeak_shared.errors import (
    AccessError,
    FarspeakError,
    InputError,
    NotFoundError,
    SetupError,
)
from farspeak_shared.progress import progress

_ANSWER_SECONDS = 30
_WATCH_SECONDS = 0.2


class NetworkError(SetupError):
    """A later try may get further."""


class Repository:
    """One commit of a model's repository, so that all its files belong together."""

    def __init__(self, name: str, revision: str = "") -> None:
        self.name = name
        disable_progress_bars()
        logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
        with self._asking():
            info = huggingface_hub.model_info(
                name, revision=revision or None, timeout=_ANSWER_SECONDS
            )
            self.commit = str(info.sha)
            self.file_names = {each.rfilename for each in info.siblings or []}
            self.languages = getattr(info.card_data, "language", None)
            self.licence = str(getattr(info.card_data, "license", None) or "")

    def size_bytes(self, names: Sequence[str]) -> int:
        with self._asking():
            urls = map(self._url, names)
            return sum(huggingface_hub.get_hf_file_metadata(url).size or 0 for url in urls)

    def download(self, names: Sequence[str], folder: Path) -> None:
        """Goes on with what the folder holds. The hub's cache is read, but not added to."""
        folder.mkdir(parents=True, exist_ok=True)
        with self._asking():
            for name in names:
                path = folder / name
                cached = huggingface_hub.try_to_load_from_cache(
                    self.name, name, revision=self.commit
                )
                if isinstance(cached, str) or path.is_symlink():
                    path.unlink(missing_ok=True)
                if isinstance(cached, str):
                    system.link(path, Path(cached))
                else:
                    self._fetch(self._url(name), path)

    def _url(self, name: str) -> str:
        return huggingface_hub.hf_hub_url(self.name, name, revision=self.commit)

    def _fetch(self, url: str, path: Path) -> None:
        """`hf_hub_download` would throw away what an earlier try has fetched."""
        about = huggingface_hub.get_hf_file_metadata(url)
        get = partial(http_get, url, headers=build_hf_headers(), expected_size=about.size)
        if path.is_file() and 0 < (size := path.stat().st_size) <= (about.size or 0):
            with path.open("ab") as file:
                get(file, resume_size=size)
            if sha256_of(path) == about.etag:  # as it is for a large file
                return
        with path.open("wb") as file:
            get(file)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # those of its HTTP client pass through
            raise self._explained(error) from None

    def _explained(self, error: Exception) -> FarspeakError:
        status = getattr(getattr(error, "response", None), "status_code", None)
        failed = f"cannot pull {self.name}"
        if isinstance(error, errors.HFValidationError):
            return InputError(f"{self.name[:100]!r} is not a hub id, such as openai/whisper-base")
        if isinstance(error, errors.GatedRepoError):
            return AccessError(f"{failed}: accept its terms on the hub, and set HF_TOKEN")
        if isinstance(error, errors.RevisionNotFoundError):
            return NotFoundError(f"{failed}: it has no such revision")
        if status in (401, 403, 404):
            return NotFoundError(
                f"{failed}: the hub has no such model, or it is private and needs HF_TOKEN "
                f"(HTTP {status})"
            )
        if isinstance(error, errors.OfflineModeIsEnabled):
            return SetupError(f"{failed}: HF_HUB_OFFLINE is set")
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        if isinstance(error, OSError) and error.strerror and not isinstance(error, ConnectionError):
            return SetupError(f"{failed}: {error.strerror}")
        return NetworkError(
            f"{failed}: the download failed ({cause}); pull again to resume it, or without a "
            "network, copy the model's folder here and use `farspeak model import`"
        )


@contextmanager
def showing_growth(label: str, folder: Path, total_bytes: int) -> Iterator[None]:
    """Watches the disk, which works whatever the hub's version and its way of transfer."""
    done = threading.Event()

    def watch(advance: Callable[[float], None]) -> None:
        shown = 0
        while not done.wait(_WATCH_SECONDS):
            with suppress(OSError):  # a file was renamed meanwhile
                size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
                advance(min(size, total_bytes) - shown)
                shown = min(size, total_bytes)

    with progress(label, total_bytes) as advance:
        watcher = threading.Thread(target=watch, args=[advance], daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
