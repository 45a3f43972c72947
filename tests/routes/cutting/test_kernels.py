"""Each kernel against Qiskit's plain linear algebra."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Pauli, Statevector

from hybrid.routes.cutting import kernels
from hybrid.routes.sparse.basis import _sums_of_magnitudes

RNG = np.random.default_rng(0)
VECTORS = RNG.normal(size=(3, 16, 2)) @ [1, 1j]
MATRICES = RNG.normal(size=(3, 4, 4, 2)) @ [1, 1j]


def applied(vector, matrix, qubits):
    return Statevector(vector).evolve(Operator(matrix), qubits).data


def test_evolve():
    got = VECTORS.copy()
    kernels.evolve(got, MATRICES, np.array([[3, 1], [2, -1], [0, 2]]))
    for vector, result in zip(VECTORS, got, strict=True):
        vector = applied(applied(vector, MATRICES[0], [3, 1]), MATRICES[1, :2, :2], [2])
        assert result == pytest.approx(applied(vector, MATRICES[2], [0, 2]))


def test_children_and_their_norms():
    operators = np.ascontiguousarray(MATRICES[:, :2, :2])
    expected = np.array([[applied(v, m, [2]) for m in operators] for v in VECTORS])
    parents, terms = np.array([2, 0]), np.array([1, 2])
    got = kernels.children(VECTORS, parents, operators, terms, 2)
    assert got == pytest.approx(expected[parents, terms])
    assert kernels.child_norms(VECTORS, operators, 2) == pytest.approx(
        np.linalg.norm(expected, axis=2)
    )


def test_apply_paulis():
    got = kernels.apply_paulis(
        VECTORS, np.array([0.5j, 2]), np.array([0b0011, 0b1000]), np.array([0b0110, 0b0001])
    )
    matrix = 0.5 * Pauli("IZYX").to_matrix() + 2 * Pauli("XIIZ").to_matrix()
    assert got == pytest.approx(VECTORS @ matrix.T)


def test_sizes():
    entries, columns = MATRICES[0].astype(np.complex64), VECTORS.real.reshape(4, -1)
    assert _sums_of_magnitudes(columns.astype(np.float32), entries) == pytest.approx(
        np.abs(entries @ columns).sum(axis=0), rel=1e-5
    )
