from functools import reduce
from operator import mul

import numpy as np
import pytest
import stim
from qiskit.quantum_info import Pauli, random_statevector

from hybrid.classical.dense import vectors
from hybrid.classical.gf2 import LinearSolutions, blocks, echelon, times
from hybrid.classical.paulis import PauliTable
from hybrid.classical.pool import KernelPool
from hybrid.programs.pbc.paulis import Span


@pytest.mark.parametrize(("height", "width"), [(0, 3), (3, 0), (5, 9), (70, 64), (130, 200)])
def test_products_and_echelon_forms_equal_integer_arithmetic(height, width):
    rng = np.random.default_rng(height)
    left, right = (
        rng.integers(2, size=(height, height // 2)),
        rng.integers(2, size=(height // 2, width)),
    )
    matrix = times(left == 1, right == 1)
    np.testing.assert_array_equal(matrix, left @ right % 2)
    change, pivots = echelon(matrix)
    reduced = change.astype(int) @ matrix % 2
    np.testing.assert_array_equal(reduced[:, pivots], np.eye(height, len(pivots)))
    assert not reduced[len(pivots) :].any()
    assert not any(row[:pivot].any() for row, pivot in zip(reduced, pivots, strict=False))
    assert len(Span(sum(1 << int(j) for j in np.flatnonzero(row)) for row in change)) == height


def test_solutions_are_all_the_solutions():
    equations = np.array([[1, 1, 0, 1, 0], [0, 1, 1, 1, 0], [1, 1, 0, 0, 1]], dtype=bool)
    values, choices = np.array([True, False, True]), np.array([*np.ndindex(2, 2)], dtype=bool)
    expected = {x for x in np.ndindex((2,) * 5) if (equations @ x % 2 == values).all()}
    assert set(map(tuple, LinearSolutions.of(equations).pick(values, choices).tolist())) == expected


def test_blocks_follow_chains_and_set_zeros_apart():
    rows = [[1, 0, 0, 1, 0], [0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 1, 0]]
    found = [(r.tolist(), c.tolist()) for r, c in blocks(np.array(rows, dtype=bool))]
    assert sorted(found) == [([0, 3], [0, 1, 3]), ([1], []), ([2], [2])]


def test_products_of_paulis_equal_those_of_stim():
    rng = np.random.default_rng(0)
    strings = [stim.PauliString(rng.integers(4, size=70).tolist()) * (-1) ** k for k in range(9)]
    selections = rng.random((40, 9)) < 0.5
    products = PauliTable.of(strings, 70).products(selections)
    for chosen, x, z, phase in zip(selections, products.x, products.z, products.phase, strict=True):
        expected = reduce(mul, (strings[k] for k in np.flatnonzero(chosen)), stim.PauliString(70))
        xs, zs = stim.PauliString(x.astype(int).tolist()), stim.PauliString((3 * z).tolist())
        assert xs * zs * (1, 1j, -1, -1j)[phase] == expected


@pytest.mark.parametrize(
    ("x", "z"), [(0, 0), (0, 0b1011), (1, 1), (0b10100, 0b00110), (0b10000, 9)]
)
@pytest.mark.parametrize("call_size", [4, 64])
def test_vector_kernels_equal_matrices(monkeypatch, x, z, call_size):
    monkeypatch.setattr(vectors, "_CALL_SIZE", call_size)
    state = random_statevector(32, seed=x).data
    flips, signs = (
        Pauli(f"{mask:05b}".replace("0", "I").replace("1", letter))
        for mask, letter in ((x, "X"), (z, "Z"))
    )
    image = flips.to_matrix() @ signs.to_matrix() @ state
    assert vectors.overlap(state, x, z, KernelPool()) == pytest.approx(np.vdot(state, image))
    expected = 0.6 * state + (0.3 - 0.7j) * image
    vectors.mix(state, x, z, 0.6, 0.3 - 0.7j, KernelPool())
    np.testing.assert_allclose(state, expected)
