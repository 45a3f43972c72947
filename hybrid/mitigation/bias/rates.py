"""The errors and durations of a chip's instructions: typical ones, or those of given qubits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median
from typing import TYPE_CHECKING

import numpy as np
from qiskit.transpiler import Target

from hybrid.backends.device import Device
from hybrid.backends.ibm.mid_circuit import TUNED
from hybrid.backends.layout.idling import decay_rate, reported_duration, reported_lifetimes
from hybrid.backends.layout.patches import reported_error
from hybrid.backends.templates import cached_on

if TYPE_CHECKING:
    from hybrid.mitigation.cancellation.chip_noise import ChipNoise

NATIVE_GATES = ("cx", "cz", "ecr")
# A reported error is an average infidelity. These factors make it a Pauli error's chance.
_ONE_QUBIT = 3 / 2
_TWO_QUBITS = 5 / 4
_PLAIN_NAMES = {tuned: plain for plain, tuned in TUNED.items()}


@dataclass(frozen=True)
class ChipRates:
    """The chance of a Pauli error in each of a chip's instructions, and its duration.

    Attributes:
        gate: The typical error of a two-qubit gate.
        pulse: That of an `sx` or `x` gate. Any one-qubit gate takes at most two of those.
        readout: The typical chance that a bit is misread.
        decay: The typical errors of an idle qubit in a second.
        target: If given, each instruction's own figures are looked up there instead.
    """

    gate: float = 0.0
    pulse: float = 0.0
    readout: float = 0.0
    decay: float = 0.0
    gate_seconds: float = 1e-7
    readout_seconds: float = 1.5e-6
    target: Target | None = None

    @property
    def has_errors(self) -> bool:
        """Whether any of the typical error rates is above zero."""
        return bool(self.gate or self.readout or self.decay)

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the error of one of the chip's own instructions."""
        if (plain := plain_name(name)) in ("measure", "reset"):
            # Chips seldom report a reset's error. It is a measurement and a flip.
            reading = name if plain == "measure" else "measure"
            return reported_error(self.target, reading, qubits) if self.target else self.readout
        if self.target is None:
            return self.gate if len(qubits) > 1 else self.pulse * (name != "rz")
        return reported_error(self.target, name, qubits) * (
            _TWO_QUBITS if qubits[1:] else _ONE_QUBIT
        )

    def seconds(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return how long one of the chip's own instructions lasts."""
        if self.target is not None:
            return reported_duration(self.target, name, qubits)
        if plain_name(name) in ("measure", "reset"):
            return self.readout_seconds
        return self.gate_seconds if len(qubits) > 1 else 0.0

    def decay_of(self, qubit: int) -> float:
        """Return the errors of an idle qubit in a second."""
        return decay_rate(*self.lifetimes(qubit)) if self.target else self.decay

    def lifetimes(self, qubit: int) -> tuple[float, float]:
        """Return a qubit's T1 and T2 in seconds. For a typical qubit they are taken as equal."""
        if self.target:
            return self._lifetimes[qubit]
        typical = 3 / (4 * self.decay) if self.decay else math.inf
        return typical, typical

    @cached_property
    def _lifetimes(self) -> list[tuple[float, float]]:
        return reported_lifetimes(self.target)


def plain_name(name: str) -> str:
    """Return "measure" or "reset" for a chip's variant for mid-circuit use, and else `name`."""
    return _PLAIN_NAMES.get(name, name)


def typical_rates(device: Device, learned: "ChipNoise | None" = None) -> ChipRates:
    """Return the medians of what a device reports, with the means of any `learned` errors."""
    rates = ChipRates()
    if device.has_chip:
        rates = cached_on(device, "rates", lambda: _medians(device.backend.target))
    if learned is None:
        return rates
    fitted = learned.patches[0]
    model, links = fitted.model, max(len(fitted.model.gate_set.links), 1)
    # A learned gate includes the pulses before it.
    gate, readout = (
        max(float(fitted.rates[model.of_kind(*kinds)].sum()), 0.0)
        for kinds in (("gate",), ("preparation", "readout"))
    )
    return replace(rates, gate=gate / links, pulse=0.0, readout=readout / model.gate_set.width)


def _medians(target: Target) -> ChipRates:
    def typical(names: tuple[str, ...], field: str, default: float = 0.0) -> float:
        known = [getattr(it, field, None) for name in names for it in target.get(name, {}).values()]
        return float(median([*filter(None, known)] or [default]))

    return ChipRates(
        gate=_TWO_QUBITS * typical(NATIVE_GATES, "error"),
        pulse=_ONE_QUBIT * typical(("sx",), "error"),
        readout=typical(("measure",), "error"),
        decay=float(np.median([decay_rate(t1, t2) for t1, t2 in reported_lifetimes(target)])),
        gate_seconds=typical(NATIVE_GATES, "duration", ChipRates.gate_seconds),
        readout_seconds=typical(("measure",), "duration", ChipRates.readout_seconds),
    )
