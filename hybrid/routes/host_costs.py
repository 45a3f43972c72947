"""What the routes' models of the host's work share: their unit, their limits, and repeated draws.

A route reports its work in `Expansion.host_cost` and `circuit_cost`, and `planner/costs.py` turns
both into seconds. The counts stay with each route, as each runs another algorithm.
"""

import math

import numpy as np

from hybrid.backends.batch import MAX_BATCH_SHOTS
from hybrid.support.arrays import Floats

OPERATIONS_PER_SECOND = 1e9
"""About what one core does. No search that takes under a second is given up."""

FULL_WORK, QUICK_WORK = 2**35, 2**24
"""The most operations on state vectors for one part of a circuit: by default, and if `quick`."""


def typical_shots(gamma: float, epsilon: float) -> float:
    """Return Hoeffding's shots for signed scores, at a confidence of 95%."""
    return 2 * math.log(40) * min(gamma / epsilon, 1e100) ** 2


def new_share(chances: Floats, draws: float) -> float:
    """Return the share of `draws` that are new, given the `chances` p of a sample of draws.

    That is the mean of (1 - exp(-n p)) / (n p), for n draws. A draw that repeats within a batch
    spares the host building its circuit again.

    >>> round(new_share(np.array([0.1, 0.1]), 1000), 3)
    0.01
    """
    expected = np.maximum(min(draws, MAX_BATCH_SHOTS) * chances, 1e-9)
    return float(np.mean(-np.expm1(-expected) / expected))
