"""Measure the product, at its default settings. It is not told where to cut."""

from functools import partial

import hybrid
from benchmarks.cutting_cases import (
    CASES,
    CONFIDENCE,
    DEVICE_QUBITS,
    EPSILON,
    SHOTS,
    Case,
    warm_up,
)
from benchmarks.timing import median_timed, timed

# A survey has fewer runs where each has many circuits.
CIRCUITS_PER_RUN, FEWEST_RUNS = 100, 6


def estimate(case: Case, seed: int) -> hybrid.Estimate:
    options = {"qubits": DEVICE_QUBITS, "shots": SHOTS, "seed": seed}
    return hybrid.estimate(case.circuit, case.observable, **options)


def survey(name: str, runs: int) -> dict:
    """Return the errors of at most `runs` whole runs on Aer, each with its own seed."""
    case = CASES[name]()
    plan = hybrid.plan(case.circuit, case.observable, qubits=DEVICE_QUBITS, shots=SHOTS)
    affordable = max(runs * CIRCUITS_PER_RUN // max(plan.num_circuits, 1), FEWEST_RUNS)
    truth = case.truth()
    return {"errors": [plan.run(seed=seed).value - truth for seed in range(min(runs, affordable))]}


def race(name: str) -> dict:
    """Time whole runs, from the circuit to the value: the median of three, if they are short."""
    case = CASES[name]()
    estimate(warm_up(), seed=0)
    result, first_seconds = timed(estimate, case, seed=0)
    seconds = median_timed(partial(estimate, case), 3)[1] if first_seconds < 3 else first_seconds
    accuracy = {"epsilon": EPSILON, "confidence": CONFIDENCE}
    guaranteed = hybrid.plan(case.circuit, case.observable, qubits=DEVICE_QUBITS, **accuracy)
    return {
        "value": result.value,
        "seconds": seconds,
        "first_seconds": first_seconds,
        "gamma": result.plan.gamma,
        "circuits": result.num_circuits,
        "width": result.plan.device_qubits,
        "shots": result.shots,
        "guaranteed_shots": guaranteed.shots,
        "method": result.plan.method,
        "virtual_qubits": result.plan.virtual_qubits,
    }


def cold(name: str) -> float:
    """Make one estimate and nothing else, so that the process's time is that of a first use."""
    return estimate(CASES[name](), seed=0).value
