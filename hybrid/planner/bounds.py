"""Bounds on the time that a candidate could save, and on the time that pricing it would take.

The baseline is the uncut circuit on a noiseless device. Another candidate could save at most what
the best plan so far costs beyond that, and the search may spend a share of this on pricing others.
All times come from models, so a plan never depends on the clock.
"""

import math
import sys
from dataclasses import replace

from hybrid.backends.ibm.limits import SECONDS_PER_SHOT
from hybrid.combiner.accuracy import hoeffding
from hybrid.planner.candidates import Candidate
from hybrid.planner.costs import PlanCost
from hybrid.planner.request import Request
from hybrid.routes.registry import ROUTES

MIN_IMPROVEMENT = 1.1
"""A plan must be cheaper by this factor to displace a simpler one."""
NEAR_MISS_FACTOR = 2
"""A gamma within this factor of its goal is a near miss, which a variant may make up for."""

# Most candidates lose, so each second that one might save justifies only this much planning.
_PLANNING_SHARE = 1 / 8
# If a saving is worth looking for at all, the search may take at least this long.
_MIN_PLANNING_SECONDS = 0.25
# The most planning that is spent to save a simulator's time, since such a saving costs shots.
_MAX_SECONDS_FOR_SIMULATOR = 1.0
# The host could simulate nearly all of any small circuit, but the device is to do its share. So the
# host gets more qubits only if a plan exceeds both this sampling overhead and this QPU time.
_COSTLY_OVERHEAD = 25
_COSTLY_QPU_SECONDS = 60.0
# A route that skips Clifford gates takes its full `seconds_per_term` at this many rotations.
_MANY_ROTATIONS = 200
# A simulator counts as slow if it takes both this many seconds and this share of a plan's time.
_SLOW_SIMULATOR_SECONDS = 2.0
_SLOW_SIMULATOR_SHARE = 0.25


def planning_seconds(candidate: Candidate, request: Request) -> float:
    """Return about how long it takes to price a candidate, from its gates and terms alone."""
    route = ROUTES[candidate.route]
    for_terms = route.seconds_per_term * request.num_terms
    if route.skips_cliffords and (request.num_terms > 1 or not request.has_rotations):
        for_terms *= min(request.num_rotations / _MANY_ROTATIONS, 1)
    return route.seconds_per_gate * request.num_gates + for_terms


def is_best_as_given(request: Request) -> bool:
    """Tell whether a small circuit fits the device, and no rewriting of it could save shots."""
    problem = request.problem
    if problem.method != "auto" or problem.program.num_qubits > request.qubits:
        return False
    route = next(name for name, info in ROUTES.items() if info.wins_ties)
    given = Candidate(route, "given", request.constraints)
    return planning_seconds(given, request) <= _MIN_PLANNING_SECONDS and not (
        pauli_algebra_may_help(given, request) or replace(given, form="shrunk").is_smaller(problem)
    )


def pauli_algebra_may_help(candidate: Candidate, request: Request) -> bool:
    """Tell whether rewriting as Pauli rotations might need fewer shots than the uncut circuit.

    The host may compute part of the answer if many gates are Clifford, or if the rotations span
    fewer qubits than the circuit. And where one term of the target is a product of others, the sum
    of the terms has a narrower range.
    """
    problem = request.problem
    if problem.summands or not (request.is_mostly_rotations and request.has_independent_terms):
        return True
    if request.rotates_every_qubit_first:
        return False
    return replace(candidate, form="Pauli-based").is_smaller(problem)


def max_search_seconds(best: PlanCost, request: Request, *, cuts: bool, below_uncut: bool) -> float:
    """Return how long the search may take in all, given what it could save on `best`.

    Args:
        cuts: Whether the candidate cuts, so that it would save a simulator's time with more shots.
        below_uncut: Whether the candidate might need fewer shots than the uncut circuit does.
    """
    noise = 1 / max(best.signal_left, 1e-50) ** 2
    excess = math.inf if below_uncut else best.overhead
    if excess * noise * best.seconds / best.qpu_seconds <= MIN_IMPROVEMENT:
        return 0.0
    # With `shots` fixed, overhead widens the interval. Count the time that would narrow it again.
    scale = 1 if request.accuracy.epsilon else max(best.overhead, 1)
    device = scale * best.qpu_seconds * max(noise - 1 / excess, 0)
    simulator = _PLANNING_SHARE * best.simulating
    host = _PLANNING_SHARE * best.building
    host += min(simulator, _MAX_SECONDS_FOR_SIMULATOR) if cuts else simulator
    if cuts and excess * noise <= MIN_IMPROVEMENT:
        return host  # Cuts could save no shots, so they get no time to begin with.
    return max(_PLANNING_SHARE * device, host, _MIN_PLANNING_SECONDS)


def max_narrowing_seconds(cost: PlanCost) -> float:
    """Return how long the search may take to narrow a plan: 0 unless it is slow to simulate."""
    slow = cost.simulating > max(_SLOW_SIMULATOR_SECONDS, _SLOW_SIMULATOR_SHARE * cost.seconds)
    return _PLANNING_SHARE * cost.simulating if slow else 0.0


def justifies_larger_host(cost: PlanCost) -> bool:
    """Tell whether a plan costs so much that the host should simulate more qubits than usual."""
    on_device = cost.overhead > _COSTLY_OVERHEAD and cost.qpu_seconds > _COSTLY_QPU_SECONDS
    return on_device or max_narrowing_seconds(cost) > 0


def gamma_to_beat(best: PlanCost, request: Request) -> float:
    """Return the gamma at which the device's time alone passes the price of `best`."""
    if not best.shots:
        return sys.float_info.min
    headroom = best.seconds * best.residual_noise_factor - best.qpu_seconds
    # A candidate may win at twice the gamma if its scores have half the range, and at twice that
    # again if it has less noise to learn.
    margin = 4 if request.cancels_noise else 2
    return margin * best.gamma * math.sqrt(1 + headroom / SECONDS_PER_SHOT / best.shots)


def affordable_gamma(request: Request) -> float:
    """Return the gamma that takes the whole budget of shots."""
    accuracy = request.accuracy
    if accuracy.epsilon is None:
        return math.inf
    return accuracy.epsilon / hoeffding(1 / request.budget.shots, confidence=accuracy.confidence)
