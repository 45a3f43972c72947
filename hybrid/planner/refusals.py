"""Refuse a request, and list what would work instead."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

from hybrid.display.numbers import count_text, duration_text
from hybrid.experiments import Expansion
from hybrid.mitigation.protocol import Mitigated
from hybrid.planner.bounds import planning_seconds
from hybrid.planner.candidates import candidates
from hybrid.planner.comparison import BestCandidate, Comparison
from hybrid.planner.costs import PlanCost, cost_of
from hybrid.planner.request import DEFAULT_SECONDS, Request
from hybrid.planner.search import choose
from hybrid.programs.pbc.model import PBC
from hybrid.routes.registry import ROUTES
from hybrid.support.errors import DoesNotFitError, HybridError, TooWideError

# Past this many gates in all causal cones, merely pricing `hybrid.exact` takes seconds.
_MAX_GATES_TO_PRICE_EXACT = 20_000
# Up to this width one state vector serves all terms, so the gates count only once.
_STATE_VECTOR_QUBITS = 30
# The planning time that a refusal may spend on bisecting for the narrowest device that would do.
_BISECTION_SECONDS = 8.0
# The arithmetic operations that a refusal may spend to find the width of the uncut circuit.
_UNCUT_OPERATIONS = 2e9


def does_not_fit(request: Request, error: DoesNotFitError) -> DoesNotFitError:
    """Return the refusal of a request that no candidate serves, for the reasons in `error`."""
    device, why = request.device, ""
    if device and not (
        device.may_reset or request.names_paper_route or request.problem.reuse is False
    ):
        why = f" No qubit can be reused, as {device.name} or its options rule out resets."
    if request.cancels_noise and getattr(request.problem.program, "dynamic", None):
        why += " Measurements are deferred, as error cancellation cannot follow an `if`."
    return DoesNotFitError(f"{error}{why}{_remedies(request, list(_wider_device(request)))}")


def over_budget(
    request: Request, expansion: Expansion, mitigated: Mitigated | None, cost: PlanCost
) -> HybridError:
    """Return the refusal of an `expansion`, whose `cost` is over the budget."""
    budget = request.budget
    subject = f"{request.problem.name} on {count_text(request.qubits, 'qubit')}"
    if cost.shots > budget.shots and request.accuracy.epsilon is None:
        return HybridError(
            f"shots={cost.shots} is over the budget of {budget.shots}. Raise max_shots."
        )
    needs, limits = [], []
    if cost.shots > budget.shots:
        needs.append(f"{cost.shots:.2g} shots, over the budget of {budget.shots:.2g}")
        limits.append("max_shots")
    if cost.host_seconds > budget.seconds:
        needs.append(
            f"{duration_text(cost.host_seconds)} on this machine, over the budget of "
            f"{duration_text(budget.seconds)}"
        )
        limits.append("max_seconds")
    # More qubits do not help a simulator.
    only_simulator = replace(cost, simulating=0).within(budget)
    remedies = ["on a real device"] if only_simulator else list(_wider_device(request))
    remedies += _looser_epsilon(request, expansion, mitigated)
    last = f"with a higher {' and '.join(limits)}"
    return HybridError(
        f"{subject} needs {', and '.join(needs)}.{_remedies(request, remedies, last)}"
    )


def _remedies(request: Request, known: list[str], *last: str) -> str:
    """Return the sentences that end a refusal: what would fit, and the time of `hybrid.exact`."""
    remedies = [*known, *_other_options(request), *last]
    text = f" It fits {', or '.join(remedies)}." if remedies else ""
    cones = request.num_terms if request.problem.program.num_qubits > _STATE_VECTOR_QUBITS else 1
    if request.num_gates * cones > _MAX_GATES_TO_PRICE_EXACT:
        return text
    from hybrid.classical.simulate import exact_seconds

    if (seconds := exact_seconds(request.problem, DEFAULT_SECONDS)) <= DEFAULT_SECONDS:
        text += f" With no device, hybrid.exact takes about {duration_text(max(seconds, 0.01))}."
    return text


def _wider_device(request: Request) -> Iterator[str]:
    """Name a width that would do: the least, unless finding that takes long."""

    def fits(width: int) -> bool:
        return _affordable(replace(request, qubits=width)) is not None

    width = _uncut_width(request)
    if width is None:
        width = request.problem.program.num_qubits
        if width <= request.qubits or not fits(width):
            return
    narrower = range(request.qubits + 1, width)
    first = candidates(request.problem.method, request.constraints)
    seconds_per_width = sum(
        planning_seconds(it, request) for it in first if it.form in it.info.forms
    )
    if seconds_per_width * len(narrower).bit_length() <= _BISECTION_SECONDS:
        width = narrower.start + bisect_left(narrower, True, key=fits)
    device = request.device
    larger = "a larger chip, of " if device and width > (device.width or width) else ""
    yield f"on {larger}{count_text(width, 'qubit')}"


def _uncut_width(request: Request) -> int | None:
    """Return a wider device on which the uncut circuit is within budget, if a route names one."""
    limits = replace(request.constraints, quick=True, max_overrun=_UNCUT_OPERATIONS)
    uncut = (it for it in candidates(request.problem.method, limits) if it.info.uncut)
    if (candidate := next(uncut, None)) is None:
        return None
    comparison, enough = Comparison(request), 0
    while isinstance(outcome := comparison.price(candidate, math.inf), TooWideError):
        candidate, enough = candidate.limited(qubits=outcome.qubits), outcome.enough
    if isinstance(outcome, DoesNotFitError) and enough:
        candidate = candidate.limited(qubits=enough, max_overrun=math.inf)
        comparison.price(candidate, math.inf)
    width = candidate.constraints.qubits
    return width if comparison.within_budget and width > request.qubits else None


def _looser_epsilon(
    request: Request, expansion: Expansion, mitigated: Mitigated | None
) -> Iterator[str]:
    """Name the smallest epsilon of two digits that is within budget."""
    accuracy, budget = request.accuracy, request.budget
    if accuracy.epsilon is None:
        return
    cost = cost_of(expansion, request, mitigated)
    excess = max(cost.scored_shots / budget.shots, cost.host_seconds / budget.seconds)
    epsilon = accuracy.epsilon * math.sqrt(excess)
    step = 10.0 ** (math.floor(math.log10(epsilon)) - 1)
    rounded = [float(f"{steps * step:.2g}") for steps in range(math.ceil(epsilon / step), 200)]
    # An interval as wide as the target's whole range is no remedy.
    rounded = [it for it in rounded if it < request.problem.magnitude]

    def fits(epsilon: float) -> bool:
        looser = replace(request, accuracy=replace(accuracy, epsilon=epsilon))
        if epsilon <= expansion.host_error:
            return False
        return cost_of(expansion, looser, mitigated).within(budget)

    yield from (
        f"with epsilon {it:g}" for it in rounded[bisect_left(rounded, True, key=fits) :][:1]
    )


def _other_options(request: Request) -> Iterator[str]:
    """Name each value of `reuse`, `max_virtual` or `method` that would be within budget."""
    problem, device = request.problem, request.device
    if isinstance(problem.program, PBC):
        return

    def affordable(**options: object) -> BestCandidate | None:
        best = _affordable(asked := request.with_problem(**options))
        return best if best and cost_of(best.expansion, asked).within(asked.budget) else None

    may_reset = device is None or device.may_reset
    if not request.constraints.reuse and may_reset and affordable(reuse=True):
        yield "with reuse=True"
    can_cut = problem.method == "auto" or ROUTES[problem.method].cuts
    host_is_limited = request.names_paper_route or problem.max_virtual is not None
    if can_cut and host_is_limited and (best := affordable(max_virtual=problem.program.num_qubits)):
        yield f"with max_virtual={best.expansion.virtual_qubits}"
    if problem.method != "auto" and not problem.keep_sparse and affordable(method="auto"):
        yield "with method='auto'"


def _affordable(request: Request) -> BestCandidate | None:
    try:
        best = choose(request, quick=True)
    except DoesNotFitError:
        return None
    return best if best.cost.within(request.budget) else None
