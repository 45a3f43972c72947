"""The calls that are timed. Each runs in a process of its own, on this tree or on a release's."""

import gc
import time
import tracemalloc
from functools import partial
from types import ModuleType
from typing import Any

from benchmarks.harness.trees import cpu_timed, import_from
from benchmarks.planning import problems
from benchmarks.reach.finders import time_limit

QUBITS, PATIENCE_SECONDS, LONGEST_RUN = 20, 30, 40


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


def small_call(function: str, name: str, seed: int) -> float:
    """Return the seconds that `plan` or `estimate` takes on a small problem with these angles."""
    import hybrid

    circuit, target, qubits = problems.SMALL_CALLS[name](seed)
    return cpu_timed(partial(getattr(hybrid, function), circuit, target, qubits=qubits))[1]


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
        found["answer"] = found["seconds"] + cpu_timed(partial(made.run, seed=1))[1]
    return found


def _warm(tree: str | None) -> ModuleType:
    """Return the package, with its routes imported and their kernels compiled."""
    if tree is not None:
        import_from(tree)
    import hybrid

    hybrid.plan(*problems.warm_up(), qubits=6)
    hybrid.plan(*problems.warm_up(), qubits=6, method="sparse")
    return hybrid
