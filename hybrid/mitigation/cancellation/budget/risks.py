"""Share the risk of a miss between learning and sampling.

The half-width is a + b, with a for sampling and b for learning. Learning's error L is normal and
seldom near b, and what it leaves unused is room for sampling's error S. Given L, the bounds on a
weighted sum say that P(S > t) <= exp(-T t / a) for all t >= a. So the risk on each side is at most

    P(L > b) + E[exp(-T (1 + (b - max(L, 0)) / a)), where L <= b],

which allows a far smaller T than if each part had to hold on its own.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

from scipy import optimize, special

# The parts of the risk that go to learning, and to the self-test's false alarms.
_LEARNING, _ALARMS = 0.7, 0.2
# Below this risk, a sum of squared normals has no heavier tail than a single one.
_MOST_LEARNING_RISK = 0.2
# Keeps the confidence that is asked of sampling above a half.
_LEAST_EXPONENT = 1.5


@dataclass(frozen=True)
class Risks:
    """The ways in which an interval of this `confidence` may miss."""

    confidence: float

    @property
    def of_false_alarm(self) -> float:
        """The probability that the self-test fails on a chip that fits the model."""
        return _ALARMS * (1 - self.confidence)

    @property
    def deviations(self) -> float:
        """How many standard deviations of learning's error make b."""
        return NormalDist().inv_cdf(1 - self._of_learning / 2)

    def sampling_confidence(self, ratio: float) -> float:
        """Return the confidence to ask of sampling, where b is `ratio` times a.

        A ratio of 0 assumes nothing of the tails, and simply leaves sampling the rest of the risk.

        >>> [round(Risks(0.95).sampling_confidence(ratio), 3) for ratio in (0, 2)]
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
        if not ratio or plain <= _LEAST_EXPONENT:
            return 1 - left
        settled = excess(_LEAST_EXPONENT) <= 0
        exponent = _LEAST_EXPONENT if settled else optimize.brentq(excess, _LEAST_EXPONENT, plain)
        return 1 - 2 * math.exp(-exponent)

    @property
    def _of_attempt(self) -> float:
        """A false alarm gives the interval a second chance to miss, which is paid for here."""
        return (1 - self.confidence) / (1 + self.of_false_alarm)

    @property
    def _of_learning(self) -> float:
        return min(_LEARNING * self._of_attempt, _MOST_LEARNING_RISK)
