"""Measure a peer. These functions run in its own environment."""

import math
from importlib import import_module, metadata

import numpy as np

from benchmarks.cutting import resampling
from benchmarks.cutting.cases import CASES, SHOTS, Case, hoeffding_draws, warm_up
from benchmarks.cutting.experiments import Experiment, execute
from benchmarks.harness.timing import median_timed

# Five cuts have 7776 groups, with six shots for each circuit. Sampling the weights does better.
MOST_EXACT_CUTS = 4
SURVEYED_FRAGMENTS = 2000
# Past this, rare terms carry the value and the variance, so that no sample stands in for all.
MOST_SURVEYED_GAMMA = 1e4
# A group that is drawn twice pools its shots. Copies make that about as rare as among 7776.
COPIES = 8
# The settings that are tried, where None is exact weights.
LISTED_DRAWS, SAMPLED_DRAWS = (None, 500), (30, 100, 300, 1000, 2000)


def versions(tool: str) -> dict[str, str]:
    packages = (_module(tool).PACKAGE, "qiskit", "qiskit-aer")
    return {package: metadata.version(package) for package in packages}


def survey(tool: str, name: str, runs: int) -> dict:
    """Return the errors of `runs` independent runs, at the number of draws that errs least.

    Where the groups are too many to list, copies of one sample of them stand in for all: each run
    draws from those, and errs from their exact mean. The luck of that one sample is not in the
    spread of the errors. Where gamma is too large for that, there are no errors to return.
    """
    peer, case, rng = _module(tool), CASES[name](), np.random.default_rng(0)
    if peer.expand(case, SAMPLED_DRAWS[0], seed=0).gamma > MOST_SURVEYED_GAMMA:
        return {"draws": SAMPLED_DRAWS[0], "errors": []}
    listed = case.crossings() <= MOST_EXACT_CUTS
    surveyed = SURVEYED_FRAGMENTS // (len(case.boundaries) + 1)
    experiment = peer.expand(case, None if listed else surveyed, seed=0)
    coefficients, weights = experiment.coefficients, case.observable.coeffs.real
    laws = resampling.exact_laws(experiment)
    mean = resampling.expectation(coefficients, laws, weights)
    if listed and not math.isclose(mean, case.truth(), abs_tol=1e-8):
        raise AssertionError(f"exact probabilities give {mean}, not {case.truth()}")
    if not listed:
        coefficients, laws = np.tile(coefficients / COPIES, COPIES), laws * COPIES

    def errors(draws: int | None) -> np.ndarray:
        rows = [
            resampling.redraw(coefficients, draws, rng, keeps_heavy=listed and peer.KEEPS_HEAVY)
            if draws
            else coefficients
            for _ in range(runs)
        ]
        return resampling.estimates(np.array(rows), laws, weights, SHOTS, rng) - mean

    tried = {draws: errors(draws) for draws in (LISTED_DRAWS if listed else SAMPLED_DRAWS)}
    squares = {draws: float(np.mean(sample**2)) for draws, sample in tried.items()}
    best = min(squares, key=squares.get)
    return {"draws": best, "errors": tried[best].tolist(), "tried": list(squares.items())}


def race(tool: str, name: str, draws: int | None) -> dict:
    """Time whole runs on Aer, from the circuit to the value."""
    peer, case = _module(tool), CASES[name]()

    def estimate(case: Case, draws: int | None, shots: int) -> tuple:
        experiment = peer.expand(case, draws, seed=1)
        counts = execute(experiment, shots, seed=1)
        return experiment, counts, experiment.reconstruct(counts)

    (experiment, counts, value), seconds = median_timed(
        lambda: estimate(case, draws, SHOTS), lambda: estimate(warm_up(), None, 1000)
    )
    laws = resampling.measured_laws(experiment, counts)
    copy = resampling.expectation(experiment.coefficients, laws, case.observable.coeffs.real)
    if not math.isclose(copy, value, abs_tol=1e-8 * experiment.gamma):
        raise AssertionError(f"the resampled estimator gives {copy} where the peer gives {value}")
    circuits = [circuit for group in experiment.groups for circuit in group.circuits]
    return {
        "value": value,
        "seconds": seconds,
        "gamma": experiment.gamma,
        "circuits": len(circuits),
        "width": max(circuit.num_qubits for circuit in circuits),
        "shots": sum(sum(tally.values()) for tallies in counts for tally in tallies),
        "guaranteed_shots": _guaranteed_shots(experiment, case),
    }


def _guaranteed_shots(experiment: Experiment, case: Case) -> int:
    """Return Hoeffding's count, for draws that each take one shot of each circuit of a group.

    Neither peer offers a guarantee of its own.
    """
    reach = experiment.gamma * np.abs(case.observable.coeffs).sum()
    return math.ceil(hoeffding_draws(reach)) * experiment.circuits_per_group


def _module(tool: str):
    return import_module(f"benchmarks.cutting.{tool}")
