"""More freedom never costs more: not in `qubits`, in `max_virtual` or in `reuse`."""

import itertools
import math

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

import hybrid
from hybrid.planner.bounds import MIN_IMPROVEMENT
from tests.planner.circuits import random_circuit

# A plainer plan is kept unless another saves a tenth.
TOLERANCE = MIN_IMPROVEMENT


def shots(circuit, target, **options):
    try:
        return hybrid.plan(circuit, target, **options).shots
    except hybrid.HybridError:
        return math.inf


def test_a_ring_costs_no_more_on_three_qubits_than_on_two():
    ring = efficient_su2(4, entanglement="circular")
    ring.assign_parameters(np.random.default_rng(1).uniform(-3, 3, 32), inplace=True)
    energy = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "XIII", "IXXI", "YIIY"], [1, 2, 1, 1, 2, 1])
    wide, narrow = (shots(ring, energy, qubits=it, epsilon=0.1) for it in (3, 2))
    assert wide <= TOLERANCE * narrow < math.inf


@pytest.mark.parametrize("seed", range(3))
def test_more_freedom_never_costs_more_down_to_the_cost_of_the_uncut_circuit(seed):
    circuit = random_circuit(5, 12, seed, reach=4)
    target = ["Z" * 5, hybrid.Outcome("0" * 5), hybrid.Distribution([0, 2, 4])][seed]
    uncut = shots(circuit, target, qubits=5, max_virtual=0)
    costs = {
        (qubits, virtual, reuse): shots(
            circuit, target, qubits=qubits, max_virtual=virtual, reuse=reuse
        )
        for qubits, virtual, reuse in itertools.product((2, 3, 4), (0, 3), (False, True))
    }
    assert len({cost for cost in costs.values() if uncut < cost < math.inf}) > 1
    for less, more in itertools.permutations(costs, 2):
        if all(a <= b for a, b in zip(less, more, strict=True)):
            assert costs[more] <= TOLERANCE * max(costs[less], uncut), (less, more)
