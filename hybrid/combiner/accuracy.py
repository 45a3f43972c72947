"""The accuracy that a user asks for, and the bounds that turn it into shots."""

import math
from dataclasses import dataclass
from numbers import Real

from hybrid.support.arguments import check_count, check_positive
from hybrid.support.errors import HybridError
from hybrid.support.recording import stored

DEFAULT_EPSILON = 0.02
# The failure probability, 1 - confidence, is split between two inequalities. These fractions of it
# are tried for Chebyshev's, and Hoeffding's gets the rest.
_CHEBYSHEV_FRACTIONS = [0.9 * 0.8**step for step in range(32)]


@stored("accuracy")
@dataclass(frozen=True)
class Accuracy:
    """A half-width to reach or a number of shots to spend: exactly one of the two is set."""

    epsilon: float | None
    shots: int | None
    confidence: float
    bound: str = "hoeffding"

    @classmethod
    def of(
        cls, *, epsilon: float | None, shots: int | None, confidence: float, bound: str
    ) -> "Accuracy":
        """Return the accuracy that a user's arguments ask for, or raise if one is invalid."""
        if not isinstance(confidence, Real) or not 0 < confidence < 1:
            raise HybridError(f"confidence must lie strictly between 0 and 1, not {confidence!r}.")
        if bound not in ("hoeffding", "adaptive"):
            raise HybridError(f"bound must be 'hoeffding' or 'adaptive', not {bound!r}.")
        if shots is None:
            epsilon = check_positive("epsilon", DEFAULT_EPSILON if epsilon is None else epsilon)
            return cls(epsilon, None, float(confidence), str(bound))
        if epsilon is not None:
            raise HybridError("Give epsilon or shots, not both: each one fixes the other.")
        return cls(None, check_count("shots", shots), float(confidence), str(bound))


@dataclass(frozen=True)
class ErrorBound:
    """Bounds on an estimate's error that hold before any shot. They add for independent estimates.

    Attributes:
        bounded: The sum of c**2 over the error's independent bounded terms, where a term's range is
            2c. Hoeffding's inequality covers these.
        variance: A bound on the mean square of the other terms, which Chebyshev's inequality
            covers.
        unmeasured: A bound on the part of the value for which there are no shots.
    """

    bounded: float = 0.0
    variance: float = 0.0
    unmeasured: float = 0.0

    def __add__(self, other: "ErrorBound") -> "ErrorBound":
        return ErrorBound(
            self.bounded + other.bounded,
            self.variance + other.variance,
            self.unmeasured + other.unmeasured,
        )

    def half_width(self, *, confidence: float, distribution: bool = False) -> float:
        """Return the half-width, with 1 - confidence split best between the two inequalities."""
        risk = 1 - confidence

        def bounded(level: float) -> float:
            if distribution:
                return mcdiarmid(4 * self.bounded, self.bounded, confidence=level)
            return hoeffding(4 * self.bounded, confidence=level)

        if not (self.bounded and self.variance):
            return bounded(confidence) + math.sqrt(self.variance / risk) + self.unmeasured
        return self.unmeasured + min(
            bounded(confidence + share * risk) + math.sqrt(self.variance / (share * risk))
            for share in _CHEBYSHEV_FRACTIONS
        )


def hoeffding(squared_ranges: float, *, confidence: float) -> float:
    """Return how far a sum of independent terms, with ranges r, can lie from its mean.

        half-width = sqrt(ln(2 / (1 - confidence)) * sum(r**2) / 2)

    >>> round(hoeffding(738 * (2 / 738) ** 2, confidence=0.95), 3)
    0.1
    """
    return math.sqrt(math.log(2 / (1 - confidence)) * squared_ranges / 2)


def mcdiarmid(squared_ranges: float, squared_sizes: float, *, confidence: float) -> float:
    """Return how far a histogram of independent terms can lie from its mean, in all bins at once.

    Each term adds at most c, in size, to one bin. The largest error is at most the Euclidean one,
    whose mean is at most sqrt(sum(c**2)), and one term moves it by at most the term's range r.
    McDiarmid's inequality then gives, for any number of bins and for signed, unequal terms,

        half-width = sqrt(sum(c**2)) + sqrt(ln(1 / (1 - confidence)) * sum(r**2) / 2)

    >>> round(mcdiarmid(1e-4, 1e-4, confidence=0.95), 4)
    0.0222
    """
    return math.sqrt(squared_sizes) + math.sqrt(-math.log(1 - confidence) * squared_ranges / 2)
