"""With reuse, the device's side of a split must fit only the qubits that are alive at once."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit

import hybrid
from hybrid.support.errors import DoesNotFitError
from tests.oracles import true_value
from tests.programs.branches import branch_probabilities
from tests.routes.expansions import assert_converges, expand, identity
from tests.routes.sparse.random_problems import TARGET_KINDS, random_gate, random_target


def knot_with_a_tail(rng, tail):
    """Two pairs, each alive while two gates join them, and then a line that needs only two."""
    order = rng.permutation(4 + tail).tolist()
    circuit = QuantumCircuit(len(order))
    for link in (0, 1, None):
        for first in (0, 2):
            circuit.append(random_gate(rng, "unitary"), order[first : first + 2])
        if link is not None:
            circuit.append(random_gate(rng, "cry"), [order[link], order[link + 2]])
    for place in range(3, 3 + tail):
        circuit.append(random_gate(rng, "unitary"), order[place : place + 2])
    return circuit


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_what_is_alive_at_the_peak_goes_to_the_host(kind, monkeypatch):
    rng = np.random.default_rng(TARGET_KINDS.index(kind))
    circuit = knot_with_a_tail(rng, 2)
    target = random_target(rng, circuit, kind)
    truth = true_value(circuit, target)
    monkeypatch.setattr("tests.oracles.measured_probabilities", branch_probabilities)
    with pytest.raises(DoesNotFitError):
        expand("sparse", circuit, target, 3, max_virtual=2)
    expansion = expand("sparse", circuit, target, 3, max_virtual=2, reuse=True)
    assert (expansion.device_qubits, expansion.needs) == (3, "resets")
    assert expansion.virtual_qubits > 0 < expansion.resets
    assert_converges(expansion, truth)
    choices = json.loads(json.dumps(expansion.choices))
    again = expand("sparse", circuit, target, 3, max_virtual=2, reuse=True, choices=choices)
    assert identity(again) == identity(expansion)


def test_a_long_tail_costs_no_cut():
    circuit = knot_with_a_tail(np.random.default_rng(0), 60)
    plan = hybrid.plan(circuit, hybrid.Distribution(), qubits=3, method="sparse", reuse=True)
    assert (plan.virtual_qubits, plan.resets) == (2, 60)
    assert plan.gamma < 4
    assert max(circuit.num_qubits for circuit in plan.circuits()) == 3
