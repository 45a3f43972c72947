"""Lay a region out on a line, so that good fragments are intervals of it.

As in a tensor network, a multi-qubit gate (a `Link`) has one leg on each of its qubits. An
arrangement gives each leg a position on the line. An interval's boundary cuts the gates, and the
wires, that have legs on both sides of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.routes.fragments.regions import Region
from hybrid.support.arrays import Bools, Floats, Ints

# Orders are grown from several starting qubits: as many as take about this many steps in all.
_GROWTH_STEPS = 128
# Up to this many vertices, the grown orders find the clusters, and SciPy's slow import is saved.
_MAX_WITHOUT_CLUSTERING = 16


@dataclass(frozen=True, eq=False)
class GateLegs:
    """A region's legs, qubit by qubit and in order of time. An idle qubit gets one dummy leg.

    Attributes:
        qubit, link: Each leg's index among the region's `qubits` and its `cuttable` links.
        run: The `ControlRun.run` of each leg, or a number of its own.
        costs: For each link, its cost.
        load: For each leg, its share of the link's `native_gates`.
    """

    qubit: Ints
    link: Ints
    run: Ints
    costs: Floats
    load: Floats

    @classmethod
    def of(cls, region: Region) -> "GateLegs":
        """Return the legs of a region."""
        place = {qubit: index for index, qubit in enumerate(region.qubits)}
        rows: list[tuple[int, int, int]] = []
        costs, gates = [], []
        for index, (number, link) in enumerate(region.cuttable.items()):
            controls = region.controls.get(number)
            costs.append(link.cost)
            gates.append(link.native_gates / len(link.qubits))
            for slot, qubit in enumerate(link.qubits):
                rows.append((place[qubit], index, controls[slot].run if controls else ~len(rows)))
        for idle in sorted(set(place.values()).difference(row[0] for row in rows)):
            rows.append((idle, len(costs), ~len(rows)))
            costs.append(0.0)
            gates.append(0.0)
        qubit, link, run = np.array(sorted(rows), dtype=np.int64).T
        run = np.unique(run, return_inverse=True)[1]
        return cls(qubit, link, run, np.array(costs), np.array(gates)[link])

    @cached_property
    def follows(self) -> Bools:
        """For each leg but the first, whether it is on the same qubit as the one before."""
        same: Bools = self.qubit[1:] == self.qubit[:-1]
        return same

    def graph(self, lines: Ints) -> Floats:
        """Return the cost of the links between any two stretches of wire, given each leg's."""
        from scipy.sparse import csr_array

        incidence = csr_array((np.sqrt(self.costs)[self.link], (lines, self.link)))
        weights: Floats = (incidence @ incidence.T).toarray()
        np.fill_diagonal(weights, 0)
        return weights.round(9)

    def with_links_gathered(self, positions: Ints, *, streak: int) -> Ints:
        """Move each link's legs to the highest position among them, to cut wires, not gates.

        With a `streak` of 3, a qubit moves only for three legs in a row, or fewer at its ends.
        """
        highest = np.zeros(len(self.costs), dtype=np.int64)
        np.maximum.at(highest, self.link, positions)
        moved = highest[self.link]
        for extreme in (np.minimum, np.maximum) if streak > 1 else ():
            earlier = np.where(np.append(False, self.follows), np.roll(moved, 1), moved)
            later = np.where(np.append(self.follows, False), np.roll(moved, -1), moved)
            moved = extreme(moved, extreme(earlier, later))
        return moved


def line_orders(weights: Floats, *, quick: bool) -> list[Ints]:
    """Return ranks for the vertices of a graph, in several ways that keep neighbours close."""
    count = len(weights)
    orders: list[Sequence[int]] = [range(count)]
    if count > 2:
        orders += _orders(weights, quick=quick)
    ranks = {min(tuple(order), tuple(order)[::-1]): None for order in orders}
    return [np.argsort(order) for order in ranks]


def _orders(weights: Floats, *, quick: bool) -> Iterator[list[int]]:
    count = len(weights)
    # A tiny weight between all pairs keeps parts that are not connected at a finite distance.
    connected = weights + 1e-3 / count**2
    values, vectors = np.linalg.eigh(np.diag(connected.sum(axis=1)) - connected)
    fiedler = np.argsort(vectors[:, 1].round(9), kind="stable")
    yield _grown(weights, fiedler[0])
    if quick:
        return
    yield fiedler.tolist()
    for place in np.linspace(count - 1, 1, min(max(_GROWTH_STEPS // count, 1), 8)):
        yield _grown(weights, fiedler[int(place)])
    if count > _MAX_WITHOUT_CLUSTERING:
        from scipy.cluster.hierarchy import leaves_list, linkage

        # Squared distances between these points are effective resistances: low within a cluster.
        points = vectors[:, 1:] / np.sqrt(values[1:])
        for method in ("ward", "average"):
            yield leaves_list(linkage(points, method, optimal_ordering=count < 256)).tolist()


def _grown(weights: Floats, start: int) -> list[int]:
    """Grow an order from `start`, always adding the vertex most attached to those so far."""
    degrees = np.maximum(weights.sum(axis=1), 1e-9)
    order, attached = [int(start)], np.zeros(len(weights))
    for _ in range(len(weights) - 1):
        # Recent vertices count a little more, so that a cluster is finished before the next.
        attached = 0.999 * attached + weights[order[-1]]
        attached[order[-1]] = -np.inf
        order.append(int((attached / degrees).argmax()))
    return order
