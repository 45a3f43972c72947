import math

import numpy as np
import pytest
from qiskit import QuantumCircuit

import hybrid
from benchmarks.workloads import random_clifford_t
from hybrid.classical.engine_choice import EngineChoice
from hybrid.classical.pool import KernelPool
from hybrid.classical.pricing import counts_computation, value_computation
from hybrid.programs.problems import make_problem
from hybrid.support.errors import DoesNotFitError
from tests.classical.programs import random_circuit, random_pbc
from tests.routes.pbc.references import brute_force

ZEROS = hybrid.Outcome("0" * 50)


def computation(program, target, engine):
    problem = make_problem(program, target)
    return value_computation(problem.program, problem.quantity, EngineChoice.of(engine, math.inf))


def seconds(program, target):
    try:
        return computation(program, target, "auto").seconds
    except DoesNotFitError:
        return math.inf


def test_auto_takes_the_cheaper_engine():
    wide, deep = random_clifford_t(50, 24, seed=24), random_circuit(6, 60, seed=0)
    for circuit, cheaper, dearer in (
        (wide, "stabilizer-rank", "dense"),
        (deep, "dense", "stabilizer-rank"),
    ):
        target = hybrid.Outcome("0" * circuit.num_qubits)
        assert seconds(circuit, target) == computation(circuit, target, cheaper).seconds
        assert seconds(circuit, target) < computation(circuit, target, dearer).seconds / 10


def test_the_estimate_grows_with_the_stabilizer_rank():
    low, high = (seconds(random_clifford_t(50, t, seed=t), ZEROS) for t in (60, 120))
    assert 0.33 < math.log2(high / low) / 60 < 0.45


def test_what_cannot_fit_takes_for_ever():
    assert seconds(random_clifford_t(50, 8, seed=8), hybrid.Distribution()) == math.inf
    assert seconds(QuantumCircuit(6000), "Z" * 6000) == math.inf


@pytest.mark.parametrize(
    ("program", "target", "engine"),
    [
        (random_clifford_t(50, 60, seed=60), ZEROS, "stabilizer-rank"),
        (random_clifford_t(50, 18, seed=18), ZEROS, "dense"),
        (random_pbc(4, 5, seed=0), None, "dense"),
        (random_pbc(4, 5, seed=0), None, "stabilizer-rank"),
    ],
)
def test_progress_adds_up_to_about_the_estimate(program, target, engine):
    priced, steps = computation(program, target, engine), []
    priced.run(KernelPool(advance=steps.append))
    assert len(steps) > 1
    assert sum(steps) == pytest.approx(priced.seconds, rel=0.3)


def postselecting(num_qubits):
    """Return a PBC that measures a graph's stabilizers for as long as their signs alternate."""
    edges = np.triu(np.random.default_rng(0).random((num_qubits, num_qubits)) < 0.5, 1)
    letters = np.where(edges | edges.T, "Z", "I")
    np.fill_diagonal(letters, "X")

    def alternates(outcomes):
        return all(outcome == (-1) ** step for step, outcome in enumerate(outcomes))

    def rule(outcomes):
        goes_on = len(outcomes) < num_qubits and alternates(outcomes)
        return "".join(letters[len(outcomes)]) if goes_on else None

    return hybrid.PBC(num_qubits, rule, alternates)


def test_the_long_branch_of_a_rule_that_postselects_is_priced():
    assert seconds(postselecting(120), None) > 86_400
    small = postselecting(8)
    assert hybrid.exact(small) == pytest.approx(brute_force(small), rel=1e-9, abs=0)


def test_shots_do_not_pay_for_a_branch_that_they_never_reach():
    computation = counts_computation(
        postselecting(120), 10, np.random.default_rng(0), EngineChoice.of("auto", math.inf)
    )
    assert computation.seconds < 86_400
