"""Choose the virtual qubits for the terms whose light cones are wider than the device."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.arrays import Floats, Ints
from hybrid.bits import distinct_rows
from hybrid.errors import DoesNotFitError
from hybrid.sparse.cuts import cut_costs
from hybrid.sparse.partition import Candidate, candidates
from hybrid.sparse.pieces import Limits, Piece
from hybrid.sparse.terms import Terms
from hybrid.sparse.weighing import Share

# One vector of this many qubits takes 1 GiB, and the host holds up to four.
MAX_VIRTUAL = 26
# Splits are ranked by their true gamma while the host has worked less than this.
_RANKING_WORK = 2**27
_SHORTLIST = 3
_TIGHT_BRANCHES = 64


@dataclass(frozen=True, eq=False)
class Splitter:
    """Finds splits by a bound on gamma, the product of the cut gates' costs, and ranks the best."""

    terms: Terms
    limits: Limits

    def split(self, wide: Ints) -> Iterator[tuple[Piece, Share]]:
        """Yield weighed pieces that cover the terms `wide`.

        Terms share a split, and so their shots, only where it cuts no more than their own would.
        """
        cone = distinct_rows(self.terms.cones.blocks[wide])[1]
        by_cost: defaultdict[float, list[int]] = defaultdict(list)
        own = {c: self._shortlist(wide[cone == c]) for c in range(cone.max() + 1)}
        for index, c in enumerate(cone.tolist()):
            by_cost[round(own[c][0].cut, 6)].append(index)

        def cover(members: list[int], cost: float) -> Iterator[tuple[Piece, Share]]:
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
            yield from cover(members[: len(members) // 2], cost)
            yield from cover(members[len(members) // 2 :], cost)

        for cost, members in by_cost.items():
            yield from cover(members, cost)

    def _shortlist(self, terms: Ints) -> list[Candidate]:
        """Return the splits of these terms' joint cone that are worth weighing."""
        cones, device = self.terms.cones, self.limits.qubits
        qubits = np.flatnonzero(cones.qubits[terms].any(axis=0))
        ends = self.terms.wiring.ends
        gates = cones.blocks[terms].any(axis=0) & (ends[:, 0] != ends[:, 1])
        edges, weights = np.searchsorted(qubits, ends[gates]), self._weights[gates]

        def search(least: int, most: int, count: int) -> list[Candidate]:
            found = candidates(len(qubits), edges, weights, least=least, most=most)[:count]
            return [Candidate(cut, tuple(qubits[list(host)].tolist())) for cut, host in found]

        forced = len(qubits) - device
        most = self._most_virtual(len(qubits))
        shortlist = search(forced + 1, most, _SHORTLIST) if forced < most else []
        # With no qubit spare for an ancilla, a split works only if its branches do not interfere.
        tight = search(forced, forced, 2)
        return sorted(shortlist + tight, key=lambda candidate: round(candidate.cut, 9))

    def _most_virtual(self, cone: int) -> int:
        forced, allowed = cone - self.limits.qubits, self.limits.max_virtual
        if allowed is not None and forced > allowed:
            raise DoesNotFitError(
                f"The target depends on {cone} qubits, so at least {forced} must be virtual, "
                f"but max_virtual is {allowed}."
            )
        if forced > MAX_VIRTUAL:
            raise DoesNotFitError(
                f"The target depends on {cone} qubits, so at least {forced} must be virtual, "
                f"but the host's memory limit is {MAX_VIRTUAL}."
            )
        if allowed is None:
            allowed = max(min((cone + 1) // 2, self.terms.wiring.num_qubits // 2), forced + 1)
        return min(allowed, MAX_VIRTUAL, cone - 1)

    def _best(self, terms: Ints, shortlist: list[Candidate]) -> list[tuple[Piece, Share]]:
        """Return the pieces of the split that needs the fewest shots."""
        best: list[tuple[Piece, Share]] = []
        lowest, work, refusal = np.inf, 0, None
        for candidate in shortlist:
            if best and work > _RANKING_WORK:
                break
            pieces = self.terms.pieces(terms, candidate.host, self.limits)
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
            reach = sum(share.reach for share in shares)
            if not best or reach < lowest * (1 - 1e-9):
                best, lowest = list(zip(pieces, shares, strict=True)), reach
        if refusal and not best:
            raise refusal
        return best

    @cached_property
    def _weights(self) -> Floats:
        return np.log(cut_costs(self.terms.wiring.matrices))
