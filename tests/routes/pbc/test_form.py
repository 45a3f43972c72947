"""The Pauli-based form as an ordinary problem, against the state vector."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_clifford

from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.routes.pbc.form import pauli_form
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.route import expand
from hybrid.support.errors import DoesNotFitError
from tests.oracles import true_value
from tests.routes.expansions import assert_converges
from tests.routes.sparse.random_problems import TARGET_KINDS, random_target


def few_rotations(rng, width=6, count=4):
    circuit = QuantumCircuit(width)
    for _ in range(count):
        qubits = rng.choice(width, 4, replace=False).tolist()
        circuit.compose(random_clifford(4, seed=rng).to_circuit(), qubits, inplace=True)
        circuit.rx(rng.uniform(0.3, 1.2), qubits[0])
    circuit.compose(random_clifford(width, seed=rng).to_circuit(), inplace=True)
    return circuit


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_the_form_has_the_same_value_on_fewer_qubits(kind):
    widths = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        circuit = few_rotations(rng, count=4 + seed % 2)
        target, flat = random_target(rng, circuit, kind), flatten(circuit)
        try:
            form = pauli_form(flat, resolve(target, flat))
        except DoesNotFitError:
            continue
        widths.append(form.circuit.num_qubits)
        expansion = form.restore(expand(form.circuit, form.quantity, Constraints(6)))
        assert_converges(expansion, true_value(circuit, target))
    # A bit that is a fair coin keeps a qubit, which no gate ties to the others.
    assert len(widths) >= 4
    assert max(widths) <= (6 if kind in ("function", "distribution", "marginal") else 5)


def test_a_form_that_is_no_narrower_is_refused():
    circuit = QuantumCircuit(3)
    circuit.ry(0.4, range(3))
    flat = flatten(circuit)
    with pytest.raises(DoesNotFitError, match="3 qubits, which is no fewer"):
        pauli_form(flat, resolve("ZZZ", flat))
