"""The probabilities of a readout's outcomes, each factor by the cheapest way that there is."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from hybrid.arrays import Bools, Floats
from hybrid.bits import distinct_rows
from hybrid.classical.binary import Solutions, echelon
from hybrid.classical.jobs import Crew, power_of_two
from hybrid.classical.paulis import Readout
from hybrid.classical.rank.codes import Code, factors, independent, magic_group


class Way(Protocol):
    """A way to the probabilities of one code's syndromes."""

    def seconds(self, count: float) -> float:
        """Return the estimated time for `count` distinct outcomes."""

    def probabilities(self, bits: Bools, crew: Crew) -> Floats:
        """Return the probability of the syndrome of each row of measured bits."""


Ways: TypeAlias = Callable[[Code], Sequence[Way]]


def setup_seconds(readout: Readout) -> float:
    """Return the estimated time to build the `Law` of a readout."""
    size = len(readout.axes) + len(readout.measured)
    return 1e-3 + 1e-7 * size * (size + readout.axes.num_qubits) * (1 + size / 2000)


class Law:
    """An outcome must pass some parity checks. Its probability is then a product over codes.

    Attributes:
        solutions: With `parities`, the outcomes that pass.
    """

    def __init__(self, readout: Readout, ways: Ways) -> None:
        group = magic_group(readout)
        code, self._checks = independent(group)
        self.solutions = Solutions.of(self._checks.tags)
        self.parities = self._checks.generators.negative
        self._exponent = len(group.generators) - len(readout.measured)
        self._factors = [
            (part, len(echelon(part.tags)[1]), ways(part))
            for _, part in factors(code)
            if len(part.generators)
        ]

    def seconds(self, count: float) -> float:
        """Return the estimated time for the probabilities of `count` outcomes."""
        return sum(
            2e-7 * count + min(way.seconds(min(count, power_of_two(varying))) for way in ways)
            for _, varying, ways in self._factors
        )

    def probabilities(self, bits: Bools, crew: Crew, *, noise: float = 0) -> Floats:
        """Return the probability of each row of `bits`.

        Args:
            noise: A code's probability counts as zero below this fraction of their mean.
        """
        passes = (self._checks.syndromes(bits) == self.parities).all(axis=1)
        result = np.zeros(len(bits))
        if not passes.any():
            return result
        bits, product = bits[passes], np.full(passes.sum(), math.ldexp(1, self._exponent))
        for code, _, ways in self._factors:
            distinct, place = distinct_rows(code.syndromes(bits))
            examples = np.empty((len(distinct), bits.shape[1]), dtype=bool)
            examples[place] = bits
            way = min(ways, key=lambda way: way.seconds(len(examples)))
            found = way.probabilities(examples, crew)
            product *= np.where(found > math.ldexp(noise, -len(code.tags)), found, 0)[place]
        result[passes] = product
        return result
