"""Undo readout errors by flipping bits at random, on any route.

A qubit that misreads 0 and 1 with probabilities e0 and e1 has the inverse confusion matrix

    (1 + c) I - c S,    c = max(e0, e1) / (1 - e0 - e1),

where S flips a bit b with probability e_b / max(e0, e1). The product over qubits is a signed sum
over the subsets to which S is applied, of total weight N = prod(1 + 2c). Even subsets weigh
(N + 1) / 2 and odd ones -(N - 1) / 2, so each experiment becomes two with the same range of scores,
and gamma grows by N.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.device import Device, Misreads
from hybrid.backends.templates import final_measurements
from hybrid.experiments import Expansion, Family, Scores, Trial
from hybrid.support.arrays import Floats, Ints
from hybrid.support.errors import HybridError

Calibration = Mapping[int, Misreads]


def calibrate(device: Device, width: int) -> Calibration:
    """Return the readout errors that `device` reports for the qubits of a run of this width."""
    qubits = range(width) if device.patch is None else device.patch.qubits
    calibration = {qubit: device.misreads(qubit) for qubit in qubits}
    errors = np.array(list(calibration.values()))
    if not errors.any():
        raise HybridError(
            f"There are no readout errors to mitigate: {device.name} reports none. Give a backend "
            "that does, or leave mitigation out."
        )
    if errors.sum(axis=1).max() >= 1:
        raise HybridError(f"A qubit of {device.name} reads no better than a coin. Use another.")
    return calibration


def mitigated(expansion: Expansion, device: Device, calibration: Calibration) -> Expansion:
    """Return the expansion that has the value of `expansion` in spite of these readout errors."""
    if expansion.needs != "static":
        raise _dynamic()
    norm = float(np.prod(1 + 2 * _strengths(np.array(list(calibration.values())))))
    return replace(
        expansion,
        families=tuple(_Mitigated(base, device, calibration, norm) for base in expansion.families),
    )


@dataclass(frozen=True, eq=False)
class MitigatedTrial(Trial):
    """A trial, and the readout errors of each of its bits, by which a checkpoint knows it."""

    misreads: Floats


@dataclass(frozen=True, eq=False)
class _Mitigated:
    """The experiments of `base` for the even subsets, then again for the odd ones."""

    base: Family
    device: Device
    calibration: Calibration
    norm: float

    @cached_property
    def weights(self) -> Floats:
        return np.outer([(1 + self.norm) / 2, (1 - self.norm) / 2], self.base.weights).ravel()

    @property
    def signed(self) -> bool:
        return self.base.signed

    @property
    def variants(self) -> int:
        return self.base.variants

    def trials(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[Trial]:
        size = len(self.base.weights)
        for odd in np.unique(experiments // size).tolist():
            chosen = experiments // size == odd
            for trial in self.base.trials(
                experiments[chosen] % size, shots[chosen], rng, lean=lean
            ):
                assert isinstance(trial.batch, Batch)
                readers = final_measurements(self.device.compile(trial.batch.template))
                if None in readers or len(set(readers)) < len(readers):
                    raise _dynamic()
                misreads = np.array([self.calibration[qubit] for qubit in readers])
                score = partial(_score, trial, misreads, self.norm, bool(odd))
                yield MitigatedTrial(trial.batch, trial.experiment + odd * size, score, misreads)


def _score(
    trial: Trial, misreads: Floats, norm: float, odd: bool, counts: Counts, rng: np.random.Generator
) -> Scores:
    """Score the shots after applying S to a subset of each one's bits, of the given parity."""
    row, bits = np.repeat(counts.row, counts.count), np.repeat(counts.bits, counts.count, axis=0)
    strengths = _strengths(misreads)
    # Qubits that this circuit does not read act as one more, whose S does nothing.
    spare = max(norm / math.prod(1 + 2 * strengths), 1)
    # Bit j joins with probability c / (1 + 2c). The mean of (-1)^size over later bits is bias[j+1].
    bias = 1 / np.cumprod([spare, *(1 + 2 * strengths[::-1])])[::-1]
    sign = np.full(len(row), -1.0 if odd else 1.0)
    for bit in np.flatnonzero(strengths):
        chance = strengths[bit] / (1 + 2 * strengths[bit])
        joins = rng.random(len(row)) * (1 + sign * bias[bit]) < chance * (1 - sign * bias[bit + 1])
        sign[joins] *= -1
        flip = (misreads[bit] / misreads[bit].max())[bits[joins, bit].astype(int)]
        bits[joins, bit] ^= rng.random(len(flip)) < flip
    return trial.score(Counts(row, bits, np.ones_like(row)), rng)


def _strengths(misreads: Floats) -> Floats:
    strengths: Floats = misreads.max(axis=1) / (1 - misreads.sum(axis=1))
    return strengths


def _dynamic() -> HybridError:
    return HybridError(
        "Mitigation corrects final measurements, but this plan acts on outcomes as it goes. "
        "Leave mitigation out."
    )
