"""Decide which terms share a split, and which of the proposed splits needs the fewest shots."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hybrid.routes.sparse.budget import SlowHostError, SplitBudget
from hybrid.routes.sparse.costs import disconnected_cost
from hybrid.routes.sparse.search.proposals import ProposedSplit, most_virtual, propose_splits
from hybrid.routes.sparse.subcircuits import Split, Subcircuit
from hybrid.routes.sparse.terms import SplitTerms
from hybrid.routes.sparse.weighing import Contribution
from hybrid.support.arrays import Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.errors import DoesNotFitError

# Further splits are weighed, to compare their true gammas, until the host has done this much work.
_RANKING_WORK = 2**27
# A split that leaves no qubit for the ancilla is given up at this many branches.
_BRANCHES_WITHOUT_ANCILLA = 64
# A split whose bound on log gamma is above this is affordable only if most of its branches vanish.
_COSTLY_CUT = math.log(1e3)
# So only this many such splits are tried, with the host's work divided by this.
_COSTLY_PROPOSALS = 4
_COSTLY_WORK_DIVISOR = 16
# One split for all terms is tried up to this many virtual qubits, and this bound on log gamma.
_MAX_JOINT_VIRTUAL = 16
_MAX_JOINT_CUT = math.log(64)
# A shared split may have this much more gamma, as terms that share shots err less than their bound.
_SHARING_GAIN = 1.05
# The search gives up when it has spent this multiple of the allowed work on proposing splits,
_PROPOSING_LIMIT = 1
# or this multiple on weighing them too.
_WEIGHING_LIMIT = 2

WeighedSubcircuits = list[tuple[Subcircuit, Contribution]]


def best_splits(terms: SplitTerms, budget: SplitBudget) -> WeighedSubcircuits:
    """Return subcircuits that cover all terms, each with its weighted experiments.

    A split for each term cuts the fewest gates. But with one split of the whole circuit all terms
    share their shots, and terms that lie wholly on the host cost none. So both ways are compared.
    """
    cones = terms.cones.qubits
    every = np.arange(len(cones))
    forced = int(np.count_nonzero(cones.any(axis=0))) - budget.qubits
    most = min(_MAX_JOINT_VIRTUAL, most_virtual(terms, terms.merged.num_qubits, budget))
    if len(every) == 1 or not 0 < forced <= most:
        return _split_separately(terms, every, budget)

    # The best proposal that leaves room for an ancilla, if any does.
    joint = max(
        propose_splits(terms, every, budget), key=lambda one: len(one.split.virtual) > forced
    )
    hosted = ~np.delete(cones, joint.split.virtual, axis=1).any(axis=1)
    free = _weigh_best(terms, every[hosted], [joint], budget) if hosted.any() else []
    ways = [partial(_split_separately, terms, every[~hosted], budget)]
    if joint.cut <= _MAX_JOINT_CUT:
        ways.append(partial(_weigh_best, terms, every[~hosted], [joint], budget))
    separate, *shared = _feasible(ways)
    if shared and _half_range(shared[0]) <= _SHARING_GAIN * _half_range(separate):
        return free + shared[0]
    return free + separate


def _feasible(ways: Iterable[Callable[[], WeighedSubcircuits]]) -> list[WeighedSubcircuits]:
    """Return the result of each way that fits. If none does, raise with the first one's reason."""
    found, reasons = [], []
    for way in ways:
        try:
            found.append(way())
        except DoesNotFitError as error:
            reasons.append(str(error))
    if not found:
        raise DoesNotFitError(reasons[0])
    return found


def _split_separately(terms: SplitTerms, group: Ints, budget: SplitBudget) -> WeighedSubcircuits:
    """Run uncut the terms whose cones fit the device, and split the others."""
    fits = terms.cones.qubits[group].sum(axis=1) <= budget.qubits
    uncut = terms.subcircuits(group[fits], Split(), replace(budget, reuse=False))
    weighed = [(one, one.contribution(terms.merged, budget)) for one in uncut]
    gamma = sum(part.gamma for _, part in weighed)
    for subcircuit, part in () if fits.all() else _split_wide_terms(terms, group[~fits], budget):
        weighed.append((subcircuit, part))
        gamma += part.gamma
        if gamma > budget.max_gamma:
            raise DoesNotFitError(f"Its gamma is at least {gamma:.3g}.")
    return weighed


def _split_wide_terms(
    terms: SplitTerms, wide: Ints, budget: SplitBudget
) -> Iterator[tuple[Subcircuit, Contribution]]:
    """Split the terms that are too wide. Terms share a split only if that cuts no more."""
    cone = distinct_rows(terms.cones.blocks[wide])[1]
    own = {}
    # Take the largest cones first, as one that has no split ends the search early.
    for index in dict.fromkeys(cone[np.argsort(-terms.cones.blocks[wide].sum(axis=1))].tolist()):
        _check_work(budget, _PROPOSING_LIMIT)
        own[index] = propose_splits(terms, wide[cone == index], budget)
    by_cost: defaultdict[float, list[int]] = defaultdict(list)
    for member, index in enumerate(cone):
        by_cost[round(own[index][0].cut, 6)].append(member)

    pending = list(reversed(by_cost.items()))
    while pending:
        _check_work(budget, _WEIGHING_LIMIT)
        cost, members = pending.pop()
        if len(set(cone[members])) == 1:
            yield from _weigh_best(terms, wide[members], own[cone[members[0]]], budget)
        elif together := _weigh_together(terms, wide[members], cost, budget):
            yield from together
        else:
            half = len(members) // 2
            pending += [(cost, members[half:]), (cost, members[:half])]


def _check_work(budget: SplitBudget, share: float, planned: float = 0.0) -> None:
    """Give up a long search, unless there is no gamma to beat: then there may be no other plan."""
    if budget.meter.has_passed(share, planned) and budget.max_gamma < math.inf:
        raise DoesNotFitError("Its splits take too long to plan.")


def _weigh_together(
    terms: SplitTerms, group: Ints, cost: float, budget: SplitBudget
) -> WeighedSubcircuits:
    """Return subcircuits with one split for the whole group, if any cuts no more than `cost`."""
    with suppress(DoesNotFitError):
        proposals = propose_splits(terms, group, budget, cost + 1e-5)
        if proposals[0].cut <= cost + 1e-5:
            return _weigh_best(terms, group, proposals, budget)
    return []


def _weigh_best(
    terms: SplitTerms, group: Ints, proposals: list[ProposedSplit], budget: SplitBudget
) -> WeighedSubcircuits:
    """Return the subcircuits of the proposal that needs the fewest shots."""
    if proposals[0].cut > _COSTLY_CUT:
        proposals = proposals[:_COSTLY_PROPOSALS]
        budget = replace(budget, effort=budget.effort // _COSTLY_WORK_DIVISOR)
    best: WeighedSubcircuits = []
    work, reason = 0, ""
    for proposal in proposals:
        if best and (work > _RANKING_WORK or not budget.meter.left):
            break
        subcircuits = terms.subcircuits(group, proposal.split, budget)
        # Cap the branches: a split cannot win with far more than the best, nor with many and no
        # ancilla.
        most = 2 * max(part.branches for _, part in best) + 2 if best else None
        widest = max(len(subcircuit.device.qubits) for subcircuit in subcircuits)
        if widest == budget.qubits and not budget.reuse:
            most = most or _BRANCHES_WITHOUT_ANCILLA
        parts = [part for it in subcircuits for part in it.disconnected(terms.merged)]
        try:
            if parts:
                _check_work(budget, _WEIGHING_LIMIT, disconnected_cost(parts))
            weighed = [
                (subcircuit, subcircuit.contribution(terms.merged, budget, max_branches=most))
                for subcircuit in subcircuits
            ]
        except DoesNotFitError as error:
            if isinstance(error, SlowHostError) and not best and _rest_are_costly(proposals):
                raise
            reason = str(error) if most is None else reason or str(error)
            continue
        work += sum(part.work for _, part in weighed)
        if not best or _half_range(weighed) < _half_range(best) * (1 - 1e-9):
            best = weighed
    if reason and not best:
        raise DoesNotFitError(reason)
    return best


def _rest_are_costly(proposals: list[ProposedSplit]) -> bool:
    """Tell whether every split that cuts a gate is far dearer than one that cuts none."""
    return all(proposal.cut > _COSTLY_CUT for proposal in proposals if proposal.cut)


def _half_range(weighed: WeighedSubcircuits) -> float:
    return sum(part.half_range for _, part in weighed)
