"""Rewrite a circuit that has resets, with the same distribution of its classical bits.

A simulator may take a fresh qubit in place of each reset, which leaves nothing to reset, or reuse
qubits even more, as far as the order of the gates allows.

Unlike the qubit reuse in `shrinking`, this takes any submitted circuit, `if` blocks included, and
so never asks whether two gates commute.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Reset
from qiskit.circuit.library import CXGate, UnitaryGate


class NumberedInstruction(NamedTuple):
    """An instruction on numbered qubits."""

    operation: Any
    qubits: tuple[int, ...]
    clbits: tuple[Clbit, ...] = ()

    def on(self, numbers: Mapping[int, int]) -> "NumberedInstruction":
        """Return the instruction with each qubit q moved to `numbers[q]`."""
        qubits = tuple(map(numbers.__getitem__, self.qubits))
        return NumberedInstruction(self.operation, qubits, self.clbits)


def without_resets(circuit: QuantumCircuit) -> list[NumberedInstruction]:
    """Return the instructions of `circuit`, with a fresh qubit in place of each reset."""
    current = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    fresh, steps = count(circuit.num_qubits), []
    for instruction in circuit.data:
        if instruction.name == "reset":
            current[instruction.qubits[0]] = next(fresh)
        elif instruction.name not in ("barrier", "delay"):
            qubits = tuple(current[qubit] for qubit in instruction.qubits)
            steps.append(NumberedInstruction(instruction.operation, qubits, instruction.clbits))
    return steps


def with_deferred_measurements(steps: Sequence[NumberedInstruction]) -> list[NumberedInstruction]:
    """Return the steps with every measurement moved to the end.

    A qubit that is used after its measurement is copied to a fresh one, which is measured instead.
    One that no gate has touched reads 0, as does a bit that is never written.
    An `if` of one bit around one-qubit gates becomes controlled gates. Any other is left in place,
    and the result is then of no use.
    """
    last, gates = _last_uses(steps), list[NumberedInstruction]()
    fresh, readings = count(max(last) + 1), dict[tuple[Clbit, ...], NumberedInstruction]()
    for place, step in enumerate(steps):
        if step.operation.name == "if_else":
            gates += _as_controlled_gates(step, readings)
            continue
        if step.operation.name != "measure":
            gates.append(step)
            continue
        (qubit,) = step.qubits
        if last[qubit] > place:
            step = step._replace(qubits=(next(fresh),))
            gates.append(NumberedInstruction(CXGate(), (qubit, *step.qubits)))
        readings[step.clbits] = step
    touched = _last_uses(gates)
    return [*gates, *(step for step in readings.values() if step.qubits[0] in touched)]


def in_causal_order(steps: Sequence[NumberedInstruction]) -> list[NumberedInstruction]:
    """Return the steps one qubit's causal cone at a time, so that few qubits are in use at once.

    The qubits take turns in the order of their last multi-qubit gates.
    """
    latest: dict[object, int] = {}
    last_joint_gate: dict[int, int] = {}
    before = []
    for place, step in enumerate(steps):
        wires = (*step.qubits, *step.clbits)
        before.append([latest[wire] for wire in wires if wire in latest])
        latest.update(dict.fromkeys(wires, place))
        if len(wires) > 1 and step.operation.name != "measure":
            last_joint_gate.update(dict.fromkeys(step.qubits, place))
    last, done, order = _last_uses(steps), set(), []
    for qubit in sorted(last, key=lambda it: last_joint_gate.get(it, last[it])):
        cone, pending = [], [last[qubit]]
        while pending:
            if (place := pending.pop()) not in done:
                done.add(place)
                cone.append(place)
                pending += before[place]
        order += sorted(cone)
    return [steps[place] for place in order]


def on_fewest_qubits(steps: Sequence[NumberedInstruction]) -> list[NumberedInstruction]:
    """Return the steps on the fewest qubits, by resetting those that have had their last use."""
    last, fresh = _last_uses(steps), count()
    new_number: dict[int, int] = {}
    free: list[int] = []
    result = []
    for place, step in enumerate(steps):
        for qubit in step.qubits:
            if qubit not in new_number and free:
                new_number[qubit] = free.pop()
                result.append(NumberedInstruction(Reset(), (new_number[qubit],)))
            elif qubit not in new_number:
                new_number[qubit] = next(fresh)
        result.append(step.on(new_number))
        free += [new_number[qubit] for qubit in step.qubits if last[qubit] == place]
    return result


def numbered_by_first_use(steps: Sequence[NumberedInstruction]) -> list[NumberedInstruction]:
    """Return the steps with qubits numbered in the order of their first multi-qubit gates."""
    joint = [step for step in steps if len(step.qubits) > 1]
    order = dict.fromkeys(qubit for step in (*joint, *steps) for qubit in step.qubits)
    number = {qubit: index for index, qubit in enumerate(order)}
    return [step.on(number) for step in steps]


def to_circuit(steps: Sequence[NumberedInstruction], like: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit of these steps, with the classical registers of `like`."""
    circuit = QuantumCircuit(max(_last_uses(steps)) + 1, name=like.name)
    circuit.add_bits(like.clbits)
    for register in like.cregs:
        circuit.add_register(register)
    wires = circuit.qubits
    for operation, qubits, clbits in steps:
        circuit._append(CircuitInstruction(operation, [wires[qubit] for qubit in qubits], clbits))
    return circuit


def _as_controlled_gates(
    step: NumberedInstruction, readings: Mapping[tuple[Clbit, ...], NumberedInstruction]
) -> list[NumberedInstruction]:
    """Return an `if` as gates controlled by the qubit that was measured, or else unchanged."""
    condition, gates = step.operation.condition, []
    if not isinstance(condition, tuple) or (reading := readings.get(condition[:1])) is None:
        return [step]
    value = int(condition[1])
    for block, bit in zip(step.operation.blocks, (value, 1 - value), strict=False):
        for instruction in block.data:
            if len(instruction.qubits) != 1 or (matrix := instruction.matrix) is None:
                return [step]
            controlled = np.eye(4, dtype=complex)
            controlled[bit::2, bit::2] = matrix
            target = step.qubits[block.find_bit(instruction.qubits[0]).index]
            gate = UnitaryGate(controlled, check_input=False)
            gates.append(NumberedInstruction(gate, (*reading.qubits, target)))
    return gates


def width_of(steps: Sequence[NumberedInstruction]) -> int:
    """Count the qubits that these steps use."""
    return len(_last_uses(steps))


def _last_uses(steps: Sequence[NumberedInstruction]) -> dict[int, int]:
    return {qubit: place for place, step in enumerate(steps) for qubit in step.qubits}
