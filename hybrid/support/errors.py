"""The errors that the library raises."""

from hybrid.backends.errors import HybridError, import_extra

__all__ = [
    "DoesNotFitError",
    "HybridError",
    "TooWideError",
    "UnsupportedBackendError",
    "import_extra",
]


class DoesNotFitError(HybridError):
    """A route cannot serve this problem on this many qubits; another route or width might."""


class UnsupportedBackendError(DoesNotFitError):
    """The plan is valid, but this backend lacks a feature that it needs."""


class TooWideError(DoesNotFitError):
    """A route needs a wider device.

    Attributes:
        qubits: A lower bound on the width needed, so that the planner can skip narrower devices.
        enough: A width that is known to suffice, or 0 if none is known.
    """

    def __init__(self, message: str, qubits: int = 0, enough: int = 0) -> None:
        super().__init__(message)
        self.qubits, self.enough = qubits, enough
