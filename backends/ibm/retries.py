"""Retry a request to IBM's service after a transient fault, but not after a refusal."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from hybrid.backends.errors import BackendError, UnknownJobError

Value = TypeVar("Value")

# The seconds to wait before each retry of a request.
PAUSES: tuple[float, ...] = (1, 5, 20, 60)


def with_retries(request: Callable[[], Value], pauses: Sequence[float] = PAUSES) -> Value:
    """Return the answer to a request that is safe to repeat, retrying after transient faults."""
    remaining = iter(pauses)
    while True:
        try:
            return request()
        except Exception as error:
            check_access(error)
            if http_status(error) == 404:
                raise UnknownJobError(f"IBM's service answers 404: {error}.") from error
            if not _is_transient(error):
                raise BackendError(
                    f"A request to IBM's service failed with {type(error).__name__}: {error}. "
                    "Waiting would not help. No job is lost."
                ) from error
            if (pause := next(remaining, None)) is None:
                raise BackendError(
                    f"IBM's service does not answer: {error}. No job is lost: try again later."
                ) from error
        time.sleep(pause)


def check_access(error: Exception) -> None:
    """Raise if `error` means that the account is denied access."""
    if (status := http_status(error)) in (401, 403):
        raise BackendError(
            f"IBM's service denies this account access ({status}). No job is lost: save a valid "
            "key for the right account, with QiskitRuntimeService.save_account, and try again."
        ) from error


def http_status(error: BaseException | None) -> int | None:
    """Return the HTTP status behind an error: -1 if no answer came, `None` if no request failed.

    IBM's client re-raises `from None`, which hides the original error but keeps it as the context.
    """
    from qiskit_ibm_runtime.api.exceptions import RequestsApiError
    from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

    while error is not None:
        if isinstance(error, IBMNotAuthorizedError):
            return 401
        if isinstance(error, RequestsApiError):
            return int(error.status_code)
        error = error.__context__
    return None


def _is_transient(error: BaseException | None) -> bool:
    """Tell whether the network or a busy server is behind an error."""
    from urllib3.exceptions import HTTPError

    if (status := http_status(error)) is not None:
        return status in (-1, 408, 429) or status >= 500
    while error is not None and not isinstance(error, OSError | HTTPError):
        error = error.__context__
    return error is not None
