from functools import reduce
from math import log

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from hybrid.routes.pbc.seeds.robustness import derive
from hybrid.routes.pbc.seeds.stabilizer_states import seed_blocks, seeds
from tests.routes.pbc.references import MAGIC

ROBUSTNESS = {1: 1.41421, 2: 1.74755, 3: 2.21895, 4: 2.86274, 5: 3.68705}


def assert_cheapest_mixture(mixture, size):
    total, identity = 0, np.eye(2**size)
    for weight, labels in mixture:
        state = reduce(np.matmul, [(identity + Pauli(label).to_matrix()) / 2 for label in labels])
        assert np.trace(state) == pytest.approx(1)
        assert np.allclose(state @ state, state)
        total += weight * state
    magic = reduce(np.kron, [MAGIC] * size)
    assert np.abs(total - np.outer(magic, magic)).max() < 1e-13
    assert sum(abs(weight) for weight, _ in mixture) == pytest.approx(ROBUSTNESS[size], abs=1e-5)


@pytest.mark.parametrize("size", ROBUSTNESS)
def test_each_block_sums_to_the_magic_state(size):
    assert_cheapest_mixture(seeds(size), size)


@pytest.mark.parametrize("size", range(1, 5))
def test_the_derivation_finds_the_same_cost(size):
    assert_cheapest_mixture(derive(size), size)


def test_no_other_split_into_blocks_is_cheaper():
    best = [0.0]
    for count in range(1, 30):
        best.append(min(best[-k] + log(cost) for k, cost in ROBUSTNESS.items() if k <= count))
        blocks = seed_blocks(range(count))
        assert sorted(qubit for block in blocks for qubit in block.qubits) == list(range(count))
        assert sum(log(ROBUSTNESS[len(b.qubits)]) for b in blocks) == pytest.approx(best[-1])
