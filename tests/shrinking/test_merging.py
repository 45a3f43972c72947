import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, random_unitary

from hybrid.programs.circuits import flatten
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.shrinking.rewrites.windows import Window


def schmidt_rank(circuit, qubit):
    """Return the operator Schmidt rank between one of three qubits and the other two."""
    tensor = Operator(circuit).data.reshape([2] * 6)
    table = np.moveaxis(tensor, [2 - qubit, 5 - qubit], [0, 1]).reshape(4, -1)
    return np.linalg.matrix_rank(table, tol=1e-9)


def sandwich(middle, turned, rng):
    """Return cx(0, 1), `middle` on 1 and 2, and cx(0, 1), with random gates at `turned` places."""
    circuit = QuantumCircuit(3)

    def turn(place, qubit):
        if turned[place]:
            circuit.u(*rng.uniform(0.4, 1.2, 3), qubit)

    circuit.cx(0, 1)
    turn(0, 0)
    turn(1, 1)
    getattr(circuit, middle)(rng.uniform(0.4, 1.2), 1, 2)
    turn(2, 1)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("middle", ["rxx", "rzz", "cry"])
def test_three_gates_merge_if_each_qubit_has_schmidt_rank_two(middle):
    rng, merged = np.random.default_rng(5), 0
    for turned in itertools.product([False, True], repeat=3):
        circuit = sandwich(middle, turned, rng)
        blocks = merge(blocks_from(flatten(circuit).steps))
        is_one_block = [len(it.qubits) for it in blocks if not it.local] == [3]
        # With nothing turned, rxx commutes with both of its neighbours, and needs no merging.
        commutes = middle == "rxx" and not any(turned)
        has_rank_two = all(schmidt_rank(circuit, qubit) <= 2 for qubit in range(3))
        assert is_one_block == (has_rank_two and not commutes), turned
        merged += is_one_block
    assert merged or middle == "rxx"


def window(middle, qubits=(0, 1), *, last=None):
    """Return cx, then rz or a matrix on the target, then a cx on `last` or the same qubits."""
    circuit = QuantumCircuit(4)
    circuit.cx(*qubits)
    (circuit.unitary if isinstance(middle, Operator) else circuit.rz)(middle, qubits[1])
    circuit.cx(*(last or qubits))
    return Window.of(blocks_from(flatten(circuit, allow_parameters=True).steps), qubits)


def test_windows_share_a_product_only_if_nothing_but_their_qubits_differs():
    assert window(0.3) == window(0.3, (3, 2))
    others = [window(0.3, last=(1, 0)), window(np.nextafter(0.3, 1)), window(0.0), window(-0.0)]
    others += [window(Parameter(name)) for name in "ab"]
    others += [window(random_unitary(2, seed=seed)) for seed in (1, 2)]
    assert len({window(0.3), *others}) == 1 + len(others)
