"""What a cut leaves on the device: B_a where the ancilla is 0, and B_b where it is 1.

Either kind of slot has one two-qubit gate, an rzz with the ancilla, which may be left out where
a = b. All its parameters sit on rz and rzz, which every backend binds correctly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Operation, Parameter
from qiskit.circuit.library import RZGate, RZZGate, SXGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.linalg import schur

from hybrid.routes.cutting.cuts import Axis, Cut, diagonals
from hybrid.support.arrays import Complexes, Floats

_EULER = OneQubitEulerDecomposer("U")


@dataclass(frozen=True, eq=False)
class Slot:
    """The place of a cut on `qubit`. With a fixed `axis`, it takes two parameters, else seven."""

    qubit: int
    axis: Axis | None

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 2 if self.axis else 7

    def operations(self, parameters: Sequence[Parameter]) -> list[Operation]:
        """Return the slot's gates in order. The rzz also acts on the ancilla."""
        link = RZZGate(parameters[0])
        if self.axis is None:
            return [*_rotation(parameters[1:4]), link, *_rotation(parameters[4:])]
        before, after = (UGate(*_EULER.angles(u)) for u in (self.axis.before, self.axis.after))
        return [before, RZGate(parameters[1]), link, after]

    def table(self, cut: Cut) -> Floats:
        """Return, at [a, b], the slot's parameters and then the phase that the ancilla needs."""
        if self.axis is None:
            return np.array([[_general(bra, ket) for ket in cut.device] for bra in cut.device])
        assert cut.axis is not None
        angles = cut.axis.angles
        return np.array([[((a - b) / 2, (a + b) / 2, 0.0) for b in angles] for a in angles])


def _general(bra: Complexes, ket: Complexes) -> list[float]:
    """Diagonalise bra^-1 ket = exp(i phase) frame rz(turn) frame^-1, and control only the rz."""
    triangle, frame = schur(bra.conj().T @ ket, output="complex")
    first, second = np.angle(np.diag(triangle))
    turn, phase = second - first, (first + second) / 2
    after = bra @ frame * diagonals(np.array(turn / 2))
    return [-turn / 2, *_rotation_angles(frame.conj().T), *_rotation_angles(after), phase]


def _rotation(angles: Sequence[Parameter]) -> list[Operation]:
    return [RZGate(angles[0]), SXGate(), RZGate(angles[1]), SXGate(), RZGate(angles[2])]


def _rotation_angles(unitary: Complexes) -> tuple[float, float, float]:
    theta, phi, lam = _EULER.angles(unitary)
    return lam, theta + np.pi, phi + np.pi
