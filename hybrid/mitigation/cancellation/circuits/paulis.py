"""Paulis as small integers, and what Clifford gates do to them.

A Pauli on one qubit is x + 2z, so products are XORs. One on two qubits is first + 4 * second.
A one-qubit gate is its Euler angles (theta, phi, lambda), for rz(phi) ry(theta) rz(lambda).
"""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from math import pi
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import UGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli

from hybrid.support.arrays import Bools, Complexes, Floats

Paulis: TypeAlias = NDArray[np.uint8]

X, Z, Y = 1, 2, 3
LETTERS = "IXZY"
_NEGLIGIBLE = 1e-11

# The Euler angles of one Clifford for each permutation of X, Y and Z. The first is the identity.
CLIFFORD_ANGLES = np.array(
    [(0, 0, 0), (0, 0, pi / 2), *((pi / 2, *ends) for ends in product((0, pi / 2), repeat=2))]
)


@dataclass(frozen=True, eq=False)
class CliffordAction:
    """A gate U turns the Pauli P into U P U^-1 = `image[P]`, with a minus sign if `negated[P]`."""

    image: Paulis
    negated: Bools

    @classmethod
    def of(cls, matrix: Complexes) -> "CliffordAction":
        """Return the action of a Clifford gate on one or two qubits."""
        letters = product(LETTERS, repeat=len(matrix) // 2)
        paulis = np.array([Pauli("".join(label)).to_matrix() for label in letters])
        images = matrix @ paulis @ matrix.conj().T
        overlaps = np.einsum("aij,bji->ab", images, paulis).real
        return cls(np.abs(overlaps).argmax(axis=1).astype(np.uint8), overlaps.sum(axis=1) < 0)


@cache
def gate_action(name: str) -> CliffordAction:
    """Return the action of "cx", "cz" or "ecr". Each is its own inverse."""
    return CliffordAction.of(get_standard_gate_name_mapping()[name].to_matrix())


@cache
def clifford_actions(*, inverse: bool = False) -> CliffordAction:
    """Return the actions of all `CLIFFORD_ANGLES`, indexed by gate and then by Pauli."""
    gates = [UGate(*angles) for angles in CLIFFORD_ANGLES]
    actions = [CliffordAction.of((it.inverse() if inverse else it).to_matrix()) for it in gates]
    return CliffordAction(
        np.array([it.image for it in actions]), np.array([it.negated for it in actions])
    )


def clifford_between(source: Paulis, image: Paulis) -> Paulis:
    """Return, for each pair of Paulis other than I, a Clifford that turns one into the other."""
    takes = clifford_actions().image[:, :, None] == np.arange(4)
    return np.asarray(takes.argmax(axis=0)[source, image], dtype=np.uint8)


def anticommute(first: Paulis, second: Paulis) -> Paulis:
    """Return 1 where two Paulis on one qubit anticommute, and 0 elsewhere.

    >>> anticommute(np.array([X, X, Y, 0]), np.array([X, Z, Z, Y])).tolist()
    [0, 1, 1, 0]
    """
    return np.asarray((first & (second >> 1) ^ (first >> 1) & second) & 1)


def euler_angles(matrices: Complexes) -> Floats:
    """Return the Euler angles of one-qubit gates, along a last axis.

    Where a gate leaves phi free, it is set to 0. Rounding errors must not choose it, as a resumed
    run's angles are compared with the first run's.
    """
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    phi = np.where(np.minimum(np.abs(a), np.abs(c)) < _NEGLIGIBLE, 0, np.angle(c * a.conj()))
    # Take lambda from the larger entries, so that an error in phi does not change the gate.
    lam = np.where(
        np.abs(c) < np.abs(a), np.angle(d * a.conj()) - phi, np.angle(-b * c.conj()) + phi
    )
    return np.stack([2 * np.arctan2(np.abs(c), np.abs(a)), phi, lam], axis=-1)


def between_paulis(angles: Floats, earlier: Paulis, later: Paulis) -> Floats:
    """Return the Euler angles of each gate with one Pauli before it and another after it."""

    def with_earlier(gate: tuple[Floats, ...], pauli: Paulis) -> tuple[Floats, ...]:
        """Multiply `pauli` in before the gate, and reverse the angles to do the other end next."""
        (theta, phi, lam), flips = gate, (pauli & X) > 0
        theta, lam = np.where(flips, pi - theta, theta), np.where(flips, -lam, lam)
        return theta, lam + pi * (pauli >> 1), phi + pi * flips

    gate = reduce(with_earlier, (earlier, later), tuple(np.moveaxis(angles, -1, 0)))
    return np.stack(gate, axis=-1)
