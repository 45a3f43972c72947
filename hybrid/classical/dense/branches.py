"""Simulate an adaptive PBC on a state vector, which loses a qubit whenever one is measured out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import stim

from hybrid.classical.dense.vectors import mix, overlap
from hybrid.classical.pbc_trees import NEGLIGIBLE_PROBABILITY, Branches
from hybrid.classical.pool import KernelPool
from hybrid.support.arrays import Complexes

SplitWeight = Callable[[float, float], float]
"""Given a node's weight and an outcome's probability, returns the weight of that branch."""


@dataclass(frozen=True, eq=False)
class BranchState:
    """A vector on the `active` qubits, a known state on each other, and a Clifford frame on top.

    If s stabilizes a state and anticommutes with P, projecting on P = +1 acts as the Clifford
    (1 + P s) / sqrt 2. So a measurement is either uniformly random, or leaves one active qubit in
    an eigenstate of some s, which removes it from the vector. Either way P s joins the frame.

    Attributes:
        weight: The probability of this branch, or its number of shots.
        retired: The stabilizer of each qubit that is no longer active.
    """

    vector: Complexes
    weight: float
    divide: SplitWeight
    pool: KernelPool
    active: tuple[int, ...]
    retired: tuple[stim.PauliString, ...] = ()
    frame: tuple[stim.PauliString, ...] = ()

    @classmethod
    def start(cls, n: int, weight: float, divide: SplitWeight, pool: KernelPool) -> "BranchState":
        """Return the initial state, of `n` magic qubits."""
        magic = math.cos(math.pi / 8), math.sin(math.pi / 8)
        vector = reduce(np.kron, [np.array(magic)] * n, np.ones(1, dtype=complex))
        return cls(vector, weight, divide, pool, tuple(range(n)))

    def measure(self, pauli: stim.PauliString) -> Branches:
        """Return each outcome that gets some of the weight, with the state after it."""
        for factor in self.frame:
            if not pauli.commutes(factor):
                pauli = pauli * factor
        letters = [pauli[qubit] for qubit in self.active]
        partner = next((s for s in self.retired if not pauli.commutes(s)), None)
        if partner is not None:
            after, halves, norms = self, [self.vector] * 2, [1.0, 1.0]
        elif any(letters):
            place = max(place for place, letter in enumerate(letters) if letter)
            partner = stim.PauliString(len(pauli))
            partner[self.active[place]] = "X" if letters[place] == 3 else "Z"
            active = self.active[:place] + self.active[place + 1 :]
            after = replace(self, active=active, retired=(*self.retired, partner))
            halves = self._projected_vectors(letters, pauli.sign, place)
            norms = [overlap(half, 0, 0, self.pool).real for half in halves]
        else:
            return [(round(pauli.sign.real), self)]
        branches: Branches = []
        for sign, half, weight in zip((1, -1), halves, self._split_weight(norms), strict=True):
            if weight:
                frame = *self.frame, sign * pauli * partner
                branches.append((sign, replace(after, vector=half, weight=weight, frame=frame)))
        return branches

    def _split_weight(self, norms: list[float]) -> tuple[float, float]:
        """Split the weight. The smaller share is computed first, to keep its precision."""
        chance = min(norms) / sum(norms)
        small = self.divide(self.weight, chance) if chance > NEGLIGIBLE_PROBABILITY else 0
        large = self.weight - small
        return (small, large) if norms[0] < norms[1] else (large, small)

    def _projected_vectors(self, letters: list[int], sign: complex, place: int) -> list[Complexes]:
        """Return the vector after each outcome, with qubit `place` projected out.

        It is projected on the +1 eigenstate of its new stabilizer: X if its letter is Z, or else Z.
        The letters 0 to 3 are I, X, Y and Z.
        """
        x = sum((letter in (1, 2)) << bit for bit, letter in enumerate(letters))
        z = sum((letter in (2, 3)) << bit for bit, letter in enumerate(letters))
        image = self.vector.copy()
        mix(image, x, z, 0, sign * 1j ** letters.count(2), self.pool)
        shaped = (vector.reshape(-1, 2, 1 << place) for vector in (self.vector, image))
        same, moved = (v.sum(axis=1) / 2 if letters[place] == 3 else v[:, 0] for v in shaped)
        return [(same + moved).ravel(), (same - moved).ravel()]
