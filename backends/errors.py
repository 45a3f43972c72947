"""The project's base error, and those of backends. `backends` may import nothing above it."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class HybridError(Exception):
    """The base of every error that a user can cause or meet. Its message names the cause.

    Example:
        >>> import hybrid
        >>> try:
        ...     hybrid.load("missing.qasm")
        ... except hybrid.HybridError as error:
        ...     print(error)
        Cannot read missing.qasm: No such file or directory.
    """

    # Tracebacks show the name that users import.
    __module__ = "hybrid"


class BackendError(HybridError):
    """The backend cannot run this work, or failed to."""


class JobError(BackendError):
    """A job ended without a result. Running it again may help."""

    def __init__(self, message: str) -> None:
        """Make `message`, which may be a vendor's, one line that ends in a full stop."""
        super().__init__(" ".join(message.split()).rstrip(".") + ".")


class LostResultError(JobError):
    """A job may have run and been paid for, but its result cannot be fetched."""


class UnknownJobError(BackendError):
    """The account in use knows no job of this id."""


@contextmanager
def as_job_error() -> Iterator[None]:
    """Report whatever a user's backend or sampler raises as the failure of its job."""
    try:
        yield
    except HybridError:
        raise
    except Exception as error:
        raise JobError(f"{type(error).__name__}: {error}") from error


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HybridError(
            f"{purpose} needs the '{extra}' extra. Install it with: "
            f"pip install 'hybrid-qubits[{extra}]' (in a clone: pip install '.[{extra}]')"
        ) from error
