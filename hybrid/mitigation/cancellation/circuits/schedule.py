"""The layers of a circuit, without its one-qubit gates: all that its noise depends on.

Slot s comes just before layer s, and holds one one-qubit gate for each live qubit: one that has
been prepared and not yet measured. The last slot comes before the final measurements. Every slot
takes the same pulses, whatever its gates are.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.support.arrays import Bools
from hybrid.support.recording import stored


@stored("layer")
class Layer(NamedTuple):
    """Gates on some `links`, or else a measurement and a reset of each of the qubits `resets`."""

    links: tuple[int, ...] = ()
    resets: tuple[int, ...] = ()


@stored("qubit lifetime")
class Lifetime(NamedTuple):
    """A qubit that is prepared before slot `first`, and measured after slot `last`.

    Attributes:
        clbit: The classical bit that takes its outcome, or -1 if the qubit is discarded.
    """

    qubit: int
    first: int
    last: int
    clbit: int


@stored("layer schedule")
@dataclass(frozen=True, eq=False)
class Schedule:
    """Layers on a gate set, and when each qubit is live."""

    gate_set: GateSet
    layers: tuple[Layer, ...]
    lifetimes: tuple[Lifetime, ...]

    @classmethod
    def on_all_qubits(cls, gate_set: GateSet, layers: Sequence[Layer]) -> "Schedule":
        """Return these layers with every qubit live throughout, and every outcome kept."""

        def lifetimes() -> Iterator[Lifetime]:
            first, clbits = [0] * gate_set.width, count()
            for slot, layer in enumerate([*layers, Layer(resets=tuple(range(gate_set.width)))]):
                for qubit in layer.resets:
                    yield Lifetime(qubit, first[qubit], slot, next(clbits))
                    first[qubit] = slot + 1

        return cls(gate_set, tuple(layers), tuple(lifetimes()))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of slots and of qubits."""
        return len(self.layers) + 1, self.gate_set.width

    @property
    def has_resets(self) -> bool:
        """Whether any layer measures and resets qubits mid-circuit."""
        return any(layer.resets for layer in self.layers)

    @cached_property
    def live(self) -> Bools:
        """At [slot, qubit], whether the qubit is live, and so has a gate there."""
        live = np.zeros(self.shape, dtype=bool)
        for qubit, first, last, _ in self.lifetimes:
            live[first : last + 1, qubit] = True
        return live

    @cached_property
    def measured(self) -> list[Lifetime]:
        """The lifetimes whose outcomes are kept."""
        return [it for it in self.lifetimes if it.clbit >= 0]
