"""A partition of a region into fragments, the cuts between them, and what those cost.

    kind      what is cut                             labels at its ends   factor at its ends
    gate      one link, by its r Schmidt terms c      r^2, r^2             (sum c)^2 at each
    control   links that share controls, by value     4, 4                 2, 2
    wire      a qubit, by measuring and preparing     4, 6                 sqrt(8), sqrt(6)

A fragment's gamma is the product of the factors at its ends, and up to sqrt(2) times that if it has
an ancilla. The gammas of the fragments add.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from hybrid.routes.fragments.regions import Region

# For each qubit, the fragments that it passes through, as pairs of the link at which it enters one
# and that fragment. The host has the fragments with negative numbers.
Homes = Mapping[int, Sequence[Sequence[int]]]

WIRE_FACTORS = (math.sqrt(8), math.sqrt(6))
WIRE_LABELS = (4, 6)
# The logarithm of a cut control's factor.
CONTROL_COST = math.log(2)


class Segment(NamedTuple):
    """The part of a qubit's wire that begins at the link `start`, and lies in one fragment."""

    qubit: int
    start: int
    fragment: int


class FragmentCut(NamedTuple):
    """A bond between two `fragments`. The first has the controls, or the wire's earlier part.

    Attributes:
        links: The links that are cut, by number.
        segments: For a wire, its two parts.
        factors, labels: As in the table above.
    """

    kind: Literal["gate", "control", "wire"]
    fragments: tuple[int, int]
    factors: tuple[float, float]
    labels: tuple[int, int]
    links: tuple[int, ...] = ()
    segments: tuple[Segment, ...] = ()


class CutEnd(NamedTuple):
    """One `side`, 0 or 1, of the cut with the number `bond`."""

    bond: int
    side: int
    cut: FragmentCut

    @property
    def axis(self) -> int:
        """Its index in the network. Bond n joins the indices 2n and 2n + 1."""
        return 2 * self.bond + self.side


@dataclass(frozen=True, eq=False)
class Partition:
    """A region whose qubits have been assigned to fragments, by `homes`.

    Attributes:
        sampled: Whether shots draw their labels at random, rather than being contracted. A cut
            control then costs as much as two CX.
    """

    region: Region
    homes: Homes
    sampled: bool = False

    @cached_property
    def legs(self) -> dict[int, list[Segment]]:
        """For each link on two qubits or more, the segment that its leg on each qubit meets."""
        current: dict[int, Segment] = {}
        starts = {qubit: [start for start, _ in self.homes[qubit]] for qubit in self.region.qubits}
        legs = {}
        for number, link in self.region.cuttable.items():
            for qubit in link.qubits:
                fragment = self.homes[qubit][bisect_right(starts[qubit], number) - 1][1]
                if qubit not in current or current[qubit].fragment != fragment:
                    current[qubit] = Segment(qubit, number if qubit in current else 0, fragment)
            legs[number] = [current[qubit] for qubit in link.qubits]
        return legs

    @cached_property
    def wires(self) -> dict[int, list[Segment]]:
        """For each qubit, its segments in order."""
        wires: dict[int, list[Segment]] = {qubit: [] for qubit in self.region.qubits}
        for segment in sorted({segment for legs in self.legs.values() for segment in legs}):
            wires[segment.qubit].append(segment)
        return {q: parts or [Segment(q, 0, self.homes[q][0][1])] for q, parts in wires.items()}

    @cached_property
    def segments(self) -> list[Segment]:
        """All segments."""
        return [segment for wire in self.wires.values() for segment in wire]

    @cached_property
    def cut_links(self) -> dict[int, set[int]]:
        """For each link that spans several fragments, those fragments."""
        touched = ((n, {leg.fragment for leg in legs}) for n, legs in self.legs.items())
        return {number: fragments for number, fragments in touched if len(fragments) > 1}

    @cached_property
    def cuts(self) -> list[FragmentCut]:
        """The cuts. No link may touch more than two fragments."""
        cuts = list(self._shared_controls())
        for number in sorted(set(self.cut_links).difference(*(cut.links for cut in cuts))):
            link, (one, other) = self.region.links[number], sorted(self.cut_links[number])
            factor, labels = math.exp(link.cost), 4 if link.phase else 16
            cuts.append(
                FragmentCut("gate", (one, other), (factor, factor), (labels, labels), (number,))
            )
        for segments in self.wires.values():
            for pair in pairwise(segments):
                fragments = pair[0].fragment, pair[1].fragment
                cuts.append(
                    FragmentCut("wire", fragments, WIRE_FACTORS, WIRE_LABELS, segments=pair)
                )
        return cuts

    @cached_property
    def ends(self) -> dict[int, list[CutEnd]]:
        """For each fragment, in order, the ends of its cuts: those of wires last."""
        ends: dict[int, list[CutEnd]] = {fragment: [] for fragment in sorted(self.sizes)}
        for bond, cut in enumerate(self.cuts):
            for side, fragment in enumerate(cut.fragments):
                ends[fragment].append(CutEnd(bond, side, cut))
        return ends

    @cached_property
    def sizes(self) -> Counter[int]:
        """The number of segments in each fragment."""
        return Counter(segment.fragment for segment in self.segments)

    @property
    def on_device(self) -> list[int]:
        """The fragments that the device runs."""
        return [fragment for fragment in self.ends if fragment >= 0]

    def segments_of(self, fragment: int) -> list[Segment]:
        """Return the segments that are a fragment's qubits, in order."""
        return [segment for segment in self.segments if segment.fragment == fragment]

    def has_ancilla(self, fragment: int) -> bool:
        """Return whether a fragment runs SWAP tests."""
        return any(end.cut.kind != "wire" for end in self.ends[fragment])

    def experiments(self, fragment: int) -> int:
        """Return the number of real entries in a fragment's tensor, each of which is measured."""
        return math.prod(end.cut.labels[end.side] for end in self.ends[fragment])

    def factor(self, fragment: int) -> float:
        """Return the product of the factors at a fragment's ends."""
        return math.prod(end.cut.factors[end.side] for end in self.ends[fragment])

    def coupling(self, fragment: int) -> float:
        """Return a fragment's `NetworkNode.coupling`, from its cut gates to earlier fragments.

        It is above 1 for weak gates, which magnify the product of two fragments' shot noise.
        """
        return math.prod(
            cut.labels[0] / cut.factors[0] ** 2
            for _, side, cut in self.ends[fragment]
            if cut.kind == "gate" and 0 <= cut.fragments[1 - side] < fragment
        )

    def _shared_controls(self) -> Iterator[FragmentCut]:
        """Yield cuts of a shared control, greedily, while they cost less than cutting each link."""
        groups: defaultdict[tuple[int, int, frozenset[object]], list[int]] = defaultdict(list)
        for number, fragments in self.cut_links.items():
            if number not in self.region.controls:
                continue
            legs = list(zip(self.legs[number], self.region.controls[number], strict=True))
            for one, other in (sorted(fragments), sorted(fragments, reverse=True)):
                side = [(leg, control) for leg, control in legs if leg.fragment == one]
                # A single control may act on 0 in some links and on 1 in others, and still be
                # shared.
                shared = side if len(side) > 1 else [(side[0][0], side[0][1].run)]
                groups[one, other, frozenset(shared)].append(number)
        left = {number: self.region.links[number].cost for number in self.cut_links}
        keys = [key for key, numbers in groups.items() if len(numbers) > 1]
        while keys:
            key = max(keys, key=lambda it: round(sum(left.get(n, 0) for n in groups[it]), 9))
            numbers = tuple(number for number in groups[key] if number in left)
            if sum(map(left.pop, numbers)) <= CONTROL_COST * (1 + self.sampled) + 1e-9:
                return
            yield FragmentCut("control", key[:2], (2, 2), (4, 4), numbers)
