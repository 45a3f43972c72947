"""Price candidates one by one, each with no more effort than it could save, and keep the best."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from hybrid.backends.ibm.limits import SECONDS_PER_SHOT
from hybrid.combiner.accuracy import hoeffding
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.planner.candidates import Candidate
from hybrid.planner.costs import OPERATIONS_PER_SECOND, PlanCost, Price, cost_of
from hybrid.planner.request import Request
from hybrid.routes.registry import ROUTES
from hybrid.support.errors import DoesNotFitError, TooWideError

# Under "auto", a candidate may plan for as long as the best plan so far runs, within these limits.
_LEAST_WORK, _MOST_WORK = 2**24, 2**31
# Among nearly equal prices the plainer candidate wins: the user's own gates before rewritten ones,
# static circuits before reuse, and reuse alone before reuse with cuts. Each step must save this.
_HANDICAP = 1.1
# A plan whose gamma is at most this many times too high is a near miss.
_NEAR = 2
# About the seconds that it takes to load the routes that cut.
_NO_TIME = 0.5


@dataclass(frozen=True, eq=False)
class BestCandidate:
    """A candidate with its experiments and their cost, and the `prices` of all that were tried.

    Attributes:
        unbeatable: Whether the search ended early, as no other candidate could save shots.
    """

    candidate: Candidate
    expansion: Expansion
    cost: PlanCost
    prices: dict[str, Price] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    unbeatable: bool = False


class Comparison:
    """The best candidate so far, and the price of each. Only the best keeps its experiments."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.best: BestCandidate | None = None
        self._leader: Candidate | None = None
        self._fell_back = False
        self._costs: dict[Candidate, PlanCost] = {}
        self._refusals: dict[Candidate, DoesNotFitError] = {}

    @property
    def satisfied(self) -> bool:
        """Whether some candidate is within budget."""
        return self.best is not None and self.best.cost.within(self.request.budget)

    def cannot_win(self, candidate: Candidate) -> bool:
        """Tell whether a candidate can save neither shots, nor noise, nor the time to price it."""
        if not (self.best and self.satisfied):
            return False
        cost = self.best.cost
        if not cost.shots:
            return not self.best.expansion.draws
        # A cut distribution's weights sum to at least 1, but exact rewrites may need no shots.
        if not (ROUTES[candidate.route].hosts and self.request.problem.is_distribution):
            return False
        ideal = cost.gamma < 1 + 1e-9 and cost.fidelity > 1 - 1e-9
        return ideal and cost.building + cost.simulating < _NO_TIME

    def consider(self, some: Iterable[Candidate]) -> None:
        """Price these candidates."""
        for candidate in some:
            # Users compare the paper's two routes, so those are priced however dear they are.
            shown = ROUTES[candidate.route].original and candidate.form == "given"
            shown &= candidate.constraints.qubits == self.request.qubits
            self._price(candidate, math.inf if shown else self._gamma_to_beat())

    def attempt(self, candidate: Candidate) -> None:
        """Price a candidate that is of use only if it is within budget."""
        ceiling = self._gamma_to_beat() if self.satisfied else _NEAR * self._affordable_gamma()
        self._price(candidate, ceiling, fallback=True)

    def may_fit_narrower(self, candidate: Candidate) -> bool:
        """Tell whether a candidate that is not within budget might be on fewer qubits."""
        if not ROUTES[candidate.route].monotone:
            return not isinstance(self._refusals.get(candidate), TooWideError)
        # A monotone route errs a little, and a simulator is quicker on fewer qubits.
        cost, budget = self._costs.get(candidate), self.request.budget
        return not self.satisfied and cost is not None and cost.shots <= _NEAR**2 * budget.shots

    def result(self) -> BestCandidate:
        """Return the best candidate, or raise `DoesNotFitError` with the reason of each route."""
        request, prices = self.request, self._prices()
        if self.best is None:
            reasons = (f"Route '{it}': {prices[it].reason}" for it in prices if it in ROUTES)
            raise DoesNotFitError(
                f"{request.problem.name} does not fit on {count_text(request.qubits, 'qubit')}. "
                + " ".join(reasons)
            )
        notes, virtual = [], self.best.expansion.virtual_qubits
        if self._fell_back and virtual and request.problem.max_virtual is None:
            notes.append(
                "Nothing was within budget with the default max_virtual, so the host takes "
                f"{count_text(virtual, 'qubit')}."
            )
        return replace(self.best, prices=prices, notes=tuple(notes))

    def _price(self, candidate: Candidate, max_gamma: float, *, fallback: bool = False) -> None:
        request = self.request
        tried = candidate in self._costs or candidate in self._refusals
        if tried or not (max_gamma and candidate.applies(request.problem)):
            return
        limited = self._limited(candidate, max_gamma)
        try:
            expansion = limited.expand(request.problem)
            self._costs[candidate] = cost = self._cost_of(expansion, candidate.constraints.quick)
        except DoesNotFitError as error:
            self._refusals[candidate] = error.with_traceback(None)
            # A width between this one and the device's may still spare the simulator.
            needed = error.qubits if isinstance(error, TooWideError) and not fallback else 0
            if candidate.constraints.qubits < needed < request.qubits:
                self._price(candidate.limited(qubits=needed), max_gamma)
            return
        better = self._leader is None or self._rank(candidate) < self._rank(self._leader)
        if better and (cost.within(request.budget) or not fallback):
            self._leader, self.best = candidate, BestCandidate(limited, expansion, cost)
            self._fell_back = fallback
        listing = ROUTES[candidate.route]
        if listing.hosts and not (listing.original or cost.static):
            # Resets save shots, but may cost more than that on a simulator or a noisy chip.
            static = candidate.limited(reuse=False, feed_forward=False)
            self._price(static, min(max_gamma, self._gamma_to_beat()), fallback=fallback)

    def _cost_of(self, expansion: Expansion, quick: bool) -> PlanCost:
        """Return the cost, with mitigation wherever that may decide the choice."""
        request = self.request
        cost = cost_of(expansion, request, rough=quick)
        decides = (
            cost.shots and cost.within(request.budget) and (quick or not request.names_paper_route)
        )
        if request.mitigate and request.device and decides:
            (measured,) = request.arranged(expansion, request.device).expansions
            return cost_of(measured, request, rough=quick)
        return cost

    def _limited(self, candidate: Candidate, max_gamma: float) -> Candidate:
        """Return the candidate with its planning bounded by what it could save."""
        if self.request.problem.method != "auto":
            return candidate.limited(max_gamma=max_gamma)
        seconds = self.best.cost.seconds if self.best and self.satisfied else math.inf
        worth = max(seconds * OPERATIONS_PER_SECOND, _LEAST_WORK)
        quick = candidate.constraints.quick or not seconds
        return candidate.limited(
            max_gamma=max_gamma, max_work=min(worth, _MOST_WORK), max_overrun=worth, quick=quick
        )

    def _rank(self, candidate: Candidate) -> tuple[bool, float, int]:
        cost = self._costs[candidate]
        if cost.static:
            steps = (candidate.route != "sparse") + (candidate.form != "given")
        else:
            steps = 1 + (candidate.route != "reuse")
        penalty = cost.penalty(self.request.accuracy) * _HANDICAP**steps
        return not cost.within(self.request.budget), penalty, steps

    def _gamma_to_beat(self) -> float:
        """Return the gamma at which the device's time alone passes the best price so far."""
        if self.best is None:
            return math.inf
        cost = self.best.cost
        if not cost.shots:
            return 0.0
        spare = cost.seconds / max(cost.fidelity, 1e-9) ** 2 - cost.qpu_seconds
        # Scores may have half the range, which is worth a factor of two in gamma.
        gamma = 2 * cost.gamma * math.sqrt(1 + spare / SECONDS_PER_SHOT / cost.shots)
        return gamma if self.satisfied else max(cost.gamma, self._affordable_gamma())

    def _affordable_gamma(self) -> float:
        accuracy, budget = self.request.accuracy, self.request.budget
        if accuracy.epsilon is None:
            return math.inf
        return accuracy.epsilon / hoeffding(1 / budget.shots, confidence=accuracy.confidence)

    def _prices(self) -> dict[str, Price]:
        """Return each route's best price under its name, and the others under longer ones."""
        prices: dict[str, Price] = {}
        ranked = sorted(self._costs, key=lambda it: (it != self._leader, self._rank(it)))
        listed = [(it, self._costs[it].price) for it in ranked]
        listed += [
            (it, Price(reason=str(error)))
            for it, error in self._refusals.items()
            if it.constraints.qubits == self.request.qubits
        ]
        for candidate, price in listed:
            name = self._describe(candidate) if candidate.route in prices else candidate.route
            prices[name] = price
        return prices

    def _describe(self, candidate: Candidate) -> str:
        constraints, words = candidate.constraints, [candidate.route, f"{candidate.form} form"]
        if constraints.qubits != self.request.qubits:
            words.append(count_text(constraints.qubits, "qubit"))
        if self.request.constraints.reuse and not constraints.reuse:
            words.append("no reuse")
        if constraints.max_virtual != self.request.problem.max_virtual:
            words.append("larger host")
        return ", ".join(words)
