"""What a partition costs, by contraction or by joined shots, before anything is built.

A price here is a gamma and not a time. It ranks the many partitions that one search tries, so it
uses the cuts alone. Only the winner is built, and `planner/costs.py` then prices that in seconds.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hybrid.routes.fragments.partition import FragmentCut, Partition
from hybrid.routes.protocol import NoisePrice
from hybrid.support.arrays import Floats

# How the fragments' results give a value: see contracted.py, joined.py and in_turn.py.
Recombination = Literal["contracted", "joined", "in turn"]

# The most experiments of one fragment. A contraction runs them all, and a join only lists them.
MAX_CONTRACTED = 4**8
MAX_JOINED = 4**10
# The most numbers that the host holds in one tensor or one stack of vectors.
MAX_NUMBERS = 2**24
# These penalties favour contraction, whose actual error is mostly far below its bound. The other
# two ways draw the cuts' terms at random, and come close to theirs.
_JOINED_PENALTY = 1.5
_IN_TURN_PENALTY = 4.0
# The relative shots of a diagonal entry of a tensor. Any other entry has sqrt(2) for its real part,
# and as much for its imaginary part. The error bound is best at 1 but hardly changes, and the
# diagonal tends to hold most of a value.
DIAGONAL_SHOTS = 1.75
# Products of the fragments' errors widen an interval of 0.03 by this fraction, without weak cuts.
_REMAINDER_FRACTION = 0.03


@dataclass(frozen=True)
class PartitionLimits:
    """What a partition may use.

    Attributes:
        virtual: The qubits that the host may take, in all.
        work: The amplitudes that it may update for one fragment.
        terms: The most terms that are contracted at once, or 0 if the target is no product.
        ceiling: The price from which a partition is of no use.
        noise: What cancelling the device's noise adds to a price, if it is cancelled.
    """

    qubits: int
    virtual: int
    work: float
    terms: int
    ceiling: float
    noise: NoisePrice | None = None


def contracted_price(partition: Partition, limits: PartitionLimits) -> float:
    """Return the gamma of a contraction, its remainder included, or infinity if it is too large."""
    running, terms = partition.on_device, limits.terms
    largest = max(map(partition.experiments, partition.ends))
    hosted = [number for number in partition.ends if number < 0]
    if (
        not terms
        or largest * terms**2 > MAX_NUMBERS
        or any(partition.experiments(number) > MAX_CONTRACTED for number in running)
        or any(host_vectors(partition, number) > MAX_NUMBERS for number in hosted)
        or any(host_work(partition, number) > limits.work for number in hosted)
    ):
        return math.inf
    if len(running) < 2:
        return sum(partition.factor(it) * _noise(partition, it, limits) for it in running)
    # Only a network with loops can have an intermediate tensor larger than its largest input.
    loops = len({frozenset(cut.fragments) for cut in partition.cuts}) > len(partition.ends)
    if loops and contraction_path(partition)[1] * terms > MAX_NUMBERS:
        return math.inf
    gamma = sum(_gamma(partition, it) * _noise(partition, it, limits) for it in running)
    return gamma * (
        1 + _REMAINDER_FRACTION * (math.sqrt(max(map(partition.coupling, running))) - 1)
    )


def joined_price(partition: Partition, limits: PartitionLimits) -> float:
    """Return the gamma of joined shots, with any penalty, or infinity if a tensor is too large."""
    if max(map(partition.experiments, partition.ends)) > MAX_JOINED:
        return math.inf
    gamma = sample_weight(partition.cuts) * math.sqrt(len(partition.ends))
    gamma *= math.prod(_noise(partition, it, limits) for it in partition.ends)
    return gamma * _JOINED_PENALTY if limits.terms else gamma


def in_turn_price(partition: Partition, limits: PartitionLimits) -> float:
    """Return the gamma of one circuit in which the fragments take turns, with any penalty."""
    gamma = math.prod(cut.factors[0] if cut.kind == "gate" else 4 for cut in partition.cuts)
    gamma *= math.prod(_noise(partition, it, limits) for it in partition.ends)
    return gamma * _IN_TURN_PENALTY if limits.terms else gamma


def gate_gamma(factors: Floats) -> Floats:
    """Return the gamma of fragments whose cuts are gates, given the product of their factors.

    >>> gate_gamma(np.array([1.0, 2.0, 32.0])).round(2).tolist()
    [1.0, 2.51, 45.0]
    """
    off_diagonal = math.sqrt(2) * (factors - 1)
    return np.sqrt((off_diagonal + DIAGONAL_SHOTS) * (off_diagonal + 1 / DIAGONAL_SHOTS))


def sample_weight(cuts: Sequence[FragmentCut]) -> float:
    """Return the weight of one joined sample."""
    edges: defaultdict[frozenset[int], list[FragmentCut]] = defaultdict(list)
    weight = 1.0
    for cut in cuts:
        if cut.kind == "wire":
            weight *= 4
        else:
            edges[frozenset(cut.fragments)].append(cut)
    for edge in edges.values():
        # The chance that bra and ket agree: on the gates, and on one side of the controls.
        gates = 1 / math.prod(cut.factors[0] for cut in edge if cut.kind == "gate")
        side = 0.5 ** sum(cut.kind == "control" for cut in edge)
        both_differ = 1 - gates * side * (2 - side)
        weight *= (1 + both_differ) / (gates * side**2)
    return weight


def host_vectors(partition: Partition, number: int) -> int:
    """Return the amplitudes that the host holds for a fragment."""
    labels = [
        cut.labels[side] if cut.kind == "wire" else math.isqrt(cut.labels[side])
        for _, side, cut in partition.ends[number]
    ]
    return math.prod(labels) << partition.sizes[number]


def host_work(partition: Partition, number: int) -> float:
    """Return roughly the arithmetic that the host spends on a fragment."""
    links = sum(legs[0].fragment == number for legs in partition.legs.values())
    products = partition.experiments(number) << partition.sizes[number]
    return 8.0 * host_vectors(partition, number) * (links + 1) + products


def contraction_path(partition: Partition) -> tuple[tuple[tuple[int, ...], ...], int]:
    """Return a contraction path, and the size of its largest intermediate tensor.

    The path numbers the device's tensors first, then the host's, then the bonds.
    """
    from opt_einsum.paths import greedy

    order = [*partition.on_device, *(number for number in partition.ends if number < 0)]
    tensors = [frozenset(str(end.axis) for end in partition.ends[n]) for n in order]
    tensors += [frozenset((f"{2 * n}", f"{2 * n + 1}")) for n in range(len(partition.cuts))]
    sizes = {
        f"{2 * n + side}": cut.labels[side]
        for n, cut in enumerate(partition.cuts)
        for side in (0, 1)
    }
    if len(tensors) == 1:
        return (), 1
    path, largest = tuple(map(tuple, greedy(tensors.copy(), frozenset(), sizes))), 1
    for step in path:
        one, other = (tensors.pop(place) for place in sorted(step, reverse=True))
        tensors.append(one ^ other)
        largest = max(largest, math.prod(sizes[index] for index in tensors[-1]))
    return path, largest


def _noise(partition: Partition, number: int, limits: PartitionLimits) -> float:
    """Return the factor by which noise raises the price of a fragment on the device."""
    if limits.noise is None:
        return 1.0
    links = partition.region.links
    gates = sum(
        links[link].native_gates / len(legs)
        for link, legs in partition.legs.items()
        for leg in legs
        if leg.fragment == number
    )
    qubits = partition.sizes[number] + partition.has_ancilla(number)
    return float(limits.noise.factor(gates, qubits))


def _gamma(partition: Partition, number: int) -> float:
    ends, factor = partition.ends[number], partition.factor(number)
    if any(end.cut.kind == "control" for end in ends):
        return math.sqrt(2) * factor
    wires = math.prod(cut.factors[side] for _, side, cut in ends if cut.kind == "wire")
    return wires * float(gate_gamma(np.array(factor / wires)))
