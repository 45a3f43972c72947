"""Put a random dynamic circuit through each public entry point, against the branch oracle.

A check returns "right", or the reason for a proper refusal. Anything else raises.
"""

import re
from collections import Counter
from functools import cached_property

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from scipy.stats import binom

import hybrid
from tests.programs.branches import (
    branch_expectation,
    branch_expectations,
    branch_probabilities,
    written_bits,
)
from tests.programs.dynamic.random_logic import random_logic
from tests.shrinking.problems import distance

SHOTS = 2000
# The chance that a right result fails one comparison.
RISK = 1e-8
TOO_NARROW = r"needs \d+ (or more|qubits)|over the budget|does not fit on"


class RandomCase:
    def __init__(self, seed):
        self.seed, self.angle = seed, np.random.default_rng(seed).uniform(1.0, 2.1)
        self.circuit, self.refusal = random_logic(seed, self.angle)

    @cached_property
    def probabilities(self):
        return branch_probabilities(self.circuit)

    @cached_property
    def observable(self):
        """The largest in value of a few Paulis, so that an answer of zero is wrong."""
        rng = np.random.default_rng(self.seed)
        labels = ["Z" + "".join(rng.choice(list("IXYZ"), 2)) for _ in range(4)]
        labels += ["ZII", "XII"]
        if self.refusal:
            return labels[0]
        values = branch_expectations(self.circuit, labels)
        return labels[np.abs(values).argmax()]

    @cached_property
    def value(self):
        return branch_expectation(self.circuit, self.observable)

    def check(self, entry_point, qubits):
        try:
            ENTRY_POINTS[entry_point](self, qubits)
        except hybrid.HybridError as error:
            if self.refusal and self.refusal in str(error):
                return "unsupported"
            if qubits < self.circuit.num_qubits and re.search(TOO_NARROW, str(error)):
                return "too narrow"
            raise
        assert not self.refusal
        return "right"


def exact(case, qubits):
    found = hybrid.exact(case.circuit, hybrid.Distribution())
    assert distance(found, case.probabilities) < 1e-9
    assert hybrid.exact(case.circuit, case.observable) == pytest.approx(case.value, abs=1e-9)


def narrow(case, qubits):
    narrowed = hybrid.narrow(case.circuit, qubits)
    assert narrowed.num_qubits <= qubits
    assert narrowed.cregs == case.circuit.cregs
    assert distance(branch_probabilities(narrowed), case.probabilities) < 1e-9


def sampler(case, qubits):
    circuit = case.circuit
    job = hybrid.Sampler(qubits=qubits, seed=case.seed).run([circuit], shots=SHOTS)
    (result,) = job.result()
    assert result.metadata["device_qubits"] <= qubits
    written = written_bits(circuit)
    for register in circuit.cregs:
        expected = Counter()
        for outcome, probability in case.probabilities.items():
            bits = dict(zip(written, reversed(outcome), strict=True))
            places = (circuit.find_bit(bit).index for bit in reversed(register))
            expected["".join(bits.get(place, "0") for place in places)] += probability
        assert_drawn_from(result.data[register.name].get_counts(), expected)


def estimate(case, qubits, method="auto"):
    """Odd seeds ask for the observable, and even ones for the distribution."""
    target, truth = hybrid.Distribution(), lambda: case.probabilities
    if case.seed % 2:
        target, truth = case.observable, lambda: case.value
    options = {"shots": SHOTS, "confidence": 1 - RISK, "method": method, "seed": case.seed}
    result = hybrid.estimate(case.circuit, target, qubits=qubits, **options)
    assert result.plan.device_qubits <= qubits
    assert distance(result.value, truth()) <= result.epsilon + 1e-9
    if method == "reuse" and result.shots == SHOTS and not case.seed % 2:
        assert_drawn_from({it: round(p * SHOTS) for it, p in result.value.items()}, truth())


def estimate_by_reuse(case, qubits):
    estimate(case, qubits, "reuse")


def estimator(case, qubits):
    """A sweep, whose second point is one at which a gate vanishes."""
    symbolic, _ = random_logic(case.seed, Parameter("angle"))
    angles = [case.angle, 0.0]
    primitive = hybrid.Estimator(qubits=qubits, seed=case.seed, max_shots=40_000)
    pub = symbolic, SparsePauliOp(case.observable), np.reshape(angles, (2, 1))
    (result,) = primitive.run([pub], precision=0.025).result()
    truths = [
        branch_expectation(symbolic.assign_parameters([it]), case.observable) for it in angles
    ]
    assert result.data.evs == pytest.approx(truths, abs=6 * 0.025)


def assert_drawn_from(counts, probabilities):
    assert sum(counts.values()) == SHOTS
    for outcome in {*counts, *probabilities}:
        low, high = binom.interval(1 - RISK, SHOTS, min(probabilities.get(outcome, 0), 1))
        assert low <= counts.get(outcome, 0) <= high, (outcome, counts, probabilities)


ENTRY_POINTS = {
    it.__name__: it for it in (exact, narrow, sampler, estimate_by_reuse, estimate, estimator)
}
