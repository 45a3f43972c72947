"""Lower an adaptive PBC: to dynamic circuits if its tree is small, or else to a live processor."""

from dataclasses import replace
from math import log

import numpy as np

from hybrid.backends.live import MAX_QUBITS
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.outcome_tree import first_node, reachable_nodes
from hybrid.routes.pbc import costs
from hybrid.routes.pbc.adaptive import dynamic, live
from hybrid.routes.pbc.families import PartialExpansion
from hybrid.routes.pbc.seeds.stabilizer_states import seed_blocks
from hybrid.support.errors import DoesNotFitError

# A dynamic circuit has an `if` block for each fork of the tree.
MAX_FORKS = 255
# Devices compare at most 32 bits in one condition.
_MAX_READINGS = 32


def lower(pbc: PBC, *, qubits: int, max_gamma: float) -> PartialExpansion:
    """Return experiments on at most `qubits` qubits, with stabilizer seeds for the PBC's others."""
    width = min(qubits, pbc.num_qubits)
    _check_gamma(pbc, width, max_gamma)
    forks = most_coins = 0
    for node, coins in reachable_nodes(pbc):
        forks += not node.ended
        # Each seeded qubit can turn one more of the measurements into a coin.
        most_coins = max(most_coins, coins + min(len(node.known), pbc.num_qubits - width))
        if forks > MAX_FORKS or min(len(node.known), width) > _MAX_READINGS:
            return _lower_live(pbc, width, max_gamma, step=len(node.outcomes) + 1)
    part = dynamic.lower(pbc, width=width, coins=most_coins)
    return replace(
        part,
        virtual_qubits=pbc.num_qubits - width,
        needs="dynamic",
        host_cost=costs.PER_NODE * (forks + 2 * sum(len(it.weights) for it in part.families)),
        # A circuit forks only where the device measures.
        circuit_cost=costs.PER_CIRCUIT + costs.PER_FORK * min(forks, 2**width),
    )


def _lower_live(pbc: PBC, width: int, max_gamma: float, *, step: int) -> PartialExpansion:
    width = min(width, MAX_QUBITS)
    note = (
        f"By step {step}, the tree of {pbc.name} is too large for a dynamic circuit, which holds "
        f"{MAX_FORKS} forks and {_MAX_READINGS} measurements. It runs only on the built-in live "
        f"processor, a simulator of up to {MAX_QUBITS} qubits."
    )
    _check_gamma(pbc, width, max_gamma, preface=note + " ")
    # Follow one random path to its end, so that most errors in the user's rule show while planning.
    node, rng = first_node(pbc), np.random.default_rng(0)
    while not node.ended:
        node = node.follow(1 - 2 * int(rng.integers(2)))
    part = live.lower(pbc, width=width)
    return replace(
        part,
        virtual_qubits=pbc.num_qubits - width,
        needs="live",
        notes=(note,),
        circuit_cost=costs.PER_CIRCUIT,
    )


def _check_gamma(pbc: PBC, width: int, max_gamma: float, preface: str = "") -> None:
    blocks = seed_blocks(range(width, pbc.num_qubits))
    log_gamma = sum(log(np.abs(block.weights).sum()) for block in blocks)
    if blocks and log_gamma > log(max_gamma):
        raise DoesNotFitError(
            f"{preface}Seeds for {pbc.num_qubits - width} of {pbc.num_qubits} qubits cost a gamma "
            f"near 1e{log_gamma / log(10):.0f}."
        )
