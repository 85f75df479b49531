"""What Linux, macOS and Windows do differently. Only hosting in several processes is elsewhere."""

import ctypes
import errno
import functools
import gc
import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

if sys.platform == "win32":
    import msvcrt

    _kernel = ctypes.WinDLL("kernel32")
else:
    import fcntl
    import resource

Result = TypeVar("Result")

IS_WINDOWS = sys.platform == "win32"
LIBRARY_SUFFIX = ".dll" if IS_WINDOWS else ".so"

if sys.platform == "win32":
    HANG_UP_SIGNALS: tuple[int, ...] = ()
    END_SIGNALS: tuple[int, ...] = (signal.SIGTERM, signal.SIGBREAK)
else:
    HANG_UP_SIGNALS: tuple[int, ...] = (signal.SIGHUP,)
    END_SIGNALS: tuple[int, ...] = (signal.SIGTERM,)

_CRASH_SIGNALS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)
_FIRST_WINDOWS_FAULT = 0xC0000000  # of NTSTATUS
_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 4
_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MACOS_OPEN_MAX = 10240
_RENAME_PAUSES_SECONDS = (0, 0.1, 0.4, 1.5)


# The event loop and signals


def run_quickly(work: Coroutine[Any, Any, Result]) -> Result:
    """On uvloop, which comes with the server's package, except on Windows."""
    import asyncio

    try:
        from uvloop import new_event_loop
    except ImportError:
        return asyncio.run(work)
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(work)


def on_signal(number: int, action: Callable[..., object], *arguments: object) -> None:
    """Has the running event loop call the action."""
    import asyncio

    loop = asyncio.get_running_loop()
    if sys.platform == "win32":
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(action, *arguments))
    else:
        loop.add_signal_handler(number, action, *arguments)


def signal_main_thread(number: int) -> None:
    if sys.platform == "win32":  # where `kill` ends a process at once
        signal.raise_signal(number)
    else:
        os.kill(os.getpid(), number)


def leave_signals_to_parent() -> None:
    """Those that may go to a whole group. A write to a parent that is gone ends this process."""
    for number in (signal.SIGINT, *END_SIGNALS, *HANG_UP_SIGNALS):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)


# Processes


def python_options(environment: dict[str, str], is_detached: bool) -> dict[str, Any]:
    """Popen's, for another such Python. A detached one does not get the terminal's Ctrl-C."""
    if sys.platform != "win32":
        return {"env": environment, "start_new_session": is_detached}
    # A virtual environment's python.exe only launches the real one, whose use of the CPU and of
    # memory could then not be watched. This is multiprocessing's way around it.
    return {
        "executable": getattr(sys, "_base_executable", sys.executable),
        "env": environment | {"__PYVENV_LAUNCHER__": sys.executable},
        "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP if is_detached else 0,
    }


def fine_thread_seconds() -> float:
    """To time brief work by. Windows counts CPU time in steps of 16 ms, so it gets wall time."""
    return time.perf_counter() if IS_WINDOWS else time.thread_time()


def has_crashed(status: int) -> bool:
    return status >= _FIRST_WINDOWS_FAULT or -status in _CRASH_SIGNALS


def die_with_parent() -> None:
    """Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def lower_process(pid: int, niceness: int) -> None:
    """To so much below this one. It is for the server, which has psutil."""
    import psutil

    with suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        if sys.platform == "win32":
            process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            # On Linux each thread has its own.
            for each in [x.id for x in process.threads()] if psutil.LINUX else [pid]:
                os.setpriority(os.PRIO_PROCESS, each, min(19, os.nice(0) + niceness))


def lower_thread(niceness: int) -> None:
    """This one, and those that it starts. Only Linux can."""
    if sys.platform == "linux":
        os.nice(niceness)


# Memory and other limits


def offer_to_oom_killer(pid: int) -> None:
    """Where memory runs out, Linux is to end that process first."""
    if sys.platform == "linux":
        with suppress(OSError):
            Path(f"/proc/{pid}/oom_score_adj").write_text("1000")


def limit_memory(size: int) -> None:
    """Only Linux holds a process to it."""
    if sys.platform == "linux":
        with suppress(ValueError, OSError):  # the limit may be lower already
            resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def memory_limits() -> dict[str, int]:
    """This process's, by psutil's name for what each one counts."""
    limits: dict[str, int] = {}
    if sys.platform == "linux":
        for name, kind in (("vms", resource.RLIMIT_AS), ("data", resource.RLIMIT_DATA)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits[name] = limit
    return limits


def keep_little_spare_memory() -> None:
    """glibc would come to keep up to 64 MB for each thread, out of `give_memory_back`'s reach."""
    if tune := _of_glibc("mallopt"):
        tune(_M_TRIM_THRESHOLD, 8 << 20)
        tune(_M_MMAP_THRESHOLD, 32 << 20)  # its most: it no longer rises by itself


def give_memory_back() -> None:
    gc.collect()
    if trim := _of_glibc("malloc_trim"):  # it keeps what was freed
        trim(0)


def _of_glibc(function: str) -> Any:
    return getattr(ctypes.CDLL(None), function, None) if sys.platform == "linux" else None


def allow_many_connections() -> None:
    """The usual limit is 1024 open files on Linux, and 256 on macOS."""
    if sys.platform != "win32":
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = min(most, _MACOS_OPEN_MAX) if sys.platform == "darwin" else most
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


# Files and standard streams


def rename(source: Path, target: Path) -> Path:
    """Windows refuses while a file in it is open: mapped by garbage, or in a virus scanner."""
    if not IS_WINDOWS:
        return source.replace(target)
    for seconds in _RENAME_PAUSES_SECONDS:
        with suppress(PermissionError):
            return source.replace(target)
        gc.collect()
        time.sleep(seconds)
    try:
        return source.replace(target)
    except PermissionError as error:
        error.strerror = f"{error.strerror}; another program, such as a server, may be using it"
        raise


def remove_folder(folder: Path) -> None:
    """Let go of its arrays first. Windows keeps a file that is mapped, even if only by garbage."""
    if IS_WINDOWS:
        gc.collect()
    shutil.rmtree(folder, ignore_errors=IS_WINDOWS)


def link(path: Path, original: Path) -> None:
    """A symbolic link, or a copy on Windows, where that takes a privilege."""
    if IS_WINDOWS:
        shutil.copyfile(original, path)
    else:
        path.symlink_to(original.absolute())


def is_readable_by_all(path: Path) -> bool:
    """By its mode, which means nothing on Windows."""
    return not IS_WINDOWS and path.is_file() and bool(path.stat().st_mode & stat.S_IROTH)


@contextmanager
def locked(descriptor: int) -> Iterator[None]:
    """Against other processes, even forked ones that share the descriptor."""
    if sys.platform == "win32":
        raise NotImplementedError
    else:
        fcntl.lockf(descriptor, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.lockf(descriptor, fcntl.LOCK_UN)


def can_seek(file: IO[bytes]) -> bool:
    """On Windows a pipe says that it can, and then stays where it is."""
    if IS_WINDOWS:
        with suppress(OSError, AttributeError):  # it may have no descriptor
            return stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.seekable()
    return file.seekable()


def is_broken_pipe(error: OSError) -> bool:
    is_windows_way = IS_WINDOWS and error.errno == errno.EINVAL and not error.filename
    return is_windows_way or isinstance(error, BrokenPipeError)


@functools.cache
def input_to_wait_on() -> int:
    """The descriptor of standard input, for a thread that blocks on it while others go on.

    On Windows that would block all who look at the same pipe, as many libraries do when they load.
    So there it moves out of their sight.
    """
    if sys.platform == "win32":
        descriptor = os.dup(0)
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        return descriptor
    return 0


def allow_reading_in_background() -> None:
    """A shell's background job is then refused its terminal, not stopped."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)


def allow_escape_sequences() -> None:
    """Windows' older console shows them as text unless it is asked."""
    if sys.platform == "win32":
        for descriptor in filter(os.isatty, (1, 2)):
            handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
            if _kernel.GetConsoleMode(handle, ctypes.byref(mode)):
                _kernel.SetConsoleMode(handle, mode.value | _ENABLE_VIRTUAL_TERMINAL_PROCESSING)
