"""What a host can set. Each field is a flag, an environment variable and a key of the file."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from farspeak_server.cores import usable_cores
from farspeak_server.models.gpu import open_gpu
from farspeak_server.recognisers.hybrid.searches import Limits
from farspeak_server.service.access import addresses
from farspeak_server.service.access.tokens import Token, checked_token, read_token_file
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu

MEBIBYTE = 1 << 20
_BARE_LISTENERS = ("vosk", "wyoming")  # their protocols have neither tokens nor TLS
_CORES_BESIDE_GPU = 1.25  # what a host reaches before its event loop waits too long for the lock
_JOB_THREADS_FOR_GPU = 64


def _setting(default: Any, text: str, least: float = 0, most: float = 2e9) -> Any:
    return field(default=default, metadata={"help": text, "range": (least, most)})


@dataclass(frozen=True)
class Settings:
    listen: str = _setting("127.0.0.1:50051", "HOST:PORT to listen on for gRPC.")
    model: str = _setting(
        "", "The model for clients that name none; by default the best that fits."
    )
    processes: int = _setting(
        0, "Processes that share the work; 0 means one for every two cores.", 0, 256
    )
    workers: int = _setting(0, "Decoding threads in all; 0 means one for each core.", 0, 1024)
    gpu: bool = _setting(False, "Run Parakeet and Whisper on an NVIDIA GPU.")
    gpu_device: str = _setting(
        "cuda", "The device for --gpu: cuda, cuda:NUMBER, or cpu for a check."
    )
    gpu_streams: int = _setting(
        1000, "The live Parakeet streams that the GPU keeps caches for, as far as they fit.", 1
    )
    unload_seconds: float = _setting(600.0, "When to unload a model that is not used; 0 is never.")
    drain_seconds: float = _setting(20.0, "The grace period for open sessions after SIGTERM.")

    token: str = _setting("", "A bearer token that clients must give.")
    token_file: Path | None = _setting(
        None, "A file of lines TOKEN [name=NAME] [max-sessions=N] [status]. SIGHUP reads it again."
    )
    status_token: str = _setting("", "A token that is good for `farspeak status` alone.")
    tls_cert: Path | None = _setting(None, "A certificate in PEM form, which turns on TLS.")
    tls_key: Path | None = _setting(None, "The certificate's private key, in PEM form.")
    allow_anonymous: bool = _setting(False, "Serve other machines without authentication.")
    allow_plaintext: bool = _setting(
        False, "Take tokens from other machines without TLS, as behind a proxy that has it."
    )

    web: str = _setting("", "HOST:PORT for the phone page and the C client.")
    web_hosts: str = _setting("", "Further host names for the page's certificate, comma-separated.")
    web_origins: str = _setting(
        "", "Other origins whose pages may use --web, --openai and --vosk, comma-separated."
    )
    vosk: str = _setting("", "HOST:PORT for clients of vosk-server.")
    vosk_sample_rate: int = _setting(
        8000, "The sample rate in Hz of Vosk clients that state none.", 4000, 192_000
    )
    wyoming: str = _setting("", "HOST:PORT for Home Assistant (the Wyoming protocol).")
    openai: str = _setting("", "HOST:PORT for clients of OpenAI's transcription API.")
    openai_model: str = _setting("", "The model that whisper-1 means, in place of --model.")
    grammar: Path | None = _setting(None, "A grammar for Vosk and Wyoming clients.")
    refine: str = _setting("", "A second-pass model, for clients that name no model.")
    reread: bool = _setting(
        True, "Have Parakeet read each live utterance again for its final, with fewer errors."
    )
    language: str = _setting("", "The language of clients that name none, and no model.")
    written: bool = _setting(
        False, "Capitals, punctuation and digits, for clients that name no model."
    )

    metrics: str = _setting("", "HOST:PORT for Prometheus metrics.")
    log_format: Literal["text", "json"] = _setting("text", "How to write the log.")
    log_transcripts: bool = _setting(False, "Log the recognised words too.")

    max_sessions: int = _setting(1000, "The most concurrent sessions, idle ones included.", 1)
    max_load: float = _setting(
        0.85, "The share of the cores that live sessions may reserve; 0 is no limit."
    )
    max_message_mb: int = _setting(32, "The largest message, a client's files included.", 1, 2047)
    max_upload_mb: int = _setting(100, "The largest file that --openai takes.", 1)
    max_upload_minutes: int = _setting(240, "The longest recording that --openai takes.", 1)
    max_uploads: int = _setting(16, "The most files that --openai has in hand at once.", 1)
    min_upload_kb_per_second: int = _setting(
        4, "End an upload to --openai that falls --idle-seconds behind this rate.", 1
    )
    max_utterance_seconds: int = _setting(30, "A longer utterance is split in two.", 1, 600)
    max_grammar_kb: int = _setting(2048, "The largest grammar text, with its imports.", 1)
    max_grammar_arcs: int = _setting(1_000_000, "The most arcs in an expanded grammar.", 1)
    max_grammar_depth: int = _setting(100, "The deepest nesting in a grammar.", 1)
    max_lm_mb: int = _setting(128, "The largest language model or word list, unzipped.", 1)
    max_words: int = _setting(50_000, "The most words that a session adds to the lexicon.", 1)
    max_phrases: int = _setting(5000, "The most keywords, and the most boosted phrases.", 1)
    max_prepare_seconds: int = _setting(60, "The CPU time to compile a session's files.", 1)
    max_prepare_mb: int = _setting(2048, "The memory to compile a session's files.", 1)
    max_search_steps: int = _setting(
        60_000, "The most search work in a frame under a client's files; 0 is no limit."
    )
    max_queued_results: int = _setting(1000, "The most results that a client may leave unread.", 1)
    idle_seconds: float = _setting(60.0, "End a session whose client is mute so long; 0 is never.")
    stall_seconds: float = _setting(10.0, "End a compiler or decoder that stands still so long.", 1)
    refine_deadline_ms: int = _setting(3000, "How long a live final waits for the second pass.", 1)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, (least, most) = getattr(self, setting.name), setting.metadata["range"]
            if isinstance(value, int | float) and not least <= value <= most:
                flag = setting.name.replace("_", "-")
                raise InputError(f"--{flag} must lie between {least:.0f} and {most:.0f}")
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError("--tls-cert and --tls-key go together")
        if self.gpu and self.processes > 1:
            raise InputError("one process owns the GPU, so --gpu cannot take --processes above 1")
        if self.status_token:
            checked_token(self.status_token, "--status-token")
        if self.metrics:
            addresses.split(self.metrics)
        addresses.split(self.listen)
        self._check_exposure()

    def _check_exposure(self) -> None:
        for name in self.exposed_listeners:
            exposed = f"--{name} {getattr(self, name)} is open to other machines"
            if name in _BARE_LISTENERS and not self.allow_anonymous:
                raise InputError(f"{exposed}, and its protocol has no tokens: {_OPT_OUT}")
            if not (self.needs_token or self.allow_anonymous):
                raise InputError(f"{exposed}: give --token or --token-file, or else {_OPT_OUT}")
            if self._takes_tokens(name) and not (self.has_tls(name) or self.allow_plaintext):
                raise InputError(
                    f"{exposed}, and its tokens would cross the network in the clear: give "
                    "--tls-cert and --tls-key (see farspeak certificate), or else --allow-plaintext"
                )

    def _takes_tokens(self, listener: str) -> bool:
        if listener == "listen" and self.status_token:
            return True
        return self.needs_token and listener not in _BARE_LISTENERS

    def has_tls(self, listener: str) -> bool:
        """The phone page has a certificate of its own, since browsers demand one."""
        return listener == "web" or (bool(self.tls_cert) and listener not in _BARE_LISTENERS)

    @property
    def exposed_listeners(self) -> list[str]:
        """Those that take speech from other machines."""
        return [
            name
            for name in ("listen", "web", "vosk", "wyoming", "openai")
            if (address := getattr(self, name))
            and not addresses.is_loopback(addresses.split(address)[0])
        ]

    @property
    def needs_token(self) -> bool:
        return bool(self.token or self.token_file)

    @property
    def worker_count(self) -> int:
        return self.workers or usable_cores()

    @property
    def thread_count(self) -> float:
        """How many can be busy at once, the event loop's included."""
        return min(self.worker_count + 1, _CORES_BESIDE_GPU if self.gpu else math.inf)

    @property
    def job_thread_count(self) -> int:
        """Of each priority. They are more than the cores, so that their work meets in batches."""
        return max(2 * self.worker_count + 2, _JOB_THREADS_FOR_GPU * self.gpu)

    @property
    def limits(self) -> Limits:
        return Limits(
            utterance_ms=1000 * self.max_utterance_seconds,
            grammar_bytes=1024 * self.max_grammar_kb,
            grammar_arcs=self.max_grammar_arcs,
            grammar_depth=self.max_grammar_depth,
            lm_bytes=MEBIBYTE * self.max_lm_mb,
            words=self.max_words,
            phrases=self.max_phrases,
            search_steps=self.max_search_steps,
        )

    @property
    def defaults(self) -> pb.Options:
        """The host's options for sessions."""
        return pb.Options(
            model=self.model, refine=self.refine, language=self.language, written=self.written
        )

    @property
    def further_models(self) -> list[str]:
        """Those that the host's options need beside the default. They stay loaded."""
        return [self.refine] if self.refine else []

    @property
    def deadline_seconds(self) -> float:
        return self.refine_deadline_ms / 1000

    @property
    def further_hosts(self) -> list[str]:
        return self.web_hosts.replace(",", " ").split()

    def open_gpu(self) -> "Gpu | None":
        """The first call is slow."""
        return open_gpu(self.gpu_device, self.gpu_streams) if self.gpu else None

    def read_tokens(self, may_be_empty: bool = False) -> list[Token]:
        tokens = [Token(checked_token(self.token, "--token"), "--token")] if self.token else []
        listed = read_token_file(self.token_file) if self.token_file else []
        if self.token_file and not (listed or may_be_empty):
            raise InputError(f"{self.token_file}: holds no token")
        return tokens + listed


_OPT_OUT = "give --allow-anonymous to let anyone in"
