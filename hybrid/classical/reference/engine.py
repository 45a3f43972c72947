"""The reference engine: the reduction to codes, and then the paper's sum over pairs of terms."""

from dataclasses import dataclass
from math import inf, pi

import numpy as np
import stim

from hybrid.classical.computations import Computation, power_of_two
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.classical.pool import KernelCall, KernelPool
from hybrid.classical.rank.codes import StabilizerCode
from hybrid.classical.rank.distributions import MethodsForCode
from hybrid.classical.rank.engine import RankEngine
from hybrid.classical.reference.magic import magic_probability, magic_rank
from hybrid.classical.reference.states import PauliGenerator
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import to_masks
from hybrid.support.errors import HybridError

# Takes |0> + exp(-i pi/4)|1>, which points along X - Y, to |H>, which points along X + Z.
_TO_H = stim.Tableau.from_named_gate("SQRT_X_DAG")


class PairSum:
    """A `SyndromeMethod`: 7**(t / 3) exponential sums for each syndrome on t magic qubits."""

    def __init__(self, code: StabilizerCode) -> None:
        if not np.allclose(code.angles, -pi / 4, rtol=1e-14, atol=0):
            raise HybridError("The reference engine takes only Clifford+T. Use engine 'auto'.")
        self._code, self._copies = code, len(code.angles)
        strings = code.generators.strings()
        turned = [string.after(_TO_H, range(self._copies)) for string in strings]
        self._generators = PauliTable.of(turned, self._copies)

    def seconds(self, count: float) -> float:
        """Return the estimated time for `count` distinct outcomes."""
        pairs = power_of_two(2 * magic_rank(self._copies).bit_length() - 1)
        return count * pairs * 2e-6 * self._copies**2

    def probabilities(self, bits: Bools, pool: KernelPool) -> Floats:
        """Return the probability of the syndrome of each row of measured bits."""
        x, z = to_masks(self._generators.x), to_masks(self._generators.z)
        calls = (
            KernelCall(
                self.seconds(1),
                magic_probability,
                (self._copies, [*map(PauliGenerator, x, z, row)]),
            )
            for row in (self._generators.phase + 2 * self._code.syndromes(bits)).tolist()
        )
        return np.array([float(exact) for exact in pool.run(calls)])


@dataclass(frozen=True)
class ReferenceEngine(RankEngine):
    """An `Engine` that answers everything with probabilities from `PairSum`."""

    methods: MethodsForCode = lambda code: [PairSum(code)]

    def expectation(self, circuit: PauliCircuit) -> Computation[float]:
        """Compute the one measured Pauli's expectation, from the probability that it reads +1."""
        return self.probability(circuit, np.array([False]), inf).then(lambda p: 2 * p - 1)
