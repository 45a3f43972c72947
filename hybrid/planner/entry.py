"""Plan a run, and run it: the two steps that users call."""

import inspect
from collections.abc import Mapping
from os import PathLike
from typing import Any

from qiskit import QuantumCircuit

from hybrid.backends.choose import is_remote, open_backend
from hybrid.combiner.accuracy import Accuracy
from hybrid.planner.quotes import quote_or_refuse, resumed_quote
from hybrid.planner.request import Budget, Request, resolve_width
from hybrid.planner.results import Estimate, Plan, plan_of
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import pose
from hybrid.programs.targets import Target
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.place import check_copies, check_mitigate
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
    """
    return _plan(request_for(**locals()))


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
    arguments = inspect.signature(plan).bind(program, target, **options)
    arguments.apply_defaults()
    run = RunOptions(seed=seed, checkpoint=checkpoint, sampler_options=sampler_options)
    return plan_or_resume(request_for(**arguments.arguments), run).run(
        seed=seed,
        checkpoint=checkpoint,
        executor=executor,
        progress=progress,
        detach=detach,
        sampler_options=sampler_options,
    )


def request_for(
    program: QuantumCircuit | PBC,
    target: Target | None,
    *,
    qubits: int | None,
    epsilon: float | None,
    shots: int | None,
    confidence: float,
    bound: str,
    method: str,
    max_virtual: int | None,
    keep_sparse: bool,
    max_shots: int | None,
    backend: Any,
    mitigate: bool | str,
    reuse: bool | None,
    max_seconds: float | None,
    copies: int | str,
) -> Request:
    """Return the arguments of `plan`, checked."""
    accuracy = Accuracy.of(epsilon=epsilon, shots=shots, confidence=confidence, bound=bound)
    # A real device is looked up only once it is needed, as that takes an account and a connection.
    if backend is not None and (qubits is None or not is_remote(backend)):
        backend = open_backend(backend)
    width = resolve_width(qubits, backend)
    budget = Budget().updated(max_shots, max_seconds)
    problem = pose(
        program,
        target,
        method=method,
        max_virtual=max_virtual,
        keep_sparse=keep_sparse,
        reuse=reuse,
    )
    return Request(
        problem, width, accuracy, budget, backend, check_mitigate(mitigate), check_copies(copies)
    )


def plan_or_resume(request: Request, options: RunOptions) -> Plan:
    """Return the plan for a request or, were that refused, the one that its checkpoint began."""
    try:
        return _plan(request)
    except HybridError:
        if not (begun := resumed_quote(request, None, options)):
            raise
        return plan_of(begun)


def _plan(request: Request) -> Plan:
    quote = quote_or_refuse(request)
    if request.budget.is_exceeded_by(quote.cost.shots, quote.cost.host_seconds):
        quote.check_budget(request.budget)
    return plan_of(quote)
