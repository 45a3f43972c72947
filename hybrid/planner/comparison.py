"""The record of a search: what each candidate costs or why it fails, and which is the best."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.planner.bounds import MIN_IMPROVEMENT, is_best_as_given, planning_seconds
from hybrid.planner.candidates import Candidate
from hybrid.planner.costs import PlanCost, Price, cost_of
from hybrid.planner.noise.verdict import why_it_won
from hybrid.planner.request import Request
from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.routes.registry import ROUTES
from hybrid.scheduler.placement.place import Placement
from hybrid.support.errors import DoesNotFitError

# Under "auto", a route may work for as long as the best plan so far runs, within these limits.
_LEAST_WORK, _MOST_WORK = 2**24, 2**31
# A price from gate counts is inexact, so this many of the best candidates are transpiled and priced
# again, if they are within this factor of the best.
_FINALISTS, _COUNTING_ERROR = 4, 2.5
_SKIPPED = "It was not priced, as that would take longer than it could save."


@dataclass(frozen=True, eq=False)
class BestCandidate:
    """A candidate with its experiments and their cost, and the `prices` of its rivals.

    Attributes:
        unpriced: The rivals that the search left out or cut short, which a user may still ask for.
        placement: The experiments on the request's device, if the search has placed them.
    """

    candidate: Candidate
    expansion: Expansion
    cost: PlanCost
    prices: dict[str, Price] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    unpriced: tuple[Candidate, ...] = ()
    placement: Placement | None = None


class Comparison:
    """The best candidate so far, and the outcome of each. Only the best keep their experiments."""

    def __init__(self, request: Request, best: BestCandidate | None = None) -> None:
        self.request, self.best = request, best
        self.costs: dict[Candidate, PlanCost] = {}
        self._refusals: dict[Candidate, DoesNotFitError] = {}
        self._skipped: list[Candidate] = []
        self._seconds: dict[Candidate, float] = {}
        self._leader: Candidate | None = None
        self._finalists: dict[Candidate, BestCandidate] = {}
        # The paper's routes, where they gave up at a limit on gamma.
        self.unfinished: list[Candidate] = []

    def __contains__(self, candidate: Candidate) -> bool:
        return candidate in self._seconds or candidate in self._skipped

    @property
    def within_budget(self) -> bool:
        """Whether some candidate is within budget."""
        return self.best is not None and self.best.cost.within(self.request.budget)

    @property
    def cheapest(self) -> PlanCost:
        """The least cost within budget. A simpler candidate may lead though it costs a bit more."""
        budget, accuracy = self.request.budget, self.request.accuracy
        within = (cost for cost in self.costs.values() if cost.within(budget))
        return min(within, key=lambda cost: (cost.too_wide is not None, cost.penalty(accuracy)))

    @cached_property
    def is_best_as_given(self) -> bool:
        """Whether the circuit fits as it is, and no other way needs fewer shots."""
        return is_best_as_given(self.request)

    @property
    def seconds_spent(self) -> float:
        """About how long the search has taken."""
        return sum(self._seconds.values())

    @property
    def seconds_on_cut_variants(self) -> float:
        """The part of `seconds_spent` that went to cuts on other devices and hosts."""
        spent = self._seconds.items()
        return sum(seconds for it, seconds in spent if it.info.cuts and self.is_variant(it))

    def expected_seconds(self, candidate: Candidate) -> float:
        """Return about how long a candidate takes to price, going by the last one like it."""
        same = candidate.route, candidate.form
        known = [cost.planning for it, cost in self.costs.items() if (it.route, it.form) == same]
        return max([planning_seconds(candidate, self.request), *known[-1:]])

    def is_variant(self, candidate: Candidate) -> bool:
        """Tell whether a candidate has another device or host than the request names."""
        limits, request = candidate.constraints, self.request
        return (limits.qubits, limits.max_virtual) != (request.qubits, request.problem.max_virtual)

    def has_larger_host(self, candidate: Candidate) -> bool:
        """Tell whether a variant may give the host more than its default, half of the circuit."""
        problem, limits = self.request.problem, candidate.constraints
        if not (candidate.info.cuts and self.is_variant(candidate) and problem.max_virtual is None):
            return False
        size = problem.program.num_qubits
        return (limits.max_virtual or size - limits.qubits + 1) > size // 2

    def skip(self, candidate: Candidate) -> None:
        """Note a candidate that is not worth pricing."""
        self._skipped.append(candidate)

    def price(self, candidate: Candidate, max_gamma: float) -> PlanCost | DoesNotFitError | None:
        """Return a candidate's cost or why it has none, or `None` if its form is of no use."""
        if not candidate.applies(self.request.problem):
            self._seconds[candidate] = 0.0
            return None
        self._seconds[candidate] = planning_seconds(candidate, self.request)
        self.unfinished = [it for it in self.unfinished if it != candidate]
        self._refusals.pop(candidate, None)
        limited = self._limited(candidate, max_gamma)
        try:
            if candidate.info.slow_to_refuse and self._is_one_long_cone:
                limited.check_first_gates(self.request.problem)
            expansion = limited.expand(self.request.problem)
            self.costs[candidate] = cost = self._cost_of(expansion, candidate.constraints.quick)
        except DoesNotFitError as error:
            self._refusals[candidate] = error.with_traceback(None)
            if (
                candidate.is_as_published
                and max_gamma < math.inf
                and not self.is_variant(candidate)
            ):
                self.unfinished.append(candidate)
            return error
        self._seconds[candidate] = max(self._seconds[candidate], cost.planning)
        priced = BestCandidate(limited, expansion, cost)
        if self._leads(candidate):
            self._leader, self.best = candidate, priced
        if self.request.cancels_noise:
            self._keep_if_finalist(candidate, priced)
        return cost

    def reprice_finalists(self) -> None:
        """Price the best few again, on their patches and from their transpiled circuits."""
        request, device = self.request, self.request.device
        if self.best is None or device is None or not self.best.cost.shots:
            return
        limit = _COUNTING_ERROR * self.best.cost.penalty(request.accuracy)
        self._leader = self.best = None
        for candidate, counted in self._finalists.items():
            if self.best and counted.cost.penalty(request.accuracy) > limit:
                continue
            try:
                placement = request.arranged(counted.expansion, device)
                cost = cost_of(counted.expansion, request, placement.mitigated)
            except DoesNotFitError as error:
                self._refusals[candidate] = error.with_traceback(None)
                del self.costs[candidate]
                continue
            for other, own in self.costs.items():
                if _circuit_signature(own) == _circuit_signature(counted.cost):
                    building = own.building * cost.num_circuits / own.num_circuits
                    self.costs[other] = replace(cost, planning=own.planning, building=building)
            if self._leader is None or self._leads(candidate):
                self._leader = candidate
                self.best = replace(counted, cost=cost, placement=placement)

    def result(self) -> BestCandidate:
        """Return the best candidate, or raise `DoesNotFitError` with the reason of each route."""
        request = self.request
        if self.best is None:
            prices = self.prices({})
            reasons = (f"Route '{it}': {prices[it].reason}" for it in ROUTES if it in prices)
            raise DoesNotFitError(
                f"{request.problem.name} does not fit on {count_text(request.qubits, 'qubit')}. "
                + " ".join(reasons)
            )
        unpriced = [*self.unfinished, *(it for it in self._skipped if not self.is_variant(it))]
        return replace(
            self.best,
            prices=self._listed({}, without=unpriced),
            notes=tuple(self._notes(self.best)),
            unpriced=tuple(unpriced),
        )

    def prices(self, known: dict[str, Price]) -> dict[str, Price]:
        """Return the `known` prices, and after them those of this search."""
        return self._listed(known, without=())

    @property
    def _is_one_long_cone(self) -> bool:
        request, problem = self.request, self.request.problem
        is_single = request.num_terms == 1 and not problem.summands
        # Only "auto" shrinks the circuit, which shows what is in the cone.
        return problem.method == "auto" and is_single and request.is_long

    def _cost_of(self, expansion: Expansion, quick: bool) -> PlanCost:
        """Return the cost, with mitigation wherever that may decide the choice."""
        request, device = self.request, self.request.device
        if request.cancels_noise and device and expansion.families:
            return cost_of(expansion, request, request.counted(expansion, device), rough=quick)
        cost = cost_of(expansion, request, rough=quick)
        has_rivals = quick or not request.names_paper_route
        decides = has_rivals and cost.shots and cost.within(request.budget)
        if request.mitigate and device and decides:
            mitigated = request.arranged(expansion, device).mitigated
            return cost_of(expansion, request, mitigated, rough=quick)
        return cost

    def _keep_if_finalist(self, candidate: Candidate, priced: BestCandidate) -> None:
        """Keep the experiments of the few best, and of only one among those that cost the same."""
        finalists = self._finalists | {candidate: priced}
        distinct: dict[object, Candidate] = {}
        for it in sorted(filter(self._may_lead, finalists), key=self._rank):
            distinct.setdefault(_circuit_signature(self.costs[it]), it)
        self._finalists = {it: finalists[it] for it in [*distinct.values()][:_FINALISTS]}

    def _limited(self, candidate: Candidate, max_gamma: float) -> Candidate:
        """Return the candidate with its planning bounded by what it could save."""
        if self.request.problem.method != "auto":
            return candidate.limited(max_gamma=max_gamma)
        seconds = self.best.cost.seconds if self.best and self.within_budget else math.inf
        worth = max(seconds * OPERATIONS_PER_SECOND, _LEAST_WORK)
        quick = candidate.constraints.quick or not seconds
        most = min(worth, candidate.constraints.max_overrun)
        return candidate.limited(
            max_gamma=max_gamma, max_work=min(worth, _MOST_WORK), max_overrun=most, quick=quick
        )

    def _leads(self, candidate: Candidate) -> bool:
        """Tell whether a candidate is the best so far."""
        return self._may_lead(candidate) and (
            self._leader is None or self._rank(candidate) < self._rank(self._leader)
        )

    def _may_lead(self, candidate: Candidate) -> bool:
        """Tell whether a candidate may win. One with a larger host must be within budget."""
        within = self.costs[candidate].within(self.request.budget)
        return within or not self.has_larger_host(candidate)

    def _rank(self, candidate: Candidate) -> tuple[bool, bool, float, int]:
        """Among nearly equal prices the simpler candidate wins.

        That is the user's own gates before rewritten ones, static circuits before reuse, reuse
        alone before reuse with cuts, and the usual host before a larger one.
        """
        cost = self.costs[candidate]
        if cost.static:
            steps = (not candidate.info.plainest) + (candidate.form != "given")
        else:
            steps = 1 + (not candidate.info.uncut)
        steps += self.has_larger_host(candidate)
        penalty = cost.penalty(self.request.accuracy) * MIN_IMPROVEMENT**steps
        # A plan that is too wide for the simulator has no simulation time, and must not win by it.
        fails = self.request.narrows_for_noise and cost.too_wide is not None
        return not cost.within(self.request.budget), fails, penalty, steps

    def _notes(self, best: BestCandidate) -> Iterator[str]:
        problem, virtual = self.request.problem, best.expansion.virtual_qubits
        if virtual > problem.program.num_qubits // 2 and self.has_larger_host(best.candidate):
            yield (
                f"To save shots, the host takes {count_text(virtual, 'qubit')}, more than it "
                "usually does. max_virtual limits that."
            )
        is_noisy = best.cost.fidelity < 1 or best.placement is not None
        if is_noisy and not self.request.names_paper_route:
            # Leave out candidates that are ahead only by gate counts, and were never transpiled.
            assert self._leader is not None
            lead = self._rank(self._leader)
            behind = (it for it in self.costs if self._rank(it) >= lead)
            rivals = (
                it
                for it in behind
                if _circuit_signature(self.costs[it]) != _circuit_signature(best.cost)
            )
            named = {self._describe(it): self.costs[it] for it in rivals if self._may_lead(it)}
            yield why_it_won(best.cost, named)

    def _listed(
        self, known: dict[str, Price], *, without: Collection[Candidate]
    ) -> dict[str, Price]:
        """Return each route's best price under its name, and the others under longer ones."""
        ranked = sorted(self.costs, key=lambda it: (it != self._leader, self._rank(it)))
        reasons = {it: str(error) for it, error in self._refusals.items()}
        reasons |= dict.fromkeys(self._skipped, _SKIPPED)
        listed = [(it, self.costs[it].price) for it in ranked] + [
            (it, Price(reason=reason))
            for it, reason in reasons.items()
            if not (self.is_variant(it) or it in without)
        ]
        prices = dict(known)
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


def _circuit_signature(cost: PlanCost) -> tuple[object, ...]:
    """Return what is the same for candidates that come to the same circuits."""
    return cost.qubits, cost.static, f"{cost.gamma:.3g} {cost.fidelity:.2g}"
