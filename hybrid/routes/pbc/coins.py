"""Answer on the host alone, where every bit is either known or a coin (uniformly random)."""

from functools import partial
from math import ceil, log, sqrt

import numpy as np

from hybrid.routes.pbc import costs
from hybrid.routes.pbc.families import PartialExpansion
from hybrid.routes.pbc.measurements import BitDecoder
from hybrid.routes.pbc.statistics import Accepted, Histogram, Statistic, draw_total

# With up to this many coins, the host sums the user's function over all their outcomes.
_MAX_SUMMED_COINS = 16
# A distribution lists the outcomes of at most this many coins.
_MAX_LISTED_COINS = 12
# The probability that the mean of the host's own draws is off by more than `host_error`.
_FAILURE_PROBABILITY = 1e-9


def on_host(
    decoder: BitDecoder, statistic: Statistic, max_host_error: float
) -> PartialExpansion | None:
    """Return the answer if it depends on no measurement by the device, or else `None`.

    A function of too many coins is sampled when the run starts, often enough for Hoeffding's
    inequality to bound its error by `max_host_error`.
    """
    coins = len(decoder.coins)
    call = costs.PER_CALL + costs.PER_BIT * len(decoder.offset)
    if isinstance(statistic, Histogram) and not len(decoder.device) and coins > _MAX_LISTED_COINS:
        note = f"There are 2^{coins} outcomes, all equally likely, and only some are listed."
        listed = statistic.first_outcomes(decoder, _MAX_LISTED_COINS)
        return PartialExpansion(listed, host_error=0.5**coins, notes=(note,))
    if (known := statistic.known(decoder, _MAX_SUMMED_COINS)) is not None:
        calls = 2**coins if isinstance(statistic, Accepted) else 0
        return PartialExpansion(known, host_cost=call * calls)
    if len(decoder.device):
        return None
    count = ceil(log(2 / _FAILURE_PROBABILITY) / (2 * max_host_error**2))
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
