"""Seeded random programs, and what plain matrices say of them."""

from collections import Counter
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, random_clifford
from scipy.stats import chisquare

import hybrid

MAGIC = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])


def random_circuit(width, t_count, seed, *, other_angles=0, mixing=3):
    """Return T gates and rotations by any angle, with `mixing` Clifford gates before each."""
    rng = np.random.default_rng(seed)
    circuit = random_clifford(width, seed=seed).to_circuit()
    for is_t in rng.permutation([True] * t_count + [False] * other_angles):
        for _ in range(mixing):
            first, second = rng.choice(width, 2, replace=False).tolist()
            getattr(circuit, rng.choice(["h", "s", "sx"]))(first)
            circuit.cx(first, second)
        if is_t:
            getattr(circuit, rng.choice(["t", "tdg"]))(rng.integers(width))
        else:
            circuit.ry(rng.uniform(-3, 3), rng.integers(width))
    return circuit.compose(random_clifford(width, seed=seed + 1).to_circuit())


def side_by_side(*circuits):
    return reduce(QuantumCircuit.tensor, circuits)


def random_label(width, rng):
    return rng.choice(["", "-"]) + "".join(rng.choice(list("IXYZ"), width))


def random_pbc(width, steps, seed, *, adaptive=True):
    """Return a PBC whose Paulis may clash or repeat. An adaptive one may also end early."""

    def stream(outcomes):
        return np.random.default_rng([seed, len(outcomes), *(o + 1 for o in outcomes)])

    def rule(outcomes):
        rng = stream(outcomes)
        if len(outcomes) >= steps - (rng.random() < 0.3):
            return None
        if outcomes and rng.random() < 0.15:
            return rule(outcomes[:-1])
        return random_label(width, rng)

    fixed = [random_label(width, stream((1,) * step)) for step in range(steps)]
    return hybrid.PBC(width, rule if adaptive else fixed, lambda o: stream(o).normal() < 0.2)


def pbc_distribution(pbc):
    """Return {outcomes: probability}, by projecting a state vector along every branch."""
    rule = pbc.measurements
    if not callable(rule):
        rule = lambda outcomes: [*pbc.measurements, None][len(outcomes)]  # noqa: E731
    found, stack = {}, [((), reduce(np.kron, [MAGIC] * pbc.num_qubits))]
    while stack:
        outcomes, state = stack.pop()
        if (probability := np.vdot(state, state).real) < 1e-20:
            continue
        if (label := rule(outcomes)) is None:
            found[outcomes] = probability
        else:
            image = Pauli(label).to_matrix(sparse=True) @ state
            stack += [((*outcomes, sign), (state + sign * image) / 2) for sign in (1, -1)]
    return found


def fit(counts, probabilities):
    """Return the p-value of Pearson's test, with the rare outcomes pooled."""
    assert all(probabilities.get(outcome, 0) > 1e-15 for outcome in counts)
    shots = sum(counts.values())
    seen, expected = Counter(), Counter()
    for outcome, probability in probabilities.items():
        if probability > 1e-15:
            cell = outcome if probability * shots >= 5 else "rare"
            seen[cell] += counts.get(outcome, 0)
            expected[cell] += probability * shots
    assert len(expected) > 1
    return chisquare(list(seen.values()), list(expected.values())).pvalue
