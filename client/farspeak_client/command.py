"""The `farspeak` command. A subcommand's module is imported only when it is needed."""

import gc
import importlib
import os
import shlex
from functools import cache
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from farspeak_shared.command_line import one_line_messages, printable, quiet_exit

# Each module has a typer.Typer named `app`, as the server's entry points do.
_CLIENT_COMMANDS = {
    name: f"farspeak_client.commands.{name}"
    for name in ("transcribe", "listen", "type", "evaluate", "loadtest", "model", "status")
}


@cache
def _server_commands() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: point.module for point in entry_points(group="farspeak.commands")}


def _load(module: str, name: str) -> Any:
    """A lone command stands for its app, unless it was given a name, as in `lm build`."""
    app: typer.Typer = importlib.import_module(module).app
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    commands = app.registered_commands
    if len(commands) == 1 and commands[0].name in (None, name) and not app.registered_callback:
        holder.registered_commands = commands
        command = typer.main.get_command(holder)
        command.name = name
        return command
    holder.add_typer(app, name=name)
    return typer.main.get_group(holder).commands[name]


class _LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(_CLIENT_COMMANDS | _server_commands())

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        is_file = "." in args[0][1:] or os.path.exists(args[0])  # noqa: PTH110
        if is_file and args[0] not in self.list_commands(ctx) and not args[0].startswith("-"):
            line = printable(shlex.join(["farspeak", "transcribe", *args]))
            ctx.fail(f"A command comes first. To transcribe that, type: {line}")
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _CLIENT_COMMANDS:
            module = _server_commands().get(cmd_name)
            return _load(module, cmd_name) if module else None
        command = _load(_CLIENT_COMMANDS[cmd_name], cmd_name)
        # The client lists models, and the server, if it is installed, adds to them.
        if isinstance(command, TyperGroup) and cmd_name in _server_commands():
            command.commands = {
                **_load(_server_commands()[cmd_name], cmd_name).commands,
                **command.commands,
            }
        return command


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import distributions

        for name in ("farspeak", "farspeak-client"):
            for installed in distributions(name=name):
                print(name, installed.version)
                raise typer.Exit
        print("farspeak, not installed")
        raise typer.Exit


def _show_proto_path(wanted: bool) -> None:
    if wanted:
        import farspeak_shared
        from farspeak_shared.native import installed

        print(installed(farspeak_shared, "proto"))
        raise typer.Exit


_app = typer.Typer(
    cls=_LazyGroup,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@_app.callback()
def _farspeak(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    proto_path: Annotated[
        bool,
        typer.Option(
            "--proto-path", callback=_show_proto_path, help="Show the folder of the .proto files."
        ),
    ] = False,
) -> None:
    """Distributed speech recognition: light clients, one server on the LAN."""


def main() -> None:
    # Our matrices are small, and a pool of BLAS threads costs start-up time and spins when idle.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. A server goes back to the default once it is up.
    gc.set_threshold(20_000)
    with quiet_exit(), one_line_messages():
        _app(prog_name="farspeak")
