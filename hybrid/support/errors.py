"""The errors that the library raises."""

from hybrid.backends.errors import HybridError, import_extra

__all__ = ["DoesNotFitError", "HybridError", "TooWideError", "UnsuitedError", "import_extra"]


class DoesNotFitError(HybridError):
    """A route cannot serve this problem on this many qubits; another route or width might."""


class UnsuitedError(DoesNotFitError):
    """The plan is sound, but this backend lacks what it needs."""


class TooWideError(DoesNotFitError):
    """A route needs a device of at least `qubits` qubits, so a narrower one is not worth a try.

    Where it knows a width that is surely `enough`, it names that too.
    """

    def __init__(self, message: str, qubits: int = 0, enough: int = 0) -> None:
        super().__init__(message)
        self.qubits, self.enough = qubits, enough
