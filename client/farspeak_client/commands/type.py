"""`farspeak type`."""

from functools import partial
from typing import Annotated

import typer

from farspeak_client.commands.advice import advise_on
from farspeak_client.commands.dictating import desktops, switch
from farspeak_client.commands.flags import Flags, with_dictation_flags
from farspeak_client.commands.help_groups import GroupedCommand
from farspeak_client.commands.interrupts import finishing_on_interrupt
from farspeak_shared.command_line import print_note

app = typer.Typer()


def _toggle_running(wanted: bool) -> bool:
    """Before the other flags, which may start a private server."""
    if wanted and switch.toggle():
        raise typer.Exit
    return wanted


@app.command("type", cls=GroupedCommand)
@with_dictation_flags
def dictate(
    flags: Flags,
    toggle: Annotated[
        bool,
        typer.Option(
            "--toggle",
            callback=_toggle_running,
            help="Start or stop the farspeak type that is running. If none is, dictate at once, "
            "until the next --toggle.",
        ),
    ] = False,
    key: Annotated[
        str | None,
        typer.Option(
            "--key",
            metavar="KEY",
            help="The key that starts and stops it, such as ctrl+alt+d, or none. Default f9.",
        ),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A microphone from `farspeak listen --list-devices`."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop each dictation after this long.")
    ] = None,
    command: Annotated[
        str | None,
        typer.Option(
            "--typer",
            metavar="COMMAND",
            help="A program that types its standard input, in place of the desktop's usual way.",
        ),
    ] = None,
) -> None:
    """Dictate into whichever program has the focus. F9 or --toggle starts and stops it."""
    import asyncio

    from farspeak_client.commands.dictating.dictation import Dictation

    async def run() -> None:
        async with flags.client() as client:
            keyboard = desktops.open_keyboard(command)
            dictation = Dictation(client, flags.options, keyboard, device, seconds)
            switched = partial(asyncio.get_running_loop().call_soon_threadsafe, dictation.toggle)
            with switch.listening(switched):
                if toggle:
                    dictation.toggle()
                else:
                    name = desktops.watch_key(key, switched)
                    advise_on(await dictation.prepare(), flags)
                    ways = f"{name} or " * bool(name) + "`farspeak type --toggle`"
                    print_note(f"Ready. {ways} starts and stops dictation, and Ctrl-C quits.")
                with finishing_on_interrupt(dictation.quit):
                    if not toggle:
                        await dictation.quitting.wait()
                    await dictation.wait_until_off()
        if toggle and dictation.has_failed:
            raise typer.Exit(1)

    asyncio.run(run())
