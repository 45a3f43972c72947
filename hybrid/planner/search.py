"""Price the candidates, and choose the cheapest that is within budget.

If none is, the host may take more qubits, and narrower devices are tried, since their plans run on
this one too. That is why a wider device is never worse, although the routes are heuristic.
"""

from dataclasses import replace

from hybrid.planner.candidates import Candidate, candidates
from hybrid.planner.comparison import BestCandidate, Comparison
from hybrid.planner.request import Request
from hybrid.routes.registry import ROUTES

# How many narrower devices are tried: more than the qubits that a host can take in their place.
_NARROWER = 32
# Past this many gates a search for cuts takes seconds, so the less promising ones are left out.
_MANY_GATES = 5000
# A simulator that takes this long, and a quarter of the price, is tried on at most so many qubits.
_SLOW_SIMULATOR, _EASY_WIDTH = 2.0, 20


def choose(request: Request, *, quick: bool = False, thorough: bool = False) -> BestCandidate:
    """Return the cheapest way to serve `request`: within its budget, if there is one.

    A `quick` choice may be too dear, for it spares the host nearly all its work and tries no
    narrower device. It takes the device for a real one, and ends at the first that is in budget.
    A `thorough` one prices every candidate, even those that cannot win.
    """
    comparison = Comparison(request)
    first = list(candidates(request.problem.method, replace(request.constraints, quick=quick)))
    if quick:
        first = [it for it in first if it.form in ROUTES[it.route].forms]
        if request.num_gates > _MANY_GATES:
            first = [it for it in first if not ROUTES[it.route].hosts] or first
    for candidate in first:
        if not thorough and comparison.cannot_win(candidate):
            return replace(comparison.result(), unbeatable=True)
        if not (quick and comparison.satisfied):
            comparison.consider([candidate])
    if not request.names_paper_route:
        if not quick:
            _spare_the_simulator(comparison, first)
        if not comparison.satisfied:
            _fall_back(comparison, first, quick=quick)
    return comparison.result()


def _spare_the_simulator(comparison: Comparison, first: list[Candidate]) -> None:
    """Try fewer qubits while that pays. Each doubles a simulator's time, so the steps are long."""
    width = comparison.request.qubits
    while (best := comparison.best) and best.cost.shots <= comparison.request.budget.shots:
        slow = best.cost.simulating > max(_SLOW_SIMULATOR, best.cost.seconds / 4)
        width = min(min(width, best.expansion.device_qubits) * 3 // 4, _EASY_WIDTH)
        if not (slow and width):
            return
        # Fewer qubits mean more cuts, so a long search that has lost would lose again.
        rivals = (it for it in first if it.route == best.candidate.route or not _is_dear(it))
        comparison.consider(it.limited(qubits=width) for it in rivals)
        if comparison.best is best and comparison.satisfied:
            return


def _is_dear(candidate: Candidate) -> bool:
    listing = ROUTES[candidate.route]
    return listing.hosts and not (listing.original and candidate.form == "given")


def _fall_back(comparison: Comparison, first: list[Candidate], *, quick: bool) -> None:
    """Try a larger host and narrower devices. On a narrower one, the host takes more by itself."""
    problem = comparison.request.problem
    widest = min(comparison.request.qubits, problem.program.num_qubits + 1)
    for candidate in first:
        listing = ROUTES[candidate.route]
        widths = range(0) if quick else range(widest - 1, max(widest - _NARROWER, 0), -1)
        if candidate.form in listing.extra and comparison.request.num_gates > _MANY_GATES:
            if listing.monotone:
                continue
            # With one qubit and the ancilla on the device, the host takes all the rest.
            candidate, widths = candidate.limited(reuse=False), widths[-2:-1]
        if listing.monotone and listing.hosts and problem.max_virtual is None:
            candidate = candidate.limited(max_virtual=problem.program.num_qubits)
            comparison.attempt(candidate)
        for width in widths:
            if not comparison.may_fit_narrower(candidate):
                break
            candidate = candidate.limited(qubits=width)
            comparison.attempt(candidate)
