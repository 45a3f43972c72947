"""Running sums of scores: all that is kept of the shots."""

from dataclasses import dataclass

import numpy as np

from hybrid.combiner.allocation import Allocation
from hybrid.combiner.convergence import Replay
from hybrid.experiments import Scores, Trial
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import distinct_rows


@dataclass(frozen=True, eq=False)
class Bins:
    """Entries with the sum of the scores that a stratum gave an outcome, and of their squares."""

    stratum: Ints
    outcome: Bools
    sums: Floats
    squares: Floats


class Tally:
    """The count, sum and sum of squares of each experiment's scores, signed like its weight."""

    def __init__(self, allocation: Allocation) -> None:
        self.allocation = allocation
        self._signs = np.sign(allocation.expansion.weights)
        self.counts: Ints = np.zeros(len(self._signs), dtype=np.int64)
        self.sums: Floats = np.zeros(len(self._signs))
        self.squares: Floats = np.zeros(len(self._signs))
        self._rows = np.zeros(len(self._signs))
        self._bins: list[Bins] = []
        self.replay = Replay(allocation)

    def add(self, trial: Trial, scores: Scores) -> None:
        """Take in the scores of all of a trial's shots, or of those that came back."""
        experiment = trial.experiment[scores.row]
        values = scores.value * self._signs[experiment]
        sums = scores.count * values
        squares = scores.count * scores.value**2
        np.add.at(self.counts, experiment, scores.count)
        np.add.at(self.sums, experiment, sums)
        np.add.at(self.squares, experiment, squares)
        np.add.at(self._rows, trial.experiment[np.unique(scores.row)], 1)
        if scores.outcome is None:
            self.replay.add(experiment, values, scores.count)
        else:
            stratum = self.allocation.strata.of[experiment]
            self._bins.append(Bins(stratum, scores.outcome, sums, squares))
            sizes = [len(bins.sums) for bins in self._bins]
            if sum(sizes) > 2 * sizes[0]:
                self.bins()

    @property
    def circuits(self) -> Floats:
        """How many circuits each experiment ran."""
        return np.minimum(self._rows, self.allocation.expansion.variants)

    def bins(self) -> Bins | None:
        """Return the scores of a distribution, with one entry for each stratum and outcome."""
        if not self._bins:
            return None
        stratum = np.concatenate([bins.stratum for bins in self._bins])
        outcome = np.concatenate([bins.outcome for bins in self._bins])
        keys = stratum * len(stratum) + distinct_rows(outcome)[1]
        _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
        sums = np.bincount(entry, np.concatenate([bins.sums for bins in self._bins]))
        squares = np.bincount(entry, np.concatenate([bins.squares for bins in self._bins]))
        merged = Bins(stratum[first], outcome[first], sums.astype(float), squares.astype(float))
        self._bins = [merged]
        return merged
