"""The jobs of an IBM account: find them by tag, poll them, and read their results and charges."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.errors import BackendError, JobError, LostResultError, UnknownJobError
from hybrid.backends.ibm.retries import PAUSES, http_status, with_retries
from hybrid.backends.pubs import read

Value = TypeVar("Value")

ENDED = ("DONE", "ERROR", "CANCELLED")
# IBM's words for a job that met its time cap, which checkpoints hold in a job's `error`.
TOO_LONG = "ran longer than maximum execution time"
WRITE_OFF = "run `hybrid cancel --write-off` on the checkpoint, and then the same call"
_MAX_POLL_SECONDS = 10.0
# How to describe each of IBM's pricing types. Any other type costs money.
_PRICE_WORDING = {"free": "is free", "trial": "is on a free trial", "unknown": "may cost money"}


@dataclass(frozen=True, eq=False)
class Account:
    """A `QiskitRuntimeService`, as one run uses it. Only `cancel` changes anything at IBM.

    Attributes:
        instance: The CRN of the instance to which the run last submitted. With `None`, all of the
            account's instances are searched.
        pauses: The seconds to wait before each retry of a failed request.
    """

    service: Any
    instance: str | None
    pauses: Sequence[float] = PAUSES
    _jobs: dict[str, Any] = field(default_factory=dict, repr=False)

    def find(self, tag: str) -> list[str]:
        """Return the ids of the jobs with this tag, the one nearest to a result first.

        There can be several, as release 0.1 let IBM's client repeat a submission.
        """
        instances = [self.instance] if self.instance else self._instances()
        jobs = [job for instance in instances for job in self._list(instance, tag)]
        ids: list[str] = [job.job_id() for job in jobs]
        self._jobs.update(zip(ids, jobs, strict=True))
        rank = {"DONE": 0, "RUNNING": 1, "ERROR": 3, "CANCELLED": 4}
        return sorted(ids, key=lambda it: (rank.get(self.state(it), 2), it)) if ids[1:] else ids

    def state(self, job_id: str) -> str:
        """Return INITIALIZING, QUEUED, RUNNING, or one of `ENDED`."""
        return str(self._request(job_id, lambda job: job.status()))

    def wait(self, job_id: str) -> str:
        """Return the state in which a job ends."""
        pause = 0.5
        while (state := self.state(job_id)) not in ENDED:
            time.sleep(pause)
            pause = min(1.2 * pause, _MAX_POLL_SECONDS)
        return state

    def counts(self, job_id: str, batches: Sequence[Batch]) -> list[Counts]:
        """Return the counts of a job that is DONE, for each of the `batches` that it ran."""
        for pause in (0, *self.pauses):
            time.sleep(pause)
            try:
                return read(self._request(job_id, lambda job: job.result()), batches)
            except UnknownJobError:
                raise _lost_result_error(job_id, "no longer has its result (404)") from None
            except JobError:
                continue
            except BackendError as error:
                if http_status(error) is not None:
                    raise
                cause = error.__cause__ or error
                raise _lost_result_error(
                    job_id, f"gives a result that cannot be read ({cause})"
                ) from error
        raise _lost_result_error(job_id, "keeps giving an empty result")

    def reason(self, job_id: str) -> str:
        """Say why a job ended in ERROR."""
        from qiskit_ibm_runtime import RuntimeJobMaxTimeoutError

        try:
            self._jobs[job_id].result()
        except RuntimeJobMaxTimeoutError:
            return f"Job {job_id} {TOO_LONG}."
        except Exception as error:
            cause = getattr(error, "message", str(error))
        cause = cause.removeprefix("Unable to retrieve job result. ").rstrip(".")
        return f"Job {job_id} failed: {cause}."

    def charge(self, job_id: str) -> float | None:
        """Return the seconds billed for a job that has ended, or `None` while that is pending."""
        try:
            metrics = self._request(job_id, lambda job: job.metrics())
        except UnknownJobError:
            return None
        usage = metrics.get("usage") or {}
        seconds = usage.get("qpu_charge_time_seconds")
        if usage.get("status", "pending") != "pending" and seconds is not None:
            return float(seconds)
        started = (metrics.get("timestamps") or {}).get("running") or self.state(job_id) == "DONE"
        return None if started else 0.0

    def cancel(self, job_id: str) -> None:
        """Cancel a job, unless it has ended."""
        from qiskit_ibm_runtime import RuntimeInvalidStateError

        def attempt(job: Any) -> None:
            with suppress(RuntimeInvalidStateError):
                job.cancel()

        self._request(job_id, attempt)

    def quota(self) -> float | None:
        """Return the seconds that the instance has left, where the service gives a limit."""
        assert self.instance is not None
        with suppress(BackendError):
            self.without_retries()._activate(self.instance)
            seconds: float | None = with_retries(self.service.usage, ()).get(
                "usage_remaining_seconds"
            )
            return seconds
        return None

    def description(self) -> str:
        """Name the instance and its plan, and say whether it costs money."""
        known = {it["crn"]: it for it in self._ask(self.service.instances)}.get(self.instance, {})
        name, pricing = known.get("name") or self.instance, known.get("pricing_type", "unknown")
        plan = f" ({known['plan']} plan)" if known.get("plan") else ""
        price = _PRICE_WORDING.get(pricing, "costs money")
        return f"the instance {name!r}{plan}, which {price}"

    def without_retries(self) -> "Account":
        """Return the same account, but with no retry of a failed request."""
        return replace(self, pauses=())

    def _request(self, job_id: str, request: Callable[[Any], Value]) -> Value:
        try:
            if job_id not in self._jobs:
                self._jobs[job_id] = self._fetch(job_id)
            return self._ask(lambda: request(self._jobs[job_id]))
        except UnknownJobError as error:
            raise self._unknown_job_error(f"IBM's service knows no job {job_id} (404)") from error

    def _fetch(self, job_id: str) -> Any:
        """Fetch a job from any instance. The service searches only those it has opened."""
        for instance in dict.fromkeys([None, self.instance, *self._instances()]):
            with suppress(UnknownJobError):
                if instance is not None:
                    self._activate(instance)
                return self._ask(lambda: self.service.job(job_id))
        raise UnknownJobError(job_id)

    def _activate(self, instance: str) -> None:
        """Make `instance` the service's active one. Listing its jobs is the only way to do so."""
        self._list(instance, "hybrid")

    def _list(self, instance: str, tag: str) -> list[Any]:
        if instance not in self._instances():
            raise self._unknown_job_error("This account cannot see the run's jobs")
        return self._ask(
            lambda: list(self.service.jobs(instance=instance, job_tags=[tag], limit=None))
        )

    def _instances(self) -> list[str]:
        return [instance["crn"] for instance in self._ask(self.service.instances)]

    def _unknown_job_error(self, finding: str) -> UnknownJobError:
        where = f", on {self.instance}" if self.instance else ""
        return UnknownJobError(
            f"{finding}. Use the account that submitted the run{where}. If its jobs are gone for "
            f"good, {WRITE_OFF}."
        )

    def _ask(self, request: Callable[[], Value]) -> Value:
        return with_retries(request, self.pauses)


def _lost_result_error(job_id: str, what: str) -> LostResultError:
    return LostResultError(
        f"Job {job_id} finished, but IBM's service {what}. To pay for it again, {WRITE_OFF}."
    )
