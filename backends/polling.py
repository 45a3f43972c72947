"""Wait for the job of a user's backend or sampler, whose connection may drop as the job runs."""

import time
from dataclasses import dataclass
from typing import Any

from qiskit.providers import BackendV2, Options

from hybrid.backends.errors import HybridError, LostResultError
from hybrid.backends.ibm.retries import PAUSES


def result_of(job: Any) -> Any:
    """Return `job.result()`, asking again after an error unless the job itself has failed."""
    pauses = iter(PAUSES)
    while True:
        try:
            return job.result()
        except Exception as error:
            if isinstance(error, HybridError) or _has_failed(job, error):
                raise
            if (pause := next(pauses, None)) is None:
                raise LostResultError(
                    f"A job's result cannot be fetched ({type(error).__name__}: {error}). It may "
                    "have been paid for, so it was not sent again."
                ) from error
        time.sleep(pause)


class Polled(BackendV2):
    """`backend`, with jobs that use `result_of`. Qiskit's sampler asks once and drops the job."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(name=backend.name)
        self._backend = backend

    @property
    def target(self) -> Any:
        """The backend's own."""
        return self._backend.target

    @property
    def max_circuits(self) -> Any:
        """The backend's own."""
        return self._backend.max_circuits

    def run(self, run_input: Any, **options: Any) -> Any:
        """Start a job on the backend."""
        return _PolledJob(self._backend.run(run_input, **options))

    @classmethod
    def _default_options(cls) -> Options:
        return Options()


@dataclass(frozen=True)
class _PolledJob:
    job: Any

    def result(self) -> Any:
        return result_of(self.job)


def _has_failed(job: Any, error: Exception) -> bool:
    """Go by the job's status or, if it gives none, by whether `error` is one of the network."""
    try:
        status = job.status()
    except (AttributeError, NotImplementedError):
        return not isinstance(error, OSError)
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")
