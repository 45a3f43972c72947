"""Propose splits of a light cone, by a bound on gamma: the product of the cut gates' costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybrid.backends.aer.memory import machine_memory
from hybrid.routes.protocol import HOPELESS_GAMMA
from hybrid.routes.sparse.budget import SplitBudget
from hybrid.routes.sparse.costs import PER_VERTEX
from hybrid.routes.sparse.disconnected_parts import Parts, parts_without_room
from hybrid.routes.sparse.search.partition import HostSet, cheap_host_sets
from hybrid.routes.sparse.search.reuse import PeakSearch, can_afford_search, live_order
from hybrid.routes.sparse.subcircuits import Split
from hybrid.routes.sparse.terms import SplitTerms
from hybrid.support.arrays import Ints
from hybrid.support.errors import DoesNotFitError, TooWideError
from hybrid.support.limits import MAX_HOST_QUBITS

# The host holds up to five vectors, of 16 bytes an entry.
_BYTES_PER_AMPLITUDE = 5 * 16
# The number of splits that are proposed. Those beyond the least must be close to the best in cut.
_MIN_PROPOSALS = 3
_MAX_PROPOSALS = 8
_CLOSE_CUT = math.log(2.1)
# Up to this many virtual qubits share one state vector, even if they are disconnected.
_MAX_IN_ONE_VECTOR = 12
# With limited work, a split is dropped if its bound exceeds the square of the highest useful gamma
# by this factor, since too many of its branches would have to vanish.
_MAX_OVERESTIMATE = math.log(1e3)
# With more than this many terms, a far lower gamma counts as hopeless, since the branches of every
# term would have to vanish.
_MANY_TERMS = 16
_HOPELESS_GAMMA_FOR_MANY = 1e3


class ProposedSplit(NamedTuple):
    """A split, and the logarithm of the bound on its gamma."""

    cut: float
    split: Split


def propose_splits(
    terms: SplitTerms, group: Ints, budget: SplitBudget, max_cut: float = math.inf
) -> list[ProposedSplit]:
    """Return the promising splits of the union of a group's light cones, best first.

    Args:
        max_cut: A split with reuse is of no use if its bound is above this.
    """
    blocks = np.flatnonzero(terms.cones.blocks[group].any(axis=0))
    proposals = []
    if budget.reuse and can_afford_search(len(blocks), budget.meter):
        proposals = _with_reuse(terms, group, blocks, budget, max_cut)
        if proposals and not proposals[0].split.host:
            return proposals
    try:
        plain = _without_reuse(terms, group, budget)
    except TooWideError as error:
        if not budget.reuse:
            raise
        if not proposals:  # The error's least width ignores reuse, so drop it.
            raise DoesNotFitError(str(error)) from None
        plain = []
    if budget.meter.allowed < math.inf:
        proposals += (one for one in plain if not _hopeless(terms, group, blocks, budget, one))
    else:
        proposals += plain
    if not proposals:
        crossing = np.isin(terms.merged.ends[blocks], plain[0].split.host).sum(axis=1) == 1
        raise DoesNotFitError(f"The cheapest split cuts {crossing.sum()} gates: too many.")
    return sorted(dict.fromkeys(proposals), key=lambda proposal: round(proposal.cut, 9))


def _hopeless(
    terms: SplitTerms, group: Ints, blocks: Ints, budget: SplitBudget, proposal: ProposedSplit
) -> bool:
    """Tell whether a split is affordable only if implausibly many of its branches vanish."""
    ratio = budget.max_gamma / np.abs(terms.coefficients[group]).sum()
    limit = _HOPELESS_GAMMA_FOR_MANY if len(terms.coefficients) > _MANY_TERMS else HOPELESS_GAMMA
    most = 2 * math.log(min(max(ratio, 1), limit)) + _MAX_OVERESTIMATE
    return (
        proposal.cut > most and terms.cut_with_shared_controls(blocks, proposal.split.host) > most
    )


def _with_reuse(
    terms: SplitTerms, group: Ints, blocks: Ints, budget: SplitBudget, max_cut: float
) -> list[ProposedSplit]:
    """Return splits that leave few enough qubits alive at once, or the empty split if it does."""
    qubits, ends = np.flatnonzero(terms.cones.qubits[group].any(axis=0)), terms.merged.ends

    def peak(virtual: list[int]) -> Sequence[int]:
        return live_order(terms.merged, blocks, virtual, budget.meter).peak

    def proposal(found: HostSet) -> ProposedSplit:
        return ProposedSplit(found.cut, Split(tuple(qubits[list(found.host)].tolist())))

    def hopeless(found: HostSet) -> bool:
        return found.cut > max_cut or _hopeless(terms, group, blocks, budget, proposal(found))

    if len(alive := peak([])) <= budget.qubits:
        return [ProposedSplit(0.0, Split())]
    gates = blocks[ends[blocks, 0] != ends[blocks, 1]]
    graph = qubits, np.searchsorted(qubits, ends[gates]), terms.log_costs[gates]
    most = most_virtual(terms, min(len(qubits), 2 * len(alive)), budget)
    budget.meter.spent += PER_VERTEX * len(qubits)
    search = PeakSearch(*graph, budget.qubits - 1, most, peak, hopeless)
    return list(map(proposal, search.hosts(alive)))


def _without_reuse(terms: SplitTerms, group: Ints, budget: SplitBudget) -> list[ProposedSplit]:
    cones, ends = terms.cones, terms.merged.ends
    qubits = np.flatnonzero(cones.qubits[group].any(axis=0))
    gates = cones.blocks[group].any(axis=0) & (ends[:, 0] != ends[:, 1])
    allowed = len(qubits) if budget.max_virtual is None else budget.max_virtual
    _check_room(len(qubits), budget.qubits, allowed, "max_virtual")

    apart = _parts_to_keep_apart(
        qubits, np.searchsorted(qubits, ends[gates]), budget.qubits, allowed
    )
    aside = [qubit for part in apart for qubit in part]
    qubits, gates = np.setdiff1d(qubits, aside), gates & ~np.isin(ends[:, 0], aside)
    forced = len(qubits) - budget.qubits
    if forced <= 0:
        return [ProposedSplit(0.0, Split((), apart))]
    _check_room(len(qubits), budget.qubits, _memory_limit(), "the host's memory limit")
    most = min(most_virtual(terms, len(qubits), budget), allowed - len(aside))

    graph = len(qubits), np.searchsorted(qubits, ends[gates]), terms.log_costs[gates]
    budget.meter.spent += PER_VERTEX * len(qubits)
    found = cheap_host_sets(*graph, least=forced + 1, most=most) if forced < most else []
    close = sum(cut <= found[0].cut + _CLOSE_CUT for cut, _ in found[:_MAX_PROPOSALS])
    found = found[: max(close, _MIN_PROPOSALS)]
    # Also try the smallest host. It leaves no qubit for an ancilla, so it works only if all
    # couplings with a != b vanish.
    found += cheap_host_sets(*graph, least=forced, most=forced)[:2]
    proposals = [
        ProposedSplit(cut, Split(tuple(qubits[list(host)].tolist()), apart)) for cut, host in found
    ]
    return sorted(proposals, key=lambda proposal: round(proposal.cut, 9))


def most_virtual(terms: SplitTerms, cone: int, budget: SplitBudget) -> int:
    """Return the most virtual qubits for a cone: by default half, or more if the device needs."""
    most = budget.max_virtual
    if most is None:
        half = min((cone + 1) // 2, terms.merged.num_qubits // 2)
        most = max(half, cone - budget.qubits + 1)
    return min(most, _memory_limit(), cone - 1)


def _parts_to_keep_apart(qubits: Ints, edges: Ints, device: int, allowed: int) -> Parts:
    """Return the disconnected parts to simulate one by one, if one vector for all is large."""
    if len(qubits) - device <= _MAX_IN_ONE_VECTOR:
        return ()
    spare = parts_without_room(len(qubits), edges, device)
    parts = tuple(tuple(qubits[part].tolist()) for part in spare if len(part) <= _memory_limit())
    return parts if sum(map(len, parts)) <= allowed else ()


def _memory_limit() -> int:
    """Return the most qubits whose vectors fit in half of this machine's memory."""
    return min(MAX_HOST_QUBITS, int(math.log2(machine_memory() / 2 / _BYTES_PER_AMPLITUDE)))


def _check_room(cone: int, device: int, allowed: int, limit: str) -> None:
    if cone - device > allowed:
        raise TooWideError(
            f"The target depends on {cone} qubits, so at least {cone - device} must be virtual, "
            f"but {limit} is {allowed}.",
            cone - allowed,
        )
