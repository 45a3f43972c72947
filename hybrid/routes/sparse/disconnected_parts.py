"""Disconnected parts that the device has no room for. The host simulates each on its own.

Such a part shares no gate with the rest, so it costs no cut, and the memory limit applies to each
part rather than to all together. A checkpoint's fields call these parts `bystanders`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.kernels import apply_paulis, pauli_masks
from hybrid.routes.sparse.host import Host
from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.bits import bits_of
from hybrid.support.recording import stored

Parts = tuple[tuple[int, ...], ...]


@stored("disconnected part")
@dataclass(frozen=True, eq=False)
class DisconnectedPart:
    """One part, and the gates that the host runs on it."""

    qubits: tuple[int, ...]
    host: Host

    @cached_property
    def state(self) -> Complexes:
        """The part's state, in which `qubits[i]` is bit i of the index."""
        state: Complexes = self.host.start()[0]
        return state

    def expectations(self, letters: Ints) -> Floats:
        """Return the value, on this part, of each row of Pauli `letters` on all qubits."""
        terms = zip(*(row[:, None] for row in pauli_masks(letters[:, self.qubits])), strict=True)
        return np.array(
            [np.vdot(self.state, apply_paulis(self.state[None], *t)).real for t in terms]
        )

    def probability(self, wanted: dict[int, bool]) -> float:
        """Return the probability that the part's qubits among `wanted` read those bits."""
        axes = tuple(int(wanted[q]) if q in wanted else slice(None) for q in reversed(self.qubits))
        return float(np.sum(np.abs(self.state.reshape([2] * len(axes))[axes]) ** 2))

    def draw(self, shots: int, rng: np.random.Generator) -> Bools:
        """Return `shots` rows of measured bits, with a column for each qubit."""
        odds = np.abs(self.state) ** 2
        return bits_of(rng.choice(len(odds), shots, p=odds / odds.sum()), len(self.qubits))


def parts_without_room(size: int, edges: Ints, room: int) -> list[Ints]:
    """Return the connected parts of a graph, except the largest and any that fit beside it."""
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    part = connected_components(graph, directed=False)[1]
    sizes, spare = np.bincount(part), []
    for rank, index in enumerate(np.argsort(-sizes, kind="stable")):
        if rank == 0 or sizes[index] <= room:
            room -= sizes[index]
        else:
            spare.append(np.flatnonzero(part == index))
    return spare


def simulate(merged: MergedCircuit, blocks: Sequence[int], parts: Parts) -> list[DisconnectedPart]:
    """Return each of `parts`, with its share of `blocks`."""
    chosen = np.array(blocks, dtype=int)
    first = merged.ends[chosen, 0]
    hosts = (Host.of(merged, chosen[np.isin(first, part)].tolist(), part) for part in parts)
    return [DisconnectedPart(part, host) for part, host in zip(parts, hosts, strict=True)]
