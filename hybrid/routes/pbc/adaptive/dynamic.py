"""Lower an adaptive PBC with a small tree to dynamic circuits.

At each step a circuit applies a Clifford that depends on the earlier bits, then measures one qubit
and never uses it again. The host tosses its coins (the uniformly random outcomes) beforehand, so
each pattern of them has its own circuit.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import pi
from typing import NamedTuple, TypeAlias

import numpy as np
import stim
from qiskit import QuantumCircuit

from hybrid.experiments import Scores
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.outcome_tree import OutcomeNode
from hybrid.programs.pbc.rules import Outcomes, Rule
from hybrid.routes.pbc.families import (
    PROBABILITY,
    PartialExpansion,
    Variant,
    VariantCircuit,
    expand_mixture,
)
from hybrid.routes.pbc.seeds.mixtures import Mixture, TermIndices
from hybrid.routes.pbc.seeds.stabilizer_states import SeedBlock, seed_blocks, start_seeded
from hybrid.routes.pbc.statistics import count_accepted, hit_scores, known_output
from hybrid.routes.pbc.synthesis import append_gates, gather
from hybrid.support.arrays import Bools, Ints
from hybrid.support.recording import stored

# The qubit that a step measures, and its gates for each value of the classical register.
_Step: TypeAlias = tuple[int, tuple[tuple[int, str], ...]]


class _Branch(NamedTuple):
    """A path in the tree: its node, the bits measured, the unused coins and the gates so far."""

    node: OutcomeNode
    readings: tuple[bool, ...]
    coins: TermIndices
    gates: stim.Circuit


def lower(pbc: PBC, *, width: int, coins: int) -> PartialExpansion:
    """Return experiments on `width` qubits, for a PBC with at most `coins` coins on any path."""
    blocks = seed_blocks(range(width, pbc.num_qubits))
    tosses = [np.array([0.5, 0.5])] * coins
    mixture = Mixture([*(block.weights for block in blocks), *tosses])
    variant = _DynamicVariants(pbc, blocks, width)
    return expand_mixture(mixture, variant, range_=PROBABILITY, width=width)


@stored("dynamic variants")
@dataclass(frozen=True, eq=False)
class _DynamicVariants:
    """Makes the variant for a choice: a seed for each of `blocks`, then a side for each coin."""

    pbc: PBC
    blocks: Sequence[SeedBlock]
    width: int

    def __call__(self, choice: TermIndices) -> Variant:
        seeds, coins = choice[: len(self.blocks)], choice[len(self.blocks) :]
        first = start_seeded(self.pbc, self.blocks, seeds)
        root = _follow_coins(_Branch(first, (), coins, stim.Circuit()))
        known = known_output(self.pbc, [root.node.outcomes]) if root.node.ended else None
        return Variant(known, PROBABILITY, self.width, partial(_build, root))


def _follow_coins(branch: _Branch) -> _Branch:
    node, _, coins, _ = branch
    while node.is_coin:
        node, coins = node.follow(1 - 2 * coins[0]), coins[1:]
    return branch._replace(node=node, coins=coins)


def _build(root: _Branch) -> VariantCircuit:
    steps: list[_Step] = []
    leaves: dict[tuple[bool, ...], Outcomes] = {}
    level = [root]
    while True:
        leaves |= {branch.readings: branch.node.outcomes for branch in level if branch.node.ended}
        level = [branch for branch in level if not branch.node.ended]
        if not level:
            template = _template(root.node.width, tuple(steps))
            return VariantCircuit(template, np.zeros(0), _LeafSamples(root.node.pbc, leaves))
        step, level = _next_level(level, measured_qubits=[qubit for qubit, _ in steps])
        steps.append(step)


def _next_level(
    level: Sequence[_Branch], measured_qubits: Sequence[int]
) -> tuple[_Step, list[_Branch]]:
    """Return the next step, which measures the same qubit in every branch, and the new branches."""
    paulis = [branch.node.device_pauli.after(branch.gates) for branch in level]
    supports = [[q for q in pauli.pauli_indices() if q not in measured_qubits] for pauli in paulis]
    ((qubit, _),) = Counter(qubit for support in supports for qubit in support).most_common(1)
    cases, below = [], []
    for branch, pauli, support in zip(level, paulis, supports, strict=True):
        gates = gather(pauli, [qubit, *(other for other in support if other != qubit)])
        cases.append((sum(bit << place for place, bit in enumerate(branch.readings)), str(gates)))
        flips = sum(
            bit for bit, old in zip(branch.readings, measured_qubits, strict=True) if pauli[old]
        )
        sign = int(pauli.after(gates).sign.real) * (-1) ** flips
        for bit in (False, True):
            node = branch.node.follow(-sign if bit else sign)
            readings = (*branch.readings, bit)
            below.append(_follow_coins(_Branch(node, readings, branch.coins, branch.gates + gates)))
    return (qubit, tuple(cases)), below


@lru_cache(maxsize=256)
def _template(width: int, steps: tuple[_Step, ...]) -> QuantumCircuit:
    """Build the circuit. Unwritten bits are 0, so the register's value identifies the branch."""
    circuit = QuantumCircuit(width, max(len(steps), 1), name="pbc")
    circuit.ry(pi / 4, range(width))
    # A mixture may draw a variant with nothing to measure, whose circuit must still run.
    for place, (qubit, cases) in enumerate(steps or [(0, ())]):
        if len({gates for _, gates in cases}) == 1:
            append_gates(circuit, stim.Circuit(cases[0][1]))
        else:
            for value, gates in cases:
                if gates:
                    with circuit.if_test((circuit.cregs[0], value)):
                        append_gates(circuit, stim.Circuit(gates))
        circuit.measure(qubit, place)
    return circuit


@stored("samples at leaves")
@dataclass(frozen=True, eq=False)
class _LeafSamples:
    """Scores shots by the PBC's output.

    `leaves` maps the measured bits on each path of the tree to the PBC's outcomes. A short path
    ignores the circuit's later bits.
    """

    pbc: Rule
    leaves: Mapping[tuple[bool, ...], Outcomes]

    def __call__(self, bits: Bools, count: Ints, rng: np.random.Generator) -> Scores:
        histogram = zip(map(self._outcomes, bits.tolist()), count, strict=True)
        return hit_scores(count_accepted(self.pbc, histogram, rng), count.sum())

    def _outcomes(self, bits: list[bool]) -> Outcomes:
        readings = tuple(bits)
        while readings not in self.leaves:
            readings = readings[:-1]
        return self.leaves[readings]
