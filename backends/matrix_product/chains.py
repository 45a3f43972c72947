"""Lay a circuit's qubits out in a chain, so that those which share gates are close together."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.complex128]
MatrixGate: TypeAlias = tuple[Matrix, tuple[int, ...]]
"""A unitary on one or two qubits, of which the first is the low bit, as in Qiskit."""

_IDENTITY = np.eye(2, dtype=complex)
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
# The eigenvectors of a larger graph would take longer than its gates.
_MAX_SPECTRAL_QUBITS = 300


@dataclass(frozen=True, eq=False)
class ChainCircuit:
    """A circuit that acts on |0...0>, with each qubit at one site of a chain.

    Attributes:
        sites: The site of each qubit.
        gates: The two-qubit gates, layer by layer, each on a lower site and then a higher one.
        final_gates: The one-qubit gate that each site ends with.
    """

    sites: Sequence[int]
    gates: Sequence[MatrixGate]
    final_gates: Sequence[Matrix]

    @classmethod
    def of(cls, gates: Iterable[MatrixGate], num_qubits: int) -> "ChainCircuit":
        """Return the chain for these gates, with each run on a pair of qubits merged into one."""
        merged, final_gates = _merged(gates, num_qubits)
        order = _chain_order([qubits for _, qubits in merged], num_qubits)
        sites = np.argsort(order).tolist()
        placed: list[MatrixGate] = [
            (matrix, (sites[a], sites[b]))
            if sites[a] < sites[b]
            else (_reversed(matrix), (sites[b], sites[a]))
            for matrix, (a, b) in merged
        ]
        return cls(sites, placed, [final_gates[qubit] for qubit in order])

    def neighbour_gates(self) -> Iterator[tuple[Matrix, int]]:
        """Yield gates on a site and the next. A qubit is swapped to a distant partner, and back."""
        for matrix, (low, high) in self.gates:
            swaps = [(_SWAP, site) for site in range(low, high - 1)]
            yield from (*swaps, (matrix, high - 1), *reversed(swaps))

    @cached_property
    def gate_sites(self) -> NDArray[np.int64]:
        """The lower site of each of the `neighbour_gates`."""
        return np.fromiter((site for _, site in self.neighbour_gates()), dtype=np.int64)

    @property
    def num_neighbour_gates(self) -> int:
        """How many `neighbour_gates` there are."""
        return sum(2 * (high - low) - 1 for _, (low, high) in self.gates)


def _merged(gates: Iterable[MatrixGate], num_qubits: int) -> tuple[list[MatrixGate], list[Matrix]]:
    """Return two-qubit gates sorted by depth, and the one-qubit gates that follow them all."""
    pending, latest, depth = [_IDENTITY] * num_qubits, [-1] * num_qubits, [0] * num_qubits
    merged: list[MatrixGate] = []
    depths = []
    for matrix, qubits in gates:
        if len(qubits) == 1:
            pending[qubits[0]] = matrix @ pending[qubits[0]]
            continue
        a, b = qubits
        if pending[a] is not _IDENTITY or pending[b] is not _IDENTITY:
            # This is numpy.kron, at a tenth of its time.
            matrix = matrix @ (pending[b][:, None, :, None] * pending[a][:, None]).reshape(4, 4)
            pending[a] = pending[b] = _IDENTITY
        if latest[a] == latest[b] >= 0:
            earlier, pair = merged[latest[a]]
            merged[latest[a]] = (matrix if pair == qubits else _reversed(matrix)) @ earlier, pair
        else:
            latest[a] = latest[b] = len(merged)
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
            merged.append((matrix, qubits))
            depths.append(depth[a])
    return [merged[index] for index in np.argsort(depths, kind="stable")], pending


def _reversed(matrix: Matrix) -> Matrix:
    """Return the same gate with its two qubits listed in the other order."""
    return matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)


def _chain_order(pairs: Iterable[tuple[int, ...]], num_qubits: int) -> list[int]:
    """Return the qubits in an order that keeps these pairs close, however they are numbered."""
    partners = [Counter[int]() for _ in range(num_qubits)]
    for (a, b), count in Counter(pairs).items():
        partners[a][b] += count
        partners[b][a] += count
    order: dict[int, None] = {}
    for qubit in range(num_qubits):
        if qubit in order:
            continue
        # As in the Cuthill-McKee ordering, a first search finds an end to start from.
        starts = [_breadth_first(_breadth_first(qubit, partners)[-1], partners)]
        if 2 < len(starts[0]) <= _MAX_SPECTRAL_QUBITS:
            starts.append(_spectral_order(starts[0], partners))
        orders = (_shortened(start, partners) for start in starts)
        order |= dict.fromkeys(min(orders, key=lambda it: _total_length(it, partners)))
    return list(order)


def _breadth_first(start: int, partners: Sequence[Counter[int]]) -> list[int]:
    """Return the qubits that gates connect to `start`, the nearest first."""
    queue, reached = [start], {start}
    for qubit in queue:
        queue += (other for other, _ in partners[qubit].most_common() if other not in reached)
        reached.update(partners[qubit])
    return queue


def _spectral_order(qubits: list[int], partners: Sequence[Counter[int]]) -> list[int]:
    """Sort connected qubits by the Fiedler vector, which keeps the branches of a tree apart."""
    index, gates = {qubit: it for it, qubit in enumerate(qubits)}, np.zeros((len(qubits),) * 2)
    for row, qubit in zip(gates, qubits, strict=True):
        row[[index[other] for other in partners[qubit]]] = list(partners[qubit].values())
    _, vectors = np.linalg.eigh(np.diag(gates.sum(axis=1)) - gates)
    return [qubits[it] for it in np.argsort(vectors[:, 1].round(12), kind="stable")]


def _total_length(order: list[int], partners: Sequence[Counter[int]]) -> int:
    site = {qubit: index for index, qubit in enumerate(order)}
    return sum(n * abs(site[a] - site[b]) for a in order for b, n in partners[a].items())


def _shortened(order: list[int], partners: Sequence[Counter[int]]) -> list[int]:
    """Exchange neighbours in `order` for as long as that shortens the gates in total."""
    site = {qubit: index for index, qubit in enumerate(order)}

    def pull_right(qubit: int, but: int) -> int:
        others = (item for item in partners[qubit].items() if item[0] != but)
        return sum(count if site[other] > site[qubit] else -count for other, count in others)

    index = 0
    while index < len(order) - 1:
        left, right = order[index : index + 2]
        if pull_right(left, but=right) > pull_right(right, but=left):
            order[index : index + 2] = right, left
            site[left], site[right] = index + 1, index
            index = max(index - 1, 0)
        else:
            index += 1
    return order
