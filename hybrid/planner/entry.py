"""Plan a run, and run it: the two steps that users call."""

from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any

from qiskit import QuantumCircuit

from hybrid.backends.choose import device_width, is_remote, open_backend
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.combiner.allocation import allocate, half_width_for
from hybrid.planner.estimate import Estimate
from hybrid.planner.plan import Plan
from hybrid.planner.prices import DEFAULT_BUDGET, choose, what_would_fit
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem, pose
from hybrid.programs.targets import Target
from hybrid.scheduler.mitigation import Calibration, calibrate, mitigated
from hybrid.scheduler.survey import UnsuitedError, cost_of, fit
from hybrid.support.arguments import check_count
from hybrid.support.errors import DoesNotFitError, HybridError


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
    mitigate: bool = False,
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
        method: The route: "sparse", "pbc", or "auto" for the one that needs fewer shots.
        max_virtual: The most qubits that the host may simulate in a sparse split. Defaults to half
            the circuit, or as many more as the device forces.
        keep_sparse: Walk the ancilla through the register, so that a d-sparse circuit gives
            (d+3)-sparse ones.
        max_shots: A budget; a plan above it is refused.
        backend: Where the plan will run, unless `Plan.run` is told otherwise.
        mitigate: Undo the readout errors that `backend` reports, which raises `gamma`.
    """
    accuracy = Accuracy.of(epsilon=epsilon, shots=shots, confidence=confidence, bound=bound)
    # A real device is looked up only once it is needed, as that takes an account and a connection.
    if backend is not None and (qubits is None or not is_remote(backend)):
        backend = open_backend(backend)
    width = resolve_width(qubits, backend)
    max_shots = None if max_shots is None else check_count("max_shots", max_shots)
    problem = pose(program, target, method=method, max_virtual=max_virtual, keep_sparse=keep_sparse)
    try:
        made = plan_problem(
            problem, width, accuracy, backend=backend, max_shots=max_shots, mitigate=mitigate
        )
    except UnsuitedError:
        raise
    except DoesNotFitError as error:
        cure = what_would_fit(problem, width, accuracy, max_shots or DEFAULT_BUDGET)
        raise DoesNotFitError(f"{error} It fits {cure}." if cure else str(error)) from None
    if max_shots is not None:
        made._check_budget(max_shots)
    return made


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
    return plan(program, target, **options).run(
        seed=seed,
        checkpoint=checkpoint,
        executor=executor,
        progress=progress,
        detach=detach,
        sampler_options=sampler_options,
    )


def resolve_width(qubits: int | None, backend: Any) -> int:
    """Return the device's width: `qubits`, or else the backend's own."""
    width = device_width(backend) if qubits is None else qubits
    if width is None:
        raise HybridError("Say how wide the device is: give qubits, or a backend with a chip.")
    return check_count("qubits", width)


def plan_problem(
    problem: Problem,
    qubits: int,
    accuracy: Accuracy,
    *,
    backend: Any = None,
    max_shots: int | None = None,
    mitigate: bool = False,
) -> Plan:
    """Return the plan for checked arguments, whatever it costs."""
    if accuracy.bound == "adaptive" and problem.is_distribution:
        raise HybridError("The adaptive bound covers single values. Use 'hoeffding' here.")
    unmitigated, prices = choose(problem, qubits, accuracy)
    expansion, device = unmitigated, None
    calibration: Calibration = {}
    if expansion.families and (backend is not None or mitigate):
        width, dynamic = expansion.device_qubits, expansion.needs == "dynamic"
        device = fit([expansion], open_backend(backend, qubits=width, dynamic=dynamic))
        if mitigate:
            calibration = calibrate(device, width)
            expansion = mitigated(unmitigated, device, calibration)
    shots, notes = most_shots(expansion, accuracy), expansion.notes
    figures = {}
    if device and device.has_chip:
        cost = cost_of([expansion], [shots], device)
        figures, notes = asdict(cost), (*notes, f"On {device.name} the plan takes {cost}.")
    if shots:
        num_circuits = allocate(expansion, min(shots, 2**49)).num_circuits
        earned = half_width_for(expansion, shots, accuracy.confidence) + expansion.slack
    else:
        num_circuits, earned = 0, expansion.slack
        if not any("no device" in note for note in notes):
            notes += ("The answer needs no device.",)
    made = Plan(
        method=expansion.method,
        device_qubits=expansion.device_qubits,
        virtual_qubits=expansion.virtual_qubits,
        gamma=expansion.gamma,
        shots=shots,
        num_circuits=num_circuits,
        epsilon=accuracy.epsilon if shots and accuracy.epsilon else float(earned),
        confidence=accuracy.confidence,
        prices=prices,
        notes=notes,
        _problem=problem,
        _qubits=qubits,
        _accuracy=accuracy,
        _backend=device or backend,
        _max_shots=max_shots,
        _calibration=calibration,
        backend=device.name if device else None,
        **figures,
    )
    vars(made)["_expansion"] = unmitigated
    return made
