"""Run jobs that end when this process does: on a simulator, a cluster, or a user's sampler."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

from hybrid.backends.batch import Counts
from hybrid.backends.device import Device
from hybrid.backends.errors import JobError, LostResultError
from hybrid.scheduler.bundles import Bundle
from hybrid.scheduler.checkpoint.store import Checkpoint
from hybrid.scheduler.jobs import ATTEMPTS, Job, check_budget
from hybrid.support.workers import ordered_map

# The batches and the seed of a job.
_Work = tuple[list[Any], int]


def run_directly(bundles: Iterable[Bundle], device: Device, executor: Any) -> Iterator[Bundle]:
    """Yield each bundle once all its jobs are done. Workers run ahead across bundles."""
    started: deque[tuple[Bundle, Job | None, bool]] = deque()

    def work() -> Iterator[_Work | None]:
        for bundle in bundles:
            # A bundle with nothing left to do still takes a turn, so that it comes out in order.
            jobs: list[Job | None] = [job for job in bundle.jobs if job.state != "done"]
            for job in jobs or [None]:
                started.append((bundle, job, not jobs or job is jobs[-1]))
                yield (bundle.batches(job, device), job.seed) if job else None

    attempt = partial(_attempt if executor is None else _attempt_on_copies, device)
    for counts in ordered_map(attempt, work(), executor):
        bundle, job, last = started.popleft()
        if job is not None:
            bundle.update(bundle.finished(job, counts))
        if last:
            yield bundle


@dataclass(eq=False)
class SerialRunner:
    """Runs jobs one at a time on a user's backend or sampler, which may charge for each.

    Every try counts against `max_shots`, and as paid for in vain until its result is stored.
    """

    device: Device
    checkpoint: Checkpoint | None
    max_shots: int | None

    def __post_init__(self) -> None:
        self._sent = self.checkpoint.sent_shots() if self.checkpoint else 0

    def run(self, bundles: Iterable[Bundle]) -> Iterator[Bundle]:
        """Yield each bundle once all its jobs are done."""
        for bundle in bundles:
            for job in (job for job in bundle.jobs if job.state != "done"):
                work = bundle.batches(job, self.device), job.seed
                counts = _attempt(self.device, work, partial(self._charge, job))
                done = bundle.finished(job, counts)
                forfeited = self.checkpoint.forfeited - job.shots if self.checkpoint else 0
                bundle.update(done, forfeited=forfeited)
            yield bundle

    def _charge(self, job: Job) -> None:
        check_budget(job, self._sent, self.max_shots)
        self._sent += job.shots
        if self.checkpoint is not None:
            self.checkpoint.save(forfeited=self.checkpoint.forfeited + job.shots)


def _attempt_on_copies(device: Device, work: _Work | None) -> list[Counts]:
    """Arrays may reach a worker read-only, and Aer silently misreads such matrices."""
    return _attempt(*deepcopy((device, work)))


def _attempt(
    device: Device, work: _Work | None, before: Callable[[], None] = lambda: None
) -> list[Counts]:
    if work is None:
        return []
    failure = None
    for _ in range(ATTEMPTS):
        try:
            before()
        except JobError as refusal:
            raise JobError(f"{failure or ''} {refusal}") from failure
        try:
            return device.run(*work)
        except LostResultError:
            raise
        except JobError as error:
            failure = error
    raise JobError(f"A job failed {ATTEMPTS} times on {device.name}. {failure}") from failure
