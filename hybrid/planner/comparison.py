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
from hybrid.support.errors import DoesNotFitError, TooWideError

# Under "auto", a route may plan for as long as the best plan so far would run, but for no fewer
# and no more arithmetic operations than these.
_MIN_OPERATIONS = 2**24
_MAX_OPERATIONS = 2**31
# A quick search, as for the remedies in a refusal, passes over a host that takes longer than this.
_QUICK_SECONDS = 2.0
# Where noise is cancelled, the search prices candidates from gate counts, which is inexact. So it
# keeps a shortlist of this many, to transpile and price again at the end.
_SHORTLIST_SIZE = 4
# A shortlisted candidate that costs over this many times the best is not worth transpiling.
_MAX_SHORTLIST_RATIO = 2.5
_SKIPPED_REASON = "It was not priced, as that would take longer than it could save."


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
        # The key of `best` in `costs`. It lacks the limits that `_with_search_limits` adds.
        self._best_key: Candidate | None = None
        self._shortlist: dict[Candidate, BestCandidate] = {}
        # Candidates of the paper's routes that failed under a `max_gamma`, and may fit without it.
        self.stopped_at_max_gamma: list[Candidate] = []

    def __contains__(self, candidate: Candidate) -> bool:
        return candidate in self._seconds or candidate in self._skipped

    @property
    def within_budget(self) -> bool:
        """Whether some candidate is within budget."""
        return self.best is not None and self.best.cost.within(self.request.budget)

    @property
    def cheapest(self) -> PlanCost:
        """The least cost within budget. `best` may cost a little more, if it is simpler."""
        budget, accuracy = self.request.budget, self.request.accuracy
        within = (cost for cost in self.costs.values() if cost.within(budget))
        return min(within, key=lambda cost: (cost.too_wide is not None, cost.objective(accuracy)))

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
        """The part of `seconds_spent` that went to variants of the routes that cut."""
        spent = self._seconds.items()
        return sum(seconds for it, seconds in spent if it.info.cuts and self.is_variant(it))

    def expected_seconds(self, candidate: Candidate) -> float:
        """Return about how long a candidate takes to price, going by the last one like it."""
        same = candidate.route, candidate.form
        known = [cost.planning for it, cost in self.costs.items() if (it.route, it.form) == same]
        return max([planning_seconds(candidate, self.request), *known[-1:]])

    def is_variant(self, candidate: Candidate) -> bool:
        """Tell whether a candidate's `qubits` or `max_virtual` differ from the request's."""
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
        self.stopped_at_max_gamma = [it for it in self.stopped_at_max_gamma if it != candidate]
        self._refusals.pop(candidate, None)
        limited = self._with_search_limits(candidate, max_gamma)
        try:
            self._refuse_early(limited)
            expansion = limited.expand(self.request.problem)
            self.costs[candidate] = cost = self._cost_of(expansion, candidate.constraints.quick)
        except DoesNotFitError as error:
            self._refusals[candidate] = error.with_traceback(None)
            if (
                candidate.is_as_published
                and max_gamma < math.inf
                and not self.is_variant(candidate)
            ):
                self.stopped_at_max_gamma.append(candidate)
            return error
        self._seconds[candidate] = max(self._seconds[candidate], cost.planning)
        priced = BestCandidate(limited, expansion, cost)
        if self._is_best_so_far(candidate):
            self._best_key, self.best = candidate, priced
        if self.request.cancels_noise:
            self._update_shortlist(candidate, priced)
        return cost

    def reprice_shortlist(self) -> None:
        """Price the shortlist again, on its patches and from its transpiled circuits."""
        request, device = self.request, self.request.device
        if self.best is None or device is None or not self.best.cost.shots:
            return
        limit = _MAX_SHORTLIST_RATIO * self.best.cost.objective(request.accuracy)
        self._best_key = self.best = None
        for candidate, listed in self._shortlist.items():
            if self.best and listed.cost.objective(request.accuracy) > limit:
                continue
            try:
                placement = request.place(listed.expansion, device)
                cost = cost_of(listed.expansion, request, placement.mitigated)
            except DoesNotFitError as error:
                self._refusals[candidate] = error.with_traceback(None)
                del self.costs[candidate]
                continue
            # Candidates with the same circuits take the new cost too, but keep their host's times.
            for other, own in self.costs.items():
                if _circuit_signature(own) == _circuit_signature(listed.cost):
                    building = own.building * cost.num_circuits / own.num_circuits
                    self.costs[other] = replace(cost, planning=own.planning, building=building)
            if self._best_key is None or self._is_best_so_far(candidate):
                self._best_key = candidate
                self.best = replace(listed, cost=cost, placement=placement)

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
        skipped = (it for it in self._skipped if not self.is_variant(it))
        unpriced = [*self.stopped_at_max_gamma, *skipped]
        return replace(
            self.best,
            prices=self._prices_by_name({}, without=unpriced),
            notes=tuple(self._notes(self.best)),
            unpriced=tuple(unpriced),
        )

    def prices(self, known: dict[str, Price]) -> dict[str, Price]:
        """Return the `known` prices, and after them those of this search."""
        return self._prices_by_name(known, without=())

    @property
    def _is_one_long_cone(self) -> bool:
        """Whether the problem is one long causal cone, as `Candidate.check_first_gates` needs."""
        request, problem = self.request, self.request.problem
        is_single = request.num_terms == 1 and not problem.summands
        # Only "auto" shrinks the circuit, which shows what is in the cone.
        return problem.method == "auto" and is_single and request.is_long

    def _refuse_early(self, candidate: Candidate) -> None:
        """Raise `DoesNotFitError` where a route need not read the whole circuit to fail."""
        info, qubits = candidate.info, candidate.constraints.qubits
        for other, error in self._refusals.items():
            reuses = other.info.uncut and other.form == "shrunk" and other.constraints.reuse
            if reuses and isinstance(error, TooWideError) and error.qubits > qubits + info.max_gain:
                raise DoesNotFitError(f"{error} The host can take at most {info.max_gain}.")
        if info.slow_to_refuse and self._is_one_long_cone:
            candidate.check_first_gates(self.request.problem)

    def _cost_of(self, expansion: Expansion, quick: bool) -> PlanCost:
        """Return the cost, with mitigation wherever that may decide the choice."""
        request, device = self.request, self.request.device
        if request.cancels_noise and device and expansion.families:
            mitigated = request.mitigate_from_gate_counts(expansion, device)
            return cost_of(expansion, request, mitigated, rough=quick)
        cost = cost_of(expansion, request, rough=quick)
        has_rivals = quick or not request.names_paper_route
        is_contender = has_rivals and cost.shots and cost.within(request.budget)
        if request.mitigate and device and is_contender:
            mitigated = request.place(expansion, device).mitigated
            return cost_of(expansion, request, mitigated, rough=quick)
        return cost

    def _update_shortlist(self, candidate: Candidate, priced: BestCandidate) -> None:
        """Keep the experiments of the few best candidates, but only once for the same circuits."""
        shortlist = self._shortlist | {candidate: priced}
        distinct: dict[object, Candidate] = {}
        for it in sorted(filter(self._may_win, shortlist), key=self._rank):
            distinct.setdefault(_circuit_signature(self.costs[it]), it)
        self._shortlist = {it: shortlist[it] for it in [*distinct.values()][:_SHORTLIST_SIZE]}

    def _with_search_limits(self, candidate: Candidate, max_gamma: float) -> Candidate:
        """Return the candidate with its planning bounded by what it could save."""
        longest = self.request.budget.seconds
        if candidate.constraints.quick:
            longest = min(longest, _QUICK_SECONDS)
        if self.request.problem.method != "auto":
            return candidate.limited(max_gamma=max_gamma, max_seconds=longest)
        seconds = self.best.cost.seconds if self.best and self.within_budget else math.inf
        operations = max(seconds * OPERATIONS_PER_SECOND, _MIN_OPERATIONS)
        quick = candidate.constraints.quick or not seconds
        return candidate.limited(
            max_gamma=max_gamma,
            max_work=min(operations, _MAX_OPERATIONS),
            max_overrun=min(operations, candidate.constraints.max_overrun),
            max_seconds=longest,
            quick=quick,
        )

    def _is_best_so_far(self, candidate: Candidate) -> bool:
        """Tell whether a candidate is the best so far."""
        if not self._may_win(candidate) or (best := self._best_key) is None:
            return self._may_win(candidate)
        if self._saves_shots(best, over=candidate):
            return False
        return self._saves_shots(candidate, over=best) or self._rank(candidate) < self._rank(best)

    def _saves_shots(self, candidate: Candidate, *, over: Candidate) -> bool:
        """Tell whether a candidate is cheaper and saves so many shots that simplicity cannot count.

        On a short run a job's fixed time is much of the price, and would hide that saving.
        """
        cost, rival, accuracy = self.costs[candidate], self.costs[over], self.request.accuracy
        return (
            cost.within(self.request.budget)
            and not (cost.too_wide or self.has_larger_host(candidate))
            and cost.objective(accuracy) < rival.objective(accuracy)
            and MIN_IMPROVEMENT * cost.shots_at_unit_epsilon < rival.shots_at_unit_epsilon
        )

    def _may_win(self, candidate: Candidate) -> bool:
        """Tell whether a candidate may win. One with a larger host must be within budget."""
        within = self.costs[candidate].within(self.request.budget)
        return within or not self.has_larger_host(candidate)

    def _rank(self, candidate: Candidate) -> tuple[bool, bool, float, int]:
        """Return a sort key, best first. Among nearly equal prices the simpler candidate wins.

        Simpler means the user's own gates before rewritten ones, static circuits before reuse,
        reuse alone before reuse with cuts, and the usual host before a larger one.
        """
        cost = self.costs[candidate]
        if cost.static:
            complexity = (not candidate.info.wins_ties) + (candidate.form != "given")
        else:
            complexity = 1 + (not candidate.info.uncut)
        complexity += self.has_larger_host(candidate)
        objective = cost.objective(self.request.accuracy) * MIN_IMPROVEMENT**complexity
        # A plan that is too wide for the simulator has no simulation time, and must not win by it.
        too_wide = self.request.narrows_for_noise and cost.too_wide is not None
        return not cost.within(self.request.budget), too_wide, objective, complexity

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
            assert self._best_key is not None
            best_rank = self._rank(self._best_key)
            behind = (it for it in self.costs if self._rank(it) >= best_rank)
            rivals = (
                it
                for it in behind
                if _circuit_signature(self.costs[it]) != _circuit_signature(best.cost)
            )
            named = {self._describe(it): self.costs[it] for it in rivals if self._may_win(it)}
            yield why_it_won(best.cost, named)

    def _prices_by_name(
        self, known: dict[str, Price], *, without: Collection[Candidate]
    ) -> dict[str, Price]:
        """Return each route's best price under its name, and the others under longer ones."""
        ranked = sorted(self.costs, key=lambda it: (it != self._best_key, self._rank(it)))
        reasons = {it: str(error) for it, error in self._refusals.items()}
        reasons |= dict.fromkeys(self._skipped, _SKIPPED_REASON)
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
    """Return a key that is equal for candidates which seem to give the same circuits."""
    return cost.qubits, cost.static, f"{cost.gamma:.3g} {cost.fidelity:.2g}"
