"""Splits for a device that measures, resets and reuses its qubits.

Only the qubits that are alive at once must fit, with the ancilla alive throughout. The "peak" is
the largest set of qubits that are alive together. The host takes qubits from the peak, and the
device may then run many more qubits than it has.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np

from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.routes.sparse.budget import WorkMeter
from hybrid.routes.sparse.search.partition import HostSet, cheap_host_sets
from hybrid.shrinking.reuse.ordering import Precedence, QubitAxes, QubitOrder
from hybrid.support.arrays import Floats, Ints

# The most sets of virtual qubits whose peak is worked out, and the most that are proposed.
_MAX_TRIED = 24
_MAX_PROPOSED = 3
# The operations to find one order of the qubits: a fixed part, and for each block.
_PER_ORDER = 3e5
_PER_BLOCK = 3e3


def live_order(
    merged: MergedCircuit, blocks: Ints, virtual: Collection[int], meter: WorkMeter
) -> QubitOrder:
    """Return an order for the device's side of `blocks`, which holds at any parameter values."""
    meter.spent += _PER_ORDER + _PER_BLOCK * len(blocks)
    return Precedence(_operations(merged, blocks, set(virtual))).greedy


def _operations(merged: MergedCircuit, blocks: Ints, virtual: set[int]) -> Iterator[QubitAxes]:
    """Yield the device's qubits in each block that has any, with their axes."""
    for index, *axes in zip(blocks.tolist(), *merged.axes[blocks].T.tolist(), strict=True):
        ends = zip(merged.blocks[index].qubits, axes, strict=False)
        if operation := [(qubit, axis or None) for qubit, axis in ends if qubit not in virtual]:
            yield operation


def can_afford_search(blocks: int, meter: WorkMeter) -> bool:
    """Tell whether the allowed work covers the qubit orders that a search with reuse must find."""
    allowed = max(meter.allowed, OPERATIONS_PER_SECOND)
    return not meter.has_passed(1) and _MAX_TRIED * _PER_BLOCK * blocks <= allowed


@dataclass(frozen=True, eq=False)
class PeakSearch:
    """Finds virtual qubits that are cheap to cut off, and leave at most `room` alive.

    Attributes:
        qubits: The graph's vertices. Its `edges` and each `HostSet` number them from 0.
        peak: Gives the qubits alive at the peak, once some are virtual.
        hopeless: Tells whether a set cuts too much to be worth finding its peak.
    """

    qubits: Ints
    edges: Ints
    weights: Floats
    room: int
    most: int
    peak: Callable[[list[int]], Sequence[int]]
    hopeless: Callable[[HostSet], bool]

    def hosts(self, peak: Sequence[int]) -> list[HostSet]:
        """Return a few sets of at most `most` qubits, given the `peak` when none is virtual."""
        alive, excess = np.isin(self.qubits, peak), len(peak) - self.room
        pool: set[HostSet] = set()
        least = excess
        while least <= self.most:
            sizes = {"least": least, "most": min(2 * least, self.most)}
            found = cheap_host_sets(len(self.qubits), self.edges, self.weights, **sizes)
            pool.update(one for one in found if alive[list(one.host)].sum() >= excess)
            least = 2 * least + 1
        ranked = sorted(pool, key=lambda one: (round(one.cut, 9), len(one.host), one.host))
        fitting = (
            one
            for one in filterfalse(self.hopeless, ranked[:_MAX_TRIED])
            if len(self.peak(self.qubits[list(one.host)].tolist())) <= self.room
        )
        return [*islice(fitting, _MAX_PROPOSED), *self._greedy_host(peak)]

    def _greedy_host(self, peak: Sequence[int]) -> Iterator[HostSet]:
        """Move to the host, one by one, the qubit at the peak that adds the least to the cut."""
        qubits, edges = self.qubits, self.edges
        host, crossing = np.zeros(len(qubits), dtype=bool), np.zeros(len(edges), dtype=bool)
        for _ in range(self.most):
            added = np.where(crossing, -self.weights, self.weights).repeat(2)
            alive = np.searchsorted(qubits, peak)
            host[alive[np.bincount(edges.ravel(), added, len(qubits))[alive].argmin()]] = True
            crossing = host[edges[:, 0]] != host[edges[:, 1]]
            found = HostSet(float(self.weights @ crossing), tuple(np.flatnonzero(host).tolist()))
            if self.hopeless(found):
                return
            if len(peak := self.peak(qubits[host].tolist())) <= self.room:
                yield found
                return
