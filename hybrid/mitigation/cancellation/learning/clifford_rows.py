"""Randomized Clifford circuits whose noiseless parities are known, and their measured decay."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hybrid.backends.batch import Counts
from hybrid.backends.layout.copies import patch_of
from hybrid.mitigation.cancellation.circuits.paulis import CLIFFORD_ANGLES, Paulis
from hybrid.mitigation.cancellation.circuits.pulses import parameter_values
from hybrid.mitigation.cancellation.circuits.schedule import Schedule
from hybrid.mitigation.cancellation.circuits.twirling import twirl
from hybrid.mitigation.cancellation.learning.fitting import Decays
from hybrid.mitigation.cancellation.learning.propagation import propagate_back
from hybrid.mitigation.cancellation.learning.sequences import (
    Repetition,
    draw_cliffords,
    parities_of,
)
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Bools, Floats, Ints

# Propagating Paulis is slow, so a sequence has at most this many circuits, which its rows share.
_MAX_CIRCUITS = 256


@dataclass(frozen=True, eq=False)
class CliffordRows:
    """Rows of a template on one patch, each a randomization of one of some Clifford circuits.

    Attributes:
        circuit: The circuit of each row.
        parities: The bits of each parity, at [circuit, parity, clbit].
        odd: Whether each parity of each row is odd without noise.
        exposure: As in `Decays`: how often each error term would flip each parity.
    """

    values: Floats
    circuit: Ints
    parities: Bools
    odd: Bools
    exposure: sparse.csr_array

    @classmethod
    def to_learn_from(
        cls, model: NoiseModel, sequence: Repetition, rows: int, rng: np.random.Generator
    ) -> "CliffordRows":
        """Return rows that repeat random blocks, each with a parity for every qubit and link."""
        schedule, circuits = sequence.schedule(model.gate_set), min(rows, _MAX_CIRCUITS)
        cliffords = draw_cliffords(model.gate_set, sequence, circuits, rng)
        parities = np.repeat(parities_of(schedule)[None], circuits, axis=0)
        return cls._randomized(model, schedule, cliffords, parities, rows, rng, prepare=False)

    @classmethod
    def twins_of(
        cls, model: NoiseModel, schedule: Schedule, rows: int, rng: np.random.Generator
    ) -> "CliffordRows":
        """Return twins: a circuit's own layers with random Cliffords, and one parity each."""
        cliffords = rng.integers(len(CLIFFORD_ANGLES), size=(rows, *schedule.shape), dtype=np.uint8)
        written = np.array([it.clbit for it in schedule.measured], dtype=np.int64)
        parities = np.zeros((rows, 1, written.max(initial=0) + 1), dtype=bool)
        # Parities of every weight from one bit to all, as the target may be any of them.
        draws = rng.random((rows, len(written)))
        lowest = draws.min(axis=1, keepdims=True, initial=1)
        parities[:, 0, written] = draws <= np.maximum(rng.random((rows, 1)), lowest)
        return cls._randomized(model, schedule, cliffords, parities, rows, rng, prepare=True)

    def decays(self, counts: Counts, patch: int) -> Decays:
        """Return the mean of each parity, for the rows that have shots from this patch."""
        mine = patch_of(counts) == patch
        row, count = counts.row[mine], counts.count[mine]
        bits = counts.bits[mine, : self.parities.shape[2]]
        sums = np.zeros(self.odd.shape)
        for index, parities in enumerate(self.parities.swapaxes(0, 1)):
            odd = np.logical_xor.reduce(bits & parities[self.circuit[row]], axis=1)
            signs = np.where(odd == self.odd[row, index], 1, -1)
            sums[:, index] = np.bincount(row, signs * count, len(sums))
        shots = np.bincount(row, count, len(sums)).astype(float)
        ran = shots > 0
        means, shared = (
            sums[ran] / shots[ran, None],
            self.parities[0] if self.odd.shape[1] > 1 else None,
        )
        return Decays(self.exposure, self.circuit[ran], means, shots[ran], shared)

    @classmethod
    def _randomized(
        cls,
        model: NoiseModel,
        schedule: Schedule,
        cliffords: Paulis,
        parities: Bools,
        rows: int,
        rng: np.random.Generator,
        *,
        prepare: bool,
    ) -> "CliffordRows":
        paths = propagate_back(model, schedule, cliffords, parities, prepare=prepare)
        circuit = np.arange(rows) % len(cliffords)
        twirled = twirl(schedule, rows, parities.shape[2], rng)
        angles = twirled.angles(schedule, CLIFFORD_ANGLES[cliffords[circuit]])
        flipped = np.logical_xor.reduce(parities[circuit] & twirled.flips[:, None], axis=2)
        return cls(
            values=parameter_values(model.gate_set, angles),
            circuit=circuit,
            parities=parities,
            odd=paths.odd[circuit] ^ flipped,
            exposure=sparse.csr_array(paths.exposure.reshape(-1, len(model.terms))).astype(float),
        )
