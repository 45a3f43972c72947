"""A cut as a sum over the labels of its two ends, with a real matrix m between them.

    gate      link = sum_a c_a A_a x B_a, with unitaries A and B
    control   links = sum_s (1 + (-1)^s R) / 2 x V_s, where R reflects the controls' state
    wire      rho = sum_P,k tr(P rho) m[P, k] |k><k|, with the six eigenstates k of the Paulis P

A gate or a control acts on bra and ket alike, so its bond in the network is the matrix m x m.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid.routes.cutting.cuts import cut_gate
from hybrid.routes.fragments.inserts import MatrixInsert, PhaseInsert
from hybrid.routes.fragments.partition import FragmentCut, Partition, Segment
from hybrid.shrinking.matrices import PAULIS
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

_H, _S = (PAULIS[1] + PAULIS[3]) / np.sqrt(2), np.diag([1, 1j])
# The rotations after which Z reads I, X, Y and Z, and those that prepare +X, -X, +Y, -Y, +Z and -Z.
MEASUREMENTS = np.array([PAULIS[0], _H, _H @ _S.conj(), PAULIS[0]])
_PREPARATIONS = np.array([turn.conj().T @ flip for turn in MEASUREMENTS[1:] for flip in PAULIS[:2]])
_WIRE = np.vstack([[0, 0, 0, 0, 1, 1], np.kron(np.eye(3), [1, -1])]) / 2
_CONTROL = np.array([[1, 1], [1, -1]]) / 2

FragmentInsert = PhaseInsert | MatrixInsert


@stored("cut terms")
class CutTerms(NamedTuple):
    """What a run needs of a bond: its matrix m, and the fragments at its two ends."""

    matrix: Floats
    on_wire: bool
    fragments: tuple[int, ...]

    @property
    def tensor(self) -> Floats:
        """The matrix between the two fragments' tensors."""
        return self.matrix if self.on_wire else np.kron(self.matrix, self.matrix).astype(float)


@dataclass(frozen=True, eq=False)
class Bond:
    """A cut with its `matrix` m, and for each end the inserts that go before each link.

    Attributes:
        profiles: For each end, a number for each label. The weight of an entry of a fragment's
            tensor is bounded by the product of these over its labels.
    """

    cut: FragmentCut
    matrix: Floats
    profiles: tuple[Floats, Floats]
    inserts: tuple[Mapping[int, FragmentInsert], Mapping[int, FragmentInsert]]

    @property
    def terms(self) -> CutTerms:
        """The bond without its inserts."""
        return CutTerms(self.matrix, self.cut.kind == "wire", tuple(self.cut.fragments))


def make_bond(partition: Partition, number: int, wire: Mapping[Segment, int]) -> Bond:
    """Return the bond of a cut, where `wire` gives each segment's qubit in its fragment."""
    cut = partition.cuts[number]
    if cut.kind == "wire":
        (earlier, later), flat = cut.segments, np.divide(cut.factors, cut.labels)
        measure = MatrixInsert(2 * number, wire[earlier], MEASUREMENTS, on_wire=True)
        prepare = MatrixInsert(2 * number + 1, wire[later], _PREPARATIONS, on_wire=True)
        profiles = np.full(4, flat[0]), np.full(6, flat[1])
        return Bond(cut, _WIRE, profiles, ({later.start: measure}, {later.start: prepare}))

    def qubits(link: int, side: int) -> tuple[int, ...]:
        return tuple(wire[p] for p in partition.legs[link] if p.fragment == cut.fragments[side])

    first, zero = cut.links[0], np.zeros(2)
    link = partition.region.links[first]
    if cut.kind == "control":
        reflect = PhaseInsert(2 * number, qubits(first, 0), np.array([0, np.pi]), zero)
        targets = {
            n: PhaseInsert(2 * number + 1, qubits(n, 1), _angles(partition, cut, n), zero)
            for n in cut.links
        }
        return Bond(cut, _CONTROL, (np.full(2, 0.5**0.5),) * 2, ({first: reflect}, targets))

    ends: list[FragmentInsert]
    if link.phase is not None:
        half = link.phase.angle / 2
        terms = (1 + np.array([1, -1]) * np.exp(-1j * half)) / 2
        sizes, angles = np.abs(terms), np.array([half, half + np.pi])
        ends = [
            PhaseInsert(2 * number + side, qubits(first, side), angles, phases)
            for side, phases in enumerate([np.angle(terms), zero])
        ]
    else:
        assert link.matrix is not None
        weyl = cut_gate(link.matrix)
        sizes = weyl.norms
        sides = [weyl.host / sizes[:, None, None], weyl.device]
        if partition.legs[first][0].fragment != cut.fragments[0]:
            sides.reverse()
        ends = [
            MatrixInsert(2 * number + s, qubits(first, s)[0], sides[s], on_wire=False)
            for s in (0, 1)
        ]
    return Bond(cut, np.diag(sizes), (sizes, sizes), ({first: ends[0]}, {first: ends[1]}))


def _angles(partition: Partition, cut: FragmentCut, number: int) -> Floats:
    """Return the phase that a link of a control's cut applies at either value of the control."""

    def flipped(link: int) -> bool:
        legs = zip(partition.legs[link], partition.region.controls[link], strict=True)
        return sum(it.flipped for leg, it in legs if leg.fragment == cut.fragments[0]) % 2 == 1

    phase = partition.region.links[number].phase
    assert phase is not None
    return np.roll([0.0, phase.angle], flipped(number) != flipped(cut.links[0]))
