"""Pack consecutive batches into shared jobs, and score the counts that come back."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.backends.device import Device
from hybrid.backends.ibm.limits import MAX_EXECUTIONS
from hybrid.backends.layout import copies
from hybrid.backends.packing import BatchPiece, split_in_two
from hybrid.backends.templates import PLACED
from hybrid.experiments import Scores
from hybrid.scheduler.checkpoint.digests import digest
from hybrid.scheduler.checkpoint.store import Checkpoint
from hybrid.scheduler.checkpoint.version_1 import checks as version_1
from hybrid.scheduler.jobs import Job
from hybrid.scheduler.seeded_batches import SeededBatch

# A group is held in memory whole, so it ends at these sizes, or at the shots of one full job.
MAX_ROWS = 2**18
_MAX_BATCHES = 1024
# Error cancellation's circuits have a parameter for every gate, so their values are limited too.
_MAX_ANGLES = 2**24


@dataclass(eq=False)
class BatchGroup:
    """Consecutive batches that share jobs, with those jobs. Its methods record each job's changes.

    Attributes:
        advance: Moves the progress bar on by the shots of each job that is done.
    """

    seeded_batches: Sequence[SeededBatch]
    device: Device
    checkpoint: Checkpoint | None
    advance: Callable[[float], None]

    @cached_property
    def jobs(self) -> list[Job]:
        """The group's jobs: those in the checkpoint, or else newly packed and recorded there."""
        checkpoint, key = self.checkpoint, self.seeded_batches[0].key
        if checkpoint is None:
            return self._pack()
        if checkpoint.records is None:
            batches = version_1.check_circuits(checkpoint, self.seeded_batches)
        else:
            batches = digest(*map(_batch_identity, self.seeded_batches))
        stored, _ = checkpoint.digests(key)
        if stored is None:
            jobs = self._pack()
            checkpoint.plan(key, batches, jobs)
            return jobs
        if stored != batches:
            raise checkpoint.mismatch("other circuits")
        return checkpoint.jobs_of(key)

    def batches(self, job: Job, device: Device | None = None) -> list[Batch | AdaptiveProgram]:
        """Return one job's batches, compiled for `device`, or without one just to read results."""
        parts = [
            Batch(whole.template, whole.values[piece.rows], piece.shots)
            if isinstance(whole := self.seeded_batches[index].scored_batch.batch, Batch)
            else whole
            for index, piece in job.order.items()
        ]
        if device is None:
            return copies.result_shapes(parts, self.device)
        return copies.compiled(parts, device)

    def finished(self, job: Job, counts: Iterable[Counts]) -> Job:
        """Return the job in the state "done", with `counts`, one for each of its `batches`."""
        pieces = copies.counts_by_piece(counts, job.order, self.device)
        return replace(job, state="done", counts=pieces, error=None)

    def update(self, job: Job, **facts: object) -> None:
        """Save a job's new state, and these facts about the run, in one transaction."""
        if self.checkpoint is not None:
            self.checkpoint.save(job, **facts)
        self.update_in_memory(job)

    def update_in_memory(self, job: Job) -> None:
        """Adopt the new state of a job that the checkpoint already has."""
        self.jobs[job.key[2]] = job
        if job.state == "done":
            self.advance(job.shots)

    def split(self, job: Job) -> tuple[Job, Job]:
        """Replace a job that is not queued by two planned jobs with half its rows or shots."""
        first, second = split_in_two(job.order)
        job = replace(job, order=first, state="planned", error=None)
        rest = Job((*job.key[:2], len(self.jobs)), job.seed + 1, second)
        assert self.checkpoint is not None
        self.checkpoint.save(job, rest)
        self.jobs.append(rest)
        self.update_in_memory(job)
        return job, rest

    def score(self) -> list[tuple[SeededBatch, Scores]]:
        """Return the scores of every batch for which shots have come back."""
        parts: list[list[tuple[BatchPiece, Counts]]] = [[] for _ in self.seeded_batches]
        for job in self.jobs:
            for (index, piece), counts in zip(job.order.items(), job.counts, strict=False):
                parts[index].append((piece, counts))
        scored = [
            (seeded, seeded.score(copies.join_pieces(part, self.device)))
            for seeded, part in zip(self.seeded_batches, parts, strict=True)
            if part
        ]
        if self.checkpoint is not None and self.checkpoint.records is not None:
            self.checkpoint.save_answers()
        elif self.checkpoint is not None and all(job.state == "done" for job in self.jobs):
            version_1.check_scores(
                self.checkpoint, self.seeded_batches[0].key, [it for _, it in scored]
            )
        return scored

    def padding(self) -> Counter[int]:
        """Return, for each round, the shots that ran only to meet the backend's minimum."""
        read = [np.zeros_like(seeded.scored_batch.batch.shots) for seeded in self.seeded_batches]
        for job in self.jobs:
            for index, piece in job.order.items() if job.state == "done" else ():
                np.add.at(read[index], piece.rows, piece.shots)
        surplus: Counter[int] = Counter()
        for seeded, shots in zip(self.seeded_batches, read, strict=True):
            due = seeded.scored_batch.batch.shots
            surplus[seeded.key[0]] += int((shots - due).clip(min=0).sum())
        return surplus

    def _pack(self) -> list[Job]:
        first = self.seeded_batches[0]
        rng = np.random.default_rng(first.seed)
        batches = [seeded.scored_batch.batch for seeded in self.seeded_batches]
        return [
            Job((*first.key, place), int(rng.integers(2**62)), order)
            for place, order in enumerate(copies.pack(batches, self.device))
        ]


def group_batches(
    seeded_batches: Iterable[SeededBatch], *, share: bool
) -> Iterator[list[SeededBatch]]:
    """Split the batches into groups. Unless they should `share` jobs, each is its own group."""
    group: list[SeededBatch] = []
    rows = shots = angles = 0
    for seeded in seeded_batches:
        group.append(seeded)
        batch = seeded.scored_batch.batch
        rows, shots = rows + len(batch.shots), shots + int(batch.shots.sum())
        if isinstance(batch, Batch) and PLACED in batch.template.metadata:
            angles += batch.values.size
        full = rows >= MAX_ROWS or shots >= MAX_EXECUTIONS or angles >= _MAX_ANGLES
        if full or not share or len(group) >= _MAX_BATCHES:
            yield group
            group, rows, shots, angles = [], 0, 0, 0
    if group:
        yield group


def _batch_identity(seeded: SeededBatch) -> object:
    """Return what identifies a batch on resuming. Its gates may differ, if they are equivalent."""
    batch = seeded.scored_batch.batch
    rows = (batch.template.num_clbits, batch.values) if isinstance(batch, Batch) else None
    return seeded.key, seeded.scored_batch.experiment, batch.shots, rows
