"""The probabilities of a circuit's outcomes, as a product over independent stabilizer codes."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from hybrid.classical.computations import power_of_two
from hybrid.classical.gf2 import LinearSolutions, echelon
from hybrid.classical.paulis import PauliCircuit
from hybrid.classical.pool import KernelPool
from hybrid.classical.rank.codes import StabilizerCode, factors, independent, magic_group
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import distinct_rows


class SyndromeMethod(Protocol):
    """An algorithm for the probabilities of one code's syndromes."""

    def seconds(self, count: float) -> float:
        """Return the estimated time for `count` distinct outcomes."""

    def probabilities(self, bits: Bools, pool: KernelPool) -> Floats:
        """Return the probability of the syndrome of each row of measured bits."""


MethodsForCode: TypeAlias = Callable[[StabilizerCode], Sequence[SyndromeMethod]]


def setup_seconds(circuit: PauliCircuit) -> float:
    """Return the estimated time to build the `OutcomeDistribution` of a circuit."""
    size = len(circuit.axes) + len(circuit.measured)
    return 1e-3 + 1e-7 * size * (size + circuit.axes.num_qubits) * (1 + size / 2000)


class OutcomeDistribution:
    """The distribution of a circuit's outcomes.

    An outcome has probability zero unless it passes some parity checks. If it does, its probability
    is a product over independent codes.

    Attributes:
        free_bits: The number of bits that the checks leave free.
    """

    def __init__(self, circuit: PauliCircuit, methods: MethodsForCode) -> None:
        group = magic_group(circuit)
        code, self._checks = independent(group)
        self._parities = self._checks.generators.negative
        self.free_bits = len(circuit.measured) - len(self._parities)
        self._exponent = len(group.generators) - len(circuit.measured)
        self._factors = [
            (part, len(echelon(part.tags)[1]), methods(part)) for _, part in factors(code)
        ]

    def outcomes(self, choices: Bools) -> Bools:
        """Return the outcome that passes the checks, for each row of choices of the free bits."""
        return LinearSolutions.of(self._checks.tags).pick(self._parities, choices)

    def seconds(self, count: float) -> float:
        """Return the estimated time for the probabilities of `count` outcomes."""
        return sum(
            2e-7 * count
            + min(method.seconds(min(count, power_of_two(varying))) for method in methods)
            for _, varying, methods in self._factors
        )

    def log_probabilities(self, bits: Bools, pool: KernelPool, *, cutoff: float = 0) -> Floats:
        """Return the base-2 logarithm of the probability of each row, which cannot underflow.

        Args:
            cutoff: A syndrome's probability counts as zero below this fraction of their mean.
        """
        passes = (self._checks.syndromes(bits) == self._parities).all(axis=1)
        total = np.where(passes, self._exponent, -np.inf)
        if not len(bits := bits[passes]):
            return total
        for code, _, methods in self._factors:
            distinct, place = distinct_rows(code.syndromes(bits))
            examples = np.empty((len(distinct), bits.shape[1]), dtype=bool)
            examples[place] = bits
            method = min(methods, key=lambda method: method.seconds(len(examples)))
            found = method.probabilities(examples, pool)
            occurs = found > math.ldexp(cutoff, -len(code.tags))
            total[passes] += np.log2(found, out=np.full(len(found), -np.inf), where=occurs)[place]
        return total
