"""Plan a run, and run it: the two steps that users call."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from qiskit import QuantumCircuit

from hybrid.mitigation.cancellation.learned_noise import LearnedNoise
from hybrid.planner.fitted_plans import find_plan_or_refuse, rebuilt_plan, recorded_plan
from hybrid.planner.options import PlanOptions
from hybrid.planner.request import Request
from hybrid.planner.results import Estimate, Plan, plan_of
from hybrid.programs.pbc.model import PBC
from hybrid.programs.targets import Target
from hybrid.scheduler.options import RunOptions
from hybrid.support.defaults import DEFAULT_BOUND
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import HybridError


@with_shared_arguments
def plan(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    qubits: int | None = None,
    epsilon: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    bound: str = DEFAULT_BOUND,
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    max_shots: int | None = None,
    backend: Any = None,
    mitigate: bool | str = False,
    noise: LearnedNoise | None = None,
    reuse: bool | None = None,
    max_seconds: float | None = None,
    copies: int | str = 1,
    shots_per_circuit: tuple[int, int] | None = None,
) -> Plan:
    """Work out how to estimate `target` on a device of `qubits` qubits. Nothing is submitted.

    A plan over a `max_shots` or `max_seconds` that you give is refused. One over the default
    budget is returned, and `Plan.run` refuses it.

    Returns:
        The cheapest plan that was found, with its cost.

    Raises:
        HybridError: If an argument is wrong, or nothing fits. The message says what would.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> circuit = real_amplitudes(16, reps=1).assign_parameters([0.2] * 32)
        >>> plan = hybrid.plan(circuit, "Z" * 16, qubits=9, method="sparse")
        >>> plan.device_qubits, plan.virtual_qubits
        (9, 8)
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
        noise=noise,
        reuse=reuse,
        max_seconds=max_seconds,
        copies=copies,
        shots_per_circuit=shots_per_circuit,
    )
    return _plan(options.request(program, target))


@with_shared_arguments
def estimate(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    qubits: int | None = None,
    epsilon: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    bound: str = DEFAULT_BOUND,
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    max_shots: int | None = None,
    backend: Any = None,
    mitigate: bool | str = False,
    noise: LearnedNoise | None = None,
    reuse: bool | None = None,
    max_seconds: float | None = None,
    copies: int | str = 1,
    shots_per_circuit: tuple[int, int] | None = None,
    seed: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: bool = False,
    detach: bool = False,
    sampler_options: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate `target` on a device of `qubits` qubits, however wide the program is.

    This is `plan` and `Plan.run` in one call.

    Returns:
        The value, and an interval that holds the true one with probability `confidence`.

    Raises:
        HybridError: If an argument is wrong, or nothing fits. The message says what would.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> circuit = real_amplitudes(16, reps=1).assign_parameters([0.2] * 32)
        >>> low, high = hybrid.estimate(circuit, "Z" * 16, qubits=9, seed=1).interval
        >>> low < hybrid.exact(circuit, "Z" * 16) < high
        True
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
        noise=noise,
        reuse=reuse,
        max_seconds=max_seconds,
        copies=copies,
        shots_per_circuit=shots_per_circuit,
    )
    request = options.request(program, target)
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
    """Return the plan that the call's checkpoint holds, or else a new one for the request."""
    if resumed := recorded_plan(request, options):
        return plan_of(resumed)
    try:
        return _plan(request)
    except HybridError:
        if not (resumed := rebuilt_plan(request, None, options)):
            raise
        return plan_of(resumed)


def _plan(request: Request) -> Plan:
    fitted = find_plan_or_refuse(request)
    if request.budget.is_exceeded_by(fitted.cost.shots, fitted.cost.host_seconds):
        fitted.check_budget(request.budget)
    return plan_of(fitted)
