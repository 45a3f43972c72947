"""Forecast the share of an expansion's value that a chip's noise leaves.

A few circuits stand for all. A product of fragments multiplies their shares, and a sum averages
them by the sizes of its terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, SupportsIndex

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.backends.device import Device
from hybrid.display.numbers import share_text
from hybrid.experiments import Expansion, Family, ScoredBatch, gamma_of
from hybrid.mitigation.bias.circuit_signal import CircuitSignal, batch_signal, template_signal
from hybrid.mitigation.bias.rates import ChipRates, typical_rates
from hybrid.mitigation.registry import MITIGATIONS, Mitigate
from hybrid.support.arrays import Floats

if TYPE_CHECKING:
    from hybrid.mitigation.cancellation.chip_noise import ChipNoise

_SAMPLED_FAMILIES = 8
# No batch is built where the host spends more operations than this on each circuit.
_COSTLY_BATCH = 1e7
# The most experiments that stand for a family.
_SAMPLED_EXPERIMENTS = 8
# About the most gates in the sampled experiments of all families.
_SAMPLED_GATES = 4000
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
    if not expansion.families or not rates.has_errors:
        return Signal()
    if device.patch and learned is None:
        rates = replace(rates, target=device.backend.target)
    shares, means = np.ones((len(expansion.families), 2)), np.ones(len(expansion.families))
    groups = similar_families(expansion.families)
    for group in groups:
        family = expansion.families[group[0]]
        template = getattr(family, "template", None)
        if template is not None and expansion.circuit_cost >= _COSTLY_BATCH:
            signal = template_signal(template, device, rates, signed=family.signed)
        else:
            signal = _family_signal(family, device, rates, _SAMPLED_GATES // len(groups))
        shares[group], means[group] = signal
    # A mean that noise enlarges has a bias too, and has gained no signal.
    shares = np.where(shares > 1, 1 / np.maximum(shares, 1), np.maximum(shares, 0))
    products = list(_products(expansion))
    weights = [weight * means[members].mean() for weight, members in products]
    kept = [shares[members].prod(axis=0) for _, members in products]
    return Signal(*np.average(kept, axis=0, weights=weights).tolist())


def swamping_note(left: float, device_name: str) -> str | None:
    """Return a warning, if this share of the signal is too little to learn anything from."""
    if left >= _SWAMPED:
        return None
    return (
        f"The noise of {device_name} will swamp this answer: about {share_text(left)} of the "
        "signal survives, and the interval does not cover that."
    )


def unknown_noise_note(device: Device) -> str | None:
    """Return a warning, if the device may be noisy and yet there is nothing to forecast from."""
    if device.noisy is False or typical_rates(device).has_errors:
        return None
    return (
        f"The noise of {device.name} is unknown, as it reports no error rates for a chip. The "
        "plan's fidelity of 1 is therefore no forecast, and the value may have a bias."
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
    batch = _batch_of(family, np.abs(family.weights).argmax(), fewest_gates=False).batch
    return batch.template if isinstance(batch, Batch) else None


def _batch_of(family: Family, experiment: SupportsIndex, *, fewest_gates: bool) -> ScoredBatch:
    one_shot, rng = np.ones(1, dtype=np.int64), np.random.default_rng(0)
    return next(
        family.scored_batches(np.array([experiment]), one_shot, rng, fewest_gates=fewest_gates)
    )


def _products(expansion: Expansion) -> Iterator[tuple[float, list[int]]]:
    """Yield the size of each term of the value, and the families whose product it is."""
    for family in sorted(expansion.linear_families):
        yield gamma_of(expansion.families[family]), [family]
    for network in expansion.networks:
        yield network.scale, [node.family for node in network.nodes]
    for join in expansion.joins:
        yield abs(join.weight), list(join.families)


def _family_signal(family: Family, device: Device, rates: ChipRates, gates: int) -> CircuitSignal:
    """Return the signal of as many of a family's experiments as have about this many gates.

    The heaviest stands for itself, and a sample for the others. On a device with no patch yet, the
    heaviest stands for all.
    """
    sizes = np.abs(family.weights)
    heaviest = _batch_of(family, sizes.argmax(), fewest_gates=True)
    first = batch_signal(heaviest, device, rates, signed=family.signed)
    if not (device.patch and isinstance(heaviest.batch, Batch)):
        return first
    count = min(gates // len(device.compile(heaviest.batch.template)), _SAMPLED_EXPERIMENTS) - 1
    signals, weights = [first], [sizes.max()]
    for experiment, weight in _sample_of_lighter(sizes, count):
        scored = _batch_of(family, experiment, fewest_gates=True)
        signals.append(batch_signal(scored, device, rates, signed=family.signed))
        weights.append(weight)
    squares = np.array([it.mean**2 for it in signals]) * weights / sum(weights)
    shares = np.average([it.shares for it in signals], axis=0, weights=squares)
    return CircuitSignal(shares, float(squares.sum() ** 0.5))


def _sample_of_lighter(sizes: Floats, count: int) -> Iterator[tuple[int, float]]:
    """Yield at most `count` experiments but the heaviest, and the weight that each stands for."""
    others = np.random.default_rng(0).permutation(np.delete(np.arange(len(sizes)), sizes.argmax()))
    if len(others) <= count:
        yield from zip(others, sizes[others], strict=True)
    elif count > 0:
        step = sizes[others].sum() / count
        drawn = np.searchsorted(sizes[others].cumsum(), (np.arange(count) + 0.5) * step)
        places, times = np.unique(drawn, return_counts=True)
        yield from zip(others[places], times * step, strict=True)
