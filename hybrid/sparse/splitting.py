"""Choose the virtual qubits, where the light cones are wider than the device."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backends.machine import machine_memory
from hybrid.arrays import Floats, Ints
from hybrid.bits import distinct_rows
from hybrid.errors import DoesNotFitError
from hybrid.sparse.bystanders import Parts, spare_parts
from hybrid.sparse.cuts import cut_costs
from hybrid.sparse.partition import candidates
from hybrid.sparse.pieces import Limits, Piece, Split
from hybrid.sparse.terms import Terms
from hybrid.sparse.weighing import Share

# One vector of this many qubits takes 1 GiB, and the host holds up to five, of 16 bytes an entry.
_LARGEST_HOST, _BYTES_PER_AMPLITUDE = 26, 5 * 16
# Splits are ranked by their true gamma while the host has worked less than this.
_RANKING_WORK = 2**27
# So many are ranked: the fewer in any case, the more if their bounds are close to the best.
_LEAST_RANKED, _MOST_RANKED, _CLOSE = 3, 8, math.log(2.1)
_TIGHT_BRANCHES = 64
# Past this bound on log gamma a split is affordable only if its branches collapse, so it gets a
# fraction of the host's effort.
_STEEP_CUT, _STEEP_THRIFT = math.log(1e3), 16
# Up to this many virtual qubits share one vector, connected or not.
_ONE_VECTOR = 12
# One split for all terms is tried up to this many virtual qubits, and this bound on log gamma.
_JOINT_VIRTUAL, _JOINT_CUT = 16, math.log(64)
# Shared shots err less than their bound allows, which is worth a slightly higher gamma.
_SHARING_GAIN = 1.05

_Weighed = list[tuple[Piece, Share]]


class _Offer(NamedTuple):
    """A split, and the logarithm of the bound on its gamma."""

    cut: float
    split: Split


@dataclass(frozen=True, eq=False)
class Splitter:
    """Finds splits by a bound on gamma, the product of the cut gates' costs, and ranks the best."""

    terms: Terms
    limits: Limits

    def cover(self) -> _Weighed:
        """Return weighed pieces that cover all terms.

        A split for each term cuts least. But in one split of the whole circuit all terms share
        their shots, and those that lie wholly on the host cost none, so both ways are weighed.
        """
        cones = self.terms.cones.qubits
        every = np.arange(len(cones))
        forced = int(np.count_nonzero(cones.any(axis=0))) - self.limits.qubits
        if len(every) == 1 or not 0 < forced <= min(
            _JOINT_VIRTUAL, self._most_virtual(len(cones.T))
        ):
            return self._separately(every)
        offers = self._shortlist(every)
        roomy = max(offers, key=lambda offer: len(offer.split.virtual) > forced)
        hosted = ~np.delete(cones, roomy.split.virtual, axis=1).any(axis=1)
        free = self._best(every[hosted], [roomy]) if hosted.any() else []
        weighed = self._separately(every[~hosted])
        if roomy.cut <= _JOINT_CUT:
            with suppress(DoesNotFitError):
                joint = self._best(every[~hosted], [roomy])
                weighed = joint if _reach(joint) <= _SHARING_GAIN * _reach(weighed) else weighed
        return free + weighed

    def _separately(self, terms: Ints) -> _Weighed:
        """Run uncut the terms whose cones fit the device, and split the others."""
        fits = self.terms.cones.qubits[terms].sum(axis=1) <= self.limits.qubits
        uncut = self.terms.pieces(terms[fits], Split(), self.limits)
        weighed = [(piece, piece.share(self.terms.wiring)) for piece in uncut]
        return weighed if fits.all() else [*weighed, *self._split(terms[~fits])]

    def _split(self, wide: Ints) -> Iterator[tuple[Piece, Share]]:
        """Split wide terms; together, only where that cuts no more than each one's own split."""
        cone = distinct_rows(self.terms.cones.blocks[wide])[1]
        by_cost: defaultdict[float, list[int]] = defaultdict(list)
        own = {c: self._shortlist(wide[cone == c]) for c in range(cone.max() + 1)}
        for index, c in enumerate(cone.tolist()):
            by_cost[round(own[c][0].cut, 6)].append(index)

        def together(members: list[int], cost: float) -> Iterator[tuple[Piece, Share]]:
            if len(set(cone[members])) == 1:
                yield from self._best(wide[members], own[cone[members[0]]])
                return
            try:
                shared = self._shortlist(wide[members])
                if shared[0].cut <= cost + 1e-5:
                    yield from self._best(wide[members], shared)
                    return
            except DoesNotFitError:
                pass
            yield from together(members[: len(members) // 2], cost)
            yield from together(members[len(members) // 2 :], cost)

        for cost, members in by_cost.items():
            yield from together(members, cost)

    def _shortlist(self, terms: Ints) -> list[_Offer]:
        """Return the splits of these terms' joint cone that are worth weighing, best first."""
        cones, device, ends = self.terms.cones, self.limits.qubits, self.terms.wiring.ends
        qubits = np.flatnonzero(cones.qubits[terms].any(axis=0))
        gates = cones.blocks[terms].any(axis=0) & (ends[:, 0] != ends[:, 1])
        allowed = len(qubits) if self.limits.max_virtual is None else self.limits.max_virtual
        _check_room(len(qubits), device, allowed, "max_virtual")

        apart = self._apart(qubits, np.searchsorted(qubits, ends[gates]), allowed)
        aside = [qubit for part in apart for qubit in part]
        qubits, gates = np.setdiff1d(qubits, aside), gates & ~np.isin(ends[:, 0], aside)
        forced = len(qubits) - device
        if forced <= 0:
            return [_Offer(0.0, Split((), apart))]
        _check_room(len(qubits), device, _memory_limit(), "the host's memory limit")
        most = min(self._most_virtual(len(qubits)), allowed - len(aside))

        graph = len(qubits), np.searchsorted(qubits, ends[gates]), self._weights[gates]
        found = candidates(*graph, least=forced + 1, most=most) if forced < most else []
        close = sum(cut <= found[0].cut + _CLOSE for cut, _ in found[:_MOST_RANKED])
        found = found[: max(close, _LEAST_RANKED)]
        # With no qubit spare for an ancilla, a split works only if its branches do not interfere.
        found += candidates(*graph, least=forced, most=forced)[:2]
        offers = [
            _Offer(cut, Split(tuple(qubits[list(host)].tolist()), apart)) for cut, host in found
        ]
        return sorted(offers, key=lambda offer: round(offer.cut, 9))

    def _most_virtual(self, cone: int) -> int:
        """Return the largest host for a cone: by default half of it, or what the device forces."""
        most = self.limits.max_virtual
        if most is None:
            half = min((cone + 1) // 2, self.terms.wiring.num_qubits // 2)
            most = max(half, cone - self.limits.qubits + 1)
        return min(most, _memory_limit(), cone - 1)

    def _apart(self, qubits: Ints, edges: Ints, allowed: int) -> Parts:
        """Return the disconnected parts to simulate one by one, if one vector for all is large."""
        if len(qubits) - self.limits.qubits <= _ONE_VECTOR:
            return ()
        spare = spare_parts(len(qubits), edges, self.limits.qubits)
        parts = tuple(
            tuple(qubits[part].tolist()) for part in spare if len(part) <= _memory_limit()
        )
        return parts if sum(map(len, parts)) <= allowed else ()

    def _best(self, terms: Ints, shortlist: list[_Offer]) -> _Weighed:
        """Return the pieces of the split that needs the fewest shots."""
        best: _Weighed = []
        work, refusal = 0, None
        limits = self.limits
        if shortlist[0].cut > _STEEP_CUT:
            shortlist = shortlist[: _LEAST_RANKED + 1]
            limits = replace(limits, effort=limits.effort // _STEEP_THRIFT)
        for offer in shortlist:
            if best and work > _RANKING_WORK:
                break
            pieces = self.terms.pieces(terms, offer.split, limits)
            # Neither a rival with many more branches nor a tight split with many stands a chance.
            most = 2 * max(share.branches for _, share in best) + 2 if best else None
            if max(len(piece.device.qubits) for piece in pieces) == self.limits.qubits:
                most = most or _TIGHT_BRANCHES
            try:
                shares = [piece.share(self.terms.wiring, max_branches=most) for piece in pieces]
            except DoesNotFitError as error:
                refusal = error if most is None else refusal or error
                continue
            work += sum(share.work for share in shares)
            weighed = list(zip(pieces, shares, strict=True))
            if not best or _reach(weighed) < _reach(best) * (1 - 1e-9):
                best = weighed
        if refusal and not best:
            raise refusal
        return best

    @cached_property
    def _weights(self) -> Floats:
        return np.log(cut_costs(self.terms.wiring.matrices))


def _memory_limit() -> int:
    """Return the most qubits whose vectors fit in half of this machine's memory."""
    return min(_LARGEST_HOST, int(math.log2(machine_memory() / 2 / _BYTES_PER_AMPLITUDE)))


def _reach(weighed: _Weighed) -> float:
    return sum(share.reach for _, share in weighed)


def _check_room(cone: int, device: int, allowed: int, limit: str) -> None:
    if cone - device > allowed:
        raise DoesNotFitError(
            f"The target depends on {cone} qubits, so at least {cone - device} must be virtual, "
            f"but {limit} is {allowed}."
        )
