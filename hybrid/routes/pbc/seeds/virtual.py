"""Choose the rotations to make virtual: to replace by signed mixtures of Cliffords."""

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
    """A rotation's channel, as a signed mixture of rotations by 0, pi/2 and pi about its Pauli."""

    rotation: Rotation

    @property
    def weights(self) -> Floats:
        """The weights of the three terms. Their absolute values sum to sin(angle) + cos(angle)."""
        sine, versine = sin(self.rotation.angle), 2 * sin(self.rotation.angle / 2) ** 2
        return np.array([1 - (sine + versine) / 2, sine, (versine - sine) / 2])

    def clifford(self, term: int) -> stim.Circuit:
        """Return the rotation by `term` times pi/2."""
        return quarter_turn(self.rotation.pauli) * term if term else stim.Circuit()


@stored("seeded rotations")
class VirtualMagicQubits(NamedTuple):
    """T rotations about X on qubits in |0>. They prepare S^dagger|H>, so seeds can replace them."""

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
    """A number of virtual rotations, and the logarithm of their gamma without joint seeds."""

    rotations: int
    log_gamma: float


class VirtualSelection(NamedTuple):
    """A bit mask of the `virtual` rotations, with a bound on the `width` of every variant."""

    virtual: int
    width: int
    cost: VirtualCost


def select(
    rotations: Sequence[Rotation], qubits: int, chosen: Sequence[int] | None = None
) -> VirtualSelection:
    """Return cheap rotations to make virtual, so that the rest fit on `qubits` in every variant.

    Moving a virtual rotation's Clifford to the end multiplies its Pauli into the later Paulis that
    anticommute with it. So a remaining rotation's new X part is a linear function of its old one
    and of the set of earlier virtual rotations that it anticommutes with. The GF(2) rank of those
    pairs bounds the width.

    Args:
        chosen: The virtual rotations of an earlier search, which then is not repeated.
    """
    num_qubits = len(rotations[0].pauli)
    flips = [x_part(rotation.pauli) for rotation in rotations]
    earlier = RotationCones(rotations, num_qubits).earlier
    log_gammas = [_log_gamma(rotation) for rotation in rotations]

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
        cost = VirtualCost(
            virtual.bit_count(), sum(log_gammas[index] for index in members(virtual))
        )
        return VirtualSelection(virtual, len(span), cost)

    if chosen is not None:
        return fill((), sum(1 << index for index in set(range(len(log_gammas))).difference(chosen)))
    return min(map(fill, _orders(rotations, log_gammas)), key=lambda found: found.cost.log_gamma)


def least_cost(rotations: Sequence[Rotation], qubits: int) -> VirtualCost:
    """Return a lower bound on the cost of any selection, without first compressing the rotations.

    Of rotations with independent X parts, at most `qubits` can stay on the device.
    """
    pending = sorted(((_log_gamma(r), x_part(r.pauli)) for r in rotations), reverse=True)
    lost: list[float] = []
    while True:
        span, log_gammas, dependent = Span(), [], []
        for cost, flip in pending:
            if flip in span:
                dependent.append((cost, flip))
            else:
                span.add(flip)
                log_gammas.append(cost)
        if len(span) <= qubits:
            return VirtualCost(len(lost), sum(lost))
        lost += log_gammas[qubits:]
        pending = dependent


def _log_gamma(rotation: Rotation) -> float:
    return log(sin(rotation.angle) + cos(rotation.angle))


def _orders(rotations: Sequence[Rotation], log_gammas: Sequence[float]) -> Iterator[list[int]]:
    """Yield orders in which to keep rotations: the costliest first, or the busiest qubits first."""
    yield sorted(range(len(log_gammas)), key=log_gammas.__getitem__, reverse=True)
    supports = [rotation.pauli.pauli_indices() for rotation in rotations]
    load = [0.0] * len(rotations[0].pauli)
    for support, cost in zip(supports, log_gammas, strict=True):
        for qubit in support:
            load[qubit] += cost
    idlest = [min((load[qubit], -qubit) for qubit in support) for support in supports]
    yield sorted(range(len(log_gammas)), key=idlest.__getitem__, reverse=True)


def substitute(
    register: ConfinedRotations, virtual: int
) -> list[Rotation | VirtualRotation | VirtualMagicQubits]:
    """Return the rotations of `register` in order, with mixtures in place of the `virtual` ones."""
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
