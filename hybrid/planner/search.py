"""Find the cheapest candidate that is within budget.

The search is one loop. It takes the next candidate, prices it unless bounds show that this is not
worth the time, and queues its variants: the same route on fewer qubits, with no reuse, or with
more qubits simulated on the host. The routes are heuristic, so without the variants a wider device
could get a costlier plan than a narrower one.
Where noise is cancelled, a narrower device is a variant too, as it has less noise to pay for.
"""

import gc
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from hybrid.planner import bounds
from hybrid.planner.candidates import Candidate, candidates
from hybrid.planner.comparison import BestCandidate, Comparison
from hybrid.planner.costs import PlanCost, Price
from hybrid.planner.request import Request
from hybrid.programs.barriers import is_folded
from hybrid.support.errors import DoesNotFitError, TooWideError

# The seconds for all variants that cut: usually, and while no plan is within budget or where noise
# is cancelled.
_VARIANT_SECONDS, _OVER_BUDGET_SECONDS = 2.0, 10.0
# The seconds for each candidate that is priced only for the user to see.
_DISPLAY_SECONDS = 1.0
# A slow simulator is tried on at most this many qubits.
_FAST_SIMULATOR_QUBITS = 20
# Where noise is cancelled, every width up to twice this is tried, and ever fewer of those above.
_FINE_WIDTHS = 6
# Narrower widths are not tried for a candidate whose gamma is over this many times the best.
_MAX_GAMMA_RATIO = 6
# The narrowest device for a cut has one qubit and the ancilla. The host simulates all the rest.
_NARROWEST_CUT = 2
# Up to this ratio, two gammas count as the same.
_SAME_GAMMA = 1.01


def choose(request: Request, *, quick: bool = False) -> BestCandidate:
    """Return the cheapest way to serve `request`: within its budget, if there is one.

    A `quick` search only tells whether there is one. It spares the host nearly all its work, takes
    the device for a real one, and ends at the first candidate that is within budget.

    A circuit that is folded for extrapolation keeps its barriers if that is within budget. Any
    other keeps them only if that costs no shots.
    """
    if not request.constraints.keep_barriers:
        return _search(request, quick)
    kept = None
    with suppress(DoesNotFitError):
        if (found := _search(request, quick)).cost.within(request.budget):
            kept = found
    if kept and is_folded(request.problem.circuits[0]):
        return kept
    plain = _search(replace(request, problem=request.problem.without_barriers()), quick)
    return kept if kept and kept.cost.gamma <= _SAME_GAMMA * plain.cost.gamma else plain


def _search(request: Request, quick: bool) -> BestCandidate:
    with _cycle_collector_paused() if request.is_long else nullcontext():
        return _compare_candidates(request, quick)


@contextmanager
def _cycle_collector_paused() -> Iterator[None]:
    """A long circuit's gates are millions of objects, and to scan them is half the work."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compare_candidates(request: Request, quick: bool) -> BestCandidate:
    comparison = Comparison(request)
    first = candidates(request.problem.method, replace(request.constraints, quick=quick))
    queue = deque(sorted(first, key=lambda it: _queue_position(it, comparison)))
    while queue and not (quick and comparison.within_budget):
        candidate = queue.popleft()
        if candidate in comparison or (quick and candidate.form in candidate.info.auto_forms):
            continue
        if same := _same_circuits(candidate, comparison):
            comparison.skip(candidate)
            outcome: PlanCost | DoesNotFitError | None = same
        elif _is_worth_pricing(candidate, comparison):
            outcome = comparison.price(candidate, _max_gamma(candidate, comparison))
        else:
            comparison.skip(candidate)
            continue
        if outcome is not None and not request.names_paper_route:
            variants = list(_variants(candidate, outcome, comparison))
            # An uncut plan is quick to improve, and the better it is the fewer cuts are tried.
            can_wait = candidate.info.cuts or request.cancels_noise
            queue.extend(variants) if can_wait else queue.extendleft(variants)
    if not (quick or comparison.within_budget):
        # With nothing in budget, the plan is the cheapest there is, whatever it costs.
        for candidate in comparison.unfinished:
            if bounds.planning_seconds(candidate, request) <= _DISPLAY_SECONDS:
                comparison.price(candidate, math.inf)
    if request.cancels_noise and not quick:
        comparison.reprice_finalists()
    return comparison.result()


def all_prices(request: Request, best: BestCandidate) -> dict[str, Price]:
    """Return the prices of `best`, and those that the search skipped but are quick to find."""
    comparison = Comparison(request, best)
    for candidate in best.unpriced:
        if bounds.planning_seconds(candidate, request) <= _DISPLAY_SECONDS:
            # Users compare the paper's two routes, so those are priced whatever they cost.
            shown = candidate.is_as_published
            max_gamma = math.inf if shown else bounds.gamma_to_beat(best.cost, request)
            comparison.price(candidate, max_gamma)
        else:
            comparison.skip(candidate)
    return comparison.prices(best.prices)


def _queue_position(candidate: Candidate, comparison: Comparison) -> tuple[int, float]:
    """Plans with no cut come first, as the likely winners, in order of their time to price."""
    request = comparison.request
    if comparison.is_best_as_given and candidate.info.plainest and candidate.form == "given":
        return 0, 0.0
    if not candidate.info.cuts:
        return 0, bounds.planning_seconds(candidate, request)
    # Where noise is cancelled, a search that weighs it sets the price that the others must beat.
    return (1 if request.narrows_for_noise and candidate.info.weighs_noise else 2), 0.0


def _same_circuits(candidate: Candidate, comparison: Comparison) -> PlanCost | None:
    """Return the cost of an uncut plan that fits, if `candidate` may reuse and so would not cut."""
    if not (candidate.info.cuts and candidate.constraints.reuse):
        return None
    if comparison.request.cancels_noise:
        return None  # Cuts may cost less than the noise of the whole.
    fitting = (
        cost
        for other, cost in comparison.costs.items()
        if other.info.uncut and other.constraints.qubits <= candidate.constraints.qubits
    )
    return min(fitting, key=lambda cost: cost.seconds, default=None)


def _is_worth_pricing(candidate: Candidate, comparison: Comparison) -> bool:
    request, best = comparison.request, comparison.best
    seconds, is_variant = comparison.expected_seconds(candidate), comparison.is_variant(candidate)
    if is_variant and candidate.info.uncut and not request.cancels_noise:
        allowed = bounds.simulator_allowance(best.cost) if best else 0.0
        return comparison.seconds_spent + seconds <= allowed
    if is_variant:
        is_minor = comparison.within_budget and not request.cancels_noise
        limit = _VARIANT_SECONDS if is_minor else _OVER_BUDGET_SECONDS
        if comparison.seconds_on_cut_variants + seconds > limit:
            return False
    if best is None or not comparison.within_budget:
        return True
    if best.expansion.draws and not best.cost.shots:
        return not is_variant  # Another route may have the exact answer.
    if comparison.has_larger_host(candidate) and not bounds.justifies_larger_host(best.cost):
        return False
    below_uncut = not is_variant and _may_beat_uncut(candidate, comparison)
    allowed = bounds.allowance(comparison.cheapest, request, below_uncut=below_uncut)
    return comparison.seconds_spent + seconds <= allowed


def _may_beat_uncut(candidate: Candidate, comparison: Comparison) -> bool:
    """Tell whether a candidate might need fewer shots than the uncut circuit does.

    Exact rewrites can, unless they only change the order. Cuts can only through what the host knows
    of a single value, and one good plan with a host shows how much that is.
    """
    request = comparison.request
    if comparison.is_best_as_given or candidate.form == "reordered":
        return False
    if candidate.info.clifford_free and request.num_terms == 1:
        return bounds.pauli_algebra_may_help(candidate, request)
    if not candidate.info.cuts:
        return True
    return not request.problem.is_distribution and not any(
        other.info.cuts and cost.overhead <= bounds.NEAR_MISS**2
        for other, cost in comparison.costs.items()
    )


def _max_gamma(candidate: Candidate, comparison: Comparison) -> float:
    """Return the gamma above which a candidate is of no use, so that its route may give up."""
    if comparison.request.names_paper_route:
        return math.inf
    best, affordable = comparison.best, bounds.affordable_gamma(comparison.request)
    if best is not None and (comparison.within_budget or comparison.request.cancels_noise):
        return bounds.gamma_to_beat(best.cost, comparison.request)
    if comparison.is_variant(candidate) or not (candidate.info.cuts or candidate.info.uncut):
        return bounds.NEAR_MISS * affordable
    return math.inf if best is None else max(best.cost.gamma, affordable)


def _variants(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield what may do better than a candidate, given its cost or why it has none."""
    limits, request = candidate.constraints, comparison.request
    if isinstance(outcome, TooWideError):
        # This variant was narrowed too far to speed up a simulator. A width between may still pay.
        if limits.qubits < outcome.qubits < request.qubits and candidate.info.uncut:
            yield candidate.limited(qubits=outcome.qubits)
        return
    if request.narrows_for_noise:
        yield from _with_less_noise(candidate, outcome, comparison)
    if isinstance(outcome, PlanCost) and not limits.quick:
        if candidate.info.cuts and not outcome.static:
            # Resets save shots, but may cost more than that on a simulator or a noisy chip.
            yield candidate.limited(reuse=False, feed_forward=False)
        # Each qubit doubles a simulator's time, so the steps are long.
        width = min(min(limits.qubits, outcome.qubits) * 3 // 4, _FAST_SIMULATOR_QUBITS)
        is_slow = outcome.shots <= request.budget.shots and bounds.simulator_allowance(outcome)
        if width and is_slow and request.may_narrow:
            yield candidate.limited(qubits=width)
    if candidate.info.cuts and not (
        comparison.within_budget and comparison.cheapest.overhead <= bounds.MIN_IMPROVEMENT
    ):
        yield from _other_splits(candidate, outcome, comparison)


def _with_less_noise(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield the candidate on a narrower device, for as long as that might come to pay."""
    limits, request = candidate.constraints, comparison.request
    if request.noise is not None and limits.qubits > request.noise.width:
        yield candidate.limited(qubits=request.noise.width)
    if isinstance(outcome, PlanCost) and outcome.qubits > 1 and _is_close(outcome, comparison):
        steps = max(outcome.qubits // _FINE_WIDTHS, 1)
        yield candidate.limited(qubits=min(limits.qubits, outcome.qubits) - steps)


def _is_close(outcome: PlanCost | DoesNotFitError, comparison: Comparison) -> bool:
    """Tell whether a few qubits fewer might spare a candidate enough noise to win."""
    best = comparison.best
    if best is None or not isinstance(outcome, PlanCost):
        return best is None
    return outcome.gamma <= _MAX_GAMMA_RATIO * best.cost.gamma


def _other_splits(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield a cut candidate with a larger host. On a narrower device, that comes by itself."""
    limits, request = candidate.constraints, comparison.request
    size = request.problem.program.num_qubits
    narrower = min(limits.qubits, size + 1) - 1
    if not candidate.info.monotone:
        widths = [_NARROWEST_CUT, narrower] if narrower > _NARROWEST_CUT else [narrower]
        if request.cancels_noise and not _is_close(outcome, comparison):
            # Only the largest host that it may have could still make a difference.
            most = size if limits.max_virtual is None else limits.max_virtual
            widths = [max(size - most + 1, _NARROWEST_CUT)] if most > 1 else []
            widths = [width for width in widths if width < limits.qubits]
    elif limits.max_virtual is None:
        yield candidate.limited(max_virtual=size)
        return
    else:
        # The route's own search covers the narrower devices, but can miss a slightly better plan.
        most = bounds.NEAR_MISS**2 * request.budget.shots
        near = isinstance(outcome, PlanCost) and outcome.shots <= most
        widths = [narrower] if near and not comparison.within_budget else []
    if request.may_narrow and not limits.quick:
        yield from (candidate.limited(qubits=width) for width in widths if width)
