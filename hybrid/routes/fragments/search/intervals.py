"""The cheapest way to divide an arrangement of gate legs, from `orders.py`, into intervals.

A fragment's price depends on its own boundary alone, and the prices add. So dynamic programming
finds the best division exactly, and a wider device can only lower its price.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hybrid.routes.fragments.partition import CONTROL_COST, WIRE_FACTORS, WIRE_LABELS
from hybrid.routes.fragments.search.orders import GateLegs
from hybrid.routes.fragments.search.partition_cost import (
    MAX_CONTRACTED,
    MAX_JOINED,
    MAX_NUMBERS,
    gate_gamma,
)
from hybrid.support.arrays import Floats, Ints

# The model does not know which end of a cut wire an interval has. It takes the geometric mean of
# the two ends' factors, and the smaller number of labels.
_WIRE_FACTOR = math.sqrt(math.prod(WIRE_FACTORS))
_WIRE_BITS = math.log2(min(WIRE_LABELS))


class Interval(NamedTuple):
    """The positions from `start` to `stop`, inclusive, and whether the host takes them."""

    start: int
    stop: int
    hosted: bool


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Tables about each interval of an arrangement, from position i to position j, at [i, j].

    Attributes:
        gates: The total cost of the links that it cuts.
        wires: The number of wires that it cuts.
        bits: A lower bound on the logarithm, to base 2, of the size of its tensor.
        size: The number of its wire segments, or infinity where j < i.
        width: The qubits that it needs on the device.
    """

    gates: Floats
    wires: Floats
    bits: Floats
    size: Floats
    width: Floats

    @classmethod
    def of(
        cls, legs: GateLegs, positions: Ints, *, by_control: bool, live: Floats | None = None
    ) -> "Boundaries":
        """Return the tables of an arrangement.

        Args:
            by_control: Whether the links that share a control count as one.
            live: If qubits are reused, the most that each interval has alive at once.
        """
        net, costs = _nets(legs) if by_control else (legs.link, legs.costs)
        count, (earlier,) = int(positions.max()) + 1, np.nonzero(legs.follows)
        ends = np.sort([positions[earlier], positions[earlier + 1]], axis=0)
        whole = _within(count, ends[0], ends[1], 1.0)
        wires = _within(count, ends.ravel(), ends.ravel(), 1.0) - 2 * whole
        size = _within(count, positions, positions, 1.0) - whole
        size[np.tri(count, k=-1, dtype=bool)] = np.inf
        cuts = _cut_cost(count, net, positions, np.ones(len(costs)))
        return cls(
            gates=np.maximum(_cut_cost(count, net, positions, costs), 0),
            wires=wires,
            bits=2 * cuts + _WIRE_BITS * wires,
            size=size,
            width=(size if live is None else np.where(size < np.inf, live, size)) + (cuts > 0),
        )

    def contraction_costs(self) -> Floats:
        """Return each interval's gamma in a contraction."""
        usable = self.bits <= math.log2(MAX_CONTRACTED)
        gates, wires = self.gates * usable, self.wires * usable
        return np.where(usable, gate_gamma(np.exp(gates)) * _WIRE_FACTOR**wires, np.inf)

    def sample_costs(self, *, in_turn: bool) -> Floats:
        """Return roughly each interval's share of the logarithm of gamma, if labels are drawn."""
        ends = self.gates + math.log(4) * self.wires + 0.01
        if in_turn:
            return ends / 2
        ends += np.log(2 - np.exp(-self.gates))
        return np.where(self.bits <= math.log2(MAX_JOINED), ends / 2, np.inf)

    def divide(
        self, costs: Floats, qubits: int, virtual: int, *, below: float
    ) -> tuple[float, list[Interval]]:
        """Return the least total of `costs` and its intervals, or infinity if it is not `below`.

        The host takes intervals of `virtual` qubits in all, at no cost.
        """
        held = self.bits / 2 + self.size <= math.log2(MAX_NUMBERS)
        hosts = (self.size <= virtual) & held & (self.bits <= math.log2(MAX_JOINED))
        runs = (self.width <= qubits) & (costs < below)
        # The intervals that may be used, in the order of their last positions.
        stops, hosted, starts = np.nonzero(np.stack([runs.T, hosts.T], axis=1))
        used = np.where(hosted, self.size[starts, stops], 0).astype(int)
        # Between equal divisions, the one that asks less of the host wins.
        prices = np.where(hosted, 1e-6 * (1 + used), costs[starts, stops])
        edges = np.searchsorted(stops, np.arange(len(costs) + 1)).tolist()
        farthest = np.zeros(len(costs) + 1, dtype=int)
        np.maximum.at(farthest, starts, stops)

        # The least cost of the first j positions, with h qubits left for the host, at [j, h].
        least = np.full((len(costs) + 1, 2 * virtual + 1), np.inf)
        least[0, : virtual + 1] = 0
        cells = (starts * least.shape[1] + used)[:, None] + np.arange(virtual + 1)
        reach = farthest[0]
        for stop, (first, last) in enumerate(pairwise(edges)):
            if stop > reach:
                return math.inf, []
            if first < last:
                totals = (least.take(cells[first:last]) + prices[first:last, None]).min(axis=0)
                least[stop + 1, : virtual + 1] = totals
                if totals[0] < below:
                    reach = max(reach, farthest[stop + 1])
        if not least[-1, 0] < below:
            return math.inf, []
        intervals, stop, left = [], len(costs) - 1, 0
        while stop >= 0:
            span = slice(edges[stop], edges[stop + 1])
            best = span.start + (least.take(cells[span, left]) + prices[span]).argmin()
            intervals.append(Interval(int(starts[best]), stop, bool(hosted[best])))
            stop, left = int(starts[best]) - 1, left + used[best]
        return float(least[-1, 0]), intervals[::-1]


def gates_within(legs: GateLegs, positions: Ints) -> Floats:
    """Return, at [i, j], how many of a chip's two-qubit gates that interval runs."""
    return _within(int(positions.max()) + 1, positions, positions, legs.load)


def live_qubits(ranks: Ints, births: Ints, deaths: Ints) -> Floats:
    """Return, at [i, j], the most qubits of that interval that are alive at once.

    `births` and `deaths` are the first and the last stage at which each qubit is alive.
    """
    most, order = np.zeros((len(ranks), len(ranks)), dtype=np.int16), np.argsort(ranks)
    # The number of live qubits can peak only at a stage where one is born.
    for stage in np.unique(births).tolist():
        alive = ((births <= stage) & (stage <= deaths))[order]
        upto = alive.cumsum(dtype=np.int16)
        np.maximum(most, upto - (upto - alive)[:, None], out=most)
    return most.astype(float)


def _nets(legs: GateLegs) -> tuple[Ints, Floats]:
    """Group links that share a control into "nets", which are cut as one.

    Each link goes to the costliest `ControlRun` that it is in. Returns each leg's net, and each
    net's cost.
    """
    totals = np.bincount(legs.run, legs.costs[legs.link])
    order = np.lexsort((-legs.run, totals[legs.run].round(9), legs.link))
    owner = legs.run[order][np.flatnonzero(np.diff(legs.link[order], append=-1))]
    shared = np.bincount(owner, legs.costs)[owner] > CONTROL_COST + 1e-9
    net = np.unique(np.where(shared, ~owner, np.arange(len(owner))), return_inverse=True)[1]
    costs = np.zeros(net.max() + 1)
    costs[net] = np.where(shared, CONTROL_COST, legs.costs)
    return net[legs.link], costs


def _cut_cost(count: int, net: Ints, positions: Ints, costs: Floats) -> Floats:
    """Return, at [i, j], the cost of the nets that have some legs in that interval, but not all.

    A net has a leg inside if it has one more leg there than it has pairs of successive legs.
    """
    order = np.lexsort((positions, net))
    places, weights = positions[order], costs[net[order]]
    (pairs,) = np.nonzero(np.diff(net[order]) == 0)
    (lasts,) = np.nonzero(np.diff(net[order], append=-1))
    firsts = np.append(0, lasts[:-1] + 1)
    return _within(
        count,
        np.concatenate([places, places[pairs], places[firsts]]),
        np.concatenate([places, places[pairs + 1], places[lasts]]),
        np.concatenate([weights, -weights[pairs], -weights[lasts]]),
    )


def _within(count: int, low: Ints, high: Ints, weights: Floats | float) -> Floats:
    """Return, at [i, j], the total weight of the spans with i <= low and high <= j."""
    table = np.bincount(low * count + high, np.broadcast_to(weights, low.shape), count**2)
    sums: Floats = table.reshape(count, count)[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    return sums.astype(float)
