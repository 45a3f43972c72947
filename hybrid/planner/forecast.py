"""Estimate, in milliseconds and with no transpiling, the time that an expansion takes on a device.

A few circuits stand for all. `hybrid.mitigation.bias` forecasts their noise from the same counts.
The times of one circuit come from the backends' own models. Only the chosen plan is transpiled, and
`scheduler/placement/chip_fit.py` then gives its time on the chip more closely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.aer.simulator import Aer
from hybrid.backends.aer.timing import CircuitSize, live_processor_seconds, probability_table
from hybrid.backends.device import Device
from hybrid.backends.ibm.limits import (
    MAX_EXECUTIONS,
    SECONDS_PER_JOB,
    SECONDS_PER_SHOT,
    shot_seconds,
)
from hybrid.experiments import Expansion, Family, gamma_of
from hybrid.mitigation.bias.error_counts import estimate_errors
from hybrid.mitigation.bias.rates import typical_rates
from hybrid.mitigation.bias.signal import similar_families, template_of

COST_CEILING = 1e30  # keeps sums of hopeless costs finite
# A simulator that seems to take longer than this is asked for a closer look at one circuit.
_WORTH_REFINING_SECONDS = 20.0
# Up to these sizes a circuit adds nothing to the time of a shot on a device, and it takes longer to
# build than to simulate. A reset counts as a qubit, since the simulator swaps in a fresh one.
_SMALL_QUBITS = 12
_SMALL_GATES = 200


@dataclass(frozen=True)
class DeviceCost:
    """Roughly what a plan takes on a device, real or simulated.

    Attributes:
        simulator_seconds: This machine's time, if the device is a simulator of a known kind.
        qpu_seconds: The time of a real device: the one given, or else one like IBM's Heron.
        too_wide: If the device is a model of a chip that cannot simulate the circuits, the reason.
    """

    simulator_seconds: float = 0.0
    qpu_seconds: float = 0.0
    too_wide: str | None = None


def forecast(
    expansion: Expansion,
    shots: float,
    device: Device,
    *,
    copies: int = 1,
    shots_per_row: int | None = None,
) -> DeviceCost:
    """Return what spending `shots` on `expansion` takes. The device need not have a patch yet.

    Args:
        shots_per_row: The shots of each circuit, if a mitigation draws every circuit at random.
    """
    if not expansion.families or not shots:
        return DeviceCost()
    shots = float(min(shots, COST_CEILING))
    weights = np.array([gamma_of(family) for family in expansion.families])
    simulator, qpu, too_wide, jobs = 0.0, 0.0, None, []
    for group in similar_families(expansion.families):
        family, count = expansion.families[group[0]], len(group)
        share = float(weights[group].sum() / weights.sum())
        template, due = template_of(family), shots * share / count / copies
        if template is None:
            simulator += count * live_processor_seconds(expansion.device_qubits, due)
            seconds = 0.0
        else:
            each = max(due, 1)
            rows = max(each / shots_per_row, 1) if shots_per_row else _expected_rows(family, each)
            # A family that is due less than a shot is run only that often.
            jobs.append(_SimulatorJob(template, rows, each, count * copies * min(due, 1)))
            seconds = _circuit_seconds(template, device)
            too_wide = too_wide or device.too_wide_to_simulate(template)
        qpu += shots * share * shot_seconds(seconds, device.backend, device.rep_delay) / copies
    simulator += _simulator_seconds(jobs, device)
    qpu += SECONDS_PER_JOB * (1 + shots / copies / MAX_EXECUTIONS)
    return DeviceCost(min(simulator, COST_CEILING), min(qpu, COST_CEILING), too_wide)


def forecast_if_small(
    expansion: Expansion, shots: float, device: Device, *, gates: int, circuits: int
) -> DeviceCost | None:
    """Return the forecast for small circuits on the default simulator, without building any.

    Args:
        gates: The gates of the user's circuit, which stand for those of each experiment.
        circuits: How many distinct circuits the shots fall on.
    """
    width = expansion.device_qubits + expansion.resets
    is_small = width <= _SMALL_QUBITS and 0 < gates <= _SMALL_GATES
    if not (is_small and isinstance(device, Aer) and expansion.needs in ("static", "resets")):
        return None
    shots, templates = float(min(shots, COST_CEILING)), len(expansion.families)
    size = CircuitSize(
        width, gates, blocks=gates // 3, span=0, measurements=width, resets=0, conditions=0
    )
    simulator = templates * probability_table(size).seconds(circuits / templates, shots / templates)
    qpu = shots * SECONDS_PER_SHOT + SECONDS_PER_JOB * (1 + shots / MAX_EXECUTIONS)
    return DeviceCost(simulator, min(qpu, COST_CEILING))


class _SimulatorJob(NamedTuple):
    """A template with its rows and shots, and how many like it the plan has."""

    template: QuantumCircuit
    rows: float
    shots: float
    repeats: float


def _simulator_seconds(jobs: Sequence[_SimulatorJob], device: Device) -> float:
    """Return the time of all jobs. If that is long, a refined time of the slowest caps each."""
    seconds = np.minimum([device.simulation_seconds(*job[:3]) for job in jobs], COST_CEILING)
    repeats = np.array([job.repeats for job in jobs])
    if seconds @ repeats > _WORTH_REFINING_SECONDS:
        slowest = jobs[int(seconds.argmax())]
        seconds = seconds.clip(max=device.refined_simulation_seconds(*slowest[:3]))
    return float(seconds @ repeats)


def _expected_rows(family: Family, shots: float) -> float:
    """Return how many distinct circuits `shots` are expected to fall on."""
    variants = float(min(family.variants, COST_CEILING))
    due = np.abs(family.weights) * (shots / gamma_of(family) / variants)
    return max(float(-np.expm1(-due).sum() * variants), 1.0)


def _circuit_seconds(template: QuantumCircuit, device: Device) -> float:
    rates = typical_rates(device)
    # What an `if` reads must be measured first, so those measurements come one after another.
    read = {bit for it in template.data if it.is_control_flow() for bit in it.clbits}
    running = estimate_errors(template, rates, routed=device.has_chip).seconds
    return running + len(read) * rates.readout_seconds
