"""How far the errors of the learned rates can move a cancelled value, and the gauge to use.

If rate k is wrong by d_k, the mean score moves, to first order, by

    sum_k d_k n_k (u_k - v).

Here n_k counts the term's sites, v is the true mean, and u_k is the mean with that error put in.
Both lie in [-1, 1], and neither depends on d. So the variance is at most the largest that the
covariance of d gives to any such u and v. docs/explanations/cancellation.md has the proof.
"""

import numpy as np
from scipy import linalg, optimize, sparse

from hybrid.mitigation.cancellation.learning.fitting import FittedRates
from hybrid.support.arrays import Floats

# The rank of the semidefinite relaxation's solution, and the iterations that look for it.
_RELAXATION_RANK = 12
_RELAXATION_SWEEPS = 60


def worst_deviation(fitted: FittedRates, occurrences: Floats) -> float:
    """Return a bound on the standard deviation that learning adds to a mean score in [-1, 1]."""
    (used,) = np.nonzero(occurrences)
    if not len(used):
        return 0.0
    counts = occurrences[used, None]
    # A change of gauge moves no value, so the part of d along the gauge is projected out.
    gauge = counts * fitted.model.gauge[used]
    visible = np.eye(len(used)) - gauge @ linalg.pinv(gauge)
    moves = np.vstack([visible, -visible.sum(axis=0)]) * counts.T
    return float(np.sqrt(largest_on_cube(moves @ fitted.covariance[np.ix_(used, used)] @ moves.T)))


def largest_on_cube(matrix: Floats) -> float:
    """Return an upper bound on u . matrix u over all u in [-1, 1]^n, for a covariance matrix.

    For any positive weights w, u . matrix u <= sum(w) * largest eigenvalue of matrix / sqrt(w w).
    The weights come from the semidefinite relaxation, which errs by at most a factor of pi / 2.

    >>> round(largest_on_cube(np.array([[1.0, -2.0], [-2.0, 9.0]])), 3)
    14.0
    """
    vectors = np.random.default_rng(0).normal(size=(len(matrix), _RELAXATION_RANK))
    floor = 1e-9 * np.trace(matrix) + np.finfo(float).tiny
    for _ in range(_RELAXATION_SWEEPS):
        vectors = matrix @ vectors
        weights = np.linalg.norm(vectors, axis=1) + floor
        vectors /= weights[:, None]
    scaled = matrix / np.sqrt(weights) / np.sqrt(weights[:, None])
    return max(float(weights.sum() * linalg.eigvalsh(scaled)[-1]), 0.0)


def cheapest_rates(fitted: FittedRates, occurrences: Floats) -> Floats:
    """Return the rates in the gauge of least gamma. Negative rates cost nothing to cancel."""
    gauge, size = fitted.model.gauge, len(fitted.rates)
    # Over the shift t and the rates' positive parts p: minimise n . p, with rates + gauge t <= p.
    costs = np.concatenate([np.zeros(gauge.shape[1]), occurrences + 1e-3])
    solution = optimize.linprog(
        costs,
        A_ub=sparse.hstack([sparse.csr_array(gauge), -sparse.eye_array(size)]),
        b_ub=-fitted.rates,
        bounds=[(None, None)] * gauge.shape[1] + [(0, None)] * size,
    )
    return np.asarray(fitted.rates + gauge @ solution.x[: gauge.shape[1]])
