"""How an estimate converges, worked out afterwards from its own shots.

A run takes its experiments one after another, so its running sum says little until the end. The
same shots in a random order give an unbiased estimate at every point.
"""

import math

import numpy as np

from hybrid.combiner.accuracy import hoeffding
from hybrid.combiner.strata import Allocation
from hybrid.support.arrays import Floats, Ints

_BINS = 512
# Each shot falls at random into one of these shares, and the curve has a point after each.
_SHARES = np.diff(np.geomspace(1 / 64, 1, 16), prepend=0)


class ConvergenceCurve:
    """A fine histogram of what each shot adds to the estimate."""

    def __init__(self, allocation: Allocation) -> None:
        strata = allocation.strata
        self._factors = (strata.weight / np.maximum(allocation.shots, 1))[strata.of]
        self._low = float((self._factors * strata.low[strata.of]).min())
        self._span = float((self._factors * strata.high[strata.of]).max()) - self._low
        self._counts, self._sums = np.zeros(_BINS + 1), np.zeros(_BINS + 1)

    def add(self, experiment: Ints, scores: Floats, counts: Ints) -> None:
        """Take in `counts[i]` shots of `experiment[i]` that scored `scores[i]`."""
        terms = self._factors[experiment] * scores
        bins = np.rint((terms - self._low) * (_BINS / self._span)).astype(int).clip(0, _BINS)
        self._counts += np.bincount(bins, counts, _BINS + 1)
        self._sums += np.bincount(bins, counts * terms, _BINS + 1)

    def looks(self, constant: float, confidence: float) -> list[tuple[int, float, float]]:
        """Return (shots, value, half-width) as they would be after ever larger subsets of shots."""
        counts = self._counts[self._counts > 0].astype(np.int64)
        means, total = self._sums[self._counts > 0] / counts, int(counts.sum())
        taken = np.random.default_rng(0).multinomial(counts, _SHARES).cumsum(axis=1)
        sums = dict(zip(taken.sum(axis=0).tolist(), (means @ taken).tolist(), strict=True))
        error = hoeffding((self._span * total) ** 2, confidence=confidence)
        return [
            (shots, constant + value * total / shots, error / math.sqrt(shots))
            for shots, value in sums.items()
            if 0 < shots < total
        ]
