"""Stabilizer seeds: weighted stabilizer states that stand in for magic qubits.

    |H><H| on k qubits = sum of weight * |seed><seed|

The gamma of a block of k qubits is the sum of the absolute weights.
"""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from math import sqrt
from typing import NamedTuple

import numpy as np
import stim

from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.outcome_tree import OutcomeNode, first_node
from hybrid.programs.pbc.rules import parse_pauli
from hybrid.routes.pbc.seeds.mixtures import TermIndices
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

LARGEST_BLOCK = 5


@stored("seed")
class Seed(NamedTuple):
    """A stabilizer state, given by the labels of its generators, and its weight."""

    weight: float
    stabilizers: tuple[str, ...]


@stored("seed block")
class SeedBlock(NamedTuple):
    """Magic qubits that are seeded together, and the seeds that stand in for them."""

    qubits: tuple[int, ...]
    seeds: tuple[Seed, ...]

    @property
    def weights(self) -> Floats:
        """The weight of each seed."""
        return np.array([seed.weight for seed in self.seeds])

    def clifford(self, term: int) -> stim.Circuit:
        """Return the gates that take |0...0> to this seed."""
        lines = (
            " ".join([gate.name, *(str(self.qubits[t.value]) for t in gate.targets_copy())])
            for gate in _preparation(self.seeds[term].stabilizers)
        )
        return stim.Circuit("\n".join(lines))


def start_seeded(pbc: PBC, blocks: Sequence[SeedBlock], choice: TermIndices) -> OutcomeNode:
    """Return the first node of `pbc`, with the chosen seed in each block of its last qubits."""
    seed = sum(map(SeedBlock.clifford, blocks, choice), start=stim.Circuit())
    return first_node(pbc, sum(len(block.qubits) for block in blocks), seed)


@cache
def seeds(size: int) -> tuple[Seed, ...]:
    """Return the cheapest seeds for a block. For one qubit, that is the paper's mixture."""
    if size == 1:
        return Seed(1 / 2, ("Z",)), Seed((1 - sqrt(2)) / 2, ("-Z",)), Seed(sqrt(0.5), ("X",))
    stored = json.loads(files(__package__).joinpath("seeds.json").read_text())
    return tuple(Seed(weight, tuple(labels)) for weight, labels in stored if len(labels) == size)


def seed_blocks(qubits: Sequence[int]) -> list[SeedBlock]:
    """Split `qubits` into the blocks of least gamma: fives, but 3 + 3 for 6 and 4 + 3 for 7.

    >>> [len(block.qubits) for block in seed_blocks(range(11))]
    [5, 3, 3]
    """
    blocks = []
    while qubits:
        size = len(qubits) - 3 if len(qubits) in (6, 7) else LARGEST_BLOCK
        block = tuple(qubits[:size])
        blocks.append(SeedBlock(block, seeds(len(block))))
        qubits = qubits[size:]
    return blocks


@cache
def _preparation(stabilizers: tuple[str, ...]) -> list[stim.CircuitInstruction]:
    paulis = [parse_pauli(label, len(stabilizers), where="A seed") for label in stabilizers]
    return list(stim.Tableau.from_stabilizers(paulis).to_circuit())
