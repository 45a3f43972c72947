"""Decide which terms share a split, and which of the proposed splits needs the fewest shots."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hybrid.routes.sparse.budget import SplitBudget
from hybrid.routes.sparse.search.proposals import ProposedSplit, most_virtual, propose_splits
from hybrid.routes.sparse.subcircuits import Split, Subcircuit
from hybrid.routes.sparse.terms import SplitTerms
from hybrid.routes.sparse.weighing import Contribution
from hybrid.support.arrays import Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.errors import DoesNotFitError

# Splits are ranked by their true gamma while the host has worked less than this.
_RANKING_WORK = 2**27
# A split with no ancilla is given up at this many branches.
_BRANCHES_WITHOUT_ANCILLA = 64
# Past this bound on log gamma a split is affordable only if most of its branches vanish. So only a
# few such splits are tried, each with a fraction of the host's work.
_COSTLY_CUT, _COSTLY_PROPOSALS, _COSTLY_WORK_DIVISOR = math.log(1e3), 4, 16
# One split for all terms is tried up to this many virtual qubits, and this bound on log gamma.
_JOINT_VIRTUAL, _JOINT_CUT = 16, math.log(64)
# Terms that share shots have a smaller error than their bound, which is worth a little more gamma.
_SHARING_GAIN = 1.05
# The multiples of the allowed work by which all splits must be proposed, and all weighed.
_PROPOSING_LIMIT, _WEIGHING_LIMIT = 1, 2

WeighedSubcircuits = list[tuple[Subcircuit, Contribution]]


def best_splits(terms: SplitTerms, budget: SplitBudget) -> WeighedSubcircuits:
    """Return weighed subcircuits that cover all terms.

    A split for each term cuts least. But in one split of the whole circuit all terms share their
    shots, and those that lie wholly on the host cost none, so both ways are weighed.
    """
    cones = terms.cones.qubits
    every = np.arange(len(cones))
    forced = int(np.count_nonzero(cones.any(axis=0))) - budget.qubits
    most = min(_JOINT_VIRTUAL, most_virtual(terms, terms.merged.num_qubits, budget))
    if len(every) == 1 or not 0 < forced <= most:
        return _separately(terms, every, budget)

    # The best proposal that leaves room for an ancilla, if any does.
    joint = max(
        propose_splits(terms, every, budget), key=lambda one: len(one.split.virtual) > forced
    )
    hosted = ~np.delete(cones, joint.split.virtual, axis=1).any(axis=1)
    free = _best(terms, every[hosted], [joint], budget) if hosted.any() else []
    ways = [partial(_separately, terms, every[~hosted], budget)]
    if joint.cut <= _JOINT_CUT:
        ways.append(partial(_best, terms, every[~hosted], [joint], budget))
    separate, *shared = _feasible(ways)
    if shared and _half_range(shared[0]) <= _SHARING_GAIN * _half_range(separate):
        return free + shared[0]
    return free + separate


def _feasible(ways: Iterable[Callable[[], WeighedSubcircuits]]) -> list[WeighedSubcircuits]:
    """Return the result of each way that fits, or else refuse for the first one's reason."""
    found, reasons = [], []
    for way in ways:
        try:
            found.append(way())
        except DoesNotFitError as error:
            reasons.append(str(error))
    if not found:
        raise DoesNotFitError(reasons[0])
    return found


def _separately(terms: SplitTerms, group: Ints, budget: SplitBudget) -> WeighedSubcircuits:
    """Run uncut the terms whose cones fit the device, and split the others."""
    fits = terms.cones.qubits[group].sum(axis=1) <= budget.qubits
    uncut = terms.subcircuits(group[fits], Split(), replace(budget, reuse=False))
    weighed = [(one, one.contribution(terms.merged, budget)) for one in uncut]
    gamma = sum(part.gamma for _, part in weighed)
    for subcircuit, part in () if fits.all() else _split(terms, group[~fits], budget):
        weighed.append((subcircuit, part))
        gamma += part.gamma
        if gamma > budget.max_gamma:
            raise DoesNotFitError(f"Its gamma is at least {gamma:.3g}.")
    return weighed


def _split(
    terms: SplitTerms, wide: Ints, budget: SplitBudget
) -> Iterator[tuple[Subcircuit, Contribution]]:
    """Split wide terms; together, only where that cuts no more than each one's own split."""
    cone = distinct_rows(terms.cones.blocks[wide])[1]
    own = {}
    # The largest cones come first, as one that has no split ends the search.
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
            yield from _best(terms, wide[members], own[cone[members[0]]], budget)
        elif together := _together(terms, wide[members], cost, budget):
            yield from together
        else:
            half = len(members) // 2
            pending += [(cost, members[half:]), (cost, members[:half])]


def _check_work(budget: SplitBudget, share: float) -> None:
    """Give up a long search, unless any gamma is of use: then there may be no other way."""
    if budget.meter.has_passed(share) and budget.max_gamma < math.inf:
        raise DoesNotFitError("Its splits take too long to plan.")


def _together(
    terms: SplitTerms, group: Ints, cost: float, budget: SplitBudget
) -> WeighedSubcircuits:
    """Return subcircuits with one split for the whole group, if any cuts no more than `cost`."""
    with suppress(DoesNotFitError):
        proposals = propose_splits(terms, group, budget, cost + 1e-5)
        if proposals[0].cut <= cost + 1e-5:
            return _best(terms, group, proposals, budget)
    return []


def _best(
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
        # A split cannot win with far more branches than the best, or with many and no ancilla.
        most = 2 * max(part.branches for _, part in best) + 2 if best else None
        widest = max(len(subcircuit.device.qubits) for subcircuit in subcircuits)
        if widest == budget.qubits and not budget.reuse:
            most = most or _BRANCHES_WITHOUT_ANCILLA
        try:
            weighed = [
                (subcircuit, subcircuit.contribution(terms.merged, budget, max_branches=most))
                for subcircuit in subcircuits
            ]
        except DoesNotFitError as error:
            reason = str(error) if most is None else reason or str(error)
            continue
        work += sum(part.work for _, part in weighed)
        if not best or _half_range(weighed) < _half_range(best) * (1 - 1e-9):
            best = weighed
    if reason and not best:
        raise DoesNotFitError(reason)
    return best


def _half_range(weighed: WeighedSubcircuits) -> float:
    return sum(part.half_range for _, part in weighed)
