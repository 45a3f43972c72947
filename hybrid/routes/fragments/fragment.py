"""One fragment as a circuit of its own, with an insert at each end of a cut.

A branch gives a label to each end of a cut gate or control, and a setting gives one to each end of
a cut wire. With branches a and b and a setting w, a fragment is the tensor

    T[a, b, w] = <phi_aw| O x (Pauli that w reads at each wire that leaves) |phi_bw>.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from hybrid.programs.gates import Gate
from hybrid.routes.cutting.slots import fixed_gate
from hybrid.routes.fragments.bonds import Bond, FragmentInsert, make_bond
from hybrid.routes.fragments.partition import CutEnd, Partition, Segment
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored


@stored("tensor axes")
@dataclass(frozen=True, eq=False)
class TensorAxes:
    """How the labels at a fragment's ends number the entries of T.

    Attributes:
        indices, sizes: Each end's index in the network, and its number of labels.
        gates: How many ends, the first ones, are of gates or controls and not of wires.
        exits: The indices of the cut wires that leave the fragment, where it measures a Pauli.
    """

    indices: tuple[int, ...]
    sizes: tuple[int, ...]
    gates: int
    exits: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of T."""
        branches = math.prod(self.sizes[: self.gates])
        return branches, branches, math.prod(self.sizes[self.gates :])

    def labels(self, branch: Ints, setting: Ints) -> dict[int, Ints]:
        """Return, for each index, its label in each of these branches and settings."""
        labels = np.unravel_index(branch * self.shape[2] + setting, [1, *self.sizes])[1:]
        return dict(zip(self.indices, labels, strict=True))

    def exit_signs(self, labels: dict[int, Ints], bits: Sequence[Bools]) -> Floats:
        """Return the value of the Paulis that `labels` read, given the bit of each exit."""
        flips = [bit & (labels[index] > 0) for index, bit in zip(self.exits, bits, strict=True)]
        return np.where(np.sum(flips, axis=0) % 2, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Fragment:
    """A circuit of `steps` on `width` qubits.

    Attributes:
        ends: The ends of its cuts, with those of wires last.
        profiles: The entry of `Bond.profiles` for each end.
        outputs: For each qubit of the whole circuit that ends here, its qubit in the fragment.
        exits: For the index of each wire that leaves, its qubit in the fragment.
    """

    width: int
    steps: Sequence[Gate | FragmentInsert]
    ends: Sequence[CutEnd]
    profiles: Sequence[Floats]
    outputs: dict[int, int]
    exits: dict[int, int]

    @cached_property
    def ranks(self) -> list[int]:
        """The number of labels at each end of a gate or control."""
        pairs = zip(self.ends, self.profiles, strict=True)
        return [len(profile) for end, profile in pairs if end.cut.kind != "wire"]

    @cached_property
    def axes(self) -> TensorAxes:
        """The axes of T."""
        sizes = tuple(map(len, self.profiles))
        return TensorAxes(self.indices, sizes, len(self.ranks), tuple(self.exits))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of T."""
        return self.axes.shape

    @property
    def inserts(self) -> list[FragmentInsert]:
        """The inserts in order."""
        return [step for step in self.steps if not isinstance(step, Gate)]

    @property
    def indices(self) -> tuple[int, ...]:
        """The fragment's indices in the network."""
        return tuple(end.axis for end in self.ends)

    @cached_property
    def entries(self) -> Ints:
        """For each entry of the network's tensor, with an axis an end, its index in the flat T."""
        gates, settings = len(self.ranks), [len(p) for p in self.profiles[len(self.ranks) :]]
        places = np.arange(math.prod(self.shape)).reshape([*self.ranks, *self.ranks, *settings])
        paired = [axis for gate in range(gates) for axis in (gate, gates + gate)]
        order = [*paired, *range(2 * gates, places.ndim)]
        return places.transpose(order).reshape([*(rank**2 for rank in self.ranks), *settings])

    def bounds(self) -> Floats:
        """Return a bound on each entry's weight, the product of the profiles, in the shape of T."""
        gates = len(self.ranks)
        sides = [*self.profiles[:gates], *self.profiles]
        return reduce(np.multiply.outer, sides, np.ones(())).reshape(self.shape)


def split(partition: Partition, *, apart: bool = True) -> tuple[dict[int, Fragment], list[Bond]]:
    """Return the fragments by number, and the bonds. Unless `apart`, they make one fragment, 0."""
    members = {number: [number] for number in partition.ends} if apart else {0: [*partition.ends]}
    segments = {
        number: [it for member in group for it in partition.segments_of(member)]
        for number, group in members.items()
    }
    wire = {it: place for own in segments.values() for place, it in enumerate(own)}
    bonds = [make_bond(partition, number, wire) for number in range(len(partition.cuts))]
    steps, fragments = _steps(partition, bonds, wire), {}
    for number, group in members.items():
        ends = sorted(end for member in group for end in partition.ends[member])
        leaving = (end for end in ends if end.cut.kind == "wire" and not end.side)
        last = (it for it in segments[number] if it == partition.wires[it.qubit][-1])
        fragments[number] = Fragment(
            width=len(segments[number]),
            steps=[step for member in group for step in steps[member]],
            ends=ends,
            profiles=[bonds[end.bond].profiles[end.side] for end in ends],
            outputs={it.qubit: wire[it] for it in last},
            exits={end.axis: wire[end.cut.segments[0]] for end in leaving},
        )
    return fragments, bonds


def _steps(
    partition: Partition, bonds: Sequence[Bond], wire: dict[Segment, int]
) -> dict[int, list[Gate | FragmentInsert]]:
    steps: dict[int, list[Gate | FragmentInsert]] = {number: [] for number in partition.ends}
    # The inserts at each link, with their fragments: cut wires' go before it, and others replace
    # it.
    before: dict[int, list[tuple[int, FragmentInsert]]] = {}
    within: dict[int, list[tuple[int, FragmentInsert]]] = {}
    for bond in bonds:
        for fragment, inserts in zip(bond.cut.fragments, bond.inserts, strict=True):
            for number, insert in inserts.items():
                place = before if bond.cut.kind == "wire" else within
                place.setdefault(number, []).append((fragment, insert))

    current = {qubit: segments[0] for qubit, segments in partition.wires.items()}
    for number, link in partition.region.links.items():
        legs = partition.legs.get(number) or [current[link.qubits[0]]]
        current.update(zip(link.qubits, legs, strict=True))
        placed: list[tuple[int, Gate | FragmentInsert]] = [*before.get(number, ())]
        if number not in partition.cut_links:
            places = {leg.qubit: wire[leg] for leg in legs}
            placed += [(legs[0].fragment, gate.on(places)) for gate in link.gates]
        elif link.phase is None:
            placed += within[number]
        else:
            entering, leaving = (
                [
                    (p.fragment, Gate(fixed_gate(u), (wire[p],)))
                    for p, u in zip(legs, us, strict=True)
                ]
                for us in (link.phase.before, link.phase.after)
            )
            placed += [*entering, *within[number], *leaving]
        for fragment, step in placed:
            steps[fragment].append(step)
    return steps
