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
from hybrid.scheduler.batch_groups import BatchGroup
from hybrid.scheduler.checkpoint.store import Checkpoint
from hybrid.scheduler.jobs import ATTEMPTS, Job, check_budget
from hybrid.support.workers import ordered_map

# The batches and the seed of a job.
_Work = tuple[list[Any], int]


def run_directly(
    groups: Iterable[BatchGroup], device: Device, executor: Any
) -> Iterator[BatchGroup]:
    """Yield each group once all its jobs are done. Workers may already run later groups."""
    started: deque[tuple[BatchGroup, Job | None, bool]] = deque()

    def work() -> Iterator[_Work | None]:
        for group in groups:
            # A group with no job left passes `None` through the workers, to come out in order.
            jobs: list[Job | None] = [job for job in group.jobs if job.state != "done"]
            for job in jobs or [None]:
                started.append((group, job, not jobs or job is jobs[-1]))
                yield (group.batches(job, device), job.seed) if job else None

    attempt = partial(_attempt if executor is None else _attempt_on_copies, device)
    for counts in ordered_map(attempt, work(), executor):
        group, job, last = started.popleft()
        if job is not None:
            group.update(group.finished(job, counts))
        if last:
            yield group


@dataclass(eq=False)
class SerialRunner:
    """Runs jobs one at a time on a user's backend or sampler, which may charge for each.

    Every try counts against `max_shots`. The checkpoint counts its shots as forfeited, that is paid
    for with no result, until the result is stored.
    """

    device: Device
    checkpoint: Checkpoint | None
    max_shots: int | None

    def __post_init__(self) -> None:
        self._sent = self.checkpoint.sent_shots() if self.checkpoint else 0

    def run(self, groups: Iterable[BatchGroup]) -> Iterator[BatchGroup]:
        """Yield each group once all its jobs are done."""
        for group in groups:
            for job in (job for job in group.jobs if job.state != "done"):
                work = group.batches(job, self.device), job.seed
                counts = _attempt(self.device, work, partial(self._charge, job))
                done = group.finished(job, counts)
                forfeited = self.checkpoint.forfeited - job.shots if self.checkpoint else 0
                group.update(done, forfeited=forfeited)
            yield group

    def _charge(self, job: Job) -> None:
        check_budget(job, self._sent, self.max_shots)
        self._sent += job.shots
        if self.checkpoint is not None:
            self.checkpoint.save(forfeited=self.checkpoint.forfeited + job.shots)


def _attempt_on_copies(device: Device, work: _Work | None) -> list[Counts]:
    """Run a job on deep copies: a worker's arrays may be read-only, which Aer silently misreads."""
    return _attempt(*deepcopy((device, work)))


def _attempt(
    device: Device, work: _Work | None, before: Callable[[], None] = lambda: None
) -> list[Counts]:
    """Run a job, with up to `ATTEMPTS` tries. `before` precedes each, and may refuse it."""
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
