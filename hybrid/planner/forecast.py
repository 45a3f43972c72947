"""Estimate, in milliseconds and with no transpiling, what an expansion takes on a device.

A few circuits stand for all. On a chip, a shot has no error with a probability of about

    exp(-(sum of the error rates of its instructions + time that qubits are in use / coherence)).
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from hybrid.backends.aer.timing import live_processor_seconds
from hybrid.backends.batch import Batch
from hybrid.backends.device import Device
from hybrid.backends.ibm.limits import MAX_EXECUTIONS, SECONDS_PER_JOB, shot_seconds
from hybrid.backends.templates import remembered, steps
from hybrid.experiments import Expansion, Family, gamma_of

_SAMPLED_FAMILIES = 8
COST_CEILING = 1e30  # keeps sums of hopeless costs finite
_NATIVE = ("cx", "cz", "ecr")
# How many of a chip's own gates any other gate on two qubits takes, if not two.
_CZS = {"cy": 1, "ch": 1, "swap": 3, "unitary": 3} | dict.fromkeys(_NATIVE, 1)


@dataclass(frozen=True)
class DeviceCost:
    """Roughly what a plan takes on a device, real or simulated.

    Attributes:
        simulator_seconds: This machine's time, if the device is a simulator of a known kind.
        qpu_seconds: The time of a real device: the one given, or else one like IBM's Heron.
        fidelity: The probability that a shot has no error. It is 1 unless a chip reports errors.
    """

    simulator_seconds: float = 0.0
    qpu_seconds: float = 0.0
    fidelity: float = 1.0


@dataclass(frozen=True)
class _Rates:
    """What is typical of a chip: the errors and seconds of its instructions, and its coherence."""

    gate_error: float = 0.0
    readout_error: float = 0.0
    gate_seconds: float = 1e-7
    readout_seconds: float = 1.5e-6
    coherence: float = math.inf


def forecast(expansion: Expansion, shots: float, device: Device, *, copies: int = 1) -> DeviceCost:
    """Return what spending `shots` on `expansion` takes. The device need not have a patch yet."""
    if not expansion.families or not shots:
        return DeviceCost()
    shots = float(min(shots, COST_CEILING))
    target = device.backend.target if device.has_chip else None
    rates = _Rates() if target is None else remembered(device, "rates", lambda: _rates(target))
    simulator = qpu = fidelity = 0.0
    for family, count, share in _representatives(expansion.families):
        template, due = _template(family), shots * share / count / copies
        if template is None:
            simulator += count * live_processor_seconds(expansion.device_qubits, due)
            seconds, errors = 0.0, 0.0
        else:
            each = max(due, 1)
            run = min(device.simulation_seconds(template, _rows(family, each), each), COST_CEILING)
            # A family that is due less than a shot is run only that often.
            simulator += count * copies * min(due, 1) * run
            seconds, errors = _on_chip(template, rates, routed=device.has_chip)
        qpu += shots * share * shot_seconds(seconds, device.backend, device.rep_delay) / copies
        fidelity += share * math.exp(-errors)
    qpu += SECONDS_PER_JOB * (1 + shots / copies / MAX_EXECUTIONS)
    return DeviceCost(min(simulator, COST_CEILING), min(qpu, COST_CEILING), min(fidelity, 1.0))


def _representatives(families: Sequence[Family]) -> Iterator[tuple[Family, int, float]]:
    """Group families by weight. Yield each group's heaviest, its size and its share of shots."""
    weights = np.array([gamma_of(family) for family in families])
    ranked = np.argsort(-weights, kind="stable")
    for group in np.array_split(ranked, min(len(families), _SAMPLED_FAMILIES)):
        yield families[group[0]], len(group), float(weights[group].sum() / weights.sum())


def _template(family: Family) -> QuantumCircuit | None:
    """Return the template of the heaviest experiment, or `None` if it is a dialogue.

    A family whose batches cost the host much offers a `template` of its own.
    """
    if (template := getattr(family, "template", None)) is not None:
        return template
    heaviest, rng = np.array([np.abs(family.weights).argmax()]), np.random.default_rng(0)
    scored_batch = next(
        family.scored_batches(heaviest, np.ones(1, dtype=np.int64), rng, lean=False)
    )
    return scored_batch.batch.template if isinstance(scored_batch.batch, Batch) else None


def _rows(family: Family, shots: float) -> float:
    """Return how many distinct circuits `shots` are expected to fall on."""
    variants = float(min(family.variants, COST_CEILING))
    due = np.abs(family.weights) * (shots / gamma_of(family) / variants)
    return max(float(-np.expm1(-due).sum() * variants), 1.0)


def _on_chip(template: QuantumCircuit, rates: _Rates, *, routed: bool) -> tuple[float, float]:
    """Return the seconds that the circuit lasts, and the errors that are expected in it."""
    gates = list(steps(template))
    # A chip has about one link for each qubit. Any further pair must be brought together by swaps.
    pairs, width = len({frozenset(it) for _, it in gates if len(it) > 1}), template.num_qubits
    swaps = (1 - (width - 1) / pairs) * math.sqrt(width) / 3 if routed and pairs >= width else 0
    clock: dict[int, float] = defaultdict(float)
    woken: dict[int, float] = {}
    errors = in_use = 0.0
    for name, qubits in gates:
        start = max(clock[qubit] for qubit in qubits)
        if name in ("measure", "reset"):
            errors += rates.readout_error
            in_use += start - woken.pop(qubits[0], start)
            clock[qubits[0]] = start + rates.readout_seconds
        elif len(qubits) > 1:
            count = (_CZS.get(name, 2) + 3 * swaps) * (len(qubits) - 1) ** 2
            errors += count * rates.gate_error
            for qubit in qubits:
                woken.setdefault(qubit, start)
                clock[qubit] = start + count * rates.gate_seconds
    # What an `if` reads must be measured first, so those measurements come one after another.
    read = {bit for it in template.data if it.is_control_flow() for bit in it.clbits}
    waiting = len(read) * rates.readout_seconds
    seconds = max(clock.values(), default=0) + waiting
    return seconds, errors + (in_use + width * waiting) / (2 * rates.coherence)


def _rates(target: Target) -> _Rates:
    def typical(names: tuple[str, ...], field: str, default: float) -> float:
        known = [getattr(it, field, None) for name in names for it in target.get(name, {}).values()]
        return float(median([*filter(None, known)] or [default]))

    lives = [it.t2 for it in target.qubit_properties or () if it is not None and it.t2]
    return _Rates(
        gate_error=typical(_NATIVE, "error", 0),
        readout_error=typical(("measure",), "error", 0),
        gate_seconds=typical(_NATIVE, "duration", _Rates.gate_seconds),
        readout_seconds=typical(("measure",), "duration", _Rates.readout_seconds),
        coherence=median(lives or [math.inf]),
    )
