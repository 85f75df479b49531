"""`farspeak certificate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from farspeak_shared.errors import InputError

app = typer.Typer()


@app.command()
def certificate(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path("tls"),
    host: Annotated[
        list[str] | None, typer.Option(help="A further name or address that clients will use.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--replace", help="Replace earlier files.")
    ] = False,
) -> None:
    """Make a TLS certificate for this machine's names and LAN addresses."""
    from farspeak_server.service.access.certificate import files_in, make, own_hosts

    files = files_in(folder)
    if not overwrite and (taken := next(filter(os.path.lexists, vars(files).values()), None)):
        raise InputError(f"{taken} exists already; give --overwrite to replace it")
    hosts = [*own_hosts(), *(host or [])]
    make(folder, hosts)
    print(f"Made a certificate for {', '.join(hosts)}.")
    print(f"Serve with --tls-cert {files.certificate} --tls-key {files.key}")
    print(f"Have clients and phones trust {files.authority}")
