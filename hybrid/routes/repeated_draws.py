"""How often a run's draws repeat, which spares the host building their circuits again."""

import math

import numpy as np

from hybrid.support.arrays import Floats

# Equal draws share their work only within a portion of this many shots.
_PORTION = 2**19


def typical_shots(gamma: float, epsilon: float) -> float:
    """Return Hoeffding's shots for signed scores, at a confidence of 95%."""
    return 2 * math.log(40) * min(gamma / epsilon, 1e100) ** 2


def new_share(chances: Floats, draws: float) -> float:
    """Return the share of `draws` that are new, given the `chances` p of a sample of draws.

    That is the mean of (1 - exp(-n p)) / (n p), for n draws.

    >>> round(new_share(np.array([0.1, 0.1]), 1000), 3)
    0.01
    """
    expected = np.maximum(min(draws, _PORTION) * chances, 1e-9)
    return float(np.mean(-np.expm1(-expected) / expected))
