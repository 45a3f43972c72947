"""Run jobs that end when this process does: on a simulator, a cluster, or a user's sampler."""

from collections import deque
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from hybrid.backends.batch import Counts
from hybrid.backends.device import Device
from hybrid.backends.errors import JobError
from hybrid.scheduler.bundles import Bundle
from hybrid.scheduler.jobs import ATTEMPTS, Job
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
                yield (bundle.batches(job, compiled=True), job.seed) if job else None

    attempt = partial(_attempt if executor is None else _attempt_on_copies, device)
    for counts in ordered_map(attempt, work(), executor):
        bundle, job, last = started.popleft()
        if job is not None:
            bundle.update(replace(job, state="done", counts=tuple(counts)))
        if last:
            yield bundle


def _attempt_on_copies(device: Device, work: _Work | None) -> list[Counts]:
    """Arrays may reach a worker read-only, and Aer silently misreads such matrices."""
    return _attempt(*deepcopy((device, work)))


def _attempt(device: Device, work: _Work | None) -> list[Counts]:
    if work is None:
        return []
    for _ in range(ATTEMPTS):
        try:
            return device.run(*work)
        except JobError as error:
            failure = error
    raise JobError(f"A job failed {ATTEMPTS} times on {device.name}. {failure}") from failure
