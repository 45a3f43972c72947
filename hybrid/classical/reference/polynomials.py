"""Degree-two polynomials modulo 8, and their exponential sums. A set of variables is a bit mask."""

import cmath
from dataclasses import dataclass
from typing import NamedTuple

from hybrid.classical.reference.ring import RootTwoNumber, root_two_power
from hybrid.programs.pbc.paulis import members


class GaussSum(NamedTuple):
    """The number sqrt(2) ** power * exp(i pi eighths / 4)."""

    power: int
    eighths: int

    def __complex__(self) -> complex:
        return cmath.rect(2 ** (self.power / 2), cmath.pi * self.eighths / 4)

    @property
    def real(self) -> RootTwoNumber:
        """The real part, exactly."""
        sign = (1, 1, 0, -1, -1, -1, 0, 1)[self.eighths]
        return RootTwoNumber(sign) * root_two_power(self.power - self.eighths % 2)


@dataclass(frozen=True)
class PhasePolynomial:
    """f(x) = constant + 2 sum_a linear[a] x_a + 4 sum_{a<b} f_ab x_a x_b, modulo 8.

    Attributes:
        quadratic: The rows of the symmetric binary matrix f_ab, whose diagonal is zero.
    """

    linear: tuple[int, ...]
    quadratic: tuple[int, ...]
    constant: int = 0

    def __len__(self) -> int:
        return len(self.linear)

    def __call__(self, x: int) -> int:
        # Each pair is met twice, once from either end.
        twice = sum(self.linear[a] + (self.quadratic[a] & x).bit_count() for a in members(x))
        return (self.constant + 2 * twice) % 8

    def __neg__(self) -> "PhasePolynomial":
        return PhasePolynomial(
            tuple(-f % 4 for f in self.linear), self.quadratic, -self.constant % 8
        )

    def beside(self, other: "PhasePolynomial") -> "PhasePolynomial":
        """Return f(x) + other(y), with the variables y numbered after x."""
        return PhasePolynomial(
            self.linear + other.linear,
            self.quadratic + tuple(row << len(self) for row in other.quadratic),
            (self.constant + other.constant) % 8,
        )


def exponential_sum(f: PhasePolynomial) -> GaussSum | None:
    """Return the sum of exp(i pi f(x) / 4) over all x, or None if it is zero, in cubic time.

    A variable's partners are those with which it shares a quadratic term. Summing over a variable
    with an odd linear coefficient leaves a phase on the parity of its partners. Summing over one
    with an even coefficient fixes that parity, which eliminates a partner too.

    >>> exponential_sum(PhasePolynomial(linear=(1,), quadratic=(0,)))  # 1 + i
    GaussSum(power=1, eighths=1)
    """
    linear, quadratic = list(f.linear), list(f.quadratic)
    power, eighths, left = 0, f.constant, (1 << len(f)) - 1

    def add_parity(variables: int, coefficient: int) -> None:
        """Add 2 * coefficient * parity(variables)."""
        for a in members(variables):
            linear[a] += coefficient
            quadratic[a] ^= coefficient % 2 * (variables ^ 1 << a)

    def add_product(these: int, those: int) -> None:
        """Add 4 * parity(these) * parity(those)."""
        for a in members(these):
            quadratic[a] ^= those
        for a in members(those):
            quadratic[a] ^= these
        add_parity(these & those, 2)

    while left:
        a = left.bit_length() - 1
        left ^= 1 << a
        partners, bit = quadratic[a] & left, linear[a] >> 1 & 1
        if linear[a] % 2:
            power, eighths = power + 1, eighths + 1 - 2 * bit
            add_parity(partners, -linear[a])
        elif partners:
            b = partners.bit_length() - 1  # x_b = bit + parity(others)
            left ^= 1 << b
            others, neighbours = partners & left, quadratic[b] & left
            power, eighths = power + 2, eighths + 2 * linear[b] * bit
            add_parity(others, -linear[b] if bit else linear[b])
            add_parity(neighbours, 2 * bit)
            add_product(others, neighbours)
        elif bit:
            return None
        else:
            power += 2
    return GaussSum(power, eighths % 8)
