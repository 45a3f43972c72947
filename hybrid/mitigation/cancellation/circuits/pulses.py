"""Write schedules in a chip's own instructions, with the gates of the slots left as parameters.

Every slot is made from the same pulses, so that its noise does not depend on its gate.
"""

from collections.abc import Iterator, Sequence
from math import pi
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Measure, ParameterVector, Reset
from qiskit.circuit.library import RGate, RXGate, RZGate, SXGate, get_standard_gate_name_mapping

from hybrid.backends.templates import PLACED
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.schedule import Layer, Schedule
from hybrid.support.arrays import Floats

# Angles wrap around at a value that no gate has, so that rounding never changes one by 2 pi.
_LOWEST_ANGLE = -3.1234567
_GATES = get_standard_gate_name_mapping()

# An operation, its qubits in the gate set's numbers, and its classical bits.
_Instruction = tuple[Any, Sequence[int], Sequence[int]]


def write_template(
    schedules: Sequence[Schedule], like: QuantumCircuit | None = None
) -> QuantumCircuit:
    """Return a template in the chip's own instructions, with each schedule on its own patch.

    The parameters run patch by patch, slot by slot and qubit by qubit. All patches write the same
    classical bits: those of the circuit `like`, or else of one new register.
    """
    circuit = QuantumCircuit(schedules[0].gate_set.chip_width, metadata={PLACED: True})
    if like is None:
        written = (it.clbit for schedule in schedules for it in schedule.measured)
        circuit.add_register(ClassicalRegister(max(written, default=0) + 1, "bits"))
    else:
        circuit.add_bits(like.clbits)
        for register in like.cregs:
            circuit.add_register(register)
    angles = iter(ParameterVector("angle", 3 * sum(int(it.live.sum()) for it in schedules)))
    qubits, clbits = list(circuit.qubits), list(circuit.clbits)
    for schedule in schedules:
        for operation, on, into in _instructions(schedule, angles):
            wires = [qubits[schedule.gate_set.qubits[qubit]] for qubit in on]
            circuit._append(CircuitInstruction(operation, wires, [clbits[bit] for bit in into]))
    return circuit


def parameter_values(gate_set: GateSet, angles: Floats) -> Floats:
    """Return rows of parameters for `write_template`, given Euler angles at [row, live slot]."""
    theta, phi, lam = np.moveaxis(_wrapped(angles), -1, 0)
    if gate_set.pulse == "r":
        columns = [-lam - pi, (theta + phi - lam) / 2, phi + pi]
    elif gate_set.pulse in ("u", "u3"):
        columns = [theta, phi, lam]
    else:
        columns = [lam, theta + pi, phi + pi]
    return _wrapped(np.stack(columns, axis=-1)).reshape(len(angles), -1)


def _wrapped(angles: Floats) -> Floats:
    return np.asarray((angles - _LOWEST_ANGLE) % (2 * pi) + _LOWEST_ANGLE)


def _slot(pulse: str, first: Any, second: Any, third: Any) -> list[Any]:
    if pulse == "r":
        return [RGate(pi / 2, first), RGate(pi, second), RGate(pi / 2, third)]
    if pulse in ("u", "u3"):
        return [_GATES[pulse].base_class(first, second, third)]
    quarter_turn = SXGate() if pulse == "sx" else RXGate(pi / 2)
    return [RZGate(first), quarter_turn, RZGate(second), quarter_turn, RZGate(third)]


def _instructions(schedule: Schedule, angles: Iterator[Any]) -> Iterator[_Instruction]:
    """Yield the instructions, with barriers so that no later transpiler merges layers."""
    used = np.flatnonzero(schedule.live.any(axis=0)).tolist()
    barrier = Barrier(len(used)), used, ()
    for slot, live in enumerate(schedule.live):
        for qubit in np.flatnonzero(live).tolist():
            three = next(angles), next(angles), next(angles)
            yield from ((it, [qubit], ()) for it in _slot(schedule.gate_set.pulse, *three))
        yield barrier
        clbits = {it.qubit: it.clbit for it in schedule.measured if it.last == slot}
        if slot == len(schedule.layers):
            yield from ((Measure(), [qubit], [clbit]) for qubit, clbit in clbits.items())
        else:
            yield from _layer(schedule.gate_set, schedule.layers[slot], clbits)
            yield barrier


def _layer(gate_set: GateSet, layer: Layer, clbits: dict[int, int]) -> Iterator[_Instruction]:
    """Yield a layer, with delays so that all layers of its kind last equally long."""
    for link in layer.links:
        name, *pair = gate_set.links[link]
        yield _GATES[name], pair, ()
        yield from _delays(max(gate_set.gate_ticks) - gate_set.gate_ticks[link], *pair)
    ticks = np.add(gate_set.measure_ticks, gate_set.reset_ticks).tolist()
    for qubit in layer.resets:
        if qubit in clbits:
            yield Measure(), [qubit], [clbits[qubit]]
        else:
            yield from _delays(gate_set.measure_ticks[qubit], qubit)
        yield Reset(), [qubit], ()
        yield from _delays(max(ticks) - ticks[qubit], qubit)


def _delays(ticks: int, *qubits: int) -> Iterator[_Instruction]:
    return ((Delay(ticks), [qubit], ()) for qubit in qubits if ticks)
