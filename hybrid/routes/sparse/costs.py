"""The host's work on the sparse route, in the operations of `routes/host_costs.py`.

The work grows with the size of the state vectors and with the number of pairs of branches, which
only this route has. `python -m benchmarks.host_costs` compares these estimates with real times.
"""

import math
from collections.abc import Sequence

import numpy as np

from hybrid.experiments import Family
from hybrid.routes.host_costs import new_share, typical_shots
from hybrid.routes.sparse.couplings import SplitTarget
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart
from hybrid.routes.sparse.host import Host, HostBranches
from hybrid.routes.sparse.host_bits import SplitBits
from hybrid.routes.sparse.pairs import DrawnPairs

# Operations to read one gate of the circuit, and to search for a split, for each qubit.
PER_GATE = 1.2e4
PER_VERTEX = 4e4
# Operations to set up a subcircuit: a fixed part, then for each block and for each cut.
_PER_SUBCIRCUIT = 4e5
_PER_BLOCK = 6e3
_PER_CUT = 3e5
# Operations for one amplitude in the overlap of two vectors.
_PER_PRODUCT = 0.3
# Operations for one coupling: to weigh it, and to search one cut's angles.
_PER_COUPLING = 12.0
_PER_ANGLE_SEARCH = 500.0
# Operations to build one circuit of a run, and one family's template.
_PER_CIRCUIT = 1.5e3
_PER_TEMPLATE = 5e5
# The cost of drawn pairs is estimated on this many pairs, of which this many chunks are costed.
_SAMPLED_PAIRS = 1024
_SAMPLED_CHUNKS = 4


def setup_cost(blocks: int, host: Host) -> float:
    """Return the cost of dividing `blocks` between host and device."""
    return _PER_SUBCIRCUIT + _PER_BLOCK * blocks + _PER_CUT * len(host.cuts)


def disconnected_cost(parts: Sequence[DisconnectedPart]) -> float:
    """Return the cost of simulating each of these parts once."""
    return sum(part.host.stretch_cost(0, 1) for part in parts)


def listing_cost(host: Host, target: SplitTarget, branches: int) -> float:
    """Bound the cost of listing this many branches, and of weighing their pairs."""
    cost, vectors = host.stretch_cost(0, 1), 1
    for index, cut in enumerate(host.cuts, 1):
        vectors = min(vectors * len(cut.host), branches)
        cost += host.stretch_cost(index, vectors)
    return cost + weighing_cost(host, target, branches)


def weighing_cost(host: Host, target: SplitTarget, branches: int) -> float:
    """Return the cost of the couplings between this many branches."""
    size = 2.0**host.num_qubits
    stacks = 1 if isinstance(target, SplitBits) else len(target.known)
    pair = _PER_COUPLING * (len(target.known) + 4) + _PER_PRODUCT * stacks * size
    return _PER_SUBCIRCUIT + pair * branches**2 + 10 * stacks * size * branches


def angle_search_cost(host: Host, target: SplitTarget) -> float:
    """Return the cost of the search for the cuts' angles."""
    entries = len(target.known) * math.prod(len(cut.host) for cut in host.cuts) ** 2
    return len(host.cuts) * (_PER_ANGLE_SEARCH * entries + 2 * _PER_CUT)


def circuit_cost(families: Sequence[Family], *, epsilon: float) -> float:
    """Return the mean cost of a circuit in a run to `epsilon`, where each draw counts as one."""
    gamma = sum(float(family.weights.sum()) for family in families)
    shots = typical_shots(gamma, epsilon)
    work, circuits = _PER_TEMPLATE * len(families), 0.0
    for family in families:
        count = max(shots * float(family.weights.sum()) / gamma, 1)
        if isinstance(family, DrawnPairs):
            work += count * _new_share(family.tests.branches, count) * _pair_cost(family, count)
        circuits += min(count, len(family.weights) * family.variants)
    return _PER_CIRCUIT + work / max(circuits, 1)


def _pair_cost(family: DrawnPairs, draws: float) -> float:
    """Return the mean cost of simulating a distinct pair, where branches share their prefixes."""
    host = family.tests.branches.host
    pairs = family.draw(int(min(draws, _SAMPLED_PAIRS)), np.random.default_rng(0))[0]
    chunks = family.chunks(len(pairs))
    some = [pairs[chunk] for chunk in chunks[:: -(-len(chunks) // _SAMPLED_CHUNKS)]]
    return sum(host.cost(one.reshape(2 * len(one), -1)) for one in some) / sum(map(len, some))


def _new_share(branches: HostBranches, draws: float) -> float:
    """Return the fraction of `draws` that give a pair which was not drawn before."""
    rng, cuts = np.random.default_rng(0), branches.host.cuts
    listed, rest = branches.listed.masses.sum(), branches.rest.masses.sum()
    partner = branches.listed if 2 * listed > rest else branches.rest
    _, first = branches.rest.draw(_SAMPLED_PAIRS, cuts, rng)
    _, second = partner.draw(_SAMPLED_PAIRS, cuts, rng)
    return new_share(first * second / (rest * partner.masses.sum()), draws)
