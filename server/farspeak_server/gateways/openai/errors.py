"""Errors in OpenAI's form."""

import math
from typing import Any

from aiohttp import web

from farspeak_server.service import faults, logs
from farspeak_server.service.access import addresses
from farspeak_shared import errors


class FieldError(errors.InputError):
    """One field of the request is at fault."""

    def __init__(self, field: str, message: str, code: str = "invalid_value") -> None:
        super().__init__(message)
        self.field, self.code = field, code


class TooLargeError(errors.LimitError):
    """The upload passes a limit on its size or its length."""


class TooSlowError(errors.LimitError):
    """The upload comes more slowly than the least rate."""


_REFUSALS = logs.Frequent("openai client refused", burst=20, per_second=1)
_REQUEST, _SERVER = "invalid_request_error", "server_error"
# The first row that fits decides. Clients try again after 408, 429, and 500 or more.
_KINDS: list[tuple[type[Exception], int, str, str | None]] = [
    (errors.AccessError, 401, _REQUEST, "invalid_api_key"),
    (errors.NotFoundError, 404, _REQUEST, "model_not_found"),
    (TooLargeError, 413, _REQUEST, "file_too_large"),
    (TooSlowError, 408, _REQUEST, None),
    (errors.InputError, 400, _REQUEST, None),
    (errors.LimitError, 400, _REQUEST, None),
    (errors.BusyError, 429, "rate_limit_error", "rate_limit_exceeded"),
    (errors.UnavailableError, 503, _SERVER, None),
    (errors.FarspeakError, 500, _SERVER, None),
]


def describe(request: web.Request, error: Exception) -> tuple[int, dict[str, Any]]:
    """The HTTP status and the body. It logs the error too."""
    field = None
    if isinstance(error, web.HTTPException):
        status, kind, code, message = error.status, _REQUEST, None, error.text
    else:
        error = faults.for_client(error)
        _, status, kind, code = next(row for row in _KINDS if isinstance(error, row[0]))
        message = str(error)
    if isinstance(error, FieldError):
        field, code = error.field, error.code
    if not isinstance(error, errors.AccessError):  # that has a line of its own
        _REFUSALS.log(address=addresses.plain_ip(request.remote), status=status, reason=message)
    return status, {"error": {"message": message, "type": kind, "param": field, "code": code}}


def as_response(request: web.Request, error: Exception) -> web.Response:
    if not isinstance(error, web.HTTPException):
        error = faults.for_client(error)
    status, body = describe(request, error)
    response = web.json_response(body, status=status)
    if isinstance(error, errors.AccessError):
        response.headers["WWW-Authenticate"] = "Bearer"
    elif isinstance(error, errors.UnavailableError):
        response.headers["Retry-After"] = str(max(1, math.ceil(error.retry_after_ms / 1000)))
    elif isinstance(error, web.HTTPMethodNotAllowed):
        response.headers["Allow"] = error.headers["Allow"]
    return response
