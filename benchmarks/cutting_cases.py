"""The problems on which the cutting tools are compared.

Every circuit has 14 qubits, and the device has 8.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, Statevector

from benchmarks import workloads

HALF = 7
WIDTH = 2 * HALF
DEVICE_QUBITS = HALF + 1
SHOTS = 100_000
EPSILON, CONFIDENCE = 0.05, 0.95


@dataclass(frozen=True)
class Case:
    """An expectation value to estimate. The natural cut is just below qubit `boundary`."""

    circuit: QuantumCircuit
    observable: SparsePauliOp
    boundary: int = HALF

    def truth(self) -> float:
        """Return the expectation value, from the state vector of the uncut circuit."""
        return float(Statevector(self.circuit).expectation_value(self.observable).real)

    def crosses(self, gate: CircuitInstruction) -> bool:
        qubits = [self.circuit.find_bit(qubit).index for qubit in gate.qubits]
        return min(qubits) < self.boundary <= max(qubits)

    def crossings(self) -> int:
        """Return the number of gates that the natural cut severs."""
        return sum(map(self.crosses, self.circuit.data))


def mean_of(terms: list[tuple[str, list[int]]]) -> SparsePauliOp:
    """Return the mean of Paulis, each given as its letters and their qubits."""
    return SparsePauliOp.from_sparse_list([(*term, 1 / len(terms)) for term in terms], WIDTH)


def bonds(edges: list[tuple[int, int]]) -> list[tuple[str, list[int]]]:
    return [("ZZ", list(edge)) for edge in edges]


def linked(links: int, seed: int) -> Case:
    """The parity of all qubits."""
    return Case(workloads.linked_blocks(HALF, links, seed), SparsePauliOp("Z" * WIDTH))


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
    return Case(circuit, mean_of(bonds([(6, 8), (7, 9)])), boundary=8)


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
    "ising-chain": ising_chain,
    "ising-energy": ising_energy,
    "ising-ladder": ising_ladder,
    "qaoa": qaoa,
    "ansatz": ansatz,
    "clifford-t-8": partial(clifford_t, links=3, t_count=1),
    "clifford-t-18": partial(clifford_t, links=2, t_count=3),
}
