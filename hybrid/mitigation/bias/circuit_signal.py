"""Forecast the share of one circuit's mean score that a chip's noise leaves.

The score is a sum of parities of the circuit's bits, and there are two forecasts for a parity.

* A count, which needs no transpiling and knows nothing of the state. An error in the parity's
  causal cone is taken to flip it half of the time, which leaves

      exp(-(errors in the cone + 2 * readout errors of its bits)).

* Pauli propagation through the transpiled circuit, which gives its mean with and without noise.
  It sees which errors commute with the parity, and how little relaxation harms a qubit near |0>.

The search for a plan compares counts. Once a plan has its qubits of the chip, the share is the
least-squares slope of the noisy means against the ideal ones. A ridge term draws that to the count
where the ideal means are near zero, or were lost to truncation.
"""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.backends.compiling import rebind
from hybrid.backends.device import Device
from hybrid.experiments import ScoredBatch
from hybrid.mitigation.bias.error_counts import ErrorCounts, count_errors, estimate_errors
from hybrid.mitigation.bias.parities import Parities, find_parities, random_parities
from hybrid.mitigation.bias.pauli_propagation import parity_means
from hybrid.mitigation.bias.rates import ChipRates
from hybrid.mitigation.bias.schedule import schedule_compiled
from hybrid.mitigation.bias.transfer_matrices import pair_channels
from hybrid.support.arrays import Floats
from hybrid.support.bits import from_masks

# Propagation and the count have equal weight where the mean is this share of the score's spread.
_SMALL_MEAN = 0.03
# The size that a mean is taken to have, if it is not worked out.
_UNKNOWN_MEAN = 0.5


class CircuitSignal(NamedTuple):
    """The shares of a mean that are left by all noise, and by all but readout errors.

    Attributes:
        shares: Relaxation can enlarge a mean or turn its sign, so these may lie outside [0, 1].
        mean: About how large the mean is with no noise.
    """

    shares: Floats
    mean: float = _UNKNOWN_MEAN


def batch_signal(
    scored: ScoredBatch, device: Device, rates: ChipRates, *, signed: bool
) -> CircuitSignal:
    """Return the signal of a batch's first row: by a count, unless the device has its patch."""
    if not isinstance(batch := scored.batch, Batch):
        return CircuitSignal(np.ones(2))
    template = batch.template
    parities = find_parities(scored, template.num_clbits, signed=signed, quick=not device.patch)
    if not device.patch:
        return _counted(parities, estimate_errors(template, rates, routed=device.has_chip))
    circuit = device.compile(template)
    schedule = schedule_compiled(circuit, rates)
    counted = _counted(parities, count_errors(schedule, rates))
    bound = circuit.assign_parameters(rebind(batch, circuit).values[0])
    if (channels := pair_channels(bound, schedule, rates)) is None:
        return counted
    ideal, *noisy = parity_means(channels, parities)
    ridge = _SMALL_MEAN**2 * (parities.coefficients @ parities.coefficients)
    squares = ideal @ ideal + ridge
    return CircuitSignal((noisy @ ideal + ridge * counted.shares) / squares, float(squares**0.5))


def template_signal(
    template: QuantumCircuit, device: Device, rates: ChipRates, *, signed: bool
) -> CircuitSignal:
    """Return the count for an unknown score: the parity of all bits, or else one outcome."""
    if signed:
        parities = Parities(np.ones((1, template.num_clbits), dtype=bool), np.ones(1), is_sum=True)
    else:
        parities = random_parities(np.full(template.num_clbits, 0.5))
    if not device.patch:
        return _counted(parities, estimate_errors(template, rates, routed=device.has_chip))
    schedule = schedule_compiled(device.compile(template), rates)
    return _counted(parities, count_errors(schedule, rates))


def _counted(parities: Parities, counts: ErrorCounts) -> CircuitSignal:
    bits, num_bits = parities.bits, parities.bits.shape[1]
    in_cone = bits.astype(float) @ from_masks([*counts.errors], num_bits).T > 0
    gates = np.exp(-(in_cone @ [*counts.errors.values()]))
    readout = np.exp(-2 * (bits @ [counts.misreads.get(bit, 0.0) for bit in range(num_bits)]))
    weights = np.abs(parities.coefficients)
    return CircuitSignal(np.average([gates * readout, gates], axis=1, weights=weights))
