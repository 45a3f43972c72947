"""Consecutive tasks that share jobs, and the way from their batches to jobs and back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hybrid.backends.batch import Batch, Counts, Dialogue
from hybrid.backends.compiling import rebind
from hybrid.backends.device import Device
from hybrid.backends.limits import MAX_EXECUTIONS
from hybrid.experiments import Scores
from hybrid.scheduler.checkpoint import Checkpoint
from hybrid.scheduler.fingerprints import digest
from hybrid.scheduler.jobs import Job
from hybrid.scheduler.mitigation import MitigatedTrial
from hybrid.scheduler.tasks import Task

# A bundle is held in memory whole, so it ends at these sizes, or at the shots of a full job.
MAX_ROWS, _MAX_TASKS = 2**18, 1024


@dataclass(eq=False)
class Bundle:
    """Tasks, with the jobs that run them. Changes to jobs go through `update`.

    Attributes:
        advance: Is told the shots of each job that is done.
    """

    tasks: Sequence[Task]
    device: Device
    checkpoint: Checkpoint | None
    advance: Callable[[float], None]

    @cached_property
    def jobs(self) -> list[Job]:
        """The jobs, as the checkpoint has them or else newly packed and recorded."""
        if self.checkpoint is None:
            return self._pack()
        key, circuits = self.tasks[0].key, digest(*map(_identity, self.tasks))
        jobs = self.checkpoint.recall(key, circuits)
        if jobs is None:
            jobs = self._pack()
            self.checkpoint.plan(key, circuits, jobs)
        return jobs

    def batches(self, job: Job, *, compiled: bool) -> list[Batch | Dialogue]:
        """Return the work of one job."""
        wholes = self._compiled if compiled else [task.trial.batch for task in self.tasks]
        return [
            Batch(whole.template, whole.values[piece.rows], piece.shots)
            if isinstance(whole := wholes[index], Batch)
            else whole
            for index, piece in job.order.items()
        ]

    def update(self, job: Job) -> None:
        """Record the new state of a job."""
        if self.checkpoint is not None:
            self.checkpoint.save(job)
        self.jobs[job.key[2]] = job
        if job.state == "done":
            self.advance(job.shots)

    def score(self) -> list[tuple[Task, Scores]]:
        """Return the scores of every task for which shots have come back."""
        parts: list[list[Counts]] = [[] for _ in self.tasks]
        for job in self.jobs:
            for (index, piece), counts in zip(job.order.items(), job.counts, strict=False):
                parts[index].append(replace(counts, row=piece.rows[counts.row]))
        scored = [
            (task, task.score(_join(part)))
            for task, part in zip(self.tasks, parts, strict=True)
            if part
        ]
        if self.checkpoint is not None and all(job.state == "done" for job in self.jobs):
            self.checkpoint.confirm(self.tasks[0].key, digest([scores for _, scores in scored]))
        return scored

    @cached_property
    def _compiled(self) -> list[Batch | Dialogue]:
        return [
            rebind(batch, self.device.compile(batch.template))
            if isinstance(batch := task.trial.batch, Batch)
            else batch
            for task in self.tasks
        ]

    def _pack(self) -> list[Job]:
        first = self.tasks[0]
        rng = np.random.default_rng(first.seed)
        return [
            Job((*first.key, place), int(rng.integers(2**62)), order)
            for place, order in enumerate(self.device.pack(self._compiled))
        ]


def gather(tasks: Iterable[Task], *, share: bool) -> Iterator[list[Task]]:
    """Yield the tasks of each bundle: one apiece, unless they should `share` jobs."""
    group: list[Task] = []
    rows = shots = 0
    for task in tasks:
        group.append(task)
        rows += len(task.trial.batch.shots)
        shots += int(task.trial.batch.shots.sum())
        if not share or len(group) >= _MAX_TASKS or rows >= MAX_ROWS or shots >= MAX_EXECUTIONS:
            yield group
            group, rows, shots = [], 0, 0
    if group:
        yield group


def _identity(task: Task) -> object:
    """Return all that decides which circuits a task runs, and what their shots count for."""
    batch = task.trial.batch
    circuits = (batch.template, batch.values) if isinstance(batch, Batch) else None
    misreads = task.trial.misreads if isinstance(task.trial, MitigatedTrial) else None
    return task.key, task.trial.experiment, batch.shots, circuits, misreads


def _join(parts: Sequence[Counts]) -> Counts:
    return Counts(
        row=np.concatenate([part.row for part in parts]),
        bits=np.concatenate([part.bits for part in parts]),
        count=np.concatenate([part.count for part in parts]),
    )
