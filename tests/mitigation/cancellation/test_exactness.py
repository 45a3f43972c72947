"""With exact probabilities under a known Pauli model, cancelling gives the noiseless scores."""

from collections import Counter
from dataclasses import replace
from itertools import product
from math import factorial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import UGate
from qiskit.quantum_info import Operator, Statevector

import hybrid
from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import VectorScores
from hybrid.mitigation.cancellation import family as cancelling
from hybrid.mitigation.cancellation.circuits.layering import layered
from hybrid.mitigation.cancellation.circuits.paulis import euler_angles
from hybrid.mitigation.cancellation.circuits.pulses import parameter_values, write_template
from hybrid.mitigation.cancellation.circuits.twirling import twirl
from hybrid.mitigation.cancellation.insertions import draw_insertions, insertion_factors
from tests.mitigation.cancellation.pauli_chip import PauliChip, line, model_on
from tests.oracles import MeanDraws
from tests.programs.branches import branch_probabilities


def chain(width):
    circuit = QuantumCircuit(width)
    circuit.ry(0.5, range(width))
    for qubit in range(width - 1):
        circuit.cry(0.9, qubit, qubit + 1)
    circuit.rx(0.3, range(width))
    return circuit


def magic():
    circuit = QuantumCircuit(4)
    for gate in (circuit.h, circuit.t, circuit.h):
        gate(range(3))
    circuit.cx([0, 1, 2], [1, 2, 3])
    return circuit


ROUTES = {
    "uncut": (chain(3), "ZZZ", {"method": "sparse", "max_virtual": 0}),
    "sparse": (chain(4), "ZZZZ", {"method": "sparse"}),
    "fragments": (chain(4), "ZZZZ", {"method": "fragments", "max_virtual": 0, "reuse": False}),
    "reuse": (chain(4), hybrid.Distribution(), {"method": "reuse", "qubits": 2}),
    "pbc": (magic(), "ZIII", {"method": "pbc", "qubits": 2}),
}


def chances(rates, total):
    """Return the sets of sites, and for each kind the chance that just those are left struck."""
    states = np.array(list(product((0, 1), repeat=len(rates))), dtype=int)
    differ = states[:, None] ^ states
    step = (differ.sum(axis=2) == 1) * (differ @ rates) + np.eye(len(states)) * (
        total - rates.sum()
    )
    terms = [np.linalg.matrix_power(step, k)[0] / factorial(k) for k in range(40)]
    table = np.array([terms[0], sum(terms[1::2]), sum(terms[2::2])])
    return states, table / table.sum(axis=1, keepdims=True)


def mean_scores(scores, weights):
    """Return the weighted sum of the scores: by outcome, by column, or as one number."""
    terms = weights[scores.row] * scores.count * scores.value
    if isinstance(scores, VectorScores):
        return Counter(dict(enumerate(terms @ scores.columns)))
    total = Counter()
    for index, term in enumerate(terms):
        total[0 if scores.outcome is None else tuple(scores.outcome[index])] += term
    return total


def noiseless_counts(batch):
    read = branch_probabilities(batch.template.assign_parameters(batch.values[0]))
    bits = np.array([[bit == "1" for bit in reversed(outcome)] for outcome in read])
    return Counts(np.zeros(len(bits), dtype=int), bits, np.array(list(read.values())))


def few_rates(model, schedule, rng):
    """Return large rates for random terms: three sites that do harm, and all that do none."""
    uses, rates = model.occurrences(schedule), np.zeros(len(model.terms))
    kinds = Counter(term.kind for term in model.terms)
    odds = np.array([1 / kinds[term.kind] for term in model.terms])
    for term in rng.choice(len(rates), len(rates), replace=False, p=odds / odds.sum()):
        if uses[rates > 0].sum() + uses[term] <= 3:
            rates[term] = rng.uniform(0.1, 0.2)
    return rates


@pytest.mark.parametrize("route", ROUTES)
def test_cancelling_restores_each_experiment(route, monkeypatch):
    circuit, target, options = ROUTES[route]
    expansion = hybrid.plan(circuit, target, **{"qubits": 3} | options)._expansion
    gate = "cz" if route in ("uncut", "reuse", "pbc") else "ecr"
    model = model_on(line(expansion.device_qubits), gate, resets=route == "reuse")
    rng, one, harm = np.random.default_rng(1), np.ones(1, dtype=int), []
    draws = rng if route == "reuse" else MeanDraws()
    assert (expansion.resets > 0) == (route == "reuse")
    experiments = [(it, index) for it in expansion.families for index in range(len(it.weights))]
    for base, index in (experiments * 6)[: max(len(experiments), 6)]:
        (plain,) = base.scored_batches(index * one, one, rng, fewest_gates=True)
        truth = mean_scores(
            plain.score(noiseless_counts(plain.batch), draws), base.weights[[index]]
        )
        schedule = layered(plain.batch.template, model.gate_set).schedule
        rates = few_rates(model, schedule, rng)
        at_sites = rates[model.harmful_sites(schedule).terms]
        (sites,), total = np.nonzero(at_sites), at_sites.sum() + 0.05
        states, table = chances(at_sites[sites], total)
        rows, struck = np.nonzero(states)
        monkeypatch.setattr(cancelling, "draw_insertions", lambda *_, it=(rows, sites[struck]): it)

        shots_per_row = 1 if route == "reuse" else 2
        sampling = cancelling.Sampling((model,), (rates,), (total,), shots_per_row, 0.0)
        family = cancelling.CancelledFamily(base, sampling, total)
        (drawn,) = family.scored_batches(index * one, len(states) * one, rng, fewest_gates=True)
        counts = PauliChip(model, rates).counts(drawn.batch)
        weights = family.weights[index :: len(base.weights)] @ table
        found = Counter()
        for row, weight in enumerate(weights):
            own = Counts(*(it[counts.row == row] for it in vars(counts).values()))
            scores = drawn.score(own, draws)
            found.update(mean_scores(scores, np.full(len(weights), weight)))
            if not row:
                raw = mean_scores(scores, np.full(len(weights), base.weights[index]))
                harm.append(max(abs(raw[key] - truth[key]) for key in truth))
        keys = list(found.keys() | truth.keys())
        assert [found[key] for key in keys] == pytest.approx([truth[key] for key in keys], abs=1e-9)
    assert max(harm) > 0.02


def test_insertions_are_drawn_as_their_factors_need():
    rates, total, rows = np.array([0.3, 0.05, 0.4]), 0.9, 60_000
    kinds = np.arange(3 * rows) % 3
    drawn = draw_insertions(np.append(rates, -0.2), total, kinds, np.random.default_rng(2))
    struck = np.zeros((len(kinds), 4), dtype=int)
    np.add.at(struck, drawn, 1)
    states, table = chances(rates, total)
    for kind, expected in enumerate(table):
        own = struck[kinds == kind] % 2
        assert (own[:, None, :3] == states).all(axis=2).mean(axis=0) == pytest.approx(
            expected, abs=0.008
        )
        assert own[:, 3].mean() == pytest.approx((1 - np.exp(-0.4)) / 2, abs=0.008)
    # What is put in undoes the decay of a Pauli that all three errors flip.
    assert insertion_factors(total) @ table @ (-1.0) ** states.sum(axis=1) == pytest.approx(
        np.exp(1.5)
    )


def test_euler_angles_give_the_gate_and_do_not_follow_rounding_errors():
    rng, gate_set = np.random.default_rng(4), model_on(line(2), pulses=("r",)).gate_set
    angles = [*product(np.pi / 2 * np.arange(4), repeat=3), *rng.normal(size=(20, 3))]
    angles += [(1e-10, 1, 2), (np.pi - 1e-10, 1, 2)]
    gates = np.array([UGate(*it).to_matrix() * np.exp(1j * it[0]) for it in angles])
    jittered = gates + 1e-16 * rng.normal(size=(*gates.shape, 2)) @ [1, 1j]
    for gate, found in zip(gates, euler_angles(jittered), strict=True):
        assert Operator(UGate(*found)).equiv(gate, atol=1e-9, rtol=0)
    values = [parameter_values(gate_set, euler_angles(it[:-2])) for it in (gates, jittered)]
    assert values[0] == pytest.approx(values[1], abs=1e-12)


def test_twirled_layers_are_the_template_at_any_angles():
    first, second = Parameter("a"), Parameter("b")
    template = QuantumCircuit(3)
    template.ry(first, range(3))
    template.rzz(2 * first - second, 0, 2)
    template.rx(first * second, 1)
    template.cx(1, 2)
    values, rng = np.array([[0.7, -1.1], [2.0, 0.4]]), np.random.default_rng(3)
    model = model_on(line(3), "ecr")
    circuit = layered(template.measure_all(inplace=False), model.gate_set)
    twirled = twirl(circuit.schedule, 2, 3, rng)
    angles = twirled.angles(circuit.schedule, circuit.angles(template, values))
    batch = Batch(
        write_template([circuit.schedule]), parameter_values(model.gate_set, angles), None
    )
    counts = PauliChip(model, np.zeros(len(model.terms))).counts(batch)
    counts = replace(counts, bits=counts.bits ^ twirled.flips[counts.row])
    found = np.zeros((2, 8))
    found[counts.row, counts.bits @ [1, 2, 4]] = counts.count
    truth = [Statevector(template.assign_parameters(row)).probabilities() for row in values]
    assert found == pytest.approx(np.array(truth), abs=1e-9)
