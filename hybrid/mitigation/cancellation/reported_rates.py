"""Rates guessed from a chip's reported errors. They serve to forecast costs, never to cancel."""

import numpy as np

from hybrid.backends.device import Device
from hybrid.backends.layout.patches import reported_error
from hybrid.mitigation.cancellation.circuits.paulis import Z
from hybrid.mitigation.cancellation.noise_model import ErrorTerm, NoiseModel
from hybrid.support.arrays import Floats

# The errors that are assumed for a backend that reports none.
_DEFAULT_GATE_ERROR = 0.007
_DEFAULT_READOUT_ERROR = 0.02


def reported_rates(model: NoiseModel, device: Device) -> Floats:
    """Return a rate for each term of `model`, as if gate errors were depolarizing."""
    gate_set, target = model.gate_set, device.backend.target
    chip = gate_set.qubits
    gates = {
        (a, b): reported_error(target, name, (chip[a], chip[b])) for name, a, b in gate_set.links
    }
    readouts = [sum(device.reported_readout_errors(qubit)) / 2 for qubit in chip]
    if not any(gates.values()):
        gates = dict.fromkeys(gates, _DEFAULT_GATE_ERROR)
        readouts = [it or _DEFAULT_READOUT_ERROR for it in readouts]
    tick = target.dt or 0.0
    gate_seconds = tick * max(gate_set.gate_ticks, default=0)
    reset_seconds = tick * max(np.add(gate_set.measure_ticks, gate_set.reset_ticks))

    def slot(qubit: int) -> float:
        """Return each Pauli's rate in a slot: 2 pulses x 3/2 of the infidelity, over 3 Paulis."""
        return reported_error(target, gate_set.pulse, (chip[qubit],))

    def decay(qubit: int, pauli: int, seconds: float) -> float:
        known = (target.qubit_properties or [None] * (chip[qubit] + 1))[chip[qubit]]
        t1, t2 = (getattr(known, name, None) or np.inf for name in ("t1", "t2"))
        return max(seconds / (2 * t2) - seconds / (4 * t1), 0) if pauli == Z else seconds / (4 * t1)

    def rate(term: ErrorTerm) -> float:
        (qubit, other), (pauli, on_other) = term.qubits, term.paulis
        match term.kind:
            case "gate":
                alone = slot(qubit) * (not on_other) + slot(other) * (not pauli)
                return gates[term.qubits] * 5 / 4 / 15 + alone
            case "wait":
                return slot(qubit) + decay(qubit, pauli, gate_seconds)
            case "long wait":
                return slot(qubit) + decay(qubit, pauli, reset_seconds)
            case "readout" | "early readout":
                return readouts[qubit]
            case "preparation":
                return 2 * slot(qubit)
            case "reset":
                return 2 * slot(qubit) + reported_error(target, "reset", (chip[qubit],))
        return 0.0

    return np.array([rate(term) for term in model.terms])
