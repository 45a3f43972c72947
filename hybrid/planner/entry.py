"""Plan a run, and run it: the two steps that users call."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from qiskit import QuantumCircuit

from hybrid.planner.fitted_plans import find_plan_or_refuse, resumed_plan
from hybrid.planner.options import PlanOptions
from hybrid.planner.request import Request
from hybrid.planner.results import Estimate, Plan, plan_of
from hybrid.programs.pbc.model import PBC
from hybrid.programs.targets import Target
from hybrid.scheduler.options import RunOptions
from hybrid.support.errors import HybridError


def plan(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    qubits: int | None = None,
    epsilon: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    bound: str = "hoeffding",
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    max_shots: int | None = None,
    backend: Any = None,
    mitigate: bool | str = False,
    reuse: bool | None = None,
    max_seconds: float | None = None,
    copies: int | str = 1,
    shots_per_circuit: tuple[int, int] | None = None,
) -> Plan:
    """Work out how to estimate `target` on a device of `qubits` qubits. Nothing is submitted.

    Args:
        program: A circuit, which is never modified, or a `PBC`, which needs no target.
        target: A Pauli label, `Pauli` or `SparsePauliOp`, for its expectation value; an `Outcome`
            or a function of the measured bits, for its probability; or a `Distribution`.
        qubits: The device's width. Defaults to that of a `backend` with a coupling map.
        epsilon: The half-width of the interval. Defaults to 0.02.
        shots: Instead of `epsilon`: spend at most this many, and report the interval they earn.
        confidence: The probability that the interval holds the true value.
        bound: "hoeffding", or "adaptive" to stop as soon as the measured variance allows.
        method: The route: "reuse", "sparse", "fragments", "pbc", or "auto" for the cheapest.
        max_virtual: The most qubits that the host may simulate. Defaults to half the circuit, or
            as many more as it takes.
        keep_sparse: Walk the ancilla through the register, so that a d-sparse circuit gives
            (d+3)-sparse ones.
        max_shots: A budget; a plan above it is refused.
        backend: Where the plan will run, unless `Plan.run` is told otherwise.
        mitigate: Undo the readout errors that `backend` reports, which raises `gamma`. With
            "zne", also extrapolate the gates' noise to zero.
        reuse: Whether circuits may measure and reset qubits as they go. By default they may
            where the backend is known to support it, unless `method` is "sparse" or "pbc".
        max_seconds: A budget for `Plan.host_seconds`; a plan above it is refused.
        copies: How many circuits run side by side on a larger chip, or "auto" for all that fit.
        shots_per_circuit: The least and the most shots that the backend accepts for one circuit.
            Defaults to what the backend tells. Shots that only fill up the least are paid for too.
    """
    options = PlanOptions(
        qubits=qubits,
        epsilon=epsilon,
        shots=shots,
        confidence=confidence,
        bound=bound,
        method=method,
        max_virtual=max_virtual,
        keep_sparse=keep_sparse,
        max_shots=max_shots,
        backend=backend,
        mitigate=mitigate,
        reuse=reuse,
        max_seconds=max_seconds,
        copies=copies,
        shots_per_circuit=shots_per_circuit,
    )
    return _plan(options.request(program, target))


def estimate(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    seed: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: bool = False,
    detach: bool = False,
    sampler_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """Estimate `target` in one call, which takes the options of both `plan` and `Plan.run`."""
    request = PlanOptions(**options).request(program, target)
    run = RunOptions(seed=seed, checkpoint=checkpoint, sampler_options=sampler_options)
    return plan_or_resume(request, run).run(
        seed=seed,
        checkpoint=checkpoint,
        executor=executor,
        progress=progress,
        detach=detach,
        sampler_options=sampler_options,
    )


def plan_or_resume(request: Request, options: RunOptions) -> Plan:
    """Return the plan for a request or, were that refused, the one that its checkpoint began."""
    try:
        return _plan(request)
    except HybridError:
        if not (begun := resumed_plan(request, None, options)):
            raise
        return plan_of(begun)


def _plan(request: Request) -> Plan:
    fitted = find_plan_or_refuse(request)
    if request.budget.is_exceeded_by(fitted.cost.shots, fitted.cost.host_seconds):
        fitted.check_budget(request.budget)
    return plan_of(fitted)
