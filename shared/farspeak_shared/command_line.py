"""What all commands share: results on standard output, and one-line messages on standard error."""

import atexit
import io
import os
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from farspeak_shared import system
from farspeak_shared.errors import FarspeakError, FarspeakWarning
from farspeak_shared.shortages import short_of

_INTERRUPTED_STATUS = 130


def printable(text: str) -> str:
    """Spells out control characters, so that a name can neither add a line nor steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def print_error(error: object) -> None:
    print_note(f"farspeak: error: {error}")


def print_warning(warning: object) -> None:
    print_note(f"farspeak: warning: {warning}")


def print_note(message: str) -> None:
    # On a terminal, a partial result or a meter may be standing on this line.
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""
    sys.stderr.write(f"{erase}{printable(message)}\n")
    sys.stderr.flush()


@contextmanager
def quiet_exit() -> Iterator[None]:
    """Wraps a whole program. If threads outlast it, it ends before Python takes its modules apart.

    One of them could else abort the process as it comes back from C++, or hold native objects that
    are then reported as leaks.
    """
    status = 1

    @atexit.register  # before those of the program, so it runs after them
    def leave() -> None:
        if threading.active_count() > 1:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with suppress(OSError, ValueError):
                    stream.flush()
            os._exit(status)

    try:
        yield
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
        raise


@contextmanager
def one_line_messages() -> Iterator[None]:
    """Wraps a whole program: errors end it with status 1 and no traceback."""
    # gRPC's own log would repeat, at length, the failures that we name in one line.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    system.allow_escape_sequences()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file name need not be valid Unicode; escaped this way, it is still valid JSON.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    warnings.simplefilter("default", FarspeakWarning)
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        """Python's own record of what it has shown is wiped whenever a library sets a filter."""
        if str(message) not in shown:
            shown.add(str(message))
            print_warning(message)

    warnings.showwarning = show_once
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED_STATUS)
    except FarspeakError as error:
        print_error(short_of(error) or error)
        sys.exit(1)
    except OSError as error:
        if not system.is_broken_pipe(error):
            print_error(f"{error.filename}: {error.strerror}" if error.filename else error)
        # Python flushes once more as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if not (message := short_of(error)):
            raise
        print_error(message)
        sys.exit(1)
