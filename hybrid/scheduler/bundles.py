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

# A bundle is held in memory whole, so it ends at these sizes, or at the shots of a full job.
MAX_ROWS, _MAX_BATCHES = 2**18, 1024
# Circuits that a mitigation has placed have an angle for every gate, which takes far more room.
_MAX_ANGLES = 2**24


@dataclass(eq=False)
class Bundle:
    """Batches, with the jobs that run them. Changes to jobs go through its methods.

    Attributes:
        advance: Moves the progress bar on by the shots of each job that is done.
    """

    seeded_batches: Sequence[SeededBatch]
    device: Device
    checkpoint: Checkpoint | None
    advance: Callable[[float], None]

    @cached_property
    def jobs(self) -> list[Job]:
        """The jobs, as the checkpoint has them or else newly packed and recorded."""
        checkpoint, key = self.checkpoint, self.seeded_batches[0].key
        if checkpoint is None:
            return self._pack()
        if checkpoint.records is None:
            batches = version_1.check_circuits(checkpoint, self.seeded_batches)
        else:
            batches = digest(*map(_identity, self.seeded_batches))
        stored, _ = checkpoint.digests(key)
        if stored is None:
            jobs = self._pack()
            checkpoint.plan(key, batches, jobs)
            return jobs
        if stored != batches:
            raise checkpoint.mismatch("other circuits")
        return checkpoint.jobs_of(key)

    def batches(self, job: Job, device: Device | None = None) -> list[Batch | AdaptiveProgram]:
        """Return the work of one job, compiled for `device` if one is given."""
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
        """Return the job as done, given the counts of its `batches`."""
        pieces = copies.counts_by_piece(counts, job.order, self.device)
        return replace(job, state="done", counts=pieces, error=None)

    def update(self, job: Job, **facts: object) -> None:
        """Record the new state of a job, and these facts with it."""
        if self.checkpoint is not None:
            self.checkpoint.save(job, **facts)
        self.take(job)

    def take(self, job: Job) -> None:
        """Take over the new state of a job that is recorded already."""
        self.jobs[job.key[2]] = job
        if job.state == "done":
            self.advance(job.shots)

    def split(self, job: Job) -> tuple[Job, Job]:
        """Record two planned jobs, of half its shots each, in place of one that is not queued."""
        first, second = split_in_two(job.order)
        job = replace(job, order=first, state="planned", error=None)
        rest = Job((*job.key[:2], len(self.jobs)), job.seed + 1, second)
        assert self.checkpoint is not None
        self.checkpoint.save(job, rest)
        self.jobs.append(rest)
        self.take(job)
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
        """Return, for each round, the shots that have come back beyond those that were due."""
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


def into_bundles(
    seeded_batches: Iterable[SeededBatch], *, share: bool
) -> Iterator[list[SeededBatch]]:
    """Yield the batches of each bundle: one apiece, unless they should `share` jobs."""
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


def _identity(seeded: SeededBatch) -> object:
    """Return a batch's rows. Its template may be any equivalent circuit with the same bits."""
    batch = seeded.scored_batch.batch
    rows = (batch.template.num_clbits, batch.values) if isinstance(batch, Batch) else None
    return seeded.key, seeded.scored_batch.experiment, batch.shots, rows
