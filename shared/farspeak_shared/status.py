"""Errors as they cross the wire, in both directions."""

from grpc import StatusCode

from farspeak_shared import errors
from farspeak_shared.v1 import recognizer_pb2 as pb

# The first row that fits decides, so a subclass stands before its base.
_STATUSES: list[tuple[type[errors.FarspeakError], StatusCode]] = [
    (errors.InputError, StatusCode.INVALID_ARGUMENT),
    (errors.NotFoundError, StatusCode.NOT_FOUND),
    (errors.SetupError, StatusCode.FAILED_PRECONDITION),
    (errors.LimitError, StatusCode.RESOURCE_EXHAUSTED),
    (errors.AccessError, StatusCode.UNAUTHENTICATED),
    (errors.CancelledError, StatusCode.CANCELLED),
    (errors.BusyError, StatusCode.RESOURCE_EXHAUSTED),
    (errors.UnavailableError, StatusCode.UNAVAILABLE),
]


def status_of(error: Exception) -> StatusCode:
    return next((code for kind, code in _STATUSES if isinstance(error, kind)), StatusCode.INTERNAL)


def to_message(error: errors.FarspeakError) -> pb.Error:
    retry_after_ms = error.retry_after_ms if isinstance(error, errors.UnavailableError) else 0
    number = status_of(error).value[0]
    return pb.Error(code=number, message=str(error), retry_after_ms=retry_after_ms)


def from_message(message: pb.Error) -> errors.FarspeakError:
    if message.retry_after_ms:
        full = message.code == StatusCode.RESOURCE_EXHAUSTED.value[0]
        retry = errors.BusyError if full else errors.UnavailableError
        return retry(message.message, message.retry_after_ms)
    kinds = (kind for kind, code in _STATUSES if code.value[0] == message.code)
    return next(kinds, errors.FarspeakError)(message.message)
