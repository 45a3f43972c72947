"""The calls of the other benchmarks, through the public interface that both trees have.

Each function yields names and calls. A call returns what its plan costs, if it makes one: the
shots, or for a run the shots times epsilon squared.
"""

import math
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit.library import CZGate

import hybrid
from benchmarks import estimator as loops
from benchmarks import fragments as fragment_cases
from benchmarks import long_runs as long_cases
from benchmarks import noise as noise_cases
from benchmarks import pbc as pbc_cases
from benchmarks import simulator as simulator_cases
from benchmarks.classical import __main__ as classical_cases
from benchmarks.classical.simulators import hybrid_probability, hybrid_samples
from benchmarks.cutting import cases, product
from benchmarks.narrowing import staircase
from benchmarks.reach.__main__ import DEVICE_QUBITS, FOLDER
from benchmarks.workloads import brickwork, deep_blocks, kicked_grid, qaoa_regular

Calls = Iterator[tuple[str, Callable[[], float | None]]]


def cutting() -> Calls:
    for tool, names in cases.SHOWN.items():
        for name in names:
            case = cases.CASES[name]()
            yield f"{name}, {tool}", partial(_race, tool, case)


def reach() -> Calls:
    for path in sorted(FOLDER.glob("*.pickle")):
        circuit = pickle.loads(path.read_bytes())
        options = {"qubits": DEVICE_QUBITS, "epsilon": cases.EPSILON}
        yield path.stem, partial(_plan, circuit, hybrid.Distribution(), **options)


def fragments() -> Calls:
    for family, arguments, qubits, shots in fragment_cases.CASES:
        for bound in ("hoeffding", "adaptive"):
            options = fragment_cases.ALONE | {"qubits": qubits, "shots": shots, "bound": bound}
            yield f"{family.__name__}{arguments}, {bound}", _parity(family(*arguments), **options)
    staircases = fragment_cases.linked_staircases(5, 30, 0)
    for qubits in (9, 6):
        yield f"staircases on {qubits}", _parity(staircases, qubits=qubits, epsilon=0.1)


def narrowing() -> Calls:
    circuits = {"QAOA": qaoa_regular(200, 2, 0), "grid": kicked_grid(20, 20, 3)}
    circuits |= {f"{gates} gates": staircase(1000, gates, 0) for gates in (10_000, 100_000)}
    for name, circuit in circuits.items():
        yield name, _without_result(hybrid.narrow, circuit)


def long_runs() -> Calls:
    for name, workload in long_cases.WORKLOADS.items():
        yield name, _parity(workload.circuit(), **workload.options)


def simulator() -> Calls:
    for name, (circuit, qubits, method, shots) in simulator_cases.CASES.items():
        yield name, _parity(circuit, qubits=qubits, method=method, shots=shots)


def scale() -> Calls:
    for shots, depth in ((10**5, 1), (10**8, 1), (10**5, 10), (10**5, 100)):
        circuit = deep_blocks(7, CZGate(), 4, depth, seed=1)
        call = _parity(circuit, qubits=8, method="sparse", shots=shots)
        yield f"{shots} shots at depth {depth}", call
    wide = brickwork(1000, 10, seed=1)
    yield "1000 qubits", partial(_plan, wide, "Z" * 1000, qubits=990, method="sparse")


def pbc() -> Calls:
    for case in (pbc_cases.compilation, pbc_cases.outcome, pbc_cases.function, pbc_cases.adaptive):
        yield case.__name__, _without_result(case)


def noise() -> Calls:
    circuit = noise_cases.WORKLOADS["linked_blocks(4, 2, 2)"]
    for mitigate in (False, True, "zne"):
        options = noise_cases.FEZ | {"shots": noise_cases.SHOTS, "mitigate": mitigate}
        yield f"mitigate={mitigate}", _parity(circuit, **options)


def classical() -> Calls:
    for name, build in classical_cases.FAMILIES.items():
        problem = classical_cases.make_problem(build())
        yield name, _without_result(hybrid_probability, *problem)
    yield "t = 64", _without_result(hybrid_probability, *classical_cases.clifford_t(64))
    yield "1000 samples", partial(hybrid_samples, *classical_cases.clifford_t(40), shots=1000)


def estimator() -> Calls:
    for name, circuit, observable, options in loops.cases():
        yield name, partial(_loop, circuit, observable, options)


def _plan(circuit: Any, target: Any, **options: Any) -> float:
    try:
        return hybrid.plan(circuit, target, **options).shots
    except hybrid.HybridError:
        return math.inf


def _parity(circuit: Any, **options: Any) -> Callable[[], float]:
    """Return a call that estimates the parity of all qubits."""

    def call() -> float:
        result = hybrid.estimate(circuit, "Z" * circuit.num_qubits, seed=1, **options)
        return result.plan.shots * result.plan.epsilon**2

    return call


def _race(tool: str, case: cases.Case) -> float:
    plan = product.plan(tool, case, shots=cases.SHOTS)
    plan.run(seed=1)
    return plan.shots * plan.epsilon**2


def _loop(circuit: Any, observable: Any, options: dict) -> None:
    estimator = hybrid.Estimator(seed=0, **options)
    for values in np.random.default_rng(0).uniform(-1, 1, (20, circuit.num_parameters)):
        estimator.run([(circuit, observable, values)]).result()


def _without_result(function: Callable[..., object], *arguments: Any) -> Callable[[], None]:
    def call() -> None:
        function(*arguments)

    return call
