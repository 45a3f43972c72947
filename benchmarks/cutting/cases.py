"""The problems on which the cutting tools are compared.

Most have 14 qubits, for a device of 8. A chain has blocks of 6 qubits, for a device of 7.
"""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, Statevector

from benchmarks import workloads
from benchmarks.harness.references import aer_expectation

HALF = 7
WIDTH = 2 * HALF
BLOCK = 6
SHOTS = 100_000
EPSILON, CONFIDENCE = 0.05, 0.95


@dataclass(frozen=True)
class Case:
    """An expectation value to estimate. A natural cut lies just below each of `boundaries`."""

    circuit: QuantumCircuit
    observable: SparsePauliOp
    boundaries: tuple[int, ...] = (HALF,)
    device_qubits: int = HALF + 1

    def truth(self) -> float:
        return aer_expectation(self.circuit, self.observable)

    def fragment_of(self, qubit: Qubit) -> int:
        return bisect(self.boundaries, self.circuit.find_bit(qubit).index)

    def crosses(self, gate: CircuitInstruction) -> bool:
        return len(set(map(self.fragment_of, gate.qubits))) > 1

    def crossings(self) -> int:
        """Return the number of gates that the natural cuts sever."""
        return sum(map(self.crosses, self.circuit.data))


def hoeffding_draws(reach: float) -> float:
    """Return the draws that guarantee `EPSILON` for a mean of terms between -reach and reach."""
    return 2 * reach * reach * math.log(2 / (1 - CONFIDENCE)) / EPSILON**2


def mean_of(terms: list[tuple[str, list[int]]]) -> SparsePauliOp:
    """Return the mean of Paulis, each given as its letters and their qubits."""
    return SparsePauliOp.from_sparse_list([(*term, 1 / len(terms)) for term in terms], WIDTH)


def bonds(edges: list[tuple[int, int]]) -> list[tuple[str, list[int]]]:
    return [("ZZ", list(edge)) for edge in edges]


def linked(links: int, seed: int) -> Case:
    """The parity of all qubits."""
    return Case(workloads.linked_blocks(HALF, links, seed), SparsePauliOp("Z" * WIDTH))


def chain(blocks: int, links: int) -> Case:
    """The parity of all qubits."""
    width = BLOCK * blocks
    circuit = workloads.chained_blocks(BLOCK, blocks, links, seed=blocks)
    return Case(circuit, SparsePauliOp("Z" * width), tuple(range(BLOCK, width, BLOCK)), BLOCK + 1)


def ising_chain() -> Case:
    """The correlation across the middle bond, after four steps."""
    circuit = workloads.ising(workloads.chain(WIDTH), steps=4, dt=0.2)
    return Case(circuit, mean_of(bonds([(HALF - 1, HALF)])))


def ising_energy() -> Case:
    """The chain's energy per term, after four steps: a sum that needs two bases."""
    edges = workloads.chain(WIDTH)
    field = [("X", [qubit]) for qubit in range(WIDTH)]
    return Case(workloads.ising(edges, steps=4, dt=0.25), mean_of(bonds(edges) + field))


def ising_ladder() -> Case:
    """The mean correlation along the two bonds that the cut severs, after two steps."""
    circuit = workloads.ising(workloads.ladder(HALF), steps=2, dt=0.25)
    return Case(circuit, mean_of(bonds([(6, 8), (7, 9)])), boundaries=(8,))


def qaoa() -> Case:
    """The mean of ZZ over the edges, after two layers at the usual angles for degree three."""
    edges = workloads.clustered_graph(HALF, bridges=2, seed=1)
    return Case(workloads.qaoa(edges, [(0.49, 0.55), (0.90, 0.29)]), mean_of(bonds(edges)))


def ansatz() -> Case:
    """The mean of ZZ over the chain's bonds, after six layers."""
    circuit = workloads.brickwork(WIDTH, layers=6, seed=1, spread=0.6)
    return Case(circuit, mean_of(bonds(workloads.chain(WIDTH))))


def clifford_t(links: int, t_count: int) -> Case:
    """Of the Paulis that would be Z on one qubit but for the T gates, the largest that is not 1."""
    circuit = workloads.linked_clifford_t(HALF, links, t_count, seed=1)
    cliffords = circuit.copy_empty_like()
    cliffords.data = [gate for gate in circuit.data if gate.name != "t"]
    state = Statevector(circuit)
    paulis = [Pauli(label) for label in Clifford(cliffords).to_labels(mode="S")]
    sizes = [round(abs(state.expectation_value(pauli)), 9) % 1 for pauli in paulis]
    return Case(circuit, SparsePauliOp(paulis[sizes.index(max(sizes))]))


def warm_up() -> Case:
    """What every tool runs once before it is timed."""
    return linked(links=2, seed=0)


CASES: dict[str, Callable[[], Case]] = {
    **{
        f"linked-{links}-seed-{seed}": partial(linked, links, seed)
        for links in range(2, 9)
        for seed in range(links, links + (3 if links in (3, 4) else 1))
    },
    **{
        f"chain-{blocks}-links-{links}": partial(chain, blocks, links)
        for blocks in range(3, 11)
        for links in (1, 2)
    },
    "ising-chain": ising_chain,
    "ising-energy": ising_energy,
    "ising-ladder": ising_ladder,
    "qaoa": qaoa,
    "ansatz": ansatz,
    "clifford-t-8": partial(clifford_t, links=3, t_count=1),
    "clifford-t-18": partial(clifford_t, links=2, t_count=3),
}
# The product's settings, and the cases that the manual shows for each.
SHOWN = {
    "fragments": (
        *("linked-3-seed-3", "linked-4-seed-4", "linked-5-seed-5", "qaoa"),
        *("chain-3-links-1", "chain-5-links-1", "chain-10-links-2"),
    ),
    "sparse": ("linked-3-seed-3", "linked-4-seed-4", "linked-5-seed-5", "linked-8-seed-8", "qaoa"),
}
