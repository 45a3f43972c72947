"""IBM's execution modes: each job queued on its own, or all of them in one Batch."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

# Inside `batch_mode`: the open Batch of each backend that has had a job, by the backend's name.
_BATCHES: ContextVar[dict[str, Any] | None] = ContextVar("batches", default=None)


def job_mode(backend: Any) -> Any:
    """Return a sampler's mode whose jobs are in no Batch, and go to the backend's own instance.

    Given the bare backend, IBM's client joins whatever Batch is open, or else looks the backend up
    again by name, on any instance. A Batch that was never created does neither.
    """
    from qiskit_ibm_runtime import Batch

    return Batch(backend, create_new=False)


def default_mode(backend: Any) -> Any:
    """Return job mode or, inside `batch_mode`, a Batch, which the first job opens."""
    from qiskit_ibm_runtime import Batch

    batches = _BATCHES.get()
    if batches is None:
        return job_mode(backend)
    if backend.name not in batches:
        batches[backend.name] = Batch(backend)
    return batches[backend.name]


@contextmanager
def batch_mode() -> Iterator[None]:
    """Put the jobs of the `with` block in a Batch. Closing it at the end lets its jobs finish."""
    batches: dict[str, Any] = {}
    token = _BATCHES.set(batches)
    try:
        yield
    finally:
        _BATCHES.reset(token)
        for batch in batches.values():
            # A Batch that cannot be closed expires, which is no reason to lose a result.
            with suppress(Exception):
                batch.close()
