"""The cases. Each yields its figures, beside the targets that the project sets for them."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from benchmarks.markdown import number
from benchmarks.peers import HERE, run
from benchmarks.scale.references import linked_parity
from benchmarks.timing import median_timed

TIME_LIMIT = 600


class RunError(Exception):
    """A run failed, or went over the time limit."""


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    target: str = ""
    met: bool | None = None
    detail: str = ""


def at_most(what: str, value: float, limit: float, detail: str = "") -> Figure:
    return Figure(what, value, f"at most {limit:g}", value <= limit, detail)


def at_least(what: str, value: float, limit: float, detail: str = "") -> Figure:
    return Figure(what, value, f"at least {limit:g}", value >= limit, detail)


def measure(function: str, **arguments) -> dict:
    done = run(HERE / "scale" / "runs.py", function, timeout=TIME_LIMIT, **arguments)
    if done.error:
        raise RunError(done.error)
    return done.result | {"megabytes": done.peak_bytes / 1e6}


def cost(result: dict) -> str:
    return (
        f"{result['shots']:,} shots of {result['circuits']:,} circuits on {result['width']} "
        f"qubits, gamma {number(result['gamma'])}"
    )


def accuracy(results: list[dict], truth: float | None = None) -> Figure:
    """Return the largest error among `results`, as a share of the half-width that was promised."""

    def share(result: dict) -> float:
        return abs(result["value"] - result.get("truth", truth)) / result["epsilon"]

    worst = max(results, key=share)
    exact = worst.get("truth", truth)
    detail = f"{number(worst['value'])} ± {number(worst['epsilon'], 2)}, exactly {number(exact)}"
    return at_most("error / epsilon", share(worst), 1, detail)


def eight_links() -> Iterator[Figure]:
    """linked_blocks(7, 8) on 8 qubits, to a guaranteed epsilon of 0.05"""
    result = measure("linked", half=7, links=8, epsilon=0.05)
    yield at_most("seconds", result["seconds"], 600, cost(result))
    yield at_most("peak MB", result["megabytes"], 2000)
    yield accuracy([result], linked_parity(7, 8, seed=8))


def adaptive() -> Iterator[Figure]:
    """The adaptive bound, on an outcome of probability near 0.01"""
    for kind, half in (("uncut", 4), ("cut", 7)):
        for epsilon in (0.005, 0.001):
            result = measure("rare_outcome", half=half, qubits=8, epsilon=epsilon, seeds=5)
            fixed, stopped = result["hoeffding"]["shots"], result["adaptive_shots"]
            detail = f"{fixed:,} shots against {stopped:,.0f}, the mean of 5 runs"
            yield at_least(f"saving, {kind}, epsilon {epsilon}", fixed / stopped, 3, detail)
        yield accuracy([result["hoeffding"], *result["adaptive"]], result["truth"])


def aer_share() -> Iterator[Figure]:
    """linked_blocks(15, 4) on 16 qubits"""
    result = measure("linked", half=15, links=4, shots=100_000)
    detail = f"of {number(result['seconds'])} s; {cost(result)}"
    yield at_least("% of time in Aer", 100 * result["aer_seconds"] / result["seconds"], 80, detail)
    yield accuracy([result], linked_parity(15, 4, seed=4))


def _tenfold(argument: str, sizes: tuple[int, ...], noun: str) -> Iterator[Figure]:
    results = [measure("sized", **{argument: size}) for size in sizes]
    for (few, before), (many, after) in pairwise(zip(sizes, results, strict=True)):
        detail = f"{number(before['seconds'])} s, then {number(after['seconds'])} s"
        what = f"time, {many:,} over {few:,} {noun}"
        yield at_most(what, after["seconds"] / before["seconds"], 10, detail)
    first, last = results[0]["megabytes"], results[-1]["megabytes"]
    what, detail = (
        f"memory, {sizes[-1]:,} over {sizes[0]:,} {noun}",
        f"{first:.0f} to {last:.0f} MB",
    )
    flat = argument == "shots"
    yield (
        at_most(what, last / first, 1.1, detail)
        if flat
        else Figure(what, last / first, detail=detail)
    )
    yield accuracy(results)


def shots() -> Iterator[Figure]:
    """Ten times the shots"""
    return _tenfold("shots", (10**5, 10**6, 10**7, 10**8), "shots")


def gates() -> Iterator[Figure]:
    """Ten times the gates"""
    return _tenfold("depth", (1, 10, 100), "layers a link")


def terms() -> Iterator[Figure]:
    """Ten times the observable's terms"""
    return _tenfold("terms", (1, 10, 100), "terms")


def help_text() -> Iterator[Figure]:
    """hybrid --help"""
    command = [Path(sys.executable).with_name("hybrid"), "--help"]
    _, seconds = median_timed(lambda _: subprocess.run(command, check=True, capture_output=True), 9)
    yield at_most("seconds", seconds, 0.3, "the median of 9")


def forty_qubits() -> Iterator[Figure]:
    """linked_blocks(20, 3), 40 qubits, on 21"""
    result = measure("linked", half=20, links=3, shots=100_000)
    yield at_most("peak MB", result["megabytes"], 2000)
    yield Figure("seconds", result["seconds"], detail=cost(result))
    yield accuracy([result], linked_parity(20, 3, seed=3))


def weak_cuts() -> Iterator[Figure]:
    """30 cut RZZ(0.1) gates, to a guaranteed epsilon of 0.1"""
    result = measure("weak_cuts", count=30, epsilon=0.1)
    yield at_least("RZZ gates that cross the split", result["cut"], 30)
    yield Figure("seconds", result["seconds"], detail=cost(result))
    yield Figure("peak MB", result["megabytes"])
    yield accuracy([result])


def wide_plan() -> Iterator[Figure]:
    """The plan for a 1000-qubit, 10-layer brickwork on 990 qubits"""
    plan = measure("wide_plan", width=1000, layers=10, qubits=990)
    detail = f"{plan['virtual_qubits']} virtual qubits, gamma {number(plan['gamma'])}"
    yield at_most("seconds", plan["seconds"], 10, detail)
    yield at_most("device qubits", plan["device_qubits"], 990)


CASES: dict[str, Callable[[], Iterator[Figure]]] = {
    case.__name__.replace("_", "-"): case
    for case in (
        eight_links,
        adaptive,
        aer_share,
        shots,
        gates,
        terms,
        help_text,
        forty_qubits,
        weak_cuts,
        wide_plan,
    )
}
