"""How an estimate converges, worked out afterwards from its own shots.

A run takes its experiments one after another, so its running sum says little until the end. The
same shots in a random order give an unbiased estimate at every point.
"""

import numpy as np

from hybrid.combiner.accuracy import hoeffding
from hybrid.combiner.strata import Allocation
from hybrid.support.arrays import Floats, Ints

_BINS = 512
# The curve has a point at each of these fractions of the shots.
_FRACTIONS = np.geomspace(1 / 64, 1, 16)
# NumPy's limit on draws without replacement.
_MAX_SHOTS = 10**9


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
        points = np.unique((total * _FRACTIONS).round().astype(int))
        left, rng, looks = counts.copy(), np.random.default_rng(0), []
        for shots in points[(points > 0) & (points < total) & (total < _MAX_SHOTS)].tolist():
            left -= rng.multivariate_hypergeometric(left, shots - total + int(left.sum()))
            value = constant + float((counts - left) @ means) * total / shots
            error = hoeffding((self._span * total) ** 2 / shots, confidence=confidence)
            looks.append((shots, value, error))
        return looks
