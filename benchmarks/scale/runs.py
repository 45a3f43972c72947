"""The runs behind the figures. Each has a process, and so a peak memory, of its own."""

import statistics
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

import hybrid
from benchmarks.harness.references import aer_expectation
from benchmarks.harness.timing import median_timed, timed
from benchmarks.workloads import brickwork, deep_blocks, linked_blocks

estimate = partial(hybrid.estimate, method="sparse", seed=1)
plan_of = partial(hybrid.plan, method="sparse")


def linked(half: int, links: int, **accuracy: float) -> dict:
    """Estimate the parity of `linked_blocks` on a device of one qubit more than half."""
    _warm_up()
    circuit, jobs = linked_blocks(half, links, seed=links), []
    submit = AerSimulator.run

    def watched(*arguments, **options):
        start = time.perf_counter()
        job = submit(*arguments, **options)
        job.result()
        jobs.append((start, time.perf_counter()))
        return job

    with patch.object(AerSimulator, "run", watched):
        result, seconds = timed(estimate, circuit, "Z" * 2 * half, qubits=half + 1, **accuracy)
    return _summary(result, seconds) | {"aer_seconds": _covered(jobs)}


def rare_outcome(half: int, qubits: int, epsilon: float, seeds: int) -> dict:
    """Estimate, under both bounds, the outcome whose probability is nearest to 0.01."""
    circuit = linked_blocks(half, 3, seed=3)
    chances = Statevector(circuit).probabilities()
    index = int(np.abs(chances - 0.01).argmin())
    target = hybrid.Outcome(f"{index:0{2 * half}b}")

    def runs(bound: str, count: int) -> list[dict]:
        plan = plan_of(circuit, target, qubits=qubits, epsilon=epsilon, bound=bound)
        return [_summary(*timed(plan.run, seed=seed)) for seed in range(count)]

    adaptive = runs("adaptive", seeds)
    return {
        "truth": chances[index],
        "hoeffding": runs("hoeffding", 1)[0],
        "adaptive": adaptive,
        "adaptive_shots": statistics.mean(run["shots"] for run in adaptive),
    }


def sized(shots: int = 100_000, depth: int = 1, terms: int = 1) -> dict:
    """Estimate a mean of `terms` Paulis after four links, with `depth` layers before each.

    The Paulis are Z on random qubits and X or Y on one or two, so that they need many bases.
    """
    circuit, rng = deep_blocks(7, CZGate(), 4, depth, seed=1), np.random.default_rng(1)
    labels = ["Z" * 14]
    while len(labels) < terms:
        letters = rng.choice(["I", "Z"], 14)
        letters[rng.integers(14, size=2)] = rng.choice(["X", "Y"], 2)
        labels.append("".join(letters))
    target = SparsePauliOp(labels) / terms
    result, seconds = median_timed(
        lambda: estimate(circuit, target, qubits=8, shots=shots), _warm_up
    )
    return _summary(result, seconds) | {"truth": aer_expectation(circuit, target)}


def wide_plan(width: int, layers: int, qubits: int) -> dict:
    """Plan the parity of a brickwork, which has every gate in its light cone."""
    _warm_up()
    circuit = brickwork(width, layers, seed=1)
    plan, seconds = timed(plan_of, circuit, "Z" * width, qubits=qubits)
    return plan.to_dict() | {"seconds": seconds}


def _warm_up() -> None:
    estimate(linked_blocks(7, 2, seed=0), "Z" * 14, qubits=8, shots=1000)


def _summary(result: hybrid.Estimate, seconds: float) -> dict:
    return {
        "value": result.value,
        "epsilon": result.epsilon,
        "shots": result.shots,
        "seconds": seconds,
    }


def _covered(intervals: list[tuple[float, float]]) -> float:
    """Return the length of the union of `intervals`."""
    total = reached = 0.0
    for start, end in sorted(intervals):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total
