"""The errors that users see. Each message is one line that names the cause."""


class FarspeakError(Exception):
    """Something went wrong that the user can act on; commands print it with no traceback."""


class InputError(FarspeakError):
    """A file, option or message is malformed or unsupported."""


class NotFoundError(FarspeakError):
    """A named model or graph does not exist."""


class SetupError(FarspeakError):
    """The request is sound, but something must be installed or built first."""


class LimitError(FarspeakError):
    """A stated limit was passed."""


class AccessError(FarspeakError):
    """A token is missing or wrong, or a certificate is not trusted."""


class UnavailableError(FarspeakError):
    """The server is unreachable, full or stopping; a later try may succeed."""

    def __init__(self, message: str, retry_after_ms: int = 0) -> None:
        super().__init__(message)
        self.retry_after_ms = retry_after_ms


class BusyError(UnavailableError):
    """The server is full."""


class CancelledError(FarspeakError):
    """The client ended its session early."""


class FarspeakWarning(UserWarning):
    """Work went on, but the user should know; commands print it as one line."""


class DamageWarning(FarspeakWarning):
    """Only a part of a recording could be read."""

    def __init__(self, name: str, what: str) -> None:
        super().__init__(f"{name}: {what}")
        self.name = name
