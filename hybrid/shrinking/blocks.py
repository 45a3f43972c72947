"""Blocks: steps that act as one gate on a few targets, perhaps under controls, with their axes.

A block has an axis on a qubit if it is diagonal there in some basis, as CX is in Z on its control
and in X on its target. `matrices.py` has the definition.
"""

import cmath
import math
import zlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import PhaseGate, UGate, UnitaryGate

from hybrid.programs.barriers import is_barrier
from hybrid.programs.controls import split_controls
from hybrid.programs.gates import Controlled, Gate, Places, Step, controlled
from hybrid.shrinking.matrices import (
    FLOAT_ERROR,
    X_AXIS,
    Y_AXIS,
    Z_AXIS,
    GateAxis,
    axis_of,
    by_qubit,
    embed,
    local_factors,
    operation_for,
)
from hybrid.support.arrays import Complexes, cached_by_value

# The axis of some standard gates on each of their qubits, at any angle.
_AXIS_LETTERS = {"cx": "ZX", "cy": "ZY", "cz": "ZZ", "cp": "ZZ", "cu1": "ZZ"}
_AXIS_LETTERS |= {"crx": "ZX", "cry": "ZY", "crz": "ZZ", "rxx": "XX", "ryy": "YY", "rzz": "ZZ"}
_AXES = {
    name: tuple({"X": X_AXIS, "Y": Y_AXIS, "Z": Z_AXIS}[letter] for letter in letters)
    for name, letters in _AXIS_LETTERS.items()
}
# A barrier acts like an unknown gate. These two rotations, with no common axis, stand for it.
_UNKNOWN_GATES = np.array([UGate(0.7, 1.9, 0.4).to_matrix(), UGate(2.3, 0.6, 1.3).to_matrix()])


@dataclass(frozen=True, eq=False)
class GateBlock:
    """Steps that apply one matrix to `targets` where the qubits `controls` hold the bits `state`.

    Attributes:
        axes: The axis on each of `qubits`, or None. A fixed one-qubit gate has the empty tuple:
            it is `local`, and only turns the axes of its neighbours.
        varies: Whether an angle is unbound. The axes then hold for every value.
    """

    steps: tuple[Step, ...]
    targets: tuple[int, ...]
    axes: tuple[GateAxis | None, ...] = ()
    controls: tuple[int, ...] = ()
    state: tuple[bool, ...] = ()
    varies: bool = False

    @property
    def qubits(self) -> tuple[int, ...]:
        """The controls, then the targets."""
        return self.controls + self.targets

    @property
    def local(self) -> bool:
        """Whether it is a fixed gate on one qubit."""
        return not self.axes

    @property
    def base(self) -> Gate:
        """The gate on the targets of a block that has controls, which is a single step."""
        (step,) = self.steps
        if isinstance(step, Controlled):
            return step.base
        return Gate(step.operation.base_gate, self.targets)

    @cached_property
    def matrix(self) -> Complexes:
        """The matrix on `targets`. If the block varies, a stack of two at arbitrary angles."""
        return product([self.base] if self.controls else self.steps, self.targets)

    def on(self, places: Places) -> "GateBlock":
        """Return the block with each qubit q moved to `places[q]`."""
        qubits, count = tuple(places[qubit] for qubit in self.qubits), len(self.controls)
        if qubits == self.qubits:
            return self
        steps = tuple(step.on(places) for step in self.steps)
        return GateBlock(steps, qubits[count:], self.axes, qubits[:count], self.state, self.varies)


def blocks_of(step: Step) -> list[GateBlock]:
    """Return a step as a block, or as local ones if it entangles nothing."""
    if isinstance(step, Controlled):
        return _under_controls(step, step.controls, step.state, step.base)
    operation, qubits = step
    if is_barrier(step):
        # Like a gate of unknown angles, a barrier commutes with nothing and merges with nothing.
        return [GateBlock((step,), qubits, (None,), varies=True)]
    varies = step.varies
    if len(qubits) == 1 and not varies:
        return [GateBlock((step,), qubits)]
    if varies and (parts := split_controls(operation)):
        return _under_controls(step, qubits[:1], parts[0], Gate(parts[1], qubits[1:]))
    if operation.name in _AXES and (
        varies or all(abs(math.sin(angle)) > 4 * FLOAT_ERROR for angle in operation.params)
    ):
        return [GateBlock((step,), qubits, _AXES[operation.name], varies=varies)]
    matrix = _matrix(step)
    if not varies and (factors := local_factors(matrix)):
        return local_blocks(factors, qubits)
    return [GateBlock((step,), qubits, axes_of(matrix), varies=varies)]


def _under_controls(
    step: Step, controls: tuple[int, ...], state: tuple[bool, ...], base: Gate
) -> list[GateBlock]:
    identity = np.eye(1 << len(base.qubits), dtype=complex)
    branches = np.concatenate([identity[None], _matrix(base).reshape(-1, *identity.shape)])
    if np.abs(branches - identity).max() < FLOAT_ERROR:
        return []
    axes = (*[Z_AXIS] * len(controls), *axes_of(branches))
    return [GateBlock((step,), base.qubits, axes, controls, state, base.varies)]


@cached_by_value
def axes_of(matrices: Complexes) -> tuple[GateAxis | None, ...]:
    """Return the axis, on each qubit, of a matrix or of all in a stack."""
    return tuple(axis_of(matrices, place) for place in range(matrices.shape[-1].bit_length() - 1))


@cached_by_value
def axes_if_all(matrices: Complexes) -> tuple[GateAxis, ...] | None:
    """Return `axes_of(matrices)`, or None as soon as one qubit has no axis."""
    axes = []
    for place in range(matrices.shape[-1].bit_length() - 1):
        if (axis := axis_of(matrices, place)) is None:
            return None
        axes.append(axis)
    return tuple(axes)


def local_blocks(matrices: Iterable[Complexes], qubits: Iterable[int]) -> list[GateBlock]:
    """Return a block for each of these one-qubit matrices that is not the identity."""
    pairs = zip(map(operation_for, matrices), qubits, strict=True)
    return [
        GateBlock((Gate(gate, (qubit,)),), (qubit,)) for gate, qubit in pairs if gate is not None
    ]


def from_matrix(matrix: Complexes, qubits: tuple[int, ...]) -> list[GateBlock]:
    """Return blocks for a matrix on at most two qubits, up to a global phase."""
    if len(qubits) == 2:
        return blocks_of(Gate(UnitaryGate(matrix, check_input=False), qubits))
    return local_blocks([matrix], qubits) if qubits else []


def without_controls(block: GateBlock, qubits: Collection[int]) -> list[GateBlock]:
    """Return what `block` does when those of its controls that are in `qubits` are satisfied."""
    rest = {c: bit for c, bit in zip(block.controls, block.state, strict=True) if c not in qubits}
    return blocks_of(controlled(rest, rest.values(), block.base))


def without_target(
    block: GateBlock, qubit: int, before: Complexes, after: Complexes
) -> list[GateBlock]:
    """Return what a fixed block does to its other qubits, if `qubit` goes `before` -> `after`.

    Under controls, the two states must be the same, phase included.
    """
    parts = by_qubit(block.matrix, block.targets.index(qubit))[:, :, 0]
    matrix = np.einsum("a,abij,b->ij", after.conj(), parts, before)
    rest = tuple(target for target in block.targets if target != qubit)
    if not block.controls:
        return from_matrix(matrix, rest)
    if not rest:
        return kickback(block, matrix.item())
    base = Gate(UnitaryGate(matrix, check_input=False), rest)
    return blocks_of(Controlled(block.controls, block.state, base))


def kickback(block: GateBlock, eigenvalue: complex) -> list[GateBlock]:
    """Return the phase that the controls of `block` get from an eigenstate of its targets."""
    (*controls, last), (*state, closed) = block.controls, block.state
    angle = cmath.phase(eigenvalue)
    phase = PhaseGate(angle) if closed else UnitaryGate(np.diag([cmath.exp(1j * angle), 1]))
    return blocks_of(controlled(controls, state, Gate(phase, (last,))))


def product(steps: Iterable[Step], qubits: Sequence[int]) -> Complexes:
    """Return the matrix of `steps` on `qubits`, or a stack of two if they vary."""
    total = None
    for step in steps:
        for gate in step.gates:
            matrix = _matrix(gate)
            if gate.qubits != qubits:
                matrix = embed(matrix, tuple(map(qubits.index, gate.qubits)), len(qubits))
            total = matrix if total is None else matrix @ total
    assert total is not None
    return total


def _matrix(gate: Gate) -> Complexes:
    operation = gate.operation
    if is_barrier(gate):
        return _UNKNOWN_GATES
    if not gate.varies:
        return np.asarray(operation.to_matrix(), dtype=complex)
    points = ([_generic(angle, point) for angle in operation.params] for point in "ab")
    return np.array([operation.base_class(*angles).to_matrix() for angles in points])


def _generic(angle: float | ParameterExpression, point: str) -> float:
    """Return an arbitrary but repeatable value for an unbound angle, unrelated to any other."""
    if not isinstance(angle, ParameterExpression):
        return angle
    return 0.3 + 2.5 * math.sin(zlib.crc32(f"{point}{angle}".encode())) ** 2
