"""Merge runs of gates on one pair of qubits, so that cx-rz-cx is one cheap cut and not two.

A run is always cheaper to cut as a whole. `merge` in `shrinking` differs: it keeps gates apart if
their product would commute with fewer gates than they do, since it wants to reorder them.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid.programs.barriers import is_barrier
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate
from hybrid.shrinking.matrices import PAULIS, local_factors
from hybrid.support.arrays import Complexes, Ints

# X, Y and Z on each qubit of a pair.
PAIR_PAULIS = np.array([np.kron(PAULIS[0], PAULIS[1:]), np.kron(PAULIS[1:], PAULIS[0])])
_TOLERANCE = 1e-13
_SWAP_QUBITS = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


class GateRun(NamedTuple):
    """Consecutive gates on one or two qubits, by index. Other modules call a run a "block".

    A run on two qubits starts and ends with a two-qubit gate.
    """

    qubits: tuple[int, ...]
    gates: list[int]


@dataclass(frozen=True, eq=False)
class MergedCircuit:
    """A circuit with every parameter bound, as gates and as blocks with their 4 x 4 `matrices`.

    Attributes:
        varying: The gates, by index, whose angles depend on parameters.
    """

    num_qubits: int
    gates: Sequence[Gate]
    blocks: Sequence[GateRun]
    matrices: Complexes
    varying: frozenset[int] = frozenset()

    @classmethod
    def of(cls, circuit: FlatCircuit, varying: frozenset[int] = frozenset()) -> "MergedCircuit":
        """Return a bound circuit with its gates merged."""
        blocks = merge_runs(circuit.gates)
        matrices = np.array([multiply(block, circuit.gates) for block in blocks], dtype=complex)
        return cls(circuit.num_qubits, circuit.gates, blocks, matrices.reshape(-1, 4, 4), varying)

    def rebound(self, circuit: FlatCircuit) -> "MergedCircuit":
        """Return the merged form of the same circuit at other parameter values."""
        return replace(self, gates=circuit.gates, matrices=self._matrices_with(circuit.gates))

    @cached_property
    def generic(self) -> Complexes:
        """The blocks' matrices with every varying angle replaced by its own arbitrary number.

        A matrix is analytic in its angles, so what commutes with it here does so at any angles.
        These are the gates' angles, not the parameters: no expression of the user's is evaluated.
        """
        if not self.varying:
            return self.matrices
        gates, rng = list(self.gates), np.random.default_rng(0)
        for index in sorted(self.varying):
            operation, qubits = gates[index]
            angles = rng.uniform(0.3, 2.8, len(operation.params))
            gates[index] = Gate(operation.base_class(*angles), qubits)
        return self._matrices_with(gates)

    @cached_property
    def axes(self) -> Ints:
        """At [block, qubit], a Pauli that commutes with the block at any angles.

        X, Y and Z are 1 to 3, and 0 stands for none.
        """
        fixed = np.einsum("bqaa->bqa", pauli_images(self.generic)) > 0
        axes: Ints = (fixed * [1, 2, 3]).max(axis=2)
        return axes

    def _matrices_with(self, gates: Sequence[Gate]) -> Complexes:
        matrices = self.matrices.copy()
        for index, block in enumerate(self.blocks):
            if self.varies(block):
                matrices[index] = multiply(block, gates)
        return matrices

    def varies(self, block: GateRun) -> bool:
        """Return whether a block depends on parameters."""
        return not self.varying.isdisjoint(block.gates)

    def facing(self, index: int, qubit: int) -> Complexes:
        """Return the matrix of a block, with `qubit` as its low bit."""
        matrix: Complexes = self.matrices[index]
        return matrix if self.blocks[index].qubits[0] == qubit else matrix[_SWAP_QUBITS]

    @cached_property
    def ends(self) -> Ints:
        """The first and last qubit of each block, which are the same if it has only one."""
        pairs = [(block.qubits[0], block.qubits[-1]) for block in self.blocks]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def merge_runs(gates: Sequence[Gate]) -> list[GateRun]:
    """Return blocks that hold every gate once, in an order that gives the same circuit.

    A run may span barriers, so that a folded gate is cut only once. But it ends at them if it would
    be a product of one-qubit gates, since those are dropped.
    """
    blocks, ends = _runs(gates, ()), set[int]()
    for block in blocks:
        barriers = [index for index in block.gates if is_barrier(gates[index])]
        if barriers and len(block.qubits) == 2 and local_factors(multiply(block, gates)):
            ends.update(barriers)
    return _runs(gates, ends) if ends else blocks


def _runs(gates: Sequence[Gate], ends: Container[int]) -> list[GateRun]:
    blocks: list[GateRun] = []
    latest: dict[int, GateRun] = {}
    waiting: defaultdict[int, list[int]] = defaultdict(list)
    for index, (_, qubits) in enumerate(gates):
        if len(qubits) == 1:
            waiting[qubits[0]].append(index)
            if index in ends:
                latest.pop(qubits[0], None)
            continue
        singles = [GateRun((qubit,), waiting.pop(qubit)) for qubit in qubits if qubit in waiting]
        block = latest.get(qubits[0])
        if block is not None and block is latest.get(qubits[1]):
            block.gates.extend(gate for single in singles for gate in single.gates)
            block.gates.append(index)
        else:
            latest[qubits[0]] = latest[qubits[1]] = block = GateRun(qubits, [index])
            blocks += [*singles, block]
    return blocks + [GateRun((qubit,), run) for qubit, run in waiting.items()]


def multiply(block: GateRun, gates: Sequence[Gate]) -> Complexes:
    """Return the 4 x 4 matrix of a block. Its first qubit is the low bit, as in Qiskit.

    A block on one qubit gets an idle second one, so that all blocks stack.
    """
    product: Complexes | None = None
    for index in block.gates:
        operation, qubits = gates[index]
        matrix = operation.to_matrix()
        if len(qubits) == 1:
            wide = np.zeros((4, 4), dtype=complex)
            wide[:2, :2] = wide[2:, 2:] = matrix
            matrix = wide
        if qubits[0] != block.qubits[0]:
            matrix = matrix[_SWAP_QUBITS]
        product = matrix if product is None else matrix @ product
    assert product is not None
    return product


def moved_paulis(matrices: Complexes) -> Complexes:
    """Return U P U^-1 for each of a stack of `matrices` and each of `PAIR_PAULIS`."""
    unitary = matrices[:, None, None]
    moved: Complexes = unitary @ PAIR_PAULIS @ unitary.conj().swapaxes(-1, -2)
    return moved


def pauli_images(matrices: Complexes) -> Ints:
    """Return s[block, qubit, a, b] = +-1 where U P_a U^-1 = s P_b on that qubit, and else 0."""
    # Compute each distinct matrix only once, as a long circuit has few.
    rows = np.ascontiguousarray(matrices, dtype=complex).reshape(-1, 16).view("V256").ravel()
    _, first, place = np.unique(rows, return_index=True, return_inverse=True)
    moved = moved_paulis(matrices[first]).reshape(-1, 2, 3, 16)
    paulis = PAIR_PAULIS.reshape(2, 3, 16)
    signs = np.rint((moved @ paulis.conj().swapaxes(1, 2)).real / 4)
    error = np.abs(moved - signs @ paulis).max(axis=-1)
    exact: Ints = signs.astype(np.int64) * (error < _TOLERANCE)[..., None]
    return exact[place]
