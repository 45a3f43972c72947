"""Exact arithmetic in Z[sqrt 2], with division by powers of two."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class RootTwoNumber:
    """The number `whole + roots * sqrt(2)`.

    >>> RootTwoNumber(-1, 1) * RootTwoNumber(1, 1)
    RootTwoNumber(whole=1, roots=0)
    """

    whole: int | Fraction
    roots: int | Fraction = 0

    def __add__(self, other: "RootTwoNumber") -> "RootTwoNumber":
        return RootTwoNumber(self.whole + other.whole, self.roots + other.roots)

    def __mul__(self, other: "RootTwoNumber") -> "RootTwoNumber":
        return RootTwoNumber(
            self.whole * other.whole + 2 * self.roots * other.roots,
            self.whole * other.roots + self.roots * other.whole,
        )

    def __float__(self) -> float:
        if self.whole * self.roots >= 0:
            return self.whole + self.roots * math.sqrt(2)
        # The two parts would cancel in floating point; those of the conjugate add.
        return (self.whole**2 - 2 * self.roots**2) / (self.whole - self.roots * math.sqrt(2))


def root_two_power(exponent: int) -> RootTwoNumber:
    """Return sqrt(2) ** exponent."""
    scale = Fraction(2) ** (exponent // 2)
    return RootTwoNumber(0, scale) if exponent % 2 else RootTwoNumber(scale)
