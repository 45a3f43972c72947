"""Turn an allocation into a lazy, reproducible stream of trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.combiner.strata import Allocation
from hybrid.experiments import Scores, Trial
from hybrid.support.arrays import Ints

# The most shots in one trial, which keeps memory flat however long the run.
_MAX_SHOTS = 2**19


@dataclass(frozen=True, eq=False)
class Task:
    """A trial, with its experiments numbered across all families, and its own random streams.

    Attributes:
        key: The task's round, and its place in that round.
    """

    trial: Trial
    key: tuple[int, int]
    entropy: int

    @property
    def seed(self) -> int:
        """A seed for the backend, unrelated to that of any other task."""
        return int(_stream(self.entropy, *self.key, 0).integers(2**62))

    def score(self, counts: Counts) -> Scores:
        """Return the scores of what the backend read."""
        return self.trial.score(counts, _stream(self.entropy, *self.key, 1))


def schedule(allocation: Allocation, *, entropy: int, stage: int, lean: bool) -> Iterator[Task]:
    """Yield the tasks of round number `stage`. The same arguments give the same tasks."""
    trials = _trials(allocation, _stream(entropy, stage), lean)
    return (Task(trial, (stage, index), entropy) for index, trial in enumerate(trials))


def _trials(allocation: Allocation, rng: np.random.Generator, lean: bool) -> Iterator[Trial]:
    shots, first = allocation.draw(rng), 0
    for family in allocation.expansion.families:
        for experiments, counts in _portions(shots[first : first + len(family.weights)]):
            for trial in family.trials(experiments, counts, rng, lean=lean):
                yield replace(trial, experiment=trial.experiment + first)
        first += len(family.weights)


def _portions(shots: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Cut `shots` into runs of at most `_MAX_SHOTS`; yield each run's indices and counts."""
    ends = np.cumsum(shots)
    for start in range(0, int(shots.sum()), _MAX_SHOTS):
        stop = start + _MAX_SHOTS
        first, last = np.searchsorted(ends, [start, stop], side="right")
        span = slice(first, last + 1)
        counts = np.minimum(ends[span], stop) - np.maximum(ends[span] - shots[span], start)
        (used,) = np.nonzero(counts > 0)
        yield first + used, counts[used]


def _stream(entropy: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))
