"""The cases. Each returns its figures in words, once the values have proved true."""

from itertools import pairwise

from benchmarks.harness.markdown import number
from benchmarks.harness.peers import HERE, run
from benchmarks.harness.references import linked_parity

TIME_LIMIT = 120


class RunError(Exception):
    """A run failed, went over the time limit, or missed the true value."""


def measure(function: str, **arguments) -> dict:
    done = run(HERE / "scale" / "runs.py", function, timeout=TIME_LIMIT, **arguments)
    if done.error:
        raise RunError(done.error)
    return done.result | {"megabytes": done.peak_bytes / 1e6}


def check(result: dict, truth: float) -> None:
    if abs(result["value"] - truth) > result["epsilon"]:
        raise RunError(f"{result['value']} ± {result['epsilon']} misses {truth}")


def adaptive() -> str:
    """the adaptive bound on an outcome of probability 0.01, at epsilon 0.005 and 0.001"""

    def saving(half: int, epsilon: float) -> str:
        result = measure("rare_outcome", half=half, qubits=8, epsilon=epsilon, seeds=5)
        for estimate in (result["hoeffding"], *result["adaptive"]):
            check(estimate, result["truth"])
        return number(result["hoeffding"]["shots"] / result["adaptive_shots"], 2)

    uncut, cut = (f"{saving(half, 0.005)} and {saving(half, 0.001)}" for half in (4, 7))
    return f"{uncut} times fewer shots uncut; {cut} times when cut"


def aer_share() -> str:
    """Aer's own share of the wall time, for `linked_blocks(15, 4)` on 16 qubits"""
    result = measure("linked", half=15, links=4, shots=100_000)
    check(result, linked_parity(15, 4, seed=4))
    return f"{result['aer_seconds'] / result['seconds']:.0%}"


def _tenfold(argument: str, sizes: tuple[int, ...]) -> str:
    results = [measure("sized", **{argument: size}) for size in sizes]
    for result in results:
        check(result, result["truth"])
    ratios = (number(more["seconds"] / less["seconds"], 2) for less, more in pairwise(results))
    first, last = results[0]["megabytes"], results[-1]["megabytes"]
    return f"{', '.join(ratios)} times the time; from {first:.0f} to {last:.0f} MB"


def shots() -> str:
    """ten times the shots, from 1e5 up to 1e8"""
    return _tenfold("shots", (10**5, 10**6, 10**7, 10**8))


def gates() -> str:
    """ten times the gates, twice over"""
    return _tenfold("depth", (1, 10, 100))


def terms() -> str:
    """ten times the observable's terms, from 1 up to 100"""
    return _tenfold("terms", (1, 10, 100))


def wide_plan() -> str:
    """the plan for a 1000-qubit, 10-layer brickwork on 990 qubits"""
    plan = measure("wide_plan", width=1000, layers=10, qubits=990)
    return f"{number(plan['seconds'], 2)} s, with {plan['virtual_qubits']} virtual qubits"


CASES = (adaptive, aer_share, shots, gates, terms, wide_plan)
