"""Price a problem on each route, take the cheaper, and say what would fit when neither does."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.combiner.adaptive import most_shots
from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem
from hybrid.routes.protocol import Constraints
from hybrid.routes.registry import route_named
from hybrid.support.errors import DoesNotFitError, HybridError

DEFAULT_BUDGET = 10**8
# Where the host draws outcomes itself, this half-width takes it some millions of them.
_FINEST_HOST_DRAWS = 0.002
# Routes are compared at this accuracy when the user fixes the shots.
_YARDSTICK = Accuracy(epsilon=1e-3, shots=None, confidence=0.95)


@dataclass(frozen=True)
class Price:
    """What a route would cost or, if it cannot serve, the `reason`."""

    gamma: float | None = None
    shots: int | None = None
    reason: str | None = None


def choose(
    problem: Problem, qubits: int, accuracy: Accuracy, *, quick: bool = False
) -> tuple[Expansion, dict[str, Price]]:
    """Return the expansion that needs the fewest shots, and the price of each route tried.

    A `quick` price may be too high, for it spares the host nearly all its work.
    """
    prices: dict[str, Price] = {}
    offers: list[Expansion] = []
    for method in ("pbc", "sparse") if problem.method == "auto" else (problem.method,):
        # Nothing beats an answer with no shots, so a rough price will do beside one.
        beaten = any(not offer.families for offer in offers)
        try:
            expansion = _expand(problem, method, qubits, accuracy, quick or beaten)
            prices = {method: Price(expansion.gamma, most_shots(expansion, accuracy)), **prices}
            # Between equal prices the sparse route wins, as it keeps the user's own gates.
            offers.insert(0, expansion)
        except DoesNotFitError as error:
            prices = {method: Price(reason=str(error)), **prices}
    if not offers:
        reasons = " ".join(f"Route '{method}': {price.reason}" for method, price in prices.items())
        raise DoesNotFitError(f"{problem.name} does not fit on {_count(qubits)}. {reasons}")
    if accuracy.epsilon is None and len(offers) > 1:
        return min(offers, key=_shots_at_yardstick), prices
    return min(offers, key=lambda offer: prices[offer.method].shots or 0), prices


def what_would_fit(problem: Problem, qubits: int, accuracy: Accuracy, budget: int) -> str | None:
    """Return a phrase that names a wider device on which the problem is within `budget`."""

    def fits(width: int) -> bool:
        try:
            return most_shots(choose(problem, width, accuracy, quick=True)[0], accuracy) <= budget
        except DoesNotFitError:
            return False

    widths = range(qubits + 1, problem.program.num_qubits + 1)
    if not widths or not fits(widths[-1]):
        return None
    return f"on {_count(widths[bisect_left(widths, True, key=fits)])}"


def over_budget(
    problem: Problem, expansion: Expansion, qubits: int, accuracy: Accuracy, budget: int
) -> HybridError:
    """Return the refusal of a plan that needs more than `budget` shots."""
    shots = most_shots(expansion, accuracy)
    if accuracy.epsilon is None:
        return HybridError(f"shots={shots} is over the budget of {budget}. Raise max_shots.")
    cures = [what_would_fit(problem, qubits, accuracy, budget)]
    cures.append(_looser_epsilon(expansion, accuracy, accuracy.epsilon, budget))
    cures.append("with a higher max_shots")
    return HybridError(
        f"{problem.name} on {_count(qubits)} needs {shots:.2g} shots, over the budget of "
        f"{budget:.2g}. It fits {', or '.join(filter(None, cures))}."
    )


def _looser_epsilon(
    expansion: Expansion, accuracy: Accuracy, epsilon: float, budget: int
) -> str | None:
    """Name the smallest epsilon of two digits that is within `budget`."""
    epsilon *= math.sqrt(most_shots(expansion, accuracy) / budget)
    step = 10.0 ** (math.floor(math.log10(epsilon)) - 1)
    for steps in range(math.ceil(epsilon / step), 200):
        rounded = float(f"{steps * step:.2g}")
        looser = Accuracy(rounded, None, accuracy.confidence, accuracy.bound)
        if rounded > expansion.slack and most_shots(expansion, looser) <= budget:
            return f"with epsilon {rounded:g}"
    return None


def _shots_at_yardstick(expansion: Expansion) -> float:
    try:
        return most_shots(expansion, _YARDSTICK)
    except DoesNotFitError:
        return math.inf


def _expand(
    problem: Problem, method: str, qubits: int, accuracy: Accuracy, quick: bool
) -> Expansion:
    wanted = accuracy.epsilon or hoeffding(
        1 / (accuracy.shots or 1), confidence=accuracy.confidence
    )
    constraints = Constraints(
        qubits,
        problem.max_virtual,
        problem.keep_sparse,
        max_slack=max(0.99 * wanted, _FINEST_HOST_DRAWS),
        quick=quick,
    )
    if not isinstance(problem.program, FlatCircuit):
        from hybrid.routes.pbc.route import expand

        return expand(problem.program, None, constraints)
    assert problem.quantity is not None
    return route_named(method)(problem.program, problem.quantity, constraints)


def _count(qubits: int) -> str:
    return "1 qubit" if qubits == 1 else f"{qubits} qubits"
