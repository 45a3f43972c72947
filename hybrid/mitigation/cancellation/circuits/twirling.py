"""Pauli twirling, which makes all noise a Pauli channel on average.

A random Pauli goes before each layer, and the Pauli that undoes it after. Both merge into the
one-qubit gates, so a randomization is one row of parameter values. An X before a measurement is
undone by flipping the measured bit.
"""

from dataclasses import dataclass

import numpy as np

from hybrid.mitigation.cancellation.circuits.paulis import Paulis, X, Z, between_paulis
from hybrid.mitigation.cancellation.circuits.schedule import Schedule
from hybrid.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Randomizations:
    """Random Paulis around the gate of each slot, and the measured bits that they flip.

    Attributes:
        earlier, later: The Pauli before and after each gate, at [row, slot, qubit].
        flips: Whether each bit is flipped, at [row, clbit].
    """

    earlier: Paulis
    later: Paulis
    flips: Bools

    def angles(self, schedule: Schedule, gates: Floats) -> Floats:
        """Return the Euler angles of the live slots' `gates`, with the Paulis multiplied in."""
        live = schedule.live
        return between_paulis(gates[:, live], self.earlier[:, live], self.later[:, live])


def twirl(schedule: Schedule, rows: int, clbits: int, rng: np.random.Generator) -> Randomizations:
    """Return `rows` independent randomizations, each of which leaves the circuit as it is."""
    later = rng.integers(4, size=(rows, *schedule.shape), dtype=np.uint8)
    earlier = np.roll(later, 1, axis=1)
    for slot, layer in enumerate(schedule.layers):
        schedule.gate_set.conjugate(earlier[:, slot + 1], layer.links)
    flips = np.zeros((rows, clbits), dtype=bool)
    for qubit, first, last, clbit in schedule.lifetimes:
        earlier[:, first, qubit] = Z * rng.integers(2, size=rows, dtype=np.uint8)
        if clbit >= 0:
            flips[:, clbit] = later[:, last, qubit] & X
    return Randomizations(earlier, later, flips)
