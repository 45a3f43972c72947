"""Measure the product. It is not told where to cut."""

import time

import hybrid
from benchmarks.cutting.cases import CASES, CONFIDENCE, EPSILON, SHOTS, Case, warm_up
from benchmarks.harness.timing import median_timed

SETTINGS = {
    "fragments": {"method": "fragments", "max_virtual": 0, "reuse": False},
    "sparse": {"method": "sparse"},
}
# A survey has fewer runs where each takes long.
SURVEY_SECONDS, FEWEST_RUNS = {"fragments": 30, "sparse": 12}, 6


def plan(tool: str, case: Case, **accuracy: float) -> hybrid.Plan:
    options = SETTINGS[tool] | accuracy
    return hybrid.plan(case.circuit, case.observable, qubits=case.device_qubits, **options)


def survey(tool: str, name: str, runs: int) -> dict:
    """Return the errors of at most `runs` whole runs on Aer, each with its own seed."""
    case = CASES[name]()
    made, truth = plan(tool, case, shots=SHOTS), case.truth()
    errors, deadline = [], time.monotonic() + SURVEY_SECONDS[tool]
    while len(errors) < runs and (len(errors) < FEWEST_RUNS or time.monotonic() < deadline):
        errors.append(made.run(seed=len(errors)).value - truth)
    return {"errors": errors}


def race(tool: str, name: str) -> dict:
    """Time whole runs on Aer, from the circuit to the value."""
    case = CASES[name]()
    result, seconds = median_timed(
        lambda: plan(tool, case, shots=SHOTS).run(seed=1),
        lambda: plan(tool, warm_up(), shots=1000).run(seed=1),
    )
    if tool == "fragments" and (result.plan.virtual_qubits or result.plan.resets):
        raise AssertionError(f"the terms are not equal: {result.plan}")
    return {
        "value": result.value,
        "seconds": seconds,
        "gamma": result.plan.gamma,
        "circuits": result.num_circuits,
        "width": result.plan.device_qubits,
        "shots": result.shots,
        "guaranteed_shots": plan(tool, case, epsilon=EPSILON, confidence=CONFIDENCE).shots,
    }
