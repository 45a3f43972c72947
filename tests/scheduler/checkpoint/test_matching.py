"""Which file a call continues, told by what the user asked for and not by the plan."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_statevector, random_unitary

from hybrid.programs.problems import make_problem
from hybrid.scheduler.checkpoint.digests import circuit_digest
from hybrid.scheduler.checkpoint.matching import FOLDER, begun_run
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from tests.programs.branches import random_dynamic
from tests.scheduler.problems import TARGET, chain, rotations, spending

FIRST, SECOND = rotations(1.0, 2.0)[0], rotations(1.5)[0]


def decision_found(options):
    begun = begun_run(options, lambda: None)
    return begun and begun.decision


def test_a_given_file_keeps_its_first_decision_and_experiments(tmp_path):
    options = RunOptions(seed=1, checkpoint=tmp_path / "run", asked="this", decision={"a": [1]})
    assert decision_found(options) is None
    assert not list(tmp_path.iterdir())
    first = run(FIRST, spending(100), options)[0]
    assert run(SECOND, spending(100), replace(options, decision="later"))[0] == first
    assert decision_found(options) == decision_found(replace(options, seed=None)) == {"a": [1]}
    assert decision_found(replace(options, asked="that")) is None
    assert decision_found(replace(options, seed=2)) is None
    assert decision_found(replace(options, copies="auto")) is None


def test_the_automatic_folder_has_a_file_for_each_problem_and_seed(service):
    options = RunOptions("ibm_manila", seed=1, max_shots=100, asked="this", detach=True)
    calls = {
        "first": replace(options, problem=make_problem(chain(), TARGET)),
        "other angle": replace(options, problem=make_problem(chain(0.5), TARGET)),
        "no seed": replace(options, problem=make_problem(chain(), TARGET), seed=None),
    }
    assert decision_found(calls["first"]) is None
    assert not FOLDER.exists()
    for name, call in calls.items():
        run(FIRST, spending(100), replace(call, decision=name))
    (FOLDER / "damaged.sqlite").write_text("x")
    assert list(map(decision_found, calls.values())) == list(calls)
    assert decision_found(replace(calls["first"], seed=2)) is None
    assert decision_found(replace(calls["first"], backend="aer")) is None


def operations(seed):
    angle, terms = 0.3 + seed, SparsePauliOp(["XYZ", "ZZI"], [1, 0.5 + seed])
    custom = QuantumCircuit(2, global_phase=angle)
    custom.cx(0, 1)
    return [
        library.UnitaryGate(random_unitary(8, seed=seed)),
        library.StatePreparation(random_statevector(8, seed=seed)),
        library.StatePreparation(random_statevector(8, seed=5), inverse=bool(seed)),
        library.PauliEvolutionGate(terms, 0.4),
        library.MCXGate(3, ctrl_state=seed),
        library.RYGate(angle).control(2, annotated=True),
        library.IntegerComparatorGate(2, 1 + seed),
        library.PermutationGate(np.roll(range(3), 1 + seed)),
        custom.to_gate().control(1, annotated=False),
        random_clifford(3, seed=seed),
    ]


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


@pytest.mark.parametrize(
    "build", [operations, lambda seed: list(map(random_dynamic, range(seed, 20, 2)))]
)
def test_a_circuits_digest_is_its_own_and_the_same_each_time(build):
    def digests(seed):
        made = build(seed)
        return [
            circuit_digest(it if isinstance(it, QuantumCircuit) else holding(it)) for it in made
        ]

    first, again, other = digests(0), digests(0), digests(1)
    assert first == again
    assert len({*first, *other} - {None}) == 2 * len(first)
