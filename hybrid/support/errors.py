"""The errors that the library raises."""

from hybrid.backends.errors import HybridError, import_extra

__all__ = ["DoesNotFitError", "HybridError", "import_extra"]


class DoesNotFitError(HybridError):
    """A route cannot serve this problem on this many qubits; another route or width might."""
