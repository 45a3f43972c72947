"""Decompose one- and two-qubit gates into Cliffords and Pauli rotations."""

from functools import cache
from itertools import product
from math import pi, remainder
from typing import NamedTuple, TypeAlias

import numpy as np
import stim
from qiskit.circuit import Operation
from qiskit.synthesis import OneQubitEulerDecomposer, TwoQubitWeylDecomposition

from hybrid.programs.pbc.paulis import quarter_turn, tableau_of
from hybrid.support.arrays import Complexes

# Numbers that differ by less than this differ only by rounding.
FLOAT_ERROR = 1e-11


class GateRotation(NamedTuple):
    """exp(-i angle P / 2), where letter j of `axis` is P's factor on the gate's j-th qubit."""

    axis: str
    angle: float


# A Clifford is given by the tableau of its inverse.
GatePart: TypeAlias = GateRotation | stim.Tableau

_CLIFFORDS = {
    name: stim.Tableau.from_named_gate(name.upper()).inverse()
    for name in ("x", "y", "z", "h", "s", "cx", "cy", "cz", "swap")
}
_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z", "u1": "Z"}
_AXES |= {"rxx": "XX", "ryy": "YY", "rzz": "ZZ", "rzx": "ZX"}
_CONTROLLED_AXES = {"crx": "X", "cry": "Y", "crz": "Z"}
_CYCLE = np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)  # Conjugates X to Y, Y to Z and Z to X.
_EULER = OneQubitEulerDecomposer("ZYZ")
_FIXED_GATE_PARTS: dict[str, list[GatePart]] = {
    "t": [GateRotation("Z", pi / 4)],
    "tdg": [GateRotation("Z", -pi / 4)],
}
_FIXED_GATE_PARTS |= {name: [tableau] for name, tableau in _CLIFFORDS.items()}


def parts_of(gate: Operation) -> list[GatePart]:
    """Return the parts that make up a standard gate or `UnitaryGate`, up to a global phase."""
    if not gate.params:
        if gate.name not in _FIXED_GATE_PARTS:
            _FIXED_GATE_PARTS[gate.name] = _matrix_parts(gate.to_matrix())
        return _FIXED_GATE_PARTS[gate.name]
    if gate.name in _AXES:
        return [GateRotation(_AXES[gate.name], float(gate.params[0]))]
    if gate.name in _CONTROLLED_AXES:
        axis, half = _CONTROLLED_AXES[gate.name], float(gate.params[0]) / 2
        return [GateRotation("I" + axis, half), GateRotation("Z" + axis, -half)]
    return _matrix_parts(gate.to_matrix())


@cache
def quarter_turns(axis: str, count: int) -> stim.Tableau:
    """Return the Clifford `GateRotation(axis, count * pi / 2)`, as the tableau of its inverse."""
    return tableau_of(quarter_turn(stim.PauliString(axis)), len(axis)) ** -count


def _matrix_parts(matrix: Complexes) -> list[GatePart]:
    if len(matrix) == 4 and np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        none, first, second, both = np.angle(matrix.diagonal())
        joint = (both - first - second + none) / 2
        return [
            GateRotation("ZI", first - none + joint),
            GateRotation("IZ", second - none + joint),
            GateRotation("ZZ", -joint),
        ]
    if (clifford := _as_clifford(matrix)) is not None:
        return [clifford]
    return [*(_euler_rotations(matrix) if len(matrix) == 2 else _weyl_rotations(matrix))]


def _as_clifford(matrix: Complexes) -> stim.Tableau | None:
    """Return the tableau of the inverse of `matrix`, or `None` if it is not a Clifford.

    Stim's own conversion is not used, as it also accepts gates that are only close to a Clifford.
    """
    labels, paulis, generators = _pauli_basis(len(matrix) // 2)
    images = matrix.conj().T @ paulis[generators] @ matrix
    overlaps = np.einsum("gij,pji->gp", images, paulis).real / len(matrix)
    if np.abs(overlaps - overlaps.round()).max() > FLOAT_ERROR:
        return None
    outputs = [
        stim.PauliString(labels[index]) * round(row[index])
        for row, index in zip(overlaps, np.abs(overlaps).argmax(axis=1), strict=True)
    ]
    return stim.Tableau.from_conjugated_generators(xs=outputs[::2], zs=outputs[1::2])


@cache
def _pauli_basis(width: int) -> tuple[list[str], Complexes, list[int]]:
    """Return all Paulis' labels and matrices, and where X0, Z0, X1 and Z1 are among them."""
    labels = ["".join(letters) for letters in product("IXYZ", repeat=width)]
    matrices = [stim.PauliString(label).to_unitary_matrix(endian="little") for label in labels]
    generators = ["X", "Z"] if width == 1 else ["XI", "ZI", "IX", "IZ"]
    return labels, np.array(matrices, dtype=complex), [labels.index(name) for name in generators]


def _euler_rotations(matrix: Complexes, place: str = "{}") -> list[GateRotation]:
    """Return the ZYZ, YXY or XZX form of `matrix`, whichever has the fewest non-Clifford+T angles.

    `place` is a format string that pads each axis with identities, such as "{}I".
    """
    forms = []
    for outer, inner in ("ZY", "YX", "XZ"):
        middle, last, first = _EULER.angles(matrix)
        axes = (place.format(axis) for axis in (outer, inner, outer))
        forms.append(list(map(GateRotation, axes, (first, middle, last))))
        matrix = _CYCLE @ matrix @ _CYCLE.conj().T
    return min(
        forms,
        key=lambda form: (_count_non_multiples(form, pi / 4), _count_non_multiples(form, pi / 2)),
    )


def _count_non_multiples(rotations: list[GateRotation], spacing: float) -> int:
    return sum(abs(remainder(it.angle, spacing)) > FLOAT_ERROR for it in rotations)


def _weyl_rotations(matrix: Complexes) -> list[GateRotation]:
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    # Qiskit's specialised decomposition has simpler one-qubit factors, but may approximate the
    # gate. Use it only where it is exact.
    special = TwoQubitWeylDecomposition(matrix)
    if max(abs(special.a - weyl.a), abs(special.b - weyl.b), abs(special.c - weyl.c)) < FLOAT_ERROR:
        weyl = special
    return [
        *_euler_rotations(weyl.K2r, "{}I"),
        *_euler_rotations(weyl.K2l, "I{}"),
        *map(GateRotation, ("XX", "YY", "ZZ"), (-2 * weyl.a, -2 * weyl.b, -2 * weyl.c)),
        *_euler_rotations(weyl.K1r, "{}I"),
        *_euler_rotations(weyl.K1l, "I{}"),
    ]
