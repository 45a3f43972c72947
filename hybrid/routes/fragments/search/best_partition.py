"""Search for the partition of a region that has the lowest price, which is about its gamma.

The search tries several arrangements of the gates' legs on a line, which do not depend on the
device, and divides each into the cheapest intervals that fit. That uses a model of the price, which
errs where links share controls. So every division is then priced exactly. Where the model was too
low, the division is tried again as if the device were narrower.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid.routes.fragments.partition import CONTROL_COST, Partition
from hybrid.routes.fragments.regions import Region
from hybrid.routes.fragments.search.intervals import (
    Boundaries,
    Interval,
    gates_within,
    live_qubits,
)
from hybrid.routes.fragments.search.orders import GateLegs, line_orders
from hybrid.routes.fragments.search.partition_cost import (
    PartitionLimits,
    Recombination,
    contracted_price,
    in_turn_price,
    joined_price,
)
from hybrid.routes.fragments.search.reuse import fragment_order, region_order
from hybrid.shrinking.reuse.ordering import QubitOrder
from hybrid.support.arrays import Floats, Ints

# An arrangement is divided at most this many times,
_MAX_DIVISIONS = 6
# and again only while the best exact price is above this multiple of the model's.
_MODEL_TOLERANCE = 1.1


class PricedPartition(NamedTuple):
    """A partition, its price, and the way to run it at that price."""

    price: float
    partition: Partition
    way: Recombination


@dataclass(frozen=True, eq=False)
class PartitionSearch:
    """The search on one region.

    Attributes:
        hints: Wires that the user would cut, as a step of the circuit and a qubit.
    """

    region: Region
    limits: PartitionLimits
    hints: Sequence[tuple[int, int]]
    reuse: bool
    quick: bool
    _priced: dict[bytes, PricedPartition] = field(default_factory=dict)

    def cheapest_first(self) -> list[PricedPartition]:
        """Return the partitions found that fit and are below the ceiling, the cheapest first."""
        for positions, boundaries in self._arrangements():
            noise = self._noise(positions, boundaries)
            if self.limits.terms:
                self._contract(positions, boundaries, noise)
            cost, intervals = boundaries.divide(
                boundaries.sample_costs(in_turn=self.reuse) + np.log(noise),
                self.limits.qubits,
                0,
                below=math.log(self._best),
            )
            if cost < math.inf:
                self._price(positions, intervals)
        usable = (priced for priced in self._priced.values() if priced.price < self.limits.ceiling)
        return sorted(usable, key=lambda priced: round(priced.price, 9))

    @cached_property
    def order(self) -> QubitOrder:
        """The order in which to finish the region's qubits, if they are reused."""
        return region_order(self.region, quick=self.quick)

    @cached_property
    def _legs(self) -> GateLegs:
        return GateLegs.of(self.region)

    def _arrangements(self) -> Iterator[tuple[Ints, Boundaries]]:
        legs, seen = self._legs, set()
        shared = np.bincount(legs.run, legs.costs[legs.link]).max() > CONTROL_COST + 1e-9
        for positions, live in self._positions():
            positions = np.unique(positions, return_inverse=True)[1]
            if (key := positions.tobytes()) not in seen:
                seen.add(key)
                for by_control in (False, True)[: 1 + shared]:
                    tables = Boundaries.of(legs, positions, by_control=by_control, live=live)
                    yield positions, tables

    def _positions(self) -> Iterator[tuple[Ints, Floats | None]]:
        legs = self._legs
        orders = line_orders(legs.graph(legs.qubit), quick=self.quick)
        for ranks in orders:
            yield ranks[legs.qubit], self._live(ranks) if self.reuse else None
        if self.hints:
            lines = self._hinted_lines()
            for ranks in line_orders(legs.graph(lines), quick=self.quick):
                yield ranks[lines], None
        for ranks in orders:
            for direction in (ranks, ranks.max() - ranks):
                for streak in (1,) if self.quick else (1, 3):
                    yield legs.with_links_gathered(direction[legs.qubit], streak=streak), None

    def _live(self, ranks: Ints) -> Floats:
        deaths = np.argsort(self.order.outputs)
        return live_qubits(ranks, self.order.births[deaths], deaths)

    def _hinted_lines(self) -> Ints:
        """Number each leg's stretch of wire. A new one starts with each qubit, and at each hint."""
        legs, qubits = self._legs, np.array(self.region.qubits)
        steps = np.zeros(len(legs.costs), dtype=np.int64)
        steps[: len(self.region.cuttable)] = [link.step for link in self.region.cuttable.values()]
        passed = sum((qubits[legs.qubit] == q) & (steps[legs.link] >= s) for s, q in self.hints)
        return np.append(0, np.cumsum(~legs.follows | (np.diff(passed) != 0)))

    def _noise(self, positions: Ints, boundaries: Boundaries) -> Floats | float:
        """Return the factor by which noise raises the price of each interval on the device."""
        if self.limits.noise is None:
            return 1.0
        qubits = np.where(boundaries.size < np.inf, boundaries.size + (boundaries.gates > 0), 0)
        return self.limits.noise.factor(gates_within(self._legs, positions), qubits)

    def _contract(self, positions: Ints, boundaries: Boundaries, noise: Floats | float) -> None:
        """Price the best division for a contraction and, if the model erred, narrower ones."""
        costs, qubits = boundaries.contraction_costs() * noise, self.limits.qubits
        virtual = self.limits.virtual
        for _ in range(_MAX_DIVISIONS):
            # A lone fragment beside the host has known phases, and so saves the model's sqrt(2).
            below = self._best * (math.sqrt(2) if virtual else 1)
            cost, intervals = boundaries.divide(costs, qubits, virtual, below=below)
            if cost == math.inf:
                return
            price = self._price(positions, intervals)
            if self._best <= _MODEL_TOLERANCE * cost:
                return
            hosted = sum(boundaries.size[it[:2]] for it in intervals if it.hosted)
            if price == math.inf and hosted:
                virtual = int(hosted) // 2
            else:
                widths = [boundaries.width[it[:2]] for it in intervals if not it.hosted]
                qubits = int(max(widths)) - 1

    @property
    def _best(self) -> float:
        return min([self.limits.ceiling, *(priced.price for priced in self._priced.values())])

    def _price(self, positions: Ints, intervals: Sequence[Interval]) -> float:
        fragments = _fragments(positions, intervals)
        if (key := fragments.tobytes()) not in self._priced:
            self._priced[key] = self._price_exactly(fragments)
        return self._priced[key].price

    def _price_exactly(self, fragments: Ints) -> PricedPartition:
        """Return the exact price of giving each leg to one of these fragments."""
        legs, numbers = self._legs, list(self.region.cuttable)
        homes: dict[int, list[tuple[int, int]]] = {}
        for leg in np.flatnonzero(np.append(True, ~legs.follows | (np.diff(fragments) != 0))):
            home = homes.setdefault(self.region.qubits[legs.qubit[leg]], [])
            home.append((numbers[legs.link[leg]] if home else 0, int(fragments[leg])))
        return min(self._ways(Partition(self.region, homes)), key=lambda priced: priced.price)

    def _ways(self, partition: Partition) -> Iterator[PricedPartition]:
        yield PricedPartition(math.inf, partition, "contracted")
        if any(len(touched) > 2 for touched in partition.cut_links.values()):
            return
        ancillas = {number: partition.has_ancilla(number) for number in partition.on_device}
        if not all(self._fits(partition, *pair) for pair in ancillas.items()):
            return
        yield PricedPartition(contracted_price(partition, self.limits), partition, "contracted")
        if len(ancillas) < len(partition.ends):
            return
        if any(cut.kind == "control" for cut in partition.cuts):
            partition = replace(partition, sampled=True)
        yield PricedPartition(joined_price(partition, self.limits), partition, "joined")
        shared = any(ancillas.values())
        if self.reuse and all(
            own == shared or self._fits(partition, number, shared)
            for number, own in ancillas.items()
        ):
            yield PricedPartition(in_turn_price(partition, self.limits), partition, "in turn")

    def _fits(self, partition: Partition, number: int, ancilla: bool) -> bool:
        room = self.limits.qubits - ancilla
        return partition.sizes[number] <= room or (
            self.reuse and fragment_order(partition, number, self.order.outputs).width <= room
        )


def _fragments(positions: Ints, intervals: Sequence[Interval]) -> Ints:
    """Return each leg's fragment: 0, 1, ... on the device and -1, -2, ... on the host."""
    interval = np.searchsorted([it.stop for it in intervals], positions)
    numbers, counts = np.zeros(len(intervals), dtype=np.int64), [0, 0]
    for index in np.argsort(np.unique(interval, return_index=True)[1]).tolist():
        hosted = intervals[index].hosted
        numbers[index] = ~counts[hosted] if hosted else counts[hosted]
        counts[hosted] += 1
    return numbers[interval]
