"""Check the numbers that users pass."""

import math
from numbers import Integral, Real

import numpy as np

from hybrid.support.errors import HybridError


def check_positive(name: str, value: object) -> float:
    """Return the argument `name` as a float, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise HybridError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def check_count(name: str, value: object, *, least: int = 1) -> int:
    """Return the argument `name` as an int, or refuse it. A whole float such as 1e6 will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise HybridError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def entropy_from(seed: int | None) -> int:
    """Return the root of all of a run's random streams: fixed by `seed`, or else fresh."""
    seed = None if seed is None else check_count("seed", seed, least=0)
    return int(np.random.default_rng(seed).integers(2**63))
