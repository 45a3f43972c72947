"""Find how many shots an accuracy needs, and share them among an expansion's experiments."""

import math
from collections.abc import Callable, Mapping

from hybrid.backends.templates import cached_on
from hybrid.combiner.accuracy import Accuracy, ErrorBound
from hybrid.combiner.product_allocation import allocate_products
from hybrid.combiner.strata import Allocation, one_stratum_each, stratify
from hybrid.experiments import Expansion
from hybrid.support.arrays import Floats, Ints
from hybrid.support.errors import DoesNotFitError

# From this many shots on, the allocation is taken as ideal: rounding it would not be exact in
# floating point, and no run is so long.
_IDEAL_FROM_SHOTS = 2**50
_LARGEST_GAMMA = 1e100


def allocate(expansion: Expansion, shots: int) -> Allocation:
    """Share exactly `shots` among the experiments, so that the guaranteed error is least."""
    return (
        allocate_products(expansion, shots)
        if expansion.has_products
        else stratify(expansion, shots)
    )


def shots_for(expansion: Expansion, accuracy: Accuracy) -> int:
    """Return the shots with which `allocate` meets `accuracy`."""
    return cached_on(expansion, accuracy, lambda: _find_shots(expansion, accuracy))


def _find_shots(expansion: Expansion, accuracy: Accuracy) -> int:
    if not expansion.gamma < _LARGEST_GAMMA:
        raise DoesNotFitError(f"Its gamma is {expansion.gamma:.3g}, too large to work with.")
    if accuracy.epsilon is None:
        return (accuracy.shots or 0) if expansion.families else 0
    epsilon = accuracy.epsilon - expansion.host_error
    if epsilon <= 0:
        raise DoesNotFitError(
            f"No number of shots reaches epsilon {accuracy.epsilon:.3g}, as the host's own share "
            f"is known only to {expansion.host_error:.3g}."
        )
    if not expansion.families:
        return 0
    ratio = half_width_for(expansion, None, accuracy.confidence) / epsilon
    if not ratio < 1e150:
        raise DoesNotFitError("Its gamma is beyond any number of shots.")
    shots = max(math.ceil(ratio**2), 1)
    if expansion.has_products:
        return _smallest_sufficient(
            lambda n: half_width_for(expansion, n, accuracy.confidence) <= epsilon, shots
        )
    while shots < _IDEAL_FROM_SHOTS:
        excess = half_width_for(expansion, shots, accuracy.confidence) / epsilon
        if excess <= 1:
            break
        shots = max(shots + 1, math.ceil(shots * excess**2))
    return shots


def half_width_for(expansion: Expansion, shots: int | None, confidence: float) -> float:
    """Return the half-width that sampling with `shots` leaves, without the `host_error`.

    With `None`, it is that of a single shot divided among the experiments without rounding.
    """
    distribution = isinstance(expansion.constant, Mapping)
    ideal = shots is None or shots >= _IDEAL_FROM_SHOTS
    if expansion.has_products:
        error_bound = (
            ErrorBound(bounded=expansion.gamma**2 / (shots or 1))
            if ideal
            else allocate_products(expansion, shots or 0).error_bound
        )
        return error_bound.half_width(confidence=confidence, distribution=distribution)
    counts: Floats | Ints
    if ideal:
        strata = one_stratum_each(expansion)
        due = strata.weight * (strata.high - strata.low)
        counts = float(shots or 1) * due / due.sum()
    else:
        allocation = stratify(expansion, shots or 0)
        strata, counts = allocation.strata, allocation.shots
    return strata.half_width(counts, confidence=confidence, distribution=distribution)


def _smallest_sufficient(enough: Callable[[int], bool], guess: int) -> int:
    """Return the smallest count from `guess` upwards for which `enough` is true, to within 0.2%."""
    low, high = guess, guess + guess // 8
    while not enough(high):
        low, high = high, 2 * high
    while high - low > max(high // 500, 1):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
