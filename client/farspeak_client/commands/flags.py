"""The flags that `transcribe`, `listen`, `type`, `evaluate` and `loadtest` share, declared once.

Each is also a variable and a key of the settings file. A flag overrides the variable, and that the
file. Most variables begin with FARSPEAK_CLIENT_, since FARSPEAK_MODEL and its like are a server's.
"""

import copy
import inspect
import os
from collections.abc import Callable, MutableMapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from farspeak_client.options import Decoder, Mode, Options, Send
from farspeak_client.transport.embedded import EmbeddedServer
from farspeak_shared.command_line import print_warning
from farspeak_shared.settings_file import apply_settings_file

if TYPE_CHECKING:
    from farspeak_client.client import AsyncClient


def _variable(name: str) -> str:
    return f"FARSPEAK_CLIENT_{name.upper().replace('-', '_')}"


def _flag(names: str, metavar: str | None, explanation: str, **settings: Any) -> Any:
    """A switch has an opposite after a slash, which undoes a saved one."""
    settings.setdefault("envvar", _variable(names.partition("/")[0].removeprefix("--")))
    settings.setdefault("show_default", False)  # it might be a saved token
    return typer.Option(names, metavar=metavar, help=explanation, **settings)


# fmt: off
_CONNECTION: dict[str, tuple[Any, Any, Any]] = {
    "server": (str | None, None, _flag(
        "--server", "HOST:PORT", "A server, or a comma-separated list of replicas. "
        "Without one, a private server runs for this command.", envvar="FARSPEAK_SERVER")),
    "token": (str | None, None, _flag(
        "--token", "TOKEN", "The server's bearer token.", envvar="FARSPEAK_TOKEN")),
    "tls": (bool, False, _flag(
        "--tls", None, "Use TLS and trust the public CAs.", envvar="FARSPEAK_TLS")),
    "tls_ca": (Path | None, None, _flag(
        "--tls-ca", "FILE", "Use TLS and trust this PEM certificate.", envvar="FARSPEAK_TLS_CA")),
    "retry_seconds": (float, 60, _flag(
        "--retry-seconds", "SECONDS", "How long to wait for a server that is gone or full.",
        min=0, show_default=True)),
}
_PRIVATE_SERVER: dict[str, tuple[Any, Any, Any]] = {
    "gpu": (bool | None, None, _flag(
        "--gpu/--no-gpu", None, "Without --server, run Parakeet and Whisper on an NVIDIA GPU.")),
}
_RECOGNITION: dict[str, tuple[Any, Any, Any]] = {
    "model": (str | None, None, _flag(
        "--model", "NAME", "One of `farspeak model list`, or one to download, such as parakeet or "
        "whisper-base.")),
    "send": (Send | None, None, _flag(
        "--send", None, "What to upload. Features, the default, take the least bandwidth, audio "
        "the least CPU time on the client, and posteriors the least on the server.")),
    "decoder": (Decoder | None, None, _flag(
        "--decoder", None, "The search algorithm for dictation. By default the model chooses.")),
    "graph": (str | None, None, _flag(
        "--graph", "NAME", "A decoding graph (WFST) from `farspeak graph build`.")),
    "grammar": (Path | None, None, _flag(
        "--grammar", "FILE", "Recognise only what this grammar allows. It is JSGF, Sphinx FSG or "
        "one phrase per line.")),
    "keyword": (list[str] | None, None, _flag(
        "--keyword", "PHRASE", "Spot this keyword. With --grammar, it is the wake word. "
        "Repeatable.", envvar=None)),
    "mode": (Mode | None, None, _flag(
        "--mode", None, "What to listen for, if not what --grammar and --keyword imply.")),
    "sensitivity": (float | None, None, _flag(
        "--sensitivity", "0..1", "A higher value gives fewer false rejections of commands and "
        "keywords, and more false alarms. Default 0.5.", min=0, max=1)),
    "lm": (Path | None, None, _flag(
        "--lm", "FILE", "An n-gram language model in ARPA format, plain or gzipped.")),
    "lm_share": (float | None, None, _flag(
        "--lm-share", "0..1", "Interpolate --lm with the general language model. This is the "
        "interpolation weight of --lm.", min=0, max=1)),
    "words": (Path | None, None, _flag(
        "--words", "FILE", "Words to add to the lexicon, one per line, with optional phones.")),
    "boost": (list[str] | None, None, _flag(
        "--boost", "PHRASE|FILE", "Favour this phrase (a hotword), or each line of this .txt file, "
        "without forbidding others. Repeatable.", envvar=None)),
    "speakers": (bool, False, _flag(
        "--speakers/--no-speakers", None, "Say who speaks: A, B and so on (diarisation).")),
    "speaker_count": (int | None, None, _flag(
        "--speaker-count", "N", "How many people speak, if you know. It implies --speakers.",
        min=0)),
    "voice": (list[str] | None, None, _flag(
        "--voice", "NAME=RECORDING", "Name the speaker who sounds like this recording of a few "
        "seconds. It implies --speakers. Repeatable.", envvar=None)),
    "refine": (str | None, None, _flag(
        "--refine", "NAME", "Parakeet or a Whisper model for a second pass over each utterance, "
        "which is more accurate and slower.")),
    "refine_together": (bool, False, _flag(
        "--refine-together/--no-refine-together", None,
        "Have Parakeet or Whisper read several utterances of live speech or of a pipe at once, as "
        "they do with files. They make fewer errors, and the results come later.")),
    "refine_wait": (bool, False, _flag(
        "--refine-wait/--no-refine-wait", None,
        "Wait for the second pass of live speech however busy the server "
        "is, instead of keeping the first pass's text.")),
    "language": (str | None, None, _flag(
        "--language", "TAG", "The language that is spoken, such as pt, for Parakeet or Whisper. "
        "Default auto.")),
    "translate": (bool, False, _flag(
        "--translate/--no-translate", None,
        "Have a Whisper model give the text in English.")),
    "prompt": (str | None, None, _flag(
        "--prompt", "TEXT", "Text that Whisper continues in style and spelling.")),
    "written": (bool, False, _flag(
        "--written/--no-written", None,
        "Write dictation with capitals, punctuation and digits.")),
    "spoken_punctuation": (bool, False, _flag(
        "--spoken-punctuation/--no-spoken-punctuation", None,
        'Obey "comma", "full stop", "question mark" and '
        '"new line".')),
    "verbatim": (bool, False, _flag(
        "--verbatim/--no-verbatim", None,
        'Keep the English "uh" and "um", which Parakeet otherwise leaves out.')),
    "alternatives": (int | None, None, _flag(
        "--alternatives", "N", "Add an n-best list of up to N other hypotheses to each segment in "
        "JSON.", min=0)),
    "endpoint_ms": (int | None, None, _flag(
        "--endpoint-ms", "MS", "The silence that ends an utterance (endpointing). A shorter one "
        "gives final results sooner, and splits more sentences. Default 500.", min=1)),
    "low_bitrate": (bool, False, _flag(
        "--low-bitrate/--no-low-bitrate", None,
        "Quantise features more coarsely, at a small cost in accuracy.")),
    "no_vad": (bool, False, _flag(
        "--no-vad/--vad", None,
        "Turn off voice activity detection (VAD), and send all audio.")),
    "learnt_vad": (bool, False, _flag(
        "--learnt-vad/--no-learnt-vad", None,
        "Use the neural VAD instead of the energy VAD. It sends less noise, "
        "but may miss a short word.")),
}
_NOT_FOR_DICTATION = (
    "grammar", "keyword", "mode", "sensitivity", "speakers", "speaker_count", "voice",
    "alternatives",
)
# fmt: on
_DICTATION_DEFAULTS = {"written": True, "spoken_punctuation": True, "endpoint_ms": 2000}
_KINDS = {
    name: kind for name, (kind, _, _) in (_CONNECTION | _PRIVATE_SERVER | _RECOGNITION).items()
}


def _read_saved(context: typer.Context, path: Path | None) -> None:
    import platformdirs

    usual = platformdirs.user_config_path("farspeak", appauthor=False) / "client.toml"
    # Unlike Path's, this `exists` takes a home folder that cannot be entered for an empty one.
    if path or os.path.exists(usual):  # noqa: PTH110
        apply_settings_file(context, path or usual, _KINDS)
        _anchor_files(context.default_map or {}, (path or usual).parent)
    # Typer would split these variables at spaces, in the middle of a phrase.
    for name in ("keyword", "boost", "voice"):
        if listed := os.environ.get(_variable(name)):
            phrases = [phrase.strip() for phrase in listed.split(",") if phrase.strip()]
            context.default_map = {**(context.default_map or {}), name: phrases}


def _anchor_files(saved: MutableMapping[str, Any], folder: Path) -> None:
    """As with other saved paths, these are relative to the settings file."""

    def anchored(file: str) -> str:
        return str(folder / os.path.expanduser(file))  # noqa: PTH111 (Path's may raise)

    if "boost" in saved:
        saved["boost"] = [anchored(x) if _names_file(x, folder) else x for x in saved["boost"]]
    if "voice" in saved:
        voices = (each.partition("=") for each in saved["voice"])
        saved["voice"] = [name + mark + (file and anchored(file)) for name, mark, file in voices]


def _names_file(boost: str, folder: Path) -> bool:
    """A phrase may have a slash too, as "AC/DC" does."""
    is_path = os.sep in boost and os.path.exists(folder / boost)  # noqa: PTH110
    return is_path or boost.lower().endswith(".txt") or boost.startswith(("./", "../", "~/"))


def _phrase_or_file(boost: str) -> str | Path:
    if _names_file(boost, Path()):
        return Path(boost)
    if os.path.isfile(boost):  # noqa: PTH113
        print_warning(f"--boost {boost} is taken for a phrase; for the file, give ./{boost}")
    return boost


_CONFIG = _flag(
    "--config",
    "FILE",
    "A TOML file of saved options, in place of client.toml in the user's configuration folder.",
    callback=_read_saved,
    is_eager=True,
)


@dataclass(frozen=True)
class Flags:
    """The arguments of a Connection, and the recognition options."""

    connection: dict[str, Any]
    options: Options

    def client(self) -> "AsyncClient":
        from farspeak_client.client import AsyncClient

        return AsyncClient(**self.connection, **self.options)


Command = Callable[..., None]


def with_connection_flags(command: Command) -> Command:
    return _with_flags(command, _CONNECTION)


def with_shared_server_flags(command: Command) -> Command:
    """For a command that has no use for a private server."""
    explanation = "A server, or a comma-separated list of replicas."
    flag = _flag("--server", "HOST:PORT", explanation, envvar="FARSPEAK_SERVER")
    return _with_flags(command, _CONNECTION | {"server": (str, inspect.Parameter.empty, flag)})


def with_recognition_flags(command: Command) -> Command:
    return _with_flags(command, _RECOGNITION | _CONNECTION | _PRIVATE_SERVER)


def with_dictation_flags(command: Command) -> Command:
    """For running text, from someone who may stop to think."""
    table = {name: row for name, row in _RECOGNITION.items() if name not in _NOT_FOR_DICTATION}
    for name, default in _DICTATION_DEFAULTS.items():
        kind, _, shared = table[name]
        flag = copy.copy(shared)
        said = "On by default." if default is True else f"Default {default}."
        flag.help = f"{shared.help.partition(' Default ')[0]} {said}"
        table[name] = (kind, default, flag)
    return _with_flags(command, table | _CONNECTION | _PRIVATE_SERVER)


def _with_flags(command: Command, table: dict[str, tuple[Any, Any, Any]]) -> Command:
    """Stands the table's flags in for the command's first parameter, which gets them as Flags."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        del arguments["config"]
        given = {name: arguments.pop(name) for name in table}
        # An empty path undoes a saved one.
        given = {name: None if value == Path() else value for name, value in given.items()}
        connection = {name: given[name] for name in _CONNECTION}
        options = {name: given[name] for name in _RECOGNITION if name in table}
        if options.get("boost"):
            options["boost"] = list(map(_phrase_or_file, options["boost"]))
        with ExitStack() as stack:
            if not connection["server"]:
                connection["server"] = EmbeddedServer(given.get("gpu", False))
                stack.callback(connection["server"].close)
            elif given.get("gpu"):
                print_warning("--gpu has no effect with --server, whose host chooses that")
            command(Flags(connection, cast(Options, options)), **arguments)

    own = list(inspect.signature(command).parameters.values())[1:]
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
        )
        for name, (kind, default, flag) in (
            table | {"config": (Path | None, None, _CONFIG)}
        ).items()
    ]
    run.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return run
