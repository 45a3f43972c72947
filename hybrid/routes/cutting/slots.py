"""The device's side of a cut, a "slot": it applies B_a if the ancilla is 0, and B_b if it is 1.

A slot has one two-qubit gate, an rzz with the ancilla, which may be left out where a = b. All its
parameters sit on rz and rzz, which every backend binds correctly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from qiskit.circuit import Operation, Parameter
from qiskit.circuit.library import RZGate, RZZGate, SXGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.linalg import schur

from hybrid.programs.gates import Gate
from hybrid.routes.cutting.cuts import CutGate, CutRotation, diagonals
from hybrid.support.arrays import Complexes, Floats

_EULER = OneQubitEulerDecomposer("U")


class InsertGates(NamedTuple):
    """An insert's gates in order. Those in `link` use the ancilla, and may be left out if a = b."""

    before: list[Gate]
    link: list[Gate]
    after: list[Gate]


class Insert(Protocol):
    """A place in a template whose gates depend on parameters, and may use the ancilla."""

    @property
    def size(self) -> int:
        """The number of parameters."""

    def gates(self, parameters: Sequence[Parameter], ancilla: int) -> InsertGates:
        """Return the gates."""


@dataclass(frozen=True, eq=False)
class Slot:
    """A cut's gates on `qubit`. They take two parameters if its `axis` is fixed, and else seven."""

    qubit: int
    axis: CutRotation | None

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 2 if self.axis else 7

    def gates(self, parameters: Sequence[Parameter], ancilla: int) -> InsertGates:
        """Return the slot's gates."""
        if self.axis is None:
            before, after = rotation(parameters[1:4]), rotation(parameters[4:])
        else:
            before = [fixed_gate(self.axis.before), RZGate(parameters[1])]
            after = [fixed_gate(self.axis.after)]
        return InsertGates(
            [Gate(operation, (self.qubit,)) for operation in before],
            [Gate(RZZGate(parameters[0]), (ancilla, self.qubit))],
            [Gate(operation, (self.qubit,)) for operation in after],
        )

    def table(self, cut: CutGate) -> Floats:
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
    return [-turn / 2, *rotation_angles(frame.conj().T), *rotation_angles(after), phase]


def fixed_gate(unitary: Complexes) -> Operation:
    """Return a gate on one qubit with this matrix, up to a phase."""
    return UGate(*_EULER.angles(unitary))


def rotation(angles: Sequence[Parameter]) -> list[Operation]:
    """Return gates that make any unitary on one qubit, given its `rotation_angles`."""
    return [RZGate(angles[0]), SXGate(), RZGate(angles[1]), SXGate(), RZGate(angles[2])]


def rotation_angles(unitary: Complexes) -> tuple[float, float, float]:
    """Return the angles with which `rotation` makes `unitary`, up to a phase."""
    theta, phi, lam = _EULER.angles(unitary)
    return lam, theta + np.pi, phi + np.pi
