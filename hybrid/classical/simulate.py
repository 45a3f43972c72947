"""Exact values and exact samples, with no device."""

import math
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit

from hybrid.classical.best_form import best_counts, best_value
from hybrid.classical.computations import Computation, together
from hybrid.classical.engine_choice import EngineChoice
from hybrid.classical.pool import open_pool
from hybrid.classical.pricing import counts_computation, value_computation
from hybrid.display.numbers import LONGEST_SECONDS, duration_text
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem, make_problem
from hybrid.programs.targets import Distribution, Target
from hybrid.support.arguments import check_count, entropy_from
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import DoesNotFitError
from hybrid.support.progress import progress_bar
from hybrid.support.workers import check_executor

T = TypeVar("T")

_DAY = 86_400
_YEAR = 365.25 * _DAY


@with_shared_arguments
def exact(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    engine: str = "auto",
    *,
    executor: Any = None,
    progress: bool = False,
) -> Any:
    """Compute the value of `target` exactly, with no device.

    The cost depends on the non-Clifford gates, or else on how many qubits are in use at once.

    Returns:
        A float, or a dict of probabilities for a `Distribution`. The value of a `PBC` is the
        probability that it outputs 1.

    Raises:
        HybridError: At once, with the estimated cost, if it would take too long or too much memory.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.h(0), circuit.t(0), circuit.cx(0, range(1, 100))
        >>> round(hybrid.exact(circuit, "X" * 100), 6)
        0.707107
    """
    choice = _choice(engine, executor)
    problem = make_problem(program, target)
    computation = _value(problem, choice, rewrite=engine == "auto")
    return _run(computation, f"The exact value of {problem.name}", choice, executor, progress)


@with_shared_arguments
def sample(
    program: QuantumCircuit | PBC,
    shots: int,
    engine: str = "auto",
    seed: int | None = None,
    *,
    executor: Any = None,
    progress: bool = False,
) -> dict[str, int]:
    """Draw exact samples of the measured bits, with no device.

    The bits of a `PBC` are its outcomes, the first one rightmost, with 1 for the eigenvalue -1.

    Args:
        shots: How many samples to draw.
        seed: Fixes the samples of an engine, whatever the threads or the executor.

    Returns:
        The count of each bit string that was drawn.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.x(0), circuit.x(1), circuit.ccx(0, 1, 2)
        >>> hybrid.sample(circuit, 5)
        {'111': 5}
    """
    choice = _choice(engine, executor)
    shots, rng = check_count("shots", shots), np.random.default_rng(entropy_from(seed))
    problem = make_problem(program, None if isinstance(program, PBC) else Distribution())
    if engine == "auto" and isinstance(problem.program, FlatCircuit):
        computation = best_counts(problem.program, shots, rng, choice)
    else:
        computation = counts_computation(problem.program, shots, rng, choice)
    counts = _run(computation, f"Sampling {problem.name}", choice, executor, progress)
    return dict(sorted(counts.items()))


def exact_seconds(problem: Problem, budget: float = _YEAR) -> float:
    """Return the estimated time of `exact` on one core, or infinity if it cannot fit.

    Past `budget`, it is only a lower bound.
    """
    try:
        return _value(problem, EngineChoice.of("auto", budget), rewrite=True).seconds
    except DoesNotFitError:
        return math.inf


def _value(problem: Problem, choice: EngineChoice, *, rewrite: bool) -> Computation[Any]:
    if isinstance(problem.program, PBC):
        return value_computation(problem.program, None, choice)
    price = best_value if rewrite else value_computation
    factors = [factor for factor, _, _ in problem.parts]
    parts = [price(circuit, quantity, choice) for _, circuit, quantity in problem.parts]
    if factors == [1]:
        return parts[0]
    return together(parts).then(lambda values: math.fsum(np.multiply(factors, values)))


def _choice(engine: str, executor: Any) -> EngineChoice:
    check_executor(executor)
    return EngineChoice.of(engine, _DAY if executor is None else _YEAR)


def _run(
    computation: Computation[T], subject: str, choice: EngineChoice, executor: Any, progress: bool
) -> T:
    if computation.seconds > choice.budget:
        least = duration_text(min(computation.seconds, LONGEST_SECONDS))
        need = computation.obstacle or (
            f"an estimated {least} or more of one core, "
            f"over the limit of {duration_text(choice.budget)}"
        )
        raise DoesNotFitError(f"{subject} needs {need}. {_advice(computation, choice)}")
    with (
        progress_bar(computation.seconds, subject, enabled=progress) as advance,
        open_pool(executor, advance) as pool,
    ):
        return computation.run(pool)


def _advice(computation: Computation[Any], choice: EngineChoice) -> str:
    if computation.seconds <= _YEAR:
        return "An executor raises the limit to a year."
    other = "" if len(choice.engines) > 1 else "Try engine 'auto'. "
    return other + "Ask for fewer bits or shots, or add a device with hybrid.estimate."
