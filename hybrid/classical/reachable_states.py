"""Confine a circuit to as many qubits as the rank of its rotations' X parts.

Rotations on |0...0> reach only the basis states that those X parts span. With the independent X
parts, in their order, as coordinates, the state grows by one qubit at a time.

`programs.pbc.rotations.compress` confines rotations too, but by Clifford gates, one Pauli at a
time. A simulator needs no gates, so this changes the coordinates of whole tables at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybrid.classical.gf2 import LinearSolutions, echelon, null_space, times
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.support.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class ReachableBasis:
    """Coordinates on the basis states that some rotations reach.

    Attributes:
        basis: The independent X parts.
        coordinates: A matrix that maps an X part to its coordinates in `basis`, followed by those
            in a complement of that.
        widths: How many coordinates are in use after each rotation.
    """

    basis: Bools
    coordinates: Bools
    widths: Ints

    @classmethod
    def of(cls, axes: PauliTable) -> "ReachableBasis":
        """Return the coordinates for the rotations about these axes."""
        change, pivots = echelon(axes.x.T)
        return cls(axes.x[pivots], change.T, pivots.searchsorted(np.arange(len(axes)), "right"))

    def __len__(self) -> int:
        return len(self.basis)

    def escapes(self, paulis: PauliTable) -> Bools:
        """Return the part of each Pauli's X part that lies outside the span of `basis`."""
        return times(paulis.x, self.coordinates[:, len(self) :])

    def restrict(self, paulis: PauliTable) -> PauliTable:
        """Return how Paulis that do not leave the reachable states act on them."""
        x = times(paulis.x, self.coordinates[:, : len(self)])
        return PauliTable(x, times(paulis.z, self.basis.T), paulis.phase)


@dataclass(frozen=True, eq=False)
class ConfinedCircuit:
    """A circuit on its `ReachableBasis`, and the map between its outcomes and the original's.

    Each bit of `inner`, and each `certain` bit, is a parity of the original's bits. Given those
    parities, all outcomes of the original are equally likely.

    Attributes:
        inner: The smaller circuit, with independent measured Paulis in reduced echelon form.
        certain: The values of the parities that are the same in every shot.
        tags: For each parity, the original's bits that are in it.
    """

    inner: PauliCircuit
    certain: Bools
    tags: Bools
    solutions: LinearSolutions

    @classmethod
    def of(cls, circuit: PauliCircuit, reachable: ReachableBasis) -> "ConfinedCircuit":
        """Return `circuit` on the states that its rotations reach."""
        tags = null_space(reachable.escapes(circuit.measured))
        staying = reachable.restrict(circuit.measured.products(tags))
        change, pivots = echelon(np.hstack([staying.x, staying.z]))
        measured, tags = staying.products(change), times(change, tags)
        inner = PauliCircuit(
            reachable.restrict(circuit.axes), circuit.angles, measured[: len(pivots)]
        )
        return cls(inner, measured.negative[len(pivots) :], tags, LinearSolutions.of(tags))

    @property
    def coins(self) -> int:
        """The number of uniformly random bits that complete an outcome of the original."""
        return len(self.solutions.free)

    def to_inner(self, bits: Bools) -> tuple[Bools, float]:
        """Return the inner bits of one outcome, and the outcome's probability given those."""
        inner, others = np.split(times(bits, self.tags.T), [len(self.inner.measured)])
        return inner, math.ldexp(np.array_equal(others, self.certain), -self.coins)

    def to_outer(self, inner: Bools, coins: Bools) -> Bools:
        """Return the outcome for each row of inner bits and its row of coins."""
        certain = np.tile(self.certain, (len(inner), 1))
        return self.solutions.pick(np.hstack([inner, certain]), coins)

    def draw(self, inner: Bools, rng: np.random.Generator) -> Bools:
        """Return a random outcome for each row of inner bits."""
        return self.to_outer(inner, rng.integers(2, size=(len(inner), self.coins), dtype=bool))
