"""The calls that are timed. Each runs in a process of its own, on this tree or on a release's."""

import gc
import itertools
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from benchmarks.planning import problems
from benchmarks.reach.finders import time_limit

QUBITS, PATIENCE_SECONDS, LONGEST_RUN = 20, 30, 20


def plans(names: list[str], tree: str | None = None, *, run: bool = False, **guise: Any) -> dict:
    """Plan each application, and `run` it too if its plan expects that to be short."""
    hybrid = _warm(tree)
    return {name: _plan(hybrid, problems.application(name, **guise), run) for name in names}


def peak_bytes(names: list[str], scale: int) -> dict[str, int]:
    """Return the most memory that planning each application holds at once."""
    hybrid, peaks = _warm(None), {}
    for name in names:
        problem = problems.application(name, scale=scale)
        tracemalloc.start()
        hybrid.plan(*problem, qubits=QUBITS)
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peaks


def small_calls(tree: str | None = None) -> dict[str, list[list[float]]]:
    """Return the seconds of several plans, and of several estimates, for each problem.

    Every call has angles of its own, so that no cache has seen its gates.
    """
    hybrid, seeds = _warm(tree), itertools.count()

    def seconds(call: Callable[..., object], name: str) -> float:
        circuit, target, qubits = problems.small_calls(next(seeds))[name]
        return _seconds(partial(call, circuit, target, qubits=qubits))

    return {
        name: [[seconds(it, name) for _ in range(9)] for it in (hybrid.plan, hybrid.estimate)]
        for name in problems.small_calls(0)
    }


def _plan(hybrid: ModuleType, problem: problems.Problem, run: bool) -> dict:
    gc.collect()
    found, start = {"reason": "over"}, time.process_time()
    with time_limit(PATIENCE_SECONDS):
        try:
            made = hybrid.plan(*problem, qubits=QUBITS)
            found = {"shots": made.shots, "qubits": made.device_qubits, "host": made.host_seconds}
        except hybrid.HybridError:
            found = {"reason": "refused"}
    found["seconds"] = time.process_time() - start
    if run and found.get("host", LONGEST_RUN) < LONGEST_RUN:
        found["answer"] = found["seconds"] + _seconds(partial(made.run, seed=1))
    return found


def _warm(tree: str | None) -> ModuleType:
    """Return the package, with its routes imported and their kernels compiled."""
    if tree is not None:
        sys.path.insert(0, tree)
    import hybrid

    assert tree is None or hybrid.__file__.startswith(tree)
    hybrid.plan(*problems.warm_up(), qubits=6)
    hybrid.plan(*problems.warm_up(), qubits=6, method="sparse")
    return hybrid


def _seconds(call: Callable[[], object]) -> float:
    gc.collect()
    start = time.process_time()
    call()
    return time.process_time() - start
