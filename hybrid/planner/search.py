"""Price the candidates, and choose the cheapest that is within budget.

If none is, the host may take more qubits. Then narrower devices are tried, since their plans run
on this one too: that is why a wider device is never worse, although the routes are heuristic.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from hybrid.combiner.accuracy import hoeffding
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.planner.candidates import Candidate, candidates
from hybrid.planner.prices import OPERATIONS_PER_SECOND, Cost, Price, cost_of
from hybrid.planner.request import Request
from hybrid.routes.registry import ROUTES
from hybrid.support.errors import DoesNotFitError

# Under "auto", a candidate may plan for as long as the best plan so far runs, within these limits.
_LEAST_WORK, _MOST_WORK = 2**24, 2**31
# Among nearly equal prices the plainer candidate wins: each step away from the paper's must save
# this factor.
_HANDICAP = 1.1
# Every width up to this one is tried as a narrower device, and past it every eighth.
_EVERY_WIDTH, _STRIDE = 32, 8
# A simulator that takes longer than this, and than all else, is worth a try on fewer qubits.
_SLOW_SIMULATOR = 2.0
# No device takes a shot in less.
_SECONDS_PER_SHOT = 0.35e-3


@dataclass(frozen=True, eq=False)
class Choice:
    """A candidate with its experiments and their cost, and the `prices` of all that were tried."""

    candidate: Candidate
    expansion: Expansion
    cost: Cost
    prices: dict[str, Price] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def choose(request: Request, *, quick: bool = False) -> Choice:
    """Return the cheapest way to serve `request`: within its budget, if there is one.

    A `quick` choice may be too dear, for it spares the host nearly all its work and tries no
    narrower device.
    """
    comparison = _Comparison(request)
    first = list(candidates(request.problem.method, replace(request.constraints, quick=quick)))
    comparison.consider(first)
    if not request.as_published:
        larger = list(_with_larger_host(first, request))
        comparison.fall_back(larger)
        if not quick:
            _try_narrower(comparison, first, larger)
    return comparison.result()


def _with_larger_host(first: Iterable[Candidate], request: Request) -> Iterator[Candidate]:
    if request.problem.max_virtual is None:
        everything = request.problem.program.num_qubits
        yield from (it.limited(max_virtual=everything) for it in first if ROUTES[it.route].hosts)


def _try_narrower(
    comparison: "_Comparison", first: list[Candidate], larger: list[Candidate]
) -> None:
    request = comparison.request
    width = min(request.qubits, request.problem.program.num_qubits + 1)
    narrower = [w for w in range(width - 1, 0, -1) if w <= _EVERY_WIDTH or not w % _STRIDE]
    while best := comparison.best:
        # A simulator's time doubles with each qubit, so the steps are long.
        slow = best.cost.simulating > max(_SLOW_SIMULATOR, best.cost.seconds / 2)
        width = min(min(width, best.expansion.device_qubits) * 3 // 4, 20)
        if not (slow and width):
            break
        comparison.consider(it.limited(qubits=width) for it in first)
        if comparison.best is best and comparison.satisfied:
            break
    for width in narrower:
        comparison.fall_back(it.limited(qubits=width) for it in first)
        comparison.fall_back(it.limited(qubits=width) for it in larger)


class _Comparison:
    """The best candidate so far, and the price of each. Only the best keeps its experiments."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.best: Choice | None = None
        self._costs: dict[Candidate, Cost] = {}
        self._reasons: dict[Candidate, str] = {}

    @property
    def satisfied(self) -> bool:
        """Whether some candidate is within budget."""
        return self.best is not None and self.best.cost.within(self.request.budget)

    def consider(self, some: Iterable[Candidate]) -> None:
        """Price these candidates."""
        for candidate in some:
            self._price(candidate, self._gamma_to_beat(candidate))

    def fall_back(self, some: Iterable[Candidate]) -> None:
        """Price these too if nothing is within budget, and keep only what is."""
        if not self.satisfied:
            for candidate in some:
                self._price(candidate, self._affordable_gamma(), required=True)

    def result(self) -> Choice:
        """Return the best candidate, or raise `DoesNotFitError` with the reason of each route."""
        request, prices = self.request, self._prices()
        if self.best is None:
            reasons = (f"Route '{it}': {prices[it].reason}" for it in prices if it in ROUTES)
            raise DoesNotFitError(
                f"{request.problem.name} does not fit on {count_text(request.qubits, 'qubit')}. "
                + " ".join(reasons)
            )
        notes = []
        if self.best.candidate.constraints.max_virtual != request.problem.max_virtual:
            notes.append(
                "Nothing was within budget with the default max_virtual, so the host takes "
                f"{count_text(self.best.expansion.virtual_qubits, 'qubit')}."
            )
        return replace(self.best, prices=prices, notes=tuple(notes))

    def _price(self, candidate: Candidate, max_gamma: float, *, required: bool = False) -> None:
        if candidate in self._costs or not (max_gamma and candidate.applies(self.request.problem)):
            return
        request, limited = self.request, self._limited(candidate, max_gamma)
        try:
            expansion = limited.expand(request.problem)
            cost = cost_of(expansion, request)
        except DoesNotFitError as error:
            if not required and candidate.constraints.qubits == request.qubits:
                self._reasons[candidate] = str(error)
            elif not required and (needed := getattr(error, "qubits", math.inf)) < request.qubits:
                self._price(candidate.limited(qubits=needed), max_gamma)
            return
        if required and not cost.within(request.budget):
            return
        self._costs[candidate] = cost
        if min(self._costs, key=self._rank) == candidate:
            self.best = Choice(limited, expansion, cost)

    def _limited(self, candidate: Candidate, max_gamma: float) -> Candidate:
        """Return the candidate with its planning bounded by what it could save."""
        if self.request.problem.method != "auto":
            return candidate.limited(max_gamma=max_gamma)
        seconds = self.best.cost.seconds if self.best and self.satisfied else math.inf
        work = min(max(seconds * OPERATIONS_PER_SECOND, _LEAST_WORK), _MOST_WORK)
        quick = candidate.constraints.quick or not seconds
        return candidate.limited(max_gamma=max_gamma, max_work=work, quick=quick)

    def _rank(self, candidate: Candidate) -> tuple[bool, float, int]:
        cost = self._costs[candidate]
        steps = (candidate.route != "sparse") + (candidate.form != "given")
        penalty = cost.penalty(self.request.accuracy) * _HANDICAP**steps
        return not cost.within(self.request.budget), penalty, steps

    def _gamma_to_beat(self, candidate: Candidate) -> float:
        """Return the gamma at which the device's time alone passes the best price so far."""
        # Users compare the paper's two routes, so those are priced however dear they are.
        if self.best is None or (ROUTES[candidate.route].original and candidate.form == "given"):
            return math.inf
        cost = self.best.cost
        if not cost.shots:
            return 0.0
        spare = cost.seconds / max(cost.fidelity, 1e-9) ** 2 - cost.qpu_seconds
        # Scores may have half the range, which is worth a factor of two in gamma.
        gamma = 2 * cost.gamma * math.sqrt(1 + spare / _SECONDS_PER_SHOT / cost.shots)
        return gamma if self.satisfied else max(cost.gamma, self._affordable_gamma())

    def _affordable_gamma(self) -> float:
        accuracy, budget = self.request.accuracy, self.request.budget
        if accuracy.epsilon is None:
            return math.inf
        return accuracy.epsilon / hoeffding(1 / budget.shots, confidence=accuracy.confidence)

    def _prices(self) -> dict[str, Price]:
        """Return each route's best price under its name, and the others under longer ones."""
        prices: dict[str, Price] = {}
        listed = [(it, self._costs[it].price) for it in sorted(self._costs, key=self._rank)]
        listed += [(it, Price(reason=reason)) for it, reason in self._reasons.items()]
        for candidate, price in listed:
            prices[self._describe(candidate) if candidate.route in prices else candidate.route] = (
                price
            )
        return prices

    def _describe(self, candidate: Candidate) -> str:
        constraints, words = candidate.constraints, [candidate.route, f"{candidate.form} form"]
        if constraints.qubits != self.request.qubits:
            words.append(count_text(constraints.qubits, "qubit"))
        if constraints.max_virtual != self.request.problem.max_virtual:
            words.append("larger host")
        return ", ".join(words)
