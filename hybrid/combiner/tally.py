"""Running sums of scores: all that is kept of the shots."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hybrid.combiner.convergence import ConvergenceCurve
from hybrid.combiner.strata import Allocation
from hybrid.experiments import ScoredBatch, Scores, VectorScores
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import distinct_rows


@dataclass(frozen=True, eq=False)
class OutcomeSums:
    """For pairs of a stratum and an outcome, the sum of the scores and that of their squares."""

    stratum: Ints
    outcome: Bools
    sums: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class VectorMoments:
    """For each experiment of a family, the sums of its `VectorScores` and their outer products."""

    sums: Floats
    products: Floats

    def add(self, experiment: Ints, readings: VectorScores) -> None:
        """Take in `readings`, whose entry i belongs to `experiment[i]`."""
        columns, size = readings.value[:, None] * readings.columns, len(self.sums)
        for one, column in enumerate(columns.T * readings.count):
            self.sums[:, one] += np.bincount(experiment, column, size)
            for other in range(one + 1):
                self.products[:, one, other] += np.bincount(
                    experiment, column * columns[:, other], size
                )
                self.products[:, other, one] = self.products[:, one, other]


class Tally:
    """The count, sum and sum of squares of each experiment's scores, signed like its weight.

    Attributes:
        moments: The sums of vector scores, for each family that is a node of a network.
        shots: All scores, for each family in a join. Their `row` is the experiment in the family.
        asides: What a mitigation read from the same batches: each `Scores.aside` that is set.
    """

    def __init__(self, allocation: Allocation) -> None:
        self.allocation = allocation
        self._signs = np.sign(allocation.expansion.weights)
        self.counts: Ints = np.zeros(len(self._signs), dtype=np.int64)
        self.sums: Floats = np.zeros(len(self._signs))
        self.squares: Floats = np.zeros(len(self._signs))
        self._rows = np.zeros(len(self._signs))
        self._bins: list[OutcomeSums] = []
        self.convergence = ConvergenceCurve(allocation)
        self.moments: dict[int, VectorMoments] = {}
        self.shots: defaultdict[int, list[Scores]] = defaultdict(list)
        self.asides: list[Any] = []

    def add(self, scored_batch: ScoredBatch, scores: Scores) -> None:
        """Take in the scores of all of a batch's shots, or of those that came back."""
        if scores.aside is not None:
            self.asides.append(scores.aside)
        experiment = scored_batch.experiment[scores.row]
        values = scores.value * self._signs[experiment]
        sums = scores.count * values
        squares = scores.count * scores.value**2
        np.add.at(self.counts, experiment, scores.count)
        np.add.at(self.sums, experiment, sums)
        np.add.at(self.squares, experiment, squares)
        np.add.at(self._rows, scored_batch.experiment[np.unique(scores.row)], 1)
        expansion = self.allocation.expansion
        family = bisect_right(
            expansion.spans, scored_batch.experiment[0], key=lambda span: span.stop
        )
        if family not in expansion.linear_families:
            self._add_to_product(family, experiment - expansion.spans[family].start, scores)
        elif scores.outcome is None:
            self.convergence.add(experiment, values, scores.count)
        else:
            stratum = self.allocation.strata.of[experiment]
            self._bins.append(OutcomeSums(stratum, scores.outcome, sums, squares))
            sizes = [len(bins.sums) for bins in self._bins]
            if sum(sizes) > 2 * sizes[0]:
                self.bins()

    def _add_to_product(self, family: int, experiment: Ints, scores: Scores) -> None:
        if not isinstance(scores, VectorScores):
            self.shots[family].append(replace(scores, row=experiment))
            return
        if family not in self.moments:
            shape = len(self.allocation.expansion.families[family].weights), scores.columns.shape[1]
            self.moments[family] = VectorMoments(np.zeros(shape), np.zeros((*shape, shape[1])))
        self.moments[family].add(experiment, scores)

    @property
    def circuits(self) -> Floats:
        """How many circuits each experiment ran."""
        return np.minimum(self._rows, self.allocation.expansion.variants)

    def bins(self) -> OutcomeSums | None:
        """Return the scores of a distribution, with one entry for each stratum and outcome."""
        if not self._bins:
            return None
        stratum = np.concatenate([bins.stratum for bins in self._bins])
        outcome = np.concatenate([bins.outcome for bins in self._bins])
        keys = stratum * len(stratum) + distinct_rows(outcome)[1]
        _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
        sums = np.bincount(entry, np.concatenate([bins.sums for bins in self._bins]))
        squares = np.bincount(entry, np.concatenate([bins.squares for bins in self._bins]))
        merged = OutcomeSums(
            stratum[first], outcome[first], sums.astype(float), squares.astype(float)
        )
        self._bins = [merged]
        return merged
