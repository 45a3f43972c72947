import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.workloads import kicked_grid
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.route import expand
from hybrid.scheduler.checkpoint.digests import digest
from hybrid.shrinking.reuse import ordering
from hybrid.shrinking.shrink import shrink
from hybrid.support.bits import bits_of
from hybrid.support.errors import TooWideError
from tests.oracles import measured_probabilities, true_value
from tests.programs.branches import branch_expectation, branch_probabilities, random_dynamic
from tests.shrinking.problems import (
    distance,
    limit_of,
    phase_estimation,
    random_static,
    random_targets,
    swap_test,
    value_from,
)

FREE = Constraints(1, reuse=True, feed_forward=True)


def posed(circuit, target):
    flat = flatten(circuit, bits_only=not isinstance(target, str | SparsePauliOp))
    return flat, resolve(target, flat)


def narrowest(circuit, quantity, constraints=FREE):
    """Follow the widths that the refusals name."""
    try:
        expansion = expand(circuit, quantity, constraints)
    except TooWideError as refusal:
        wider = replace(constraints, qubits=refusal.qubits)
    else:
        assert expansion.device_qubits <= constraints.qubits
        return expansion
    return narrowest(circuit, quantity, wider)


def templates(expansion):
    return [family.circuit.value for family in expansion.families]


def limit(expansion, restore=lambda it: it):
    """Return the value, having checked that the expansion says what its circuits need."""
    names = [template.count_ops() for template in templates(expansion)]
    if any(template.has_control_flow_op() for template in templates(expansion)):
        assert expansion.needs == "dynamic"
    else:
        assert expansion.resets == max((it.get("reset", 0) for it in names), default=0)
        assert expansion.needs != "dynamic"
        assert expansion.needs == "resets" or not expansion.resets
    decoders = [it.score.decoder for it in expansion.families if hasattr(it.score, "decoder")]
    return limit_of(restore(expansion), [odd for it in decoders for odd in it.odds.values()])


@pytest.mark.parametrize("seed", range(60, 70))
def test_every_target_of_a_static_circuit(seed):
    circuit = random_static(seed)
    outcomes = measured_probabilities(circuit)
    for index, target in enumerate(random_targets(seed, 6, circuit.num_clbits)):
        shrunk = shrink(*posed(circuit, target))
        constraints = replace(FREE, feed_forward=bool(seed % 3))
        expansion = narrowest(shrunk.circuit, shrunk.quantity, constraints)
        assert constraints.feed_forward or expansion.needs != "dynamic"
        truth = true_value(circuit, target) if index < 3 else value_from(outcomes, target)
        assert distance(limit(expansion, shrunk.restore), truth) < 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_every_target_of_a_dynamic_circuit_shrunk_and_as_given(seed):
    circuit = random_dynamic(seed, length=4)
    outcomes = branch_probabilities(circuit)
    for index, target in enumerate(random_targets(seed, 3, len(next(iter(outcomes))))):
        truth = branch_expectation(circuit, target) if index < 3 else value_from(outcomes, target)
        shrunk = shrink(*posed(circuit, target))
        expansion = narrowest(shrunk.circuit, shrunk.quantity)
        assert distance(limit(expansion, shrunk.restore), truth) < 1e-9
        given = expand(*posed(circuit, target), replace(FREE, qubits=3))
        assert distance(limit(given), truth) < 1e-9


def test_an_observable_ignores_the_last_measurements_of_a_circuit_as_given():
    circuit = QuantumCircuit(2, 3)
    circuit.ry(1.0, 0)
    circuit.measure(0, 0)
    circuit.ry(0.9, 0)
    circuit.cx(0, 1)
    circuit.measure([0, 1], [1, 2])
    expansion = expand(*posed(circuit, "XX"), Constraints(2, reuse=True))
    assert expansion.needs == "resets"
    assert limit(expansion) == pytest.approx(np.cos(1.0) * np.sin(0.9))


def test_the_constraints_decide_what_is_served():
    problem = posed(phase_estimation(6, 0.3), hybrid.Distribution())
    assert expand(*problem, Constraints(6)).needs == "static"
    assert expand(*problem, replace(FREE, qubits=6)).needs == "static"
    assert expand(*problem, replace(FREE, qubits=5)).needs == "dynamic"
    with pytest.raises(TooWideError, match="no qubit reused, it needs 6"):
        expand(*problem, Constraints(5))
    with pytest.raises(TooWideError, match="reused, it needs 6"):
        expand(*problem, Constraints(5, reuse=True))


@pytest.mark.parametrize("spoiled", [False, True])
def test_an_uncomputed_ancilla_needs_no_reset(spoiled):
    circuit = QuantumCircuit(8, 4)
    for ancilla in range(4, 8):
        circuit.ry(0.3 * ancilla, range(4))
        circuit.x(ancilla)
        circuit.ccx(0, ancilla % 3 + 1, ancilla, ctrl_state=ancilla % 4)
        circuit.cry(1.1, ancilla, (ancilla + 1) % 3 + 1)
        circuit.cx(*((ancilla + 1) % 3 + 1, 0)[:: 1 if spoiled else -1])
        circuit.ccx(0, ancilla % 3 + 1, ancilla, ctrl_state=ancilla % 4)
    circuit.rx(0.8, range(4))
    circuit.measure(range(4), range(4))
    problem = posed(circuit, hybrid.Distribution())
    expansion = expand(*problem, Constraints(5, reuse=spoiled))
    assert expansion.resets == 3 * spoiled
    assert distance(limit(expansion), measured_probabilities(circuit)) < 1e-9


def test_terms_share_circuits_and_each_runs_only_its_cone():
    circuit = kicked_grid(1, 30, 1)
    terms = [(letters, [q, q + 1], 1.0) for letters in ("ZZ", "XX") for q in range(29)]
    problem = posed(circuit, SparsePauliOp.from_sparse_list(terms, 30))
    assert len(expand(*problem, replace(FREE, qubits=30)).families) == 2
    expansion = expand(*problem, replace(FREE, qubits=8))
    assert (expansion.needs, expansion.device_qubits) == ("static", 8)
    assert len(expansion.families) < 15
    assert expansion.gamma <= 58


def test_a_group_is_weighed_by_the_true_range_of_its_sum():
    triangle = SparsePauliOp(["ZZI", "IZZ", "ZIZ"])
    expansion = expand(*posed(kicked_grid(1, 3, 2), triangle), Constraints(3))
    assert expansion.gamma == 2
    assert limit(expansion) == pytest.approx(true_value(kicked_grid(1, 3, 2), triangle))


def test_a_long_sum_gains_from_its_range_too_and_scores_within_it():
    terms = [("Z" * size, range(q, q + size), 1.0) for size in (1, 2) for q in range(14 - size)]
    circuit, chain = kicked_grid(1, 13, 1), SparsePauliOp.from_sparse_list(terms, 13)
    (family,) = expand(*posed(circuit, chain), Constraints(13)).families
    signs = 1 - 2 * bits_of(np.arange(2**13), 13)
    sums = signs.sum(axis=1) + (signs[:, 1:] * signs[:, :-1]).sum(axis=1)
    assert np.abs(sums - family.score.middle).max() <= family.weight < 21


@pytest.mark.parametrize("target", [hybrid.Distribution(), "Z" * 24], ids=["bits", "Pauli"])
def test_choices_rebuild_the_circuits_with_no_search(target, monkeypatch):
    circuit, constraints = kicked_grid(4, 6, 2), replace(FREE, qubits=11)
    first = expand(*posed(circuit, target), constraints)
    monkeypatch.delattr(ordering, "beam_search")
    choices = json.loads(json.dumps(first.choices))
    again = expand(*posed(circuit, target), replace(constraints, choices=choices))
    assert first.resets == 13
    assert digest(templates(again)) == digest(templates(first))


def test_a_wide_swap_test_runs_with_gamma_one():
    circuit, truth = swap_test(40)
    plan = hybrid.plan(circuit, hybrid.Outcome("0"), qubits=3, method="reuse")
    assert (plan.gamma, plan.device_qubits, plan.resets) == (1, 3, 78)
    result = plan.run(seed=1)
    assert abs(result.value - truth) <= result.epsilon <= 0.02


def test_the_result_says_when_the_host_has_the_answer():
    circuit = phase_estimation(20, 3 / 8)
    result = hybrid.estimate(circuit, hybrid.Distribution(), qubits=2, method="reuse")
    assert (result.value, result.shots) == (pytest.approx({"011" + "0" * 17: 1}), 0)
    assert any("no device" in note for note in result.notes)
