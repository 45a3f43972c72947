"""Paid runs of every route under random faults and crashes, on the stand-in for IBM's service.

    python -m benchmarks.soak [RUNS]

A user repeats each call until it completes, and meanwhile cancels, detaches and changes accounts.
The service's own records must then show that every finished shot was used once and paid for once,
and that no bill ever passed `max_shots`.
"""

import itertools
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from qiskit_ibm_runtime import Batch

import hybrid
from benchmarks.harness.markdown import table
from hybrid.scheduler.checkpoint import inspection, store
from tests.backends.service import Service
from tests.scheduler.problems import TARGET, adaptive_pbc, chain, magic

# Copies and mitigation are planned for a chip.
_CHIP: dict[str, Any] = {"backend": "fake_manila"}
_CASES: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "sparse": (chain, TARGET, {"method": "sparse", "qubits": 3}),
    "sparse, adaptive bound": (
        chain,
        TARGET,
        {"method": "sparse", "qubits": 3, "bound": "adaptive", "shots": None, "epsilon": 0.3},
    ),
    "pbc": (magic, "XXXXXX", {"method": "pbc", "qubits": 2}),
    "pbc, dynamic": (adaptive_pbc, None, {"qubits": 2}),
    "reuse": (chain, TARGET, {"method": "reuse", "qubits": 2}),
    "fragments": (
        chain,
        TARGET,
        {"method": "fragments", "qubits": 3, "max_virtual": 0, "reuse": False},
    ),
    "sparse, two copies": (chain, TARGET, {"method": "sparse", "qubits": 2, "copies": 2} | _CHIP),
    'sparse, `"zne"`': (
        chain,
        TARGET,
        {"method": "sparse", "qubits": 3, "mitigate": "zne"} | _CHIP,
    ),
    'sparse, `"zne"` on two copies': (
        chain,
        TARGET,
        {"method": "sparse", "qubits": 2, "mitigate": "zne", "copies": 2} | _CHIP,
    ),
    'sparse, `"pec"`': (
        chain,
        TARGET,
        {"method": "sparse", "qubits": 3, "mitigate": "pec", "shots": None, "epsilon": 0.3} | _CHIP,
    ),
}
_FAULTS = (
    *("error", "user error", "expired", "too long", "cancelled", "refused", "lost answer"),
    *("server error", "empty reply", "no result", "result gone"),
)
# A job holds about 300 shots, so that even a small run has several.
_SAMPLER = {"max_execution_time": 3, "execution": {"rep_delay": 2e-3}}
# The calls in which things go wrong, and the calls after which a run must be complete.
_TROUBLED_CALLS, _MOST_CALLS = 3, 20


class Crash(BaseException):
    """Ends a call as a killed process would: nothing in the package catches it."""


def soak(seed: int) -> Counter[str]:
    """Make one run, check it, and return what happened in it."""
    rng, case = np.random.default_rng(seed), _case_of(seed)
    plan, untroubled = _plan(case), _untroubled(case)
    seen: Counter[str] = Counter(runs=1)
    with _world(case) as (service, path):
        service.queue_seconds = 100
        service.faults = [rng.choice(_FAULTS) if rng.random() < 0.3 else None for _ in range(8)]
        ever_down = False
        budget = int(plan.shots * rng.choice([1, 1.5]))
        for call in range(_MOST_CALLS):
            result, message = _call(plan, service, path, budget, rng, call < _TROUBLED_CALLS, seen)
            bill = service.paid_shots
            assert bill <= budget, f"Seed {seed}: {bill} shots billed under max_shots={budget}."
            if result is not None and result.complete:
                break
            if "To pay for it again" in message:
                seen["write-offs"] += inspection.write_off(path)
            no_room_to_begin = "Give fewer copies" in message and not path.exists()
            if no_room_to_begin or "so wait for them" in message:
                service.down = set()
            if "pass max_shots" in message or "over the budget" in message:
                budget += plan.shots // 2
                seen["budget stops"] += 1
            if call < _TROUBLED_CALLS:
                _meddle(service, path, rng)
                ever_down |= bool(service.down)
        else:
            raise AssertionError(f"Seed {seed} does not finish: {message}")

        service.sleep(service.queue_seconds)
        finished = {
            it.id: it.execution.repeats * it.execution.registers
            for it in service.records
            if it.fault in (None, "empty reply")
        }
        used = {job["id"] for job in inspection.status(path).jobs}
        assert finished.keys() == used, seed
        assert sum(finished[job] for job in used) == result.shots, seed
        assert abs(result.value - _truth(case)) <= result.epsilon, seed
        if not ever_down and all(it.fault != "too long" for it in service.records):
            assert (result.value, result.shots) == (untroubled.value, untroubled.shots), seed
        seen["faults"] = sum(it.fault is not None for it in service.records)
        seen.update({"calls": call + 1, "jobs": len(service.records)})
    return seen


def _call(
    plan: hybrid.Plan,
    service: Service,
    path: Path,
    budget: int,
    rng: np.random.Generator,
    troubled: bool,
    seen: Counter[str],
) -> tuple[hybrid.Estimate | None, str]:
    """Return the estimate of one call, if it gives one, and what it tells the user."""
    events, last = itertools.count(), rng.integers(25) if troubled else -1
    ending = Crash if rng.random() < 0.8 else KeyboardInterrupt

    def event(name: str) -> None:
        if next(events) == last:
            seen["crashes"] += 1
            raise ending

    @contextmanager
    def transaction(connection: Any, original: Any = store.transaction) -> Iterator[None]:
        with original(connection):
            yield
            event("before commit")
        event("after commit")

    service.event = event
    service.outages = rng.choice([0, 0, 2, 7]) if troubled else 0
    backend: Any = service.backend("ibm_manila", str(rng.choice(service.instances)))
    backend = (backend, "ibm_manila", Batch(backend))[rng.integers(3)]
    try:
        with patch.object(store, "transaction", transaction):
            result = _run(plan, backend, path, budget, detach=troubled and rng.random() < 0.3)
    except (hybrid.HybridError, Crash, KeyboardInterrupt) as error:
        return None, str(error)
    finally:
        service.event, service.outages = lambda name: None, 0
    return result, " ".join(result.notes)


def _meddle(service: Service, path: Path, rng: np.random.Generator) -> None:
    """Do what may happen between two calls."""
    own, waiting = service.instances, [it for it in service.records if not it.ended]
    match rng.integers(7):
        case 0 if waiting:
            service.end(waiting[rng.integers(len(waiting))], "cancelled")
        case 1 | 2 as who:
            service.instances, service.saved_instance = own if who == 1 else ["crn:other"], None
            with suppress(hybrid.HybridError):
                inspection.cancel(path)
            service.instances = own
        case 3 if not service.down:
            service.down = {int(rng.choice([0, 1, 3, 4]))}
        case 4:
            service.saved_instance = str(rng.choice(own))
    service.sleep(rng.choice([0, 50, 1000]))


def _run(plan: hybrid.Plan, backend: Any, path: Path, budget: int, **options: Any) -> Any:
    return plan.run(
        backend, seed=1, checkpoint=path, max_shots=budget, sampler_options=_SAMPLER, **options
    )


@contextmanager
def _world(case: str) -> Iterator[tuple[Service, Path]]:
    """Yield a new service, which keeps the time, and the path for a checkpoint."""
    with ExitStack() as stack:
        folder, service = stack.enter_context(tempfile.TemporaryDirectory()), Service()
        service.misreading = "mitigate" in _CASES[case][2]
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        service.install(lambda *change: stack.enter_context(patch.object(*change)))
        yield service, Path(folder, "run.sqlite")


def _case_of(seed: int) -> str:
    return list(_CASES)[seed % len(_CASES)]


@cache
def _plan(case: str) -> hybrid.Plan:
    program, target, options = _CASES[case]
    return hybrid.plan(program(), target, **{"shots": 600, "confidence": 0.9999} | options)


@cache
def _truth(case: str) -> Any:
    program, target, _ = _CASES[case]
    return hybrid.exact(program(), target)


@cache
def _untroubled(case: str) -> Any:
    with _world(case) as (_, path):
        return _run(_plan(case), "ibm_manila", path, 10 * _plan(case).shots)


def main(runs: int = 1000) -> None:
    """Print what the runs of each route went through. A run that breaks a promise raises."""
    totals: dict[str, Counter[str]] = {case: Counter() for case in _CASES}
    for seed in range(runs):
        totals[_case_of(seed)].update(soak(seed))
        if seed % 50 == 49:
            print(f"{seed + 1} runs, {time.process_time():.0f} s", file=sys.stderr)
    columns = ("runs", "calls", "jobs", "faults", "crashes", "budget stops", "write-offs")
    rows = [[case, *(f"{seen[name]:,}" for name in columns)] for case, seen in totals.items()]
    print(table("Paid runs under random faults", ["route", *columns], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
