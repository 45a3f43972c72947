"""A real IBM device: jobs that outlive this process, and cost money."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from qiskit_ibm_runtime import RuntimeInvalidStateError, RuntimeJobNotFound

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.device import Misreads
from hybrid.backends.errors import BackendError, JobError, UnknownJobError
from hybrid.backends.pubs import read, submit
from hybrid.backends.runtime import Runtime

Value = TypeVar("Value")

# The seconds to wait before each new try at a service that does not answer.
PAUSES: tuple[float, ...] = (1, 5, 20, 60)
_FAILED = ("ERROR", "CANCELLED")


@dataclass(frozen=True, eq=False, kw_only=True)
class Hardware(Runtime):
    """Submits jobs under tags, and finds them again by tag or by id.

    A `JobError` means that a job is known to be lost. A service that cannot be reached is a plain
    `BackendError`, as the job may be fine and must not be paid for again.
    """

    _jobs: dict[str, Any] = field(default_factory=dict, repr=False)

    paid: ClassVar[bool] = True

    def run(self, batches: Sequence[Batch], seed: int) -> list[Counts]:
        """Refuse: a paid job must be recorded between `submit` and `collect`."""
        raise BackendError(f"Jobs on {self.name} need a checkpoint.")

    def submit(self, batches: Sequence[Batch], tags: Sequence[str], *, retry: bool) -> str:
        """Start a job and return its id. The last tag is the job's alone.

        A retry goes in job mode, as the failure may be that the user's `Batch` has expired.
        """
        sampler = self._sampler_on(self.backend if retry else self.sampler.mode or self.backend)
        sampler.options.environment.job_tags = [*sampler.options.environment.job_tags, *tags]
        try:
            job = submit(sampler, batches)
        except Exception as error:
            # The request may have arrived although the answer did not.
            if found := self.find(tags[-1]):
                return found
            raise JobError(f"{self.name} refused the job: {error}") from error
        self._jobs[job.job_id()] = job
        # IBM's client repeats a request after a server error, which can make a twin.
        return self.find(tags[-1]) or str(job.job_id())

    def find(self, tag: str) -> str | None:
        """Return the id of the job with this tag, if there is one, and cancel any twins."""
        jobs = self._ask(lambda: self.backend.service.jobs(job_tags=[tag], limit=None))
        for job in jobs:
            self._jobs.setdefault(job.job_id(), job)
        ids: list[str] = [job.job_id() for job in jobs]
        if len(ids) > 1:
            furthest = {"DONE": 0, "RUNNING": 1, "ERROR": 3, "CANCELLED": 3}
            ids.sort(key=lambda job_id: furthest.get(self.state(job_id), 2))
            for twin in ids[1:]:
                self.cancel(twin)
        return ids[0] if ids else None

    def state(self, job_id: str) -> str:
        """Return INITIALIZING, QUEUED, RUNNING, DONE, ERROR or CANCELLED."""
        job = self._job(job_id)
        return str(self._ask(job.status))

    def has_ended(self, job_id: str) -> bool:
        """Tell whether `collect` would return at once."""
        return self.state(job_id) in ("DONE", *_FAILED)

    def collect(self, job_id: str, batches: Sequence[Batch]) -> list[Counts]:
        """Wait for a job, and return the counts of the batches that it was given."""
        job = self._job(job_id)
        self._ask(job.wait_for_final_state)
        if (state := self.state(job_id)) in _FAILED:
            reason = self._ask(job.error_message) if state == "ERROR" else None
            raise JobError(reason or f"Job {job_id} ended as {state}.")
        return read(self._ask(job.result), batches)

    def cancel(self, job_id: str) -> None:
        """Cancel a job, unless it has ended."""
        job = self._job(job_id)

        def attempt() -> None:
            with suppress(RuntimeInvalidStateError):
                job.cancel()

        self._ask(attempt)

    def misreads(self, qubit: int) -> Misreads:
        """Return the readout errors of the last calibration. Twirling averages the two."""
        known = self._ask(self.backend.properties).qubit_property(qubit)
        if self.sampler.options.twirling.enable_measure or "prob_meas1_prep0" not in known:
            return super().misreads(qubit)
        return float(known["prob_meas1_prep0"][0]), float(known["prob_meas0_prep1"][0])

    def _job(self, job_id: str) -> Any:
        if job_id not in self._jobs:
            self._jobs[job_id] = self._ask(lambda: self.backend.service.job(job_id))
        return self._jobs[job_id]

    def _ask(self, request: Callable[[], Value]) -> Value:
        """Make a request that is safe to repeat, and bear with a service that is down."""
        pauses = iter(PAUSES)
        while True:
            try:
                return request()
            except RuntimeJobNotFound as error:
                raise UnknownJobError(
                    f"{error.message}. Use the account that submitted it or, to write the job off, "
                    "run `hybrid cancel` on the checkpoint."
                ) from error
            except Exception as error:
                if (pause := next(pauses, None)) is None:
                    raise BackendError(
                        f"IBM's service does not answer: {error}. No job is lost: try again later."
                    ) from error
                time.sleep(pause)
