"""Small gate matrices: their axes, their tensor factors, and the standard gates for them.

A matrix U has an axis on a qubit if U = after D before^-1, where `before` and `after` act on that
qubit alone and D commutes with its Z. Qubit 0 is the low bit of an index, as in Qiskit.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Operation
from qiskit.circuit.library import RZGate, UGate, get_standard_gate_name_mapping

from hybrid.support.arrays import Complexes, Ints, cached_by_value

FLOAT_ERROR = 1e-12
"""An entry below this is the rounding error of floating point."""

IDENTITY = np.eye(2, dtype=complex)
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The eigenbases of X, Y and Z, which are numbered 1 to 3. The columns are for +1 and -1.
BASES = {
    1: np.array([[1, 1], [1, -1]], dtype=complex) / math.sqrt(2),
    2: np.array([[1, 1], [1j, -1j]]) / math.sqrt(2),
    3: IDENTITY,
}
# Arbitrary coefficients, for a sum of matrices that has no accidental degeneracy.
_GENERIC_COEFFICIENTS = np.exp(1j * np.arange(1, 65) ** 2) * np.sqrt(np.arange(2, 66))


class GateAxis(NamedTuple):
    """An axis of a gate: it takes each column of the basis `before` to that of `after`."""

    before: Complexes
    after: Complexes

    @property
    def turn(self) -> Complexes:
        """The one-qubit gate that takes `before` to `after`, as the whole gate does."""
        return IDENTITY if self.before is self.after else self.after @ self.before.conj().T


X_AXIS, Y_AXIS, Z_AXIS = (GateAxis(basis, basis) for basis in BASES.values())


def axis_of(matrices: Complexes, place: int) -> GateAxis | None:
    """Return an axis that all of a stack of `matrices` have on one qubit."""
    parts = by_qubit(matrices, place).reshape(2, 2, -1).transpose(2, 0, 1)
    if np.abs(parts[:, (0, 1), (1, 0)]).max() < FLOAT_ERROR:
        return Z_AXIS

    def holds(axis: GateAxis) -> bool:
        turned = axis.after.conj().T @ parts @ axis.before
        return bool(np.abs(turned[:, (0, 1), (1, 0)]).max() < FLOAT_ERROR)

    if holds(X_AXIS):
        return X_AXIS
    # If the parts share their singular vectors, a generic sum of them has those too.
    left, _, right = np.linalg.svd(
        np.einsum("k,kij->ij", _GENERIC_COEFFICIENTS[: len(parts)], parts)
    )
    before, after = basis_from(right[0].conj()), basis_from(left[:, 0])
    if not holds(GateAxis(before, after)):
        return None
    return GateAxis(before, before) if holds(GateAxis(before, before)) else GateAxis(before, after)


def by_qubit(matrices: Complexes, place: int) -> Complexes:
    """Return t[a, b, k] = <a| matrices[k] |b> on one qubit, each a matrix on the others."""
    size, low = matrices.shape[-1] // 2, 1 << place
    tensor = matrices.reshape(-1, size // low, 2, low, size // low, 2, low)
    return tensor.transpose(2, 5, 0, 1, 3, 4, 6).reshape(2, 2, -1, size, size)


def rank_one_factors(table: Complexes) -> tuple[Complexes, Complexes, float]:
    """Return a rank-one approximation of `table`, as a unit column and a row, and its error."""
    column = table[:, np.abs(table).argmax() % table.shape[1]]
    column = column / np.linalg.norm(column)
    row = column.conj() @ table
    return column, row, float(np.linalg.norm(table - column[:, None] * row))


@cached_by_value
def local_factors(matrix: Complexes) -> list[Complexes] | None:
    """Return one-qubit gates whose product is `matrix`, if there are any."""
    if len(matrix) == 2:
        return [matrix]
    first, rest, error = rank_one_factors(by_qubit(matrix, 0).reshape(4, -1))
    if error > FLOAT_ERROR:
        return None
    others = local_factors(rest.reshape(len(matrix) // 2, -1) / math.sqrt(2))
    return others and [first.reshape(2, 2) * math.sqrt(2), *others]


def tensor(factors: Sequence[Complexes]) -> Complexes:
    """Return the product of vectors or matrices on qubits 0, 1, ..."""
    total = factors[0]
    for factor in factors[1:]:
        # For vectors, `np.kron` takes ten times as long as the plain product.
        joint = np.kron(factor, total) if total.ndim > 1 else (factor[:, None] * total).ravel()
        total = np.asarray(joint)
    return total


def embed(matrices: Complexes, places: tuple[int, ...], width: int) -> Complexes:
    """Return `matrices`, which act on the qubits `places`, as matrices on `width` qubits."""
    rows, columns, same = _embedding(places, width)
    embedded: Complexes = matrices[..., rows, columns] * same
    return embedded


@cache
def _embedding(places: tuple[int, ...], width: int) -> tuple[Ints, Ints, Ints]:
    index = np.arange(1 << width)
    inner = np.sum([(index >> place & 1) << bit for bit, place in enumerate(places)], axis=0)
    outer = index & ~sum(1 << place for place in places)
    return inner[:, None], inner[None], outer[:, None] == outer


def basis_from(state: Complexes) -> Complexes:
    """Return the gate that prepares `state` up to a phase: a Clifford, for a stabilizer state."""
    zero, one = state.tolist()
    one = one * abs(zero) / zero if abs(zero) > FLOAT_ERROR else 1
    return np.array([[abs(zero), -one.conjugate()], [one, abs(zero)]], dtype=complex)


def is_diagonal(matrix: Complexes) -> bool:
    """Return whether a one-qubit gate changes only phases."""
    return bool(abs(matrix.item(1)) < FLOAT_ERROR)


def keeps_z(matrix: Complexes) -> bool:
    """Return whether a one-qubit gate takes basis states to basis states."""
    return bool(abs(matrix.item(1)) < FLOAT_ERROR or abs(matrix.item(0)) < FLOAT_ERROR)


def operation_for(matrix: Complexes) -> Operation | None:
    """Return the plainest standard gate for a one-qubit matrix, or None for the identity."""
    theta, phi, lam = angles = _euler_angles(matrix)
    if (eighths := _in_eighths(angles)) in _standard_gates():
        return _standard_gates()[eighths]
    return UGate(theta, phi, lam) if theta else RZGate(lam)


def _euler_angles(matrix: Complexes) -> tuple[float, float, float]:
    (a, b), (c, d) = matrix.tolist()
    if abs(c) < FLOAT_ERROR:
        return 0.0, 0.0, cmath.phase(d / a)
    if abs(a) < FLOAT_ERROR:
        return math.pi, 0.0, cmath.phase(-b / c)
    # The phase of a small entry is inexact, so take lambda in a way that makes up for phi's error.
    phi = cmath.phase(c / a)
    lam = cmath.phase(d / c) if abs(a) > abs(c) else cmath.phase(-b / a)
    return 2 * math.atan2(abs(c), abs(a)), phi, lam


def _in_eighths(angles: Sequence[float]) -> tuple[int, ...] | None:
    if any(abs(math.remainder(angle, math.pi / 4)) > FLOAT_ERROR for angle in angles):
        return None
    return tuple(round(angle / (math.pi / 4)) % 8 for angle in angles)


@cache
def _standard_gates() -> dict[tuple[int, ...] | None, Operation | None]:
    standard = get_standard_gate_name_mapping()
    gates = [standard[name] for name in ("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx")]
    return {(0, 0, 0): None} | {_in_eighths(_euler_angles(g.to_matrix())): g for g in gates}
