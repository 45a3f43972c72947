"""Choose the rotations that become virtual, and the Cliffords that stand in for them."""

from collections.abc import Iterator, Sequence
from math import cos, log, pi, sin
from typing import NamedTuple

import numpy as np
import stim

from hybrid.programs.pbc.paulis import Span, members, quarter_turn, x_part
from hybrid.programs.pbc.rotations import ConfinedRotations, Rotation, RotationCones
from hybrid.routes.pbc.seeds.stabilizer_states import SeedBlock, seed_blocks
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored


@stored("quarter turns")
class VirtualRotation(NamedTuple):
    """A rotation's channel, as a mixture of none, one and two quarter turns about its Pauli."""

    rotation: Rotation

    @property
    def weights(self) -> Floats:
        """The weight of each number of quarter turns. Their magnitudes sum to sine + cosine."""
        sine, versine = sin(self.rotation.angle), 2 * sin(self.rotation.angle / 2) ** 2
        return np.array([1 - (sine + versine) / 2, sine, (versine - sine) / 2])

    def clifford(self, term: int) -> stim.Circuit:
        """Return this many quarter turns."""
        return quarter_turn(self.rotation.pauli) * term if term else stim.Circuit()


@stored("seeded rotations")
class VirtualMagicQubits(NamedTuple):
    """T rotations about X on fresh qubits. They make S^dagger|H>, so seeds can take their place."""

    block: SeedBlock

    @property
    def weights(self) -> Floats:
        """The weight of each seed."""
        return self.block.weights

    def clifford(self, term: int) -> stim.Circuit:
        """Return the gates that prepare this seed."""
        phases = stim.Circuit("S_DAG " + " ".join(map(str, self.block.qubits)))
        return self.block.clifford(term) + phases


class VirtualCost(NamedTuple):
    """A number of virtual rotations, and the logarithm of their gamma if each stands alone."""

    rotations: int
    log_gamma: float


class VirtualSelection(NamedTuple):
    """The set of virtual rotations, with a bound on the width of every variant."""

    virtual: int
    width: int
    price: VirtualCost


def select(
    rotations: Sequence[Rotation], qubits: int, chosen: Sequence[int] | None = None
) -> VirtualSelection:
    """Return cheap rotations to make virtual, so that the rest fit on `qubits` in every variant.

    A stand-in multiplies its Pauli into the later ones that anticommute with it. So a remaining
    rotation's new X part is a linear function of its old one and of the set of earlier virtual
    rotations that it anticommutes with, and the rank of those pairs bounds the width.

    Args:
        chosen: The virtual rotations of an earlier search, which then is not repeated.
    """
    num_qubits = len(rotations[0].pauli)
    flips = [x_part(rotation.pauli) for rotation in rotations]
    earlier = RotationCones(rotations, num_qubits).earlier
    costs = [_cost(rotation) for rotation in rotations]

    def fill(order: Sequence[int], kept: int = 0) -> VirtualSelection:
        before = None
        while kept != before:
            before, span = kept, Span()
            for index in [*members(kept), *(index for index in order if not kept >> index & 1)]:
                pair = (earlier[index] & ~kept) << num_qubits | flips[index]
                if before >> index & 1 or len(span) < qubits or pair in span:
                    span.add(pair)
                    kept |= 1 << index
        virtual = (1 << len(rotations)) - 1 - kept
        price = VirtualCost(virtual.bit_count(), sum(costs[index] for index in members(virtual)))
        return VirtualSelection(virtual, len(span), price)

    if chosen is not None:
        return fill((), sum(1 << index for index in set(range(len(costs))).difference(chosen)))
    return min(map(fill, _orders(rotations, costs)), key=lambda found: found.price.log_gamma)


def least_price(rotations: Sequence[Rotation], qubits: int) -> VirtualCost:
    """Return a lower bound on the price of any selection, which is quick in any basis.

    Of rotations with independent X parts, at most `qubits` can stay.
    """
    pending = sorted(((_cost(r), x_part(r.pauli)) for r in rotations), reverse=True)
    lost: list[float] = []
    while True:
        span, costs, dependent = Span(), [], []
        for cost, flip in pending:
            if flip in span:
                dependent.append((cost, flip))
            else:
                span.add(flip)
                costs.append(cost)
        if len(span) <= qubits:
            return VirtualCost(len(lost), sum(lost))
        lost += costs[qubits:]
        pending = dependent


def _cost(rotation: Rotation) -> float:
    return log(sin(rotation.angle) + cos(rotation.angle))


def _orders(rotations: Sequence[Rotation], costs: Sequence[float]) -> Iterator[list[int]]:
    """Yield orders in which to keep rotations: the costliest first, or the busiest qubits first."""
    yield sorted(range(len(costs)), key=costs.__getitem__, reverse=True)
    supports = [rotation.pauli.pauli_indices() for rotation in rotations]
    load = [0.0] * len(rotations[0].pauli)
    for support, cost in zip(supports, costs, strict=True):
        for qubit in support:
            load[qubit] += cost
    idlest = [min((load[qubit], -qubit) for qubit in support) for support in supports]
    yield sorted(range(len(costs)), key=idlest.__getitem__, reverse=True)


def substitute(
    register: ConfinedRotations, virtual: int
) -> list[Rotation | VirtualRotation | VirtualMagicQubits]:
    """Return the rotations of `register` in order, with stand-ins for the `virtual` ones."""
    magic = [
        index
        for index in members(virtual)
        if index < register.width and register.rotations[index].angle == pi / 4
    ]
    others = [
        VirtualRotation(rotation) if virtual >> index & 1 else rotation
        for index, rotation in enumerate(register.rotations)
        if index not in magic
    ]
    return [*map(VirtualMagicQubits, seed_blocks(magic)), *others]
