"""Run jobs through a real device's queue, so that a crash neither loses one nor pays twice."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hybrid.backends.errors import JobError
from hybrid.scheduler.bundles import Bundle
from hybrid.scheduler.jobs import ATTEMPTS, Job

if TYPE_CHECKING:
    from hybrid.backends.hardware import Hardware


@dataclass(frozen=True)
class Queue:
    """A device's queue, as the run with the id `run` uses it.

    Attributes:
        wait: Whether to wait for jobs. If not, only those that have ended are collected.
    """

    device: "Hardware"
    run: str
    wait: bool

    def submit(self, bundles: Iterable[Bundle]) -> None:
        """Send every job that is neither queued nor done."""
        for bundle in bundles:
            for job in bundle.jobs:
                if job.state not in ("queued", "done"):
                    self._send(bundle, job)

    def collect(self, bundles: Iterable[Bundle]) -> Iterator[Bundle]:
        """Yield each bundle with what came back. Jobs that keep failing are reported last."""
        failed = []
        for bundle in bundles:
            self._settle(bundle)
            failed += [job.error for job in bundle.jobs if job.state == "failed"]
            yield bundle
        if failed:
            raise JobError(
                f"{len(failed)} of the jobs on {self.device.name} failed {ATTEMPTS} times. "
                f"{failed[-1]}"
            )

    def _settle(self, bundle: Bundle) -> None:
        """Collect what is queued, and send what has failed again, a bounded number of times."""
        retries = [ATTEMPTS - 1] * len(bundle.jobs)
        while True:
            for job in bundle.jobs:
                if job.state == "queued":
                    self._receive(bundle, job)
            again = [job for job in bundle.jobs if job.state == "failed" and retries[job.key[2]]]
            if not again:
                return
            for job in again:
                retries[job.key[2]] -= 1
                self._send(bundle, job)

    def _send(self, bundle: Bundle, job: Job) -> None:
        remote_id = self.device.find(job.tags(self.run)[1]) if job.in_doubt else None
        if remote_id is None:
            batches: Any = bundle.batches(job, compiled=True)
            retry = job.state == "failed"
            job = replace(job, state="sending", attempt=job.attempt + 1, remote_id=None, error=None)
            bundle.update(job)
            try:
                remote_id = self.device.submit(batches, job.tags(self.run), retry=retry)
            except JobError as error:
                bundle.update(replace(job, state="failed", error=str(error)))
                return
        bundle.update(replace(job, state="queued", remote_id=remote_id, error=None))

    def _receive(self, bundle: Bundle, job: Job) -> None:
        assert job.remote_id is not None
        if not self.wait and not self.device.has_ended(job.remote_id):
            return
        batches: Any = bundle.batches(job, compiled=False)
        try:
            counts = self.device.collect(job.remote_id, batches)
        except JobError as error:
            bundle.update(replace(job, state="failed", error=str(error)))
        else:
            bundle.update(replace(job, state="done", counts=tuple(counts)))
