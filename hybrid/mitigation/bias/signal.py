"""The share of an expansion's value that a chip's noise leaves.

An error in the causal cone of the score flips it half of the time, so a circuit keeps about

    exp(-(errors in the cone + 2 * misreads of the scored bits)).

A contraction or a join multiplies the shares of its fragments, and a sum averages them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.device import Device
from hybrid.display.numbers import share_text
from hybrid.experiments import Expansion, Family, ScoredBatch, VectorScores, gamma_of
from hybrid.mitigation.bias.exposure import compiled_exposure, counted_exposure
from hybrid.mitigation.bias.rates import ChipRates, typical_rates
from hybrid.mitigation.registry import MITIGATIONS, Mitigate
from hybrid.support.arrays import Floats

if TYPE_CHECKING:
    from hybrid.mitigation.cancellation.chip_noise import ChipNoise

_SAMPLED_FAMILIES = 8
# The random outcomes on which each bit is flipped, to see whether the score depends on it.
_PROBES = 16
# Scoring is not tried where the host spends more operations than this on each circuit.
_DEAR_SCORING = 1e7
# A probability loses half as much by a flip as a parity: its score drops to zero and not below.
_PROBABILITY = 0.5
# With less of the signal than this, an answer is mostly noise.
_SWAMPED = 1 / 3


class Signal(NamedTuple):
    """The share of a value that is left by all noise, and by all but that of the readout."""

    fidelity: float = 1.0
    gate_fidelity: float = 1.0

    def left_after(self, mitigate: Mitigate) -> float:
        """Return the share that is left with a mitigation, or with none."""
        return MITIGATIONS[mitigate].restores(self.gate_fidelity) if mitigate else self.fidelity


def signal_of(expansion: Expansion, device: Device, learned: "ChipNoise | None" = None) -> Signal:
    """Forecast the signal: from routed circuits if the device has its patch, or else by a count."""
    rates = typical_rates(device, learned)
    if not expansion.families or not (rates.gate or rates.readout or rates.decay):
        return Signal()
    if device.patch and learned is None:
        rates = replace(rates, target=device.backend.target)
    errors = np.zeros((len(expansion.families), 2))
    for group in similar_families(expansion.families):
        family = expansion.families[group[0]]
        errors[group] = _errors(family, device, rates, expansion.circuit_cost < _DEAR_SCORING)
    products = list(_products(expansion))
    shares = [np.exp(-errors[members].sum(axis=0)) for _, members in products]
    return Signal(*np.average(shares, axis=0, weights=[it for it, _ in products]).tolist())


def swamping_note(left: float, device_name: str) -> str | None:
    """Return a warning, if this share of the signal is too little to learn anything from."""
    if left >= _SWAMPED:
        return None
    return (
        f"The noise of {device_name} will swamp this answer: about {share_text(left)} of the "
        "signal survives, and the interval does not cover that."
    )


def similar_families(families: Sequence[Family]) -> list[list[int]]:
    """Return a few groups of families of similar weight, each with its heaviest first."""
    ranked = np.argsort([-gamma_of(family) for family in families], kind="stable")
    return [it.tolist() for it in np.array_split(ranked, min(len(families), _SAMPLED_FAMILIES))]


def template_of(family: Family) -> QuantumCircuit | None:
    """Return the template of the heaviest experiment, or `None` if it runs no circuit.

    A family whose batches cost the host much offers a `template` of its own.
    """
    if (template := getattr(family, "template", None)) is not None:
        return template
    batch = _heaviest_batch(family, fewest_gates=False).batch
    return batch.template if isinstance(batch, Batch) else None


def _heaviest_batch(family: Family, *, fewest_gates: bool) -> ScoredBatch:
    heaviest, rng = np.array([np.abs(family.weights).argmax()]), np.random.default_rng(0)
    return next(
        family.scored_batches(heaviest, np.ones(1, dtype=np.int64), rng, fewest_gates=fewest_gates)
    )


def _products(expansion: Expansion) -> Iterator[tuple[float, list[int]]]:
    """Yield the size of each term of the value, and the families whose product it is."""
    for family in sorted(expansion.linear_families):
        yield gamma_of(expansion.families[family]), [family]
    for network in expansion.networks:
        yield network.scale, [node.family for node in network.nodes]
    for join in expansion.joins:
        yield abs(join.weight), list(join.families)


def _errors(family: Family, device: Device, rates: ChipRates, probe: bool) -> tuple[float, float]:
    """Return the logarithm of what a family loses: to all noise, and to all but misreads."""
    template = None if probe else getattr(family, "template", None)
    if template is None:
        scored = _heaviest_batch(family, fewest_gates=True)
        if not isinstance(scored.batch, Batch):
            return 0.0, 0.0
        template = scored.batch.template
        influences = _influences(scored, template.num_clbits)
    else:
        influences = np.ones(template.num_clbits)
    if not family.signed:
        influences = np.minimum(influences, _PROBABILITY)
    if device.patch:
        met = compiled_exposure(device.compile(template), rates)
    else:
        met = counted_exposure(template, rates, routed=device.has_chip)
    gates = sum(errors * _influence(mask, influences) for mask, errors in met.errors.items())
    misreads = sum(2 * chance * influences[bit] for bit, chance in met.misreads.items())
    return gates + misreads, gates


def _influences(scored: ScoredBatch, num_bits: int) -> Floats:
    """Return the share of the score that depends on each bit: 1 for every bit of a parity."""
    rng = np.random.default_rng(0)
    flips = np.eye(num_bits + 1, num_bits, k=-1, dtype=bool)[:, None]
    bits = (rng.integers(2, size=(_PROBES, num_bits), dtype=bool) ^ flips).reshape(-1, num_bits)
    ones = np.ones(len(bits), dtype=np.int64)
    scores = scored.score(Counts(0 * ones, bits, ones), rng)
    if len(scores.value) != len(bits):
        return np.ones(num_bits)
    columns = scores.columns if isinstance(scores, VectorScores) else 1.0
    values = (scores.value[:, None] * columns).reshape(num_bits + 1, _PROBES, -1)
    if not (variance := values.var(axis=(0, 1)).sum()):
        return np.full(num_bits, _PROBABILITY)
    changes = ((values[1:] - values[0]) ** 2).sum(axis=2).mean(axis=1)
    least = 0 if scores.outcome is None else _PROBABILITY
    return np.asarray(np.clip(changes / (4 * variance), least, 1))


def _influence(mask: int, influences: Floats) -> float:
    """Return the share of the score that depends on any of the bits of `mask`."""
    own = influences[[bit for bit in range(len(influences)) if mask >> bit & 1]]
    return float(max(own.max(initial=0), own.sum() / (influences.sum() or math.inf)))
