"""Stabilizer states in quadratic form, and matrix elements of stabilizer projectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from hybrid.classical.reference.polynomials import GaussSum, PhasePolynomial, exponential_sum
from hybrid.programs.pbc.paulis import members
from hybrid.support.arrays import Complexes


class PauliGenerator(NamedTuple):
    """The Hermitian Pauli i**phase X(x) Z(z), where x and z are bit masks of qubits."""

    x: int
    z: int
    phase: int


@dataclass(frozen=True)
class StabilizerState:
    """The sum over u of exp(i pi phase(u) / 4) |shift + u basis>, which is not normalised."""

    num_qubits: int
    phase: PhasePolynomial
    basis: tuple[int, ...]
    shift: int = 0

    def beside(self, other: "StabilizerState") -> "StabilizerState":
        """Return the tensor product, with the qubits of `other` numbered last."""
        return StabilizerState(
            self.num_qubits + other.num_qubits,
            self.phase.beside(other.phase),
            self.basis + tuple(row << self.num_qubits for row in other.basis),
            self.shift | other.shift << self.num_qubits,
        )

    def vector(self) -> Complexes:
        """Return all the amplitudes."""
        amplitudes = np.zeros(2**self.num_qubits, dtype=complex)
        for u in range(2 ** len(self.basis)):
            index = reduce(xor, (self.basis[a] for a in members(u)), self.shift)
            amplitudes[index] += complex(GaussSum(0, self.phase(u)))
        return amplitudes


def projector_element(
    bra: StabilizerState, generators: Sequence[PauliGenerator], ket: StabilizerState
) -> GaussSum | None:
    """Return <bra| prod_k (1 + P_k) / 2 |ket> for commuting `generators` P, or None if it is zero.

    With the X and Z parts of the t generators as the rows of A and B, the projector takes |w> to

        2**-t sum_y exp(i pi g(y) / 4) (-1)**(y B w) |w + y A>.

    A sum of signs over n more variables x stands for the overlap of two basis states. That leaves
    2**(-n - t) times one exponential sum, over u (the bra's variables), v (the ket's), y and x.
    """
    n, t = ket.num_qubits, len(generators)
    f = (-bra.phase).beside(ket.phase)
    first_y, first_x = len(f), len(f) + t
    linear = [
        *f.linear,
        *(p.phase + 2 * (p.z & ket.shift).bit_count() for p in generators),
        *(2 * ((bra.shift ^ ket.shift) >> qubit & 1) for qubit in range(n)),
    ]
    quadratic = [*f.quadratic, *[0] * (t + n)]

    def couple(a: int, b: int) -> None:
        quadratic[a] ^= 1 << b
        quadratic[b] ^= 1 << a

    # Moving a generator's Z part past the X parts on its right gives both g and (-1)**(y B w).
    flips = [*bra.basis, *ket.basis, *(p.x for p in generators)]
    for y, generator in enumerate(generators, first_y):
        for earlier in range(len(bra.basis), y):
            if (generator.z & flips[earlier]).bit_count() % 2:
                couple(y, earlier)
    for variable, flip in enumerate(flips):
        for qubit in members(flip):
            couple(variable, first_x + qubit)
    total = exponential_sum(PhasePolynomial(tuple(linear), tuple(quadratic), f.constant))
    return total and GaussSum(total.power - 2 * (n + t), total.eighths)
