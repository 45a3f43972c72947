"""Clifford circuits as families that the scheduler can run: to learn rates, or to test them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import cycle, islice
from typing import get_args

import numpy as np

from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.mitigation.cancellation.circuits.pulses import write_template
from hybrid.mitigation.cancellation.circuits.schedule import Schedule
from hybrid.mitigation.cancellation.learning.clifford_rows import CliffordRows
from hybrid.mitigation.cancellation.learning.fitting import Decays
from hybrid.mitigation.cancellation.learning.sequences import Purpose, Repetition, repetitions
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats, Ints
from hybrid.support.recording import stored

# The `variants` of a family that draws a new circuit for every row.
UNLIMITED_VARIANTS = 2**53


@dataclass(frozen=True, eq=False)
class BatchObservation:
    """A batch's size, and the results of its Clifford rows. It is returned as `Scores.aside`.

    Attributes:
        decays: One for each patch, or none if the batch has no Clifford rows.
        uncancelled: The sum, over the batch's other rows, of the rates that were not cancelled.
    """

    shots: int
    rows: int
    decays: tuple[Decays, ...]
    uncancelled: float = 0.0


@stored("learning circuits")
@dataclass(frozen=True, eq=False)
class LearningCircuits:
    """A family with one experiment for each sequence. Each of its "shots" is a randomization.

    Attributes:
        models: One for each patch. All patches learn at the same time.
        weights: Each sequence's share of the rows.
        shots_per_row: The real shots of one randomization, on each patch.
    """

    models: tuple[NoiseModel, ...]
    depth: int
    resets: int
    weights: Floats
    shots_per_row: int
    signed = True
    variants = UNLIMITED_VARIANTS

    @cached_property
    def sequences(self) -> list[tuple[Repetition, ...]]:
        """Each experiment's sequence on each patch."""
        return sequences_of(self.models, depth=self.depth, resets=self.resets)

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield a batch of `shots[i]` randomizations for `experiments[i]`."""
        for experiment, rows in zip(experiments.tolist(), shots.tolist(), strict=True):
            pairs = list(zip(self.models, self.sequences[experiment], strict=True))
            drawn = [CliffordRows.to_learn_from(model, it, rows, rng) for model, it in pairs]
            schedules = [it.schedule(model.gate_set) for model, it in pairs]
            yield _clifford_batch(schedules, drawn, experiment, self.shots_per_row)


@stored("twin circuits")
@dataclass(frozen=True, eq=False)
class TwinCircuits:
    """A family of one experiment: the twins of a circuit with these `schedules`, one a patch."""

    models: tuple[NoiseModel, ...]
    schedules: tuple[Schedule, ...]
    shots_per_row: int
    weights = np.ones(1)
    signed = True
    variants = UNLIMITED_VARIANTS

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield one batch, of as many twins as there are `shots`."""
        rows, pairs = int(shots.sum()), zip(self.models, self.schedules, strict=True)
        drawn = [CliffordRows.twins_of(model, schedule, rows, rng) for model, schedule in pairs]
        yield _clifford_batch(self.schedules, drawn, 0, self.shots_per_row)


def sequences_of(
    models: Sequence[NoiseModel], *, depth: int, resets: int
) -> list[tuple[Repetition, ...]]:
    """Return tuples of sequences, one for each patch, that run at the same time.

    The sequences of a tuple have the same purpose. A patch with fewer sequences repeats its own.
    """
    own = [repetitions(model.gate_set, depth=depth, resets=resets) for model in models]
    together: list[tuple[Repetition, ...]] = []
    for purpose in get_args(Purpose):
        alike = [[it for it in sequences if it.purpose == purpose] for sequences in own]
        together += islice(zip(*map(cycle, alike), strict=False), max(map(len, alike)))
    return together


def _clifford_batch(
    schedules: Sequence[Schedule], drawn: Sequence[CliffordRows], experiment: int, shots: int
) -> ScoredBatch:
    values = np.hstack([it.values for it in drawn])
    batch = Batch(write_template(schedules), values, np.full(len(values), shots * len(schedules)))
    return ScoredBatch(batch, np.full(len(values), experiment), partial(_observe, drawn))


def _observe(drawn: Sequence[CliffordRows], counts: Counts, _: np.random.Generator) -> Scores:
    """Score a batch that has only Clifford rows: each counts as one shot, with a score of zero."""
    rows = np.unique(counts.row)
    decays = tuple(it.decays(counts, patch) for patch, it in enumerate(drawn))
    observed = BatchObservation(int(counts.count.sum()), len(rows), decays)
    return Scores(rows, np.zeros(len(rows)), np.ones_like(rows), aside=observed)
