"""Propagate Paulis backwards through a Clifford circuit, to see which errors would flip each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid.mitigation.cancellation.circuits.paulis import (
    Paulis,
    Z,
    anticommute,
    clifford_actions,
    clifford_between,
)
from hybrid.mitigation.cancellation.circuits.schedule import Schedule
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Bools, Ints


class PauliPaths(NamedTuple):
    """Parities of measured bits, at [circuit, parity], each of which is certain without noise.

    Attributes:
        odd: Whether the noiseless parity is odd.
        exposure: Along a last axis, at how many sites each error term would flip it. Under the
            rates r, the right parity is likelier than the wrong one by exp(-2 exposure . r).
    """

    odd: Bools
    exposure: NDArray[np.uint16]


def propagate_back(
    model: NoiseModel, schedule: Schedule, cliffords: Paulis, parities: Bools, *, prepare: bool
) -> PauliPaths:
    """Propagate `parities[circuit, parity, clbit]` back through `cliffords[circuit, slot, qubit]`.

    With `prepare`, each circuit has one parity, and each qubit's first Clifford after a preparation
    is changed in place to make that parity certain. Without it, the parities must be certain
    already.
    """
    gate_set, backwards = schedule.gate_set, clifford_actions(inverse=True)
    shape = len(cliffords), parities.shape[1]
    paulis = np.zeros((*shape, gate_set.width), dtype=np.uint8)
    odd, exposure = np.zeros(shape, dtype=bool), np.zeros((*shape, len(model.terms)), np.uint16)
    sites = model.sites(schedule)

    def expose(terms: Ints) -> None:
        hits = anticommute(paulis[..., model.qubits[terms]], model.paulis[terms])
        exposure[..., terms] += hits[..., 0] ^ hits[..., 1]

    for slot in reversed(range(schedule.shape[0])):
        terms = sites.terms[sites.slots == slot]
        for measured in (it for it in schedule.measured if it.last == slot):
            paulis[..., measured.qubit] = Z * parities[..., measured.clbit]
        expose(terms[model.is_readout[terms]])
        beginning = [it.qubit for it in schedule.lifetimes if it.first == slot]
        if prepare:
            needed = paulis[:, 0, beginning]
            chosen = clifford_between(np.full_like(needed, Z), needed)
            cliffords[:, slot, beginning] = np.where(needed, chosen, cliffords[:, slot, beginning])
        gates = cliffords[:, None, slot]
        odd ^= np.logical_xor.reduce(backwards.negated[gates, paulis], axis=-1)
        paulis = backwards.image[gates, paulis]
        expose(terms[~model.is_readout[terms]])
        assert np.isin(paulis[..., beginning], (0, Z)).all()
        paulis[..., beginning] = 0
        if slot:
            odd ^= gate_set.conjugate(paulis, schedule.layers[slot - 1].links)
    return PauliPaths(odd, exposure)
