"""Turn what a user passes as `backend` into something that runs batches."""

from typing import Any

from backends.aer import Aer
from backends.errors import BackendError


def open_backend(backend: Any) -> Aer:
    """Return the backend that `backend` names."""
    if backend is not None:
        raise BackendError(f"{backend!r} is not a backend.")
    return Aer()


def device_width(backend: Any) -> int | None:
    """Return the number of qubits of a backend that has a coupling map."""
    return None if getattr(backend, "coupling_map", None) is None else int(backend.num_qubits)
