"""The host's work, in operations of which one core does 1e9 a second.

`python -m benchmarks.host_costs` compares these estimates with the time taken.
"""

import math
from collections.abc import Sequence

import numpy as np

from hybrid.experiments import Family
from hybrid.routes.sparse.bystanders import Parts
from hybrid.routes.sparse.couplings import SplitTarget
from hybrid.routes.sparse.host import Branches, Host
from hybrid.routes.sparse.host_bits import SplitBits
from hybrid.routes.sparse.pairs import DrawnPairs

# For a gate of the circuit, and for a vertex in the search for a split.
PER_GATE, PER_VERTEX = 2e4, 5e4
# For a subcircuit however small, for each of its blocks, and for each cut.
_PER_SUBCIRCUIT, _PER_BLOCK, _PER_CUT = 5e5, 1e4, 5e5
# For an amplitude in the overlap of two vectors, for a coupling, and for one whose cut is turned.
_PER_PRODUCT, _PER_COUPLING, _PER_TURN = 0.3, 60.0, 500.0
_PER_CIRCUIT = 5e3
# Hoeffding's shots at 95%, for a gamma and a half-width of 1.
_SHOTS = 2 * math.log(40)
_SAMPLED_PAIRS = 256


def setup_cost(blocks: int, host: Host, apart: Parts) -> float:
    """Return the cost of dividing `blocks` between the sides, and of the parts kept `apart`."""
    bystanders = sum(2 ** len(part) * len(part) * 20 for part in apart)
    return _PER_SUBCIRCUIT + _PER_BLOCK * blocks + _PER_CUT * len(host.cuts) + bystanders


def listing_cost(host: Host, target: SplitTarget, branches: int) -> float:
    """Return the most that it costs to list this many branches, and to weigh their pairs."""
    cost, vectors = host.stretch_cost(0, 1), 1
    for index, cut in enumerate(host.cuts, 1):
        vectors = min(vectors * len(cut.host), branches)
        cost += host.stretch_cost(index, vectors)
    return cost + weighing_cost(host, target, branches)


def weighing_cost(host: Host, target: SplitTarget, branches: int) -> float:
    """Return the cost of the couplings between this many branches."""
    size = 2.0**host.num_qubits
    stacks = 1 if isinstance(target, SplitBits) else len(target.known)
    pair = _PER_COUPLING * len(target.known) + _PER_PRODUCT * stacks * size
    return _PER_SUBCIRCUIT + pair * branches**2 + 10 * stacks * size * branches


def turning_cost(host: Host, target: SplitTarget) -> float:
    """Return the cost of the search for the cuts' angles."""
    entries = len(target.known) * math.prod(len(cut.host) for cut in host.cuts) ** 2
    return len(host.cuts) * (_PER_TURN * entries + 2 * _PER_CUT)


def circuit_cost(families: Sequence[Family], *, epsilon: float) -> float:
    """Return the mean cost of a circuit in a run to `epsilon`, where each draw counts as one."""
    gamma = sum(float(family.weights.sum()) for family in families)
    shots = _SHOTS * min(gamma / epsilon, 1e100) ** 2
    work = circuits = 0.0
    for family in families:
        count = max(shots * float(family.weights.sum()) / gamma, 1)
        if isinstance(family, DrawnPairs):
            branches = family.tests.branches
            work += count * _distinct(branches, count) * _pair_cost(branches.host)
        circuits += min(count, len(family.weights) * family.variants)
    return _PER_CIRCUIT + work / max(circuits, 1)


def _pair_cost(host: Host) -> float:
    """Return the cost of two vectors, less the beginning that they share with those of others."""
    return 1.5 * sum(
        host.stretch_cost(i, 1) - host.stretch_cost(i, 0) for i in range(1, len(host.stretches))
    )


def _distinct(branches: Branches, draws: float) -> float:
    """Return the share of draws that bring a new pair: the mean of (1 - exp(-n p)) / (n p)."""
    rng, cuts = np.random.default_rng(0), branches.host.cuts
    listed, rest = branches.listed.masses.sum(), branches.rest.masses.sum()
    partner = branches.listed if 2 * listed > rest else branches.rest
    _, first = branches.rest.draw(_SAMPLED_PAIRS, cuts, rng)
    _, second = partner.draw(_SAMPLED_PAIRS, cuts, rng)
    # Equal draws share their work only within one portion of a run's shots.
    expected = min(draws, 2**19) * first * second / (rest * partner.masses.sum())
    expected = np.maximum(expected, 1e-9)
    return float(np.mean(-np.expm1(-expected) / expected))
