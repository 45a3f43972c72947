"""Divide the risk that the interval misses, 1 - confidence, between learning and sampling.

The half-width is a + b, with a for sampling and b for learning. The learning error L is normal and
seldom near b, which leaves room for the sampling error S. Given L, the bounds on a weighted sum say
that P(S > t) <= exp(-T t / a) for all t >= a. So the risk on each side is at most

    P(L > b) + E[exp(-T (1 + (b - max(L, 0)) / a)), where L <= b],

which allows a far smaller T than if each part had to hold on its own.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

from scipy import optimize, special

# The fraction of the risk that goes to learning.
_LEARNING_FRACTION = 0.7
# The self-test fails by chance with a probability of this fraction of the risk.
_FALSE_ALARM_FRACTION = 0.2
# A cap on learning's risk. Below it, a sum of squared normals has no heavier tail than a single
# one, which the bound for a distribution relies on.
_MAX_LEARNING_RISK = 0.2
# The least T. It keeps the confidence that is asked of sampling above a half.
_MIN_EXPONENT = 1.5


@dataclass(frozen=True)
class RiskSplit:
    """The probabilities of the ways in which an interval of this `confidence` may miss."""

    confidence: float

    @property
    def of_false_alarm(self) -> float:
        """The probability that the self-test fails on a chip that fits the model."""
        return _FALSE_ALARM_FRACTION * (1 - self.confidence)

    @property
    def deviations(self) -> float:
        """Learning's half-width b, in standard deviations of the learning error."""
        return NormalDist().inv_cdf(1 - self._of_learning / 2)

    def sampling_confidence(self, ratio: float) -> float:
        """Return the confidence to ask of sampling, where b is `ratio` times a.

        A ratio of 0 assumes nothing of the tails, and simply leaves sampling the rest of the risk.

        >>> [round(RiskSplit(0.95).sampling_confidence(ratio), 3) for ratio in (0, 2)]
        [0.985, 0.763]
        """
        left, z = self._of_attempt - self._of_learning, self.deviations

        def excess(exponent: float) -> float:
            k = exponent * ratio / z
            # E[exp(k (u - z)); 0 <= u <= z] for a standard normal u, with no overflow.
            within = math.exp(k * k / 2 - k * z + special.log_ndtr(z - k))
            within -= math.exp(k * k / 2 - k * z + special.log_ndtr(-k))
            return 2 * math.exp(-exponent) * (math.exp(-k * z) / 2 + within) - left

        plain = math.log(2 / left)
        if not ratio or plain <= _MIN_EXPONENT:
            return 1 - left
        settled = excess(_MIN_EXPONENT) <= 0
        exponent = _MIN_EXPONENT if settled else optimize.brentq(excess, _MIN_EXPONENT, plain)
        return 1 - 2 * math.exp(-exponent)

    @property
    def _of_attempt(self) -> float:
        """The risk of one attempt. It is lowered because a false alarm causes a second attempt."""
        return (1 - self.confidence) / (1 + self.of_false_alarm)

    @property
    def _of_learning(self) -> float:
        return min(_LEARNING_FRACTION * self._of_attempt, _MAX_LEARNING_RISK)
