"""Find the cheapest candidate that is within budget.

To "price" a candidate is to expand it and work out its `PlanCost`. The search is one loop. It takes
the next candidate, prices it unless `bounds.py` shows that this is not worth the time, and queues
its "variants": the same route on fewer qubits, with no reuse, or with more qubits simulated on the
host. The routes are heuristic, so without the variants a wider device could get a costlier plan
than a narrower one. Where noise is cancelled, fewer qubits also mean less noise to pay for.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace

from hybrid.planner import bounds
from hybrid.planner.candidates import Candidate, candidates
from hybrid.planner.comparison import BestCandidate, Comparison
from hybrid.planner.costs import PlanCost, Price
from hybrid.planner.request import Request
from hybrid.programs.barriers import is_folded
from hybrid.support.cycle_collector import cycle_collector_paused
from hybrid.support.errors import DoesNotFitError, TooWideError

# The planning time for all variants that cut, once some plan is within budget.
_VARIANT_SECONDS = 2.0
# That time while no plan is within budget, or if noise is cancelled: variants then matter more.
_EXTENDED_VARIANT_SECONDS = 10.0
# After the search, a candidate is priced for the user to see only if that takes at most this long.
_DISPLAY_SECONDS = 1.0
# A plan that is slow to simulate is tried again on at most this many qubits.
_FAST_SIMULATOR_QUBITS = 20
# Where noise is cancelled, each variant drops 1 / _WIDTH_STEP_DIVISOR of the qubits, or else one.
_WIDTH_STEP_DIVISOR = 6
# Narrower widths are not tried for a candidate whose gamma is over this many times the best.
_MAX_GAMMA_RATIO = 6
# The narrowest device for a cut has one qubit and the ancilla. The host simulates all the rest.
_MIN_QUBITS_FOR_CUT = 2
# From this many gates on, Python's cycle collector would take a good part of the search's time.
_MANY_GATES = 1000
# Up to this ratio, two gammas count as the same.
_SAME_GAMMA_RATIO = 1.01


def choose(request: Request, *, quick: bool = False) -> BestCandidate:
    """Return the cheapest way to serve `request`: within its budget, if there is one.

    A `quick` search only tells whether any way is within budget. Its routes do little optimising,
    it counts no simulator's time, and it ends at the first candidate that is within budget.

    Under noise, a circuit that is folded for extrapolation keeps its barriers if that is within
    budget. Any other circuit keeps its barriers only if they cost no shots.
    """
    if not request.constraints.keep_barriers:
        return _search(request, quick)
    with_barriers = None
    with suppress(DoesNotFitError):
        if (found := _search(request, quick)).cost.within(request.budget):
            with_barriers = found
    if with_barriers and is_folded(request.problem.circuits[0]):
        return with_barriers
    no_barriers = _search(replace(request, problem=request.problem.without_barriers()), quick)
    if with_barriers and with_barriers.cost.gamma <= _SAME_GAMMA_RATIO * no_barriers.cost.gamma:
        return with_barriers
    return no_barriers


def _search(request: Request, quick: bool) -> BestCandidate:
    with cycle_collector_paused() if request.num_gates >= _MANY_GATES else nullcontext():
        return _compare_candidates(request, quick)


def _compare_candidates(request: Request, quick: bool) -> BestCandidate:
    comparison = Comparison(request)
    first = candidates(request.problem.method, replace(request.constraints, quick=quick))
    queue = deque(sorted(first, key=lambda it: _queue_position(it, comparison)))
    while queue and not (quick and comparison.within_budget):
        candidate = queue.popleft()
        if candidate in comparison or (quick and candidate.form in candidate.info.auto_forms):
            continue
        if uncut_cost := _cost_of_uncut_equivalent(candidate, comparison):
            comparison.skip(candidate)
            outcome: PlanCost | DoesNotFitError | None = uncut_cost
        elif _is_worth_pricing(candidate, comparison):
            outcome = comparison.price(candidate, _max_gamma(candidate, comparison))
        else:
            comparison.skip(candidate)
            continue
        if outcome is not None and not request.names_paper_route:
            variants = list(_variants(candidate, outcome, comparison))
            # Variants with no cut go first: they are quick to price, and a cheaper best plan rules
            # out more of the slow searches for cuts.
            can_wait = candidate.info.cuts or request.cancels_noise
            queue.extend(variants) if can_wait else queue.extendleft(variants)
    if not (quick or comparison.within_budget):
        # Nothing is within budget, so lift the limit on gamma to find the cheapest plan there is.
        for candidate in comparison.stopped_at_max_gamma:
            if bounds.planning_seconds(candidate, request) <= _DISPLAY_SECONDS:
                comparison.price(candidate, math.inf)
    if request.cancels_noise and not quick:
        comparison.reprice_shortlist()
    return comparison.result()


def all_prices(request: Request, best: BestCandidate) -> dict[str, Price]:
    """Return the prices of `best`, and those that the search skipped but are quick to find."""
    comparison = Comparison(request, best)
    for candidate in best.unpriced:
        if bounds.planning_seconds(candidate, request) <= _DISPLAY_SECONDS:
            # Users compare the paper's two routes, so those are priced whatever they cost.
            unlimited = candidate.is_as_published
            max_gamma = math.inf if unlimited else bounds.gamma_to_beat(best.cost, request)
            comparison.price(candidate, max_gamma)
        else:
            comparison.skip(candidate)
    return comparison.prices(best.prices)


def _queue_position(candidate: Candidate, comparison: Comparison) -> tuple[int, float]:
    """Return a sort key: candidates with no cut come first as likely winners, quickest first."""
    request = comparison.request
    if comparison.is_best_as_given and candidate.info.wins_ties and candidate.form == "given":
        return 0, 0.0
    if not candidate.info.cuts:
        return 0, bounds.planning_seconds(candidate, request)
    # Where noise is cancelled, a route whose search counts the noise sets the price to beat.
    return (1 if request.narrows_for_noise and candidate.info.weighs_noise else 2), 0.0


def _cost_of_uncut_equivalent(candidate: Candidate, comparison: Comparison) -> PlanCost | None:
    """Return the cost of an uncut plan that `candidate` would only repeat, by reusing qubits."""
    if not (candidate.info.cuts and candidate.constraints.reuse):
        return None
    if comparison.request.cancels_noise:
        return None  # Cuts may cost less than cancelling the noise of the uncut circuit.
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
        allowed = bounds.max_narrowing_seconds(best.cost) if best else 0.0
        return comparison.seconds_spent + seconds <= allowed
    if is_variant:
        variants_matter = request.cancels_noise or not comparison.within_budget
        limit = _EXTENDED_VARIANT_SECONDS if variants_matter else _VARIANT_SECONDS
        if comparison.seconds_on_cut_variants + seconds > limit:
            return False
    if best is None or not comparison.within_budget:
        return True
    if best.expansion.draws and not best.cost.shots:
        # The host samples the best plan's answer, and another route may compute it exactly.
        return not is_variant
    if not comparison.cheapest.shots:
        return False
    if comparison.has_larger_host(candidate) and not bounds.justifies_larger_host(best.cost):
        return False
    below_uncut = not is_variant and _may_beat_uncut(candidate, comparison)
    allowed = bounds.max_search_seconds(
        comparison.cheapest, request, cuts=candidate.info.cuts, below_uncut=below_uncut
    )
    return comparison.seconds_spent + seconds <= allowed


def _may_beat_uncut(candidate: Candidate, comparison: Comparison) -> bool:
    """Tell whether a candidate might need fewer shots than the uncut circuit does.

    Exact rewrites can save shots, unless they only reorder gates. A cut saves shots only if the
    host computes part of a single value. Once one cut plan has a low overhead, it shows how large
    that part is, and other cut plans are not expected to do better.
    """
    request = comparison.request
    if comparison.is_best_as_given or candidate.form == "reordered":
        return False
    uses_paulis = candidate.info.skips_cliffords or candidate.form == "Pauli-based"
    is_single = request.num_terms == 1
    if uses_paulis and is_single and not bounds.pauli_algebra_may_help(candidate, request):
        return False
    if not candidate.info.cuts:
        return True
    return not request.problem.is_distribution and not any(
        other.info.cuts and cost.overhead <= bounds.NEAR_MISS_FACTOR**2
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
        return bounds.NEAR_MISS_FACTOR * affordable
    return math.inf if best is None else max(best.cost.gamma, affordable)


def _variants(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield what may do better than a candidate, given its cost or why it has none."""
    limits, request = candidate.constraints, comparison.request
    if isinstance(outcome, TooWideError):
        # The variant was narrowed to speed up a simulator, but too far. Try the width it needs.
        if limits.qubits < outcome.qubits < request.qubits and candidate.info.uncut:
            yield candidate.limited(qubits=outcome.qubits)
        return
    if request.narrows_for_noise:
        yield from _with_less_noise(candidate, outcome, comparison)
    if isinstance(outcome, PlanCost) and not limits.quick:
        if candidate.info.cuts and not outcome.static:
            # Resets save shots, but may cost more than that on a simulator or a noisy chip.
            yield candidate.limited(reuse=False, feed_forward=False)
        # Each qubit doubles a simulator's time, so drop a quarter of the qubits at once.
        width = min(min(limits.qubits, outcome.qubits) * 3 // 4, _FAST_SIMULATOR_QUBITS)
        is_slow = outcome.shots <= request.budget.shots and bounds.max_narrowing_seconds(outcome)
        if width and is_slow and request.may_narrow:
            yield candidate.limited(qubits=width)
    if candidate.info.cuts and not (
        comparison.within_budget and comparison.cheapest.overhead <= bounds.MIN_IMPROVEMENT
    ):
        yield from _with_larger_host(candidate, outcome, comparison)


def _with_less_noise(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield the candidate on fewer qubits: those whose noise the user gave, or a step down."""
    limits, request = candidate.constraints, comparison.request
    if request.noise is not None and limits.qubits > request.noise.width:
        yield candidate.limited(qubits=request.noise.width)
    if (
        isinstance(outcome, PlanCost)
        and outcome.qubits > 1
        and _may_win_if_narrower(outcome, comparison)
    ):
        step = max(outcome.qubits // _WIDTH_STEP_DIVISOR, 1)
        yield candidate.limited(qubits=min(limits.qubits, outcome.qubits) - step)


def _may_win_if_narrower(outcome: PlanCost | DoesNotFitError, comparison: Comparison) -> bool:
    """Tell whether a few qubits fewer might spare a candidate enough noise to win."""
    best = comparison.best
    if best is None or not isinstance(outcome, PlanCost):
        return best is None
    return outcome.gamma <= _MAX_GAMMA_RATIO * best.cost.gamma


def _with_larger_host(
    candidate: Candidate, outcome: PlanCost | DoesNotFitError, comparison: Comparison
) -> Iterator[Candidate]:
    """Yield a cut candidate with more qubits on the host: a higher limit, or a narrower device."""
    limits, request = candidate.constraints, comparison.request
    size = request.problem.program.num_qubits
    narrower = min(limits.qubits, size + 1) - 1
    if not candidate.info.covers_narrower:
        widths = [_MIN_QUBITS_FOR_CUT, narrower] if narrower > _MIN_QUBITS_FOR_CUT else [narrower]
        if request.cancels_noise and not _may_win_if_narrower(outcome, comparison):
            # The candidate is far behind, so try only the most virtual qubits that are allowed.
            most = size if limits.max_virtual is None else limits.max_virtual
            widths = [max(size - most + 1, _MIN_QUBITS_FOR_CUT)] if most > 1 else []
            widths = [width for width in widths if width < limits.qubits]
    elif limits.max_virtual is None:
        yield candidate.limited(max_virtual=size)
        return
    else:
        # The route's own search covers the narrower devices, but can miss a slightly better plan.
        most = bounds.NEAR_MISS_FACTOR**2 * request.budget.shots
        near = isinstance(outcome, PlanCost) and outcome.shots <= most
        widths = [narrower] if near and not comparison.within_budget else []
    if request.may_narrow and not limits.quick:
        yield from (candidate.limited(qubits=width) for width in widths if width)
