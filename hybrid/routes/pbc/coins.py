"""Answer on the host where every bit is known or a coin, that is, uniformly random."""

from functools import partial
from math import ceil, log, sqrt

import numpy as np

from hybrid.routes.pbc import costs
from hybrid.routes.pbc.families import PartialExpansion
from hybrid.routes.pbc.measurements import BitDecoder
from hybrid.routes.pbc.statistics import Accepted, Histogram, Statistic, draw_total

# The most coins that the host sums a function over, and the most whose outcomes it lists.
_MAX_SUMMED, _MAX_LISTED = 16, 12
# The probability that the host's own draws miss by more than the host_error.
_NEGLIGIBLE = 1e-9


def on_host(
    decoder: BitDecoder, statistic: Statistic, max_host_error: float
) -> PartialExpansion | None:
    """Return the answer, if no reading of the device has a bearing on it.

    A function of too many coins is left for the run to draw, to within `max_host_error`.
    """
    coins = len(decoder.coins)
    call = costs.PER_CALL + costs.PER_BIT * len(decoder.offset)
    if isinstance(statistic, Histogram) and not len(decoder.device) and coins > _MAX_LISTED:
        note = f"There are 2^{coins} outcomes, all equally likely, and only some are listed."
        listed = statistic.some(decoder, _MAX_LISTED)
        return PartialExpansion(listed, host_error=0.5**coins, notes=(note,))
    if (known := statistic.known(decoder, _MAX_SUMMED)) is not None:
        calls = 2**coins if isinstance(statistic, Accepted) else 0
        return PartialExpansion(known, host_cost=call * calls)
    if len(decoder.device):
        return None
    count = ceil(log(2 / _NEGLIGIBLE) / (2 * max_host_error**2))
    return PartialExpansion(
        host_error=max_host_error,
        notes=(f"The outcomes are too many to sum over, so the host draws {count} of them.",),
        draws=(partial(_draw, statistic, decoder, count),),
        host_cost=call * count,
    )


def _draw(
    statistic: Statistic, decoder: BitDecoder, count: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the share of `count` drawn outcomes that are accepted, and its standard error."""
    mean = draw_total(statistic, decoder, count, rng) / count
    return mean, sqrt(mean * (1 - mean) / max(count - 1, 1))
