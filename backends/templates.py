"""Read a template, and remember what was worked out for it."""

import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from qiskit import QuantumCircuit

Value = TypeVar("Value")

_MEMORY: dict[int, dict[Hashable, Any]] = {}


def remembered(template: QuantumCircuit, key: Hashable, compute: Callable[[], Value]) -> Value:
    """Return `compute()`, or what it gave for this very `template` and `key` before.

    The answer is kept for as long as the template lives, so it must not refer to the template.
    """
    if id(template) not in _MEMORY:
        _MEMORY[id(template)] = {}
        weakref.finalize(template, _MEMORY.pop, id(template), None)
    answers = _MEMORY[id(template)]
    if key not in answers:
        answers[key] = compute()
    answer: Value = answers[key]
    return answer


def steps(circuit: QuantumCircuit) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield the name and qubits of each instruction, with all branches of each `if` spelled out."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        qubits = tuple(index[qubit] for qubit in instruction.qubits)
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                for name, inner in steps(block):
                    yield name, tuple(qubits[place] for place in inner)
        else:
            yield instruction.name, qubits


def final_measurements(circuit: QuantumCircuit) -> list[int] | None:
    """Return the qubit behind each classical bit, or `None` if the circuit is dynamic."""
    if circuit.has_control_flow_op():
        return None
    readers, measured = [0] * circuit.num_clbits, set()
    for instruction in circuit.data:
        if instruction.name == "measure":
            (qubit,), (clbit,) = instruction.qubits, instruction.clbits
            readers[circuit.find_bit(clbit).index] = circuit.find_bit(qubit).index
            measured.add(qubit)
        elif instruction.name == "reset" or (measured and measured & set(instruction.qubits)):
            return None
    return readers
