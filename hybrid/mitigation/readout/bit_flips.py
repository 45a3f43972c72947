"""Undo readout errors by flipping bits at random, on any route.

A qubit that misreads 0 and 1 with probabilities e0 and e1 has the inverse confusion matrix

    (1 + c) I - c S,    c = max(e0, e1) / (1 - e0 - e1),

where S flips a bit b with probability e_b / max(e0, e1). The product over qubits is a signed sum
over the subsets to which S is applied, of total weight N = prod(1 + 2c). Even subsets weigh
(N + 1) / 2 and odd ones -(N - 1) / 2, so each experiment becomes two with the same range of scores,
and gamma grows by N. Where qubits are measured many times, the product is over the bits instead.
A bit that an `if` reads is left as it is, since its error has already acted on the state.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.device import Device, ReadoutErrors
from hybrid.backends.layout.copies import patch_of
from hybrid.backends.templates import final_measurements
from hybrid.experiments import Expansion, Family, ScoredBatch, Scores
from hybrid.mitigation.combination import Combination
from hybrid.support.arrays import Bools, Floats
from hybrid.support.errors import HybridError

Calibration = Mapping[int, ReadoutErrors]

# At most this many experiments of a family are inspected for the bits that they measure.
_MAX_LISTED = 64


def calibrate(device: Device, width: int, *, required: bool = True) -> Calibration:
    """Return the readout errors that `device` reports for the qubits of a run of this width.

    If it reports none, and they are not `required`, the calibration is empty.
    """
    qubits = [qubit for patch in device.patches for qubit in patch.qubits] or range(width)
    calibration = {qubit: device.reported_readout_errors(qubit) for qubit in qubits}
    errors = np.array(list(calibration.values()))
    if not errors.any():
        if not required:
            return {}
        raise HybridError(
            f"There are no readout errors to mitigate: {device.name} reports none. Give a backend "
            "that does, or leave mitigation out."
        )
    if errors.sum(axis=1).max() >= 1:
        raise HybridError(f"A qubit of {device.name} reads no better than a coin. Use another.")
    return calibration


def mitigated(expansion: Expansion, device: Device, calibration: Calibration) -> Expansion:
    """Return an expansion that has the value of `expansion` in spite of these readout errors."""
    if expansion.needs == "live":
        raise _no_final_measurements_error()
    if expansion.needs == "static":
        patches = [patch.qubits for patch in device.patches] or [tuple(calibration)]
        norm = max(_norm(np.array([calibration[it] for it in qubits])) for qubits in patches)
        norms = [norm] * len(expansion.families)
    else:
        norms = [_norm_of_bits(family, device, calibration) for family in expansion.families]
    alter = partial(_mitigated_batch, device, calibration)
    families = (
        Combination(it, ((1 + norm) / 2, (1 - norm) / 2), partial(alter, norm)) if norm > 1 else it
        for it, norm in zip(expansion.families, norms, strict=True)
    )
    return replace(expansion, families=tuple(families))


@dataclass(frozen=True, eq=False)
class MitigatedBatch(ScoredBatch):
    """A batch, with its bits' readout errors on each patch in turn, for checkpoints of format 1."""

    misreads: Floats


def _mitigated_batch(
    device: Device, calibration: Calibration, norm: float, scored_batch: ScoredBatch, odd: int
) -> ScoredBatch:
    misreads = _misreads(_template(scored_batch), device, calibration)
    if max(map(_norm, misreads)) > norm * (1 + 1e-9):
        raise HybridError(
            "A circuit of this plan reads more bits than its mitigation allows for. "
            "Plan with reuse=False, or leave mitigation out."
        )
    score = partial(_score, scored_batch, misreads, norm, bool(odd))
    return MitigatedBatch(
        scored_batch.batch, scored_batch.experiment, score, np.concatenate(misreads)
    )


def _norm_of_bits(family: Family, device: Device, calibration: Calibration) -> float:
    """Return a bound on the weight N over the circuits of a family that measures mid-circuit."""
    size, rng = len(family.weights), np.random.default_rng(0)
    chosen = np.unique(np.linspace(0, size - 1, _MAX_LISTED).astype(np.int64))
    scored_batches = family.scored_batches(
        chosen, np.ones_like(chosen), rng, fewest_gates=bool(device.noisy)
    )
    templates = list({id(it): it for it in map(_template, scored_batches)}.values())
    for template in templates:
        if template.has_control_flow_op() and set(final_measurements(template)) == {None}:
            raise _no_final_measurements_error()
    if size <= _MAX_LISTED and family.variants == 1:
        return max(_norm(it) for each in templates for it in _misreads(each, device, calibration))
    # Circuits that were not inspected may be routed differently, so assume the worst qubit.
    worst = max(_norm(np.array([errors])) for errors in calibration.values())
    width = len(calibration) // len(device.per_patch)
    return float(worst ** max(width, *(template.num_clbits for template in templates)))


def _template(scored_batch: ScoredBatch) -> QuantumCircuit:
    assert isinstance(scored_batch.batch, Batch)
    return scored_batch.batch.template


def _misreads(template: QuantumCircuit, device: Device, calibration: Calibration) -> list[Floats]:
    """Return, for each patch, the readout errors (e0, e1) of each classical bit."""
    readers = [final_measurements(single.compile(template)) for single in device.per_patch]
    return [
        np.array([(0.0, 0.0) if qubit is None else calibration[qubit] for qubit in qubits])
        for qubits in readers
    ]


def _score(
    scored_batch: ScoredBatch,
    misreads: Sequence[Floats],
    norm: float,
    odd: bool,
    counts: Counts,
    rng: np.random.Generator,
) -> Scores:
    row, bits = np.repeat(counts.row, counts.count), np.repeat(counts.bits, counts.count, axis=0)
    patch = np.repeat(patch_of(counts), counts.count)
    for index, errors in enumerate(misreads):
        bits[patch == index] = _flipped(bits[patch == index], errors, norm, odd, rng)
    return scored_batch.score(Counts(row, bits, np.ones_like(row)), rng)


def _flipped(
    bits: Bools, misreads: Floats, norm: float, odd: bool, rng: np.random.Generator
) -> Bools:
    """Apply S, in place, to a random subset of each shot's bits, of odd or even size."""
    strengths = _strengths(misreads)
    # The circuit's own N may be below `norm`. An extra bit, whose S does nothing, makes that up.
    spare = max(norm / math.prod(1 + 2 * strengths), 1)
    # Bit j is in the subset with probability c / (1 + 2c), conditioned on the subset's parity.
    # bias[j + 1] is the mean of (-1)^size over the bits after j.
    bias = 1 / np.cumprod([spare, *(1 + 2 * strengths[::-1])])[::-1]
    sign = np.full(len(bits), -1.0 if odd else 1.0)
    for bit in np.flatnonzero(strengths):
        chance = strengths[bit] / (1 + 2 * strengths[bit])
        joins = rng.random(len(bits)) * (1 + sign * bias[bit]) < chance * (1 - sign * bias[bit + 1])
        sign[joins] *= -1
        flip = (misreads[bit] / misreads[bit].max())[bits[joins, bit].astype(int)]
        bits[joins, bit] ^= rng.random(len(flip)) < flip
    return bits


def _norm(misreads: Floats) -> float:
    """Return the total weight N = prod(1 + 2c) of the inverse confusion matrices."""
    return float(np.prod(1 + 2 * _strengths(misreads)))


def _strengths(misreads: Floats) -> Floats:
    """Return each bit's c = max(e0, e1) / (1 - e0 - e1)."""
    strengths: Floats = misreads.max(axis=1) / (1 - misreads.sum(axis=1))
    return strengths


def _no_final_measurements_error() -> HybridError:
    return HybridError(
        "Mitigation corrects final measurements, but this plan acts on all its outcomes as it "
        "goes. Leave mitigation out."
    )
