"""The gates that error cancellation uses on a patch: one Clifford gate on each link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rustworkx as rx
from qiskit.transpiler import Target

from hybrid.backends.layout.patches import Link, Patch
from hybrid.mitigation.cancellation.circuits.paulis import Paulis, gate_action
from hybrid.support.arrays import Bools, Ints
from hybrid.support.errors import UnsupportedBackendError
from hybrid.support.recording import stored

# The two-qubit gates that can be twirled, in order of preference.
_CLIFFORD_GATES = ("cz", "ecr", "cx")
# The pulses from which any one-qubit gate can be made, each with the other gate that it needs.
_PULSES = {"sx": "rz", "r": "r", "u": "u", "u3": "u3", "rx": "rz"}


@stored("gate set")
@dataclass(frozen=True)
class GateSet:
    """A patch's qubits, numbered from 0, and its links, with an edge colouring.

    Attributes:
        chip_width: The number of qubits of the whole chip.
        qubits: The chip's own number for each qubit.
        links: The name of each link's gate, and its two qubits in the gate's order.
        colours: Each link's colour. Links of one colour share no qubit, and a layer has only one.
        pulse: The instruction that drives a qubit.
        gate_ticks, measure_ticks, reset_ticks: The duration on each link or qubit, in the chip's
            own unit. They are zero where the chip gives none, or has no delay.
    """

    chip_width: int
    qubits: tuple[int, ...]
    links: tuple[Link, ...]
    colours: tuple[int, ...]
    pulse: str
    gate_ticks: tuple[int, ...]
    measure_ticks: tuple[int, ...]
    reset_ticks: tuple[int, ...]

    @classmethod
    def of(cls, patch: Patch, target: Target, chip_width: int) -> "GateSet":
        """Return the gate set of a patch, with one direction of one gate for each coupled pair."""
        names = set(target.operation_names)
        pulses = [pulse for pulse, needed in _PULSES.items() if {pulse, needed} <= names]
        if not pulses or any(name not in _CLIFFORD_GATES for name, _, _ in patch.links):
            raise UnsupportedBackendError(
                "Error cancellation needs cz, ecr or cx, and one-qubit gates with free angles. "
                f"This backend has {', '.join(sorted(names))}. Use mitigate=True or 'zne'."
            )
        chosen: dict[frozenset[int], Link] = {}
        for link in sorted(patch.links, key=lambda it: _CLIFFORD_GATES.index(it[0])):
            chosen.setdefault(frozenset(link[1:]), link)
        number = {qubit: index for index, qubit in enumerate(patch.qubits)}
        links = tuple((name, number[a], number[b]) for name, a, b in chosen.values())
        return cls(
            chip_width=chip_width,
            qubits=patch.qubits,
            links=links,
            colours=_colours(links),
            pulse=pulses[0],
            gate_ticks=tuple(_ticks(target, *link) for link in chosen.values()),
            measure_ticks=tuple(_ticks(target, "measure", qubit) for qubit in patch.qubits),
            reset_ticks=tuple(_ticks(target, "reset", qubit) for qubit in patch.qubits),
        )

    @property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.qubits)

    @property
    def patch(self) -> Patch:
        """The qubits and links, in the chip's own numbers."""
        own = self.qubits
        return Patch(
            own, tuple((name, own[first], own[second]) for name, first, second in self.links)
        )

    @cached_property
    def pairs(self) -> Ints:
        """The two qubits of each link."""
        return np.array([link[1:] for link in self.links], dtype=np.int64).reshape(-1, 2)

    @cached_property
    def by_colour(self) -> list[tuple[int, ...]]:
        """The links of each colour."""
        return [
            tuple(link for link, own in enumerate(self.colours) if own == colour)
            for colour in sorted(set(self.colours))
        ]

    def conjugate(self, paulis: Paulis, links: tuple[int, ...]) -> Bools:
        """Conjugate Paulis, in place, by the gates of `links`. Return which have changed sign.

        The last axis of `paulis` is the qubit. Each gate is its own inverse, so this moves Paulis
        forwards or backwards alike.
        """
        negated = np.zeros(paulis.shape[:-1], dtype=bool)
        for name, first, second in (self.links[link] for link in links):
            action, both = gate_action(name), paulis[..., first] + 4 * paulis[..., second]
            paulis[..., second], paulis[..., first] = np.divmod(action.image[both], 4)
            negated ^= action.negated[both]
        return negated


def _colours(links: tuple[Link, ...]) -> tuple[int, ...]:
    graph: rx.PyGraph[None, None] = rx.PyGraph()
    graph.extend_from_edge_list([link[1:] for link in links])
    bipartite = rx.is_bipartite(graph)
    colours = (rx.graph_bipartite_edge_color if bipartite else rx.graph_misra_gries_edge_color)(
        graph
    )
    return tuple(colours[link] for link in range(len(links)))


def _ticks(target: Target, name: str, *qubits: int) -> int:
    seconds = getattr(target.get(name, {}).get(qubits), "duration", None)
    return round(seconds / target.dt) if seconds and target.dt and "delay" in target else 0
